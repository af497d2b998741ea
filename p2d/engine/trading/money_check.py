"""Whether a client, its broker and its clearing firm can afford new orders, perhaps for old ones.

An order that opens a position must leave each of them money to spare, with every reserve held in
full. One that only closes need not, so long as the worst outcome of the account's orders leaves it
no less than nothing, or no less than before. `risk/set_off.py` gives the reasons.
"""

from p2d.engine.reference.options import Option
from p2d.engine.risk.funds import Funds
from p2d.engine.trading import admission, spot_rules
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.order import Order
from p2d.engine.trading.order_kinds import replacement
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.rejection import Rejection


def check(
    accounts: Accounts, entering: list[Order], leaving: list[Order], skip_client: bool
) -> None:
    """Each order is checked as if it rested whole, whatever its type."""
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
        spot_rules.check_limits(_parts(entering), leaving)


def check_roughly(accounts: Accounts, order: Order, percent: int) -> None:
    """For an order that may be sent later: a part of the margin that it would add must be free."""
    admission.check_quantity(accounts, order.parts(), admission.NO_ORDERS)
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
        _try_out(accounts, [order], admission.NO_ORDERS, short)


def _try_out(
    accounts: Accounts, entering: list[Order], leaving: list[Order], levels: list[Funds]
) -> None:
    """Make the change, look at each level, and take the change back."""
    admission.exchange(entering, leaving)
    short = [funds for funds in levels if funds.spare() < 0]
    admission.exchange(leaving, entering)
    if not short:
        return
    if admission.opens(_parts(entering), leaving):
        raise short[0].shortage()
    refusal: Rejection | None = None
    is_gift = any(_gives_away(order) for order in entering)
    least = [min(accounts.set_off.worst(funds), 0) for funds in short]
    admission.exchange(entering, leaving)
    for funds, allowed in zip(short, least, strict=True):
        if refusal is None and (accounts.set_off.worst(funds) < allowed or (allowed and is_gift)):
            refusal = funds.shortage()
    admission.exchange(leaving, entering)
    if refusal is not None:
        raise refusal


def _gives_away(order: Order) -> bool:
    """A paid option counts for nothing in free money, yet it may be all that a debtor has left."""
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
        replacement(order, price, order.rest, 0, order.origin)
        for price in (order.price, best.price)
    ]
    for part, other in zip(stand_in.parts(), at_best.parts(), strict=True):
        part.reserve = max(part.reserve, other.reserve)
        part.fee_reserve = max(part.fee_reserve, other.fee_reserve)
    return stand_in


def _parts(orders: list[Order]) -> list[Order]:
    return [part for order in orders for part in order.parts()]
