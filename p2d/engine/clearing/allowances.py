"""How much of a request to exercise its holder can afford.

An exercise gives the option's time value to the writers, and puts a future in its place. No margin
is held against either, so a request is cut to what keeps the free money of the client, its broker
and its firm above zero, or no lower than the clearing leaves it without the request. The exception
is an option in the money whose time is up: to refuse that would destroy what its holder owns.
"""

from p2d.engine.reference.options import Option
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import Portfolio


class Allowances:
    """Makes every account look as if the clearing had paid it, until `undo`.

    Each exercise that is allowed stays in the picture, since a broker's clients share its money.
    """

    def __init__(self, floor: Floor) -> None:
        floor.reassess()
        self._floor = floor
        self._results = [(each, each.funds.open_result) for each in floor.portfolios.values()]
        self._allowed: list[tuple[Portfolio, Option, int]] = []
        self._pretend_payments(1)

    def cut(self, holder: Portfolio, option: Option, wanted: int) -> int:
        series = option.series
        is_time_up = not series.years_from(series.priced_ns)
        is_owed = is_time_up and option.in_the_money_by(series.future.settlement_price) > 0
        allowed = wanted if is_owed else self._most_affordable(holder, option, wanted)
        _pretend_exercise(holder, option, allowed)
        self._allowed.append((holder, option, allowed))
        return allowed

    def undo(self) -> None:
        for holder, option, contracts in self._allowed:
            _pretend_exercise(holder, option, -contracts)
        self._pretend_payments(-1)

    def _most_affordable(self, holder: Portfolio, option: Option, wanted: int) -> int:
        set_off = self._floor.set_off
        least = {each: set_off.least_allowed(each) for each in holder.funds.checked_levels(False)}
        affordable, too_many, tried = 0, wanted + 1, wanted
        while too_many - affordable > 1:
            _pretend_exercise(holder, option, tried)
            if all(set_off.free(funds) >= allowed for funds, allowed in least.items()):
                affordable = tried
            else:
                too_many = tried
            _pretend_exercise(holder, option, -tried)
            tried = (affordable + too_many) // 2
        return affordable

    def _pretend_payments(self, sign: int) -> None:
        for portfolio, result in self._results:
            if result:
                portfolio.funds.add_money(sign * result)
                portfolio.funds.add_open_result(-sign * result)


def _pretend_exercise(holder: Portfolio, option: Option, contracts: int) -> None:
    """Swap options for futures without a deal, and pay what the clearing would."""
    future = option.series.future
    gain = future.value(future.settlement_price) - future.value(option.strike)
    given_up = 0 if option.is_premium_style else option.value(option.settlement_price)
    holder.funds.add_money(contracts * ((-gain if option.is_put else gain) - given_up - future.fee))
    holder.pretend(holder.position(option), -contracts)
    holder.pretend(holder.position(future), -contracts if option.is_put else contracts)
