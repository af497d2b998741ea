"""The publisher, which decides when each table is written, and in what order they are restored.

Rows are written at three rates. Logs are written by `end_command`, so that they keep the order of
the inputs. State that must be exact, such as money and positions, is written by `end_commit`, once
however often it has changed. Market data waits for `refresh_market_data`. `flush` does all three,
for when something must come after everything so far, as a system event must.
"""

from typing import Final

from p2d.engine.liveness import Liveness
from p2d.engine.publish.history import HistoryRows, NoticeRows
from p2d.engine.publish.market_data import CommonRows, IndexRows, LevelRows
from p2d.engine.publish.money import LedgerRows, MoneyRows, PositionRows, RestrictionRows
from p2d.engine.publish.options import OptionRows
from p2d.engine.publish.orders import (
    DealRows,
    ExerciseRequestRows,
    GatewayFeed,
    OrderLogRows,
    RejectedOrderRows,
)
from p2d.engine.publish.participants import LoginRows, ObligationRows, PresenceRows
from p2d.engine.publish.reference import BondRows, ReferenceRows
from p2d.engine.publish.restoring import Lookup, RemovalRows
from p2d.engine.publish.results import ClearingRows, DeliveryRows, RunningMarginRows
from p2d.engine.publish.rfs import RfsBoardRows, RfsFineRows, RfsTradeRows
from p2d.engine.publish.rows import RowStore
from p2d.engine.publish.sessions import SessionRows
from p2d.engine.publish.snapshot import BookSnapshot
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import TradingSession
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Delivery, OrderEvent
from p2d.engine.trading.market import Market
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.obligations import Obligations
from p2d.engine.trading.order import Order
from p2d.scheme.codes import Rejection
from p2d.scheme.flags import STATUS_LAST_OF_COMMAND
from p2d.scheme.model import Stream
from p2d.scheme.order_entry import Notice
from p2d.scheme.streams import CLMONEY, CLR, FUTCOMMON, OPTCOMMON, SECTIONS, STREAMS, VM, VOLAT

MAX_WAITING_EVENTS: Final = 256


