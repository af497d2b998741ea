"""The engine's one entrance.

The engine is a function of its inputs. It starts from the saved tables, and is then driven in
turns: the caller sets the time, gives commands unless the engine `is_behind`, and takes the row
changes to commit. Every input and every reply is noted for the journal, whose row ends those
changes. A reply may be sent only once the changes that were taken after it are durable.

Its state has four parts, and a function takes only those that it may touch:

    ExchangeClock   the time and the alarms
    Catalogue       the session and its markets, each with a book
    Accounts        money, positions and restrictions
    Matcher         the resting orders, and the making of deals

They note what they have done in `Events`, which the `Publisher` turns into rows.
"""

from collections.abc import Callable, Container, Iterator
from typing import Final

import msgspec
from msgspec.structs import replace

from p2d.engine import handlers
from p2d.engine.administration import Administration, PriceFeed, Restrictions
from p2d.engine.clearing import listing
from p2d.engine.clearing.commission import Commissions
from p2d.engine.clearing.day import TradingDay
from p2d.engine.clearing.exercise import ExerciseDesk
from p2d.engine.clock import ExchangeClock
from p2d.engine.corrections.cash import CashCorrections
from p2d.engine.corrections.deals import DealCorrections
from p2d.engine.corrections.prices import PriceCorrections
from p2d.engine.liveness import Liveness
from p2d.engine.publish.corrections import CorrectionPublisher, Past
from p2d.engine.publish.day import Announcer, ClearingPublisher, ReferencePublisher
from p2d.engine.publish.orders import GatewayFeed
from p2d.engine.publish.publisher import Publisher, Tables
from p2d.engine.publish.rows import RowStore, by_name
from p2d.engine.publish.snapshot import Handover, sample
from p2d.engine.reference.options import Option
from p2d.engine.reference.registry import (
    DefinitionConflict,
    Login,
    Registry,
    Removed,
    in_force,
    only_adds_members,
)
from p2d.engine.reference.session import Calendar, third_clearing_ns
from p2d.engine.rfs.desks import ConsumerDesk, ProviderDesk
from p2d.engine.rfs.venue import Venue
from p2d.engine.startup import add_members, current_session, start_up
from p2d.engine.timers import Timers
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Events
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.obligations import Obligations
from p2d.engine.trading.order import Order
from p2d.engine.trading.order_entry import OrderEntry
from p2d.engine.treasury import LimitDesk, Treasury
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import CANCELLING_COMMANDS, admin
from p2d.scheme.commit import Saved, TableChanges, journal_row
from p2d.scheme.definitions import Definitions
from p2d.scheme.inputs import (
    Beating,
    ClockHeld,
    Heard,
    Left,
    Noted,
    RefreshMarketData,
    Replies,
    Stalled,
    Start,
    last_start,
)
from p2d.scheme.message import Message
from p2d.scheme.order_entry import (
    ContractTerms,
    Listing,
    MassCancel,
    Move,
    NewOrder,
    Notice,
    OrderCommand,
    OrderUpdate,
    Result,
)
from p2d.scheme.order_messages import as_message
from p2d.scheme.stored import JOURNAL
from p2d.scheme.units import DAY_NS, MONEY_PLACES, to_text

_encode_into: Final = msgspec.msgpack.Encoder().encode_into
_AT_THE_END: Final = -1
_REPLIES: Final = Replies.TYPE
_FOR_ADMINISTRATORS: Final = frozenset(command.TYPE for command in admin.ADMIN_COMMANDS)


