"""Turns the floor's activity into row changes, and rebuilds the floor from the saved rows."""

from p2d.engine.publish.common import Common
from p2d.engine.publish.history import History
from p2d.engine.publish.levels import Levels
from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.reference import Reference
from p2d.engine.publish.rows import RowStore
from p2d.engine.publish.snapshot import BookSnapshot
from p2d.engine.publish.trades import Deals, OrderLog, Positions
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.activity import Activity
from p2d.engine.trading.book import Book
from p2d.engine.trading.floor import Floor
from p2d.scheme.flags import STATUS_LAST_OF_COMMAND
from p2d.scheme.model import Stream


class Publisher:
    def __init__(self, store: RowStore, floor: Floor) -> None:
        self._floor = floor
        self.history = History(store)
        self.snapshot = BookSnapshot(store, self.history)
        self._order_log = OrderLog(store)
        self._deals = Deals(store)
        self._positions = Positions(store)
        self._common = Common(store)
        self._levels = Levels(store)
        self._reference = Reference(store)

    def start(self, registry: Registry, epoch: str) -> None:
        floor, lookup = self._floor, Lookup(self._floor)
        self.history.begin_epoch(epoch, floor.now_ns)
        self._reference.write(registry, floor.session_id, floor.now_ns)
        self.snapshot.restore(floor, lookup)
        self._positions.restore(lookup)
        self._common.restore(lookup)
        self._common.delete_unlisted(lookup)
        for isin_id in self._levels.isin_ids():
            if isin_id not in lookup.markets:
                self._levels.write(isin_id, Book(), floor.now_ns)
        # The last run may have ended while its market data trailed.
        for market in floor.markets.values():
            floor.activity.touch(market)
        self.refresh_market_data()

    def end_command(self) -> None:
        """Log the order events of one input, while they are still in the processor's cache."""
        events = self._floor.activity.events
        if events:
            events[-1].status |= STATUS_LAST_OF_COMMAND
            for event in events:
                self._order_log.write(event, self._floor.session_id)
                self.snapshot.note(event)
            events.clear()

    def end_batch(self) -> None:
        floor, activity = self._floor, self._floor.activity
        if activity.deals:
            self._write_trades(activity)
        if self.snapshot.is_due(floor):
            self.snapshot.take(floor, self._order_log.head)

    def refresh_market_data(self) -> None:
        floor = self._floor
        for market in floor.activity.stale_markets:
            self._common.write(market, floor.session_id, floor.now_ns)
            self._levels.write(market.instrument.id, market.book, floor.now_ns)
            market.is_stale = False
        floor.activity.stale_markets.clear()

    def clear_logs(self, stream: Stream) -> int:
        """Raise the logs' floor, with a snapshot so that a late joiner needs nothing below it."""
        floor_revision = self.history.clear_logs(stream)
        self.snapshot.take(self._floor, self._order_log.head)
        return floor_revision

    def _write_trades(self, activity: Activity) -> None:
        floor = self._floor
        for deal in activity.deals:
            self._deals.write(deal, floor.session_id)
        for position in activity.positions:
            self._positions.write(position)
        # The session's figures are saved nowhere else, so after a deal they cannot trail.
        for market in {deal.buy.market: None for deal in activity.deals}:
            if market.is_stale:
                self._common.write(market, floor.session_id, floor.now_ns)
        activity.deals.clear()
        activity.positions.clear()
