"""Moving one order, or a pair.

A move is a removal and a new order, which is matched against the book without the old orders.
It is all or nothing, with two exceptions: regimes 2 and 3 remove the orders when an amount is not
what the client expected, and one of a pair that would meet its owner's order first stays put.
"""

from __future__ import annotations

from mypy_extensions import mypyc_attr

from p2d.engine.trading import admission, checks, money_check
from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST, MEETS_OWN_LATER
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import Order, Origin
from p2d.engine.trading.order_kinds import replacement
from p2d.scheme import codes, flags
from p2d.scheme.rejection import Rejection


@mypyc_attr(acyclic=True)
class Move:
    """An order and its replacement, whose id stays 0 unless it is entered."""

    def __init__(
        self, old: Order, regime: int, price: int, sent_amount: int, ext_id: int, origin: Origin
    ) -> None:
        if old.addressing is not None:
            raise Rejection(codes.BAD_PARAMETER, "a negotiated order cannot be moved")
        if old.market.legs:
            raise Rejection(codes.BAD_PARAMETER, "a multi-leg order cannot be moved")
        amount = sent_amount if regime == flags.SET_AMOUNTS else old.rest
        if regime == flags.DEDUCT_FILLS:
            amount = sent_amount - (old.amount - old.rest)
        self.old = old
        self.new = replacement(old, price, max(amount, 0), ext_id, origin)
        self.is_stale = amount < 0 or (regime == flags.EXPECT_AMOUNTS and sent_amount != old.rest)

    def is_blocked(self, without: Order | None) -> bool:
        book = self.old.market.book
        return self.new.amount > 0 and book.preview(self.new, 1, without) == MEETS_OWN_FIRST

    def check_would_rest(self, planned: list[Move]) -> None:
        """The other half of a pair is out of the way by then, and may have hidden a stranger."""
        other = planned[0] if planned[0] is not self else planned[-1]
        if self.old.market.book.preview(self.new, 1, other.old) == FILLS:
            raise Rejection(codes.WOULD_TRADE)

    def perform(self, floor: Floor) -> None:
        floor.remove(self.old, flags.STATUS_MOVED, self.new.origin)
        if self.new.amount:
            floor.enter(self.new, flags.STATUS_MOVED)


def checked_amount(name: str, amount: int, regime: int) -> int:
    if regime == flags.KEEP_AMOUNTS:
        return 0
    return checks.amount(name, amount, 1 if regime == flags.SET_AMOUNTS else 0)


def carry_out(floor: Floor, planned: list[Move], checks_premium: bool) -> None:
    if len(planned) == 2:
        _check_pair(planned[0], planned[1])
    admission.check_is_open_to(floor, planned[0].new)
    for move in planned:
        admission.check_price(move.new)
        if checks_premium:
            admission.check_premium(move.new)
    if any(move.is_stale for move in planned):
        for move in planned:
            floor.remove(move.old, flags.STATUS_MOVED, move.new.origin)
        return
    entering = _entering(planned)
    if entering:
        admission.check_quantity(floor, entering, [move.old for move in planned])
        if any(move.old.origin.login != move.new.origin.login for move in planned):
            admission.check_login_has_room(floor, entering[0])
    for move in planned:
        if move.new.type_bits & flags.XSTATUS_BOOK_OR_CANCEL and move.new.amount:
            move.check_would_rest(planned)
    if len(planned) == 2:
        _move_pair(floor, planned[0], planned[1])
    elif planned[0].is_blocked(None):
        raise Rejection(codes.CROSS_TRADE)
    else:
        if entering:
            money_check.check(floor, entering, [planned[0].old], False)
        planned[0].perform(floor)


def _entering(moving: list[Move]) -> list[Order]:
    return [move.new for move in moving if move.new.amount]


def _admit(floor: Floor, moving: list[Move]) -> None:
    """Check the halves that will really move, which may be fewer than were sent."""
    entering, leaving = _entering(moving), [move.old for move in moving]
    if entering:
        admission.check_quantity(floor, entering, leaving)
        money_check.check(floor, entering, leaving, False)


def _check_pair(first: Move, second: Move) -> None:
    if first.old is second.old:
        raise Rejection(codes.BAD_PARAMETER, "order_id1 and order_id2 are the same order")
    if first.old.market is not second.old.market or first.old.portfolio is not second.old.portfolio:
        raise Rejection(codes.BAD_PARAMETER, "a pair must be in one instrument and one account")
    if first.old.side != second.old.side:
        buy, sell = (first, second) if first.old.side == flags.BUY else (second, first)
        if buy.new.price >= sell.new.price:
            raise Rejection(codes.BAD_PARAMETER, "the new prices of the pair cross")


def _move_pair(floor: Floor, first: Move, second: Move) -> None:
    first_stays = first.is_blocked(second.old)
    second_stays = second.is_blocked(first.old)
    if first_stays and second_stays:
        raise Rejection(codes.CROSS_TRADE)
    _admit(floor, [second] if first_stays else [first] if second_stays else [first, second])
    if not first_stays and not second_stays and _may_uncover_own(first.new, second.new):
        _admit(floor, [first])
    if first.old.side != second.old.side and not second_stays:
        # Out of the first one's way now, though its removal is logged later. If it stays, it is
        # out of reach anyway: the new prices do not cross, and its own reaches the other side.
        second.old.market.book.remove(second.old)
    if not first_stays:
        first.perform(floor)
    # Asked again, because the first one's trades may have uncovered the owner's order.
    if not second.is_blocked(None):
        second.perform(floor)


def _may_uncover_own(first: Order, second: Order) -> bool:
    """Whether the second order could yet be blocked by the first one's trades, and so stay."""
    book = first.market.book
    return first.side == second.side and book.preview(second, first.amount + 1) == MEETS_OWN_LATER
