"""What a client's resting orders would cost it if they were filled, apart from margin.

A fill costs a loss, if its price is worse than the settlement price, and cash: the fee and any
premium. A closing fill also frees margin, so it hurts only by what it costs beyond that. The orders
are therefore kept by what one contract costs, and not as a sum.
"""

from __future__ import annotations

from typing import Final

from p2d.scheme.units import PRICE_SCALE

# With more different costs than this on one side of one instrument, all of them are taken to be
# paid. It bounds the work of a money check, however many orders the client has.
MAX_DIFFERENT_COSTS: Final = 100
# Margin times a client's two coefficients is in these parts of a kopeck.
SCALE: Final = PRICE_SCALE * PRICE_SCALE


class Weights:
    """How much a fill's loss and cash count for against margin.

    Both count once, unless pledges are involved. Then cash can count twice, since pledges count
    for no more than the money that is left, and freed margin can release only a share of itself.
    """

    def __init__(self, cash: int, share: int) -> None:
        self.cash = cash
        self.share = share  # as a coefficient; 0 leaves margin out altogether

    def cost(self, loss: int, cash: int) -> int:
        """Return the margin, times `SCALE`, that takes as much money as this does."""
        kopecks = loss + cash * self.cash
        return -(-kopecks * PRICE_SCALE // (self.share or PRICE_SCALE)) * SCALE


class Costs:
    """The contracts that a client has ordered on one side of one instrument, by what each costs."""

    def __init__(self) -> None:
        # The key is the loss, the cash, and whether it is a leg of an order in a calendar spread.
        self._contracts: dict[tuple[int, int, bool], int] = {}
        self._total_loss = 0
        self._total_cash = 0  # without premiums that would be received

    def add(self, contracts: int, loss: int, cash: int, is_leg: bool) -> None:
        key = (loss, cash, is_leg)
        self._contracts[key] = self._contracts.get(key, 0) + contracts
        if not self._contracts[key]:
            del self._contracts[key]
        self._total_loss += contracts * loss
        self._total_cash += contracts * max(cash, 0)

    def weigh(self, weights: Weights, contracts: int, with_legs: bool) -> Ladder:
        """Return the ladder of this many contracts. Any beyond those that count cost nothing."""
        ladder = Ladder(contracts)
        if len(self._contracts) > MAX_DIFFERENT_COSTS:
            rounding = contracts * SCALE if weights.share not in (0, PRICE_SCALE) else 0
            ladder.certain = weights.cost(self._total_loss, self._total_cash) + rounding
            return ladder
        for (loss, cash, is_leg), count in self._contracts.items():
            if with_legs or not is_leg:
                ladder.rungs.append((weights.cost(loss, cash), count))
                ladder.costless -= count
        return ladder


class Ladder:
    """Ordered contracts with their weighed costs, any number of which may be filled."""

    def __init__(self, costless: int) -> None:
        self.costless = costless
        self.rungs: list[tuple[int, int]] = []  # the cost of a contract, and how many have it
        self.certain = 0  # what counts whether they are filled or not

    def worst(self, if_filled: int, if_not: int) -> int:
        """Return the most that they come to, if each adds one of these sums to the margin."""
        total = self.certain + self.costless * max(if_filled, if_not)
        for cost, count in self.rungs:
            total += count * max(cost + if_filled, if_not)
        return total
