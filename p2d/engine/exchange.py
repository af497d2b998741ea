"""The engine's one entrance.

The caller sets the time, gives commands unless the exchange `is_behind`, and takes a batch to
commit. A reply may be sent only once the batch that follows it is durable.
"""

from collections.abc import Container
from typing import Final

import msgspec
from msgspec.structs import replace

from p2d.engine import handlers
from p2d.engine.administration import Administration
from p2d.engine.clearing import listing
from p2d.engine.clearing.day import TradingDay
from p2d.engine.liveness import Liveness
from p2d.engine.price_feed import PriceFeed
from p2d.engine.publish.publisher import Publisher
from p2d.engine.publish.rows import RowStore, by_name
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.registry import DefinitionConflict, Registry
from p2d.engine.reference.removals import Removed, in_force
from p2d.engine.reference.session import third_clearing_ns
from p2d.engine.restrictions import Restrictions
from p2d.engine.rfs.venue import Venue
from p2d.engine.startup import empty_floor, start_up
from p2d.engine.timers import Timers
from p2d.engine.trading.mass_deletion import MassDeletion
from p2d.engine.trading.obligations import Obligations
from p2d.scheme import flags
from p2d.scheme.access import Right
from p2d.scheme.batch import Batch, Saved
from p2d.scheme.commands import CANCELLING_COMMANDS, admin, orders
from p2d.scheme.definitions import Definitions
from p2d.scheme.inputs import (
    Beating,
    ClockHeld,
    Heard,
    Left,
    RefreshMarketData,
    Stalled,
    Start,
    last_start,
)
from p2d.scheme.message import Message
from p2d.scheme.news import Listing, Notice, OrderNews
from p2d.scheme.private import JOURNAL
from p2d.scheme.units import DAY_NS, MONEY_PLACES, to_text

_encode_into: Final = msgspec.msgpack.Encoder().encode_into
_AT_THE_END: Final = -1
_FOR_ADMINISTRATORS: Final = frozenset(command.TYPE for command in admin.ADMIN_COMMANDS)


