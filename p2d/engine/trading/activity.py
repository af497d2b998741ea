"""What trading has done that is not published yet."""

from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Order, Origin
from p2d.engine.trading.position import Position


class Deal:
    def __init__(
        self, deal_id: int, buy: Order, sell: Order, price: int, amount: int, moment_ns: int
    ) -> None:
        self.id = deal_id
        self.buy = buy
        self.sell = sell
        self.price = price
        self.amount = amount
        self.moment_ns = moment_ns
        self.fee = buy.market.instrument.fee * amount
        self.open_interest = 0


class OrderEvent:
    def __init__(
        self, order: Order, action: int, amount: int, rest: int, status: int, moment_ns: int
    ) -> None:
        self.order = order
        self.action = action
        self.amount = amount
        self.rest = rest
        self.status = status
        self.moment_ns = moment_ns
        self.origin: Origin = order.origin
        self.deal: Deal | None = None


class Activity:
    def __init__(self) -> None:
        self.events: list[OrderEvent] = []
        self.deals: list[Deal] = []
        # Not a set, whose order would differ from run to run.
        self.positions: dict[Position, None] = {}
        self.stale_markets: list[Market] = []

    def touch(self, market: Market) -> None:
        if not market.is_stale:
            market.is_stale = True
            self.stale_markets.append(market)
