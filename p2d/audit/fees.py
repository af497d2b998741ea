"""Each deal's fees against its contract's tariff, and the ledger against the deals."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final

from p2d.audit.contracts import WHOLE_PERCENT, Contract, half_up, lot_value
from p2d.audit.findings import Finding, Kind, money_mismatch
from p2d.audit.positions import Positions
from p2d.audit.state import CENTRE, THIS_SESSION, State, in_both_sections
from p2d.scheme import flags, ledger

_CHARGES: Final = in_both_sections("""
    SELECT id_deal, code_buy AS account, isin_id, fee_buy AS charged, 0 AS booked
    FROM {prefix}trade_deal
    UNION ALL SELECT id_deal, code_sell, isin_id, fee_sell, 0 FROM {prefix}trade_deal
""")
_WRONG_BOOKINGS: Final = f"""
    SELECT id_deal, account, isin_id, sum(charged), sum(booked) FROM (
        {_CHARGES}
        UNION ALL SELECT id_deal, account, isin_id, 0, -amount FROM p2d_ledger
        WHERE counterparty = '{ledger.FEE_ACCOUNT}'
    )
    GROUP BY 1, 2, 3 HAVING sum(charged) != sum(booked)
"""
_SESSIONS_DEALS: Final = f"""
    SELECT id_deal, isin_id, price, amount, {{is_far_leg}},
        code_buy, id_ord_buy, status_buy, fee_buy, code_sell, id_ord_sell, status_sell, fee_sell
    FROM {{prefix}}trade_deal WHERE {THIS_SESSION} ORDER BY replRev
"""
_DEALS: Final = (
    _SESSIONS_DEALS.format(prefix="fut", is_far_leg="id_repo != 0 AND id_repo < id_deal"),
    _SESSIONS_DEALS.format(prefix="opt", is_far_leg="0"),
)
# Delivery ends a session, so its tariff is in what remains of a contract that has expired.
_CLOSINGS: Final = f"""
    SELECT id_deal, code_buy || code_sell, fee_buy + fee_sell, price, amount, point_value,
        iif(status_buy = {flags.DEAL_EXPIRY} AND cleared.is_spot, definition ->> '$[1].spot_fee', 0)
    FROM futtrade_deal JOIN p2d_cleared_contracts AS cleared USING (sess_id, isin_id)
    JOIN p2d_contracts AS contracts USING (isin_id)
    WHERE '{CENTRE}' IN (code_buy, code_sell) AND contracts.replAct = 0
        AND status_buy IN ({flags.DEAL_EXPIRY}, {flags.DEAL_INTO_SPOT}, {flags.DEAL_SHORTFALL})
"""
_PUBLISHED: Final = in_both_sections("""
    SELECT '{prefix}', code_vcb, exch_pay + clear_pay FROM {prefix}info_{prefix}_vcb
    WHERE replAct = 0
""")


def check(state: State, positions: Positions) -> Iterator[Finding]:
    for deal, account, isin_id, charged, booked in state.rows(_WRONG_BOOKINGS):
        subject = f"the ledger's fee of {account} in {state.isin(isin_id)}, against deal {deal}"
        yield money_mismatch(Kind.FEES, subject, charged, booked)
    for deal, account, due, charged in (*_of_session(state, positions), *_of_closings(state)):
        subject = f"the fee of {account} in deal {deal}, against its tariff"
        yield money_mismatch(Kind.FEES, subject, due, charged)
    yield from _check_published(state)


def _of_session(state: State, positions: Positions) -> Iterator[tuple[int, str, int, int]]:
    """Each wrong fee. Positions are followed from deal to deal, for the fees that are scalped."""
    held = Counter({key: position.open_qty for key, position in positions.items()})
    for query in _DEALS:
        for deal, isin_id, price, amount, is_far_leg, *sides in state.rows(query):
            contract = state.contracts.get(isin_id)
            if contract is None:
                continue
            for sign, (account, order_id, status, fee) in ((1, sides[:4]), (-1, sides[4:])):
                closed = min(max(-sign * held[account, isin_id], 0), amount)
                held[account, isin_id] += sign * amount
                if not _pays(contract, account, order_id, status):
                    due = 0
                elif contract.is_spot:
                    percent = contract.fee_percent(status, is_far_leg)
                    due = half_up(amount * contract.value(price) * percent, WHOLE_PERCENT)
                else:
                    due = amount * contract.fee - closed * contract.scalped_fee
                if due != fee:
                    yield deal, account, due, fee


def _pays(contract: Contract, account: str, order_id: int, status: int) -> bool:
    """Within a session, a deal without orders is free, but for the future of an exercise."""
    is_exercised = status == flags.DEAL_EXERCISE and not contract.is_option
    return account != CENTRE and (order_id != 0 or is_exercised)


def _of_closings(state: State) -> Iterator[tuple[int, str, int, int]]:
    """Each wrong fee, for all time. Only spot that is delivered pays."""
    for deal, account, fee, price, amount, point, percent in state.rows(_CLOSINGS):
        due = half_up(amount * lot_value(price, point) * percent, WHOLE_PERCENT)
        if due != fee:
            yield deal, account, due, fee


def _check_published(state: State) -> Iterator[Finding]:
    """Spot that was listed during the session may have newer terms than its futures."""
    in_force: dict[tuple[str, str], set[int]] = defaultdict(set)
    for contract in state.contracts.values():
        in_force[state.prefix(contract.isin_id), contract.code_vcb].add(contract.fee)
    for prefix, code, published in state.rows(_PUBLISHED):
        if in_force[prefix, code] and published not in in_force[prefix, code]:
            subject = f"the fee of {code} in {prefix}_vcb, against its contracts"
            yield money_mismatch(Kind.FEES, subject, min(in_force[prefix, code]), published)
