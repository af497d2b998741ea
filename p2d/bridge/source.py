"""Listening to a bridge's streams as to the daemon's.

A `LogReader` turns a log back into the events that the daemon would give. Its place is the last
message of a record, and it goes on from there only if the next message names that one. Otherwise it
starts again at the last edition, whose LifeNum drops all that the listener had.

A `Source` gives each listener a thread, which runs a reader and connects again after a fault.
"""

import queue
import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Final, get_args

from p2d.bridge.log import (
    BridgeSilent,
    BrokenLog,
    Chain,
    Extent,
    Log,
    LogMessage,
    NatsAddress,
    StreamRecord,
    WholeRecord,
    fetch,
    parse_nats_url,
    require_nats,
)
from p2d.client.blocking import EventSource, Resource
from p2d.client.errors import CertificateRefused, ConnectionFailed, StreamRefused
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Open, Transaction
from p2d.client.link import queue_timeout
from p2d.client.streams import find_stream, name_list
from p2d.scheme import codes
from p2d.wire.control import Mode

# A replstate has the place, the tables if only some were read, and then the daemon's own.
_REPLSTATE: Final = re.compile(r"nats:(\d{1,18}):([\w-]+)((?:,\w+)*):(\w+):.*", re.ASCII)


class LogReader:
    """One listener's place in a log, which outlives its connections to NATS."""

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
        """Find where to read from. Call this first, and after any error.

        Raises BrokenLog if there is nowhere to start yet.
        """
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
        """Yield the events of the next batch of messages."""
        for sequence, payload in log.take():
            expected = self._chain.next
            try:
                entry = self._chain.add(sequence, payload)
                events = [] if entry is None else list(self._events(entry))
            except BrokenLog:
                self._broken_at = expected
                raise
            self.progress = max(self.progress, sequence)
            yield from events
            if self.has_ended:
                return

    def _find_place(self, log: Log, tail: LogMessage | None) -> LogMessage | None:
        """Return the last message that was read, if reading can go on from it."""
        is_cut_off = tail is not None and 0 < self._broken_at <= tail.state.edition
        if self._place is None or is_cut_off:
            return None
        sequence, message_id = self._place
        found = fetch(log, sequence)
        return found if found is not None and found.id == message_id else None

    def _start_afresh(self, extent: Extent, tail: LogMessage | None) -> None:
        if tail is None or not extent.is_whole_from(edition := tail.state.edition):
            raise BrokenLog("JetStream has no whole copy of the stream")
        if self._mode == "online":
            self._chain, self._checkpoint = Chain(tail.sequence - tail.part), 0
        else:
            self._chain, self._checkpoint = Chain(edition), edition
        self._place, self._owes_online, self.progress = None, True, 0

    def _events(self, entry: WholeRecord) -> Iterator[Event]:
        end = entry.end
        if end.checkpoint not in (0, self._checkpoint):
            return
        record = entry.record()
        if self._place is None and self._mode == "online":
            yield from self._opening(
                StreamRecord(end.state.lifenum, list(end.state.cleared_below.items()))
            )
            self._is_muted = not end.state.is_online
            is_new = end.sequence > self._head and record.lifenum is None
            record = StreamRecord(
                tables=record.tables if is_new else {}, replstate=record.replstate
            )
        elif self._place is None and record.lifenum is None:
            raise BrokenLog(f"message {end.sequence} does not begin an edition")
        yield from self._opening(record)
        self._place = (end.sequence, end.id)
        if record.replstate and not self._is_muted:
            yield from self._transaction(end, record)
        if not end.checkpoint:
            yield from self._status_events(end)

    def _transaction(self, end: LogMessage, record: StreamRecord) -> Iterator[Event]:
        tables = {
            name: list(map(self._stream[name].row, rows))
            for name, rows in record.tables.items()
            if name in self._tables
        }
        # It comes even without rows, so that a saved place never precedes an obeyed ClearDeleted.
        if tables or record.clears:
            yield Transaction(tables, self._replstate(end, record.replstate))

    def _opening(self, record: StreamRecord) -> Iterator[Event]:
        if record.lifenum is not None:
            self._owes_online, self._is_muted = True, self._mode == "online"
            yield LifeNum(record.lifenum)
        for table, lowest in record.clears:
            if table in self._tables:
                yield ClearDeleted(table, lowest)

    def _status_events(self, end: LogMessage) -> Iterator[Event]:
        """Yield Online or Close. Only a message written since the reader came can show either."""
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

    def _replstate(self, end: LogMessage, daemons: str) -> str:
        return f"nats:{end.sequence}:{end.id}{self._choice}:{daemons}"