class Engine:
    """The whole exchange in memory, without any input or output of its own."""

    def __init__(
        self, saved: Saved, start: Start, now_ns: int, handover: Handover | None = None
    ) -> None:
        """Continue from the saved tables and their time, or raise DefinitionConflict.

        Only a new exchange starts at `now_ns`. Another catches up by `set_time`. With a
        `handover` it has its predecessor's orders, and need not read them.
        """
        last = last_start(saved)
        accepted = Definitions() if last is None else last.definitions
        self._removed = Removed(accepted, start.definitions)
        self.start = start = replace(start, definitions=in_force(accepted, start.definitions))
        self._registry = registry = Registry(start.definitions)
        self._logins = registry.logins
        last_commit = saved.last(JOURNAL)
        resumed = {} if last_commit is None else by_name(JOURNAL, last_commit)

        self._events = events = Events()
        self.clock = clock = ExchangeClock(resumed.get("moment", now_ns))
        session = current_session(saved, Calendar(start.schedule, start.definitions), clock.now_ns)
        self.catalogue = catalogue = Catalogue(session, clock, events)
        self.accounts = accounts = Accounts(registry, events)
        self.matcher = matcher = Matcher(clock, catalogue, accounts, events)
        matcher.last_order_id = resumed.get("last_order_id", matcher.last_order_id)
        matcher.last_deal_id = resumed.get("last_deal_id", matcher.last_deal_id)
        self.venue = venue = Venue(registry.logins, clock, catalogue, accounts, matcher, start.rfs)
        self._liveness = liveness = Liveness(
            registry, clock, catalogue, accounts, matcher, venue, start.clock_is_real
        )
        obligations = Obligations(registry, catalogue, accounts, events)

        self._store = RowStore(saved, resumed.get("replRev", 0))
        self._tables = tables = Tables(self._store, registry)
        self._feed = feed = GatewayFeed(catalogue)
        self._publisher = publisher = Publisher(
            tables, feed, catalogue, accounts, matcher, venue.board.events, liveness, obligations
        )
        self._announcer = announcer = Announcer(tables, feed, publisher, catalogue)
        reference = ReferencePublisher(tables, registry, catalogue, accounts, obligations)
        results = ClearingPublisher(tables, feed, publisher, reference, catalogue, accounts)
        self._restore(accepted, obligations, reference, handover)
        publisher.flush()
        if last_commit is None:
            publisher.take_snapshot()

        self._commissions = Commissions(registry, catalogue, accounts, tables.commissions)
        self._day = day = TradingDay(
            registry,
            catalogue,
            accounts,
            matcher,
            venue,
            liveness,
            obligations,
            self._commissions,
            reference,
            results,
            announcer,
        )
        self._timers = Timers(clock, day, liveness, publisher, reference, announcer)
        self._order_entry = OrderEntry(registry, catalogue, accounts, matcher)
        self._handlers = self._make_handlers(obligations, reference)
        self._inputs = bytearray()
        self._input_count = 0
        self._replies: list[object] = []  # one for each command among the inputs
        self._saves_space = False
        self._committed_ns = clock.now_ns
        self._journal("", Start.TYPE, start)
        if last_commit is None:
            day.announce_session()
        self._resume_logins_and_timers(saved)
        day.limit_watch.review_changed()
        publisher.flush()
        self._members_cash = accounts.ledger.members_cash() - tables.ledger.paid_to_members

    @property
    def now_ns(self) -> int:
        """The latest time that the exchange has been given."""
        return self._timers.goal_ns

    @property
    def moment_ns(self) -> int:
        """The time that it has reached, which is earlier while it `is_behind`."""
        return self.clock.now_ns

    @property
    def is_behind(self) -> bool:
        """Whether events may still be due before `now_ns`. Commit, and call `set_time` again."""
        return self._timers.is_behind

    @property
    def next_timer_ns(self) -> int:
        """The time at which `set_time` has work to do even if no command arrives."""
        return self._timers.due_ns()

    @property
    def market_data_is_stale(self) -> bool:
        return bool(self._events.stale_markets or self._tables.running_margin.owed)

    @property
    def previous_session_ns(self) -> int:
        """When the session before the present one began, or the present one if it is the first."""
        return self._tables.sessions.assigned_ns(max(self.catalogue.session.id - 1, 1))

    @property
    def is_night(self) -> bool:
        return self.catalogue.session.is_night()

    def is_long_gap(self, to_ns: int) -> bool:
        """Whether more than two main clearings lie between `now_ns` and this time."""
        if to_ns - self.now_ns < DAY_NS:
            return False
        return to_ns >= third_clearing_ns(self.catalogue.session.calendar, self.now_ns)

    def set_time(self, now_ns: int) -> None:
        """Move towards this time, as far as the next scheduled event, which is run."""
        self._timers.aim_at(now_ns)
        self._timers.step()

    def repeat_time(self, moment_ns: int) -> None:
        """For a replay: move as the commit that ended at this time did, whatever it aimed at."""
        self._timers.goal_ns = self._timers.jump_ends_ns = moment_ns
        self._timers.step()

    def execute(self, login: str, message: Message) -> tuple[int, ...]:
        """Run a native command. Return the reply's fields after its code and text, or reject it."""
        sender, message_type = self._logins[login], message.TYPE
        count = self._input_count
        try:
            is_journalled = self._admit(sender, message_type, message)
            fields = self._handlers[message_type](sender, message)
        except Rejection as rejection:
            self._note_refusal(count, rejection)
            raise
        if is_journalled:
            self._replies.append(fields)
            self._end_input()
        elif fields[0]:
            self._replies.append(fields)
            self._journal_late(sender, message)
        return fields

    def submit(self, login: str, command: OrderCommand) -> Result:
        """Run an order command that another protocol has translated, or raise a Rejection."""
        sender, message = self._logins[login], as_message(command)
        count = self._input_count
        try:
            is_journalled = self._admit(sender, message.TYPE, message)
            result = self._order_entry.run(sender, command)
        except Rejection as rejection:
            self._note_refusal(count, rejection)
            raise
        if is_journalled:
            self._replies.append(_native_reply(command, result))
            self._end_input()
        elif result.cancelled_orders:
            self._replies.append(_native_reply(command, result))
            self._journal_late(sender, message)
        return result

    def note(self, login: str, event: Heard | Left | Beating) -> None:
        """Record what has become of a login's links, if Cancel on Disconnect depends on them."""
        sender = self._logins.get(login)
        if sender is None or not sender.is_watched:
            return
        if self._saves_space and isinstance(event, Heard) and self._is_known_alive(sender):
            return
        self._journal(login, event.TYPE, event)
        if isinstance(event, Heard):
            self._liveness.hear(sender)
        elif isinstance(event, Left):
            self._liveness.note_leaving(sender, event.stays_master)
        else:
            self._liveness.note_beating(sender, event.is_beating, event.is_attended)
        self._end_input()

    def journal_note(self, login: str, moment_ns: int, note: Noted) -> None:
        """Keep the router's note among the inputs. It changes nothing."""
        _encode_into((moment_ns, login, Noted.TYPE, note), self._inputs, _AT_THE_END)
        self._input_count += 1

    def note_stall(self, duration_ns: int) -> None:
        """Discount time in which the daemon could not listen. Call it before `set_time`."""
        self._journal("", Stalled.TYPE, Stalled(duration_ns))
        self._liveness.note_stall(duration_ns)
        self.venue.trades.note_stall(duration_ns)
        self._end_input()

    def note_held_clock(self) -> None:
        """End what a restart would end, since no silence can be judged while time stands still."""
        self._journal("", ClockHeld.TYPE, ClockHeld())
        self.venue.interrupt_trades()
        self._liveness.disconnect_all()
        text = "Trading is closed, and the exchange's time stands still, until its clock is checked"
        self._announcer.post(text, is_urgent=True)
        self._end_input()

    def preview_clearing(self) -> None:
        """Run the next scheduled clearing now. It is no input, so it must not be committed."""
        self._day.clear_early()

    def save_space(self, is_needed: bool) -> None:
        """Say whether the disk is low, so that inputs without effect stay out of the journal.

        These are a cancel that finds nothing, and a sign of life within a second of the last one.
        """
        self._saves_space = is_needed

    def take_silent_masters(self) -> list[str]:
        """Return the masters that have fallen silent, whose links the caller must now end."""
        silent, self._liveness.silent_masters = self._liveness.silent_masters, []
        return silent

    def refresh_market_data(self) -> None:
        """Update the common and aggregated streams, and write a slice of the VM stream."""
        self._journal("", RefreshMarketData.TYPE, RefreshMarketData())
        self._publisher.refresh_market_data()
        self._tables.running_margin.write_slice(self.catalogue.session.id)

    def write_ahead(self, write_part: Callable[[list[TableChanges]], None]) -> None:
        """Pass the parts of a large commit to this as they are made, ahead of `take_changes`."""
        self._store.write_ahead = write_part

    def take_changes(self) -> list[TableChanges]:
        """Return the rows of all that has happened since the last call, with the journal's last."""
        if self.accounts.ledger.unpaid:
            self._announce_unpaid()
        self._publisher.end_commit()
        self._feed.entries.clear()
        changes, now_ns = self._store.take_changes(), self.clock.now_ns
        # Only the file knows how far a sandbox's clock has been moved, rows or no rows.
        has_jumped = self._committed_ns < min(self._timers.jump_ends_ns, now_ns)
        if not changes and not self._input_count and not has_jumped:
            return changes
        self._assert_is_sound()
        self._committed_ns = now_ns
        if self._replies:
            # It has no time of its own, and a zero takes one byte.
            _encode_into((0, "", _REPLIES, (self._replies,)), self._inputs, _AT_THE_END)
            self._input_count += 1
            self._replies.clear()
        ids = (self.matcher.last_order_id, self.matcher.last_deal_id)
        revision = self._store.end_commit()
        changes.append(journal_row(revision, now_ns, ids, bytes(self._inputs), self._input_count))
        self._inputs, self._input_count = bytearray(), 0
        return changes

    # The next methods serve the FIX and TWIME gateways, which report on orders as they change.

    def keep_updates(self, is_wanted: bool) -> None:
        """Say whether any gateway wants updates. Until told, the engine keeps them all."""
        self._feed.is_wanted = is_wanted

    def take_updates(
        self, order_ids: Container[int], scopes: tuple[str, ...], enough: int
    ) -> list[OrderUpdate | Notice]:
        """Return the updates of these orders and accounts. `take_changes` forgets the rest."""
        return self._feed.take(order_ids, scopes, enough)

    def resting_order(self, order_id: int) -> OrderUpdate | None:
        order = self.matcher.orders.get(order_id)
        return None if order is None else self._feed.describe(order)

    def multileg_orders(self, login: str, command: MassCancel) -> list[OrderUpdate]:
        """Return the resting orders that this mass cancel would remove."""
        chosen = self._order_entry.chosen_by(self._logins[login], command)
        return [self._feed.describe(order) for order in chosen]

    def listing(self, name_or_id: str | int) -> Listing | None:
        catalogue = self.catalogue
        if isinstance(name_or_id, int):
            market = catalogue.markets_by_id.get(name_or_id)
        else:
            market = catalogue.markets.get(name_or_id)
            market = market or catalogue.markets_by_short_isin.get(name_or_id)
        return None if market is None else market.listing

    def terms_of(self, listed: Listing) -> ContractTerms:
        instrument = self.catalogue.markets_by_id[listed.id].instrument
        if isinstance(instrument, Option):
            series = instrument.series
            return ContractTerms(
                series.last_day, series.expiry_day, instrument.strike, instrument.is_put
            )
        return ContractTerms(instrument.last_day, instrument.expiry_day)

    def owned_since(self, account_code: str) -> int:
        """Return the revision up to which this code's rows belong to a former owner, or 0."""
        return self._tables.removals.revision_of(account_code)

    def sight_changes(self, login: str) -> int:
        """Count how often the set of rows that this login may see has changed, in all runs."""
        return self._tables.logins.sight_changes(login)

    def is_just_removed(self, login: str, scope: str) -> bool:
        """Whether this start has removed the login or its account. Either may be defined anew."""
        return login in self._removed.logins or scope in self._removed.accounts

    def waiting_changes(self) -> list[str]:
        """Describe the changes in the definitions that wait for a main clearing."""
        return listing.waiting_changes(self.catalogue, self._registry)

    # The next methods serve a reload.

    def add_members(self, definitions: Definitions) -> bool:
        """Take new definitions in place, if they only add clients and logins, and say whether."""
        accepted = self.start.definitions
        definitions = in_force(accepted, definitions)
        if not only_adds_members(accepted, definitions):
            return False
        self.start = replace(self.start, definitions=definitions, takes_over=True)
        self._removed = Removed(accepted, definitions)
        self._journal("", Start.TYPE, self.start)
        add_members(definitions, self._registry, self.accounts, self._liveness, self._tables)
        self._tables.logins.write(self._registry, self.venue.rules, set())
        self._tables.history.write_start(self.start)
        self._end_input()
        return True

    def lend_orders(self, is_sample: bool) -> Handover:
        """Let another engine copy the orders, or a sample of them. This one can still go on."""
        orders = self.matcher.orders.values()
        return Handover(sample(orders) if is_sample else orders, self._tables.snapshot)

    def retire(self) -> Handover:
        """Free the positions and the rows at once, and each order as the next engine copies it.

        The collector cannot see the orders' cycles, and would come too late for the rest.
        """
        self._store.forget_rows()
        for portfolio in self.accounts.portfolios.values():
            portfolio.positions.clear()
        return Handover(_one_by_one(self.matcher.take_all()), self._tables.snapshot)

    def _restore(
        self,
        accepted: Definitions,
        obligations: Obligations,
        reference: ReferencePublisher,
        handover: Handover | None,
    ) -> None:
        history = self._tables.history
        if not self.start.takes_over:
            history.begin_epoch(self.start.epoch, self.clock.now_ns)
        history.write_start(self.start)
        try:
            start_up(
                self.catalogue,
                self.accounts,
                self.matcher,
                self.venue,
                obligations,
                self._registry,
                self._tables,
                reference,
                self._announcer,
                accepted,
                self._removed,
                handover,
            )
        except DefinitionConflict:
            self.retire()
            raise

    def _make_handlers(
        self, obligations: Obligations, reference: ReferencePublisher
    ) -> dict[int, handlers.Handler]:
        registry, catalogue, accounts = self._registry, self.catalogue, self.accounts
        venue, tables, is_sandbox = self.venue, self._tables, self.start.is_sandbox
        treasury = Treasury(self.clock, accounts, tables.money)
        past = Past(tables)
        corrections = CorrectionPublisher(
            tables, self._feed, self._publisher, catalogue, accounts, self._events
        )
        return handlers.by_message_type(
            self._order_entry,
            ExerciseDesk(catalogue, accounts),
            obligations,
            ConsumerDesk(registry, catalogue, accounts, venue),
            ProviderDesk(catalogue, accounts, venue),
            LimitDesk(registry, catalogue, accounts, treasury, tables.money),
            treasury,
            Administration(
                catalogue,
                accounts,
                self.matcher,
                venue,
                self._day,
                self._timers,
                treasury,
                tables.money,
                self._announcer,
                is_sandbox,
            ),
            Restrictions(registry, catalogue, accounts, self._day, tables.restrictions),
            PriceFeed(registry, catalogue, accounts, reference, tables.indices, is_sandbox),
            DealCorrections(
                catalogue, accounts, self.matcher, self._commissions, past, corrections
            ),
            PriceCorrections(
                catalogue, accounts, self.matcher, self._day, past, corrections, is_sandbox
            ),
            CashCorrections(accounts, past, corrections),
        )

    def _resume_logins_and_timers(self, saved: Saved) -> None:
        """Logins and timers carry over a reload. A restart resets them."""
        self._liveness.find_orders()
        if self.start.takes_over:
            self._tables.presences.restore(self._liveness)
            self._liveness.review_orphans()
            self._timers.take_over(saved)
        else:
            self._tables.presences.forget()
            self.venue.interrupt_trades()
            self._liveness.note_start()

    def _is_known_alive(self, sender: Login) -> bool:
        """Whether hearing from this login now would tell Cancel on Disconnect nothing."""
        return not sender.is_watched or self._liveness.has_just_heard(sender)

    def _admit(self, sender: Login, message_type: int, message: Message) -> bool:
        """Check that the login may command now, and return whether this one is journalled.

        While space is short, a cancel is journalled only once it has found something.
        """
        if (
            self._saves_space
            and message_type in CANCELLING_COMMANDS
            and self._is_known_alive(sender)
        ):
            if sender.is_watched:
                self._liveness.check_has_master(sender)
            return False
        self._journal(sender.name, message_type, message)
        if sender.is_watched:
            self._liveness.admit_command(sender)
        if message_type in _FOR_ADMINISTRATORS:
            sender.require(Right.ADMIN)
        return True

    def _note_refusal(self, count_before: int, rejection: Rejection) -> None:
        if self._input_count > count_before:  # Otherwise the command has been left out.
            self._replies.append({"code": rejection.code, "message": str(rejection)})

    def _journal_late(self, sender: Login, message: Message) -> None:
        self._journal(sender.name, message.TYPE, message)
        if sender.is_watched:
            self._liveness.hear(sender)
        self._end_input()

    def _assert_is_sound(self) -> None:
        """Stop before a wrong state is committed. A crash is safe, as the file is still right."""
        for market in self._events.stale_markets:
            assert not market.book.is_crossed(), f"the book of {market.instrument.isin} is crossed"
        ledger = self._tables.ledger
        if ledger.has_new_rows:
            ledger.has_new_rows = False
            expected = self._members_cash + ledger.paid_to_members
            assert self.accounts.ledger.members_cash() == expected, "the ledger does not add up"

    def _announce_unpaid(self) -> None:
        roubles, self.accounts.ledger.unpaid = to_text(self.accounts.ledger.unpaid, MONEY_PLACES), 0
        text = f"{roubles} roubles were not paid: an account would pass 4 * 10^16 roubles"
        self._announcer.post(text, is_urgent=True)

    def _end_input(self) -> None:
        self._day.limit_watch.review_changed()
        self._publisher.end_command()

    def _journal(self, login: str, message_type: int, message: Message) -> None:
        _encode_into((self.clock.now_ns, login, message_type, message), self._inputs, _AT_THE_END)
        self._input_count += 1


def _native_reply(command: OrderCommand, result: Result) -> tuple[int, ...]:
    """Return the reply's fields for the message as which the journal holds this command."""
    if isinstance(command, NewOrder):
        return (result.order_id,)
    if isinstance(command, Move):
        return (result.order_id, result.second_order_id)
    is_mass = isinstance(command, MassCancel)
    return (result.cancelled_orders if is_mass else result.cancelled_contracts,)


def _one_by_one(orders: list[Order]) -> Iterator[Order]:
    """Empty the list as it is read, so that each order's memory can serve its copy."""
    orders.reverse()
    while orders:
        yield orders.pop()
