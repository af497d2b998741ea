"""Turning the frames of one stream into events."""

import difflib
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from p2d.client import events
from p2d.client.errors import StreamRefused
from p2d.scheme import codes
from p2d.scheme.commands.common import SystemErrorReply
from p2d.scheme.message import Message
from p2d.scheme.model import REPL_ID, REPL_REV, Kind, Stream, short_name
from p2d.scheme.streams import STREAMS
from p2d.wire import control


def listen_request(
    stream: str,
    mode: control.Mode,
    tables: Iterable[str] | None,
    replstate: str | None,
    lifenum: int | None,
    revs: Mapping[str, int] | None,
) -> control.Listen:
    names = None if tables is None else name_list(tables)
    revisions = None if revs is None else dict(revs)
    return control.Listen(stream, mode, names, replstate, lifenum, revisions)


def name_list(names: Iterable[str]) -> list[str]:
    """One name by itself is not a list of its letters."""
    return [names] if isinstance(names, str) else list(names)


def find_stream(name: str) -> Stream:
    if name in STREAMS:
        return STREAMS[name]
    known = {short_name(each): each for each in STREAMS}
    close = difflib.get_close_matches(short_name(str(name).upper()), known, n=1)
    hint = f"did you mean {known[close[0]]!r}?" if close else f"there are {', '.join(STREAMS)}"
    raise StreamRefused(codes.BAD_PARAMETER, f"there is no stream {name!r}; {hint}")


class Assembler:
    """Rows are held back until their transaction ends, so a listener never sees half of one."""

    def __init__(self, request: control.Listen, needs_place: bool = False) -> None:
        self.request = request
        self.needs_place = needs_place  # It does not count as open until it has a replstate.
        self.final_cause = ""  # why another link should not be tried, if that is so
        self.events: deque[events.Event] = deque()
        self.has_ended = False
        self._stream: Stream = find_stream(request.stream)
        self._rows: dict[str, list[tuple[Any, ...]]] = {}

    def has_something(self) -> bool:
        return self.has_ended or len(self.events) > 0

    def is_open(self) -> bool:
        return self.has_ended or (len(self.events) > 0 and not self.needs_place)

    def accept(self, message: Message) -> None:
        if self.has_ended:
            return
        if isinstance(message, control.Rows):
            # A table that a later version has added is not ours to read.
            if message.table in self._stream.tables:
                self._rows.setdefault(message.table, []).extend(message.rows)
        elif isinstance(message, control.Commit):
            self.needs_place = False
            rows, self._rows = self._rows, {}
            tables = {name: self._typed(name, raw) for name, raw in rows.items() if raw}
            self.events.append(events.Transaction(tables, message.replstate))
        elif isinstance(message, control.Open):
            self.events.append(events.Open(message.stream))
        elif isinstance(message, control.LifeNum):
            self._rows = {}
            self.events.append(events.LifeNum(message.lifenum))
        elif isinstance(message, control.ClearDeleted):
            self._clear(message.table, message.rev)
        elif isinstance(message, control.Online):
            self.needs_place = False
            self.has_ended = self.request.mode == "snapshot"
            self.events.append(events.Online(message.replstate))
        elif isinstance(message, control.Close):
            self.has_ended = True
            self.events.append(events.Close(message.reason))
        elif isinstance(message, SystemErrorReply):
            raise StreamRefused(message.code, message.message)

    def _clear(self, table: str, floor: int) -> None:
        if table in self._stream.tables:
            self._rows[table] = [row for row in self._rows.get(table, []) if row[REPL_REV] >= floor]
            self.events.append(events.ClearDeleted(table, floor))

    def _typed(self, name: str, rows: list[tuple[Any, ...]]) -> list[Any]:
        table = self._stream[name]
        if table.kind is not Kind.LOG:
            # A row that changed during catch-up came more than once, and the last time counts.
            latest = {row[REPL_ID]: row for row in rows}
            rows = [row for row in rows if latest[row[REPL_ID]] is row]
        return list(map(table.row, rows))
