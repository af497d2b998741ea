"""All FIX and TWIME links, and their time. The router calls this at each stage of a turn."""

import time
from collections.abc import Callable, Mapping
from typing import Final, NamedTuple

from p2d.router.fix import reports as fix_reports
from p2d.router.fix.session import FixSession
from p2d.router.gateway.mailbox import FIX, TWIME
from p2d.router.gateway.office import Dialect, Office
from p2d.router.gateway.session import GatewaySession, Turn
from p2d.router.ports import Engine, Link, Reader
from p2d.router.seat import Seat
from p2d.router.session import ACTIVE, Conditions
from p2d.router.twime import reports as twime_reports
from p2d.router.twime.session import TwimeSession
from p2d.scheme.commit import TableChanges
from p2d.scheme.units import MILLISECOND_NS, SECOND_NS
from p2d.wire import control

# Heartbeats come a second apart at the closest. A tick later than one more shows a stall.
TICK_NS: Final = 100 * MILLISECOND_NS


class RealTime(NamedTuple):
    """The clocks that are not the exchange's. They are apart so that a test can move each."""

    wall_ns: Callable[[], int] = time.time_ns  # for FIX's SendingTime
    monotonic_ns: Callable[[], int] = time.monotonic_ns  # for heartbeats
    stopwatch_ns: Callable[[], int] = time.monotonic_ns  # for the daemon's own work


class Gateways:
    def __init__(
        self,
        engine: Engine,
        reader: Reader,
        seats: Mapping[str, Seat],
        conditions: Conditions,
        real_time: RealTime,
    ) -> None:
        dialects = {
            FIX: Dialect(fix_reports.report, None),
            TWIME: Dialect(twime_reports.report, twime_reports.announce),
        }
        self._office = Office(engine, reader, seats, dialects)
        self._real_time = real_time
        self._turn = Turn(conditions)
        self._sessions: dict[GatewaySession, None] = {}
        self._twime_logins: dict[str, tuple[TwimeSession, int]] = {}  # the latest link, and when
        self._tick_due_ns = 0
        self._stall_ends_ns = 0

    def connect(self, link: Link, peer: str, protocol: str) -> GatewaySession:
        if not self._sessions:
            self._tick_due_ns = self._real_time.monotonic_ns() + TICK_NS
        office, turn = self._office, self._turn
        session: GatewaySession = (
            FixSession(link, peer, office, turn)
            if protocol == FIX
            else TwimeSession(link, peer, protocol, office, turn, self._twime_logins)
        )
        self._sessions[session] = None
        return session

    def disconnect(self, session: GatewaySession) -> None:
        self._sessions.pop(session, None)

    def redefine(self, engine: Engine) -> None:
        self._office.redefine(engine)
        for session in self._sessions:
            if session.seat is not None and not session.seat.allows_gateway_from(session.peer):
                session.dismiss(
                    control.BLOCKED, "the login may no longer connect from this address"
                )

    def has_work(self) -> bool:
        return self._office.has_work()

    def seconds_to_tick(self) -> float | None:
        if not self._sessions:
            return None
        return max(self._tick_due_ns - self._real_time.monotonic_ns(), MILLISECOND_NS) / SECOND_NS

    def begin_turn(self) -> None:
        office, turn = self._office, self._turn
        if not self._sessions and not office.mailboxes:
            return
        office.wall_ns = self._real_time.wall_ns()
        turn.now_ns = now_ns = self._real_time.monotonic_ns()
        late_ns = now_ns - self._tick_due_ns
        if late_ns > TICK_NS and not office.engine.is_behind:
            self._tick_due_ns, self._stall_ends_ns = now_ns, now_ns + 2 * TICK_NS
            for session in self._sessions:
                session.heard_ns = min(session.heard_ns + late_ns, now_ns)
        turn.is_after_stall = now_ns < self._stall_ends_ns
        if office.is_new_day():
            for session in self._sessions:
                if isinstance(session, TwimeSession):
                    session.end_day()
            office.begin_day()

    def tick(self) -> None:
        """Call it after the links have been served, so that what they sent counts."""
        if self._sessions and self._turn.now_ns >= self._tick_due_ns:
            self._tick_due_ns = self._turn.now_ns + TICK_NS
            for session in self._sessions:
                if session.state == ACTIVE:
                    session.tick()

    def take_changes(self) -> list[TableChanges]:
        office = self._office
        if not office.mailboxes:
            return []
        is_wall_suspect = self._turn.conditions.clock_hold != ""
        return office.take_changes(office.engine.now_ns if is_wall_suspect else office.wall_ns)

    def take_stirred(self) -> list[GatewaySession]:
        """Those that have something to send, or have ended, whether or not they were served."""
        stirred = list(self._turn.stirred)
        self._turn.stirred.clear()
        return stirred
