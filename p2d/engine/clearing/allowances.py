"""How much of a request to exercise its holder can afford.

An exercise gives the option's time value to the writers, and puts a future in its place. No margin
is held against either, so a request is cut to what keeps the free money of the client, its broker
and its firm above zero, or no lower than the clearing leaves it without the request.

To cut an option that expires in the money would destroy what its holder owns. So all of it is
exercised, and the futures that the holder cannot margin are closed again at once. If it brings a
fair part of their deposit with it, the holder keeps them, as after an automatic exercise.
"""

from typing import Final, NamedTuple

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option, Series
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.order import Portfolio

# An expiring option that is worth a quarter of its future's deposit always opens that future.
_MOST_GEARING: Final = 4


class Allowance(NamedTuple):
    exercised: int
    in_cash: int  # those of them whose future is closed again


class Allowances:
    """Makes every account look as the clearing would leave it without requests, until `undo`.

    Each exercise that is allowed stays in the picture, since a broker's clients share its money.
    """

    def __init__(self, catalogue: Catalogue, accounts: Accounts, expiring: set[Series]) -> None:
        accounts.reassess(catalogue)
        self._catalogue = catalogue
        self._accounts = accounts
        self._expiring = expiring
        self._results = [(each, each.funds.open_result) for each in accounts.portfolios.values()]
        self._changes: list[tuple[Portfolio, Instrument, int, int]] = []
        self._pretend_payments(1)
        for portfolio in accounts.portfolios.values():
            for position in list(portfolio.positions.values()):
                option = position.instrument
                if isinstance(option, Option) and option.series in expiring and position.quantity:
                    self._pretend_expiry(portfolio, option, position.quantity)

    def cut(self, holder: Portfolio, option: Option, wanted: int) -> Allowance:
        future = option.series.future
        deposit = future.sell_deposit if option.is_put else future.buy_deposit
        if option.series not in self._expiring or _gain(option) < future.fee:
            exercised = self._most_affordable(holder, option, wanted, False)
            return Allowance(exercised, 0)
        self._change(holder, future, 0, wanted * (_gain(option) - future.fee))
        if _gain(option) * _MOST_GEARING >= deposit:
            self._change(holder, future, _futures(option, wanted), 0)
            return Allowance(wanted, 0)
        return Allowance(wanted, wanted - self._most_affordable(holder, option, wanted, True))

    def undo(self) -> None:
        self._undo_after(0)
        self._pretend_payments(-1)

    def _most_affordable(
        self, holder: Portfolio, option: Option, wanted: int, is_paid: bool
    ) -> int:
        """Return how many futures the holder can take, and leave them in the picture."""
        set_off, before = self._accounts.set_off, len(self._changes)
        least = {each: set_off.least_allowed(each) for each in holder.funds.checked_levels(False)}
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
        if option.series not in self._expiring:  # An expiring one is gone from the picture.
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
