"""The 2013 scheme's order messages, translated to the engine's commands and back.

That scheme has a message for each kind of instrument, with prices and dates as text. Translating
one refuses what cannot be read, and the engine checks the rest, in the same order for every
protocol. The way back is for the journal, which holds an order that came by FIX or TWIME as the
message that would have done the same, and so can replay it like any other.
"""

from datetime import date
from typing import Any, Final

from p2d.scheme import checks, codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.orders import (
    FutAddMultiLegOrder,
    FutAddOrder,
    FutDelOrder,
    FutDelUserOrders,
    FutMoveOrder,
    OptAddOrder,
    OptDelOrder,
    OptDelUserOrders,
    OptMoveOrder,
)
from p2d.scheme.message import Message
from p2d.scheme.order_entry import Amendment, Cancel, MassCancel, Move, NewOrder, OrderCommand
from p2d.scheme.units import MAX_I4, MAX_PRICE, PRICE_PLACES, price_text

_PRICE_LENGTH: Final = 17
_SHORT_PRICE: Final = 10**15  # Below this, a price fits that length with any sign and decimals.


def new_order(message: FutAddOrder | OptAddOrder, kind: int) -> NewOrder:
    checks_premium = _checks_premium(message, kind)
    price = checks.price("price", message.price)
    order = _new_order(message, kind, price, _is_set("du", message.du))
    order.isin, order.checks_premium = message.isin, checks_premium
    return order


def new_multileg_order(message: FutAddMultiLegOrder) -> NewOrder:
    price = checks.number("rate_price", message.rate_price, PRICE_PLACES, -MAX_PRICE, MAX_PRICE)
    near_price = checks.number("price", message.price or "0", PRICE_PLACES, 0, MAX_PRICE)
    is_trust = _is_set("trust", message.trust)
    mode = checks.choice("trade_mode", message.trade_mode, flags.REPO_MODE, flags.LINKED_PAIR_MODE)
    order = _new_order(message, flags.MULTILEG, price, is_trust)
    order.isin_id, order.session_id = message.isin_id, message.sess_id
    order.near_price, order.is_repo = near_price, mode == flags.REPO_MODE
    return order


def cancel(message: FutDelOrder | OptDelOrder, kind: int) -> Cancel:
    command = Cancel(kind, message.broker_code, message.order_id)
    command.stamp_ns = checks.stamp(message.local_stamp)
    return command


def move(message: FutMoveOrder | OptMoveOrder, kind: int) -> Move:
    checks_premium = _checks_premium(message, kind)
    stamp_ns, price = checks.stamp(message.local_stamp), checks.price("price1", message.price1)
    first = Amendment(message.order_id1, message.amount1, price, message.ext_id1)
    command = Move(kind, message.broker_code, message.regime, first)
    if message.order_id2:
        price = checks.price("price2", message.price2)
        command.second = Amendment(message.order_id2, message.amount2, price, message.ext_id2)
    command.checks_premium, command.stamp_ns = checks_premium, stamp_ns
    return command


def mass_cancel(message: FutDelUserOrders | OptDelUserOrders, kind: int) -> MassCancel:
    command = MassCancel(kind, message.broker_code, message.code, message.buy_sell)
    command.visibility, command.ext_id = message.non_system, message.ext_id
    command.underlying, command.isin = message.code_vcb, message.isin
    command.stamp_ns = checks.stamp(message.local_stamp)
    return command


def read_price(command: OrderCommand, text: str) -> int:
    """Return a price that came as text, or 0 after noting in the command that it is none."""
    try:
        return checks.signed_price("price", text)
    except Rejection:
        command.malformed_price = text
        return 0


def read_day(command: OrderCommand, text: str) -> date | None:
    """Do the same for the last day of an order."""
    try:
        return checks.day("date_exp", text)
    except Rejection:
        command.malformed_day = text
        return None


def check_fits(command: OrderCommand) -> None:
    """Refuse what its message could not hold, so that all protocols have the same bounds."""
    _check_length("broker_code", command.broker, 4)
    if isinstance(command, NewOrder):
        _check_length("client_code", command.client, 3)
        _check_figures(command.amount, command.price)
        _check_length("comment", command.comment, 20)
        _check_length("broker_to", command.addressee, 20)
    elif isinstance(command, Move):
        _check_figures(command.first.amount, command.first.price)
    elif isinstance(command, MassCancel):
        _check_length("code", command.client, 3)
        _check_length("code_vcb", command.underlying, 25)
    _check_length("price", command.malformed_price, _PRICE_LENGTH)
    _check_length("date_exp", command.malformed_day, 8)
    if command.stamp_ns is not None:
        checks.check_stamp(command.stamp_ns)


