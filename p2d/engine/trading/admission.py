"""The checks that an order must pass before it is entered. Each returns, or raises a Rejection.

A move takes orders away as it adds others, so the checks of quantity and money are given two lists
of one client's orders: those `entering` and those `leaving`. Where the effect is hard to foresee,
the change is made, measured and taken back, so no check leaves anything changed.

The client, its broker and its clearing firm must each afford an order. One that opens a position
must leave them money to spare, with every reserve held in full. One that only closes need not, so
long as the worst outcome of the account's orders leaves it no less than nothing, or no less than
before. `risk/set_off.py` gives the reasons.

An order in spot must also pass the rules of its date, its broker's prohibition and spot limits.
"""

from typing import Final

from p2d.engine.reference.instruments import Instrument, Spot
from p2d.engine.reference.options import Option
from p2d.engine.risk import restrictions
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.restrictions import prohibits_opening
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import MultilegOrder, Order, replacement
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import MAX_CONTRACTS
from p2d.scheme.flags import BUY, SELL, XSTATUS_BOOK_OR_CANCEL
from p2d.scheme.units import PRICE_PLACES, to_text

NO_ORDERS: Final[list[Order]] = []
_EITHER_SIDE: Final = 0


def check_is_open_to(catalogue: Catalogue, order: Order) -> None:
    catalogue.check_may_place(order.market)
    if catalogue.halts and order.addressing is None:
        order.market.check_auction_is_open()
    if order.market.instrument.is_spot or order.market.legs:
        check_spot_dates(catalogue, order)


def check_spot_dates(catalogue: Catalogue, order: Order) -> None:
    """Check that a spot, or the near leg of an order, may be traded in this way at this time."""
    own, addressing, session = order.market.instrument, order.addressing, catalogue.session
    if isinstance(own, Spot) and not own.is_main and addressing is None:
        main = catalogue.lead(order.market).instrument
        raise Rejection(codes.NEGOTIATED_ONLY, f"the main spot is {main.isin}")
    near = order.parts()[0].market.instrument
    if session.is_in_transfer(near, catalogue.now_ns):
        if catalogue.now_ns >= session.transfer_ends_ns:
            raise Rejection(codes.IN_DELIVERY, f"positions in {near.isin} are now fixed")
        if addressing is None or addressing.broker != order.portfolio.account.broker:
            raise Rejection(codes.IN_DELIVERY, f"{near.isin} trades only within one broker now")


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
    """Refuse a book-or-cancel order that would trade, given the `outcome` of its preview.

    One that would meet its owner's order first is left to be refused as a cross-trade.
    """
    if order.type_bits & XSTATUS_BOOK_OR_CANCEL and outcome != MEETS_OWN_FIRST:
        is_anonymous = order.addressing is None
        if order.market.book.is_marketable(order) if is_anonymous else outcome == FILLS:
            raise Rejection(codes.WOULD_TRADE)


def check_quantity(accounts: Accounts, entering: list[Order], leaving: list[Order]) -> None:
    """Check the cap on contracts, bars, prohibitions and position limits.

    For a multi-leg order, pass its `parts`.
    """
    portfolio, is_spot = entering[0].portfolio, entering[0].market.instrument.is_spot
    if portfolio.contracts + _amount(entering, _EITHER_SIDE) > MAX_CONTRACTS:
        _check_room(entering, leaving)
    if accounts.bars.in_force or accounts.prohibitions.rules or is_spot:
        for order in entering:
            instrument, is_opening = order.market.instrument, _side_opens(order, entering, leaving)
            accounts.bars.check(portfolio.account.code, instrument, order.side, is_opening)
            accounts.prohibitions.check(portfolio.account, instrument, order.side, is_opening)
            if is_spot:
                _check_brokers_prohibition(order, is_opening)
    if portfolio.running_totals:
        _check_position_limits(entering, leaving)


def check_login_has_room(matcher: Matcher, order: Order) -> None:
    most = matcher.max_orders_per_login
    if len(matcher.orders) >= most and matcher.orders_of_login(order.origin.login) >= most:
        raise Rejection(codes.TOO_MANY_ORDERS, f"it may have {most:,}")


def check_money(
    accounts: Accounts, entering: list[Order], leaving: list[Order], skip_client: bool
) -> None:
    """Check that the orders are affordable, each as if it rested whole, whatever its type."""
    portfolio, instrument = entering[0].portfolio, entering[0].parts()[0].market.instrument
    is_priced_by_fill = instrument.is_percent or instrument.is_spot
    dearest = [_at_its_dearest(order) for order in entering] if is_priced_by_fill else entering
    needed = 0
    for order in dearest:
        needed += order.most_needed()
        for part in order.parts():
            needed += portfolio.most_for_spread(part.market.instrument, part.rest)
    if not portfolio.funds.has_to_spare(needed):
        _try_out(accounts, dearest, leaving, portfolio.funds.checked_levels(skip_client))
    if instrument.is_spot:
        _check_spot_limits(_parts(entering), leaving)


def check_money_roughly(accounts: Accounts, order: Order, percent: int) -> None:
    """Check that a percentage of the margin is free, for an order that may be sent later."""
    check_quantity(accounts, order.parts(), NO_ORDERS)
    levels = order.portfolio.funds.checked_levels(skip_client=False)
    order.hold(order.rest)
    with_order = [funds.required_margin() for funds in levels]
    order.hold(-order.rest)
    short = [
        funds
        for funds, margin in zip(levels, with_order, strict=True)
        if (margin - funds.required_margin()) * percent > max(funds.spare(), 0) * 100
    ]
    if short:  # It may be an order that closes, and needs no money at all.
        _try_out(accounts, [order], NO_ORDERS, short)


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


