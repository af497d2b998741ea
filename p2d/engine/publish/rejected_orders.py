"""Multi-day orders that a main clearing could not carry into the new session."""

from p2d.engine.publish.rows import LogWriter, RowStore
from p2d.engine.trading.order import Order
from p2d.scheme.rejection import Rejection
from p2d.scheme.sections import SECTIONS


class RejectedOrders:
    def __init__(self, store: RowStore) -> None:
        self._tables = [LogWriter(store, section.rejected_orders) for section in SECTIONS]

    def write(
        self, order: Order, changed_ns: int, rejection: Rejection, session_id: int, now_ns: int
    ) -> None:
        self._tables[order.market.instrument.section].add(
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
