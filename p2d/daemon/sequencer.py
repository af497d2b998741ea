"""One turn of the loop: take the commands that have arrived, run them, commit once, then answer.

The sequencer is the only code that joins the engine, the file and the router. Each turn gives the
engine its time, lets the router run the waiting commands, and gathers all row changes into the next
numbered commit. When that is durable, the router releases the output that has waited for it.
Nothing else writes to the file, so even retention hands its changes to `commit_chore`.
"""

import gc
import logging
from collections.abc import Callable
from typing import Final

from msgspec.structs import replace

from p2d.daemon.clock import Clock
from p2d.engine.engine import Engine
from p2d.engine.publish.snapshot import TrialTables
from p2d.engine.reference.registry import DefinitionConflict
from p2d.router.router import Router
from p2d.scheme.commit import Commit, TableChanges
from p2d.scheme.definitions import OPERATOR, Definitions
from p2d.scheme.inputs import Start
from p2d.scheme.units import MILLISECOND_NS, SECOND_NS, to_datetime
from p2d.storage.database import Database
from p2d.wire import control

# While commands keep coming, the common and aggregated streams are written this often. Twice as
# rarely, a lone trader's every twentieth command would wait for twice as many books.
MARKET_DATA_INTERVAL_NS: Final = 5 * MILLISECOND_NS
# A pause this long counts as idle. Any shorter, and a robot's next command would wait for the
# commit of its last one's market data.
IDLE_SECONDS: Final = 0.002
# For this long after a small batch, its sender's next command is likely to be on its way.
HURRY_NS: Final = 20 * MILLISECOND_NS
SMALL_BATCH_COMMANDS: Final = 64
# A timer that is later than this shows that the daemon itself has stalled.
STALL_SECONDS: Final = 0.1
# After a stall, time to read what the clients sent during it.
GRACE_NS: Final = 100 * MILLISECOND_NS
# While the wall clock is not believed, it is looked at this often.
HOLD_SECONDS: Final = 1.0

# With more resting orders than this, a reload spends the time of a trial to save their memory.
MAX_ORDERS_HELD_TWICE: Final = 10_000

log = logging.getLogger(__name__)


