"""A stream as the client sees it: messages become events, and events become tables.

The server sends a transaction as any number of `Rows` messages and then a `Commit`. An `Assembler`
holds the rows back until the commit, and yields them as one `Transaction`, so a listener never sees
half of one. It serves a single link, and whatever it holds when the link is lost is lost with it.

A `Replica` is the other end: it applies the events, from any number of links, to tables in memory.
"""

import difflib
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from p2d.client.errors import StreamRefused
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Open, Transaction
from p2d.scheme import codes
from p2d.scheme.commands.common import SystemErrorReply
from p2d.scheme.message import Message
from p2d.scheme.model import REPL_ACT, REPL_ID, REPL_REV, Kind, Stream, short_name
from p2d.scheme.streams import STREAMS
from p2d.wire import control


def listen_request(
    stream: str,
    mode: control.Mode,
    tables: Iterable[str] | None,
    replstate: str | None = None,
    lifenum: int | None = None,
    revs: Mapping[str, int] | None = None,
) -> control.Listen:
    names = None if tables is None else name_list(tables)
    revisions = None if revs is None else dict(revs)
    return control.Listen(stream, mode, names, replstate, lifenum, revisions)


def name_list(names: Iterable[str]) -> list[str]:
    """Return the names as a list. A string is one name, not a list of its letters."""
    return [names] if isinstance(names, str) else list(names)


def find_stream(name: str) -> Stream:
    if name in STREAMS:
        return STREAMS[name]
    known = {short_name(each): each for each in STREAMS}
    close = difflib.get_close_matches(short_name(str(name).upper()), known, n=1)
    hint = f"did you mean {known[close[0]]!r}?" if close else f"there are {', '.join(STREAMS)}"
    raise StreamRefused(codes.BAD_PARAMETER, f"there is no stream {name!r}; {hint}")


class Assembler:
    """The builder of whole events from the messages of one stream on one link."""

    def __init__(self, request: control.Listen, needs_replstate: bool = False) -> None:
        self.request = request
        self.needs_replstate = needs_replstate  # If so, it is not open until it has one.
        self.fatal_cause = ""  # why another link should not be tried, if that is so
        self.events: deque[Event] = deque()
        self.has_ended = False
        self._stream: Stream = find_stream(request.stream)
        self._rows: dict[str, list[tuple[Any, ...]]] = {}

    def has_news(self) -> bool:
        return self.has_ended or len(self.events) > 0

    def is_open(self) -> bool:
        return self.has_ended or (len(self.events) > 0 and not self.needs_replstate)

    def accept(self, message: Message) -> None:
        if self.has_ended:
            return
        if isinstance(message, control.Rows):
            # A table that a later version has added is not ours to read.
            if message.table in self._stream.tables:
                self._rows.setdefault(message.table, []).extend(message.rows)
        elif isinstance(message, control.Commit):
            self.needs_replstate = False
            rows, self._rows = self._rows, {}
            tables = {name: self._typed(name, raw) for name, raw in rows.items() if raw}
            self.events.append(Transaction(tables, message.replstate))
        elif isinstance(message, control.Open):
            self.events.append(Open(message.stream))
        elif isinstance(message, control.LifeNum):
            self._rows = {}
            self.events.append(LifeNum(message.lifenum))
        elif isinstance(message, control.ClearDeleted):
            self._clear(message.table, message.rev)
        elif isinstance(message, control.Online):
            self.needs_replstate = False
            self.has_ended = self.request.mode == "snapshot"
            self.events.append(Online(message.replstate))
        elif isinstance(message, control.Close):
            self.has_ended = True
            self.events.append(Close(message.reason))
        elif isinstance(message, SystemErrorReply):
            raise StreamRefused(message.code, message.message)

    def _clear(self, table: str, cleared_below: int) -> None:
        if table in self._stream.tables:
            self._rows[table] = [
                row for row in self._rows.get(table, []) if row[REPL_REV] >= cleared_below
            ]
            self.events.append(ClearDeleted(table, cleared_below))

    def _typed(self, name: str, rows: list[tuple[Any, ...]]) -> list[Any]:
        table = self._stream[name]
        if table.kind is not Kind.LOG:
            # A row that changed during catch-up came more than once, and the last time counts.
            latest = {row[REPL_ID]: row for row in rows}
            rows = [row for row in rows if latest[row[REPL_ID]] is row]
        return list(map(table.row, rows))


class Replica:
    """A copy of a stream in memory. Give it a listener's every event, and it has the live rows."""

    def __init__(self, stream: str, tables: Iterable[str] | None = None) -> None:
        names = name_list(tables or find_stream(stream).tables)
        self._rows: dict[str, dict[int, Any]] = {name: {} for name in names}
        self.replstate: str | None = None
        self.is_online = False

    def apply(self, event: Event) -> None:
        if isinstance(event, Transaction):
            for name, rows in event.tables.items():
                self._store(self._rows[name], rows)
            self.replstate = event.replstate
        elif isinstance(event, Online):
            self.replstate, self.is_online = event.replstate, True
        elif isinstance(event, LifeNum) or event == Close(control.NO_RIGHT):
            self._rows = {name: {} for name in self._rows}
            self.replstate, self.is_online = None, False
        elif isinstance(event, Close):
            self.is_online = False
        elif isinstance(event, ClearDeleted):
            held = self._rows[event.table].items()
            self._rows[event.table] = {key: row for key, row in held if row.replRev >= event.rev}

    def tables(self) -> dict[str, list[Any]]:
        """Each table's live rows, in the order of their `replID`."""
        return {name: [rows[key] for key in sorted(rows)] for name, rows in self._rows.items()}

    @staticmethod
    def _store(held: dict[int, Any], rows: list[Any]) -> None:
        for row in rows:
            if row.raw[REPL_ACT]:
                held.pop(row.raw[REPL_ID], None)
            else:
                held[row.raw[REPL_ID]] = row