def _check_room(entering: list[Order], leaving: list[Order]) -> None:
    """Check the cap on a client's contracts, towards which orders that only close do not count."""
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
    limits = restrictions.limits_on(entering[0].portfolio, instruments)
    if not limits:
        return
    before = [limit.used() for limit in limits]
    _hold_instead(entering, leaving)
    after = [limit.used() for limit in limits]
    _hold_instead(leaving, entering)
    for limit, was_used, used in zip(limits, before, after, strict=True):
        if used > max(limit.contracts, was_used):
            raise limit.refusal(instruments[0])


def _hold_instead(held: list[Order], released: list[Order]) -> None:
    """Hold margin for some orders in place of others. A call with the lists swapped undoes it."""
    for order in released:
        order.hold(-order.rest)
    for order in held:
        order.hold(order.rest)


def _any_opens(entering: list[Order], leaving: list[Order]) -> bool:
    """Whether any entering order, with the resting orders on its side, does more than close."""
    return any(_side_opens(order, entering, leaving) for order in entering)


def _side_opens(order: Order, entering: list[Order], leaving: list[Order]) -> bool:
    return order.position.would_open(order.side, _added(order.side, entering, leaving))


def _added(side: int, entering: list[Order], leaving: list[Order]) -> int:
    return _amount(entering, side) - _amount(leaving, side)


def _amount(orders: list[Order], side: int) -> int:
    """Return the contracts that the orders have left on a side."""
    total = 0
    for order in orders:
        if side in (_EITHER_SIDE, order.side):
            total += order.rest
    return total


def _check_brokers_prohibition(order: Order, is_opening: bool) -> None:
    broker = order.portfolio.funds.chain()[1]
    if broker.spot_prohibition == flags.NO_ORDERS:
        raise Rejection(
            codes.FIRM_BARS_SPOT if broker.is_firms_prohibition else codes.BROKER_BARS_SPOT
        )
    if is_opening and prohibits_opening(broker.spot_prohibition, order.side):
        raise Rejection(codes.OPENING_PROHIBITED)


def _check_spot_limits(entering: list[Order], leaving: list[Order]) -> None:
    """An account that is over a limit may still do what does not add to its use."""
    bought = _value_bid(entering) - _value_bid(leaving)
    sold = _lots_offered(entering) - _lots_offered(leaving)
    client, broker, _ = entering[0].portfolio.funds.chain()
    underlying = entering[0].market.instrument.underlying
    if bought > 0 and 0 <= client.spot_limit < client.spot_bought + bought:
        raise Rejection(codes.CLIENT_SPOT_BUY_LIMIT)
    if bought > 0 and 0 <= broker.spot_limit < broker.spot_bought + bought:
        raise Rejection(codes.BROKER_SPOT_BUY_LIMIT)
    if sold > 0 and _would_oversell(client, underlying, sold):
        raise Rejection(codes.CLIENT_SPOT_SELL_LIMIT)
    if sold > 0 and _would_oversell(broker, underlying, sold):
        raise Rejection(codes.BROKER_SPOT_SELL_LIMIT)


def _would_oversell(funds: Funds, underlying: str, lots: int) -> bool:
    terms = funds.terms.get(underlying)
    return terms is not None and 0 <= terms.spot_limit < funds.spot_sold.get(underlying, 0) + lots


def _value_bid(orders: list[Order]) -> int:
    bids = [order for order in orders if order.side == BUY]
    return sum([bid.rest * bid.market.instrument.value(bid.price) for bid in bids])


def _lots_offered(orders: list[Order]) -> int:
    return sum([order.rest for order in orders if order.side == SELL])


def _try_out(
    accounts: Accounts, entering: list[Order], leaving: list[Order], levels: list[Funds]
) -> None:
    """Hold the orders, refuse them if a level cannot afford that, and release them again."""
    _hold_instead(entering, leaving)
    short = [funds for funds in levels if funds.spare() < 0]
    _hold_instead(leaving, entering)
    if not short:
        return
    if _any_opens(_parts(entering), leaving):
        raise short[0].shortage()
    refusal: Rejection | None = None
    is_gift = any(_gives_away(order) for order in entering)
    least = [min(accounts.set_off.worst(funds), 0) for funds in short]
    _hold_instead(entering, leaving)
    for funds, allowed in zip(short, least, strict=True):
        if refusal is None and (accounts.set_off.worst(funds) < allowed or (allowed and is_gift)):
            refusal = funds.shortage()
    _hold_instead(leaving, entering)
    if refusal is not None:
        raise refusal


def _gives_away(order: Order) -> bool:
    """Whether the order sells a paid option for less than it could fairly be worth.

    A paid option counts for nothing in free money, yet it may be all that a debtor has left.
    """
    option = order.market.instrument
    return order.side == SELL and isinstance(option, Option) and option.is_given_away(order.price)


def _at_its_dearest(order: Order) -> Order:
    """Return a stand-in that reserves the most that a fill could cost, at any price on offer.

    A better price can cost more. A percent future is worth more at a lower price, and the fee on
    spot grows with the price.
    """
    book = order.market.book
    best = book.side(SELL if order.side == BUY else BUY).best()
    if best is None or order.addressing is not None or not book.is_marketable(order):
        return order
    stand_in, at_best = [
        replacement(order, price, order.rest, ext_id=0, origin=order.origin)
        for price in (order.price, best.price)
    ]
    for part, other in zip(stand_in.parts(), at_best.parts(), strict=True):
        part.reserve = max(part.reserve, other.reserve)
        part.fee_reserve = max(part.fee_reserve, other.fee_reserve)
    return stand_in


def _parts(orders: list[Order]) -> list[Order]:
    return [part for order in orders for part in order.parts()]
