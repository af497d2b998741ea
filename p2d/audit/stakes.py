"""One client's position and orders in one contract, and what they need outside any spread."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from p2d.audit.contracts import WHOLE_PERCENT, Contract
from p2d.audit.orders import Order
from p2d.audit.positions import Position
from p2d.audit.scenarios import Scenarios
from p2d.scheme.flags import BUY


class Costs(NamedTuple):
    """What filling one contract of an order costs, apart from margin."""

    loss: int  # against the settlement price; a gain counts for nothing
    premium: int  # negative if it is received
    fee: int


def costs(contract: Contract, order: Order) -> Costs:
    sign, value, fee = 1 if order.side == BUY else -1, contract.value(order.price), contract.fee
    if contract.is_spot:
        fee = -(-value * contract.fee_percent(order.mode, order.is_far_leg) // WHOLE_PERCENT)
    if contract.is_premium_style:
        return Costs(0, sign * value, fee)
    return Costs(max(0, sign * (value - contract.value(contract.last_cl_quote))), 0, fee)


@dataclass(slots=True)
class Stake:
    contract: Contract
    position: Position = field(default_factory=Position)
    buys: int = 0
    sells: int = 0
    # What its orders reserve.
    loss_on_orders: int = 0
    premiums: int = 0
    fees: int = 0

    def add(self, order: Order) -> None:
        if order.side == BUY:
            self.buys += order.rest
        else:
            self.sells += order.rest
        loss, premium, fee = costs(self.contract, order)
        self.loss_on_orders += order.rest * loss
        self.premiums += order.rest * max(premium, 0)
        self.fees += order.rest * fee

    @property
    def highest(self) -> int:
        return self.position.pos + self.buys

    @property
    def lowest(self) -> int:
        return self.position.pos - self.sells

    @property
    def size(self) -> int:
        return abs(self.position.pos) + self.buys + self.sells

    def margin(self, surcharge: int = 0) -> int:
        """Return what a future needs by itself, if each long costs this much above its deposit."""
        as_long = self.highest * (self.contract.buy_deposit + surcharge)
        return max(as_long, -self.lowest * self.contract.sell_deposit, 0)

    def losses(self, scenarios: Scenarios) -> Iterable[int]:
        """Return its loss in each scenario, with the orders that hurt in it filled."""
        ends = (scenarios.losses(self.contract, held) for held in (self.highest, self.lowest))
        return map(max, zip(*ends, strict=True))

    def unpaid_gain(self) -> int:
        contract, position = self.contract, self.position
        if contract.is_premium_style:
            return 0
        worth = position.pos * contract.value(contract.last_cl_quote)
        opening = position.open_qty * contract.value(contract.old_kotir)
        return worth - opening - position.cost - position.intraday_margin


def group_margin(future: Stake | None, options: list[Stake], scenarios: Scenarios) -> int:
    """Return what a future and the options on it need together."""
    rows = [stake.losses(scenarios) for stake in (*options, future) if stake]
    worst: int = max(map(sum, zip(*rows, strict=True)))
    shorts = [0, 0]
    for each in options:
        shorts[each.contract.put] += scenarios.shorts(each.contract, each.lowest)
    bare = uncovered(shorts, future.lowest, future.highest) if future else uncovered(shorts, 0, 0)
    return max(worst, bare * scenarios.somc(options[0].contract.fut_isin_id))


def uncovered(shorts: list[int], lowest: int, highest: int) -> int:
    """A future covers short calls by the least that it may be long, and puts likewise if short."""
    calls, puts = shorts
    return max(calls - max(lowest, 0), 0) + max(puts - max(-highest, 0), 0)
