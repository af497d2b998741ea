"""The free money of an account that cannot hold its margin and all its reserves in full.

The rule that all this serves: while prices stand still, nothing that an account does, and no fill
of its orders, takes its free money below zero, or below where it was if that is lower.

Margin covers every outcome of the orders, and each order reserves all that its fill would cost. So
an account with money to spare keeps the rule whatever is filled, and that is the usual case. But
the sum is too much for a closing order, which cannot both cost its reserves and leave its margin
in place. An account that is short could then never close.

For such an account, free money is instead what the worst outcome would leave: the fills that take
the most in margin and costs together. Each fill or removal leaves fewer outcomes, so it cannot
lower that figure, and a closing order is admitted if it does not lower it either. The difference
from the plain sum is the set-off. It lifts free money to zero at most, and pays for nothing else.

The worst outcome is worked out only for an account that needs it. From then until prices next
change it is kept as a running total, so a broker's costs the same however many clients it has.
"""

from __future__ import annotations

from typing import Final

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option
from p2d.engine.risk import spreads
from p2d.engine.risk.funds import ONE, Funds
from p2d.engine.risk.holdings import Holdings, RunningTotal
from p2d.engine.risk.position import NO_OPTIONS, SCALE, Costs, Ladder, Position, Weights
from p2d.scheme.units import divide_rounding

# The minimum for uncovered options is a choice among sums that are linear in the positions, so
# each sum is kept like one more scenario. The first counts no contract, only the orders' costs.
# The others come in twos, of which the lower counts: short calls without the future and with it,
# short puts likewise, and both with the future against either.
_MINIMUM_OF_CALL: Final = (0, -1, -1, 0, 0, -1, -1)
_MINIMUM_OF_PUT: Final = (0, 0, 0, -1, -1, -1, -1)
_MINIMUM_OF_FUTURE: Final = (0, 0, -1, 0, 1, -1, 1)
_MINIMUM_SUMS: Final = 7


