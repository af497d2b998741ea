"""Exercise, assignment and the expiry of options.

All of it is deals with the clearing centre, made at the clearing's prices and before its payment:
an option closes at 0, and a future opens at the strike. The variation margin then does the rest.
"""

from typing import TypeAlias

from p2d.engine.clearing.allowances import Allowance, Allowances
from p2d.engine.reference.options import Option, Series
from p2d.engine.trading import technical
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import Portfolio
from p2d.scheme import flags
from p2d.scheme.units import MAX_I4

Holders: TypeAlias = list[tuple[Portfolio, int]]
Allowed: TypeAlias = list[tuple[Portfolio, Allowance]]


def carry_out(floor: Floor, expiring: set[Series], is_main: bool) -> None:
    asked = _take_requests(floor, expiring, is_main)
    if not asked and not expiring:
        return
    holders = floor.holders()
    options = [option for series in floor.series.values() for option in series.options]
    allowed = _allowed(floor, options, asked, holders, expiring) if asked else {}
    for option in options:
        held, expires = holders.get(option.id, []), option.series in expiring
        if expires and _needs_no_request(option):
            longs = [(holder, Allowance(amount, 0)) for holder, amount in held if amount > 0]
            _exercise(floor, option, held, longs)
        else:
            _exercise(floor, option, held, allowed.get(option.id, []))
        if expires:
            _expire(floor, option, held)


def assign(total: int, writers: Holders) -> Holders:
    """Share contracts out pro rata; what is left goes by largest fraction, then by client code."""
    written = sum([amount for _, amount in writers])
    shares = {writer: total * amount // written for writer, amount in writers}
    queue = sorted(writers, key=lambda each: (-(total * each[1] % written), each[0].account.code))
    for writer, _ in queue[: total - sum(shares.values())]:
        shares[writer] += 1
    return [(writer, share) for writer, share in shares.items() if share]


def _take_requests(
    floor: Floor, expiring: set[Series], is_main: bool
) -> dict[int, dict[Portfolio, int]]:
    """By option. A European one's request waits for the clearing that ends it."""
    asked: dict[int, dict[Portfolio, int]] = {}
    for request in list(floor.requests.by_id.values()):
        series = request.option.series
        if series.definition.is_european and series not in expiring and request.amount:
            continue
        asked.setdefault(request.option.id, {})[request.portfolio] = request.amount
        if is_main:
            floor.requests.remove(request)
        else:
            request.intraday_amount = min(request.intraday_amount + request.amount, MAX_I4)
            request.amount = 0
            floor.requests.put(request)
    return asked


def _allowed(
    floor: Floor,
    options: list[Option],
    asked: dict[int, dict[Portfolio, int]],
    holders: dict[int, Holders],
    expiring: set[Series],
) -> dict[int, Allowed]:
    """By option: the requests, cut to each holder's position and to what it can afford."""
    allowances, allowed = Allowances(floor, expiring), {}
    for option in options:
        if option.id in asked and not (option.series in expiring and _needs_no_request(option)):
            wishes = asked[option.id]
            longs = [
                (holder, allowances.cut(holder, option, min(amount, wishes[holder])))
                for holder, amount in holders.get(option.id, [])
                if amount > 0 and holder in wishes
            ]
            allowed[option.id] = [each for each in longs if each[1].exercised]
    allowances.undo()
    return allowed


def _needs_no_request(option: Option) -> bool:
    return option.unasked_proceeds(option.series.future.settlement_price) > 0


def _exercise(floor: Floor, option: Option, held: Holders, allowed: Allowed) -> None:
    if not allowed:
        return
    longs = [(holder, each.exercised) for holder, each in allowed]
    writers = [(each, -amount) for each, amount in held if amount < 0]
    assigned = assign(sum([amount for _, amount in longs]), writers)
    market, future = floor.markets[option.isin], floor.markets[option.series.future.isin]
    for portfolio, amount in _both_sides(longs, assigned):
        technical.trade_with_centre(floor, market, portfolio, -amount, 0, flags.DEAL_EXERCISE)
        change = -amount if option.is_put else amount
        technical.trade_with_centre(
            floor, future, portfolio, change, option.strike, flags.DEAL_EXERCISE
        )
    in_cash = [(holder, each.in_cash) for holder, each in allowed if each.in_cash]
    if in_cash:
        _settle_in_cash(floor, option, in_cash, assigned)


def _settle_in_cash(floor: Floor, option: Option, longs: Holders, assigned: Holders) -> None:
    """Close futures that the exercise has just opened, so that only their gain is left."""
    future = option.series.future
    market, price = floor.markets[future.isin], future.settlement_price
    shares = assign(sum([amount for _, amount in longs]), assigned)
    for portfolio, amount in _both_sides(longs, shares):
        change = amount if option.is_put else -amount
        technical.trade_with_centre(
            floor, market, portfolio, change, price, flags.DEAL_OPTION_EXPIRY
        )


def _both_sides(longs: Holders, writers: Holders) -> Holders:
    return [*longs, *[(writer, -share) for writer, share in writers]]


def _expire(floor: Floor, option: Option, held: Holders) -> None:
    market = floor.markets[option.isin]
    for portfolio, _ in held:
        left = portfolio.position(option).quantity
        if left:
            technical.trade_with_centre(
                floor, market, portfolio, -left, 0, flags.DEAL_OPTION_EXPIRY
            )
