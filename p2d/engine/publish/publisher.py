"""Turns the floor's activity into row changes, and rebuilds the floor from the saved rows."""

from typing import Final

from p2d.engine.liveness import Liveness
from p2d.engine.publish.bonds import Bonds
from p2d.engine.publish.common import Common
from p2d.engine.publish.deals import Deals
from p2d.engine.publish.deliveries import Deliveries
from p2d.engine.publish.exercise_requests import ExerciseRequests
from p2d.engine.publish.feed import Feed
from p2d.engine.publish.history import History
from p2d.engine.publish.indices import Indices
from p2d.engine.publish.ledger import LedgerLog
from p2d.engine.publish.levels import Levels
from p2d.engine.publish.logins import Logins
from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.makers import Makers
from p2d.engine.publish.money import Money
from p2d.engine.publish.notices import Notices
from p2d.engine.publish.options import Options
from p2d.engine.publish.order_log import OrderLog
from p2d.engine.publish.positions import Positions
from p2d.engine.publish.presences import Presences
from p2d.engine.publish.reference import Reference
from p2d.engine.publish.rejected_orders import RejectedOrders
from p2d.engine.publish.removals import Removals
from p2d.engine.publish.restrictions import RestrictionRows
from p2d.engine.publish.results import Results
from p2d.engine.publish.rfs_board import RfsBoard
from p2d.engine.publish.rfs_fines import RfsFines
from p2d.engine.publish.rfs_trades import RfsTrades
from p2d.engine.publish.rows import RowStore
from p2d.engine.publish.running_margin import RunningMargin
from p2d.engine.publish.sessions import Sessions
from p2d.engine.publish.snapshot import BookSnapshot
from p2d.engine.reference.options import Series
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading.activity import Delivery, OrderEvent
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.market import Market
from p2d.engine.trading.obligations import Obligations
from p2d.engine.trading.order import Order
from p2d.scheme.flags import STATUS_LAST_OF_COMMAND
from p2d.scheme.model import Stream
from p2d.scheme.news import Notice
from p2d.scheme.rejection import Rejection
from p2d.scheme.sections import SECTIONS
from p2d.scheme.streams import CLMONEY, CLR, FUTCOMMON, OPTCOMMON, STREAMS, VM, VOLAT

MAX_WAITING_EVENTS: Final = 256


