"""Each account's row in `part`, checked against margin and reserves that are worked out afresh.

A client's positions and orders are sorted into a portfolio for each underlying. Their margin and
reserves add up to a requirement for the client, for its broker and for its firm.

An account with money to spare holds its margin and every reserve in full. One that is short sets
the reserves of closing orders against the margin that they would free. That may lift its free money
as far as zero, but never above what a real outcome of its orders would leave it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Final

from p2d.audit.findings import Finding, Topic, mismatch, money_mismatch
from p2d.audit.orders import Legs
from p2d.audit.portfolios import (
    ClientPortfolio,
    Exposure,
    FillOutcome,
    MarginBounds,
    OutcomeWeights,
    margin_bounds,
)
from p2d.audit.positions import PositionRecord, Positions
from p2d.audit.scenarios import Scenarios, tolerance
from p2d.audit.state import PartRow, State, broker_of, chain_of, firm_of, half_up
from p2d.scheme.units import MONEY_PLACES, to_decimal

# A coefficient of 1, in `part` and `client_params`.
_ONE: Final = 10**5


@dataclass(slots=True)
class _Requirement:
    """What an account must hold for the positions and orders of the clients at or below it."""

    vm_reserve: int = 0
    vm_order_reserve: int = 0
    premium_order_reserve: int = 0
    fee_reserve: int = 0
    # A portfolio's weight is the product of the two coefficients that multiply its margin here.
    _portfolios: list[tuple[ClientPortfolio, int]] = field(default_factory=list)
    # These are sums of margin times weight.
    _least: int = 0
    _most: int = 0
    _rounding: int = 0

    def add(
        self, portfolio: ClientPortfolio, margin: MarginBounds, rounding: int, weight: int
    ) -> None:
        """Add a portfolio, whose margin the rounding of option prices may move by `rounding`."""
        self._portfolios.append((portfolio, weight))
        self._least += margin.least * weight
        self._most += margin.most * weight
        self._rounding += rounding * weight
        for exposure in portfolio.exposures.values():
            self.vm_order_reserve += exposure.loss_on_orders
            self.premium_order_reserve += exposure.premiums
            self.fee_reserve += exposure.fees

    def margin(self) -> MarginBounds:
        return MarginBounds(half_up(self._least, _ONE**2), half_up(self._most, _ONE**2))

    def tolerance(self) -> int:
        return -(-self._rounding // _ONE**2)

    def worst(self, weights: OutcomeWeights) -> FillOutcome:
        """Return the worst outcome that can be found. No two portfolios share an order."""
        margin = loss = cash = 0
        for portfolio, weight in self._portfolios:
            scaled = (weights.margin * weight, weights.loss * _ONE**2, weights.cash * _ONE**2)
            found = portfolio.worst(OutcomeWeights(*scaled))
            margin += found.margin * weight
            loss += found.loss
            cash += found.cash
        return FillOutcome(half_up(margin, _ONE**2), loss, cash)


_COEFFICIENTS: Final = """
    SELECT client_code, code_vcb, coeff_go FROM info_client_params WHERE replAct = 0
