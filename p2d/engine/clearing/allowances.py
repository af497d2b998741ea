"""How much of a request to exercise its holder can afford.

An exercise gives the option's time value to the writers, and puts a future in its place. No margin
is held against either, so a request is cut to what is free at each level. The exception is an
option in the money whose time is up: to refuse that would destroy what its holder owns.
"""

from p2d.engine.reference.options import Option
from p2d.engine.risk.funds import Funds
from p2d.engine.trading.order import Portfolio


class Allowances:
    """Those of one clearing."""

    def __init__(self) -> None:
        self._left: dict[Funds, int] = {}

    def cut(self, holder: Portfolio, option: Option, wanted: int) -> int:
        series = option.series
        if option.in_the_money_by() > 0 and not series.years_from(series.priced_ns):
            return wanted
        levels = [funds for funds in holder.funds.chain() if funds.is_limited]
        means = min([self._left.setdefault(funds, max(funds.free(), 0)) for funds in levels])
        affordable, too_many = 0, wanted + 1
        while too_many - affordable > 1:  # The cost is convex, and 0 for none.
            middle = (affordable + too_many) // 2
            if _cost(holder, option, middle) <= means:
                affordable = middle
            else:
                too_many = middle
        spent = max(_cost(holder, option, affordable), 0)
        for funds in levels:
            self._left[funds] -= spent
        return affordable


def _cost(holder: Portfolio, option: Option, contracts: int) -> int:
    """The value given up and the margin added, by this session's scenarios."""
    future = option.series.future
    gain = future.value(future.settlement_price) - future.value(option.strike)
    given_up = option.value(option.settlement_price) - (-gain if option.is_put else gain)
    added = _pretend(holder, option, contracts)
    _pretend(holder, option, -contracts)
    return contracts * max(given_up, 0) + added


def _pretend(holder: Portfolio, option: Option, contracts: int) -> int:
    """Swap options for futures without a deal, and return the change of margin, not held."""
    own, future = holder.position(option), holder.position(option.series.future)
    own.quantity -= contracts
    future.quantity += -contracts if option.is_put else contracts
    return holder.update_margin(own) + holder.update_margin(future)