class Publisher:
    """The owner of every table's writer. It turns trading's `Events` into rows, and clears them."""

    def __init__(
        self,
        store: RowStore,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        venue: Venue,
        liveness: Liveness,
        obligations: Obligations,
    ) -> None:
        self._store = store
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._events = matcher.events
        self._venue = venue
        self._liveness = liveness
        self._obligations = obligations
        self.feed = GatewayFeed(catalogue)
        self.history = HistoryRows(store)
        self.snapshot = BookSnapshot(store, self.history)
        self.sessions = SessionRows(store)
        self.money = MoneyRows(store)
        self.restrictions = RestrictionRows(store)
        self.results = ClearingRows(store)
        self.notices = NoticeRows(store)
        self.reference = ReferenceRows(store)
        self.options = OptionRows(store)
        self.logins = LoginRows(store)
        self.removals = RemovalRows(store)
        self.presences = PresenceRows(store)
        self.indices = IndexRows(store)
        self.bonds = BondRows(store)
        self._obligation_rows = ObligationRows(store)
        self._deliveries = DeliveryRows(store, registry)
        self._order_log = OrderLogRows(store)
        self._deals = DealRows(store)
        self._positions = PositionRows(store)
        self.ledger = LedgerRows(store)
        self.running_margin = RunningMarginRows(store)
        self._rejected_orders = RejectedOrderRows(store)
        self._requests = ExerciseRequestRows(store)
        self._commons = [CommonRows(store, section) for section in SECTIONS]
        self._levels = [LevelRows(store, section.levels) for section in SECTIONS]
        self._rfs_board = RfsBoardRows(store)
        self._rfs_trades = RfsTradeRows(store)
        self._rfs_fines = RfsFineRows(store)

    def restore(self, removed_accounts: set[str], delisted: set[int]) -> set[str]:
        """Read back all but the contracts, which come first. Return the accounts that are new."""
        catalogue, accounts, venue = self._catalogue, self._accounts, self._venue
        lookup = Lookup(catalogue, accounts, removed_accounts, delisted)
        self.restrictions.restore(catalogue, accounts)
        self._positions.restore(lookup)
        self.snapshot.restore(self._matcher, lookup)
        self._rfs_board.restore(venue.board, lookup)
        self._rfs_trades.restore(self._matcher, venue)
        self._rfs_fines.restore(venue.fines)
        self.results.restore(accounts)
        self._requests.restore(accounts, lookup)
        for common in self._commons:
            common.restore(lookup)
        for levels in self._levels:
            levels.restore(lookup.markets, catalogue.now_ns)
        self._obligation_rows.restore(self._obligations, catalogue)
        return self.money.restore(catalogue, accounts)

    # The next methods are called as trading goes.

    def end_command(self) -> None:
        """Write the logs of one input, in their place among those of the others."""
        events = self._events
        if events.orders:
            events.orders[-1].status |= STATUS_LAST_OF_COMMAND
            for event in events.orders:
                self._log(event)
                if self.feed.is_wanted:
                    self.feed.entries.append(event)
            events.orders.clear()
            if self._obligations.touched:
                self._obligations.review_touched()
        if events.deals:
            for deal in events.deals:
                self._deals.write(deal, self._catalogue.session.id)
            events.deals.clear()
        if events.movements:
            for entry in events.movements:
                self.ledger.write(entry, self._catalogue.session.id, self._catalogue.now_ns)
            events.movements.clear()
        if not self._venue.board.events.is_empty:
            self._write_rfs_events()
        if self._venue.fines.changed:
            self._rfs_fines.write(self._venue.fines, self._catalogue.session.id)

    def _log(self, event: OrderEvent) -> None:
        self._order_log.write(event, self._catalogue.session.id)
        self.snapshot.note(event)
        if event.order.market.has_obligations:
            self._obligations.note(event.order)

    def _write_rfs_events(self) -> None:
        session_id, now_ns = self._catalogue.session.id, self._catalogue.now_ns
        events = self._venue.board.events
        for trade in events.deadlines:
            self._rfs_trades.write_pending(trade)
        for event in events.trades:
            self._rfs_trades.write(event, session_id, now_ns)
        self._rfs_board.write_logs(events, session_id, now_ns)
        events.clear()

    def end_commit(self) -> None:
        self._write_state()
        # `flush` takes none, as a clearing calls it while it still needs the orders it dropped.
        if self.snapshot.log_is_long(self._matcher):
            self.take_snapshot()

    def _write_state(self) -> None:
        """Write the state that must be exact at every commit."""
        events, catalogue = self._events, self._catalogue
        if events.traded_markets:
            self._positions.write_changes(events)
            # The session's figures are saved nowhere else, so after a deal they cannot trail.
            for market in events.traded_markets:
                if market.is_stale:
                    common = self._commons[market.instrument.section]
                    common.write(market, catalogue.session.id, catalogue.now_ns)
            events.traded_markets.clear()
        for funds in events.funds:
            self.money.write_funds(funds, self._accounts.set_off.amount(funds))
        events.funds.clear()
        self._rfs_board.write_state(catalogue.session.id)
        if events.requests:
            self._requests.write(catalogue, self._accounts)
        if self._obligations.changed or self._obligations.are_reassigned:
            self._obligation_rows.write(self._obligations, catalogue.session)
        if self._liveness.changed:
            self.presences.write(self._liveness)

    def refresh_market_data(self) -> None:
        session_id, now_ns = self._catalogue.session.id, self._catalogue.now_ns
        for market in self._events.stale_markets:
            section = market.instrument.section
            self._commons[section].write(market, session_id, now_ns)
            self._levels[section].write(market.instrument.id, market.book, now_ns)
            market.is_stale = False
        self._events.stale_markets.clear()

    def flush(self) -> None:
        self.end_command()
        self.refresh_market_data()
        self._write_state()

    def take_snapshot(self) -> None:
        self.snapshot.take(self._catalogue, self._matcher, self._order_log.head)

    # The next methods are called by the events of the trading day.

    def announce(self, event_type: int, session_id: int) -> None:
        """Write a system event, after all the data that it speaks of."""
        self.flush()
        self.notices.event(event_type, session_id)
        notice = Notice(event_type, self.notices.last_event_id, session_id, self._catalogue.now_ns)
        self.feed.entries.append(notice)

    def write_reference(self) -> None:
        catalogue = self._catalogue
        for market in catalogue.markets.values():
            self.sessions.write_contract(market)
        for series in catalogue.series.values():
            self.sessions.write_series(series)
        self.sessions.write_session(catalogue.session)
        self.options.write_session(catalogue)
        self.reference.write_session(catalogue, self._registry)
        self._obligations.review_all(counts_anyway=False)

    def write_valuations(self, at_once: bool = True) -> None:
        """Write what follows from current prices and from time, as is done each minute."""
        catalogue = self._catalogue
        self.running_margin.begin(catalogue, self._accounts)
        if at_once:
            self.running_margin.finish(catalogue, self._accounts)
        self.options.write_volatilities(catalogue, only_new=False)
        self._obligations.review_all(counts_anyway=True)

    def close_session(self, following: TradingSession, deliveries: list[Delivery]) -> None:
        """Write a main clearing's results.

        They count as rows of the following session, so that the nightly clean-up keeps them.
        """
        self.flush()
        self.write_reference()
        following.first_revision = self._store.next_revision()
        # These rows name no session, so two clearings' rows could not be told apart.
        for stream in (CLR, CLMONEY):
            self.history.raise_horizon(stream["money_clearing"], following.first_revision)
        self.results.write_main(self._catalogue, self._accounts, self.indices.values())
        for delivery in deliveries:
            self._deliveries.write(delivery, self._catalogue.session)
        self.money.write_shortfalls(self._accounts)

    def delist(self, market: Market) -> None:
        isin_id, section = market.instrument.id, market.instrument.section
        self.refresh_market_data()
        self.sessions.write_contract(market, is_expired=True)
        self._commons[section].delete(isin_id)
        self._levels[section].release(isin_id, self._catalogue.now_ns)

    def log_carried_orders(self) -> None:
        """Log a clearing's events if many wait, but not the last, which may end the command."""
        events = self._events
        if len(events.orders) > MAX_WAITING_EVENTS:
            logged, events.orders = events.orders[:-1], events.orders[-1:]
            for event in logged:
                self._log(event)
            self.feed.note_carried(logged)

    def reject_order(self, order: Order, rejection: Rejection, cleared_id: int) -> None:
        """Write why a multi-day order could not be carried over. Call it before `open_session`."""
        changed_ns = self.snapshot.last_change_ns(order)
        self._rejected_orders.write(
            order, changed_ns, rejection, cleared_id, self._catalogue.now_ns
        )

    def open_session(self) -> None:
        self._positions.write_all(self._accounts)
        self.restrictions.write_halts(self._catalogue)
        self.indices.open_session()
        self.write_valuations()
        # The rows of requests name the session, so all are written again.
        self._events.requests.update(dict.fromkeys(self._accounts.requests.by_id.values()))
        self.flush()
        self.take_snapshot()
        for stream in (FUTCOMMON, OPTCOMMON, VM, VOLAT):
            self.history.close_stream(stream)

    def clean_up(self) -> None:
        """Stop replicating what belongs to earlier sessions."""
        session = self._catalogue.session
        self.history.purge_all_tombstones()
        self.reference.delete_earlier_sessions(session.id)
        self.options.delete_earlier_sessions(session.id)
        for stream in STREAMS.values():
            self.history.clear_logs(stream, session.first_revision)
        self.take_snapshot()

    def clear_logs(self, stream: Stream) -> int:
        """Raise the logs' horizon, with a snapshot so that a late joiner needs nothing below it."""
        horizon = self._store.next_revision()
        self.history.clear_logs(stream, horizon)
        self.take_snapshot()
        return horizon
