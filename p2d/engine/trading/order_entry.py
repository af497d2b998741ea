"""Order entry: the engine's four commands about orders, in every kind of instrument.

Each command is checked in full before it changes a book, in this order: field values, rights and
account, instrument, session, price step, price limits, prohibitions, book-or-cancel, cross-trade,
money, fill-or-kill. That order decides which return code a client gets. Only the last check walks
through the book, so an order that lacks the money costs the same however deep the book is.

A move is a removal and a new order, which is matched against the book without the old orders. It
is all or nothing, with two exceptions: regimes 2 and 3 remove the orders when an amount is not
what the client expected, and one of a pair that would meet its owner's order first stays put.
"""

from __future__ import annotations

from datetime import date, timedelta
from typing import Final

from mypy_extensions import mypyc_attr

from p2d.engine.reference.registry import Login, Registry
from p2d.engine.reference.session import moment_ns
from p2d.engine.trading import admission
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST, MEETS_OWN_LATER
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import (
    TO_NOBODY,
    Addressing,
    MultilegOrder,
    Order,
    Origin,
    Portfolio,
    new_order,
    origin_of,
    replacement,
)
from p2d.scheme import checks, codes, flags
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.order_entry import (
    Amendment,
    Cancel,
    MassCancel,
    Move,
    NewOrder,
    OrderCommand,
    Result,
)
from p2d.scheme.units import MAX_PRICE, to_datetime

_ANY_CLIENT: Final = ("", flags.EVERY_CLIENT)
_ANY_UNDERLYING: Final = ("", flags.EVERYTHING)


