"""What one client's positions and orders need: reserves, and margin by spreads and scenarios."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Final

from p2d.audit.contracts import WHOLE_PERCENT, Contract, half_up
from p2d.audit.orders import Order
from p2d.audit.positions import Position
from p2d.audit.scenarios import Scenarios
from p2d.scheme.flags import BUY

# A coefficient of 1, in `fut_sess_contents`.
_SPREAD_ONE: Final = 10**6
# Each future that may or may not be margined with its options doubles the outcomes to try.
_MOST_UNDECIDED: Final = 5


@dataclass(slots=True)
class Stake:
    """One client's position and orders in one contract."""

    contract: Contract
    position: Position = field(default_factory=Position)
    orders: list[Order] = field(default_factory=list)

    @property
    def buys(self) -> int:
        return sum(order.rest for order in self.orders if order.side == BUY)

    @property
    def sells(self) -> int:
        return sum(order.rest for order in self.orders if order.side != BUY)

    @property
    def size(self) -> int:
        return abs(self.position.pos) + self.buys + self.sells

    def margin(self, unpaired: int) -> int:
        as_long = (unpaired + self.buys) * self.contract.buy_deposit
        return max(as_long, (self.sells - unpaired) * self.contract.sell_deposit, 0)

    def losses(self, scenarios: Scenarios) -> list[int]:
        """In each scenario, with the orders that hurt in it filled."""
        most, least = self.position.pos + self.buys, self.position.pos - self.sells
        return [max(most * loss, least * loss) for loss in scenarios.losses(self.contract)]

    def unpaid_gain(self) -> int:
        contract, position = self.contract, self.position
        if contract.is_premium_style:
            return 0
        worth = position.pos * contract.value(contract.last_cl_quote)
        opening = position.open_qty * contract.value(contract.old_kotir)
        return worth - opening - position.cost - position.intraday_margin

    def premiums(self) -> int:
        if not self.contract.is_premium_style:
            return 0
        buys = (order for order in self.orders if order.side == BUY)
        return sum(order.rest * self.contract.value(order.price) for order in buys)

    def loss_on_orders(self) -> int:
        if self.contract.is_premium_style:
            return 0
        settled = self.contract.value(self.contract.last_cl_quote)
        loss = 0
        for order in self.orders:
            dearer = self.contract.value(order.price) - settled
            loss += order.rest * max(0, dearer if order.side == BUY else -dearer)
        return loss

    def fees(self) -> int:
        return sum(order.rest * self._fee(order) for order in self.orders)

    def _fee(self, order: Order) -> int:
        if not self.contract.is_spot:
            return self.contract.fee
        percent = self.contract.fee_percent(order.mode, order.is_far_leg)
        return -(-self.contract.value(order.price) * percent // WHOLE_PERCENT)


def margins_by_underlying(
    stakes: list[Stake], scenarios: Scenarios, may_pair: bool
) -> dict[str, int]:
    """Before any `coeff_go`."""
    families: dict[str, list[Stake]] = defaultdict(list)
    for stake in stakes:
        families[stake.contract.code_vcb].append(stake)
    return {code: max(_outcomes(own, scenarios, may_pair)) for code, own in families.items()}


def _outcomes(stakes: list[Stake], scenarios: Scenarios, may_pair: bool) -> Iterator[int]:
    """A future whose options are only ordered is tried both with them and without them."""
    futures = {stake.contract.isin_id: stake for stake in stakes if not stake.contract.is_option}
    groups: dict[int, list[Stake]] = defaultdict(list)
    for stake in stakes:
        if stake.contract.is_option and stake.size:
            groups[stake.contract.fut_isin_id].append(stake)
    costs = {key: _scenario_margin(futures.get(key), own, scenarios) for key, own in groups.items()}
    undecided = {
        key
        for key, options in groups.items()
        if may_pair
        and key in futures
        and futures[key].contract.is_spread
        and futures[key].position.pos
        and not any(each.position.pos for each in options)
    }
    if len(undecided) > _MOST_UNDECIDED:
        held = {key for key, own in groups.items() if any(each.position.pos for each in own)}
        yield _upper_bound(futures, costs, held)
        return
    for grouped in product(*[(key, None) if key in undecided else (key,) for key in groups]):
        alone = [stake for key, stake in futures.items() if key not in grouped]
        unpaired = {stake.contract: stake.position.pos for stake in alone}
        pairs = sum(_pair_off(unpaired)) if may_pair else 0
        outright = sum(stake.margin(unpaired[stake.contract]) for stake in alone)
        yield pairs + outright + sum(costs[key] for key in grouped if key)


def _upper_bound(futures: dict[int, Stake], groups: dict[int, int], held: set[int]) -> int:
    """`groups` has the margin of each future with options, and `held` those with positions."""
    legs = [
        each.contract for each in futures.values() if each.contract.is_spread and each.position.pos
    ]
    dearest = max(_pair_cost(long, short) for long, short in product(legs, legs))
    total = sum(cost for key, cost in groups.items() if key not in futures)
    for key, stake in futures.items():
        cost = groups.get(key, stake.margin(stake.position.pos))
        if stake.contract.is_spread and key not in held:
            cost = max(cost, stake.margin(0)) + max(stake.position.pos, 0) * dearest
        total += cost
    return total


def _scenario_margin(future: Stake | None, options: list[Stake], scenarios: Scenarios) -> int:
    rows = [stake.losses(scenarios) for stake in (*options, future) if stake]
    worst = max(map(sum, zip(*rows, strict=True)))
    # By `put`: a long future covers a call, and a short one a put, unless it is ordered to close.
    covers = (0, 0)
    if future:
        covers = (future.position.pos - future.sells, -future.position.pos - future.buys)
    uncovered = 0
    for put, cover in enumerate(covers):
        shorts = sum(each.sells - each.position.pos for each in options if each.contract.put == put)
        uncovered += max(shorts - max(cover, 0), 0)
    return max(worst, uncovered * scenarios.somc(options[0].contract))


def _pair_off(unpaired: dict[Contract, int]) -> Iterator[int]:
    """Take calendar spreads out of the positions, and give the cost of each."""
    legs = [contract for contract in unpaired if contract.is_spread]
    legs.sort(key=lambda contract: (contract.d_pg, contract.isin_id))
    for long in legs:
        for short in legs:
            pairs = min(unpaired[long], -unpaired[short])
            if pairs > 0:
                unpaired[long] -= pairs
                unpaired[short] += pairs
                yield pairs * _pair_cost(long, short)


def _pair_cost(long: Contract, short: Contract) -> int:
    deposit = max(long.buy_deposit, short.sell_deposit)
    return half_up(max(long.coeff, short.coeff) * deposit, _SPREAD_ONE)
