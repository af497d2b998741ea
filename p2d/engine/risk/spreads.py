"""The margin of one client's futures in a calendar spread.

Longs and shorts pair off, nearest expiry first. A pair costs the coefficient times the larger
deposit, and what is left is margined outright. A future whose options the client holds is out of
the spread. One whose options it has only ordered is out where that costs more, since those orders
may never fill. So no order can lower the margin.
"""

from typing import Final

from p2d.engine.reference.instruments import Instrument
from p2d.engine.risk.position import HOLDS_OPTIONS, NO_OPTIONS, ORDERS_OPTIONS, Position
from p2d.scheme.units import divide_rounding

# Each doubles the outcomes to try, and the whole exchange waits for them.
MAX_UNDECIDED_FUTURES: Final = 5
_COEFFICIENT_SCALE: Final = 10**6


def margins(spread: list[Position]) -> list[int]:
    """Of each future, in the dearest outcome. `spread` is in the order of expiry."""
    undecided = [
        index
        for index, each in enumerate(spread)
        if each.quantity and each.options == ORDERS_OPTIONS
    ]
    if len(undecided) > MAX_UNDECIDED_FUTURES:
        return _upper_bounds(spread)
    outcomes = [[each.quantity if each.options == NO_OPTIONS else 0 for each in spread]]
    for index in undecided:
        outcomes += [[*one[:index], spread[index].quantity, *one[index + 1 :]] for one in outcomes]
    if len(outcomes) == 1:
        return _pair_off(spread, outcomes[0])
    return max([_pair_off(spread, outcome) for outcome in outcomes], key=sum)


def _pair_off(spread: list[Position], pairable: list[int]) -> list[int]:
    unpaired, costs = pairable.copy(), [0] * len(spread)
    for long in range(len(spread)):
        for short in range(len(spread)):
            pairs = min(unpaired[long], -unpaired[short])
            if pairs > 0:
                unpaired[long] -= pairs
                unpaired[short] += pairs
                costs[long] += pairs * _pair_cost(spread[long].instrument, spread[short].instrument)
    for index, position in enumerate(spread):
        is_in = pairable[index] != 0
        costs[index] += (
            position.outright_margin(unpaired[index]) if is_in else position.own_margin()
        )
    return costs


def _upper_bounds(spread: list[Position]) -> list[int]:
    """No outcome costs more: each future at its worse, paired or not, and each long in a pair."""
    held = [each.instrument for each in spread if each.quantity]
    dearest = max([_pair_cost(long, short) for long in held for short in held])
    return [
        each.own_margin()
        if each.options == HOLDS_OPTIONS
        else max(each.own_margin(), each.outright_margin(0)) + max(each.quantity, 0) * dearest
        for each in spread
    ]


def _pair_cost(long: Instrument, short: Instrument) -> int:
    coefficient = max(
        long.definition.spread_coefficient or 0, short.definition.spread_coefficient or 0
    )
    deposit = max(long.buy_deposit, short.sell_deposit)
    return divide_rounding(coefficient * deposit, _COEFFICIENT_SCALE)