class OrderEntry:
    """The handlers of the four commands. Each returns its Result, or raises a Rejection."""

    def __init__(
        self, registry: Registry, catalogue: Catalogue, accounts: Accounts, matcher: Matcher
    ) -> None:
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher

    def run(self, login: Login, command: OrderCommand) -> Result:
        if command.malformed_price:
            checks.signed_price("price", command.malformed_price)
        if command.malformed_day:
            checks.day("date_exp", command.malformed_day)
        if isinstance(command, NewOrder):
            return self.add(login, command)
        if isinstance(command, Cancel):
            return self.cancel(login, command)
        if isinstance(command, Move):
            return self.move(login, command)
        assert isinstance(command, MassCancel)
        return self.mass_cancel(login, command)

    def add(self, login: Login, command: NewOrder) -> Result:
        order, matcher = self._new_order(login, command), self._matcher
        admission.check_is_open_to(self._catalogue, order)
        admission.check_price(order)
        if command.checks_premium:
            admission.check_premium(order)
        admission.check_quantity(self._accounts, order.parts(), admission.NO_ORDERS)
        if order.type_bits & flags.STATUS_LIMIT:
            admission.check_login_has_room(matcher, order)
        if order.addressing is None:
            outcome = order.market.book.preview(order, amount=1)
        else:
            outcome = matcher.negotiations.preview(order)
        admission.check_would_rest(order, outcome)
        if outcome == MEETS_OWN_FIRST:
            raise Rejection(codes.CROSS_TRADE)
        admission.check_money(
            self._accounts, [order], admission.NO_ORDERS, command.skips_client_money
        )
        if order.type_bits & flags.STATUS_FILL_OR_KILL:
            if order.addressing is None:
                outcome = order.market.book.preview(order, order.rest)
            if outcome == MEETS_OWN_LATER:
                raise Rejection(codes.CROSS_TRADE)
            if outcome != FILLS:
                raise Rejection(codes.FILL_OR_KILL_UNFILLED)
        matcher.enter(order, cause=0)
        return Result(order_id=order.id)

    def cancel(self, login: Login, command: Cancel) -> Result:
        broker = self._accounts.broker_for(login, command.broker)
        self._catalogue.session.check_may_cancel()
        order = self._order(login, broker, command.kind, command.order_id, codes.NO_ORDER_TO_DELETE)
        if order.addressing is TO_NOBODY:
            raise Rejection(codes.ORDER_OF_RFS)
        self._matcher.remove(order, flags.STATUS_CANCELLED, origin_of(login, command.stamp_ns))
        return Result(cancelled_orders=1, cancelled_contracts=order.rest)

    def move(self, login: Login, command: Move) -> Result:
        first, second = command.first, command.second
        regime = checks.choice("regime", command.regime, flags.KEEP_AMOUNTS, flags.DEDUCT_FILLS)
        checks.check_price("price1", first.price)
        if second is not None:
            checks.check_price("price2", second.price)
        _check_new_amount("amount1", first.amount, regime)
        if second is not None:
            _check_new_amount("amount2", second.amount, regime)
        broker = self._accounts.broker_for(login, command.broker)
        self._catalogue.session.check_may_place(codes.NO_MOVING_IN_CLEARING)
        origin, planned = origin_of(login, command.stamp_ns), []
        for each in [first] if second is None else [first, second]:
            old = self._order(login, broker, command.kind, each.order_id, codes.NO_ORDER_TO_MOVE)
            planned.append(_Replacement(old, regime, each, origin))
        self._replace(planned, command.checks_premium)
        second_id = 0 if second is None else planned[1].new.id
        return Result(order_id=planned[0].new.id, second_order_id=second_id)

    def mass_cancel(self, login: Login, command: MassCancel) -> Result:
        origin, chosen = origin_of(login, command.stamp_ns), self.chosen_by(login, command)
        for order in chosen:
            self._matcher.remove(order, flags.STATUS_MASS_CANCELLED, origin)
        return Result(cancelled_orders=len(chosen))

    def chosen_by(self, login: Login, command: MassCancel) -> list[Order]:
        """Return the orders that a mass cancel would take, oldest first."""
        widest = flags.OUTSIDE_LIMITS if command.kind == flags.FUTURE else flags.BOTH_SIDES
        checks.choice("buy_sell", command.sides, flags.BUY, widest)
        checks.choice("non_system", command.visibility, 0, flags.ANONYMOUS_AND_NEGOTIATED)
        broker = self._accounts.broker_for(login, command.broker)
        if command.ext_id:
            orders = self._orders_of(login, broker, flags.EVERY_CLIENT, command.kind)
            chosen = [order for order in orders if order.ext_id == command.ext_id]
        else:
            orders = self._orders_of(login, broker, command.client, command.kind)
            self._check_filter(command)
            chosen = [order for order in orders if _passes_filter(order, command)]
        self._catalogue.session.check_may_cancel()
        return sorted(chosen, key=lambda order: order.id)

    # The next methods make a new order.

    def _new_order(self, login: Login, command: NewOrder) -> Order:
        if command.kind != flags.MULTILEG:
            checks.check_price("price", command.price)
        elif abs(command.price) > MAX_PRICE:
            raise Rejection(codes.BAD_PARAMETER, "rate_price must have at most 11 whole digits")
        order_type = checks.choice("type", command.type, flags.LIMIT, flags.BOOK_OR_CANCEL)
        side = checks.choice("dir", command.side, flags.BUY, flags.SELL)
        comment = checks.free_text("comment", command.comment)
        expiry_ns = None if command.last_day is None else self._expiry_ns(command.last_day)
        amount = checks.amount("amount", command.amount, lowest=1)
        broker = self._accounts.broker_for(login, command.broker)
        portfolio = self._accounts.portfolio_for(login, broker + command.client)
        if command.skips_client_money:
            login.require(Right.SKIP_MONEY_CHECK)
        addressing = self._addressing(login, portfolio, command.addressee)
        market = self._catalogue.market_of_kind(self._isin(command), command.kind)
        origin = origin_of(login, command.stamp_ns)
        order = new_order(portfolio, market, side, command.price, amount, origin)
        order.type_bits = _type_bits(order_type) | (flags.STATUS_NEGOTIATED if addressing else 0)
        order.addressing = addressing
        order.ext_id = command.ext_id
        order.comment = comment
        order.hedge = int(command.is_hedge)
        order.trust = int(command.is_trust)
        order.expiry_ns = expiry_ns
        if isinstance(order, MultilegOrder):
            self._agree_legs(order, command)
        return order

    def _isin(self, command: NewOrder) -> str:
        if command.isin or (command.kind != flags.MULTILEG and not command.isin_id):
            return command.isin
        market = self._catalogue.markets_by_id.get(command.isin_id)
        return f"isin_id {command.isin_id}" if market is None else market.instrument.isin

    def _expiry_ns(self, last_day: date) -> int:
        today = to_datetime(self._catalogue.now_ns).date()
        in_a_year = today.replace(year=today.year + 1, day=1) + timedelta(days=today.day - 1)
        if not today <= last_day <= in_a_year:
            raise Rejection(
                codes.BAD_PARAMETER,
                f"date_exp must be a date from {today:%Y%m%d} to {in_a_year:%Y%m%d}, "
                f"not '{last_day:%Y%m%d}'",
            )
        return moment_ns(last_day)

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

    def _agree_legs(self, order: MultilegOrder, command: NewOrder) -> None:
        session_id = self._catalogue.session.id
        if command.is_repo and order.multileg.is_spread:
            raise Rejection(codes.BAD_PARAMETER, "a calendar spread takes trade_mode 2")
        if command.session_id not in (0, session_id):
            raise Rejection(codes.SESSION_CLOSED, f"the current one is {session_id}")
        order.agree(
            flags.STATUS_REPO if command.is_repo else flags.STATUS_LINKED_PAIR,
            0 if order.addressing is None else command.near_price or order.near_price(),
        )

    # The next methods find resting orders.

    def _order(self, login: Login, broker: str, kind: int, order_id: int, not_found: int) -> Order:
        """Find a login's resting order. Only a command for options finds an option's order."""
        order = self._matcher.orders.get(order_id)
        if (
            order is None
            or order.portfolio.account.broker != broker
            or (order.market.instrument.kind == flags.OPTION) != (kind == flags.OPTION)
        ):
            raise Rejection(not_found)
        if not login.acts_for(order.portfolio.account.code):
            raise Rejection(codes.ANOTHER_CLIENTS_ORDER)
        return order

    def _orders_of(self, login: Login, broker: str, client: str, kind: int) -> list[Order]:
        if client not in _ANY_CLIENT:
            portfolios = [self._accounts.portfolio_for(login, broker + client)]
        elif login.own_client:
            portfolios = [self._accounts.portfolio_for(login, login.own_client)]
        else:
            portfolios = self._accounts.clients_of[broker]
        return [
            order
            for portfolio in portfolios
            for order in portfolio.orders
            if order.market.instrument.kind == kind and order.addressing is not TO_NOBODY
        ]

    def _check_filter(self, command: MassCancel) -> None:
        if command.underlying not in _ANY_UNDERLYING:
            self._registry.check_underlying(command.underlying)
        if command.isin:
            if command.kind == flags.FUTURE and self._catalogue.market(command.isin).legs:
                raise Rejection(codes.BAD_PARAMETER, "multi-leg orders are deleted one at a time")
            self._catalogue.market_of_kind(command.isin, command.kind)

    # The next methods carry out a move.

    def _replace(self, planned: list[_Replacement], checks_premium: bool) -> None:
        if len(planned) == 2:
            _check_pair(planned[0], planned[1])
        admission.check_is_open_to(self._catalogue, planned[0].new)
        for each in planned:
            admission.check_price(each.new)
            if checks_premium:
                admission.check_premium(each.new)
        if any(each.is_stale for each in planned):
            for each in planned:
                self._matcher.remove(each.old, flags.STATUS_MOVED, each.new.origin)
            return
        entering = _entering(planned)
        if entering:
            admission.check_quantity(self._accounts, entering, [each.old for each in planned])
            if any(each.old.origin.login != each.new.origin.login for each in planned):
                admission.check_login_has_room(self._matcher, entering[0])
        for each in planned:
            if each.new.type_bits & flags.XSTATUS_BOOK_OR_CANCEL and each.new.amount:
                each.check_would_rest(planned)
        if len(planned) == 2:
            self._replace_pair(planned[0], planned[1])
        elif planned[0].is_blocked(without=None):
            raise Rejection(codes.CROSS_TRADE)
        else:
            if entering:
                admission.check_money(self._accounts, entering, [planned[0].old], skip_client=False)
            planned[0].perform(self._matcher)

    def _replace_pair(self, first: _Replacement, second: _Replacement) -> None:
        first_stays = first.is_blocked(second.old)
        second_stays = second.is_blocked(first.old)
        if first_stays and second_stays:
            raise Rejection(codes.CROSS_TRADE)
        self._admit([second] if first_stays else [first] if second_stays else [first, second])
        if not first_stays and not second_stays and _may_uncover_own(first.new, second.new):
            self._admit([first])
        if first.old.side != second.old.side and not second_stays:
            # It leaves the first one's way now, though its removal is logged later. If it stays,
            # it is out of reach anyway: the new prices do not cross, and its own reaches the
            # other side.
            second.old.market.book.remove(second.old)
        if not first_stays:
            first.perform(self._matcher)
        # This is asked again, because the first one's trades may have uncovered the owner's order.
        if not second.is_blocked(without=None):
            second.perform(self._matcher)

    def _admit(self, moving: list[_Replacement]) -> None:
        """Check the orders that will really move, which may be fewer than were sent."""
        entering, leaving = _entering(moving), [each.old for each in moving]
        if entering:
            admission.check_quantity(self._accounts, entering, leaving)
            admission.check_money(self._accounts, entering, leaving, skip_client=False)