class Publisher:
    def __init__(
        self,
        store: RowStore,
        registry: Registry,
        floor: Floor,
        venue: Venue,
        liveness: Liveness,
        obligations: Obligations,
    ) -> None:
        self._store = store
        self._registry = registry
        self._floor = floor
        self._venue = venue
        self._liveness = liveness
        self._obligations = obligations
        self.feed = Feed(floor)
        self.history = History(store)
        self.snapshot = BookSnapshot(store, self.history)
        self.sessions = Sessions(store)
        self.money = Money(store)
        self.restrictions = RestrictionRows(store)
        self.results = Results(store)
        self.notices = Notices(store)
        self.reference = Reference(store)
        self.options = Options(store)
        self.logins = Logins(store)
        self.removals = Removals(store)
        self.presences = Presences(store)
        self.indices = Indices(store)
        self.bonds = Bonds(store)
        self._makers = Makers(store)
        self._deliveries = Deliveries(store, registry)
        self._order_log = OrderLog(store)
        self._deals = Deals(store)
        self._positions = Positions(store)
        self._ledger = LedgerLog(store)
        self.running_margin = RunningMargin(store)
        self._rejected_orders = RejectedOrders(store)
        self._requests = ExerciseRequests(store)
        self._commons = [Common(store, section) for section in SECTIONS]
        self._levels = [Levels(store, section.levels) for section in SECTIONS]
        self._rfs_board = RfsBoard(store)
        self._rfs_trades = RfsTrades(store)
        self._rfs_fines = RfsFines(store)

    def restore(self, removed_accounts: set[str], delisted: set[int]) -> set[str]:
        """Fill a floor whose contracts are listed, and return the accounts that are new."""
        floor, lookup = self._floor, Lookup(self._floor, removed_accounts, delisted)
        self.restrictions.restore(floor)
        self._positions.restore(lookup)
        self.snapshot.restore(floor, lookup)
        self._rfs_board.restore(self._venue.board, lookup)
        self._rfs_trades.restore(floor, self._venue)
        self._rfs_fines.restore(self._venue.fines)
        self.results.restore(floor)
        self._requests.restore(floor, lookup)
        for common in self._commons:
            common.restore(lookup)
        for levels in self._levels:
            levels.restore(lookup.markets, floor.now_ns)
        self._makers.restore(self._obligations, floor)
        return self.money.restore(floor)

    # As trading goes.

    def end_command(self) -> None:
        """Write the logs of one input, in their place among those of the others."""
        floor, activity = self._floor, self._floor.activity
        if activity.events:
            activity.events[-1].status |= STATUS_LAST_OF_COMMAND
            for event in activity.events:
                self._log(event)
                if self.feed.is_wanted:
                    self.feed.entries.append(event)
            activity.events.clear()
            if self._obligations.touched:
                self._obligations.review_touched()
        if activity.deals:
            for deal in activity.deals:
                self._deals.write(deal, floor.session.id)
            activity.deals.clear()
        if floor.ledger.entries:
            for entry in floor.ledger.entries:
                self._ledger.write(entry, floor.session.id, floor.now_ns)
            floor.ledger.entries.clear()
        if not self._venue.board.events.is_empty:
            self._write_rfs_events()
        if self._venue.fines.changed:
            self._rfs_fines.write(self._venue.fines, floor.session.id)

    def _log(self, event: OrderEvent) -> None:
        self._order_log.write(event, self._floor.session.id)
        self.snapshot.note(event)
        if event.order.market.has_obligations:
            self._obligations.note(event.order)

    def _write_rfs_events(self) -> None:
        floor, events = self._floor, self._venue.board.events
        for trade in events.deadlines:
            self._rfs_trades.write_pending(trade)
        for event in events.trades:
            self._rfs_trades.write(event, floor.session.id, floor.now_ns)
        self._rfs_board.write_logs(events, floor.session.id, floor.now_ns)
        events.clear()

    def end_batch(self) -> None:
        self._write_state()
        # Not in `flush`, which a clearing calls while it still needs the orders that it dropped.
        if self.snapshot.log_is_long(self._floor):
            self.take_snapshot()

    def _write_state(self) -> None:
        """Write the state that must be exact at every commit."""
        floor = self._floor
        if floor.activity.traded_markets:
            self._positions.write_changes(floor.activity)
            # The session's figures are saved nowhere else, so after a deal they cannot trail.
            for market in floor.activity.traded_markets:
                if market.is_stale:
                    common = self._commons[market.instrument.section]
                    common.write(market, floor.session.id, floor.now_ns)
            floor.activity.traded_markets.clear()
        for funds in floor.ledger.changed:
            self.money.write_funds(funds, floor.set_off.amount(funds))
        floor.ledger.changed.clear()
        self._rfs_board.write_state(floor.session.id)
        if floor.requests.changed:
            self._requests.write(floor)
        if self._obligations.changed or self._obligations.are_reassigned:
            self._makers.write(self._obligations, floor.session)
        if self._liveness.changed:
            self.presences.write(self._liveness)

    def refresh_market_data(self) -> None:
        floor = self._floor
        for market in floor.activity.stale_markets:
            section = market.instrument.section
            self._commons[section].write(market, floor.session.id, floor.now_ns)
            self._levels[section].write(market.instrument.id, market.book, floor.now_ns)
            market.is_stale = False
        floor.activity.stale_markets.clear()

    def flush(self) -> None:
        self.end_command()
        self.refresh_market_data()
        self._write_state()

    def take_snapshot(self) -> None:
        self.snapshot.take(self._floor, self._order_log.head)

    # As the day goes.

    def announce(self, event_type: int, session_id: int) -> None:
        """An event comes after all the data that it speaks of."""
        self.flush()
        self.notices.event(event_type, session_id)
        notice = Notice(event_type, self.notices.last_event_id, session_id, self._floor.now_ns)
        self.feed.entries.append(notice)

    def write_reference(self) -> None:
        for market in self._floor.markets.values():
            self.sessions.write_contract(market)
        for series in self._floor.series.values():
            self.sessions.write_series(series)
        self.sessions.write_session(self._floor.session)
        self.options.write_session(self._floor)
        self.reference.write_session(self._floor, self._registry, self.sessions.expired)
        self._obligations.review_all(counts_anyway=False)

    def write_valuations(self, at_once: bool = True) -> None:
        """What follows from current prices and from time, and so is refreshed each minute."""
        self.running_margin.begin(self._floor)
        if at_once:
            self.running_margin.finish(self._floor)
        self.options.write_volatilities(self._floor, only_new=False)
        self._obligations.review_all(counts_anyway=True)

    def close_session(self, following: Session, deliveries: list[Delivery]) -> None:
        """The results count as the following session's rows, so that they outlast the night."""
        self.flush()
        self.write_reference()
        following.first_revision = self._store.next_revision()
        # These name no session, so two clearings' rows could not be told apart.
        for stream in (CLR, CLMONEY):
            self.history.raise_horizon(stream["money_clearing"], following.first_revision)
        self.results.write_main(self._floor, self.indices.values())
        for delivery in deliveries:
            self._deliveries.write(delivery, self._floor.session)
        self.money.write_shortfalls(self._floor)

    def delist(self, market: Market) -> None:
        self.refresh_market_data()
        self.sessions.expired.add(market.instrument.id)
        self.sessions.write_contract(market)
        self._commons[market.instrument.section].delete(market.instrument.id)
        self._levels[market.instrument.section].release(market.instrument.id, self._floor.now_ns)

    def delist_series(self, series: Series) -> None:
        self.sessions.expired_series.add(series.code)
        self.sessions.write_series(series)

    def log_carried_orders(self) -> None:
        """Log a clearing's events if many wait, but not the last, which may end the command."""
        activity = self._floor.activity
        if len(activity.events) > MAX_WAITING_EVENTS:
            events, activity.events = activity.events[:-1], activity.events[-1:]
            for event in events:
                self._log(event)
            self.feed.note_carried(events)

    def reject_order(self, order: Order, rejection: Rejection, cleared_id: int) -> None:
        """Write why a multi-day order could not be carried over. Call it before `open_session`."""
        changed_ns = self.snapshot.last_change_ns(order)
        self._rejected_orders.write(order, changed_ns, rejection, cleared_id, self._floor.now_ns)

    def open_session(self) -> None:
        floor = self._floor
        self._positions.write_all(floor)
        self.restrictions.write_halts(floor)
        self.indices.open_session()
        self.write_valuations()
        floor.requests.changed = dict.fromkeys(floor.requests.by_id.values())  # for `sess_id`
        self.flush()
        self.take_snapshot()
        for stream in (FUTCOMMON, OPTCOMMON, VM, VOLAT):
            self.history.close_stream(stream)

    def clean_up(self) -> None:
        """Stop replicating what belongs to earlier sessions."""
        session = self._floor.session
        self.history.purge_all_tombstones()
        self.reference.delete_earlier_sessions(session.id)
        self.options.delete_earlier_sessions(session.id)
        for stream in STREAMS.values():
            self.history.clear_logs(stream, session.first_revision)
        self.take_snapshot()

    def clear_logs(self, stream: Stream) -> int:
        """Raise the logs' floor, with a snapshot so that a late joiner needs nothing below it."""
        floor_revision = self._store.next_revision()
        self.history.clear_logs(stream, floor_revision)
        self.take_snapshot()
        return floor_revision
