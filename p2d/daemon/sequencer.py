"""One turn of the loop: take the commands that have arrived, run them, commit once, then answer.

The sequencer is the only code that joins the engine, the file and the router. Each turn gives the
engine its time, lets the router run the waiting commands, and gathers all row changes into the next
numbered commit. When that is durable, the router releases the output that has waited for it.
Nothing else writes to the file, so even retention hands its changes to `commit_chore`.

Under load a turn does not wait for its commit, and a later one delivers it. Some commits must stand
alone, though: a query, an event of the day, a reload and a chore wait for all that came before, and
are waited for. So a listener sees the state on each side of a clearing, and a horizon hides no row.
"""

import gc
import logging
from typing import Final

from msgspec.structs import replace

from p2d.daemon.clock import Clock
from p2d.engine.engine import Engine
from p2d.engine.reference.registry import DefinitionConflict
from p2d.router.router import Router
from p2d.scheme import stored
from p2d.scheme.commit import TableChanges
from p2d.scheme.definitions import OPERATOR, Definitions
from p2d.scheme.inputs import Start
from p2d.scheme.units import MILLISECOND_NS, SECOND_NS, to_datetime
from p2d.storage.pipeline import Pipeline
from p2d.wire import control

# While commands keep coming, the common and aggregated streams are written this often. Twice as
# rarely, a lone trader's every twentieth command would wait for twice as many books.
MARKET_DATA_INTERVAL_NS: Final = 5 * MILLISECOND_NS
# While no listener has those streams open, only SQL can see them, and this is often enough.
UNHEARD_INTERVAL_NS: Final = 100 * MILLISECOND_NS
# A pause this long counts as idle. Any shorter, and a robot's next command would wait for the
# commit of its last one's market data.
IDLE_NS: Final = 2 * MILLISECOND_NS
# For this long after a small batch, its sender's next command is likely to be on its way.
HURRY_NS: Final = 20 * MILLISECOND_NS
# While a commit takes this long to reach its listeners, and several logins are trading, each one is
# waited for. One login's reply would otherwise queue behind all of another's commits in flight.
SLOW_DELIVERY_NS: Final = 15 * MILLISECOND_NS
SMALL_BATCH_COMMANDS: Final = 64
# A timer that is later than this shows that the daemon itself has stalled.
STALL_SECONDS: Final = 0.1
# After a stall, time to read what the clients sent during it.
GRACE_NS: Final = 100 * MILLISECOND_NS
# While the wall clock is not believed, it is looked at this often.
HOLD_SECONDS: Final = 1.0

# With more resting orders than this, a reload spends the time of a trial to save their memory.
MAX_ORDERS_HELD_TWICE: Final = 10_000

_STANDING_ALONE: Final = frozenset(
    (*stored.HISTORY_TABLES, stored.SESSIONS, stored.SYSTEM_EVENTS, stored.CORRECTIONS)
)
_MARKET_DATA: Final = (stored.LEVELS, stored.FIGURES, stored.RUNNING_MARGINS)

log = logging.getLogger(__name__)