@mypyc_attr(acyclic=True)
class _Replacement:
    """An order that is to be moved, and the new one, whose id stays 0 unless it is entered."""

    def __init__(self, old: Order, regime: int, sent: Amendment, origin: Origin) -> None:
        if old.addressing is not None:
            raise Rejection(codes.BAD_PARAMETER, "a negotiated order cannot be moved")
        if old.market.legs:
            raise Rejection(codes.BAD_PARAMETER, "a multi-leg order cannot be moved")
        amount = sent.amount if regime == flags.SET_AMOUNTS else old.rest
        if regime == flags.DEDUCT_FILLS:
            amount = sent.amount - (old.amount - old.rest)
        self.old = old
        self.new = replacement(old, sent.price, max(amount, 0), sent.ext_id, origin)
        self.is_stale = amount < 0 or (regime == flags.EXPECT_AMOUNTS and sent.amount != old.rest)

    def is_blocked(self, without: Order | None) -> bool:
        """Whether the new order would meet its owner's first, were the order `without` gone."""
        book = self.old.market.book
        return (
            self.new.amount > 0
            and book.preview(self.new, amount=1, without=without) == MEETS_OWN_FIRST
        )

    def check_would_rest(self, planned: list[_Replacement]) -> None:
        """Refuse a book-or-cancel order that would trade once the other of its pair has left."""
        other = planned[0] if planned[0] is not self else planned[-1]
        if self.old.market.book.preview(self.new, amount=1, without=other.old) == FILLS:
            raise Rejection(codes.WOULD_TRADE)

    def perform(self, matcher: Matcher) -> None:
        matcher.remove(self.old, flags.STATUS_MOVED, self.new.origin)
        if self.new.amount:
            matcher.enter(self.new, flags.STATUS_MOVED)