class Sequencer:
    """Drives the engine, the file and the router, and gives the engine its time."""

    def __init__(self, engine: Engine, database: Database, router: Router, clock: Clock) -> None:
        self.engine = engine
        self._database = database
        self._router = router
        self._clock = clock
        self._stopwatch_ns = router.conditions.stopwatch_ns
        self._is_ahead = False  # of the wall clock
        self._hold_is_news = False
        self._market_data_due_ns = 0
        self._excused_until_ns = 0
        self._hurry_until_ns = 0
        self.requests = 0
        self.commits = 0
        self.time_commit: Callable[[float], None] | None = None  # is told its seconds

    def turn(self) -> None:
        """Run the waiting commands, commit them, and answer.

        If this raises, memory and the file may differ: send nothing more, and exit.
        """
        engine = self.engine
        self._keep_time()
        self._router.begin_turn()
        served = 0
        if not engine.is_behind:  # A scheduled event is a commit of its own.
            served = self._router.serve()
        if engine.market_data_is_stale and self._market_data_is_due(served):
            engine.refresh_market_data()
            self._market_data_due_ns = self._stopwatch_ns() + MARKET_DATA_INTERVAL_NS
        commit, now_ns = self._commit([]), self._stopwatch_ns()
        if served:
            self._hurry_until_ns = now_ns + HURRY_NS if served <= SMALL_BATCH_COMMANDS else 0
        self._router.deliver(commit, is_hurried=now_ns < self._hurry_until_ns)
        self.requests += served

    def commit_chore(self, changes: list[TableChanges]) -> None:
        """Between turns, write changes that are not the engine's, such as deleting old logs."""
        self._router.deliver(self._commit(changes))

    def redefine(self, definitions: Definitions) -> None:
        """Between turns, when the exchange is not behind: put another engine in its place.

        The new one starts from the file, so the old one is untouched if this raises
        DefinitionConflict. After any other error, exit as after a failed turn.
        """
        self.engine.refresh_market_data()  # An input, so that the file has the present time.
        while self.engine.market_data_is_stale:  # The next engine would not know what is owed.
            self.engine.refresh_market_data()
        self._router.deliver(self._commit([]))
        start = replace(self.engine.start, definitions=definitions, takes_over=True)
        self.engine = self._successor(start)
        # Before any row or report, so that none goes to a login that may no longer see it.
        self._router.redefine(self.engine, (*self.engine.start.definitions.logins, OPERATOR))
        self._router.deliver(self._commit([]))

    def seconds_to_next_turn(self) -> float | None:
        """How long the loop may wait if no link wakes it; None for as long as it likes."""
        if self._router.has_work() or self.engine.is_behind:
            return 0.0
        if self.engine.market_data_is_stale:
            return IDLE_SECONDS
        timer = self._clock.seconds_for(self.engine.next_timer_ns - self.engine.now_ns)
        if self._router.conditions.clock_hold:
            timer = HOLD_SECONDS
        tick = self._router.seconds_to_tick()
        return timer if tick is None else tick if timer is None else min(timer, tick)

    def clock_warning(self) -> str:
        if hold := self._router.conditions.clock_hold:
            return f"trading is closed: {hold}; correct it, or run `p2d admin catch-up`"
        if self._is_ahead:
            return (
                f"the clock has stepped back, and is {self._clock.lead_ns / SECOND_NS:.0f} s "
                "behind the exchange's time, which runs slowly until they meet"
            )
        return ""

    def _successor(self, start: Start) -> Engine:
        """Start the next engine and retire the present one, which is untouched by a refusal."""
        old = self.engine
        if len(old.matcher.orders) <= MAX_ORDERS_HELD_TWICE:
            new = Engine(self._database, start, 0)
            old.retire()
            return new
        Engine(TrialTables(self._database, old.matcher.orders.values()), start, 0).retire()
        old.retire()
        gc.collect()  # to be rid of the trial's engine
        try:
            return Engine(self._database, start, 0)
        except DefinitionConflict as conflict:  # No engine is left to go on, so it is no refusal.
            raise AssertionError(f"the trial of the definitions missed: {conflict}") from conflict

    def _commit(self, chores: list[TableChanges]) -> Commit:
        # The router comes first, as it makes reports of what the engine is about to forget.
        changes = self._router.take_changes() + self.engine.take_changes() + chores
        commit, began_ns = self._database.next_commit(changes), self._stopwatch_ns()
        self._database.write(commit)
        if changes:
            self.commits += 1
            if self.time_commit is not None:
                self.time_commit((self._stopwatch_ns() - began_ns) / SECOND_NS)
        return commit

    def _keep_time(self) -> None:
        engine = self.engine
        now_ns = self._clock.now_ns(engine.now_ns, engine.is_night)
        if not engine.start.is_sandbox:
            now_ns = self._believed(now_ns)
        # Timers that were put off once are not put off again, or a busy daemon would never cancel.
        due_ns = max(engine.next_timer_ns, engine.now_ns)
        if self._excused_until_ns < due_ns < now_ns and self._is_stall(now_ns - due_ns):
            self._excused_until_ns = now_ns + GRACE_NS
            engine.note_stall(self._excused_until_ns - due_ns)
        engine.set_time(now_ns)
        if self._hold_is_news and not engine.is_behind:
            self._hold_is_news = False
            engine.note_held_clock()
        for master in engine.take_silent_masters():
            self._router.dismiss_login(master, control.INACTIVE, "a master was silent for 20 s")

    def _believed(self, now_ns: int) -> int:
        """Return the time to go by. Clearings cannot be undone, so a long gap needs confirming."""
        engine, conditions = self.engine, self._router.conditions
        was_held, is_confirmed = conditions.clock_hold != "", self._router.take_confirmation()
        if engine.is_long_gap(now_ns) and not is_confirmed:
            conditions.clock_hold = (
                f"the clock says {to_datetime(now_ns):%Y-%m-%d %H:%M}, more than two main "
                "clearings after the exchange's time, "
                f"{to_datetime(engine.now_ns):%Y-%m-%d %H:%M}"
            )
            if not was_held:
                self._hold_is_news = True
                log.error("%s", self.clock_warning())
            return engine.now_ns
        if was_held:
            conditions.clock_hold, self._hold_is_news = "", False
            log.info("the exchange's time goes on, to %s", to_datetime(now_ns).isoformat())
        was_ahead, self._is_ahead = self._is_ahead, self._clock.lead_ns > SECOND_NS
        if self._is_ahead and not was_ahead:
            log.warning("%s", self.clock_warning())
        return now_ns

    def _is_stall(self, late_ns: int) -> bool:
        return (self._clock.seconds_for(late_ns) or 0.0) > STALL_SECONDS

    def _market_data_is_due(self, served: int) -> bool:
        # Whoever opens a stream sees the effect of every command that was answered before.
        if self._router.has_queries():
            return True
        is_idle = not served and not self._router.has_work()
        return is_idle or self._stopwatch_ns() >= self._market_data_due_ns
