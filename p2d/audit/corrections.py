"""Corrections and clients' limits, checked against the deals and the ledger.

A cancelled deal has one opposite deal, which returns its fees. A corrected price pays each holder
the difference. A reversed payment is taken back whole, and once. No entry has the reason of a
correction unless it lies within one, which then has an author and a reason. The list of
administrators' actions has no gap.

A client's money is what the ledger has paid it, plus the changes of its limit.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Final

from p2d.audit.findings import Finding, Topic, differences, money_mismatch
from p2d.audit.state import CORRECTING, State, contract_value
from p2d.scheme import flags, ledger

_FAULTS: Final = {
    "ledger entry {} is a correction's, but belongs to none": f"""
        SELECT replRev FROM p2d_ledger WHERE reason IN {CORRECTING}
        EXCEPT SELECT entry FROM correction_entries
    """,
    "correction {} lacks an author or a reason": """
        SELECT DISTINCT first_rev FROM p2d_corrections WHERE login = '' OR trim(reason) = ''
    """,
    "the administrators' action before number {} has been deleted": """
        SELECT id FROM p2d_admin_actions WHERE id > 1 EXCEPT SELECT id + 1 FROM p2d_admin_actions
    """,
    "deal {} is cancelled twice": """
        SELECT id_deal FROM p2d_corrections WHERE id_deal GROUP BY 1 HAVING count(*) > 1
    """,
    "deal {} is not taken back whole, with its fees": """
        WITH named AS MATERIALIZED (
            SELECT * FROM p2d_deals WHERE id_deal IN (
                SELECT id_deal FROM p2d_corrections UNION SELECT id_reversal FROM p2d_corrections
            )
        )
        SELECT cancelled.id_deal FROM p2d_corrections AS cancelled
        LEFT JOIN named AS deal ON deal.id_deal = cancelled.id_deal
        LEFT JOIN named AS back ON back.id_deal = id_reversal
        WHERE id_reversal AND NOT ifnull(
            (back.isin_id, back.amount, back.code_buy, back.code_sell, back.fee_buy, back.fee_sell)
            = (
                deal.isin_id, deal.amount, deal.code_sell, deal.code_buy,
                -deal.fee_sell, -deal.fee_buy
            ) AND (back.price = deal.price OR back.sess_id != deal.sess_id), 0
        )
    """,
    "the payment in ledger entry {} is not taken back exactly once": """
        SELECT entry_rev FROM p2d_corrections AS reversed
        LEFT JOIN p2d_ledger AS paid ON paid.replRev = entry_rev
        LEFT JOIN p2d_ledger AS back ON back.replRev BETWEEN first_rev AND reversed.replRev
            AND (back.account, back.asset) = (paid.account, paid.asset)
        WHERE entry_rev GROUP BY 1 HAVING ifnull(sum(back.amount) != -max(paid.amount), 1)
    """,
}

# Each main clearing's price that has been corrected, with the terms of that clearing.
_PRICES: Final = """
    SELECT corrected.first_rev, corrected.replRev, days.first_rev, last_rev, results_rev,
        corrected.isin_id, old_price, new_price, point_value, is_percent, days_left
    FROM p2d_corrections AS corrected
    CROSS JOIN trading_days AS days ON days.sess_id = cleared_sess_id
    CROSS JOIN p2d_cleared_contracts AS cleared NOT INDEXED
        ON cleared.replRev BETWEEN last_rev AND results_rev AND cleared.isin_id = corrected.isin_id
    WHERE NOT is_intraday AND NOT is_premium_style
"""
# What each client held at that price: what was left open, and what the clearing closed at it.
_HELD: Final = f"""
    SELECT client_code, pos_end FROM p2d_cleared_positions
    WHERE replRev BETWEEN :last AND :results AND isin_id = :isin_id AND account = 2
    UNION ALL SELECT code_buy || code_sell, iif(code_sell = '', -amount, amount) FROM p2d_deals
    WHERE replRev BETWEEN :first AND :last AND isin_id = :isin_id AND isin_type = {flags.FUTURE}
        AND status_buy IN ({flags.DEAL_EXPIRY}, {flags.DEAL_OPTION_EXPIRY})
"""
_PAID: Final = f"""
    SELECT account, sum(amount) FROM p2d_ledger
    WHERE replRev BETWEEN :first AND :last AND isin_id = :isin_id AND id_deal = 0
        AND account != '{ledger.DELIVERY_ACCOUNT}'
    GROUP BY 1
"""

# Each client's cash since its first recorded change of limit, with what it had before that.
_MONEY: Final = f"""
    WITH since AS MATERIALIZED (
        SELECT client_code AS code, min(replRev) AS revision, balance - amount AS before
        FROM p2d_limit_changes WHERE asset = '{ledger.CASH}' AND replRev > ifnull((
            SELECT max(replRev) FROM p2d_removals WHERE kind = 'account' AND code = client_code
        ), 0)
        GROUP BY 1
    )
    SELECT code, max(before) + sum(amount) FROM (
        SELECT replRev, client_code AS code, asset, amount FROM p2d_limit_changes
        UNION ALL SELECT replRev, account, asset, amount FROM p2d_ledger
        UNION ALL SELECT replRev, counterparty, asset, -amount FROM p2d_ledger
        WHERE length(counterparty) = 7
    ) JOIN since USING (code)
    WHERE asset = '{ledger.CASH}' AND replRev >= revision GROUP BY 1
"""


def check(state: State) -> Iterator[Finding]:
    for text, query in _FAULTS.items():
        for (subject,) in state.newer_rows(query):
            yield Finding(Topic.CORRECTIONS, text.format(subject))
    yield from _check_prices(state)
    for code, expected in state.newer_rows(_MONEY):
        if code in state.parts and state.parts[code].money_amount != expected:
            subject = f"money_amount of {code}, against the ledger and its changes of limit"
            yield money_mismatch(Topic.CASH, subject, expected, state.parts[code].money_amount)


def _check_prices(state: State) -> Iterator[Finding]:
    for number, end, first, last, results, isin_id, old, new, *terms in state.newer_rows(_PRICES):
        difference = contract_value(new, *terms) - contract_value(old, *terms)
        due: Counter[str] = Counter()
        for code, held in state.rows(
            _HELD, isin_id=isin_id, first=first, last=last, results=results
        ):
            due[code] += held * difference
        paid = dict(state.rows(_PAID, isin_id=isin_id, first=number, last=end))
        for code, expected, found in differences(due, paid):
            subject = f"what correction {number} paid {code} in {state.isin(isin_id)}"
            yield money_mismatch(Topic.CORRECTIONS, subject, expected, found)
