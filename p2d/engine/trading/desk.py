"""Adding, deleting and moving orders: in futures, spot and multi-leg instruments, or in options.

Each is checked in full before it changes anything, in this order: field values, rights and
account, instrument, session, price step, price limits, prohibitions, book-or-cancel, cross-trade,
money, fill-or-kill. Only the last walks through the book, so an order that lacks the money costs
the same however deep that is.
"""

from typing import TypeAlias

from p2d.engine.reference.accounts import Login
from p2d.engine.reference.registry import Registry
from p2d.engine.trading import admission, checks, money_check, moves
from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST, MEETS_OWN_LATER
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import TO_NOBODY, Addressing, Order, Portfolio
from p2d.engine.trading.order_kinds import MultilegOrder, new_order
from p2d.scheme import codes, flags
from p2d.scheme.access import Right
from p2d.scheme.commands.orders import (
    FutAddMultiLegOrder,
    FutAddOrder,
    FutDelOrder,
    FutMoveOrder,
    OptAddOrder,
    OptDelOrder,
    OptMoveOrder,
)
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import MAX_PRICE, PRICE_PLACES

AddOrder: TypeAlias = FutAddOrder | OptAddOrder
DelOrder: TypeAlias = FutDelOrder | OptDelOrder
MoveOrder: TypeAlias = FutMoveOrder | OptMoveOrder


