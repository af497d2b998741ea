"""One turn of the loop: take the commands that have arrived, run them, commit once, then answer."""

import time
from collections.abc import Callable
from typing import Final

from msgspec.structs import replace

from p2d.clock import Clock
from p2d.engine.exchange import Exchange
from p2d.router.router import Router
from p2d.scheme.batch import Batch
from p2d.scheme.definitions import OPERATOR, Definitions
from p2d.scheme.units import MILLISECOND_NS, SECOND_NS
from p2d.storage.database import Database
from p2d.wire import control

# Enough to share the cost of a commit; few enough that a turn ends in tens of milliseconds.
MAX_BATCH_COMMANDS: Final = 4096
# What a full batch of ordinary commands stays within.
MAX_SERVING_NS: Final = 50 * MILLISECOND_NS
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


class Sequencer:
    def __init__(
        self,
        exchange: Exchange,
        database: Database,
        router: Router,
        clock: Clock,
        stopwatch_ns: Callable[[], int] = time.monotonic_ns,
    ) -> None:
        self.exchange = exchange
        self._database = database
        self._router = router
        self._clock = clock
        self._stopwatch_ns = stopwatch_ns
        self._market_data_due_ns = 0
        self._serve_until_ns = 0
        self._excused_until_ns = 0
        self._hurry_until_ns = 0
        self.requests = 0
        self.commits = 0
        self.time_commit: Callable[[float], None] | None = None  # is told its seconds

    def turn(self) -> None:
        """If this raises, memory and the file may differ: send nothing more, and exit."""
        exchange = self.exchange
        self._keep_time()
        self._router.begin_turn()
        served = 0
        if not exchange.is_behind:  # A scheduled event is a commit of its own.
            self._serve_until_ns = self._stopwatch_ns() + MAX_SERVING_NS
            served = self._router.serve(MAX_BATCH_COMMANDS, self._is_out_of_time)
        if exchange.market_data_is_stale and self._market_data_is_due(served):
            exchange.refresh_market_data()
            self._market_data_due_ns = self._stopwatch_ns() + MARKET_DATA_INTERVAL_NS
        batch, now_ns = self._commit(), self._stopwatch_ns()
        if served:
            self._hurry_until_ns = now_ns + HURRY_NS if served <= SMALL_BATCH_COMMANDS else 0
        self._router.deliver(batch, is_hurried=now_ns < self._hurry_until_ns)
        self.requests += served

    def redefine(self, definitions: Definitions) -> None:
        """Between turns, when the exchange is not behind: put another engine in its place.

        The new one starts from the file, so the old one is untouched if this raises
        DefinitionConflict. After any other error, exit as after a failed turn.
        """
        self.exchange.refresh_market_data()  # An input, so that the file has the present time.
        while self.exchange.market_data_is_stale:  # The next engine would not know what is owed.
            self.exchange.refresh_market_data()
        self._router.deliver(self._commit())
        start = replace(self.exchange.start, definitions=definitions, takes_over=True)
        old, self.exchange = self.exchange, Exchange(self._database, start, 0)
        old.retire()
        # Before any row or report, so that none goes to a login that may no longer see it.
        self._router.redefine(self.exchange, (*definitions.logins, OPERATOR))
        self._router.deliver(self._commit())

    def seconds_to_next_turn(self) -> float | None:
        """How long the loop may wait if no link wakes it; None for as long as it likes."""
        if self._router.has_work() or self.exchange.is_behind:
            return 0.0
        if self.exchange.market_data_is_stale:
            return IDLE_SECONDS
        timer = self._clock.seconds_for(self.exchange.next_timer_ns - self.exchange.now_ns)
        tick = self._router.seconds_to_tick()
        return timer if tick is None else tick if timer is None else min(timer, tick)

    def _commit(self) -> Batch | None:
        messages = self._router.take_changes()
        batch = self.exchange.take_batch()
        if batch is None and not messages:
            return None
        began_ns = self._stopwatch_ns()
        if batch is None:
            self._database.commit_unrevised(messages)
        else:
            batch.changes += messages
            self._database.commit(batch)
        self.commits += 1
        if self.time_commit is not None:
            self.time_commit((self._stopwatch_ns() - began_ns) / SECOND_NS)
        return batch

    def _keep_time(self) -> None:
        exchange = self.exchange
        now_ns = self._clock.now_ns(exchange.now_ns)
        # Timers that were put off once are not put off again, or a busy daemon would never cancel.
        due_ns = max(exchange.next_timer_ns, exchange.now_ns)
        if self._excused_until_ns < due_ns < now_ns and self._is_stall(now_ns - due_ns):
            self._excused_until_ns = now_ns + GRACE_NS
            exchange.note_stall(self._excused_until_ns - due_ns)
        exchange.set_time(now_ns)
        for master in exchange.take_silent_masters():
            self._router.dismiss_login(master, control.INACTIVE, "a master was silent for 20 s")

    def _is_stall(self, late_ns: int) -> bool:
        return (self._clock.seconds_for(late_ns) or 0.0) > STALL_SECONDS

    def _is_out_of_time(self) -> bool:
        return self._stopwatch_ns() > self._serve_until_ns

    def _market_data_is_due(self, served: int) -> bool:
        # Whoever opens a stream sees the effect of every command that was answered before.
        if self._router.has_queries():
            return True
        is_idle = not served and not self._router.has_work()
        return is_idle or self._stopwatch_ns() >= self._market_data_due_ns
