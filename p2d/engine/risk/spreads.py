"""The margin of one client's futures in a calendar spread, whichever of its orders are filled.

Positions pair off, nearest expiry first. A pair costs the coefficient times the larger deposit,
and what is left is margined outright. With orders there are many outcomes, and the margin must
cover the worst without trying each. It must also never rise when an order is filled or removed.

Where the client ends up net long, each contract less frees margin, whether it is a long that goes
or a short that pairs with one. So the worst such outcome is that all its bids are filled, and the
worst net short one is that all its offers are. The margin is the worse of these two.

A contract may not free margin after all: if a pair costs more than a deposit, or if the pairs that
it shifts differ enough in cost. `_Steps` gives the least that it frees, and where that is negative,
each ordered contract adds the difference. The margin is never more than if nothing paired off.

An order in the spread itself fills both legs at once. If it only closes, it can only take pairs
away, so it is not counted as two orders that might each break them.

A future whose options the client is sure to hold is out of the spread. If its orders may leave it
with those options or without, the future is counted both in and out.

Every figure comes through a `Reckoner`. The plain one counts margin alone, and the one in
`set_off` adds what the fills would cost.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Final

from p2d.engine.reference.instruments import Instrument
from p2d.engine.risk.position import MAY_HOLD_OPTIONS, NO_OPTIONS, Costs, Ladder, Position
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.units import divide_rounding

# Each future that may or may not be in the spread doubles the outcomes to try, while the whole
# exchange waits. Beyond this many, a simple upper bound is used instead.
_MAX_UNDECIDED_FUTURES: Final = 5
_COEFFICIENT_SCALE: Final = 10**6


class SpreadOrders:
    """A client's resting orders on one side of a multi-leg instrument whose legs can pair off."""

    def __init__(self, sold: Position, bought: Position, pairs_each: int) -> None:
        self.sold = sold
        self.bought = bought
        self.pairs_each = pairs_each  # One contract makes this many pairs.
        self.contracts = 0
        self.costs = Costs()

    def only_close(self) -> bool:
        return self.sold.lowest() >= 0 and self.bought.highest() <= 0

    def worst(self, freed: int, reckoner: Reckoner) -> int:
        """Return what they would cost beyond this much, which each pair frees."""
        ladder = reckoner.ladder(self.costs, self.contracts, with_legs=True)
        return ladder.worst(-freed * self.pairs_each * reckoner.weight(self.sold), 0)


class Reckoner:
    """A way to count margin and orders. This one counts margin alone, in kopecks."""

    def weight(self, position: Position) -> int:
        """Return what a kopeck of this position's margin counts for."""
        return 1

    def ladder(self, costs: Costs | None, contracts: int, with_legs: bool) -> Ladder:
        return Ladder(contracts)

    def alone(self, future: Position) -> int:
        """Return the worst outcome of a future and its options, outside any spread."""
        return future.own_margin()

    def option_costs(self, future: Position) -> int:
        """Return what the orders in a future's options would cost, margin apart."""
        return 0


_MARGIN_ALONE: Final = Reckoner()


