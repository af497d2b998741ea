"""Cash, fees and variation margin, each checked against the ledger.

Each entry of the ledger moves an amount between an account and a counterparty. So a broker's cash
and pledges must be the sum of its entries, and all balances together must equal deposits less
withdrawals.

A deal's fees must follow from its contract's tariff, and be what the ledger charged. Variation
margin only changes hands: none stays in the clearing account, and each clearing's results must say
what was paid.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final

from p2d.audit.findings import Finding, Topic, differences, money_mismatch
from p2d.audit.positions import Positions
from p2d.audit.state import (
    CENTRE,
    CORRECTING,
    THIS_SESSION,
    WHOLE_PERCENT,
    SessionContract,
    State,
    broker_of,
    firm_of,
    half_up,
    in_both_sections,
    is_broker,
    is_firm,
    lot_value,
)
from p2d.scheme import flags, ledger

_ASSET_FIELDS: Final = {ledger.CASH: "money_amount", ledger.PLEDGE: "pledge_amount"}
_EXCHANGE_ACCOUNTS: Final = (ledger.FEE_ACCOUNT, ledger.DELIVERY_ACCOUNT)
_NOT_BROKERS: Final = (ledger.OUTSIDE, ledger.CLEARING_ACCOUNT, *_EXCHANGE_ACCOUNTS)

_FLOWS: Final = """
    SELECT account, counterparty, reason, sum(amount) FROM p2d_ledger WHERE asset = :asset
    GROUP BY 1, 2, 3
"""


def check_cash(state: State) -> Iterator[Finding]:
    for asset, field in _ASSET_FIELDS.items():
        booked, paid_in = _add_up_ledger(state, asset)
        kept = sum(booked[account] for account in _EXCHANGE_ACCOUNTS)
        for holder in _NOT_BROKERS:
            del booked[holder]
        held = {code: getattr(part, field) for code, part in state.parts.items() if is_broker(code)}
        for broker, expected, found in differences(booked, held):
            subject = f"{field} of {broker}, against its {asset} in the ledger"
            yield money_mismatch(Topic.CASH, subject, expected, found)
        total = sum(held.values()) + kept
        if total != paid_in:
            subject = f"{asset} of brokers and the exchange, against deposits less withdrawals"
            yield money_mismatch(Topic.CASH, subject, paid_in, total)
    yield from _check_firms(state)


def _check_firms(state: State) -> Iterator[Finding]:
    for field in _ASSET_FIELDS.values():
        of_brokers: Counter[str] = Counter()
        for code, part in state.parts.items():
            if is_broker(code):
                of_brokers[firm_of(code)] += getattr(part, field)
        held = {code: getattr(part, field) for code, part in state.parts.items() if is_firm(code)}
        for firm, expected, found in differences(of_brokers, held):
            subject = f"{field} of {firm}, against the sum of its brokers"
            yield money_mismatch(Topic.CASH, subject, expected, found)


def _add_up_ledger(state: State, asset: str) -> tuple[Counter[str], int]:
    """Return each holder's balance, and the total of deposits less withdrawals."""
    balances: Counter[str] = Counter()
    paid_in = 0
    for account, counterparty, reason, amount in state.rows(_FLOWS, asset=asset):
        balances[_holder(account)] += amount
        balances[_holder(counterparty)] -= amount
        if reason in (ledger.DEPOSIT, ledger.WITHDRAWAL, ledger.PAYMENT_REVERSED):
            paid_in += amount
    return balances, paid_in


def _holder(account: str) -> str:
    return account if account in _NOT_BROKERS else broker_of(account)


