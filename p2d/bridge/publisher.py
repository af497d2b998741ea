"""Publishing the daemon's streams, and starting again after any failure.

A `Bridge` has a thread for each stream, which keeps up a link to the daemon and one to NATS. A
`Publication` lasts as long as those two links. It forwards events, writes checkpoints and watches
the log for losses.

Whatever goes wrong, the cure is the same: `StreamPublisher.resume` reads the log's last message,
and starts a new publication from what that says. So a bridge keeps nothing of its own, and any
other can take its place.
"""

import math
import secrets
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Final

from msgspec.structs import replace

from p2d.bridge.log import (
    BridgeError,
    BrokenLog,
    Chain,
    Extent,
    Log,
    LogConflict,
    LogFull,
    LogMessage,
    LogState,
    StreamRecord,
    fetch,
    is_nats_url,
    parse_nats_url,
    require_nats,
)
from p2d.bridge.writer import Checkpoint, LogAppender, RecordPacker, author_of, is_checkpoint_due
from p2d.client.blocking import EventSource, Gateway, connect
from p2d.client.errors import CertificateRefused, ConnectionFailed
from p2d.client.events import LINK_LOST
from p2d.client.link import Backoff
from p2d.client.streams import find_stream, name_list
from p2d.client.transport import parse_url
from p2d.scheme.model import Stream
from p2d.wire import control

# On a quiet stream, an empty record tells readers and other bridges that this one is alive.
_HEARTBEAT_SECONDS: Final = 1.0
_CHECK_SECONDS: Final = 1.0
_POLL_SECONDS: Final = 0.05


class Publication:
    """The publishing of one stream over one link to the daemon, a step at a time.

    Open the daemon's stream at `replstate`, and pass that listener to each `step`.
    """

    def __init__(
        self,
        log: Log,
        writer: LogAppender,
        stream: Stream,
        max_log_bytes: int,
        clock: Callable[[], float],
    ) -> None:
        self.replstate = writer.state.replstate or None
        self._log = log
        self._writer = writer
        self._stream = stream
        self._max_log_bytes = max_log_bytes
        self._clock = clock
        self._packer = RecordPacker(stream, writer.state)
        self._checkpoint: Checkpoint | None = None
        self._verification: tuple[Chain, int] | None = None
        self._leader: str | None = None
        self._wrote_at = self._checked_at = clock()

    @property
    def is_online(self) -> bool:
        return self._writer.state.is_online

    @property
    def closed(self) -> str:
        return self._writer.state.closed

    def step(self, listener: EventSource) -> bool:
        """Do a little of the work, and say whether more is waiting."""
        last, is_busy = self._writer.last, True
        is_heartbeat_due = self._clock() - self._wrote_at >= _HEARTBEAT_SECONDS
        if self._checkpoint is not None:
            if is_heartbeat_due:
                self._checkpoint.heartbeat()
            if self._checkpoint.step():
                self._checkpoint = None
        elif is_checkpoint_due(self._writer.state, self._max_log_bytes):
            self._verification = None  # It reads the same messages.
            self._checkpoint = Checkpoint(self._log, self._writer, self._stream)
        else:
            is_busy = self._forward(listener, is_heartbeat_due)
            self._continue_verification()
        if self._writer.last != last:
            self._wrote_at = self._clock()
        if self._clock() - self._checked_at >= _CHECK_SECONDS:
            self._check()
        return is_busy or self._verification is not None

    def close(self, reason: str) -> None:
        self._writer.write(StreamRecord(), is_online=False, closed=reason)
        if reason in (control.NO_RIGHT, control.BLOCKED):  # The login may see none of it now.
            self._log.purge(self._writer.last)

    def _forward(self, listener: EventSource, is_heartbeat_due: bool) -> bool:
        packer = self._packer
        # A wait ends only with an event or with silence, and a long catch-up has neither.
        wait = _POLL_SECONDS if packer.is_online and self._verification is None else 0
        try:
            while not packer.is_full and (event := listener.poll(wait)) is not None:
                packer.add(event)
                wait = 0
        except BrokenLog:
            raise
        except ConnectionFailed:
            packer.closed = LINK_LOST
        is_full, records = packer.is_full, packer.take()
        for record in records:
            is_current = packer.is_online and not packer.closed and record is records[-1]
            self._writer.write(record, is_online=is_current)
        if packer.closed:
            self.close(packer.closed)
        elif is_heartbeat_due and not records:
            self._writer.write(StreamRecord(), is_online=packer.is_online)
        return is_full

    def _check(self) -> None:
        """Raise LogConflict if the log is not as it was written, and drop outdated editions."""
        self._checked_at = self._clock()
        writer, state, extent = self._writer, self._writer.state, self._log.extent()
        tail = fetch(self._log, extent.last)
        if extent.last != writer.last or (tail.id if tail else "") != writer.last_id:
            raise LogConflict("the last message in JetStream is not this bridge's")
        if not state.edition:
            return
        if not extent.is_whole_from(state.edition):
            raise LogConflict("JetStream has lost messages")
        if extent.first < state.keep_from:
            self._log.purge(state.keep_from)
        # Counting does not show a message that was replaced, and replicas can differ.
        if extent.leader != self._leader and self._checkpoint is None:
            self._leader = extent.leader
            self._log.seek(state.edition)
            self._verification = (Chain(state.edition), writer.last)

    def _continue_verification(self) -> None:
        """Read back another batch of the edition. Raises BrokenLog if it is damaged."""
        if self._verification is None:
            return
        chain, end = self._verification
        if chain.next >= self._writer.state.keep_from:  # Otherwise, a new life has begun.
            for sequence, payload in self._log.take():
                if (entry := chain.add(sequence, payload)) is not None:
                    entry.record()
            if chain.next <= end:
                return
        self._verification = None


