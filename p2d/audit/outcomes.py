"""Real outcomes of one client's orders in one underlying: some are filled, and the rest removed.

There are too many to try them all. The search starts from the likeliest few, and then takes each
order in turn, filling or sparing it if that is worse. Whatever it finds can really happen, so the
exchange must have allowed for it, but it may miss something worse.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from operator import add, sub
from typing import NamedTuple

from p2d.audit.contracts import Contract
from p2d.audit.orders import Legs
from p2d.audit.scenarios import Scenarios
from p2d.audit.stakes import Stake, costs, uncovered
from p2d.scheme.flags import BUY


class Outcome(NamedTuple):
    margin: int  # of the positions that it leaves
    loss: int
    cash: int  # fees and premiums


class Weights(NamedTuple):
    """What each part of an outcome counts for, in the search for the worst."""

    margin: int
    loss: int
    cash: int

    def of(self, outcome: Outcome) -> int:
        return self.margin * outcome.margin + self.loss * outcome.loss + self.cash * outcome.cash


@dataclass(slots=True)
class _Fill:
    """Orders that are alike in all but their amounts, and so are filled together."""

    is_bid: bool
    is_bullish: bool
    changes: Counter[int] = field(default_factory=Counter)  # of positions, by isin_id
    loss: int = 0
    cash: int = 0


@dataclass(slots=True)
class _Group:
    """The options that are held on one future."""

    losses: list[int]
    shorts: list[int]  # calls, and then puts
    count: int = 0


class Family:
    """One client's stakes in one underlying, and the orders that they come from."""

    def __init__(self, scenarios: Scenarios, may_pair: bool) -> None:
        self.scenarios = scenarios
        self.may_pair = may_pair
        self.stakes: dict[int, Stake] = {}  # by isin_id
        self.orders: list[Legs] = []

    def part(self, stakes: Iterable[Stake]) -> "Family":
        """Return the same with only these stakes."""
        part = Family(self.scenarios, self.may_pair)
        part.stakes = {stake.contract.isin_id: stake for stake in stakes}
        kept = (tuple(leg for leg in legs if leg.isin_id in part.stakes) for legs in self.orders)
        part.orders = [legs for legs in kept if legs]
        return part

    def worst(self, weights: Weights) -> Outcome:
        fills = self._fills(weights)
        starts = {(False,) * len(fills), (True,) * len(fills)}
        for wanted in (False, True):
            starts.add(tuple(fill.is_bid == wanted for fill in fills))
            starts.add(tuple(fill.is_bullish == wanted for fill in fills))
        found = (self._worsen(fills, start, weights) for start in sorted(starts))
        return max(found, key=weights.of)

    def _fills(self, weights: Weights) -> list[_Fill]:
        fills: dict[tuple[tuple[int, int, int], ...], _Fill] = {}
        for legs in self.orders:
            priced = [(leg, costs(self.stakes[leg.isin_id].contract, leg)) for leg in legs]
            key = tuple(
                (leg.isin_id, leg.side, weights.of(Outcome(0, loss, premium + fee)))
                for leg, (loss, premium, fee) in priced
            )
            if key not in fills:
                is_bid, last = legs[-1].side == BUY, self.stakes[legs[-1].isin_id].contract
                fills[key] = _Fill(is_bid, is_bid != bool(last.put))
            fill = fills[key]
            for leg, (loss, premium, fee) in priced:
                fill.changes[leg.isin_id] += leg.rest if leg.side == BUY else -leg.rest
                fill.loss += leg.rest * loss
                fill.cash += leg.rest * (premium + fee)
        return list(fills.values())

    def _worsen(self, fills: list[_Fill], start: tuple[bool, ...], weights: Weights) -> Outcome:
        trial = _Trial(self)
        for fill, is_filled in zip(fills, start, strict=True):
            if is_filled:
                trial.apply(fill, 1)
        worst = trial.outcome()
        for fill, is_filled in zip(fills, start, strict=True):
            sign = -1 if is_filled else 1
            trial.apply(fill, sign)
            outcome = trial.outcome()
            if weights.of(outcome) > weights.of(worst):
                worst = outcome
            else:
                trial.apply(fill, -sign)
        return worst


class _Trial:
    """Positions after some fills. A change costs the same however many options are held."""

    def __init__(self, family: Family) -> None:
        self._family = family
        self._futures: Counter[int] = Counter()
        self._options: Counter[int] = Counter()
        self._groups: dict[int, _Group] = {}  # by the isin_id of the future
        self._loss = self._cash = 0
        for stake in family.stakes.values():
            self._change(stake.contract, stake.position.pos)

    def apply(self, fill: _Fill, sign: int) -> None:
        for isin_id, change in fill.changes.items():
            self._change(self._family.stakes[isin_id].contract, sign * change)
        self._loss += sign * fill.loss
        self._cash += sign * fill.cash

    def outcome(self) -> Outcome:
        stakes, scenarios = self._family.stakes, self._family.scenarios
        alone, margin = dict(self._futures), 0
        for future_id, group in self._groups.items():
            if group.count:
                held, losses = alone.pop(future_id, 0), group.losses
                if held:
                    own = scenarios.losses(stakes[future_id].contract, held)
                    losses = list(map(add, losses, own))
                floor = uncovered(group.shorts, held, held) * scenarios.somc(future_id)
                margin += max(*losses, floor)
        futures = {stakes[isin_id].contract: held for isin_id, held in alone.items() if held}
        margin += futures_margin(futures, self._family.may_pair)
        return Outcome(margin, self._loss, self._cash)

    def _change(self, contract: Contract, change: int) -> None:
        if not contract.is_option:
            self._futures[contract.isin_id] += change
            return
        scenarios, before = self._family.scenarios, self._options[contract.isin_id]
        after = self._options[contract.isin_id] = before + change
        old, new = scenarios.losses(contract, before), scenarios.losses(contract, after)
        group = self._groups.setdefault(contract.fut_isin_id, _Group([0] * len(new), [0, 0]))
        group.losses = list(map(add, group.losses, map(sub, new, old)))
        group.shorts[contract.put] -= scenarios.shorts(contract, before)
        group.shorts[contract.put] += scenarios.shorts(contract, after)
        group.count += bool(after) - bool(before)


def futures_margin(positions: Mapping[Contract, int], may_pair: bool) -> int:
    """Calendar spreads pair off, nearest expiry first, and what is left pays its deposit."""
    unpaired, margin = dict(positions), 0
    legs = [contract for contract in unpaired if contract.is_spread and may_pair]
    legs.sort(key=lambda contract: (contract.last_day, contract.isin_id))
    longs, shorts = ([leg for leg in legs if sign * unpaired[leg] > 0] for sign in (1, -1))
    while longs and shorts:
        long, short = longs[0], shorts[0]
        pairs = min(unpaired[long], -unpaired[short])
        unpaired[long] -= pairs
        unpaired[short] += pairs
        margin += pairs * long.pair_cost(short)
        del (shorts if unpaired[long] else longs)[0]
    return margin + sum(
        max(held * contract.buy_deposit, -held * contract.sell_deposit)
        for contract, held in unpaired.items()
    )
