"""Exercise, assignment and the expiry of options.

A holder's request waits for a clearing, which carries it out by deals with the clearing centre,
made at the clearing's prices and before its payment: an option closes at 0, and a future opens at
the strike. The variation margin then does the rest. Writers are assigned pro rata. An option that
expires deep enough in the money is exercised without a request, and any other then lapses.

An exercise gives the option's time value to the writers, and puts a future in its place. No margin
is held against either, so a request is cut to what keeps the free money of the client, its broker
and its firm above zero, or no lower than the clearing leaves it without the request.

To cut an option that expires in the money would destroy what its holder owns. So all of it is
exercised, and the futures that the holder cannot margin are closed again at once. If it brings a
fair part of their deposit with it, the holder keeps them, as after an automatic exercise.
"""

from typing import Final, NamedTuple, TypeAlias

from p2d.engine.reference import session as steps
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option, Series
from p2d.engine.reference.registry import Login
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.matching import Matcher, trade_with_centre
from p2d.engine.trading.order import Portfolio, Request
from p2d.scheme import checks, codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.options import OptChangeExpiration
from p2d.scheme.units import MAX_I4

Holders: TypeAlias = list[tuple[Portfolio, int]]
_Allowed: TypeAlias = list[tuple[Portfolio, "_Exercise"]]
# An expiring option that is worth a quarter of its future's deposit always opens that future.
_MOST_GEARING: Final = 4


class _Exercise(NamedTuple):
    """How many of one holder's contracts in one option are exercised."""

    exercised: int
    in_cash: int  # The futures of this many are closed again at once.


class ExerciseDesk:
    """The command that makes, changes and withdraws requests to exercise."""

    def __init__(self, catalogue: Catalogue, accounts: Accounts) -> None:
        self._catalogue = catalogue
        self._accounts = accounts

    def change_request(self, login: Login, command: OptChangeExpiration) -> tuple[int, ...]:
        mode = checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        withdraws = mode == flags.DELETE_LIMITS
        if command.amount < 0:
            raise Rejection(codes.NEGATIVE_EXERCISE)
        broker = self._accounts.broker_for(login, command.broker_code)
        if command.order_id:
            request: Request | None = self._named(login, broker, command)
        else:
            portfolio = self._accounts.portfolio_for(login, broker + command.code)
            option = self._option(command.isin)
            request = self._accounts.requests.by_key.get((portfolio.account.code, option.id))
        if request is not None:
            portfolio, option = request.portfolio, request.option
        self._check_time(withdraws)
        if withdraws:
            if request is None:
                raise Rejection(codes.NO_REQUEST_TO_WITHDRAW)
            self._accounts.requests.remove(request)
            return (request.id,)
        self._check_prohibitions(portfolio, option)
        request = request or self._accounts.requests.new(portfolio, option)
        request.amount, request.moment_ns = command.amount, self._catalogue.now_ns
        self._accounts.requests.put(request)
        return (request.id,)

    def _option(self, isin: str) -> Option:
        market = self._catalogue.markets.get(isin)
        if market is None or not isinstance(market.instrument, Option):
            raise Rejection(codes.UNKNOWN_OPTION, repr(isin))
        return market.instrument

    def _check_time(self, withdraws: bool) -> None:
        step = self._catalogue.session.step
        if step in (steps.INTRADAY_STOP, steps.INTRADAY_RESULTS):
            raise Rejection(
                codes.NO_WITHDRAWING_IN_CLEARING if withdraws else codes.NO_REQUESTING_IN_CLEARING
            )
        if step >= steps.MAIN_CLOSES:
            raise Rejection(codes.TOO_LATE_TO_EXERCISE, "the main clearing has begun")

    def _named(self, login: Login, broker: str, command: OptChangeExpiration) -> Request:
        """Return the request with the command's id. Its client and option may be left blank."""
        request = self._accounts.requests.by_id.get(command.order_id)
        if request is None or not login.acts_for(request.portfolio.account.code):
            raise Rejection(codes.UNKNOWN_REQUEST)
        account = request.portfolio.account.code
        is_same_option = command.isin in ("", request.option.isin)
        if not account.startswith(broker + command.code) or not is_same_option:
            raise Rejection(codes.REQUEST_MISMATCH)
        return request

    def _check_prohibitions(self, portfolio: Portfolio, option: Option) -> None:
        rules = self._accounts.prohibitions.with_bit(portfolio.account, option, flags.NO_EXERCISE)
        if rules:
            by_firm = any(rule.is_firms for rule in rules)
            raise Rejection(codes.FIRM_BARS_EXERCISE if by_firm else codes.BROKER_BARS_EXERCISE)


