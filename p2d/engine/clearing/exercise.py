"""Exercise, assignment and the expiry of options.

All of it is deals with the clearing centre, made at the clearing's prices and before its payment:
an option closes at 0, and a future opens at the strike. The variation margin then does the rest.
"""

from typing import TypeAlias

from p2d.engine.clearing.allowances import Allowance, Allowances
from p2d.engine.reference.options import Option, Series
from p2d.engine.trading import technical
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.order import Portfolio
from p2d.scheme import flags
from p2d.scheme.units import MAX_I4

Holders: TypeAlias = list[tuple[Portfolio, int]]
Allowed: TypeAlias = list[tuple[Portfolio, Allowance]]


def carry_out(
    catalogue: Catalogue, accounts: Accounts, matcher: Matcher, expiring: set[Series], is_main: bool
) -> None:
    asked = _take_requests(accounts, expiring, is_main)
    if not asked and not expiring:
        return
    holders = accounts.holders()
    options = [option for series in catalogue.series.values() for option in series.options]
    allowed = _allowed(catalogue, accounts, options, asked, holders, expiring) if asked else {}
    for option in options:
        held, expires = holders.get(option.id, []), option.series in expiring
        if expires and _needs_no_request(option):
            longs = [(holder, Allowance(amount, 0)) for holder, amount in held if amount > 0]
            _exercise(catalogue, matcher, option, held, longs)
        else:
            _exercise(catalogue, matcher, option, held, allowed.get(option.id, []))
        if expires:
            _expire(catalogue, matcher, option, held)


def assign(total: int, writers: Holders) -> Holders:
    """Share contracts out pro rata; what is left goes by largest fraction, then by client code."""
    written = sum([amount for _, amount in writers])
    shares = {writer: total * amount // written for writer, amount in writers}
    queue = sorted(writers, key=lambda each: (-(total * each[1] % written), each[0].account.code))
    for writer, _ in queue[: total - sum(shares.values())]:
        shares[writer] += 1
    return [(writer, share) for writer, share in shares.items() if share]


def _take_requests(
    accounts: Accounts, expiring: set[Series], is_main: bool
) -> dict[int, dict[Portfolio, int]]:
    """By option. A European one's request waits for the clearing that ends it."""
    asked: dict[int, dict[Portfolio, int]] = {}
    for request in list(accounts.requests.by_id.values()):
        series = request.option.series
        if series.definition.is_european and series not in expiring and request.amount:
            continue
        asked.setdefault(request.option.id, {})[request.portfolio] = request.amount
        if is_main:
            accounts.requests.remove(request)
        else:
            request.intraday_amount = min(request.intraday_amount + request.amount, MAX_I4)
            request.amount = 0
            accounts.requests.put(request)
    return asked


def _allowed(
    catalogue: Catalogue,
    accounts: Accounts,
    options: list[Option],
    asked: dict[int, dict[Portfolio, int]],
    holders: dict[int, Holders],
    expiring: set[Series],
) -> dict[int, Allowed]:
    """By option: the requests, cut to each holder's position and to what it can afford."""
    allowances, allowed = Allowances(catalogue, accounts, expiring), {}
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


def _exercise(
    catalogue: Catalogue, matcher: Matcher, option: Option, held: Holders, allowed: Allowed
) -> None:
    if not allowed:
        return
    longs = [(holder, each.exercised) for holder, each in allowed]
    writers = [(each, -amount) for each, amount in held if amount < 0]
    assigned = assign(sum([amount for _, amount in longs]), writers)
    market, future = catalogue.markets[option.isin], catalogue.markets[option.series.future.isin]
    for portfolio, amount in _both_sides(longs, assigned):
        technical.trade_with_centre(matcher, market, portfolio, -amount, 0, flags.DEAL_EXERCISE)
        change = -amount if option.is_put else amount
        technical.trade_with_centre(
            matcher, future, portfolio, change, option.strike, flags.DEAL_EXERCISE
        )
    in_cash = [(holder, each.in_cash) for holder, each in allowed if each.in_cash]
    if in_cash:
        _settle_in_cash(catalogue, matcher, option, in_cash, assigned)


def _settle_in_cash(
    catalogue: Catalogue, matcher: Matcher, option: Option, longs: Holders, assigned: Holders
) -> None:
    """Close futures that the exercise has just opened, so that only their gain is left."""
    future = option.series.future
    market, price = catalogue.markets[future.isin], future.settlement_price
    shares = assign(sum([amount for _, amount in longs]), assigned)
    for portfolio, amount in _both_sides(longs, shares):
        change = amount if option.is_put else -amount
        technical.trade_with_centre(
            matcher, market, portfolio, change, price, flags.DEAL_OPTION_EXPIRY
        )


def _both_sides(longs: Holders, writers: Holders) -> Holders:
    return [*longs, *[(writer, -share) for writer, share in writers]]


def _expire(catalogue: Catalogue, matcher: Matcher, option: Option, held: Holders) -> None:
    market = catalogue.markets[option.isin]
    for portfolio, _ in held:
        left = portfolio.position(option).quantity
        if left:
            technical.trade_with_centre(
                matcher, market, portfolio, -left, 0, flags.DEAL_OPTION_EXPIRY
            )