_CHARGES: Final = in_both_sections("""
    SELECT id_deal, code_buy AS account, isin_id, fee_buy AS charged, 0 AS booked
    FROM {prefix}trade_deal
    UNION ALL SELECT id_deal, code_sell, isin_id, fee_sell, 0 FROM {prefix}trade_deal
""")
_WRONG_BOOKINGS: Final = f"""
    SELECT id_deal, account, isin_id, sum(charged), sum(booked) FROM (
        {_CHARGES}
        UNION ALL SELECT id_deal, account, isin_id, 0, -amount FROM p2d_ledger
        WHERE counterparty = '{ledger.FEE_ACCOUNT}' AND reason NOT IN {CORRECTING}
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
_PUBLISHED_FEES: Final = in_both_sections("""
    SELECT '{prefix}', code_vcb, exch_pay + clear_pay FROM {prefix}info_{prefix}_vcb
    WHERE replAct = 0
""")


def check_fees(state: State, positions: Positions) -> Iterator[Finding]:
    for deal, account, isin_id, charged, booked in state.rows(_WRONG_BOOKINGS):
        subject = f"the ledger's fee of {account} in {state.isin(isin_id)}, against deal {deal}"
        yield money_mismatch(Topic.FEES, subject, charged, booked)
    for deal, account, due, charged in (
        *_wrong_session_fees(state, positions),
        *_wrong_closing_fees(state),
    ):
        subject = f"the fee of {account} in deal {deal}, against its tariff"
        yield money_mismatch(Topic.FEES, subject, due, charged)
    yield from _check_published_fees(state)


def _wrong_session_fees(state: State, positions: Positions) -> Iterator[tuple[int, str, int, int]]:
    """Yield the deal, the account, the fee that is due and the wrong one that was charged.

    Positions are followed from deal to deal, because a contract that closes one may pay less.
    """
    held = Counter({key: position.open_qty for key, position in positions.items()})
    reversals = {deal for (deal,) in state.newer_rows("SELECT id_reversal FROM p2d_corrections")}
    for query in _DEALS:
        for deal, isin_id, price, amount, is_far_leg, *sides in state.rows(query):
            contract = state.contracts.get(isin_id)
            if contract is None:
                continue
            for sign, (account, order_id, status, fee) in ((1, sides[:4]), (-1, sides[4:])):
                closed = min(max(-sign * held[account, isin_id], 0), amount)
                held[account, isin_id] += sign * amount
                if deal in reversals:
                    continue  # `corrections` checks that it returns the fees of its deal.
                if not _pays(contract, account, order_id, status):
                    due = 0
                elif contract.is_spot:
                    percent = contract.fee_percent(status, is_far_leg)
                    due = half_up(amount * contract.value(price) * percent, WHOLE_PERCENT)
                else:
                    due = amount * contract.fee - closed * contract.scalped_fee
                if due != fee:
                    yield deal, account, due, fee


def _pays(contract: SessionContract, account: str, order_id: int, status: int) -> bool:
    """Within a session, a deal without orders is free, but for the future of an exercise."""
    is_exercised = status == flags.DEAL_EXERCISE and not contract.is_option
    return account != CENTRE and (order_id != 0 or is_exercised)


def _wrong_closing_fees(state: State) -> Iterator[tuple[int, str, int, int]]:
    """Yield the same for the deals that end positions, in any session. Only delivered spot pays."""
    for deal, account, fee, price, amount, point, percent in state.rows(_CLOSINGS):
        due = half_up(amount * lot_value(price, point) * percent, WHOLE_PERCENT)
        if due != fee:
            yield deal, account, due, fee


def _check_published_fees(state: State) -> Iterator[Finding]:
    """Spot that was listed during the session may have newer terms than its futures."""
    in_force: dict[tuple[str, str], set[int]] = defaultdict(set)
    for contract in state.contracts.values():
        in_force[state.prefix(contract.isin_id), contract.code_vcb].add(contract.fee)
    for prefix, code, published in state.rows(_PUBLISHED_FEES):
        if in_force[prefix, code] and published not in in_force[prefix, code]:
            subject = f"the fee of {code} in {prefix}_vcb, against its contracts"
            yield money_mismatch(Topic.FEES, subject, min(in_force[prefix, code]), published)


# What each value of `account` in fut_pos and opt_pos stands for.
_LEVELS: Final = {0: "clearing firms", 1: "brokers", 2: "clients"}

_LEFT_IN_CLEARING: Final = """
    SELECT sess_id, reason, isin_id, -sum(amount) FROM p2d_ledger WHERE counterparty = :clearing
    GROUP BY 1, 2, 3 HAVING sum(amount) != 0