class Sequencer:
    """Drives the engine, the file and the router, and gives the engine its time."""

    def __init__(self, engine: Engine, database: Pipeline, router: Router, clock: Clock) -> None:
        self.engine = engine
        self._database = database
        self._router = router
        self._clock = clock
        self._stopwatch_ns = router.conditions.stopwatch_ns
        self._is_ahead = False  # of the wall clock
        self._hold_is_news = False
        self._refreshed_ns = self._served_ns = -UNHEARD_INTERVAL_NS
        self._excused_until_ns = 0
        self._hurry_until_ns = 0
        self._shared_until_ns = 0  # It is a second after the last turn that served several logins.
        self._delivers_slowly = False
        self.small_batch = SMALL_BATCH_COMMANDS  # A larger one goes to the committer.
        self.requests = 0
        self.corrections = 0  # This many commits of this run have had one, and are durable.
        engine.write_ahead(self._write_part)

    def turn(self) -> None:
        """Run the waiting commands, commit them, and answer.

        If this raises, memory and the file may differ: send nothing more, and exit.
        """
        engine = self.engine
        self._keep_time()
        began_ns = self._stopwatch_ns()
        self._router.begin_turn()
        served = 0
        if not engine.is_behind:  # A scheduled event is a commit of its own.
            served = self._router.serve()
            if self._router.logins_served() > 1:
                self._shared_until_ns = began_ns + SECOND_NS
        if engine.market_data_is_stale and self._market_data_is_due(served, began_ns):
            engine.refresh_market_data()
            self._refreshed_ns = self._stopwatch_ns()
        if served:
            self._hurry_until_ns = began_ns + HURRY_NS if served <= SMALL_BATCH_COMMANDS else 0
        stands_alone = engine.is_behind or self._router.has_queries()
        self._commit([], stands_alone, is_large=served > self.small_batch)
        if served:
            self._served_ns = self._stopwatch_ns()
            self.requests += served

    def commit_chore(self, changes: list[TableChanges]) -> None:
        """Between turns, write changes that are not the engine's, such as deleting old logs."""
        self._commit(changes)

    def settle(self) -> None:
        """Between turns, wait for every commit that is in flight, and deliver it."""
        self._database.wait()
        self._deliver()

    def redefine(self, definitions: Definitions) -> bool:
        """Between turns, when the exchange is not behind: go on with new definitions.

        Unless they only add members, another engine takes over, and this returns True. If it raises
        DefinitionConflict, the old one is untouched. After any other error, exit as after a failed
        turn.
        """
        self.engine.refresh_market_data()  # An input, so that the file has the present time.
        while self.engine.market_data_is_stale:  # The next engine would not know what is owed.
            self.engine.refresh_market_data()
        self._commit([])
        needs_successor = not self.engine.add_members(definitions)
        if needs_successor:
            start = replace(self.engine.start, definitions=definitions, takes_over=True)
            self.engine = self._successor(start)
            self.engine.write_ahead(self._write_part)
        # Before any row or report, so that none goes to a login that may no longer see it.
        self._router.redefine(self.engine, (*self.engine.start.definitions.logins, OPERATOR))
        self._commit([])
        return needs_successor

    def seconds_to_next_turn(self) -> float | None:
        """How long the loop may wait if no link wakes it; None for as long as it likes."""
        if self._router.has_work() or self.engine.is_behind or self._database.has_answers():
            return 0.0
        if self.engine.market_data_is_stale:
            return IDLE_NS / SECOND_NS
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
            new = Engine(self._database, start, 0, old.lend_orders(is_sample=False))
            old.retire()
            return new
        Engine(self._database, start, 0, old.lend_orders(is_sample=True)).retire()
        handover = old.retire()
        gc.collect()  # to be rid of the trial's engine
        try:
            return Engine(self._database, start, 0, handover)
        except DefinitionConflict as conflict:  # No engine is left to go on, so it is no refusal.
            raise AssertionError(f"the trial of the definitions missed: {conflict}") from conflict

    def _commit(
        self, chores: list[TableChanges], stands_alone: bool = True, is_large: bool = False
    ) -> None:
        # The router comes first, as it makes reports of what the engine is about to forget.
        changes = self._router.take_changes() + self.engine.take_changes() + chores
        database = self._database
        commit = database.next_commit(changes)
        for each in changes:
            stands_alone = stands_alone or each.table in _STANDING_ALONE
        self._router.end_turn(commit)
        if stands_alone and database.has_commits():
            self.settle()
        database.submit(commit, is_large and not stands_alone, self._stopwatch_ns())
        if stands_alone or self._delivers_slowly:
            database.wait()
            self.corrections += stored.CORRECTIONS in [each.table for each in changes]
        self._deliver()

    def _write_part(self, changes: list[TableChanges]) -> None:
        self._database.submit_part(changes, self._stopwatch_ns())

    def _deliver(self) -> None:
        began_ns, commit = self._stopwatch_ns(), self._database.begin_reading()
        self._router.deliver(commit, is_hurried=began_ns < self._hurry_until_ns)
        self._database.end_reading()
        if commit.changes:
            is_slow = self._stopwatch_ns() - began_ns > SLOW_DELIVERY_NS
            self._delivers_slowly = is_slow and began_ns < self._shared_until_ns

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

    def _market_data_is_due(self, served: int, now_ns: int) -> bool:
        # Whoever opens a stream sees the effect of every command that was answered before.
        if self._router.has_queries():
            return True
        # After a pause a command takes its market data along, which saves a sync of their own.
        is_quiet = not served or now_ns - self._served_ns >= IDLE_NS
        if is_quiet and not self._database.has_commits() and not self._router.has_work():
            return True
        is_heard = self._router.is_listened_to(_MARKET_DATA)
        interval_ns = MARKET_DATA_INTERVAL_NS if is_heard else UNHEARD_INTERVAL_NS
        return self._stopwatch_ns() - self._refreshed_ns >= interval_ns
