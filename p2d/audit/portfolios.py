"""The margin of one client's positions and orders in one underlying.

Margin must cover every outcome of the orders, in which some are filled and the rest removed. A
future by itself pays its deposit on the largest position that it could come to. With options on it,
it pays the group's worst loss over the scenarios. Both figures are exact.

Calendar spreads are harder, as an order may make or break a pair, and there are too many outcomes
to try. So `margin_bounds` gives two figures. The least comes from a search, which starts from the
likeliest few outcomes and then fills or removes each order in turn if that is worse. What it finds
can really happen, so the exchange must have allowed for it, but it may miss something worse. The
most is a figure that no outcome can exceed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations, permutations, product
from operator import add, sub
from typing import Final, NamedTuple

from p2d.audit.orders import Legs, LoggedOrder
from p2d.audit.positions import PositionRecord
from p2d.audit.scenarios import Scenarios
from p2d.audit.state import WHOLE_PERCENT, SessionContract
from p2d.scheme.flags import BUY


class _FillCosts(NamedTuple):
    """The costs of filling one contract of an order, apart from margin."""

    loss: int  # against the settlement price; a gain counts for nothing
    premium: int  # negative if it is received
    fee: int


def _fill_costs(contract: SessionContract, order: LoggedOrder) -> _FillCosts:
    sign, value, fee = 1 if order.side == BUY else -1, contract.value(order.price), contract.fee
    if contract.is_spot:
        fee = -(-value * contract.fee_percent(order.mode, order.is_far_leg) // WHOLE_PERCENT)
    if contract.is_premium_style:
        return _FillCosts(loss=0, premium=sign * value, fee=fee)
    loss = max(0, sign * (value - contract.value(contract.last_cl_quote)))
    return _FillCosts(loss=loss, premium=0, fee=fee)


@dataclass(slots=True)
class Exposure:
    """One client's position and orders in one contract."""

    contract: SessionContract
    position: PositionRecord = field(default_factory=PositionRecord)
    buys: int = 0
    sells: int = 0
    # What its orders reserve.
    loss_on_orders: int = 0
    premiums: int = 0
    fees: int = 0

    def add(self, order: LoggedOrder) -> None:
        if order.side == BUY:
            self.buys += order.rest
        else:
            self.sells += order.rest
        loss, premium, fee = _fill_costs(self.contract, order)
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
        """Return the variation margin at the last settlement price that is yet to be paid."""
        contract, position = self.contract, self.position
        if contract.is_premium_style:
            return 0
        worth = position.pos * contract.value(contract.last_cl_quote)
        opening = position.open_qty * contract.value(contract.old_kotir)
        return worth - opening - position.cost - position.intraday_margin


def _group_margin(future: Exposure | None, options: list[Exposure], scenarios: Scenarios) -> int:
    """Return what a future and the options on it need together."""
    rows = [exposure.losses(scenarios) for exposure in (*options, future) if exposure]
    worst: int = max(map(sum, zip(*rows, strict=True)))
    shorts = [0, 0]
    for each in options:
        shorts[each.contract.put] += scenarios.shorts(each.contract, each.lowest)
    bare = _uncovered(shorts, future.lowest, future.highest) if future else _uncovered(shorts, 0, 0)
    return max(worst, bare * scenarios.somc(options[0].contract.fut_isin_id))


def _uncovered(shorts: list[int], lowest: int, highest: int) -> int:
    """A future covers short calls by the least that it may be long, and puts likewise if short."""
    calls, puts = shorts
    return max(calls - max(lowest, 0), 0) + max(puts - max(-highest, 0), 0)


class FillOutcome(NamedTuple):
    """What a client is left with if some of its orders are filled and the rest removed."""

    margin: int  # of the positions that it leaves
    loss: int
    cash: int  # fees and premiums


class OutcomeWeights(NamedTuple):
    """The weight of each part of an outcome, in the search for the worst."""

    margin: int
    loss: int
    cash: int

    def of(self, outcome: FillOutcome) -> int:
        return self.margin * outcome.margin + self.loss * outcome.loss + self.cash * outcome.cash


@dataclass(slots=True)
class _OrderGroup:
    """A group of orders that differ only in their amounts, and so are filled together."""

    is_bid: bool
    is_bullish: bool
    changes: Counter[int] = field(default_factory=Counter)  # of positions, by isin_id
    loss: int = 0
    cash: int = 0


@dataclass(slots=True)
class _OptionGroup:
    """The options that are held on one future."""

    losses: list[int]
    shorts: list[int]  # calls, and then puts
    count: int = 0


