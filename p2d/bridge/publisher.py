"""Deciding where one stream's publishing starts, each time that it must.

Whatever goes wrong, the cure is the same: `resume` reads the log's last message, and goes on from
what that says. So a bridge keeps nothing of its own, and any other can take its place.
"""

import math
import time
from collections.abc import Callable
from typing import Final

from msgspec.structs import replace

from p2d.bridge.messages import Message, State, fetch
from p2d.bridge.ports import BridgeError, Broken, Extent, Full, Log
from p2d.bridge.run import Run
from p2d.bridge.writer import Writer, author_of, new_author
from p2d.client.errors import ConnectionFailed
from p2d.scheme.model import Stream

# Longer than an election in NATS, which silences a bridge that is well.
TAKEOVER_SECONDS: Final = 10.0
# A log that is full again this soon after it was emptied is too small.
MIN_SECONDS_BETWEEN_FULL: Final = 600.0


class Publisher:
    """It outlives links. After any error, call `resume` again."""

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
        self._author = new_author()
        self._rivalry = _Rivalry(self._author, notice)
        self._failure: ConnectionFailed | None = None  # what the last run found wrong with the log
        self._emptied_at: float | None = None

    def resume(self, log: Log) -> Run | None:
        """None while another bridge is at work."""
        extent = log.extent()
        tail = fetch(log, extent.last)
        if self._rivalry.must_stand_by(tail, self._clock()):
            self._failure = None  # The other finds that too.
            return None
        state = State() if tail is None else replace(tail.state, is_online=False, closed="")
        if isinstance(self._failure, Full):
            self._failure = self._make_room(log, extent, state.edition)
        if damage := _find_loss(log, extent, tail) or self._failure:
            self._notice(f"{damage}; publishing the stream afresh")
            state, self._failure = State(), None
        if not state.edition and extent.count:
            # Nobody can join what is there, and it may take the room that is needed.
            log.purge(extent.last)
        last_id = "" if tail is None else tail.id
        writer = Writer(log, self._stream, self._author, extent.last, last_id, state)
        return Run(log, writer, self._stream, self._max_log_bytes, self._clock)

    def note_failure(self, error: ConnectionFailed) -> None:
        if isinstance(error, Full | Broken):
            self._failure = error

    def _make_room(self, log: Log, extent: Extent, edition: int) -> Broken | None:
        """Returns the damage if the edition itself must go."""
        if extent.first < edition:
            log.purge(edition)
            return None
        now, before = self._clock(), self._emptied_at
        if before is not None and now - before < MIN_SECONDS_BETWEEN_FULL:
            raise BridgeError(
                f"{self._stream.name} does not fit in JetStream; raise --max-megabytes"
            )
        self._emptied_at = now
        return Broken("JetStream is full")


class _Rivalry:
    """Another bridge is at work while new messages of its own keep ending the log."""

    def __init__(self, author: str, notice: Callable[[str], None]) -> None:
        self._author = author
        self._notice = notice
        self._last_id: str | None = None
        self._wait_until = -math.inf
        self._is_standing_by = False

    def must_stand_by(self, tail: Message | None, now: float) -> bool:
        if self._last_id is None:  # A new bridge does not wait: most often, it replaces a dead one.
            self._last_id = "" if tail is None else tail.id
        if tail is None or author_of(tail) == self._author or tail.state.closed:
            self._is_standing_by = False
            return False
        if tail.id != self._last_id:
            self._last_id, self._wait_until = tail.id, now + TAKEOVER_SECONDS
        was_standing_by, self._is_standing_by = self._is_standing_by, now < self._wait_until
        if self._is_standing_by and not was_standing_by:
            self._notice("another bridge is publishing; standing by")
        return self._is_standing_by


def _find_loss(log: Log, extent: Extent, tail: Message | None) -> Broken | None:
    if tail is None:
        return Broken("JetStream has lost the last message") if extent.last else None
    edition = tail.state.edition
    if not edition or extent.is_whole_from(edition):
        return None
    log.purge(edition)  # A hole before the edition does no harm.
    return None if log.extent().is_whole_from(edition) else Broken("JetStream has lost messages")
