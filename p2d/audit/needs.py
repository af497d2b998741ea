"""What an account must hold for the positions and orders of the clients at or below it."""

from dataclasses import dataclass, field
from typing import Final

from p2d.audit.contracts import half_up
from p2d.audit.outcomes import Family, Outcome, Weights
from p2d.audit.spreads import Bounds

# A coefficient of 1, in `part` and `client_params`.
ONE: Final = 10**5


@dataclass(slots=True)
class Needs:
    vm_reserve: int = 0
    vm_order_reserve: int = 0
    premium_order_reserve: int = 0
    fee_reserve: int = 0
    # Each family has a weight: the product of the two coefficients that multiply its margin here.
    _families: list[tuple[Family, int]] = field(default_factory=list)
    # These are sums of margin times weight.
    _least: int = 0
    _most: int = 0
    _doubt: int = 0

    def add(self, family: Family, margin: Bounds, doubt: int, weight: int) -> None:
        """`doubt` is how far the rounding of option prices may move the margin."""
        self._families.append((family, weight))
        self._least += margin.least * weight
        self._most += margin.most * weight
        self._doubt += doubt * weight
        for stake in family.stakes.values():
            self.vm_order_reserve += stake.loss_on_orders
            self.premium_order_reserve += stake.premiums
            self.fee_reserve += stake.fees

    def margin(self) -> Bounds:
        least, most = half_up(self._least, ONE**2), half_up(self._most, ONE**2)
        return Bounds(least, most)

    def tolerance(self) -> int:
        return -(-self._doubt // ONE**2)

    def worst(self, weights: Weights) -> Outcome:
        """Return the worst outcome that can be found. No two families share an order."""
        margin = loss = cash = 0
        for family, weight in self._families:
            found = family.worst(
                Weights(weights.margin * weight, weights.loss * ONE**2, weights.cash * ONE**2)
            )
            margin, loss, cash = (
                margin + found.margin * weight,
                loss + found.loss,
                cash + found.cash,
            )
        return Outcome(half_up(margin, ONE**2), loss, cash)
