"""Positions, checked against each other and against the session's deals.

A position is what the account held when the session opened, plus what it has bought and less what
it has sold. In each instrument, the positions add up to zero. The checks of fees, margin and
restrictions start from the records that `read` returns.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, TypeAlias

from p2d.audit.findings import Finding, Topic, differences, mismatch
from p2d.audit.state import CENTRE, THIS_SESSION, State, in_both_sections
from p2d.scheme import ledger


@dataclass(slots=True)
class PositionRecord:
    """One account's position in one instrument, beside what its deals add up to."""

    # These are as `position` publishes them.
    open_qty: int = 0
    buys_qty: int = 0
    sells_qty: int = 0
    pos: int = 0
    # These are worked out from the session's deals and ledger entries.
    bought: int = 0
    sold: int = 0
    cost: int = 0
    intraday_margin: int = 0


# The key is an account and an isin_id.
Positions: TypeAlias = dict[tuple[str, int], PositionRecord]

_PUBLISHED: Final = """
    SELECT client_code, isin_id, sum(open_qty), sum(buys_qty), sum(sells_qty), sum(pos)
    FROM pos_position WHERE replAct = 0 GROUP BY 1, 2
"""
_DEALS: Final = in_both_sections(f"""
    SELECT code_buy, code_sell, isin_id, price, amount FROM {{prefix}}trade_deal
    WHERE {THIS_SESSION}
""")
_INTRADAY_MARGIN: Final = f"""
    SELECT account, isin_id, sum(amount) FROM p2d_ledger
    WHERE {THIS_SESSION} AND reason = :reason
        AND account != '{ledger.DELIVERY_ACCOUNT}'
    GROUP BY 1, 2
"""


def read(state: State) -> Positions:
    positions: Positions = defaultdict(PositionRecord)
    for account, isin_id, *quantities in state.rows(_PUBLISHED):
        positions[account, isin_id] = PositionRecord(*quantities)
    for buyer, seller, isin_id, price, amount in state.rows(_DEALS):
        contract = state.contracts.get(isin_id)
        value = amount * contract.value(price) if contract else 0
        long, short = positions[buyer, isin_id], positions[seller, isin_id]
        long.bought += amount
        long.cost += value
        short.sold += amount
        short.cost -= value
    for account, isin_id, amount in state.rows(_INTRADAY_MARGIN, reason=ledger.INTRADAY_MARGIN):
        positions[account, isin_id].intraday_margin = amount
    return {key: position for key, position in positions.items() if key[0] != CENTRE}


def check(state: State, positions: Positions, of_centre: Counter[int]) -> Iterator[Finding]:
    """The clearing centre's positions are not published, so its shortfall deals give them."""
    sums = of_centre.copy()
    for (account, isin_id), position in sorted(positions.items()):
        sums[isin_id] += position.pos
        for field, expected, found in (
            ("pos", position.open_qty + position.bought - position.sold, position.pos),
            ("buys_qty", position.bought, position.buys_qty),
            ("sells_qty", position.sold, position.sells_qty),
        ):
            if expected != found:
                subject = f"{field} of {account} in {state.isin(isin_id)}, against its deals"
                yield mismatch(Topic.POSITIONS, subject, expected, found)
    for isin_id, expected, found in differences({}, sums):
        subject = f"the sum of positions in {state.isin(isin_id)}"
        yield mismatch(Topic.POSITIONS, subject, expected, found)