"""
_REPORTED_MARGIN: Final = in_both_sections(
    "SELECT sess_id, isin_id, account, client_code, vm FROM clr_{prefix}_pos WHERE replAct = 0"
)
# The clearing centre has no report. `delivery` checks what the ledger pays it.
_WRONG_SUMS: Final = f"""
    SELECT sess_id, isin_id, account, sum(vm) FROM (
        {_REPORTED_MARGIN}
        UNION ALL SELECT sess_id, isin_id, levels.column1, '', amount
        FROM p2d_ledger CROSS JOIN (VALUES (0), (1), (2)) AS levels
        WHERE account = '{ledger.DELIVERY_ACCOUNT}' AND sess_id != :session
            AND reason NOT IN {CORRECTING}
    )
    GROUP BY 1, 2, 3 HAVING sum(vm) != 0
"""
# The current session has no report yet, whatever its intraday clearing has paid.
_WRONG_REPORTS: Final = f"""
    WITH payments AS (
        SELECT sess_id, isin_id, account, sum(amount) AS amount FROM p2d_ledger
        WHERE counterparty = :clearing AND reason != '{ledger.PREMIUM}' AND sess_id != :session
            AND account != '{ledger.DELIVERY_ACCOUNT}' AND reason NOT IN {CORRECTING}
        GROUP BY 1, 2, 3
    )
    SELECT sess_id, isin_id, account, sum(paid), sum(reported) FROM (
        SELECT sess_id, isin_id, account, amount AS paid, 0 AS reported FROM payments
        UNION ALL SELECT sess_id, isin_id, substr(account, 1, 4) || '000', amount, 0 FROM payments
        UNION ALL SELECT sess_id, isin_id, substr(account, 1, 2), amount, 0 FROM payments
        UNION ALL SELECT sess_id, isin_id, client_code, 0, vm FROM ({_REPORTED_MARGIN})
    )
    GROUP BY 1, 2, 3 HAVING sum(paid) != sum(reported)
"""


def check_variation_margin(state: State) -> Iterator[Finding]:
    rows = state.rows(_LEFT_IN_CLEARING, clearing=ledger.CLEARING_ACCOUNT)
    for session, reason, isin_id, left in rows:
        subject = f"the clearing account's {reason} in {state.isin(isin_id)}, session {session}"
        kind = Topic.PREMIUM if reason == ledger.PREMIUM else Topic.VARIATION_MARGIN
        yield money_mismatch(kind, subject, 0, left)
    yield from _check_reported_margin(state)
    yield from _check_margin_sums(state)


def _check_reported_margin(state: State) -> Iterator[Finding]:
    rows = state.rows(_WRONG_REPORTS, clearing=ledger.CLEARING_ACCOUNT)
    for session, isin_id, account, paid, reported in rows:
        subject = (
            f"{state.prefix(isin_id)}_pos.vm of {account} in {state.isin(isin_id)}, "
            f"session {session}, against the ledger"
        )
        yield money_mismatch(Topic.VARIATION_MARGIN, subject, paid, reported)


def _check_margin_sums(state: State) -> Iterator[Finding]:
    for session, isin_id, level, total in state.rows(_WRONG_SUMS):
        subject = (
            f"the sum of {state.prefix(isin_id)}_pos.vm "
            f"over {_LEVELS.get(level, f'level {level}')} "
            f"in {state.isin(isin_id)}, session {session}"
        )
        yield money_mismatch(Topic.VARIATION_MARGIN, subject, 0, total)