def carry_out(
    catalogue: Catalogue, accounts: Accounts, matcher: Matcher, expiring: set[Series], is_main: bool
) -> None:
    """Exercise what is requested or needs no request, and close the rest of what expires."""
    asked = _take_requests(accounts, expiring, is_main)
    if not asked and not expiring:
        return
    holders = accounts.holders()
    options = [option for series in catalogue.series.values() for option in series.options]
    allowed = _allowed(catalogue, accounts, options, asked, holders, expiring) if asked else {}
    for option in options:
        held, expires = holders.get(option.id, []), option.series in expiring
        if expires and _needs_no_request(option):
            longs = [
                (holder, _Exercise(amount, in_cash=0)) for holder, amount in held if amount > 0
            ]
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
    """Return the amounts requested, by option. A European one waits for its last clearing."""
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
) -> dict[int, _Allowed]:
    """Return the requests by option, cut to each holder's position and to what it can afford."""
    trial, allowed = _TrialClearing(catalogue, accounts, expiring), {}
    for option in options:
        if option.id in asked and not (option.series in expiring and _needs_no_request(option)):
            wishes = asked[option.id]
            longs = [
                (holder, trial.cut(holder, option, min(amount, wishes[holder])))
                for holder, amount in holders.get(option.id, [])
                if amount > 0 and holder in wishes
            ]
            allowed[option.id] = [each for each in longs if each[1].exercised]
    trial.undo()
    return allowed


def _needs_no_request(option: Option) -> bool:
    return option.unasked_proceeds(option.series.future.settlement_price) > 0


def _exercise(
    catalogue: Catalogue, matcher: Matcher, option: Option, held: Holders, allowed: _Allowed
) -> None:
    if not allowed:
        return
    longs = [(holder, each.exercised) for holder, each in allowed]
    writers = [(each, -amount) for each, amount in held if amount < 0]
    assigned = assign(sum([amount for _, amount in longs]), writers)
    market, future = catalogue.markets[option.isin], catalogue.markets[option.series.future.isin]
    for portfolio, amount in _both_sides(longs, assigned):
        trade_with_centre(matcher, market, portfolio, -amount, price=0, status=flags.DEAL_EXERCISE)
        change = -amount if option.is_put else amount
        trade_with_centre(matcher, future, portfolio, change, option.strike, flags.DEAL_EXERCISE)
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
        trade_with_centre(matcher, market, portfolio, change, price, flags.DEAL_OPTION_EXPIRY)


def _both_sides(longs: Holders, writers: Holders) -> Holders:
    return [*longs, *[(writer, -share) for writer, share in writers]]


def _expire(catalogue: Catalogue, matcher: Matcher, option: Option, held: Holders) -> None:
    market = catalogue.markets[option.isin]
    for portfolio, _ in held:
        left = portfolio.position(option).quantity
        if left:
            trade_with_centre(
                matcher, market, portfolio, -left, price=0, status=flags.DEAL_OPTION_EXPIRY
            )


