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
        means = [self._left.setdefault(funds, max(funds.free(), 0)) for funds in levels]
        affordable, too_many = 0, wanted + 1
        while too_many - affordable > 1:  # The cost is convex, and 0 for none.
            middle = (affordable + too_many) // 2
            costs = _costs(holder, option, middle, levels)
            if all(cost <= left for cost, left in zip(costs, means, strict=True)):
                affordable = middle
            else:
                too_many = middle
        for funds, cost in zip(levels, _costs(holder, option, affordable, levels), strict=True):
            self._left[funds] -= max(cost, 0)
        return affordable


def _costs(holder: Portfolio, option: Option, contracts: int, levels: list[Funds]) -> list[int]:
    """The value given up and the margin added at each level, by this session's scenarios."""
    future = option.series.future
    gain = future.value(future.settlement_price) - future.value(option.strike)
    given_up = option.value(option.settlement_price) - (-gain if option.is_put else gain)
    _pretend(holder, option, contracts)
    needed = [funds.required_margin() + contracts * max(given_up, 0) for funds in levels]
    _pretend(holder, option, -contracts)
    return [need - funds.required_margin() for need, funds in zip(needed, levels, strict=True)]


def _pretend(holder: Portfolio, option: Option, contracts: int) -> None:
    """Swap options for futures without a deal, and hold their margin."""
    own, future = holder.position(option), holder.position(option.series.future)
    own.quantity -= contracts
    future.quantity += -contracts if option.is_put else contracts
    holder.funds.hold(holder.update_margin(own) + holder.update_margin(future), 0, 0, 0)