class Desk:
    def __init__(self, registry: Registry, floor: Floor, kind: int) -> None:
        self._kind = kind  # Instruments and orders of the other kind do not exist here.
        self._registry = registry
        self._floor = floor

    def add_order(self, login: Login, command: AddOrder) -> tuple[int, ...]:
        checks_premium = self._checks_premium(command)
        price, trust = checks.price("price", command.price), checks.choice("du", command.du, 0, 1)
        order = self._new_order(login, command, self._kind, command.isin, price)
        order.trust = trust
        return self._place(order, checks_premium, command.dont_check_money == 1)

    def add_multileg_order(self, login: Login, command: FutAddMultiLegOrder) -> tuple[int, ...]:
        floor = self._floor
        price = checks.number("rate_price", command.rate_price, PRICE_PLACES, -MAX_PRICE, MAX_PRICE)
        near_price = checks.number("price", command.price or "0", PRICE_PLACES, 0, MAX_PRICE)
        trust = checks.choice("trust", command.trust, 0, 1)
        mode = checks.choice(
            "trade_mode", command.trade_mode, flags.REPO_MODE, flags.LINKED_PAIR_MODE
        )
        market = floor.markets_by_id.get(command.isin_id)
        isin = f"isin_id {command.isin_id}" if market is None else market.instrument.isin
        order = self._new_order(login, command, flags.MULTILEG, isin, price)
        assert isinstance(order, MultilegOrder)
        if mode == flags.REPO_MODE and order.multileg.is_spread:
            raise Rejection(codes.BAD_PARAMETER, "a calendar spread takes trade_mode 2")
        if command.sess_id not in (0, floor.session.id):
            raise Rejection(codes.SESSION_CLOSED, f"the current one is {floor.session.id}")
        order.trust = trust
        order.agree(
            flags.STATUS_REPO if mode == flags.REPO_MODE else flags.STATUS_LINKED_PAIR,
            0 if order.addressing is None else near_price or order.near_price(),
        )
        return self._place(order, False, command.dont_check_money == 1)

    def delete_order(self, login: Login, command: DelOrder) -> tuple[int, ...]:
        origin = checks.origin(login, command.local_stamp)
        broker = self._floor.broker_for(login, command.broker_code)
        self._floor.session.check_may_cancel()
        order = self._order(login, broker, command.order_id, codes.NO_ORDER_TO_DELETE)
        if order.addressing is TO_NOBODY:
            raise Rejection(codes.ORDER_OF_RFS)
        self._floor.remove(order, flags.STATUS_CANCELLED, origin)
        return (order.rest,)

    def move_order(self, login: Login, command: MoveOrder) -> tuple[int, ...]:
        checks_premium = self._checks_premium(command)
        regime = checks.choice("regime", command.regime, flags.KEEP_AMOUNTS, flags.DEDUCT_FILLS)
        origin = checks.origin(login, command.local_stamp)
        price1 = checks.price("price1", command.price1)
        price2 = checks.price("price2", command.price2) if command.order_id2 else 0
        amount1 = moves.checked_amount("amount1", command.amount1, regime)
        amount2 = moves.checked_amount("amount2", command.amount2, regime) if price2 else 0
        broker = self._floor.broker_for(login, command.broker_code)
        self._floor.session.check_may_place(codes.NO_MOVING_IN_CLEARING)
        first = self._order(login, broker, command.order_id1, codes.NO_ORDER_TO_MOVE)
        planned = [moves.Move(first, regime, price1, amount1, command.ext_id1, origin)]
        if command.order_id2:
            second = self._order(login, broker, command.order_id2, codes.NO_ORDER_TO_MOVE)
            planned.append(moves.Move(second, regime, price2, amount2, command.ext_id2, origin))
        moves.carry_out(self._floor, planned, checks_premium)
        return (planned[0].new.id, planned[1].new.id if command.order_id2 else 0)

    def _place(self, order: Order, checks_premium: bool, skips_client: bool) -> tuple[int, ...]:
        floor = self._floor
        admission.check_is_open_to(floor, order)
        admission.check_price(order)
        if checks_premium:
            admission.check_premium(order)
        admission.check_quantity(floor, order.parts(), admission.NO_ORDERS)
        if order.type_bits & flags.STATUS_LIMIT:
            admission.check_login_has_room(floor, order)
        if order.addressing is None:
            outcome = order.market.book.preview(order, 1)
        else:
            outcome = floor.negotiations.preview(order)
        admission.check_would_rest(order, outcome)
        if outcome == MEETS_OWN_FIRST:
            raise Rejection(codes.CROSS_TRADE)
        money_check.check(floor, [order], admission.NO_ORDERS, skips_client)
        if order.type_bits & flags.STATUS_FILL_OR_KILL:
            if order.addressing is None:
                outcome = order.market.book.preview(order, order.rest)
            if outcome == MEETS_OWN_LATER:
                raise Rejection(codes.CROSS_TRADE)
            if outcome != FILLS:
                raise Rejection(codes.FILL_OR_KILL_UNFILLED)
        floor.enter(order, 0)
        return (order.id,)

    def _new_order(
        self,
        login: Login,
        command: AddOrder | FutAddMultiLegOrder,
        kind: int,
        isin: str,
        price: int,
    ) -> Order:
        order_type = checks.choice("type", command.type, flags.LIMIT, flags.BOOK_OR_CANCEL)
        side = checks.choice("dir", command.dir, flags.BUY, flags.SELL)
        comment = checks.free_text("comment", command.comment)
        expiry_ns = checks.expiry(command.date_exp, self._floor.now_ns)
        hedge = checks.choice("hedge", command.hedge, 0, 1)
        skips_money_check = checks.choice("dont_check_money", command.dont_check_money, 0, 1)
        origin = checks.origin(login, command.local_stamp)
        amount = checks.amount("amount", command.amount, 1)
        broker = self._floor.broker_for(login, command.broker_code)
        portfolio = self._floor.portfolio_for(login, broker + command.client_code)
        if skips_money_check:
            login.require(Right.SKIP_MONEY_CHECK)
        addressing = self._addressing(login, portfolio, command.broker_to)
        market = self._floor.market_of_kind(isin, kind)
        order = new_order(portfolio, market, side, price, amount, origin)
        order.type_bits = _type_bits(order_type) | (flags.STATUS_NEGOTIATED if addressing else 0)
        order.addressing = addressing
        order.ext_id = command.ext_id
        order.comment = comment
        order.hedge = hedge
        order.expiry_ns = expiry_ns
        return order

    def _checks_premium(self, command: AddOrder | MoveOrder) -> bool:
        if self._kind == flags.FUTURE or not isinstance(command, OptAddOrder | OptMoveOrder):
            return False
        return checks.choice("check_limit", command.check_limit, 0, 1) == 1

    def _addressing(self, login: Login, sender: Portfolio, rts_code: str) -> Addressing | None:
        if not rts_code:
            return None
        if login.own_client:
            raise Rejection(codes.NEGOTIATED_BY_CLIENT)
        if not sender.account.rts_code:
            raise Rejection(codes.NO_RTS_CODE, sender.account.broker)
        addressee = self._registry.by_rts_code.get(rts_code)
        if addressee is None:
            raise Rejection(codes.UNKNOWN_ADDRESSEE, repr(rts_code))
        return Addressing(addressee.code, rts_code, sender.account.rts_code)

    def _order(self, login: Login, broker: str, order_id: int, not_found: int) -> Order:
        order = self._floor.orders.get(order_id)
        if (
            order is None
            or order.portfolio.account.broker != broker
            or order.market.instrument.section != self._kind
        ):
            raise Rejection(not_found)
        if not login.acts_for(order.portfolio.account.code):
            raise Rejection(codes.ANOTHER_CLIENTS_ORDER)
        return order


def _type_bits(order_type: int) -> int:
    if order_type == flags.LIMIT:
        return flags.STATUS_LIMIT
    if order_type == flags.BOOK_OR_CANCEL:
        return flags.STATUS_LIMIT | flags.XSTATUS_BOOK_OR_CANCEL
    if order_type == flags.IMMEDIATE_OR_CANCEL:
        return flags.STATUS_IMMEDIATE
    return flags.STATUS_IMMEDIATE | flags.STATUS_FILL_OR_KILL
