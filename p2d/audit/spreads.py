"""The least and the most margin that one client may be asked for in one underlying.

The two are equal unless orders could make or break a calendar spread. Then the least is that of a
real outcome of the orders, and the most is a figure that no outcome can exceed.
"""

from collections import defaultdict
from itertools import combinations, permutations, product
from typing import Final, NamedTuple

from p2d.audit.outcomes import Family, Weights, futures_margin
from p2d.audit.stakes import Stake, group_margin

# Each future that may or may not be margined with its options doubles the cases to try.
_MOST_UNDECIDED: Final = 5
_MARGIN_ALONE: Final = Weights(1, 0, 0)


class Bounds(NamedTuple):
    least: int
    most: int

    def nearest(self, value: int) -> int:
        return max(self.least, min(value, self.most))


def margin_bounds(family: Family) -> Bounds:
    """The figures are before any `coeff_go`."""
    futures: dict[int, Stake] = {}
    options: dict[int, list[Stake]] = defaultdict(list)
    for isin_id, stake in family.stakes.items():
        if stake.size and stake.contract.is_option:
            options[stake.contract.fut_isin_id].append(stake)
        elif stake.size:
            futures[isin_id] = stake
    alone = {key: stake.margin() for key, stake in futures.items()}
    for key, own in options.items():
        alone[key] = group_margin(futures.get(key), own, family.scenarios)
    # A future is out of the spread if some option on it is held whichever orders are filled.
    legs = {
        key: stake
        for key, stake in futures.items()
        if family.may_pair and stake.contract.is_spread
        if all(each.lowest <= 0 <= each.highest for each in options.get(key, ()))
    }
    if not _pairs(list(legs.values())):
        return Bounds(sum(alone.values()), sum(alone.values()))
    apart = sum(margin for key, margin in alone.items() if key not in legs)
    undecided = [key for key in legs if key in options]
    least, most = _in_or_out(family, legs, undecided, alone)
    return Bounds(apart + least, apart + most)


def _in_or_out(
    family: Family, legs: dict[int, Stake], undecided: list[int], alone: dict[int, int]
) -> Bounds:
    """A future that may be left with options or without is tried both in the spread and out."""
    is_too_many = len(undecided) > _MOST_UNDECIDED
    least = most = 0
    for count in (0, len(undecided)) if is_too_many else range(len(undecided) + 1):
        for outside in combinations(undecided, count):
            inside = _spread(family, [stake for key, stake in legs.items() if key not in outside])
            grouped = sum(alone[key] for key in outside)
            least, most = max(least, grouped + inside.least), max(most, grouped + inside.most)
    if is_too_many:
        surcharge = _surcharge(list(legs.values()))
        most = sum(max(alone[key], stake.margin(surcharge)) for key, stake in legs.items())
    return Bounds(least, most)


def _spread(family: Family, legs: list[Stake]) -> Bounds:
    """Return the bounds for futures that are all in the spread.

    As a rule, a contract against the net position frees margin. The worst outcome is then that all
    the bids are filled or that all the offers are, and so with plain orders the two bounds meet.
    """
    if not _pairs(legs):
        outright = sum(leg.margin() for leg in legs)
        return Bounds(outright, outright)
    ends = max(
        futures_margin({leg.contract: leg.highest for leg in legs}, may_pair=True),
        futures_margin({leg.contract: leg.lowest for leg in legs}, may_pair=True),
    )
    ordered = sum(leg.buys + leg.sells for leg in legs)
    if not ordered:
        return Bounds(ends, ends)
    surcharge = _surcharge(legs)
    unpaired = sum(leg.margin(surcharge) for leg in legs)
    least = family.part(legs).worst(_MARGIN_ALONE).margin
    return Bounds(least, min(ends + ordered * _excess(legs), unpaired))


def _pairs(legs: list[Stake]) -> list[tuple[Stake, Stake]]:
    """Return each long and short that could come to be held together."""
    return [(a, b) for a, b in permutations(legs, 2) if a.highest > 0 > b.lowest]


def _surcharge(legs: list[Stake]) -> int:
    """Return the most by which a pair costs more than its two deposits."""
    pairs = [(long.contract, short.contract) for long, short in _pairs(legs)]
    return max(0, *(a.pair_cost(b) - a.buy_deposit - b.sell_deposit for a, b in pairs))


def _excess(legs: list[Stake]) -> int:
    """Return the most that a contract against the net position can add to the margin.

    It frees a deposit and may make a pair. It also gives one contract of each other future on its
    side a new partner.
    """
    longs = [leg.contract for leg in legs if leg.highest > 0]
    shorts = [leg.contract for leg in legs if leg.lowest < 0]
    costs = [long.pair_cost(short) for long, short in product(longs, shorts)]
    shifts = (max(len(longs), len(shorts)) - 1) * (max(costs) - min(costs))
    freed = min(*(each.buy_deposit for each in longs), *(each.sell_deposit for each in shorts))
    return max(max(costs) + shifts - freed, 0)
