"""Whether new orders may enter the floor, perhaps in place of others of the same client."""

from typing import Final

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option
from p2d.engine.risk import position_limits
from p2d.engine.trading import spot_rules
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.order import Order
from p2d.engine.trading.order_kinds import MultilegOrder
from p2d.scheme import codes
from p2d.scheme.definitions import MAX_CONTRACTS
from p2d.scheme.flags import XSTATUS_BOOK_OR_CANCEL
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import PRICE_PLACES, to_text

NO_ORDERS: Final[list[Order]] = []


def check_is_open_to(catalogue: Catalogue, order: Order) -> None:
    catalogue.check_may_place(order.market)
    if catalogue.halts and order.addressing is None:
        order.market.check_auction_is_open()
    if order.market.instrument.is_spot or order.market.legs:
        spot_rules.check_dates(catalogue, order)


def check_price(order: Order) -> None:
    instrument = order.market.instrument
    _check_step(instrument, order.price)
    _check_limits(instrument, order.price)
    if isinstance(order, MultilegOrder):
        multileg, near_price = order.multileg, order.near_price()
        if near_price != multileg.near.settlement_price:
            _check_step(multileg.near, near_price)
            _check_limits(multileg.near, near_price)
        far_price = multileg.far_price(near_price, order.price)
        if far_price <= 0:
            raise Rejection(codes.PRICE_OUTSIDE_LIMITS, "the far leg's price would not be positive")
        _check_limits(multileg.far, far_price)


def check_premium(order: Order) -> None:
    option = order.market.instrument
    if isinstance(option, Option) and not option.is_within_limits(order.price):
        lowest, highest = option.lowest_premium, option.highest_premium
        limits = f"{to_text(lowest, PRICE_PLACES)} to {to_text(highest, PRICE_PLACES)}"
        raise Rejection(codes.PREMIUM_OUTSIDE_LIMITS, f"they are {limits}")


def check_would_rest(order: Order, outcome: int) -> None:
    """`outcome` is its preview. One that would meet its owner's first is a cross-trade instead."""
    if order.type_bits & XSTATUS_BOOK_OR_CANCEL and outcome != MEETS_OWN_FIRST:
        is_anonymous = order.addressing is None
        if order.market.book.is_marketable(order) if is_anonymous else outcome == FILLS:
            raise Rejection(codes.WOULD_TRADE)


def check_quantity(accounts: Accounts, entering: list[Order], leaving: list[Order]) -> None:
    """Check the client's cap, bars, prohibitions and position limits. Give an order's `parts`."""
    portfolio, is_spot = entering[0].portfolio, entering[0].market.instrument.is_spot
    if portfolio.contracts + _amount(entering, 0) > MAX_CONTRACTS:
        _check_room(entering, leaving)
    if accounts.bars.in_force or accounts.prohibitions.rules or is_spot:
        for order in entering:
            instrument, is_opening = order.market.instrument, _side_opens(order, entering, leaving)
            accounts.bars.check(portfolio.account.code, instrument, order.side, is_opening)
            accounts.prohibitions.check(portfolio.account, instrument, order.side, is_opening)
            if is_spot:
                spot_rules.check_brokers_bar(order, is_opening)
    if portfolio.tallies:
        _check_position_limits(entering, leaving)


def check_login_has_room(matcher: Matcher, order: Order) -> None:
    most = matcher.max_orders_per_login
    if len(matcher.orders) >= most and matcher.orders_of_login(order.origin.login) >= most:
        raise Rejection(codes.TOO_MANY_ORDERS, f"it may have {most:,}")


def exchange(held: list[Order], released: list[Order]) -> None:
    """Hold some orders in place of others, to see what they take. Then exchange them back."""
    for order in released:
        order.hold(-order.rest)
    for order in held:
        order.hold(order.rest)


def opens(entering: list[Order], leaving: list[Order]) -> bool:
    """Whether any of them, with the resting orders on its side, does more than close."""
    return any(_side_opens(order, entering, leaving) for order in entering)


def _check_room(entering: list[Order], leaving: list[Order]) -> None:
    """What only closes needs no room, so taking it away makes none."""
    growth = {
        (order.market.instrument, order.side): _added(order.side, entering, leaving)
        for order in entering
        if _side_opens(order, entering, leaving)
    }
    for instrument, _ in growth:
        # The legs of a calendar spread are in two families, and those of a repo in one.
        in_family = [
            max(added, 0)
            for (other, _), added in growth.items()
            if other is instrument or instrument.is_spot
        ]
        entering[0].portfolio.check_room(instrument, sum(in_family))


def _check_position_limits(entering: list[Order], leaving: list[Order]) -> None:
    """An account that is over a limit may still do what does not add to its use."""
    instruments = [order.market.instrument for order in entering]
    limits = position_limits.limits_on(entering[0].portfolio, instruments)
    if not limits:
        return
    before = [limit.used() for limit in limits]
    exchange(entering, leaving)
    after = [limit.used() for limit in limits]
    exchange(leaving, entering)
    for limit, was_used, used in zip(limits, before, after, strict=True):
        if used > max(limit.contracts, was_used):
            raise limit.refusal(instruments[0])


def _check_step(instrument: Instrument, price: int) -> None:
    if price % instrument.min_step:
        step = to_text(instrument.min_step, PRICE_PLACES)
        raise Rejection(codes.PRICE_OFF_STEP, f"the step of {instrument.isin} is {step}")


def _check_limits(instrument: Instrument, price: int) -> None:
    allowed = instrument.nearest_allowed(price)
    if allowed != price:
        limit = to_text(allowed, PRICE_PLACES)
        raise Rejection(codes.PRICE_OUTSIDE_LIMITS, f"the limit of {instrument.isin} is {limit}")
    if price > instrument.highest_price:
        raise Rejection(codes.PRICE_OUTSIDE_LIMITS, "a contract would be worth over 10^8 roubles")


def _side_opens(order: Order, entering: list[Order], leaving: list[Order]) -> bool:
    return order.position.would_open(order.side, _added(order.side, entering, leaving))


def _added(side: int, entering: list[Order], leaving: list[Order]) -> int:
    return _amount(entering, side) - _amount(leaving, side)


def _amount(orders: list[Order], side: int) -> int:
    """Contracts on one side, or on both for 0."""
    total = 0
    for order in orders:
        if side in (0, order.side):
            total += order.rest
    return total