def as_message(command: OrderCommand) -> Message:
    """Return the message that translates to this command."""
    if isinstance(command, NewOrder):
        return _add_message(command)
    if isinstance(command, Move):
        return _move_message(command)
    if isinstance(command, Cancel):
        return (OptDelOrder if command.kind == flags.OPTION else FutDelOrder)(
            broker_code=command.broker, order_id=command.order_id, local_stamp=command.stamp_ns
        )
    assert isinstance(command, MassCancel)
    return (OptDelUserOrders if command.kind == flags.OPTION else FutDelUserOrders)(
        broker_code=command.broker,
        buy_sell=command.sides,
        non_system=command.visibility,
        code=command.client,
        code_vcb=command.underlying,
        ext_id=command.ext_id,
        isin=command.isin,
        local_stamp=command.stamp_ns,
    )


def _new_order(
    message: FutAddOrder | OptAddOrder | FutAddMultiLegOrder, kind: int, price: int, is_trust: bool
) -> NewOrder:
    order = NewOrder(message.broker_code, message.client_code, message.type, message.dir)
    order.kind, order.amount, order.price = kind, message.amount, price
    order.comment, order.addressee = message.comment, message.broker_to
    order.ext_id, order.is_trust = message.ext_id, is_trust
    order.last_day = checks.day("date_exp", message.date_exp)
    order.is_hedge = _is_set("hedge", message.hedge)
    order.skips_client_money = _is_set("dont_check_money", message.dont_check_money)
    order.stamp_ns = checks.stamp(message.local_stamp)
    return order


def _add_message(order: NewOrder) -> Message:
    price = order.malformed_price or price_text(order.price)
    message: FutAddMultiLegOrder | FutAddOrder | OptAddOrder
    if order.kind == flags.MULTILEG:
        message = FutAddMultiLegOrder(
            sess_id=order.session_id,
            isin_id=order.isin_id,
            client_code=order.client,
            type=order.type,
            dir=order.side,
            amount=order.amount,
            price=price_text(order.near_price),
            rate_price=price,
            trust=int(order.is_trust),
            trade_mode=flags.REPO_MODE if order.is_repo else flags.LINKED_PAIR_MODE,
        )
    else:
        message = (OptAddOrder if order.kind == flags.OPTION else FutAddOrder)(
            isin=order.isin,
            client_code=order.client,
            type=order.type,
            dir=order.side,
            amount=order.amount,
            price=price,
            du=int(order.is_trust),
        )
        if order.checks_premium and isinstance(message, OptAddOrder):
            message.check_limit = 1
    # The rest is set only where it differs from the default, as it seldom does.
    message.broker_code = order.broker
    if order.ext_id or order.stamp_ns is not None:
        message.ext_id, message.local_stamp = order.ext_id, order.stamp_ns
    if order.addressee or order.comment or order.malformed_day:
        message.broker_to, message.comment = order.addressee, order.comment
        message.date_exp = order.malformed_day
    if order.is_hedge or order.skips_client_money:
        message.hedge, message.dont_check_money = int(order.is_hedge), int(order.skips_client_money)
    if order.last_day is not None:
        message.date_exp = order.last_day.isoformat().replace("-", "")
    return message


def _move_message(command: Move) -> Message:
    first, second = command.first, command.second
    message = (OptMoveOrder if command.kind == flags.OPTION else FutMoveOrder)(
        broker_code=command.broker,
        regime=command.regime,
        order_id1=first.order_id,
        amount1=first.amount,
        price1=command.malformed_price or price_text(first.price),
        ext_id1=first.ext_id,
        local_stamp=command.stamp_ns,
    )
    if second is not None:
        message.order_id2, message.amount2 = second.order_id, second.amount
        message.price2, message.ext_id2 = price_text(second.price), second.ext_id
    if command.checks_premium and isinstance(message, OptMoveOrder):
        message.check_limit = 1
    return message


def _checks_premium(message: Any, kind: int) -> bool:
    return kind == flags.OPTION and _is_set("check_limit", message.check_limit)


def _is_set(name: str, value: int) -> bool:
    return checks.choice(name, value, 0, 1) == 1


def _check_length(name: str, text: str, most: int) -> None:
    if len(text) > most:
        raise Rejection(codes.BAD_PARAMETER, f"{name} must have at most {most} characters")


def _check_figures(amount: int, price: int) -> None:
    if amount > MAX_I4:
        checks.amount("amount", amount, 0)
    if abs(price) >= _SHORT_PRICE:
        _check_length("price", price_text(price), _PRICE_LENGTH)