class ClientPortfolio:
    """One client's exposures in one underlying, and the orders that they come from."""

    def __init__(self, scenarios: Scenarios, may_pair: bool) -> None:
        self.scenarios = scenarios
        self.may_pair = may_pair
        self.exposures: dict[int, Exposure] = {}  # by isin_id
        self.orders: list[Legs] = []

    def part(self, exposures: Iterable[Exposure]) -> "ClientPortfolio":
        """Return a copy that has only these exposures."""
        part = ClientPortfolio(self.scenarios, self.may_pair)
        part.exposures = {exposure.contract.isin_id: exposure for exposure in exposures}
        kept = (tuple(leg for leg in legs if leg.isin_id in part.exposures) for legs in self.orders)
        part.orders = [legs for legs in kept if legs]
        return part

    def worst(self, weights: OutcomeWeights) -> FillOutcome:
        """Return the worst outcome that the search finds."""
        fills = self._fills(weights)
        starts = {(False,) * len(fills), (True,) * len(fills)}
        for wanted in (False, True):
            starts.add(tuple(fill.is_bid == wanted for fill in fills))
            starts.add(tuple(fill.is_bullish == wanted for fill in fills))
        found = (self._worsen(fills, start, weights) for start in sorted(starts))
        return max(found, key=weights.of)

    def _fills(self, weights: OutcomeWeights) -> list[_OrderGroup]:
        fills: dict[tuple[tuple[int, int, int], ...], _OrderGroup] = {}
        for legs in self.orders:
            priced = [(leg, _fill_costs(self.exposures[leg.isin_id].contract, leg)) for leg in legs]
            key = tuple(
                (leg.isin_id, leg.side, weights.of(FillOutcome(0, loss, premium + fee)))
                for leg, (loss, premium, fee) in priced
            )
            if key not in fills:
                is_bid, last = legs[-1].side == BUY, self.exposures[legs[-1].isin_id].contract
                fills[key] = _OrderGroup(is_bid, is_bid != bool(last.put))
            fill = fills[key]
            for leg, (loss, premium, fee) in priced:
                fill.changes[leg.isin_id] += leg.rest if leg.side == BUY else -leg.rest
                fill.loss += leg.rest * loss
                fill.cash += leg.rest * (premium + fee)
        return list(fills.values())

    def _worsen(
        self, fills: list[_OrderGroup], start: tuple[bool, ...], weights: OutcomeWeights
    ) -> FillOutcome:
        trial = _TrialPositions(self)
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


class _TrialPositions:
    """The positions after some fills. A change takes as long however many options are held."""

    def __init__(self, portfolio: ClientPortfolio) -> None:
        self._portfolio = portfolio
        self._futures: Counter[int] = Counter()
        self._options: Counter[int] = Counter()
        self._groups: dict[int, _OptionGroup] = {}  # by the isin_id of the future
        self._loss = self._cash = 0
        for exposure in portfolio.exposures.values():
            self._change(exposure.contract, exposure.position.pos)

    def apply(self, fill: _OrderGroup, sign: int) -> None:
        for isin_id, change in fill.changes.items():
            self._change(self._portfolio.exposures[isin_id].contract, sign * change)
        self._loss += sign * fill.loss
        self._cash += sign * fill.cash

    def outcome(self) -> FillOutcome:
        exposures, scenarios = self._portfolio.exposures, self._portfolio.scenarios
        alone, margin = dict(self._futures), 0
        for future_id, group in self._groups.items():
            if group.count:
                held, losses = alone.pop(future_id, 0), group.losses
                if held:
                    own = scenarios.losses(exposures[future_id].contract, held)
                    losses = list(map(add, losses, own))
                minimum = _uncovered(group.shorts, held, held) * scenarios.somc(future_id)
                margin += max(*losses, minimum)
        futures = {exposures[isin_id].contract: held for isin_id, held in alone.items() if held}
        margin += _futures_margin(futures, self._portfolio.may_pair)
        return FillOutcome(margin, self._loss, self._cash)

    def _change(self, contract: SessionContract, change: int) -> None:
        if not contract.is_option:
            self._futures[contract.isin_id] += change
            return
        scenarios, before = self._portfolio.scenarios, self._options[contract.isin_id]
        after = self._options[contract.isin_id] = before + change
        old, new = scenarios.losses(contract, before), scenarios.losses(contract, after)
        group = self._groups.setdefault(contract.fut_isin_id, _OptionGroup([0] * len(new), [0, 0]))
        group.losses = list(map(add, group.losses, map(sub, new, old)))
        group.shorts[contract.put] -= scenarios.shorts(contract, before)
        group.shorts[contract.put] += scenarios.shorts(contract, after)
        group.count += bool(after) - bool(before)


