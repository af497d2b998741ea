"""Whether new orders may enter the floor, perhaps in place of others of the same client."""

from typing import Final

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option
from p2d.engine.trading import spot_rules
from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import Order
from p2d.engine.trading.order_kinds import MultilegOrder
from p2d.scheme import codes
from p2d.scheme.flags import BUY, SELL, XSTATUS_BOOK_OR_CANCEL
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import PRICE_PLACES, to_text

NO_ORDERS: Final[list[Order]] = []
_SHORT_OF_MONEY: Final = (
    codes.CLIENT_SHORT_OF_MONEY,
    codes.BROKER_SHORT_OF_MONEY,
    codes.FIRM_SHORT_OF_MONEY,
)


def check_is_open_to(floor: Floor, order: Order) -> None:
    floor.check_may_place(order.market)
    if order.market.instrument.is_spot or order.market.legs:
        spot_rules.check_dates(floor, order)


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


def check_quantity(floor: Floor, entering: list[Order], leaving: list[Order]) -> None:
    """Check the market's quota, and the client's prohibitions. Give an order's `parts`."""
    market = entering[0].market
    if market.quota is not entering[-1].market.quota:
        for leg in entering:
            check_quantity(floor, [leg], leaving)
        return
    growth = _amount(entering, 0) - _amount(leaving, 0)
    if market.quota.used + growth > market.cap and growth > 0 and _opens(entering, leaving):
        raise market.no_room()
    if floor.prohibitions.rules or market.instrument.is_spot:
        for order in entering:
            instrument, opens = order.market.instrument, _side_opens(order, entering, leaving)
            floor.prohibitions.check(order.portfolio.account, instrument, order.side, opens)
            if instrument.is_spot:
                spot_rules.check_brokers_bar(order, opens)


def check_money(entering: list[Order], leaving: list[Order], skip_client: bool) -> None:
    portfolio, instrument = entering[0].portfolio, entering[0].market.instrument
    needed = slippage = _slippage(entering) if instrument.is_percent else 0
    for order in entering:
        needed += order.most_needed()
    if not portfolio.funds.has_to_spare(needed) or portfolio.may_break_spread(instrument):
        _try_on_funds(entering, leaving, slippage, skip_client)
    if instrument.is_spot:
        spot_rules.check_limits(entering, leaving)


def check_roughly(floor: Floor, order: Order, percent: int) -> None:
    """For an order that may be sent later: a part of the margin that it would add must be free."""
    check_quantity(floor, order.parts(), NO_ORDERS)
    chain = order.portfolio.funds.chain()
    order.hold(order.rest)
    with_order = [funds.required_margin() for funds in chain]
    order.hold(-order.rest)
    for funds, margin, code in zip(chain, with_order, _SHORT_OF_MONEY, strict=True):
        added = margin - funds.required_margin()
        if funds.is_limited and added * percent > max(funds.free(), 0) * 100:
            raise Rejection(code)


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


def _try_on_funds(
    entering: list[Order], leaving: list[Order], slippage: int, skip_client: bool
) -> None:
    """Make the change, and take it back.

    Orders that only close the position, and do not raise the margin, need no money.
    """
    funds = entering[0].portfolio.funds
    margin_before = funds.margin
    _exchange(entering, leaving)
    funds.hold(0, slippage, 0, 0)
    code, margin_after = funds.shortfall(skip_client), funds.margin
    funds.hold(0, -slippage, 0, 0)
    _exchange(leaving, entering)
    if code and (margin_after > margin_before or _opens(entering, leaving) or _is_wild(entering)):
        raise Rejection(code)


def _is_wild(orders: list[Order]) -> bool:
    """Nothing else bounds an option's price, so closing at any price could give any sum away.

    Its premium limits stand in for the price limits of a future. A bargain is never wild.
    """
    for order in orders:
        option, price = order.market.instrument, order.price
        if isinstance(option, Option):
            dearer_by = price - option.settlement_price
            is_bad = dearer_by > 0 if order.side == BUY else dearer_by < 0
            if is_bad and not (option.is_within_limits(price) and option.is_fairly_priced(price)):
                return True
    return False


def _slippage(orders: list[Order]) -> int:
    """A percent future is worth more at a lower price, so a better fill is a larger loss."""
    total = 0
    for order in orders:
        best = order.market.book.side(SELL if order.side == BUY else BUY).best()
        if best is not None and order.addressing is None and order.market.book.is_marketable(order):
            total += order.rest * (order.loss_at(best.price) - order.reserve)
    return total


def _exchange(held: list[Order], released: list[Order]) -> None:
    for order in released:
        order.hold(-order.rest)
    for order in held:
        order.hold(order.rest)


def _opens(entering: list[Order], leaving: list[Order]) -> bool:
    return any(_side_opens(order, entering, leaving) for order in entering)


def _side_opens(order: Order, entering: list[Order], leaving: list[Order]) -> bool:
    added = _amount(entering, order.side) - _amount(leaving, order.side)
    return order.position.would_open(order.side, added)


def _amount(orders: list[Order], side: int) -> int:
    """Contracts on one side, or on both for 0."""
    total = 0
    for order in orders:
        if side in (0, order.side):
            total += order.rest
    return total