def _type_bits(order_type: int) -> int:
    if order_type == flags.LIMIT:
        return flags.STATUS_LIMIT
    if order_type == flags.BOOK_OR_CANCEL:
        return flags.STATUS_LIMIT | flags.XSTATUS_BOOK_OR_CANCEL
    if order_type == flags.IMMEDIATE_OR_CANCEL:
        return flags.STATUS_IMMEDIATE
    return flags.STATUS_IMMEDIATE | flags.STATUS_FILL_OR_KILL


def _passes_filter(order: Order, command: MassCancel) -> bool:
    instrument = order.market.instrument
    if command.sides == flags.OUTSIDE_LIMITS:
        wanted = instrument.nearest_allowed(order.price) != order.price
    else:
        wanted = command.sides in (order.side, flags.BOTH_SIDES)
    visibility = flags.ANONYMOUS_ONLY if order.addressing is None else flags.NEGOTIATED_ONLY
    return (
        wanted
        and command.visibility in (visibility, flags.ANONYMOUS_AND_NEGOTIATED)
        and (command.underlying in _ANY_UNDERLYING or command.underlying == instrument.underlying)
        and command.isin in ("", instrument.isin)
    )


def _check_new_amount(name: str, amount: int, regime: int) -> None:
    if regime != flags.KEEP_AMOUNTS:
        checks.amount(name, amount, 1 if regime == flags.SET_AMOUNTS else 0)


def _entering(moving: list[_Replacement]) -> list[Order]:
    return [each.new for each in moving if each.new.amount]


def _check_pair(first: _Replacement, second: _Replacement) -> None:
    if first.old is second.old:
        raise Rejection(codes.BAD_PARAMETER, "order_id1 and order_id2 are the same order")
    if first.old.market is not second.old.market or first.old.portfolio is not second.old.portfolio:
        raise Rejection(codes.BAD_PARAMETER, "a pair must be in one instrument and one account")
    if first.old.side != second.old.side:
        buy, sell = (first, second) if first.old.side == flags.BUY else (second, first)
        if buy.new.price >= sell.new.price:
            raise Rejection(codes.BAD_PARAMETER, "the new prices of the pair cross")


def _may_uncover_own(first: Order, second: Order) -> bool:
    """Say whether the second order could yet be blocked by the first one's trades, and so stay."""
    book = first.market.book
    return first.side == second.side and book.preview(second, first.amount + 1) == MEETS_OWN_LATER
