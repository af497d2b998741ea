"""`part` against margin and reserves worked out afresh."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Final

from p2d.audit import free_money
from p2d.audit.findings import Finding, Kind
from p2d.audit.needs import ONE, Needs
from p2d.audit.orders import Legs
from p2d.audit.outcomes import Family
from p2d.audit.positions import Position, Positions
from p2d.audit.scenarios import Scenarios, tolerance
from p2d.audit.spreads import margin_bounds
from p2d.audit.stakes import Stake
from p2d.audit.state import State, broker_of, chain_of, firm_of

_COEFFICIENTS: Final = """
    SELECT client_code, code_vcb, coeff_go FROM info_client_params WHERE replAct = 0
"""


def check(state: State, positions: Positions, orders: list[Legs]) -> Iterator[Finding]:
    if state.start is None:
        return
    scenarios = Scenarios(state, state.start)
    families: dict[str, dict[str, Family]] = defaultdict(dict)  # by client and underlying
    ordered = {(leg.account, leg.isin_id) for legs in orders for leg in legs}
    for client, isin_id in sorted(positions.keys() | ordered):
        contract, part = state.contracts.get(isin_id), state.parts.get(client)
        if contract and (not contract.is_option or scenarios.can_price(contract)):
            new = Family(scenarios, may_pair=not (part and part.no_fut_discount))
            family = families[client].setdefault(contract.code_vcb, new)
            family.stakes[isin_id] = Stake(contract, positions.get((client, isin_id), Position()))
        else:
            text = f"{client} has a position or orders in {state.isin(isin_id)}, which is unlisted"
            yield Finding(Kind.REFERENCE, text)
    accounts = {account for client in families for account in chain_of(client)}
    for account in sorted(accounts - state.parts.keys()):
        yield Finding(Kind.REFERENCE, f"{account} has positions or orders, but no row in part")
    if state.is_outdated:
        return
    for legs in orders:
        _add_order(families.get(legs[0].account, {}).values(), legs)
    needs = _needs(state, families)
    for account, part in sorted(state.parts.items()):
        yield from free_money.check(account, part, needs.get(account, Needs()))


def _add_order(families: Iterable[Family], legs: Legs) -> None:
    for family in families:
        if own := tuple(leg for leg in legs if leg.isin_id in family.stakes):
            family.orders.append(own)
            for leg in own:
                family.stakes[leg.isin_id].add(leg)


def _needs(state: State, families: dict[str, dict[str, Family]]) -> dict[str, Needs]:
    """A client's coefficients count at its own level only."""
    coefficients = {(client, code): value for client, code, value in state.rows(_COEFFICIENTS)}
    needs: dict[str, Needs] = defaultdict(Needs)
    for client, own in families.items():
        part, gain = state.parts.get(client), 0
        for code, family in own.items():
            stakes, margin = family.stakes.values(), margin_bounds(family)
            gain += sum(stake.unpaid_gain() for stake in stakes)
            doubt = sum(s.size * tolerance(s.contract) for s in stakes if s.contract.is_option)
            weight = (part.coeff_go if part else ONE) * coefficients.get((client, code), ONE)
            needs[client].add(family, margin, doubt, weight)
            for account in (broker_of(client), firm_of(client)):
                needs[account].add(family, margin, doubt, ONE**2)
        for account in chain_of(client):
            needs[account].vm_reserve += max(0, -gain)
    return needs