class SetOff:
    """The source of every account's free money, as it is published and as the checks go by."""

    def __init__(self) -> None:
        # Each account has the clients at or below it, and an outlook for each pair of weights.
        self._clients: dict[Funds, list[Holdings]] = {}
        self._outlooks: dict[Funds, dict[tuple[int, int], _Outlook]] = {}

    def add_client(self, holdings: Holdings) -> None:
        for funds in holdings.funds.chain():
            self._clients.setdefault(funds, []).append(holdings)
            for outlook in self._outlooks.get(funds, {}).values():
                outlook.follow(holdings)

    def forget(self, funds: Funds) -> None:
        """Drop an account's running totals, when its terms or the prices have changed."""
        outlooks = self._outlooks.pop(funds, None)
        if outlooks is not None:
            for holdings in self._clients.get(funds, []):
                holdings.running_totals = [
                    t for t in holdings.running_totals if t not in outlooks.values()
                ]

    def amount(self, funds: Funds) -> int:
        """Return the set-off. It is negative where fills would leave less money to back pledges."""
        if not funds.is_limited or funds.spare() >= 0:
            return 0
        worst, plain = self.worst(funds), funds.free()
        return (worst if worst < 0 else max(plain, 0)) - plain

    def free(self, funds: Funds) -> int:
        return funds.free() + self.amount(funds)

    def least_allowed(self, funds: Funds) -> int:
        """Return the least free money that the account's own doings may leave it."""
        return min(self.free(funds), 0)

    def worst(self, funds: Funds) -> int:
        """Return the free money that the worst outcome of the account's orders would leave.

        The first call reads the orders that rest, so make one before trying out any other.
        """
        money = funds.money - funds.loss_reserve
        worst = money - self._need(funds, cash=1, share=ONE)
        if funds.pledge:
            # Pledges cover margin up to their own amount, the money, and their share of it.
            share = funds.liquidity_coefficient
            up_to_money = max(worst, money + funds.money - self._need(funds, cash=2, share=ONE))
            up_to_share = money - -(-self._need(funds, cash=1, share=share) * (share or ONE) // ONE)
            worst = min(worst + funds.pledge, up_to_money, up_to_share)
        return max(worst, funds.spare())

    def _need(self, funds: Funds, cash: int, share: int) -> int:
        """Return the margin and costs of the worst outcome, under these `Weights`."""
        outlooks = self._outlooks.setdefault(funds, {})
        outlook = outlooks.get((cash, share))
        if outlook is None:
            outlook = outlooks[cash, share] = _Outlook(_Outcomes(funds, Weights(cash, share)))
            for holdings in self._clients.get(funds, []):
                outlook.follow(holdings)
        return outlook.need()


class _Outlook(RunningTotal):
    """The margin and costs of the worst outcomes of all the clients at or below one account."""

    def __init__(self, outcomes: _Outcomes) -> None:
        super().__init__(needs_costs=True)
        self._outcomes = outcomes
        # Each future has its part of the total. That of a spread is under one of its futures.
        self._counted: dict[Position, int] = {}
        self._total = 0

    def need(self) -> int:
        futures: dict[Position, Holdings] = {}
        for position, holdings in self.stale.items():
            group = holdings.group_of(position.instrument)
            if group is not None:
                self._outcomes.count_in_group(position, group.future)
            futures[position if group is None else group.future] = holdings
        self.stale = {}
        for future, holdings in futures.items():
            spread = holdings.spread_of(future.instrument)
            if spread is None:
                self._count(future, self._outcomes.alone(future))
            else:
                for each in spread.positions:
                    self._count(each, spread.worst(self._outcomes) if each is future else 0)
        return divide_rounding(self._total, SCALE)

    def _count(self, future: Position, need: int) -> None:
        self._total += need - self._counted.get(future, 0)
        self._counted[future] = need


class _Outcomes(spreads.Reckoner):
    """A reckoner of one account's margin and costs together, in `SCALE` parts of a kopeck."""

    def __init__(self, funds: Funds, weights: Weights) -> None:
        self._funds = funds
        self._weights = weights
        self._rows: dict[Position, list[int]] = {}  # Each member has added this to its group.
        self._totals: dict[Position, list[int]] = {}  # Each group's are under its future.

    def weight(self, position: Position) -> int:
        if not self._weights.share:
            return 0
        terms = self._funds.terms.get(position.instrument.underlying)
        return self._funds.margin_coefficient * (ONE if terms is None else terms.margin_coefficient)

    def ladder(self, costs: Costs | None, contracts: int, with_legs: bool) -> Ladder:
        return (
            Ladder(contracts) if costs is None else costs.weigh(self._weights, contracts, with_legs)
        )

    def alone(self, future: Position) -> int:
        if future.options == NO_OPTIONS:
            return spreads.outright(future, self)
        totals = self._totals[future]
        nothing, calls, covered_calls, puts, covered_puts, with_long, with_short = totals[
            :_MINIMUM_SUMS
        ]
        minimum = max(
            min(calls, covered_calls), min(puts, covered_puts), min(with_long, with_short)
        )
        return max(nothing, minimum, max(totals[_MINIMUM_SUMS:]))

    def option_costs(self, future: Position) -> int:
        return (
            0 if future.options == NO_OPTIONS else self._totals[future][0] - self._rows[future][0]
        )

    def count_in_group(self, position: Position, future: Position) -> None:
        row = self._row(position, future.instrument.short_option_minimum)
        if future not in self._totals:
            self._totals[future] = [0] * len(row)
        totals, old = self._totals[future], self._rows.get(position)
        for index, need in enumerate(row):
            totals[index] += need - (0 if old is None else old[index])
        self._rows[position] = row

    def _row(self, position: Position, minimum: int) -> list[int]:
        """Return its worst loss with costs in each of the minimum's sums, and in each scenario."""
        weight, instrument = self.weight(position), position.instrument
        bids = self.ladder(position.bid_costs, position.buying, with_legs=True)
        offers = self.ladder(position.offer_costs, position.selling, with_legs=True)
        rows = [
            [
                position.quantity * loss + bids.worst(loss, 0) + offers.worst(-loss, 0)
                for loss in [each * weight for each in losses]
            ]
            for losses in _losses(instrument, minimum)
        ]
        return [max(one, other) for one, other in zip(rows[0], rows[-1], strict=True)]


def _losses(instrument: Instrument, minimum: int) -> list[list[int]]:
    """Return what a long contract loses. On a last day there are two rows, and the worse counts."""
    if not isinstance(instrument, Option):
        return [[each * minimum for each in _MINIMUM_OF_FUTURE] + instrument.losses]
    signs = _MINIMUM_OF_PUT if instrument.is_put else _MINIMUM_OF_CALL
    usual = [each * minimum for each in signs] + instrument.losses
    if not instrument.series.is_on_last_day:
        return [usual]
    return [usual, [0] * _MINIMUM_SUMS + instrument.holders_losses]
