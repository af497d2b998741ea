"""The order log, deals and positions. These are exact at every commit."""

from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, Writer, saturated
from p2d.engine.risk.position import Position
from p2d.engine.trading.activity import Activity, Deal, OrderEvent
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import Order
from p2d.scheme.flags import ADDED, DEAL_MULTILEG, MULTILEG, STATUS_TRADE_MODES
from p2d.scheme.private import LOTS, ORDER_DETAILS, ORDER_EVENTS
from p2d.scheme.sections import SECTIONS
from p2d.scheme.streams import FUTTRADE, POS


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


class Deals:
    def __init__(self, store: RowStore) -> None:
        self._deals = [LogWriter(store, section.trade["deal"]) for section in SECTIONS]
        self._multileg_deals = LogWriter(store, FUTTRADE["multileg_deal"])

    def write(self, deal: Deal, session_id: int) -> None:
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
        if deal.other_repo_id:  # Options have no such field.
            fields["id_repo"] = deal.other_repo_id
        self._deals[buy.market.instrument.section].add_fields(fields)


def leg_prices(deal: Deal, near: Deal, far: Deal) -> dict[str, object]:
    return {"price": near.price, "rate_price": deal.price, "swap_price": far.price - near.price}


class Positions:
    def __init__(self, store: RowStore) -> None:
        self._positions = KeyedWriter(store, POS["position"])
        self._lots = KeyedWriter(store, LOTS)

    def write_changes(self, activity: Activity) -> None:
        for position in activity.positions:
            self._positions.put_stamped(_position(position), (), 0)
        for position, price in activity.lots:
            self._lots.put(
                client_code=position.account_code,
                isin_id=position.instrument.id,
                price=price,
                quantity=(position.lots or {})[price],
            )
        activity.positions.clear()
        activity.lots.clear()

    def write_all(self, floor: Floor) -> None:
        """For a new session, which has no lots yet."""
        self._positions.replace_all([_position(each) for each in floor.booked_positions()])
        self._lots.replace_all([])

    def restore(self, lookup: Lookup) -> None:
        for row in self._positions.live_rows():
            position = lookup.position(row["client_code"], row["isin_id"])
            position.opening_quantity = row["open_qty"]
            position.bought = row["buys_qty"]
            position.sold = row["sells_qty"]
            position.quantity = row["pos"]
            position.net_proceeds = row["net_volume_rur"]
            position.last_deal_id = row["last_deal_id"]
            position.average_price = row["waprice"]
            position.exchange_fees = row["_exchange_fees"]
            position.clearing_fees = row["_clearing_fees"]
            position.earlier_margin = row["_earlier_margin"]
            lookup.markets[row["isin_id"]].open_interest += abs(position.quantity)
            if position.instrument.is_spot:
                lookup.portfolio(position.account_code, "positions").funds.use_spot_limits(
                    position.instrument.underlying,
                    -position.net_proceeds,
                    position.sold - position.bought,
                )
        for row in self._lots.live_rows():
            lookup.position(row["client_code"], row["isin_id"]).add_lot(
                row["price"], row["quantity"]
            )


def _position(position: Position) -> dict[str, object]:
    return {
        "isin_id": position.instrument.id,
        "client_code": position.account_code,
        "open_qty": position.opening_quantity,
        "buys_qty": position.bought,
        "sells_qty": position.sold,
        "pos": position.quantity,
        "net_volume_rur": saturated(position.net_proceeds),
        "last_deal_id": position.last_deal_id,
        "waprice": position.average_price,
        "_exchange_fees": position.exchange_fees,
        "_clearing_fees": position.clearing_fees,
        "_earlier_margin": saturated(position.earlier_margin),
    }
