"""The order log, of which each stream's is a view."""

from p2d.engine.publish.rows import RowStore, Writer
from p2d.engine.trading.events import OrderEvent
from p2d.engine.trading.order import Order
from p2d.scheme.flags import ADDED, MULTILEG
from p2d.scheme.private import ORDER_DETAILS, ORDER_EVENTS


class OrderLog:
    """Nearly every command writes here, so these rows are filled by position."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._events = Writer(store, ORDER_EVENTS)
        self._details = Writer(store, ORDER_DETAILS)
        last = store.saved.last(ORDER_EVENTS)
        self.head: int = last[0] if last else 0

    def write(self, event: OrderEvent, session_id: int) -> None:
        order, deal = event.order, event.deal
        if event.action == ADDED and _has_details(order):
            self._write_details(order)
        self.head = event.revision = self._store.next_revision()
        event.session_id = session_id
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


def _has_details(order: Order) -> bool:
    is_plain = not order.comment and not order.hedge and not order.trust
    is_plain = is_plain and order.market.instrument.kind != MULTILEG
    return not is_plain or order.expiry_ns is not None or order.addressing is not None
