"""The native command for an order in an instrument of any kind."""

from p2d.scheme import flags
from p2d.scheme.commands import orders
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.message import Message
from p2d.scheme.news import Listing, OrderNews


class Terms:
    """Of a new order."""

    def __init__(
        self, broker: str, client: str, order_type: int, side: int, amount: int, price: str
    ) -> None:
        self.broker = broker
        self.client = client
        self.type = order_type
        self.side = side
        self.amount = amount
        self.price = price
        self.date_exp = ""
        self.ext_id = 0
        self.comment = ""
        self.broker_to = ""
        self.checks_premium = False
        self.stamp_ns: int | None = None


def add(listing: Listing, terms: Terms) -> Message:
    if listing.kind == flags.MULTILEG:
        mode = flags.REPO_MODE if listing.is_repo else flags.LINKED_PAIR_MODE
        command: orders.FutAddMultiLegOrder | orders.FutAddOrder | orders.OptAddOrder = (
            orders.FutAddMultiLegOrder(
                isin_id=listing.id,
                client_code=terms.client,
                type=terms.type,
                dir=terms.side,
                amount=terms.amount,
                rate_price=terms.price,
                trade_mode=mode,
            )
        )
    else:
        kind = orders.OptAddOrder if listing.kind == flags.OPTION else orders.FutAddOrder
        command = kind(
            isin=listing.isin,
            client_code=terms.client,
            type=terms.type,
            dir=terms.side,
            amount=terms.amount,
            price=terms.price,
        )
        if terms.checks_premium and isinstance(command, orders.OptAddOrder):
            command.check_limit = 1
    command.broker_code, command.broker_to = terms.broker, terms.broker_to
    command.date_exp, command.ext_id, command.comment = terms.date_exp, terms.ext_id, terms.comment
    command.local_stamp = terms.stamp_ns
    return command


def delete(order: OrderNews, stamp_ns: int | None) -> Message:
    kind = orders.OptDelOrder if order.listing.kind == flags.OPTION else orders.FutDelOrder
    return kind(
        broker_code=order.account[:BROKER_CODE_LENGTH],
        order_id=order.order_id,
        local_stamp=stamp_ns,
    )


def move(
    order: OrderNews, regime: int, amount: int, price: str, ext_id: int, checks_premium: bool
) -> Message:
    kind = orders.OptMoveOrder if order.listing.kind == flags.OPTION else orders.FutMoveOrder
    command = kind(
        broker_code=order.account[:BROKER_CODE_LENGTH],
        regime=regime,
        order_id1=order.order_id,
        amount1=amount,
        price1=price,
        ext_id1=ext_id,
    )
    if checks_premium and isinstance(command, orders.OptMoveOrder):
        command.check_limit = 1
    return command


def delete_many(
    kind: int, broker: str, client: str, side: int, isin: str, underlying: str = "", ext_id: int = 0
) -> Message:
    command = orders.OptDelUserOrders if kind == flags.OPTION else orders.FutDelUserOrders
    return command(
        broker_code=broker,
        buy_sell=side,
        non_system=flags.ANONYMOUS_AND_NEGOTIATED,
        code=client,
        code_vcb=underlying,
        ext_id=ext_id,
        isin=isin,
    )