"""


def check(state: State, positions: Positions, orders: list[Legs]) -> Iterator[Finding]:
    if state.start is None:
        return
    scenarios = Scenarios(state, state.start)
    portfolios: dict[str, dict[str, ClientPortfolio]] = defaultdict(
        dict
    )  # by client and underlying
    ordered = {(leg.account, leg.isin_id) for legs in orders for leg in legs}
    for client, isin_id in sorted(positions.keys() | ordered):
        contract, part = state.contracts.get(isin_id), state.parts.get(client)
        if contract and (not contract.is_option or scenarios.can_price(contract)):
            new = ClientPortfolio(scenarios, may_pair=not (part and part.no_fut_discount))
            portfolio = portfolios[client].setdefault(contract.code_vcb, new)
            position = positions.get((client, isin_id), PositionRecord())
            portfolio.exposures[isin_id] = Exposure(contract, position)
        else:
            text = f"{client} has a position or orders in {state.isin(isin_id)}, which is unlisted"
            yield Finding(Topic.REFERENCE, text)
    accounts = {account for client in portfolios for account in chain_of(client)}
    for account in sorted(accounts - state.parts.keys()):
        yield Finding(Topic.REFERENCE, f"{account} has positions or orders, but no row in part")
    if state.is_outdated:
        return
    for legs in orders:
        _add_order(portfolios.get(legs[0].account, {}).values(), legs)
    required = _requirements(state, portfolios)
    for account, part in sorted(state.parts.items()):
        yield from _check_part(account, part, required.get(account, _Requirement()))


def _add_order(portfolios: Iterable[ClientPortfolio], legs: Legs) -> None:
    for portfolio in portfolios:
        if own := tuple(leg for leg in legs if leg.isin_id in portfolio.exposures):
            portfolio.orders.append(own)
            for leg in own:
                portfolio.exposures[leg.isin_id].add(leg)


def _requirements(
    state: State, portfolios: dict[str, dict[str, ClientPortfolio]]
) -> dict[str, _Requirement]:
    """Return each account's requirement. A client's coefficients count at its own level only."""
    coefficients = {(client, code): value for client, code, value in state.rows(_COEFFICIENTS)}
    required: dict[str, _Requirement] = defaultdict(_Requirement)
    for client, own in portfolios.items():
        part, gain = state.parts.get(client), 0
        for code, portfolio in own.items():
            exposures, margin = portfolio.exposures.values(), margin_bounds(portfolio)
            gain += sum(exposure.unpaid_gain() for exposure in exposures)
            options = (each for each in exposures if each.contract.is_option)
            rounding = sum(each.size * tolerance(each.contract) for each in options)
            weight = (part.coeff_go if part else _ONE) * coefficients.get((client, code), _ONE)
            required[client].add(portfolio, margin, rounding, weight)
            for account in (broker_of(client), firm_of(client)):
                required[account].add(portfolio, margin, rounding, _ONE**2)
        for account in chain_of(client):
            required[account].vm_reserve += max(0, -gain)
    return required


# The set-off lowers these in turn, and then `money_blocked`.
_ORDER_RESERVES: Final = ("fee_reserve", "vm_order_reserve", "premium_order_reserve")


def _check_part(account: str, part: PartRow, required: _Requirement) -> Iterator[Finding]:
    exact, tolerance = required.margin(), required.tolerance()
    allowed = MarginBounds(exact.least - tolerance, exact.most + tolerance)
    shown = part.money_blocked + part.pledge_blocked
    margin = shown if allowed.nearest(shown) == shown else exact.nearest(shown)
    fields = _in_full(part, required, margin, _pledged(part, margin, part.money_amount))
    is_sure = _spare(part, required, margin) >= 0 and not any(_differences(account, part, fields))
    if part.limits_set and _spare(part, required, allowed.most) < 0 and not is_sure:
        pledges = MarginBounds(*(_pledged(part, each, part.money_amount) for each in allowed))
        fields = _in_full(part, required, margin, pledges.nearest(part.pledge_blocked))
        yield from _check_bounds(account, part, required, allowed.most, fields["money_free"])
        fields = _with_set_off(part, fields)
    yield from _differences(account, part, fields)


def _differences(account: str, part: PartRow, fields: dict[str, int]) -> Iterator[Finding]:
    for name, expected in fields.items():
        if expected != getattr(part, name):
            subject = f"{name} of {account}, against its positions and orders"
            yield money_mismatch(Topic.MARGIN, subject, expected, getattr(part, name))


def _pledged(part: PartRow, margin: int, money: int) -> int:
    """Return how much of the margin the account's pledges cover."""
    coverable = margin * (_ONE - part.coeff_liquidity) // _ONE
    return max(0, min(part.pledge_amount, money, coverable))


def _in_full(part: PartRow, required: _Requirement, margin: int, pledged: int) -> dict[str, int]:
    """Return the fields of `part` with nothing set off."""
    held = {name: getattr(required, name) for name in ("vm_reserve", *_ORDER_RESERVES)}
    held["money_blocked"] = margin - pledged
    return held | {"pledge_blocked": pledged, "money_free": part.money_amount - sum(held.values())}


def _left(part: PartRow, required: _Requirement, outcome: FillOutcome) -> int:
    """Return the free money after an outcome. Pledges count for no more than the cash left."""
    money = part.money_amount - outcome.cash
    blocked = outcome.margin - _pledged(part, outcome.margin, money)
    return money - blocked - required.vm_reserve - outcome.loss


def _spare(part: PartRow, required: _Requirement, margin: int) -> int:
    """Return the free money if every reserve were spent, and no margin were freed."""
    cash = required.fee_reserve + required.premium_order_reserve
    return _left(part, required, FillOutcome(margin, required.vm_order_reserve, cash))


def _check_bounds(
    account: str, part: PartRow, required: _Requirement, highest_margin: int, in_full: int
) -> Iterator[Finding]:
    """Check the free money of an account that is short. `in_full` is that with no set-off."""
    free, least = part.money_free, _spare(part, required, highest_margin)
    if free < least:
        yield _beyond(account, "its margin and all its reserves", "at least", least, free)
    elif free > 0 and free != in_full:
        yield _beyond(account, "its margin and all its reserves", "0 or", in_full, free)
    if (left := _least_left(part, required)) < min(free, 0):
        yield _beyond(account, "an outcome of its orders", "at most", left, free)


def _least_left(part: PartRow, required: _Requirement) -> int:
    searches = [OutcomeWeights(margin=1, loss=1, cash=1)]
    if part.pledge_amount:
        # Cash that is spent may also take a pledge's cover, or pledges may cover a share of margin.
        searches += [
            OutcomeWeights(margin=1, loss=1, cash=2),
            OutcomeWeights(margin=part.coeff_liquidity, loss=_ONE, cash=_ONE),
        ]
    outcomes = map(required.worst, searches)
    return min(
        _left(part, required, each._replace(margin=max(each.margin - required.tolerance(), 0)))
        for each in outcomes
    )


def _beyond(account: str, against: str, relation: str, bound: int, found: int) -> Finding:
    expected = f"{relation} {to_decimal(bound, MONEY_PLACES)}"
    subject = f"money_free of {account}, against {against}"
    return mismatch(Topic.MARGIN, subject, expected, to_decimal(found, MONEY_PLACES))


def _with_set_off(part: PartRow, in_full: dict[str, int]) -> dict[str, int]:
    """Return the fields that would give the free money that is published."""
    fields, set_off = in_full.copy(), part.money_free - in_full["money_free"]
    for name in _ORDER_RESERVES:
        taken = min(max(set_off, 0), fields[name])
        fields[name] -= taken
        set_off -= taken
    fields["money_blocked"] -= set_off
    return fields | {"money_free": part.money_free}
