"""The order log and the day's events as they happen, for the FIX and TWIME gateways.

An event is kept until the commit only if there is a gateway, since its memory is cold by then.
It is described only if the gateway asks for its order.
"""

from collections.abc import Container

from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import OrderEvent, addition
from p2d.engine.trading.order import Order
from p2d.scheme import flags
from p2d.scheme.order_entry import BOOKS_EMPTIED, EXPIRED, Notice, OrderNews


class Additions:
    """Orders that were added at consecutive revisions. It stands for their events, in less room."""

    def __init__(self, events: list[OrderEvent]) -> None:
        self._orders = [event.order for event in events]
        self._first_revision = events[0].revision
        self._session_id = events[0].session_id

    def events(self) -> list[OrderEvent]:
        events = [addition(order) for order in self._orders]
        for number, event in enumerate(events):
            event.revision, event.session_id = self._first_revision + number, self._session_id
        return events


class Feed:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self.is_wanted = True
        self.entries: list[OrderEvent | Additions | Notice] = []
        self._expired: list[OrderEvent] = []

    def note_expired(self, order: Order, cleared_id: int) -> None:
        """Tell of an order that a main clearing has not carried over, as no log row does."""
        if self.is_wanted:
            event = OrderEvent(
                order, EXPIRED, order.rest, 0, order.type_bits, self._catalogue.now_ns
            )
            event.session_id = cleared_id
            self._expired.append(event)

    def note_carried(self, events: list[OrderEvent]) -> None:
        """Take events that a main clearing has just logged, one after another."""
        if not self.is_wanted:
            return
        if all(event.action == flags.ADDED for event in events):
            self.entries.append(Additions(events))
        else:
            self.entries.extend(events)

    def note_books_emptied(self, place: int, cleared_id: int) -> None:
        """Put this notice and the expired orders at the place where the carrying over began."""
        later = self.entries[place:]
        del self.entries[place:]
        self.entries.append(Notice(BOOKS_EMPTIED, 0, cleared_id, self._catalogue.now_ns))
        self.entries.extend(self._expired)
        self.entries.extend(later)
        self._expired = []

    def take(
        self, order_ids: Container[int], scopes: tuple[str, ...], enough: int
    ) -> list[OrderNews | Notice]:
        """Notices, and the changes of these orders, their successors and these accounts' orders.

        Once it has `enough` of them, it leaves the rest for the next call.
        """
        entries, self.entries = self.entries, []
        news: list[OrderNews | Notice] = []
        successors: set[int] = set()
        for index, entry in enumerate(entries):
            if len(news) >= enough:
                self.entries = entries[index:]
                break
            if isinstance(entry, OrderEvent):
                is_followed = _is_followed(entry.order, order_ids, scopes, successors)
                if is_followed and not _is_replaced(entries, index):
                    news.append(_describe(entry))
            elif isinstance(entry, Additions):
                for event in entry.events():
                    if _is_followed(event.order, order_ids, scopes, successors):
                        news.append(_describe(event))
            else:
                news.append(entry)
        return news

    def describe(self, order: Order) -> OrderNews:
        """A resting order as it stands."""
        event = OrderEvent(
            order, flags.FILLED, 0, order.rest, order.type_bits, self._catalogue.now_ns
        )
        event.session_id = self._catalogue.session.id
        return _describe(event)


def _is_followed(
    order: Order, order_ids: Container[int], scopes: tuple[str, ...], successors: set[int]
) -> bool:
    """Whether a gateway wants this order's news. If it replaces such an order, that is noted."""
    previous_id = order.previous_id
    if previous_id and (previous_id in order_ids or previous_id in successors):
        successors.add(order.id)
    return (
        (len(scopes) > 0 and order.portfolio.account.code.startswith(scopes))
        or order.id in order_ids
        or (previous_id != 0 and order.id in successors)
    )


def _is_replaced(entries: list[OrderEvent | Additions | Notice], index: int) -> bool:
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
