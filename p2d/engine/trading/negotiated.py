"""Negotiated orders, which trade only whole, with an order that mirrors them."""

from typing import TypeAlias

from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST, RUNS_DRY
from p2d.engine.trading.order import Order
from p2d.engine.trading.order_kinds import MultilegOrder
from p2d.scheme.flags import BUY, SELL

Terms: TypeAlias = tuple[int, int, int, int, int, str, str]


class Negotiations:
    def __init__(self) -> None:
        self._queues: dict[Terms, dict[int, Order]] = {}

    def add(self, order: Order) -> None:
        self._queues.setdefault(_terms(order, order.side), {})[order.id] = order

    def remove(self, order: Order) -> None:
        terms = _terms(order, order.side)
        del self._queues[terms][order.id]
        if not self._queues[terms]:
            del self._queues[terms]

    def counterpart(self, incoming: Order) -> Order | None:
        queue = self._queues.get(_terms(incoming, SELL if incoming.side == BUY else BUY))
        return None if queue is None else next(iter(queue.values()))

    def preview(self, incoming: Order) -> int:
        counterpart = self.counterpart(incoming)
        if counterpart is None:
            return RUNS_DRY
        return MEETS_OWN_FIRST if counterpart.person == incoming.person else FILLS


def _terms(order: Order, side: int) -> Terms:
    """The deal that the order proposes, as a key under which this side's orders wait."""
    assert order.addressing is not None
    own, other = order.portfolio.account.broker, order.addressing.broker
    buyer, seller = (own, other) if order.side == BUY else (other, own)
    near_price = order.agreed_near_price if isinstance(order, MultilegOrder) else 0
    return (order.market.instrument.id, side, order.price, near_price, order.amount, buyer, seller)
