"""Rolled shortfalls: their two deals, and the position and margin that these give the centre."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final, NamedTuple

from p2d.audit.contracts import lot_value
from p2d.audit.findings import Finding, Kind, differences, money_mismatch
from p2d.audit.state import CENTRE, State
from p2d.scheme import flags, ledger


class _Deal(NamedTuple):
    id_deal: int
    id_repo: int
    sess_id: int
    isin_id: int
    account: str
    price: int
    centre_bought: int


_DEALS: Final = f"""
    SELECT id_deal, id_repo, sess_id, isin_id, code_buy || code_sell, price,
        iif(code_buy = '{CENTRE}', amount, -amount)
    FROM futtrade_deal WHERE status_buy = {flags.DEAL_SHORTFALL}
"""
_CLEARINGS: Final = """
    SELECT sess_id, isin_id, opening_price, settlement_price, point_value
    FROM p2d_cleared_contracts WHERE is_spot
"""
_PAYMENTS: Final = f"""
    SELECT sess_id, isin_id, sum(amount) FROM p2d_ledger
    WHERE account = '{ledger.DELIVERY_ACCOUNT}' GROUP BY 1, 2
"""


def centres_positions(state: State) -> Counter[int]:
    """In the dates that have yet to settle."""
    held: Counter[int] = Counter()
    for deal in _deals(state):
        if deal.isin_id in state.contracts:
            held[deal.isin_id] += deal.centre_bought
    return held


def check(state: State) -> Iterator[Finding]:
    deals = _deals(state)
    by_id = {deal.id_deal: deal for deal in deals}
    for deal in deals:
        other = by_id.get(deal.id_repo)
        if other is None or not _is_roll(min(deal, other), max(deal, other)):
            text = f"deal {deal.id_deal} and its id_repo do not roll a shortfall of {deal.account}"
            yield Finding(Kind.DELIVERY, text)
    paid = {(session, isin_id): amount for session, isin_id, amount in state.rows(_PAYMENTS)}
    for (session, isin_id), due, found in differences(_margins(state, deals), paid):
        subject = (
            f"the delivery account's margin in {state.isin(isin_id)}, session {session}, "
            "against the clearing centre's deals"
        )
        yield money_mismatch(Kind.VARIATION_MARGIN, subject, due, found)


def _deals(state: State) -> list[_Deal]:
    return list(map(_Deal._make, state.rows(_DEALS)))


def _is_roll(near: _Deal, far: _Deal) -> bool:
    """The same lots come back in another date, and never at a better price for the defaulter."""
    mirror = near._replace(id_deal=near.id_repo, id_repo=near.id_deal)
    mirror = mirror._replace(
        isin_id=far.isin_id, price=far.price, centre_bought=-near.centre_bought
    )
    is_no_better = near.centre_bought * (far.price - near.price) >= 0
    return far == mirror and far.isin_id != near.isin_id and is_no_better


def _margins(state: State, deals: list[_Deal]) -> Counter[tuple[int, int]]:
    """By session and instrument. The current session has paid up to its last intraday clearing."""
    by_instrument: dict[int, list[_Deal]] = defaultdict(list)
    for deal in deals:
        by_instrument[deal.isin_id].append(deal)
    current = [
        (state.session, each.isin_id, each.old_kotir, each.last_cl_quote, each.point)
        for each in state.contracts.values()
    ]
    due: Counter[tuple[int, int]] = Counter()
    for session, isin_id, opening, settled, point in (*state.rows(_CLEARINGS), *current):
        for deal in by_instrument.get(isin_id, ()):
            if deal.sess_id <= session:
                start = deal.price if deal.sess_id == session else opening
                gain = lot_value(settled, point) - lot_value(start, point)
                due[session, isin_id] += deal.centre_bought * gain
    return due