def _parse_place(stream: str, tables: list[str], replstate: str) -> tuple[int, str] | None:
    """Return the number and the id of the message that a `replstate` names.

    Returns None if a table is wanted whose rows were passed over on the way there.
    """
    found = _REPLSTATE.fullmatch(replstate)
    if found is None or found[4] != stream:
        raise StreamRefused(codes.BAD_PARAMETER, f"that is not a replstate of {stream} from NATS")
    if found[3] and not set(tables) <= set(found[3].split(",")):
        return None
    return int(found[1]), found[2]


# This is longer than it takes NATS to elect a leader, or a bridge that stands by to take over.
MAX_SILENCE_SECONDS: Final = 20.0
# After a few missed heartbeats, a reader finds its place again: a consumer would wait for ever
# beyond the end of a log that has lost its tail.
RELOCATE_SECONDS: Final = 3.0
# A listener that is further ahead of its user stops reading.
_MAX_WAITING_EVENTS: Final = 64
_RETRY_SECONDS: Final = 0.25


class NatsListener(EventSource):
    """A listener whose thread reads ahead, and rides out faults until the silence is too long."""

    def __init__(
        self, address: NatsAddress, stream: str, reader: LogReader, timeout: float
    ) -> None:
        self._address = address
        self._stream = stream
        self._reader = reader
        self._timeout = timeout
        self._events: queue.Queue[Event | Exception | None] = queue.Queue(_MAX_WAITING_EVENTS)
        self._closed = threading.Event()
        self._heard_at = time.monotonic()
        self._is_open = False
        self._has_ended = False
        self._thread = threading.Thread(target=self._work, name="p2d nats", daemon=True)
        self._thread.start()
        self._first = self._next(None)

    @property
    def has_ended(self) -> bool:
        return self._has_ended or self._closed.is_set()

    def poll(self, timeout: float | None = 0) -> Event | None:
        first, self._first = self._first, None
        return first or self._next(timeout)

    def close(self) -> None:
        self._closed.set()
        with suppress(queue.Full):
            self._events.put_nowait(None)  # wakes a thread that is waiting for an event
        self._thread.join()

    def _next(self, timeout: float | None) -> Event | None:
        if self.has_ended:
            return None
        try:
            item = self._events.get(timeout=queue_timeout(timeout))
        except queue.Empty:
            return None
        self._has_ended = item is None or isinstance(item, Exception)
        if isinstance(item, Exception):
            raise item
        return item

    def _work(self) -> None:
        try:
            self._persist()
        except Exception as error:
            self._put(error)
        else:
            self._put(None)

    def _persist(self) -> None:
        from p2d.bridge.jetstream import JetStreamLog  # nats-py is an extra.

        while not self._is_over():
            cause = "is the bridge running, and the daemon?"
            try:
                with JetStreamLog(self._address, self._stream) as log:
                    self._follow(log)
            except ConnectionFailed as error:
                if not self._is_open or isinstance(error, CertificateRefused):
                    raise
                cause = str(error)
                self._closed.wait(_RETRY_SECONDS)
            if not self._is_over() and time.monotonic() - self._heard_at > self._timeout:
                raise BridgeSilent(f"no word of {self._stream} for {self._timeout:g} s: {cause}")

    def _follow(self, log: Log) -> None:
        if not self._is_open:
            log.extent()
            self._is_open = True
            self._put(Open(self._stream))
        reader = self._reader
        reader.locate(log)
        deadline = time.monotonic() + min(RELOCATE_SECONDS, self._timeout)
        while not self._is_over() and time.monotonic() < deadline:
            progress = reader.progress
            for event in reader.read(log):
                self._put(event)
            if reader.progress != progress:
                self._heard_at = time.monotonic()
                deadline = self._heard_at + RELOCATE_SECONDS

    def _is_over(self) -> bool:
        return self._closed.is_set() or self._reader.has_ended

    def _put(self, item: Event | Exception | None) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                self._events.put(item, timeout=_RETRY_SECONDS)
                return


class Source(Resource):
    """The streams that a bridge publishes at `nats://host:port[,host:port...][/prefix]`.

    Its listeners are like a gateway's with `reconnect=False`: they end after Close. They raise
    BridgeSilent when nothing has come for `timeout` seconds.
    """

    def __init__(self, url: str, *, timeout: float = MAX_SILENCE_SECONDS) -> None:
        self.address = parse_nats_url(url)
        require_nats()
        self._timeout = timeout
        self._listeners: list[NatsListener] = []

    def listen(
        self,
        stream: str,
        mode: Mode = "snapshot+online",
        *,
        tables: Iterable[str] | None = None,
        replstate: str | None = None,
    ) -> NatsListener:
        reader = LogReader(stream, mode, tables, replstate)
        listener = NatsListener(self.address, stream, reader, self._timeout)
        self._listeners = [each for each in self._listeners if not each.has_ended] + [listener]
        return listener

    def close(self) -> None:
        """Close its listeners."""
        while self._listeners:
            self._listeners.pop().close()
