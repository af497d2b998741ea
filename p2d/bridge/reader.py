"""Turning a log back into the events that the daemon would give.

A reader's place is the last message of a record. It goes on from there only if the next message
names that one. Otherwise it starts again at the last edition, whose LifeNum drops all that it had.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Final, get_args

from p2d.bridge.chain import Chain, Entry
from p2d.bridge.messages import Message, Record, fetch
from p2d.bridge.ports import Broken, Extent, Log
from p2d.client.assembler import find_stream, name_list
from p2d.client.errors import StreamRefused
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.scheme import codes
from p2d.wire.control import Mode

# The place, the tables if only some were read, and then the daemon's own replstate.
_REPLSTATE: Final = re.compile(r"nats:(\d{1,18}):([\w-]+)((?:,\w+)*):(\w+):.*", re.ASCII)


class Reader:
    def __init__(
        self,
        stream: str,
        mode: Mode = "snapshot+online",
        tables: Iterable[str] | None = None,
        replstate: str | None = None,
    ) -> None:
        self.has_ended = False
        self.progress = 0  # the furthest message read, which reading again does not move
        self._stream = find_stream(stream)
        if mode not in get_args(Mode):
            raise StreamRefused(codes.BAD_PARAMETER, f"there is no mode {mode!r}")
        self._mode = mode
        self._tables = name_list(tables or self._stream.tables)
        for name in self._tables:
            if name not in self._stream.tables:
                raise StreamRefused(codes.BAD_PARAMETER, f"{stream} has no table {name!r}")
        is_whole = set(self._tables) == set(self._stream.tables)
        self._choice = "" if is_whole else "".join(f",{name}" for name in self._tables)
        self._place = _parse_place(stream, self._tables, replstate) if replstate else None
        self._chain = Chain(0)
        self._checkpoint = 0  # the one that it joined at; it skips any other
        self._head = 0  # the log's end when it last looked
        self._broken_at = 0  # the message at which the chain broke, if it did
        self._owes_online = True
        self._is_muted = False  # Mode `online` gives no rows while the bridge catches up.

    def locate(self, log: Log) -> None:
        """Call this first, and after any error. Raises Broken if there is nowhere to start yet."""
        extent = log.extent()
        tail = fetch(log, extent.last)
        if (last_read := self._find_place(log, tail)) is not None:
            self._chain = Chain(last_read.sequence + 1, last_read.id)
            self._checkpoint = last_read.checkpoint
        else:
            self._start_afresh(extent, tail)
        if self._owes_online:
            self._head = extent.last
        self._broken_at = 0
        log.seek(self._chain.next)

    def read(self, log: Log) -> Iterator[Event]:
        """The events of the next batch of messages."""
        for sequence, payload in log.take():
            expected = self._chain.next
            try:
                entry = self._chain.add(sequence, payload)
                events = [] if entry is None else list(self._events(entry))
            except Broken:
                self._broken_at = expected
                raise
            self.progress = max(self.progress, sequence)
            yield from events
            if self.has_ended:
                return

    def _find_place(self, log: Log, tail: Message | None) -> Message | None:
        """The last message that was read, if reading can go on from it."""
        is_cut_off = tail is not None and 0 < self._broken_at <= tail.state.edition
        if self._place is None or is_cut_off:
            return None
        sequence, message_id = self._place
        found = fetch(log, sequence)
        return found if found is not None and found.id == message_id else None

    def _start_afresh(self, extent: Extent, tail: Message | None) -> None:
        if tail is None or not extent.is_whole_from(edition := tail.state.edition):
            raise Broken("JetStream has no whole copy of the stream")
        if self._mode == "online":
            self._chain, self._checkpoint = Chain(tail.sequence - tail.part), 0
        else:
            self._chain, self._checkpoint = Chain(edition), edition
        self._place, self._owes_online, self.progress = None, True, 0

    def _events(self, entry: Entry) -> Iterator[Event]:
        end = entry.end
        if end.checkpoint not in (0, self._checkpoint):
            return
        record = entry.record()
        if self._place is None and self._mode == "online":
            yield from self._opening(Record(end.state.lifenum, list(end.state.floors.items())))
            self._is_muted = not end.state.is_online
            is_new = end.sequence > self._head and record.lifenum is None
            record = Record(tables=record.tables if is_new else {}, replstate=record.replstate)
        elif self._place is None and record.lifenum is None:
            raise Broken(f"message {end.sequence} does not begin an edition")
        yield from self._opening(record)
        self._place = (end.sequence, end.id)
        if record.replstate and not self._is_muted:
            yield from self._transaction(end, record)
        if not end.checkpoint:
            yield from self._news(end)

    def _transaction(self, end: Message, record: Record) -> Iterator[Event]:
        tables = {
            name: list(map(self._stream[name].row, rows))
            for name, rows in record.tables.items()
            if name in self._tables
        }
        # Even without rows, so that a saved place is never before a floor that was obeyed.
        if tables or record.clears:
            yield Transaction(tables, self._replstate(end, record.replstate))

    def _opening(self, record: Record) -> Iterator[Event]:
        if record.lifenum is not None:
            self._owes_online, self._is_muted = True, self._mode == "online"
            yield LifeNum(record.lifenum)
        for table, floor in record.clears:
            if table in self._tables:
                yield ClearDeleted(table, floor)

    def _news(self, end: Message) -> Iterator[Event]:
        """Only a message written since the reader came can show that the bridge is alive now."""
        state = end.state
        self._is_muted = self._is_muted and not state.is_online
        if end.sequence <= self._head:
            return
        if state.closed:
            self.has_ended = True
            yield Close(state.closed)
        elif state.is_online and self._owes_online:
            self._owes_online, self.has_ended = False, self._mode == "snapshot"
            yield Online(self._replstate(end, state.replstate))

    def _replstate(self, end: Message, daemons: str) -> str:
        return f"nats:{end.sequence}:{end.id}{self._choice}:{daemons}"


def _parse_place(stream: str, tables: list[str], replstate: str) -> tuple[int, str] | None:
    """None if a table is wanted whose rows were passed over on the way there."""
    found = _REPLSTATE.fullmatch(replstate)
    if found is None or found[4] != stream:
        raise StreamRefused(codes.BAD_PARAMETER, f"that is not a replstate of {stream} from NATS")
    if found[3] and not set(tables) <= set(found[3].split(",")):
        return None
    return int(found[1]), found[2]