# This is longer than an election in NATS, which silences a bridge that is well.
_TAKEOVER_SECONDS: Final = 10.0
# A log that is full again this soon after it was emptied is too small.
_MIN_SECONDS_BETWEEN_FULL: Final = 600.0


class StreamPublisher:
    """The publisher of one stream, which outlives links. After any error, call `resume` again."""

    def __init__(
        self,
        stream: Stream,
        max_log_bytes: int,
        notice: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._stream = stream
        self._max_log_bytes = max_log_bytes
        self._notice = notice
        self._clock = clock
        self._author = secrets.token_hex(6)  # The ids of its messages begin with this.
        self._standby = _Standby(self._author, notice)
        self._failure: ConnectionFailed | None = (
            None  # what the last publication found wrong with the log
        )
        self._emptied_at: float | None = None

    def resume(self, log: Log) -> Publication | None:
        """Start from where the log ends, or return None while another bridge is at work."""
        extent = log.extent()
        tail = fetch(log, extent.last)
        if self._standby.must_stand_by(tail, self._clock()):
            self._failure = None  # The other bridge will find it too.
            return None
        state = LogState() if tail is None else replace(tail.state, is_online=False, closed="")
        if isinstance(self._failure, LogFull):
            self._failure = self._make_room(log, extent, state.edition)
        if damage := _find_loss(log, extent, tail) or self._failure:
            self._notice(f"{damage}; publishing the stream afresh")
            state, self._failure = LogState(), None
        if not state.edition and extent.count:
            # Nobody can join what is there, and it may take the room that is needed.
            log.purge(extent.last)
        last_id = "" if tail is None else tail.id
        writer = LogAppender(log, self._stream, self._author, extent.last, last_id, state)
        return Publication(log, writer, self._stream, self._max_log_bytes, self._clock)

    def note_failure(self, error: ConnectionFailed) -> None:
        if isinstance(error, LogFull | BrokenLog):
            self._failure = error

    def _make_room(self, log: Log, extent: Extent, edition: int) -> BrokenLog | None:
        """Drop older editions from a full log, or else return why the last one must go too."""
        if extent.first < edition:
            log.purge(edition)
            return None
        now, before = self._clock(), self._emptied_at
        if before is not None and now - before < _MIN_SECONDS_BETWEEN_FULL:
            raise BridgeError(
                f"{self._stream.name} does not fit in JetStream; raise --max-megabytes"
            )
        self._emptied_at = now
        return BrokenLog("JetStream is full")


class _Standby:
    """The choice of whether to stand by for another bridge.

    That one is taken to be at work for as long as new messages of its own keep ending the log.
    """

    def __init__(self, author: str, notice: Callable[[str], None]) -> None:
        self._author = author
        self._notice = notice
        self._last_id: str | None = None
        self._wait_until = -math.inf
        self._is_standing_by = False

    def must_stand_by(self, tail: LogMessage | None, now: float) -> bool:
        if self._last_id is None:  # A new bridge does not wait: most often, it replaces a dead one.
            self._last_id = "" if tail is None else tail.id
        if tail is None or author_of(tail) == self._author or tail.state.closed:
            self._is_standing_by = False
            return False
        if tail.id != self._last_id:
            self._last_id, self._wait_until = tail.id, now + _TAKEOVER_SECONDS
        was_standing_by, self._is_standing_by = self._is_standing_by, now < self._wait_until
        if self._is_standing_by and not was_standing_by:
            self._notice("another bridge is publishing; standing by")
        return self._is_standing_by


def _find_loss(log: Log, extent: Extent, tail: LogMessage | None) -> BrokenLog | None:
    if tail is None:
        return BrokenLog("JetStream has lost the last message") if extent.last else None
    edition = tail.state.edition
    if not edition or extent.is_whole_from(edition):
        return None
    log.purge(edition)  # A hole before the edition does no harm.
    return None if log.extent().is_whole_from(edition) else BrokenLog("JetStream has lost messages")


_STOPPED: Final = "bridge_stopped"  # a reason in Close

DEFAULT_MAX_MEGABYTES: Final = 1024
_MAX_MEGABYTES: Final = 2**30
_MAX_REPLICAS: Final = 5  # JetStream's own limit
_FIRST_RETRY_SECONDS: Final = 0.05
_MAX_RETRY_SECONDS: Final = 2.0
# Commits that come meanwhile share a message, which keeps a busy day's messages few.
_GATHER_SECONDS: Final = 0.005
_NAP_SECONDS: Final = 0.05


class Bridge:
    """A service that publishes what `login` sees of the daemon at `url` to NATS at `to`."""

    def __init__(
        self,
        url: str,
        streams: Iterable[str],
        to: str,
        *,
        login: str,
        password: str,
        replicas: int = 1,
        max_megabytes: int = DEFAULT_MAX_MEGABYTES,
        notice: Callable[[str], None] = lambda text: None,
    ) -> None:
        if is_nats_url(url):  # It is not repeated, as it may have a password.
            raise BridgeError("--url is the daemon's; give the NATS servers in --to")
        self._url = str(parse_url(url))  # A malformed one is final, unlike one that is down.
        self._address = parse_nats_url(to)
        require_nats()
        self._streams = list(dict.fromkeys(find_stream(name).name for name in name_list(streams)))
        if not self._streams:
            raise ValueError("a bridge needs at least one stream")
        if not 1 <= replicas <= _MAX_REPLICAS:
            raise BridgeError(f"--replicas must be from 1 to {_MAX_REPLICAS}")
        if not 1 <= max_megabytes <= _MAX_MEGABYTES:
            raise BridgeError(f"--max-megabytes must be from 1 to {_MAX_MEGABYTES}")
        self._login = login
        self._password = password
        self._replicas = replicas
        self._max_bytes = max_megabytes * 2**20
        self._notice = notice
        self._stopped = threading.Event()

    def stop(self) -> None:
        """End `run`, for good. Another thread may call this."""
        self._stopped.set()

    def run(self, *, until: Callable[[], bool] = lambda: False) -> None:
        """Publish until `stop` or `until()`.

        Raises LoginRefused, CertificateRefused, StreamRefused or BridgeError.
        """
        with ThreadPoolExecutor(len(self._streams), "p2d bridge") as pool:
            outcomes = [pool.submit(self._persist, stream) for stream in self._streams]
            try:
                while not until() and not any(each.done() for each in outcomes):
                    time.sleep(_NAP_SECONDS)
            finally:
                self.stop()
        for each in outcomes:
            each.result()

    def _persist(self, stream: str) -> None:
        def notice(text: str) -> None:
            self._notice(f"{stream}: {text}")

        publisher = StreamPublisher(find_stream(stream), self._max_bytes, notice)
        backoff = Backoff(_FIRST_RETRY_SECONDS, _MAX_RETRY_SECONDS)
        while not self._stopped.is_set():
            began = time.monotonic()
            try:
                self._connect_and_publish(stream, publisher, notice)
            except CertificateRefused:
                raise
            except ConnectionFailed as error:
                publisher.note_failure(error)
                notice(str(error))
            if time.monotonic() - began > _MAX_RETRY_SECONDS:
                backoff.reset()
            self._stopped.wait(backoff.next_seconds())

    def _connect_and_publish(
        self, stream: str, publisher: StreamPublisher, notice: Callable[[str], None]
    ) -> None:
        from p2d.bridge.jetstream import JetStreamLog  # nats-py is an extra.

        # NATS comes first, so that while it is down the daemon does not get a login at each try.
        with (
            JetStreamLog(self._address, stream) as log,
            connect(self._url, self._login, self._password, listen_only=True) as gateway,
        ):
            gateway.life_number(stream)  # A stream that is refused must not be created.
            log.claim(self._login, self._replicas, self._max_bytes)
            self._publish(stream, gateway, log, publisher, notice)

    def _publish(
        self,
        stream: str,
        gateway: Gateway,
        log: Log,
        publisher: StreamPublisher,
        notice: Callable[[str], None],
    ) -> None:
        while (publication := publisher.resume(log)) is None:
            if self._stopped.wait(_HEARTBEAT_SECONDS):
                return
        with gateway.listen(stream, replstate=publication.replstate, reconnect=False) as listener:
            was_online = False
            while not publication.closed:
                if self._stopped.is_set():
                    publication.close(_STOPPED)
                    return
                if not publication.step(listener):
                    time.sleep(_GATHER_SECONDS)
                if publication.is_online and not was_online:
                    notice("current")
                was_online = publication.is_online
        notice(f"the daemon has closed the stream: {publication.closed}")