class _TrialClearing:
    """A trial that shows every account as the clearing would leave it, until `undo`.

    It starts without any request. Each exercise that is allowed then stays in the trial, since a
    broker's clients share its money.
    """

    def __init__(self, catalogue: Catalogue, accounts: Accounts, expiring: set[Series]) -> None:
        accounts.reassess(catalogue)
        self._catalogue = catalogue
        self._accounts = accounts
        self._expiring = expiring
        self._results = [(each, each.funds.open_result) for each in accounts.portfolios.values()]
        self._changes: list[tuple[Portfolio, Instrument, int, int]] = []
        self._pretend_payments(sign=1)
        for portfolio in accounts.portfolios.values():
            for position in list(portfolio.positions.values()):
                option = position.instrument
                if isinstance(option, Option) and option.series in expiring and position.quantity:
                    self._pretend_expiry(portfolio, option, position.quantity)

    def cut(self, holder: Portfolio, option: Option, wanted: int) -> _Exercise:
        """Return as much of a request as the holder can afford."""
        future = option.series.future
        deposit = future.sell_deposit if option.is_put else future.buy_deposit
        if option.series not in self._expiring or _gain(option) < future.fee:
            exercised = self._most_affordable(holder, option, wanted, is_paid=False)
            return _Exercise(exercised, in_cash=0)
        self._change(holder, future, contracts=0, money=wanted * (_gain(option) - future.fee))
        if _gain(option) * _MOST_GEARING >= deposit:
            self._change(holder, future, _futures(option, wanted), money=0)
            return _Exercise(wanted, in_cash=0)
        kept = self._most_affordable(holder, option, wanted, is_paid=True)
        return _Exercise(wanted, in_cash=wanted - kept)

    def undo(self) -> None:
        self._undo_after(kept=0)
        self._pretend_payments(sign=-1)

    def _most_affordable(
        self, holder: Portfolio, option: Option, wanted: int, is_paid: bool
    ) -> int:
        """Return how many futures the holder can take, and leave them in the trial.

        `is_paid` says that the trial already includes the gain from the exercise.
        """
        set_off, before = self._accounts.set_off, len(self._changes)
        levels = holder.funds.checked_levels(skip_client=False)
        least = {each: set_off.least_allowed(each) for each in levels}
        affordable, too_many, tried = 0, wanted + 1, wanted
        while too_many - affordable > 1:
            self._pretend_request(holder, option, tried, is_paid)
            if all(set_off.free(funds) >= allowed for funds, allowed in least.items()):
                affordable = tried
            else:
                too_many = tried
            self._undo_after(before)
            tried = (affordable + too_many) // 2
        self._pretend_request(holder, option, affordable, is_paid)
        return affordable

    def _pretend_request(
        self, holder: Portfolio, option: Option, contracts: int, is_paid: bool
    ) -> None:
        if option.series not in self._expiring:  # An expiring one has been given up already.
            self._give_up(holder, option, contracts)
        future = option.series.future
        money = 0 if is_paid else contracts * (_gain(option) - future.fee)
        self._change(holder, future, _futures(option, contracts), money)

    def _pretend_expiry(self, portfolio: Portfolio, option: Option, quantity: int) -> None:
        self._give_up(portfolio, option, quantity)
        future = option.series.future
        if option.unasked_proceeds(future.settlement_price):
            money = quantity * _gain(option) - abs(quantity) * future.fee
            self._change(portfolio, future, _futures(option, quantity), money)

    def _give_up(self, portfolio: Portfolio, option: Option, contracts: int) -> None:
        value = 0 if option.is_premium_style else option.value(option.settlement_price)
        self._change(portfolio, option, -contracts, -contracts * value)

    def _change(
        self, portfolio: Portfolio, instrument: Instrument, contracts: int, money: int
    ) -> None:
        portfolio.funds.add_money(money)
        portfolio.pretend(portfolio.position(instrument), contracts)
        self._changes.append((portfolio, instrument, contracts, money))

    def _undo_after(self, kept: int) -> None:
        while len(self._changes) > kept:
            portfolio, instrument, contracts, money = self._changes.pop()
            portfolio.funds.add_money(-money)
            portfolio.pretend(portfolio.position(instrument), -contracts)

    def _pretend_payments(self, sign: int) -> None:
        for portfolio, result in self._results:
            if result:
                portfolio.funds.add_money(sign * result)
                portfolio.funds.add_open_result(-sign * result)


def _gain(option: Option) -> int:
    """Return what the clearing pays on the future that one exercise opens."""
    future = option.series.future
    gain = future.value(future.settlement_price) - future.value(option.strike)
    return -gain if option.is_put else gain


def _futures(option: Option, contracts: int) -> int:
    return -contracts if option.is_put else contracts
