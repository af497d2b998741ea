"""`part` against margin and reserves worked out afresh."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Final

from p2d.audit.contracts import half_up
from p2d.audit.findings import Finding, Kind, money_mismatch
from p2d.audit.orders import Order
from p2d.audit.positions import Position, Positions
from p2d.audit.scenarios import Scenarios, tolerance
from p2d.audit.stakes import Stake, margins_by_underlying
from p2d.audit.state import Part, State, broker_of, firm_of

# A coefficient of 1, in `part` and `client_params`.
_ONE: Final = 10**5

_COEFFICIENTS: Final = """
    SELECT client_code, code_vcb, coeff_go FROM info_client_params WHERE replAct = 0
"""


@dataclass(slots=True)
class _Needs:
    margin: int = 0
    tolerance: int = 0  # of `margin`
    vm_reserve: int = 0
    vm_order_reserve: int = 0
    premium_order_reserve: int = 0
    fee_reserve: int = 0

    def add(self, margin: int, tolerance: int, reserves: "_Needs") -> None:
        self.margin += margin
        self.tolerance += tolerance
        self.premium_order_reserve += reserves.premium_order_reserve
        self.vm_reserve += reserves.vm_reserve
        self.vm_order_reserve += reserves.vm_order_reserve
        self.fee_reserve += reserves.fee_reserve


def check(state: State, positions: Positions, orders: Iterable[Order]) -> Iterator[Finding]:
    stakes: dict[str, list[Stake]] = defaultdict(list)
    scenarios = Scenarios(state)
    for (client, isin_id), position, resting in _gather(positions, orders):
        contract = state.contracts.get(isin_id)
        if contract and (not contract.is_option or scenarios.can_price(contract)):
            stakes[client].append(Stake(contract, position, resting))
        else:
            text = f"{client} has a position or orders in {state.isin(isin_id)}, which is unlisted"
            yield Finding(Kind.REFERENCE, text)
    needs = _needs(state, scenarios, stakes)
    for account in sorted(needs.keys() - state.parts.keys()):
        yield Finding(Kind.REFERENCE, f"{account} has positions or orders, but no row in part")
    for account, part in sorted(state.parts.items()):
        for name, expected in _fresh_fields(part, needs.get(account, _Needs())).items():
            if expected != getattr(part, name):
                subject = f"{name} of {account}, against its positions and orders"
                yield money_mismatch(Kind.MARGIN, subject, expected, getattr(part, name))


def _gather(
    positions: Positions, orders: Iterable[Order]
) -> Iterator[tuple[tuple[str, int], Position, list[Order]]]:
    resting: dict[tuple[str, int], list[Order]] = defaultdict(list)
    for order in orders:
        resting[order.account, order.isin_id].append(order)
    for key in sorted(positions.keys() | resting.keys()):
        yield key, positions.get(key, Position()), resting[key]


def _needs(state: State, scenarios: Scenarios, stakes: dict[str, list[Stake]]) -> dict[str, _Needs]:
    coefficients = {(client, code): value for client, code, value in state.rows(_COEFFICIENTS)}
    needs: dict[str, _Needs] = defaultdict(_Needs)
    for client, own in stakes.items():
        part = state.parts.get(client)
        margins = margins_by_underlying(
            own, scenarios, may_pair=not (part and part.no_fut_discount)
        )
        doubts: dict[str, int] = defaultdict(int)
        for stake in own:
            if stake.contract.is_option:
                doubts[stake.contract.code_vcb] += stake.size * tolerance(stake.contract)
        weighted, doubted = (
            (part.coeff_go if part else _ONE)
            * sum(each * coefficients.get((client, code), _ONE) for code, each in sums.items())
            for sums in (margins, doubts)
        )
        needs[client] = _Needs(
            margin=half_up(weighted, _ONE**2),
            tolerance=-(-doubted // _ONE**2),
            vm_reserve=max(0, -sum(stake.unpaid_gain() for stake in own)),
            vm_order_reserve=sum(stake.loss_on_orders() for stake in own),
            premium_order_reserve=sum(stake.premiums() for stake in own),
            fee_reserve=sum(stake.fees() for stake in own),
        )
        for account in (broker_of(client), firm_of(client)):
            needs[account].add(sum(margins.values()), sum(doubts.values()), needs[client])
    return needs


def _fresh_fields(part: Part, needs: _Needs) -> dict[str, int]:
    published = part.money_blocked + part.pledge_blocked
    margin = published if abs(published - needs.margin) <= needs.tolerance else needs.margin
    coverable = margin * (_ONE - part.coeff_liquidity) // _ONE
    pledged = max(0, min(part.pledge_amount, part.money_amount, coverable))
    held = {
        "money_blocked": margin - pledged,
        "vm_reserve": needs.vm_reserve,
        "vm_order_reserve": needs.vm_order_reserve,
        "premium_order_reserve": needs.premium_order_reserve,
        "fee_reserve": needs.fee_reserve,
    }
    return held | {"pledge_blocked": pledged, "money_free": part.money_amount - sum(held.values())}
