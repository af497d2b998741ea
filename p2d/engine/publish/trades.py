"""The order log, deals and positions. These are exact at every commit."""

from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, Writer
from p2d.engine.trading.activity import Deal, OrderEvent
from p2d.engine.trading.order import Order
from p2d.engine.trading.position import Position
from p2d.scheme.flags import ADDED
from p2d.scheme.private import ORDER_EVENTS, ORDER_TERMS
from p2d.scheme.streams import FUTTRADE, POS
from p2d.scheme.units import MAX_I8


def saturated(total: int) -> int:
    """A running total of turnover stops at SQLite's largest integer rather than fail a commit."""
    return max(-MAX_I8, min(total, MAX_I8))


class OrderLog:
    """Nearly every command writes here, so these two narrow rows are filled by position."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._terms = Writer(store, ORDER_TERMS)
        self._events = Writer(store, ORDER_EVENTS)
        last = store.saved.last(ORDER_EVENTS)
        self.head: int = last[0] if last else 0

    def write(self, event: OrderEvent, session_id: int) -> None:
        order, deal = event.order, event.deal
        if event.action == ADDED:
            self._write_terms(order, session_id)
        self.head = self._store.next_revision()
        self._events.values.extend(
            (
                self.head,
                order.id,
                order.portfolio.account.code,
                event.moment_ns,
                event.status,
                event.action,
                event.amount,
                event.rest,
                event.origin.login,
                0 if deal is None else deal.id,
                0 if deal is None else deal.price,
                event.origin.local_stamp_ns,
            )
        )

    def _write_terms(self, order: Order, session_id: int) -> None:
        self._terms.values.extend(
            (
                order.id,
                session_id,
                order.market.instrument.id,
                order.side,
                order.price,
                order.comment,
                order.hedge,
                order.trust,
                order.ext_id,
                order.expiry_ns,
            )
        )


class Deals:
    def __init__(self, store: RowStore) -> None:
        self._deals = LogWriter(store, FUTTRADE["deal"])

    def write(self, deal: Deal, session_id: int) -> None:
        buy, sell = deal.buy, deal.sell
        self._deals.add(
            id_deal=deal.id,
            sess_id=session_id,
            isin_id=buy.market.instrument.id,
            price=deal.price,
            amount=deal.amount,
            moment=deal.moment_ns,
            pos=deal.open_interest,
            code_buy=buy.portfolio.account.code,
            code_sell=sell.portfolio.account.code,
            id_ord_buy=buy.id,
            id_ord_sell=sell.id,
            ext_id_buy=buy.ext_id,
            ext_id_sell=sell.ext_id,
            comment_buy=buy.comment,
            comment_sell=sell.comment,
            trust_buy=buy.trust,
            trust_sell=sell.trust,
            hedge_buy=buy.hedge,
            hedge_sell=sell.hedge,
            fee_buy=deal.fee,
            fee_sell=deal.fee,
            login_buy=buy.origin.login,
            login_sell=sell.origin.login,
            code_rts_buy=buy.portfolio.account.rts_code,
            code_rts_sell=sell.portfolio.account.rts_code,
        )


class Positions:
    def __init__(self, store: RowStore) -> None:
        self._positions = KeyedWriter(store, POS["position"])

    def write(self, position: Position) -> None:
        self._positions.put(
            isin_id=position.isin_id,
            client_code=position.account_code,
            buys_qty=position.bought,
            sells_qty=position.sold,
            pos=position.quantity,
            net_volume_rur=saturated(position.net_proceeds),
            last_deal_id=position.last_deal_id,
            waprice=position.average_price,
        )

    def restore(self, lookup: Lookup) -> None:
        for row in self._positions.live_rows():
            market = lookup.market(row["isin_id"], "positions")
            position = lookup.portfolio(row["client_code"], "positions").position(row["isin_id"])
            position.bought = row["buys_qty"]
            position.sold = row["sells_qty"]
            position.quantity = row["pos"]
            position.net_proceeds = row["net_volume_rur"]
            position.last_deal_id = row["last_deal_id"]
            position.average_price = row["waprice"]
            market.open_interest += abs(position.quantity)
