"""Variation margin: it only changes hands, and the clearings' reports say what was paid."""

from collections.abc import Iterator
from typing import Final

from p2d.audit.findings import Finding, Kind, money_mismatch
from p2d.audit.state import State, in_both_sections
from p2d.scheme import ledger

# By `account` in fut_pos and opt_pos.
_LEVELS: Final = {0: "clearing firms", 1: "brokers", 2: "clients"}

_LEFT_IN_CLEARING: Final = """
    SELECT sess_id, reason, isin_id, -sum(amount) FROM p2d_ledger WHERE counterparty = :clearing
    GROUP BY 1, 2, 3 HAVING sum(amount) != 0
"""
_REPORTS: Final = in_both_sections(
    "SELECT sess_id, isin_id, account, client_code, vm FROM clr_{prefix}_pos WHERE replAct = 0"
)
# The clearing centre has no report. `shortfalls` checks what the ledger pays it.
_WRONG_SUMS: Final = f"""
    SELECT sess_id, isin_id, account, sum(vm) FROM (
        {_REPORTS}
        UNION ALL SELECT sess_id, isin_id, levels.column1, '', amount
        FROM p2d_ledger CROSS JOIN (VALUES (0), (1), (2)) AS levels
        WHERE account = '{ledger.DELIVERY_ACCOUNT}' AND sess_id != :session
    )
    GROUP BY 1, 2, 3 HAVING sum(vm) != 0
"""
# The current session has no report yet, whatever its intraday clearing has paid.
_WRONG_REPORTS: Final = f"""
    WITH payments AS (
        SELECT sess_id, isin_id, account, sum(amount) AS amount FROM p2d_ledger
        WHERE counterparty = :clearing AND reason != '{ledger.PREMIUM}' AND sess_id != :session
            AND account != '{ledger.DELIVERY_ACCOUNT}'
        GROUP BY 1, 2, 3
    )
    SELECT sess_id, isin_id, account, sum(paid), sum(reported) FROM (
        SELECT sess_id, isin_id, account, amount AS paid, 0 AS reported FROM payments
        UNION ALL SELECT sess_id, isin_id, substr(account, 1, 4) || '000', amount, 0 FROM payments
        UNION ALL SELECT sess_id, isin_id, substr(account, 1, 2), amount, 0 FROM payments
        UNION ALL SELECT sess_id, isin_id, client_code, 0, vm FROM ({_REPORTS})
    )
    GROUP BY 1, 2, 3 HAVING sum(paid) != sum(reported)
"""


def check(state: State) -> Iterator[Finding]:
    yield from _check_clearing_account(state)
    yield from _check_reports(state)
    yield from _check_sums(state)


def _check_clearing_account(state: State) -> Iterator[Finding]:
    rows = state.rows(_LEFT_IN_CLEARING, clearing=ledger.CLEARING_ACCOUNT)
    for session, reason, isin_id, left in rows:
        subject = f"the clearing account's {reason} in {state.isin(isin_id)}, session {session}"
        kind = Kind.PREMIUM if reason == ledger.PREMIUM else Kind.VARIATION_MARGIN
        yield money_mismatch(kind, subject, 0, left)


def _check_reports(state: State) -> Iterator[Finding]:
    rows = state.rows(_WRONG_REPORTS, clearing=ledger.CLEARING_ACCOUNT)
    for session, isin_id, account, paid, reported in rows:
        subject = (
            f"{state.prefix(isin_id)}_pos.vm of {account} in {state.isin(isin_id)}, "
            f"session {session}, against the ledger"
        )
        yield money_mismatch(Kind.VARIATION_MARGIN, subject, paid, reported)


def _check_sums(state: State) -> Iterator[Finding]:
    for session, isin_id, level, total in state.rows(_WRONG_SUMS):
        subject = (
            f"the sum of {state.prefix(isin_id)}_pos.vm "
            f"over {_LEVELS.get(level, f'level {level}')} "
            f"in {state.isin(isin_id)}, session {session}"
        )
        yield money_mismatch(Kind.VARIATION_MARGIN, subject, 0, total)
