"""How the exchange's time advances.

The caller says what time it is, which becomes the goal. The clock follows, and stops at each
scheduled event on the way. So after downtime the missed events run once each, in order, at their
own times, and each can be committed by itself. Alarms ring at their own times too, but share a
commit with what follows them. Periodic work (the snapshot, the heartbeat and the valuations) is
done once, when the goal is reached, however long the gap was.
"""

from typing import Final

from p2d.engine.clearing.day import TradingDay
from p2d.engine.clock import ExchangeClock
from p2d.engine.liveness import Liveness
from p2d.engine.publish.day import Announcer, ReferencePublisher
from p2d.engine.publish.publisher import Publisher
from p2d.scheme import stored
from p2d.scheme.commit import Saved
from p2d.scheme.units import MINUTE_NS, SECOND_NS

HEARTBEAT_NS: Final = 10 * SECOND_NS
# This is the year 2100. It keeps every time, and a year added to it, far inside 64 bits.
LATEST_MOMENT_NS: Final = 4_102_444_800 * SECOND_NS


class Timers:
    """The only code that moves the clock. It runs whatever falls due on the way."""

    def __init__(
        self,
        clock: ExchangeClock,
        day: TradingDay,
        liveness: Liveness,
        publisher: Publisher,
        reference: ReferencePublisher,
        announcer: Announcer,
    ) -> None:
        self._clock = clock
        self._day = day
        self._liveness = liveness
        self._publisher = publisher
        self._reference = reference
        self._announcer = announcer
        self.goal_ns = clock.now_ns
        self.is_behind = False
        self.jump_ends_ns = 0
        self._heartbeat_due_ns = _next_heartbeat_ns(clock.now_ns)

    def take_over(self, saved: Saved) -> None:
        """Keep the heartbeat's rhythm over a reload, since the last engine may have owed one."""
        since_ns = 0
        for table, column in ((stored.EPOCHS, "moment"), (stored.HEARTBEATS, "server_time")):
            row = saved.last(table)
            if row is not None:
                since_ns = max(since_ns, row[table.positions[column]])
        self._heartbeat_due_ns = _next_heartbeat_ns(since_ns)

    def due_ns(self) -> int:
        periodic_ns = min(self._heartbeat_due_ns, self._publisher.snapshot_due_ns())
        return min(min(self._day.due_ns(), self._clock.alarms.due_ns()), periodic_ns)

    def aim_at(self, now_ns: int) -> None:
        """Set the goal. It never goes back, whatever the caller's clock does."""
        self.goal_ns = max(self.goal_ns, min(now_ns, LATEST_MOMENT_NS))
        self.is_behind = True

    def jump(self, by_ns: int) -> None:
        self._publisher.refresh_market_data()
        self.aim_at(self.goal_ns + by_ns)
        self.jump_ends_ns = self.goal_ns
        self._liveness.note_jump(self.goal_ns)

    def step(self) -> None:
        """Run the next scheduled event before the goal or, if there is none, reach the goal."""
        clock, publisher = self._clock, self._publisher
        self._ring_alarms()
        event_ns = self._day.due_ns()
        if event_ns <= self.goal_ns:
            clock.now_ns = max(clock.now_ns, event_ns)
            self._day.run_due()
            publisher.flush()
            return
        clock.now_ns, self.is_behind = self.goal_ns, False
        if clock.now_ns >= publisher.snapshot_due_ns():
            publisher.take_snapshot()
        if clock.now_ns >= self._heartbeat_due_ns:
            if clock.now_ns // MINUTE_NS > (self._heartbeat_due_ns - 1) // MINUTE_NS:
                # Whoever has moved a sandbox's clock expects every account's figures at once.
                self._reference.write_valuations(at_once=clock.now_ns <= self.jump_ends_ns)
            self._announcer.beat()
            self._heartbeat_due_ns = _next_heartbeat_ns(clock.now_ns)

    def _ring_alarms(self) -> None:
        clock = self._clock
        has_rung = False
        while clock.alarms.due_ns() <= min(self.goal_ns, self._day.due_ns()):
            clock.now_ns = max(clock.now_ns, clock.alarms.due_ns())
            has_rung = True
            clock.alarms.ring()
            self._day.limit_watch.review_changed()
            self._publisher.end_command()
        if has_rung:
            self._publisher.flush()


def _next_heartbeat_ns(now_ns: int) -> int:
    return (now_ns // HEARTBEAT_NS + 1) * HEARTBEAT_NS