def _futures_margin(positions: Mapping[SessionContract, int], may_pair: bool) -> int:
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


# Each future that may or may not be margined with its options doubles the cases to try.
_MOST_UNDECIDED: Final = 5
_MARGIN_ALONE: Final = OutcomeWeights(margin=1, loss=0, cash=0)


class MarginBounds(NamedTuple):
    """The least and the most that the exchange may rightly ask for."""

    least: int
    most: int

    def nearest(self, value: int) -> int:
        return max(self.least, min(value, self.most))


def margin_bounds(portfolio: ClientPortfolio) -> MarginBounds:
    """Return the bounds of a portfolio's margin, before any `coeff_go`.

    They are equal unless orders could make or break a calendar spread.
    """
    futures: dict[int, Exposure] = {}
    options: dict[int, list[Exposure]] = defaultdict(list)
    for isin_id, exposure in portfolio.exposures.items():
        if exposure.size and exposure.contract.is_option:
            options[exposure.contract.fut_isin_id].append(exposure)
        elif exposure.size:
            futures[isin_id] = exposure
    alone = {key: exposure.margin() for key, exposure in futures.items()}
    for key, own in options.items():
        alone[key] = _group_margin(futures.get(key), own, portfolio.scenarios)
    # A future is out of the spread if some option on it is held whichever orders are filled.
    legs = {
        key: exposure
        for key, exposure in futures.items()
        if portfolio.may_pair and exposure.contract.is_spread
        if all(each.lowest <= 0 <= each.highest for each in options.get(key, ()))
    }
    if not _pairs(list(legs.values())):
        return MarginBounds(sum(alone.values()), sum(alone.values()))
    apart = sum(margin for key, margin in alone.items() if key not in legs)
    undecided = [key for key in legs if key in options]
    least, most = _in_or_out(portfolio, legs, undecided, alone)
    return MarginBounds(apart + least, apart + most)


def _in_or_out(
    portfolio: ClientPortfolio,
    legs: dict[int, Exposure],
    undecided: list[int],
    alone: dict[int, int],
) -> MarginBounds:
    """A future that may be left with options or without is tried both in the spread and out."""
    is_too_many = len(undecided) > _MOST_UNDECIDED
    least = most = 0
    for count in (0, len(undecided)) if is_too_many else range(len(undecided) + 1):
        for outside in combinations(undecided, count):
            inside = _spread(portfolio, [legs[key] for key in legs if key not in outside])
            grouped = sum(alone[key] for key in outside)
            least, most = max(least, grouped + inside.least), max(most, grouped + inside.most)
    if is_too_many:
        surcharge = _surcharge(list(legs.values()))
        most = sum(max(alone[key], exposure.margin(surcharge)) for key, exposure in legs.items())
    return MarginBounds(least, most)


def _spread(portfolio: ClientPortfolio, legs: list[Exposure]) -> MarginBounds:
    """Return the bounds for futures that are all in the spread.

    As a rule, a contract against the net position frees margin. The worst outcome is then that all
    the bids are filled or that all the offers are, and so with plain orders the two bounds meet.
    """
    if not _pairs(legs):
        outright = sum(leg.margin() for leg in legs)
        return MarginBounds(outright, outright)
    ends = max(
        _futures_margin({leg.contract: leg.highest for leg in legs}, may_pair=True),
        _futures_margin({leg.contract: leg.lowest for leg in legs}, may_pair=True),
    )
    ordered = sum(leg.buys + leg.sells for leg in legs)
    if not ordered:
        return MarginBounds(ends, ends)
    surcharge = _surcharge(legs)
    unpaired = sum(leg.margin(surcharge) for leg in legs)
    least = portfolio.part(legs).worst(_MARGIN_ALONE).margin
    return MarginBounds(least, min(ends + ordered * _excess(legs), unpaired))


def _pairs(legs: list[Exposure]) -> list[tuple[Exposure, Exposure]]:
    """Return each long and short that could come to be held together."""
    return [(a, b) for a, b in permutations(legs, 2) if a.highest > 0 > b.lowest]


def _surcharge(legs: list[Exposure]) -> int:
    """Return the most by which a pair costs more than its two deposits."""
    pairs = [(long.contract, short.contract) for long, short in _pairs(legs)]
    return max(0, *(a.pair_cost(b) - a.buy_deposit - b.sell_deposit for a, b in pairs))


def _excess(legs: list[Exposure]) -> int:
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
