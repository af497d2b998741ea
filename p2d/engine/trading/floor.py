"""The trading floor: every book, order and position, and the only code that changes them.

Nothing here can fail. Commands make all their checks first, and then call `enter` and `remove`.
"""

from typing import Final, cast

from p2d.engine.reference.registry import Registry
from p2d.engine.trading.activity import Activity, Deal, OrderEvent
from p2d.engine.trading.book import Fill
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Order, Origin, Portfolio
from p2d.scheme import flags

# Real ids do not fit 32 bits either, so a client that cuts them fails here first. The two ranges
# are far apart, so that one kind of id is not mistaken for the other.
ORDER_IDS_START_ABOVE: Final = 30_000_000_000
DEAL_IDS_START_ABOVE: Final = 5_000_000_000


class Floor:
    def __init__(self, registry: Registry) -> None:
        self.markets = {instrument.isin: Market(instrument) for instrument in registry.instruments}
        self.portfolios = {account.code: Portfolio(account) for account in registry.accounts}
        self.orders: dict[int, Order] = {}
        self.activity = Activity()
        self.now_ns = 0
        self.session_id = 1
        self.last_order_id = ORDER_IDS_START_ABOVE
        self.last_deal_id = DEAL_IDS_START_ABOVE

    def enter(self, order: Order, cause: int) -> None:
        """Number and log an order, trade what can be traded, and rest or remove what is left."""
        self.last_order_id += 1
        order.id = self.last_order_id
        order.added_ns = self.now_ns
        order.added_status = order.type_bits | cause
        self._log(order, flags.ADDED, order.amount, order.amount, cause)
        self.activity.touch(order.market)
        book = order.market.book
        if book.is_marketable(order):
            for fill in book.match(order):
                self._record_fill(order, fill)
        if not order.rest:
            return
        if book.is_marketable(order):
            self._log(order, flags.REMOVED, order.rest, 0, flags.STATUS_CROSS_TRADE)
        elif order.type_bits & flags.STATUS_LIMIT:
            self.rest(order)
        else:
            self._log(order, flags.REMOVED, order.rest, 0, 0)

    def rest(self, order: Order) -> None:
        order.market.book.add(order)
        self.orders[order.id] = order
        order.portfolio.add(order)

    def remove(self, order: Order, cause: int, origin: Origin) -> None:
        order.market.book.remove(order)
        self._forget(order)
        self._log(order, flags.REMOVED, order.rest, 0, cause).origin = origin
        self.activity.touch(order.market)

    def trade(self, buy: Order, sell: Order, price: int, amount: int) -> Deal:
        """Every deal is made here."""
        self.last_deal_id += 1
        deal = Deal(self.last_deal_id, buy, sell, price, amount, self.now_ns)
        market = buy.market
        contract_value = market.instrument.value(price)
        self._change_position(buy, amount, deal, contract_value)
        self._change_position(sell, -amount, deal, contract_value)
        deal.open_interest = market.open_interest
        market.statistics.record(price, amount, contract_value * amount, self.now_ns)
        self.activity.deals.append(deal)
        return deal

    def _record_fill(self, taker: Order, fill: Fill) -> None:
        maker = cast(Order, fill.resting)
        buy, sell = (taker, maker) if taker.side == flags.BUY else (maker, taker)
        deal = self.trade(buy, sell, maker.price, fill.amount)
        self._log_fill(taker, deal, fill.incoming_rest, flags.XSTATUS_ACTIVE_SIDE)
        self._log_fill(maker, deal, maker.rest, flags.XSTATUS_PASSIVE_SIDE)
        if not maker.rest:
            self._forget(maker)

    def _change_position(self, order: Order, change: int, deal: Deal, contract_value: int) -> None:
        position = order.portfolio.position(order.market.instrument.id)
        order.market.open_interest += abs(position.quantity + change) - abs(position.quantity)
        position.apply(change, deal.price, contract_value, deal.id)
        self.activity.positions[position] = None

    def _forget(self, order: Order) -> None:
        del self.orders[order.id]
        order.portfolio.remove(order)

    def _log_fill(self, order: Order, deal: Deal, rest: int, role: int) -> None:
        self._log(order, flags.FILLED, deal.amount, rest, role).deal = deal

    def _log(self, order: Order, action: int, amount: int, rest: int, cause: int) -> OrderEvent:
        event = OrderEvent(order, action, amount, rest, order.type_bits | cause, self.now_ns)
        self.activity.events.append(event)
        return event