class Exchange:
    def __init__(self, saved: Saved, start: Start, now_ns: int) -> None:
        """Continue from the saved tables and their time, or raise DefinitionConflict.

        Only a new exchange starts at `now_ns`. Another catches up by `set_time`.
        """
        last = last_start(saved)
        accepted = Definitions() if last is None else last.definitions
        self._removed = removed = Removed(accepted, start.definitions)
        self.start = start = replace(start, definitions=in_force(accepted, start.definitions))
        registry = Registry(start.definitions)
        last_commit = saved.last(JOURNAL)
        resumed = {} if last_commit is None else by_name(JOURNAL, last_commit)
        self.floor = floor = empty_floor(saved, registry, start.schedule, resumed, now_ns)
        self._registry = registry
        self._logins = registry.logins
        self._multileg_deletion = MassDeletion(registry, floor, flags.MULTILEG)
        self._store = RowStore(saved, resumed.get("replRev", 0))
        self.venue = venue = Venue(registry.logins, floor, start.rfs)
        self._liveness = liveness = Liveness(registry, floor, venue, start.clock_is_real)
        obligations = Obligations(registry, floor)
        publisher = Publisher(self._store, registry, floor, venue, liveness, obligations)
        self._publisher = publisher
        if not start.takes_over:
            publisher.history.begin_epoch(start.epoch, floor.now_ns)
        publisher.history.write_start(start)
        try:
            start_up(floor, venue, registry, publisher, accepted, removed)
        except DefinitionConflict:
            self.retire()
            raise
        self._day = day = TradingDay(registry, floor, venue, liveness, obligations, publisher)
        self._timers = Timers(floor, day, liveness, publisher)
        administration = Administration(
            floor, venue, day, self._timers, publisher, start.is_sandbox
        )
        restrictions = Restrictions(registry, floor, day, publisher)
        prices = PriceFeed(registry, floor, publisher, start.is_sandbox)
        self._handlers = handlers.by_message_type(
            registry, floor, venue, obligations, publisher, administration, restrictions, prices
        )
        self._inputs = bytearray()
        self._input_count = 0
        self._saves_space = False
        self._committed_ns = floor.now_ns
        self._journal("", Start.TYPE, start)
        if last_commit is None:
            day.announce_session()
        self._resume_logins_and_timers(saved)
        day.limit_watch.review_changed()
        publisher.flush()

    @property
    def now_ns(self) -> int:
        """The latest time that the exchange has been given."""
        return self._timers.goal_ns

    @property
    def moment_ns(self) -> int:
        """The time that it has reached, which is earlier while it `is_behind`."""
        return self.floor.now_ns

    @property
    def is_behind(self) -> bool:
        """Whether events may still be due before `now_ns`. Commit, and call `set_time` again."""
        return self._timers.is_behind

    @property
    def next_timer_ns(self) -> int:
        """When a batch is due even if no command arrives."""
        return self._timers.due_ns()

    @property
    def market_data_is_stale(self) -> bool:
        return bool(self.floor.activity.stale_markets or self._publisher.running_margin.owed)

    @property
    def previous_session_ns(self) -> int:
        """When the session before the present one began, or the present one if it is the first."""
        return self._publisher.sessions.assigned_ns(max(self.floor.session.id - 1, 1))

    @property
    def is_night(self) -> bool:
        return self.floor.session.is_night()

    def is_long_gap(self, to_ns: int) -> bool:
        """Whether more than two main clearings lie between `now_ns` and this time."""
        if to_ns - self.now_ns < DAY_NS:
            return False
        return to_ns >= third_clearing_ns(self.floor.session.calendar, self.now_ns)

    def set_time(self, now_ns: int) -> None:
        """Move towards this time, as far as the next scheduled event, which is run."""
        self._timers.aim_at(now_ns)
        self._timers.step()

    def repeat_time(self, moment_ns: int) -> None:
        """For a replay: move as the commit that ended at this time did, whatever it aimed at."""
        self._timers.goal_ns = self._timers.jump_ends_ns = moment_ns
        self._timers.step()

    def execute(self, login: str, command: Message) -> tuple[int, ...]:
        """Return the reply's fields after its code and message, or raise a Rejection."""
        message_type = command.TYPE
        sender = self._logins[login]
        if self._saves_space and message_type in CANCELLING_COMMANDS and self._is_old_news(sender):
            return self._cancel_thriftily(sender, command)
        self._journal(login, message_type, command)
        if sender.is_watched:
            self._liveness.admit_command(sender)
        if message_type in _FOR_ADMINISTRATORS:
            sender.require(Right.ADMIN)
        result = self._handlers[message_type](sender, command)
        self._end_input()
        return result

    def note(self, login: str, event: Heard | Left | Beating) -> None:
        """Take word of a login's links, if anything depends on them."""
        sender = self._logins.get(login)
        if sender is None or not sender.is_watched:
            return
        if self._saves_space and isinstance(event, Heard) and self._is_old_news(sender):
            return
        self._journal(login, event.TYPE, event)
        if isinstance(event, Heard):
            self._liveness.hear(sender)
        elif isinstance(event, Left):
            self._liveness.note_leaving(sender, event.stays_master)
        else:
            self._liveness.note_beating(sender, event.is_beating, event.is_attended)
        self._end_input()

    def note_stall(self, duration_ns: int) -> None:
        """Call this before `set_time`, so that the time about to pass counts against nobody."""
        self._journal("", Stalled.TYPE, Stalled(duration_ns))
        self._liveness.note_stall(duration_ns)
        self.venue.trades.note_stall(duration_ns)
        self._end_input()

    def note_held_clock(self) -> None:
        """No silence can be judged while time stands still, so this ends what a restart would."""
        self._journal("", ClockHeld.TYPE, ClockHeld())
        self.venue.interrupt_trades()
        self._liveness.disconnect_all()
        text = "Trading is closed, and the exchange's time stands still, until its clock is checked"
        self._publisher.notices.post(text, True, self.floor.now_ns)
        self._end_input()

    def save_space(self, is_needed: bool) -> None:
        """While the disk is low, a cancel that finds nothing is left out of the journal.

        So is a sign of life that comes within a second of the last one.
        """
        self._saves_space = is_needed

    def take_silent_masters(self) -> list[str]:
        """The logins whose links must now be ended."""
        silent, self._liveness.silent_masters = self._liveness.silent_masters, []
        return silent

    def refresh_market_data(self) -> None:
        """Bring the common and aggregated streams level, and write a slice of the VM stream."""
        self._journal("", RefreshMarketData.TYPE, RefreshMarketData())
        self._publisher.refresh_market_data()
        self._publisher.running_margin.write_slice(self.floor.session.id)

    def take_batch(self) -> Batch | None:
        """All that has happened since the last batch; None if nothing has."""
        if self.floor.ledger.unpaid:
            self._announce_unpaid()
        self._publisher.end_batch()
        self._publisher.feed.entries.clear()
        changes = self._store.take_changes()
        # Only the file knows how far a sandbox's clock has been moved, rows or no rows.
        has_jumped = self._committed_ns < min(self._timers.jump_ends_ns, self.floor.now_ns)
        if not changes and not self._input_count and not has_jumped:
            return None
        self._committed_ns = self.floor.now_ns
        batch = Batch(changes, self._store.end_commit(), bytes(self._inputs), self._input_count)
        self._inputs, self._input_count = bytearray(), 0
        batch.moment_ns = self.floor.now_ns
        batch.last_order_id, batch.last_deal_id = self.floor.last_order_id, self.floor.last_deal_id
        return batch

    # For gateways, which report on orders as they change.

    def keep_news(self, is_wanted: bool) -> None:
        """It is kept from the start, in case a gateway has to report what the start did."""
        self._publisher.feed.is_wanted = is_wanted

    def take_news(
        self, order_ids: Container[int], scopes: tuple[str, ...], enough: int
    ) -> list[OrderNews | Notice]:
        """What has happened since this was last called. `take_batch` forgets what is not taken."""
        return self._publisher.feed.take(order_ids, scopes, enough)

    def resting_order(self, order_id: int) -> OrderNews | None:
        order = self.floor.orders.get(order_id)
        return None if order is None else self._publisher.feed.describe(order)

    def multileg_orders(self, login: str, command: Message) -> list[OrderNews]:
        """Those that this mass deletion would take, if it took any."""
        assert isinstance(command, orders.FutDelUserOrders)
        chosen = self._multileg_deletion.chosen_by(self._logins[login], command)
        return [self._publisher.feed.describe(order) for order in chosen]

    def listing(self, name_or_id: str | int) -> Listing | None:
        floor = self.floor
        if isinstance(name_or_id, int):
            market = floor.markets_by_id.get(name_or_id)
        else:
            market = floor.markets.get(name_or_id) or floor.markets_by_short_isin.get(name_or_id)
        return None if market is None else market.listing

    def owned_since(self, account_code: str) -> int:
        """The revision up to which this code's rows belong to a former owner, or 0."""
        return self._publisher.removals.revision_of(account_code)

    def sight_changes(self, login: str) -> int:
        """How often what this login may see has changed, in all runs."""
        return self._publisher.logins.sight_changes(login)

    def is_just_removed(self, login: str, scope: str) -> bool:
        """Whether this start has removed the login or its account. Either may be defined anew."""
        return login in self._removed.logins or scope in self._removed.accounts

    def waiting_changes(self) -> list[str]:
        """What the definitions say, and only a main clearing will bring about."""
        return listing.waiting_changes(self.floor, self._registry, self._publisher.sessions.expired)

    def retire(self) -> None:
        """Free the orders, the positions and the rows at once. Do not use it afterwards.

        The collector cannot see the orders' cycles, and would come too late for the rest.
        """
        self._store.forget_rows()
        for order in list(self.floor.orders.values()):
            self.floor.drop(order)
        self.floor.orders.clear()
        for portfolio in self.floor.portfolios.values():
            portfolio.positions.clear()

    def _resume_logins_and_timers(self, saved: Saved) -> None:
        """They outlast a change of definitions, but not a stop."""
        self._liveness.find_orders()
        if self.start.takes_over:
            self._publisher.presences.restore(self._liveness)
            self._liveness.review_orphans()
            self._timers.take_over(saved)
        else:
            self._publisher.presences.forget()
            self.venue.interrupt_trades()
            self._liveness.note_start()

    def _is_old_news(self, sender: Login) -> bool:
        """Whether hearing from this login now would tell Cancel on Disconnect nothing."""
        return not sender.is_watched or self._liveness.has_just_heard(sender)

    def _cancel_thriftily(self, sender: Login, command: Message) -> tuple[int, ...]:
        if sender.is_watched:
            self._liveness.check_has_master(sender)
        result = self._handlers[command.TYPE](sender, command)
        if result[0]:
            self._journal(sender.name, command.TYPE, command)
            if sender.is_watched:
                self._liveness.hear(sender)
            self._end_input()
        return result

    def _announce_unpaid(self) -> None:
        roubles, self.floor.ledger.unpaid = to_text(self.floor.ledger.unpaid, MONEY_PLACES), 0
        text = f"{roubles} roubles were not paid: an account would pass 4 * 10^16 roubles"
        self._publisher.notices.post(text, True, self.floor.now_ns)

    def _end_input(self) -> None:
        self._day.limit_watch.review_changed()
        self._publisher.end_command()

    def _journal(self, login: str, message_type: int, message: Message) -> None:
        _encode_into((self.floor.now_ns, login, message_type, message), self._inputs, _AT_THE_END)
        self._input_count += 1
