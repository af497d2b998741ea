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
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, Writer, by_name, saturated
from p2d.engine.reference.options import Option
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import DealEvent, OrderEvent, addition
from p2d.engine.trading.order import MultilegOrder, Order, Request
from p2d.scheme import flags, stored
from p2d.scheme.codes import Rejection
from p2d.scheme.commit import RawRow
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
        near, far = order.legs if isinstance(order, MultilegOrder) else (order, order)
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
        self._store = store
        self._deals = Writer(store, stored.DEALS)
        self._multileg_deals = LogWriter(store, stored.MULTILEG_DEALS)

    def write(self, deal: DealEvent, session_id: int) -> None:
        if deal.legs is None:
            self._deals.append(_deal_row(deal, self._store.next_revision(), session_id))
            return
        near, far = deal.legs
        fields = by_name(stored.DEALS, _deal_row(deal, 0, session_id))
        shared = {name: fields[name] for name in stored.MULTILEG_DEALS.positions if name in fields}
        worth = far.amount * far.buy.market.instrument.value(far.price)
        shared["buyback_amount"] = worth if far.other_repo_id else 0
        self._multileg_deals.add_fields(shared | leg_prices(deal, near, far))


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
        self._successors: set[int] = set()  # It serves one `take`, and is kept only for speed.

    def note_expired(self, order: Order, cleared_id: int) -> None:
        """Tell of an order that a main clearing has not carried over, as no log row does."""
        if self.is_wanted:
            event = OrderEvent(
                order, EXPIRED, order.rest, 0, order.type_bits, self._catalogue.now_ns
            )
            event.session_id = cleared_id
            self._expired.append(event)

    def note_logged(self, events: list[OrderEvent]) -> None:
        """Take events that a long command has just logged, one after another."""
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
        if not self.entries:
            return []
        entries, self.entries = self.entries, []
        updates: list[OrderUpdate | Notice] = []
        successors = self._successors
        if successors:
            successors.clear()
        for index, entry in enumerate(entries):
            if len(updates) >= enough:
                self.entries = entries[index:]
                break
            if isinstance(entry, OrderEvent):
                is_followed = _is_followed(entry.order, order_ids, scopes, successors)
                if is_followed and not _is_replaced(entries, index):
                    updates.append(_describe(entry))
            elif isinstance(entry, Additions):
                for event in entry.events():
                    if _is_followed(event.order, order_ids, scopes, successors):
                        updates.append(_describe(event))
            else:
                updates.append(entry)
        return updates

    def describe(self, order: Order) -> OrderUpdate:
        """Describe a resting order as it stands."""
        event = OrderEvent(
            order, flags.FILLED, 0, order.rest, order.type_bits, self._catalogue.now_ns
        )
        event.session_id = self._catalogue.session.id
        return _describe(event)


def leg_prices(deal: DealEvent, near: DealEvent, far: DealEvent) -> dict[str, object]:
    return {"price": near.price, "rate_price": deal.price, "swap_price": far.price - near.price}


def _deal_row(deal: DealEvent, revision: int, session_id: int) -> RawRow:
    """The row is filled by position, since one command can make a great many."""
    buy, sell, instrument = deal.buy, deal.sell, deal.buy.market.instrument
    status = deal.status if deal.legs is None else deal.status | DEAL_MULTILEG
    return (
        revision,
        revision,
        0,
        deal.id,
        session_id,
        instrument.id,
        deal.price,
        deal.amount,
        deal.moment_ns,
        sell.portfolio.account.code,
        buy.portfolio.account.code,
        sell.id,
        sell.ext_id,
        sell.comment,
        sell.trust,
        status | sell.type_bits & STATUS_TRADE_MODES,
        buy.id,
        buy.ext_id,
        buy.comment,
        buy.trust,
        status | buy.type_bits & STATUS_TRADE_MODES,
        saturated(deal.open_interest),
        int(deal.status != 0),
        deal.other_repo_id,
        sell.hedge,
        buy.hedge,
        saturated(deal.sellers_fee),
        saturated(deal.buyers_fee),
        sell.origin.login,
        buy.origin.login,
        sell.portfolio.account.rts_code,
        buy.portfolio.account.rts_code,
        deal.multileg_id,
        instrument.kind,
    )


def _has_details(order: Order) -> bool:
    is_plain = not order.comment and not order.hedge and not order.trust
    is_plain = is_plain and order.market.instrument.kind != MULTILEG
    return not is_plain or order.expiry_ns is not None or order.addressing is not None


def _is_followed(
    order: Order, order_ids: Container[int], scopes: tuple[str, ...], successors: set[int]
) -> bool:
    """Whether a gateway wants this order's updates. If it replaces such an order, that is noted."""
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
    update = OrderUpdate(order.market.listing)
    update.order_id = order.id
    update.previous_id = order.previous_id if event.action == flags.ADDED else 0
    update.account = order.portfolio.account.code
    update.side = order.side
    update.price = order.price
    update.quantity = order.amount
    update.ext_id = order.ext_id
    update.comment = order.comment
    update.expiry_ns = order.expiry_ns
    update.revision = event.revision
    update.session_id = event.session_id
    update.moment_ns = event.moment_ns
    update.action = event.action
    update.status = event.status
    update.amount = event.amount
    update.rest = event.rest
    if deal is not None:
        update.deal_id, update.deal_price = deal.id, deal.price
        update.near_price = 0 if deal.legs is None else deal.legs[0].price
    return update
