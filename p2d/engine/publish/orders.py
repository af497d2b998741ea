"""The rows about orders, and the same changes as the FIX and TWIME gateways receive them.

There is one order log for every kind of instrument. An event is a narrow row, and
the fields that most orders leave blank are stored once, in a table of details. Beside it are the
deals, the multi-day orders that a clearing could not carry over, and the requests to exercise.
Resting orders are restored by `snapshot.py`.

The gateways read no streams, so `GatewayFeed` keeps the events themselves until the commit. That
costs time, and is done only while there is a gateway. An event is described only if a gateway asks
for its order.
"""

from collections.abc import Container
from typing import Final

from p2d.engine.publish.restoring import Lookup
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, Writer
from p2d.engine.reference.options import Option
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import DealEvent, OrderEvent, addition
from p2d.engine.trading.order import Order, Request
from p2d.scheme import flags, stored
from p2d.scheme.codes import Rejection
from p2d.scheme.flags import ADDED, DEAL_MULTILEG, MULTILEG, STATUS_TRADE_MODES
from p2d.scheme.order_entry import BOOKS_EMPTIED, EXPIRED, Notice, OrderUpdate

_REQUEST_IDS: Final = "exercise requests"


class OrderLogRows:
    """The order log. Nearly every command writes here, so its rows are filled by position."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._events = Writer(store, stored.ORDER_EVENTS)
        self._details = Writer(store, stored.ORDER_DETAILS)
        last = store.saved.last(stored.ORDER_EVENTS)
        self.head: int = last[0] if last else 0

    def write(self, event: OrderEvent, session_id: int) -> None:
        order, deal = event.order, event.deal
        self.head = event.revision = self._store.next_revision()
        event.session_id = session_id
        if event.action == ADDED:
            order.priority = self.head
            if _has_details(order):
                self._write_details(order)
        self._events.append(
            (
                self.head,
                order.id,
                session_id,
                order.portfolio.account.code,
                "" if order.addressing is None else order.addressing.account,
                order.market.instrument.id,
                order.side,
                order.price,
                order.ext_id,
                event.moment_ns,
                event.status,
                event.action,
                event.amount,
                event.rest,
                event.origin.login,
                0 if deal is None else deal.id,
                0 if deal is None else deal.price,
                event.origin.local_stamp_ns,
                event.origin.master,
                order.market.instrument.kind,
            )
        )

    def _write_details(self, order: Order) -> None:
        near, far = order.parts()[0], order.parts()[-1]
        self._details.append(
            (
                order.id,
                order.comment,
                order.hedge,
                order.trust,
                order.expiry_ns,
                order.first_id,
                "" if order.addressing is None else order.addressing.rts_code,
                "" if order.addressing is None else order.addressing.senders_rts_code,
                0 if near is order else near.price,
                far.price - near.price,
            )
        )


class DealRows:
    """The log of deals, and that of the multi-leg deals whose legs some of them are."""

    def __init__(self, store: RowStore) -> None:
        self._deals = LogWriter(store, stored.DEALS)
        self._multileg_deals = LogWriter(store, stored.MULTILEG_DEALS)

    def write(self, deal: DealEvent, session_id: int) -> None:
        buy, sell, legs = deal.buy, deal.sell, deal.legs
        status = deal.status if legs is None else deal.status | DEAL_MULTILEG
        fields: dict[str, object] = {
            "id_deal": deal.id,
            "sess_id": session_id,
            "isin_id": buy.market.instrument.id,
            "amount": deal.amount,
            "moment": deal.moment_ns,
            "nosystem": int(deal.status != 0),
            "status_buy": status | buy.type_bits & STATUS_TRADE_MODES,
            "status_sell": status | sell.type_bits & STATUS_TRADE_MODES,
            "code_buy": buy.portfolio.account.code,
            "code_sell": sell.portfolio.account.code,
            "id_ord_buy": buy.id,
            "id_ord_sell": sell.id,
            "ext_id_buy": buy.ext_id,
            "ext_id_sell": sell.ext_id,
            "comment_buy": buy.comment,
            "comment_sell": sell.comment,
            "trust_buy": buy.trust,
            "trust_sell": sell.trust,
            "hedge_buy": buy.hedge,
            "hedge_sell": sell.hedge,
            "code_rts_buy": buy.portfolio.account.rts_code,
            "code_rts_sell": sell.portfolio.account.rts_code,
        }
        if legs is not None:
            near, far = legs
            worth = far.amount * far.buy.market.instrument.value(far.price)
            fields["buyback_amount"] = worth if far.other_repo_id else 0
            self._multileg_deals.add_fields(fields | leg_prices(deal, near, far))
            return
        fields["price"], fields["pos"] = deal.price, deal.open_interest
        fields["fee_buy"], fields["fee_sell"] = deal.buyers_fee, deal.sellers_fee
        fields["login_buy"], fields["login_sell"] = buy.origin.login, sell.origin.login
        fields["id_deal_multileg"] = deal.multileg_id
        fields["id_repo"], fields["isin_type"] = deal.other_repo_id, buy.market.instrument.kind
        self._deals.add_fields(fields)


class RejectedOrderRows:
    """The log of multi-day orders that a main clearing could not carry into the new session."""

    def __init__(self, store: RowStore) -> None:
        self._rows = LogWriter(store, stored.REJECTED_ORDERS)

    def write(
        self, order: Order, changed_ns: int, rejection: Rejection, session_id: int, now_ns: int
    ) -> None:
        self._rows.add(
            isin_type=order.market.instrument.kind,
            order_id=order.id,
            sess_id=session_id,
            client_code=order.portfolio.account.code,
            moment=changed_ns,
            moment_reject=now_ns,
            isin_id=order.market.instrument.id,
            dir=order.side,
            amount=order.rest,
            price=order.price,
            date_exp=order.expiry_ns,
            id_ord1=order.first_id or order.id,
            ret_code=rejection.code,
            ret_message=str(rejection),
            comment=order.comment,
            login_from=order.origin.login,
            ext_id=order.ext_id,
        )


class ExerciseRequestRows:
    """The table of requests to exercise options, and the counter of their ids."""

    def __init__(self, store: RowStore) -> None:
        self._requests = KeyedWriter(store, stored.EXERCISE_REQUESTS)
        self._counters = KeyedWriter(store, stored.COUNTERS)

    def write(self, catalogue: Catalogue, accounts: Accounts) -> None:
        requests = accounts.requests
        for request in requests.changed:
            if request.id not in requests.by_id:
                self._requests.delete((request.id,))
                continue
            self._requests.put(
                exporder_id=request.id,
                client_code=request.portfolio.account.code,
                isin_id=request.option.id,
                amount=request.amount,
                sess_id=catalogue.session.id,
                date=request.moment_ns,
                amount_apply=request.intraday_amount,
            )
        self._counters.put(name=_REQUEST_IDS, last_id=requests.last_id)
        requests.changed.clear()

    def restore(self, accounts: Accounts, lookup: Lookup) -> None:
        counter = self._counters.get((_REQUEST_IDS,))
        accounts.requests.last_id = 0 if counter is None else counter["last_id"]
        for row in sorted(self._requests.live_rows(), key=lambda row: row["exporder_id"]):
            option = lookup.market(row["isin_id"], "requests to exercise").instrument
            assert isinstance(option, Option)
            portfolio = lookup.portfolio(row["client_code"], "requests to exercise")
            request = Request(row["exporder_id"], portfolio, option)
            request.amount, request.intraday_amount = row["amount"], row["amount_apply"]
            request.moment_ns = row["date"]
            accounts.requests.put(request)
        accounts.requests.changed.clear()


class Additions:
    """Orders that were added at consecutive revisions, kept in less room than their events."""

    def __init__(self, events: list[OrderEvent]) -> None:
        self._orders = [event.order for event in events]
        self._first_revision = events[0].revision
        self._session_id = events[0].session_id

    def events(self) -> list[OrderEvent]:
        events = [addition(order) for order in self._orders]
        for number, event in enumerate(events):
            event.revision, event.session_id = self._first_revision + number, self._session_id
        return events


class GatewayFeed:
    """The changes of orders and the day's events since the last commit, for the gateways."""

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
    ) -> list[OrderUpdate | Notice]:
        """Notices, and the changes of these orders, their successors and these accounts' orders.

        Once it has `enough` of them, it leaves the rest for the next call.
        """
        entries, self.entries = self.entries, []
        news: list[OrderUpdate | Notice] = []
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

    def describe(self, order: Order) -> OrderUpdate:
        """Describe a resting order as it stands."""
        event = OrderEvent(
            order, flags.FILLED, 0, order.rest, order.type_bits, self._catalogue.now_ns
        )
        event.session_id = self._catalogue.session.id
        return _describe(event)


def leg_prices(deal: DealEvent, near: DealEvent, far: DealEvent) -> dict[str, object]:
    return {"price": near.price, "rate_price": deal.price, "swap_price": far.price - near.price}


def _has_details(order: Order) -> bool:
    is_plain = not order.comment and not order.hedge and not order.trust
    is_plain = is_plain and order.market.instrument.kind != MULTILEG
    return not is_plain or order.expiry_ns is not None or order.addressing is not None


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


def _describe(event: OrderEvent) -> OrderUpdate:
    order, deal = event.order, event.deal
    news = OrderUpdate(order.market.listing)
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
