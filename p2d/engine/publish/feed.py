"""The order log and the day's events as they happen, for the FIX and TWIME gateways.

An event is kept until the commit only if there is a gateway, since its memory is cold by then.
It is described only if the gateway asks for its order.
"""

from collections.abc import Container

from p2d.engine.trading.activity import OrderEvent
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import Order
from p2d.scheme import flags
from p2d.scheme.news import BOOKS_EMPTIED, EXPIRED, Notice, OrderNews


class Feed:
    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self.is_wanted = True
        self.entries: list[OrderEvent | Notice] = []

    def note_clearing(self, dropped: list[Order], cleared_id: int) -> None:
        """Call it once orders have been carried over, and before their additions are logged."""
        floor = self._floor
        self.entries.append(Notice(BOOKS_EMPTIED, 0, cleared_id, floor.now_ns))
        carried = {order.previous_id for order in floor.orders.values()}
        for order in dropped:
            if order.id not in carried:
                event = OrderEvent(order, EXPIRED, order.rest, 0, order.type_bits, floor.now_ns)
                event.session_id = cleared_id
                self.entries.append(event)

    def take(self, order_ids: Container[int], scopes: tuple[str, ...]) -> list[OrderNews | Notice]:
        """Notices, and the changes of these orders, their successors and these accounts' orders."""
        entries, self.entries = self.entries, []
        news: list[OrderNews | Notice] = []
        successors: set[int] = set()
        for index, entry in enumerate(entries):
            if isinstance(entry, Notice):
                news.append(entry)
                continue
            order = entry.order
            previous_id = order.previous_id
            if previous_id and (previous_id in order_ids or previous_id in successors):
                successors.add(order.id)
            is_wanted = (
                (len(scopes) > 0 and order.portfolio.account.code.startswith(scopes))
                or order.id in order_ids
                or (previous_id != 0 and order.id in successors)
            )
            if is_wanted and not _is_replaced(entries, index):
                news.append(_describe(entry))
        return news

    def describe(self, order: Order) -> OrderNews:
        """A resting order as it stands."""
        floor = self._floor
        event = OrderEvent(order, flags.FILLED, 0, order.rest, order.type_bits, floor.now_ns)
        event.session_id = floor.session.id
        return _describe(event)


def _is_replaced(entries: list[OrderEvent | Notice], index: int) -> bool:
    if index + 1 == len(entries):
        return False
    event, following = entries[index], entries[index + 1]
    return (
        isinstance(event, OrderEvent)
        and isinstance(following, OrderEvent)
        and following.action == flags.ADDED
        and following.order.previous_id == event.order.id
    )


def _describe(event: OrderEvent) -> OrderNews:
    order, deal = event.order, event.deal
    news = OrderNews(order.market.listing)
    news.order_id = order.id
    news.previous_id = order.previous_id if event.action == flags.ADDED else 0
    news.account = order.portfolio.account.code
    news.side = order.side
    news.price = order.price
    news.quantity = order.amount
    news.ext_id = order.ext_id
    news.comment = order.comment
    news.expiry_ns = order.expiry_ns
    news.revision = event.revision
    news.session_id = event.session_id
    news.moment_ns = event.moment_ns
    news.action = event.action
    news.status = event.status
    news.amount = event.amount
    news.rest = event.rest
    if deal is not None:
        news.deal_id, news.deal_price = deal.id, deal.price
        news.near_price = 0 if deal.legs is None else deal.legs[0].price
    return news
