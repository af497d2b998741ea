"""The publisher, which turns trading's events into rows, and the tables that it writes.

Rows are written at three rates. Logs are written by `end_command`, so that they keep the order of
the inputs. State that must be exact, such as money and positions, is written by `end_commit`, once
however often it has changed. Market data waits for `refresh_market_data`. `flush` does all three,
for when something must come after everything so far, as a system event must.

What the trading day itself publishes is in `day.py`.
"""

from p2d.engine.liveness import Liveness
from p2d.engine.publish.commissions import CommissionRows
from p2d.engine.publish.history import HistoryRows, NoticeRows
from p2d.engine.publish.market_data import FigureRows, IndexRows, LevelRows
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
from p2d.engine.publish.restoring import RemovalRows
from p2d.engine.publish.results import ClearingRows, DeliveryRows, RunningMarginRows
from p2d.engine.publish.rfs import RfsBoardRows, RfsFineRows, RfsTradeRows
from p2d.engine.publish.rows import RowStore
from p2d.engine.publish.sessions import SessionRows
from p2d.engine.publish.snapshot import BookSnapshot
from p2d.engine.reference.registry import Registry
from p2d.engine.rfs.streams import RfsEvents
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import OrderEvent
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.obligations import Obligations
from p2d.scheme.flags import STATUS_LAST_OF_COMMAND


class Tables:
    """Every stored table's owner. Outside this package, only a start is given them all."""

    def __init__(self, store: RowStore, registry: Registry) -> None:
        self.store = store
        self.history = HistoryRows(store)
        self.notices = NoticeRows(store)
        self.removals = RemovalRows(store)

        self.order_log = OrderLogRows(store)
        self.snapshot = BookSnapshot(store, self.history)
        self.rejected_orders = RejectedOrderRows(store)
        self.deals = DealRows(store)
        self.requests = ExerciseRequestRows(store)
        self.figures = FigureRows(store)
        self.levels = LevelRows(store)
        self.indices = IndexRows(store)

        self.money = MoneyRows(store)
        self.ledger = LedgerRows(store)
        self.commissions = CommissionRows(store)
        self.has_tariffs = bool(registry.definitions.tariffs)
        self.positions = PositionRows(store)
        self.restrictions = RestrictionRows(store)
        self.running_margin = RunningMarginRows(store)
        self.results = ClearingRows(store)
        self.deliveries = DeliveryRows(store, registry)

        self.sessions = SessionRows(store)
        self.reference = ReferenceRows(store)
        self.options = OptionRows(store)
        self.bonds = BondRows(store)
        self.logins = LoginRows(store)
        self.presences = PresenceRows(store)
        self.obligations = ObligationRows(store)

        self.rfs_board = RfsBoardRows(store)
        self.rfs_trades = RfsTradeRows(store)
        self.rfs_fines = RfsFineRows(store)


class Publisher:
    """The reader of trading's `Events` and of the `RfsEvents`. It writes them, and clears them."""

    def __init__(
        self,
        tables: Tables,
        feed: GatewayFeed,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        rfs_events: RfsEvents,
        liveness: Liveness,
        obligations: Obligations,
    ) -> None:
        self._tables = tables
        self._feed = feed
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._events = matcher.events
        self._rfs_events = rfs_events
        self._liveness = liveness
        self._obligations = obligations
        self._events.log_waiting = self._log_waiting

    def end_command(self) -> None:
        """Write the logs of one input, in their place among those of the others."""
        events = self._events
        if events.orders:
            events.orders[-1].status |= STATUS_LAST_OF_COMMAND
            for event in events.orders:
                self._log(event)
                if self._feed.is_wanted:
                    self._feed.entries.append(event)
            events.orders.clear()
            if self._obligations.touched:
                self._obligations.review_touched()
        self._log_deals_and_money()
        if not self._rfs_events.is_empty:
            self._write_rfs_events()

    def end_commit(self) -> None:
        self._write_state()
        # `flush` takes none, as a clearing calls it while it still needs the orders it dropped.
        if self._tables.snapshot.log_is_long(self._matcher):
            self.take_snapshot()

    def refresh_market_data(self) -> None:
        session_id, now_ns = self._catalogue.session.id, self._catalogue.now_ns
        for market in self._events.stale_markets:
            self._tables.figures.write(market, session_id, now_ns)
            self._tables.levels.write(market, now_ns)
            market.is_stale = False
        self._events.stale_markets.clear()

    def flush(self) -> None:
        self.end_command()
        self.refresh_market_data()
        self._write_state()

    def snapshot_due_ns(self) -> int:
        return self._tables.snapshot.due_ns

    def take_snapshot(self) -> None:
        assert not self._events.orders, "an order that is not logged has no priority yet"
        self._tables.snapshot.take(self._catalogue, self._matcher, self._tables.order_log.head)

    def _log_waiting(self) -> None:
        """Log the events of a long command, but not the last, which may be the one that ends it."""
        events = self._events
        logged, events.orders = events.orders[:-1], events.orders[-1:]
        for event in logged:
            self._log(event)
        self._feed.note_logged(logged)
        self._log_deals_and_money()

    def _log_deals_and_money(self) -> None:
        events, tables, catalogue = self._events, self._tables, self._catalogue
        if events.deals:
            for deal in events.deals:
                tables.deals.write(deal, catalogue.session.id)
            if tables.has_tariffs:
                tables.commissions.count(events.deals)
            events.deals.clear()
        if events.movements:
            for entry in events.movements:
                tables.ledger.write(entry, catalogue.session.id, catalogue.now_ns)
            events.movements.clear()
        if events.limit_changes:
            for change in events.limit_changes:
                tables.ledger.write_limit_change(change, catalogue.session.id, catalogue.now_ns)
            events.limit_changes.clear()

    def _log(self, event: OrderEvent) -> None:
        self._tables.order_log.write(event, self._catalogue.session.id)
        self._tables.snapshot.note(event)
        if event.order.market.has_obligations:
            self._obligations.note(event.order)

    def _write_rfs_events(self) -> None:
        session_id, now_ns = self._catalogue.session.id, self._catalogue.now_ns
        events, tables = self._rfs_events, self._tables
        for trade in events.deadlines:
            tables.rfs_trades.write_pending(trade)
        for event in events.trades:
            tables.rfs_trades.write(event, session_id, now_ns)
        tables.rfs_board.write_logs(events, session_id, now_ns)
        tables.rfs_fines.write(events, session_id)
        events.clear()

    def _write_state(self) -> None:
        """Write the state that must be exact at every commit."""
        events, tables, catalogue = self._events, self._tables, self._catalogue
        if events.traded_markets:
            tables.positions.write_changes(events)
            # The session's figures are saved nowhere else, so after a deal they cannot trail.
            for market in events.traded_markets:
                if market.is_stale:
                    tables.figures.write(market, catalogue.session.id, catalogue.now_ns)
            events.traded_markets.clear()
        for funds in events.funds:
            tables.money.write_funds(funds, self._accounts.set_off.amount(funds))
        events.funds.clear()
        tables.money.prune_balances()
        tables.rfs_board.write_state(catalogue.session.id)
        if events.requests:
            tables.requests.write(catalogue, self._accounts)
        if events.obligations:
            for key in events.obligations:
                tables.obligations.write(key, self._obligations, catalogue.session)
            events.obligations.clear()
        if events.presences:
            for login in events.presences:
                tables.presences.write(self._liveness.presences[login])
            events.presences.clear()
