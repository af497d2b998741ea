"""Rolled shortfalls: their two deals, and the position and margin that these give the centre."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final, NamedTuple

from p2d.audit.contracts import contract_value
from p2d.audit.findings import Finding, Kind, differences, mismatch, money_mismatch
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
    status: int


# The centre is left with a position in a future once the defaulter's counterparts have been closed.
_DEALS: Final = f"""
    SELECT id_deal, id_repo, sess_id, isin_id, code_buy || code_sell, price,
        iif(code_buy = '{CENTRE}', amount, -amount), status_buy
    FROM futtrade_deal WHERE status_buy IN ({flags.DEAL_SHORTFALL}, {flags.DEAL_EXPIRY})
        AND isin_id IN (SELECT isin_id FROM futtrade_deal WHERE status_buy = {flags.DEAL_SHORTFALL})
"""
_FUTURES: Final = """
    SELECT isin_id, definition ->> '$[0].is_percent' FROM p2d_contracts
    WHERE replAct = 0 AND series = '' AND NOT is_spot
"""
_IN_DELIVERY: Final = "SELECT isin_id FROM p2d_contracts WHERE replAct = 0 AND is_in_delivery"
_CLEARINGS: Final = """
    SELECT sess_id, isin_id, opening_price, settlement_price, point_value, is_percent, days_left
    FROM p2d_cleared_contracts WHERE is_spot OR delivery IN ('A', 'D')
"""
_PAYMENTS: Final = f"""
    SELECT sess_id, isin_id, sum(amount) FROM p2d_ledger
    WHERE account = '{ledger.DELIVERY_ACCOUNT}' GROUP BY 1, 2
"""


def centres_positions(state: State) -> Counter[int]:
    """They are in the dates of spot and the futures that have yet to be delivered."""
    held: Counter[int] = Counter()
    for deal in _deals(state):
        if deal.isin_id in state.contracts:
            held[deal.isin_id] += deal.centre_bought
    return held


def check(state: State) -> Iterator[Finding]:
    deals = _deals(state)
    rolls = {deal.id_deal: deal for deal in deals if deal.status == flags.DEAL_SHORTFALL}
    futures: dict[int, int] = dict(state.rows(_FUTURES))
    for deal in rolls.values():
        other = rolls.get(deal.id_repo)
        if other is None or not _is_roll(min(deal, other), max(deal, other), futures):
            text = f"deal {deal.id_deal} and its id_repo do not roll a shortfall of {deal.account}"
            yield Finding(Kind.DELIVERY, text)
    if state.start is not None and not state.is_outdated:
        yield from _check_marks(state, {deal.isin_id for deal in rolls.values()} & futures.keys())
    paid = {(session, isin_id): amount for session, isin_id, amount in state.rows(_PAYMENTS)}
    for (session, isin_id), due, found in differences(_margins(state, deals), paid):
        subject = (
            f"the delivery account's margin in {state.isin(isin_id)}, session {session}, "
            "against the clearing centre's deals"
        )
        yield money_mismatch(Kind.VARIATION_MARGIN, subject, due, found)


def _deals(state: State) -> list[_Deal]:
    return list(map(_Deal._make, state.rows(_DEALS)))


def _check_marks(state: State, rolled: set[int]) -> Iterator[Finding]:
    """A listed future is in delivery exactly if a shortfall has been rolled in it."""
    marked = {isin_id for (isin_id,) in state.rows(_IN_DELIVERY)}
    for isin_id in sorted((marked ^ rolled) & state.contracts.keys()):
        subject = f"is_in_delivery of {state.isin(isin_id)}, against its shortfalls"
        yield mismatch(Kind.DELIVERY, subject, int(isin_id in rolled), int(isin_id in marked))


def _is_roll(near: _Deal, far: _Deal, futures: dict[int, int]) -> bool:
    """The same lots come back, and never at a better price for the defaulter.

    Spot comes back in another date, and a future in itself. `futures` has 1 for each percent
    future, which is dearer at a lower price, and 0 for the others.
    """
    mirror = near._replace(id_deal=near.id_repo, id_repo=near.id_deal)
    mirror = mirror._replace(
        isin_id=far.isin_id, price=far.price, centre_bought=-near.centre_bought
    )
    dearer = near.price - far.price if futures.get(near.isin_id) else far.price - near.price
    is_in_place = (far.isin_id == near.isin_id) == (near.isin_id in futures)
    return far == mirror and is_in_place and near.centre_bought * dearer >= 0


def _margins(state: State, deals: list[_Deal]) -> Counter[tuple[int, int]]:
    """By session and instrument. The current session has paid up to its last intraday clearing."""
    by_instrument: dict[int, list[_Deal]] = defaultdict(list)
    for deal in deals:
        by_instrument[deal.isin_id].append(deal)
    current = [
        (state.session, c.isin_id, c.old_kotir, c.last_cl_quote, c.point, c.is_percent, c.days_left)
        for c in state.contracts.values()
    ]
    due: Counter[tuple[int, int]] = Counter()
    for session, isin_id, opening, settled, *terms in (*state.rows(_CLEARINGS), *current):
        for deal in by_instrument.get(isin_id, ()):
            if deal.sess_id <= session:
                start = deal.price if deal.sess_id == session else opening
                gain = contract_value(settled, *terms) - contract_value(start, *terms)
                due[session, isin_id] += deal.centre_bought * gain
    return due
