"""The part that FIX and TWIME play in each turn of the router.

Heartbeats go by real time, whatever the exchange's clock does, so every session is looked at on a
tick of a tenth of a second. If a tick comes late, the daemon itself has stalled, and that time is
not counted as the clients' silence. At midnight in Moscow, by the exchange's clock, TWIME sessions
end and every message store begins a new day.
"""

import time
from collections.abc import Callable, Mapping
from typing import Final, NamedTuple

from p2d.router.connection import ACTIVE, Conditions
from p2d.router.fix import reports as fix_reports
from p2d.router.fix.session import FixSession
from p2d.router.gateway.message_store import FIX, TWIME
from p2d.router.gateway.report_router import ReportFormat, ReportRouter
from p2d.router.gateway.session import GatewaySession, Turn
from p2d.router.logins import LoginState
from p2d.router.ports import EnginePort, LinkPort, ReaderPort
from p2d.router.twime import orders as twime_orders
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
    """All FIX and TWIME sessions, with their report router and their clocks."""

    def __init__(
        self,
        engine: EnginePort,
        reader: ReaderPort,
        login_states: Mapping[str, LoginState],
        conditions: Conditions,
        real_time: RealTime,
    ) -> None:
        formats = {
            FIX: ReportFormat(fix_reports.report, None, fix_reports.cancel_fill),
            TWIME: ReportFormat(twime_orders.report, twime_orders.announce),
        }
        self._report_router = ReportRouter(engine, reader, login_states, formats)
        self._real_time = real_time
        self._turn = Turn(conditions)
        self._sessions: dict[GatewaySession, None] = {}
        self._twime_logins: dict[str, tuple[TwimeSession, int]] = {}  # the latest link, and when
        self._tick_due_ns = 0
        self._stall_ends_ns = 0

    def connect(self, link: LinkPort, peer: str, protocol: str) -> GatewaySession:
        if not self._sessions:
            self._tick_due_ns = self._real_time.monotonic_ns() + TICK_NS
        report_router, turn = self._report_router, self._turn
        session: GatewaySession = (
            FixSession(link, peer, report_router, turn)
            if protocol == FIX
            else TwimeSession(link, peer, protocol, report_router, turn, self._twime_logins)
        )
        self._sessions[session] = None
        return session

    def disconnect(self, session: GatewaySession) -> None:
        self._sessions.pop(session, None)

    def redefine(self, engine: EnginePort) -> None:
        self._report_router.redefine(engine)
        for session in self._sessions:
            if session.login_state is not None and not session.login_state.allows_gateway_from(
                session.peer
            ):
                session.dismiss(
                    control.BLOCKED, "the login may no longer connect from this address"
                )

    def has_work(self) -> bool:
        return self._report_router.has_work()

    def seconds_to_tick(self) -> float | None:
        if not self._sessions:
            return None
        return max(self._tick_due_ns - self._real_time.monotonic_ns(), MILLISECOND_NS) / SECOND_NS

    def begin_turn(self) -> None:
        report_router, turn = self._report_router, self._turn
        if not self._sessions and not report_router.stores:
            return
        report_router.wall_ns = self._real_time.wall_ns()
        turn.now_ns = now_ns = self._real_time.monotonic_ns()
        late_ns = now_ns - self._tick_due_ns
        if late_ns > TICK_NS and not report_router.engine.is_behind:
            self._tick_due_ns, self._stall_ends_ns = now_ns, now_ns + 2 * TICK_NS
            for session in self._sessions:
                session.heard_ns = min(session.heard_ns + late_ns, now_ns)
        turn.is_after_stall = now_ns < self._stall_ends_ns
        if report_router.is_new_day():
            for session in self._sessions:
                if isinstance(session, TwimeSession):
                    session.end_day()
            report_router.begin_day()

    def tick(self) -> None:
        """Check the heartbeats. Call this after serving the links, so that their input counts."""
        if self._sessions and self._turn.now_ns >= self._tick_due_ns:
            self._tick_due_ns = self._turn.now_ns + TICK_NS
            for session in self._sessions:
                if session.state == ACTIVE:
                    session.tick()

    def take_changes(self) -> list[TableChanges]:
        report_router = self._report_router
        if not report_router.stores:
            return []
        is_wall_suspect = self._turn.conditions.clock_hold != ""
        return report_router.take_changes(
            report_router.engine.now_ns if is_wall_suspect else report_router.wall_ns
        )

    def take_to_flush(self) -> list[GatewaySession]:
        """Return the sessions that have output or have ended, whether or not they were served."""
        to_flush = list(self._turn.to_flush)
        self._turn.to_flush.clear()
        return to_flush