class Spread:
    """One client's positions in the futures of one underlying that can pair off."""

    def __init__(self) -> None:
        self.positions: list[Position] = []  # They are in the order of expiry.
        self.orders: dict[tuple[int, int], SpreadOrders] = {}  # The key is instrument and side.
        self.margin = 0  # This much was last added to the funds.
        self._always_frees: bool | None = None  # It is None until it is worked out.

    def add(self, position: Position) -> None:
        self.positions.append(position)
        self.positions.sort(key=lambda each: (each.instrument.last_day, each.instrument.id))
        self._always_frees = None

    def ceiling(self, more: int) -> int:
        """Return a quick figure that its margin cannot exceed with this many more futures."""
        total, contracts, deposit, coefficient = 0, more, 0, 0
        for each in self.positions:
            future = each.instrument
            total += each.own_margin()
            contracts += abs(each.quantity) + each.buying + each.selling
            deposit = max(deposit, future.buy_deposit, future.sell_deposit)
            coefficient = max(coefficient, future.spread_coefficient)
        return total + contracts * deposit * (2 + coefficient // _COEFFICIENT_SCALE)

    def worst_margin(self) -> int:
        """Return the worst outcome of margin alone. In the usual case it is one of the two ends."""
        if not self._is_usual():
            return self.worst(_MARGIN_ALONE)
        total = 0
        futures: list[Instrument] = []
        highest: list[int] = []
        lowest: list[int] = []
        for each in self.positions:
            if each.options == NO_OPTIONS:
                futures.append(each.instrument)
                highest.append(each.highest())
                lowest.append(each.lowest())
            else:
                total += each.own_margin()
        if_long = _pair_off(futures, highest) if _may_end_long(highest, lowest) else 0
        return total + max(if_long, _pair_off(futures, lowest) if sum(lowest) < 0 else 0)

    def worst(self, reckoner: Reckoner) -> int:
        """Return the worst outcome of the orders, as the reckoner counts it."""
        total = 0
        inside: list[Position] = []
        undecided: list[Position] = []
        for each in self.positions:
            if each.is_active() and each.options == NO_OPTIONS:
                inside.append(each)
            elif each.is_active() and each.options == MAY_HOLD_OPTIONS:
                undecided.append(each)
            else:
                total += reckoner.alone(each)
        candidates = [each for each in self.positions if each in inside or each in undecided]
        if not _can_pair(candidates):
            return total + sum([reckoner.alone(each) for each in candidates])
        if len(undecided) > _MAX_UNDECIDED_FUTURES:
            return total + self._bound(candidates, reckoner)
        outcomes: list[list[Position]] = [[]]  # Each lists the futures that are out of the spread.
        for each in undecided:
            outcomes += [[*outside, each] for outside in outcomes]
        return total + max([self._outcome(candidates, outside, reckoner) for outside in outcomes])

    def _is_usual(self) -> bool:
        """Whether every contract frees margin, and only plain orders can change the pairs."""
        if self._always_frees is None:
            futures = [each.instrument for each in self.positions]
            self._always_frees = len(futures) == 1 or _Steps(futures, futures).always_frees()
        for orders in self.orders.values():
            if orders.contracts:
                return False
        for each in self.positions:
            if each.options == MAY_HOLD_OPTIONS:
                return False
        return self._always_frees

    def _outcome(
        self, candidates: list[Position], outside: list[Position], reckoner: Reckoner
    ) -> int:
        legs = [each for each in candidates if each not in outside]
        total = sum([reckoner.alone(each) for each in outside])
        total += sum([reckoner.option_costs(each) for each in legs])
        if not _can_pair(legs):
            return total + sum([outright(each, reckoner) for each in legs])
        return total + _paired(legs, self._orders_in(legs), reckoner)

    def _bound(self, candidates: list[Position], reckoner: Reckoner) -> int:
        """Return an upper bound, with each future at its worse: in the spread or out of it."""
        surcharge = _steps_of(candidates).surcharge
        total = sum(
            [each.worst(freed=0, reckoner=reckoner) for each in self._orders_in(candidates)]
        )
        for each in candidates:
            inside = _Leg(each, reckoner, with_legs=False).outright(surcharge)
            total += max(reckoner.alone(each), inside + reckoner.option_costs(each))
        return total

    def _orders_in(self, legs: list[Position]) -> list[SpreadOrders]:
        resting = [each for each in self.orders.values() if each.contracts]
        return [each for each in resting if each.sold in legs or each.bought in legs]


def outright(position: Position, reckoner: Reckoner) -> int:
    """Return the worst outcome of a future that pairs with nothing."""
    return _Leg(position, reckoner, with_legs=True).outright(surcharge=0)


class _Leg:
    """A future in one outcome, less the contracts of the spread orders that only close."""

    def __init__(
        self,
        position: Position,
        reckoner: Reckoner,
        with_legs: bool,
        bought: int = 0,
        sold: int = 0,
    ) -> None:
        self.position = position
        self.weight = reckoner.weight(position)
        self.highest = position.highest() - bought
        self.lowest = position.lowest() + sold
        self.bids = reckoner.ladder(position.bid_costs, position.buying - bought, with_legs)
        self.offers = reckoner.ladder(position.offer_costs, position.selling - sold, with_legs)

    def outright(self, surcharge: int) -> int:
        """Return its worst outcome unpaired.

        A long also pays the surcharge, by which a pair may cost more than both its deposits.
        """
        instrument, quantity = self.position.instrument, self.position.quantity
        fall = (instrument.buy_deposit + surcharge) * self.weight
        rise = instrument.sell_deposit * self.weight
        return max(
            quantity * fall + self.bids.worst(fall, 0) + self.offers.worst(-fall, 0),
            -quantity * rise + self.offers.worst(rise, 0) + self.bids.worst(-rise, 0),
        )


class _Steps:
    """Bounds on how one contract changes the margin, in any outcome that the orders can reach."""

    def __init__(self, longs: list[Instrument], shorts: list[Instrument]) -> None:
        # A future cannot pair with itself, but counting that keeps the table whole.
        table = [[_pair_cost(long, short) for short in shorts] for long in longs]
        pairs = [(long, short) for long in longs for short in shorts if long is not short]
        costs = [_pair_cost(long, short) for long, short in pairs]
        self.cheapest_pair, self.dearest_pair = min(costs), max(costs)
        self.surcharge = max(
            [0, *[_pair_cost(a, b) - a.buy_deposit - b.sell_deposit for a, b in pairs]]
        )
        # One contract more or less on a side moves each later one to its neighbour's partner.
        self.long_shift = _variation(table)
        self.short_shift = _variation([[row[n] for row in table] for n in range(len(shorts))])
        self.buy_deposits = [each.buy_deposit for each in longs]
        self.sell_deposits = [each.sell_deposit for each in shorts]

    def freed(self, position: Position, side: int) -> int:
        """Return the least that one contract of this side frees, against the net position."""
        if side == SELL:
            deposit = min(self.buy_deposits)
            closes, closing_shift = position.highest() > 0, self.long_shift
            opens, opening_shift = position.lowest() < 0, self.short_shift
        else:
            deposit = min(self.sell_deposits)
            closes, closing_shift = position.lowest() < 0, self.short_shift
            opens, opening_shift = position.highest() > 0, self.long_shift
        kept = max(
            closing_shift if closes else 0, self.dearest_pair + opening_shift if opens else 0
        )
        return deposit - kept

    def always_frees(self) -> bool:
        """Whether `freed` is never negative, for these futures or for any of them."""
        most_kept = self.dearest_pair + max(self.long_shift, self.short_shift)
        return min(self.buy_deposits + self.sell_deposits) >= most_kept

    def freed_by_pair(self, may_be_long: bool, may_be_short: bool) -> int:
        """Return the least that closing a pair frees. It may leave an earlier future unpaired."""
        gap = max(
            _largest_drop(self.buy_deposits) if may_be_long else 0,
            _largest_drop(self.sell_deposits) if may_be_short else 0,
        )
        return self.cheapest_pair - self.long_shift - self.short_shift - gap


def _steps_of(legs: list[Position]) -> _Steps:
    longs = [each.instrument for each in legs if each.highest() > 0]
    return _Steps(longs, [each.instrument for each in legs if each.lowest() < 0])


def _paired(positions: list[Position], orders: list[SpreadOrders], reckoner: Reckoner) -> int:
    """Return the worst outcome of futures that are all in the spread, and can pair off."""
    steps = _steps_of(positions)
    closing = [
        o for o in orders if o.sold in positions and o.bought in positions and o.only_close()
    ]
    pairs = sum([each.contracts * each.pairs_each for each in closing])
    freed = steps.freed_by_pair(
        may_be_long=sum([each.highest() for each in positions]) > pairs,
        may_be_short=sum([each.lowest() for each in positions]) < -pairs,
    )
    if freed < 0:
        closing = []
    total = sum([each.worst(freed if each in closing else 0, reckoner) for each in orders])
    legs = [
        _Leg(
            position,
            reckoner,
            with_legs=False,
            bought=sum([o.contracts * o.pairs_each for o in closing if o.bought is position]),
            sold=sum([o.contracts * o.pairs_each for o in closing if o.sold is position]),
        )
        for position in positions
    ]
    unpaired = sum([leg.outright(steps.surcharge) for leg in legs])
    return total + min(_worse_end(legs, steps), unpaired)


def _worse_end(legs: list[_Leg], steps: _Steps) -> int:
    """Start from each end, and let every order move the outcome away from it if that is worse."""
    instruments, weight = [leg.position.instrument for leg in legs], legs[0].weight
    highest, lowest = [leg.highest for leg in legs], [leg.lowest for leg in legs]
    ends = []
    if _may_end_long(highest, lowest):
        total = _pair_off(instruments, highest) * weight
        for leg in legs:
            freed = steps.freed(leg.position, SELL) * weight
            total += leg.bids.worst(0, -freed) + leg.offers.worst(-freed, 0)
        ends.append(total)
    if sum(lowest) < 0:
        total = _pair_off(instruments, lowest) * weight
        for leg in legs:
            freed = steps.freed(leg.position, BUY) * weight
            total += leg.offers.worst(0, -freed) + leg.bids.worst(-freed, 0)
        ends.append(total)
    return max(ends)


def _may_end_long(highest: list[int], lowest: list[int]) -> bool:
    """Return whether the end at which all bids are filled counts.

    Either end covers the outcomes that net to nothing, so one of them must always count.
    """
    return sum(highest) > 0 or sum(lowest) == 0


def _pair_off(futures: list[Instrument], quantities: list[int]) -> int:
    """Return the margin of these positions."""
    unpaired, margin = quantities.copy(), 0
    for long in range(len(futures)):
        for short in range(len(futures)):
            pairs = min(unpaired[long], -unpaired[short])
            if pairs > 0:
                unpaired[long] -= pairs
                unpaired[short] += pairs
                margin += pairs * _pair_cost(futures[long], futures[short])
    for index, future in enumerate(futures):
        margin += max(unpaired[index] * future.buy_deposit, -unpaired[index] * future.sell_deposit)
    return margin


def _can_pair(legs: list[Position]) -> bool:
    for long in legs:
        for short in legs:
            if long is not short and long.highest() > 0 > short.lowest():
                return True
    return False


def _pair_cost(long: Instrument, short: Instrument) -> int:
    coefficient = max(long.spread_coefficient, short.spread_coefficient)
    deposit = max(long.buy_deposit, short.sell_deposit)
    return divide_rounding(coefficient * deposit, _COEFFICIENT_SCALE)


def _largest_drop(deposits: list[int]) -> int:
    """Return the most by which a deposit exceeds a later one."""
    return max([deposit - min(deposits[index:]) for index, deposit in enumerate(deposits)])


def _variation(rows: list[list[int]]) -> int:
    """Add up the largest difference between each row and the next."""
    return sum([max([abs(a - b) for a, b in zip(*pair, strict=True)]) for pair in pairwise(rows)])
