"""Delivery, for all time: its deals against the ledger's cash and against `delivery_report`.

Spot is paid for in full, and so is a commodity future, apart from what one person's accounts net
against each other. A future that was delivered under format 1 moved no money.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final, TypeAlias

from p2d.audit.contracts import contract_value
from p2d.audit.findings import Finding, Kind, differences, mismatch, money_mismatch, price_text
from p2d.audit.state import CENTRE, State
from p2d.scheme import flags, ledger

# By session, instrument and account.
_Reports: TypeAlias = dict[tuple[int, int, str], Counter[str]]

_MONEY_FIELDS: Final = ("oblig_rur", "fulfil_rur")
_PAID_FIELDS: Final = (
    *_MONEY_FIELDS,
    "oblig_qty",
    "fulfil_qty",
    "pos_excl",
    "pos_unexec",
    "unexec",
)
# Positions that the centre closed, in what is delivered: `held` is what the account had.
_CLOSINGS: Final = f"""
    SELECT id_deal, sess_id, isin_id, code_buy || code_sell,
        iif(code_buy = '{CENTRE}', amount, -amount) AS held,
        status_buy = {flags.DEAL_SHORTFALL}, price, settlement_price,
        is_spot, deals.replRev > :last_old, lot_volume, point_value, is_percent, days_left
    FROM futtrade_deal AS deals JOIN p2d_cleared_contracts USING (sess_id, isin_id)
    WHERE '{CENTRE}' IN (code_buy, code_sell) AND (is_spot OR delivery IN ('A', 'D')) AND (
        status_buy = {flags.DEAL_EXPIRY}
        OR status_buy = {flags.DEAL_SHORTFALL} AND id_deal < id_repo
    )
"""
_PAYMENTS: Final = f"""
    SELECT id_deal, account, sum(amount) FROM p2d_ledger
    WHERE counterparty = '{ledger.DELIVERY_ACCOUNT}' GROUP BY 1, 2
"""
_REPORTS: Final = """
    SELECT report.*, is_spot FROM futinfo_delivery_report AS report
    LEFT JOIN (SELECT DISTINCT isin_id, is_spot FROM p2d_contracts) USING (isin_id)
    WHERE replAct = 0
"""
_UNDELIVERED: Final = f"""
    SELECT isin_id, sum(iif(code_buy = '{CENTRE}', amount, -amount)) AS held FROM futtrade_deal
    WHERE '{CENTRE}' IN (code_buy, code_sell)
        AND isin_id IN (SELECT isin_id FROM p2d_contracts WHERE is_expired)
    GROUP BY 1 HAVING held != 0
"""


def check(state: State) -> Iterator[Finding]:
    cash: Counter[tuple[int, str]] = Counter()
    due: _Reports = defaultdict(Counter)
    shown = _read_reports(state)
    for row in state.rows(_CLOSINGS, last_old=state.last_old_revision):
        deal, session, isin_id, account, held, is_rolled, price, settled, *terms = row
        is_spot, is_new, units, *valuation = terms
        if price != settled:
            subject = f"the price of deal {deal}, against the settlement price"
            yield mismatch(Kind.DELIVERY, subject, price_text(settled), price_text(price))
        key, value = (session, isin_id, account), contract_value(price, *valuation)
        due[key]["pos + pos_excl"] += held
        if not is_spot and not is_new:
            continue
        if is_rolled:
            due[key].update(pos_unexec=held, unexec=1)
        else:
            # The tax numbers of the time are not kept, so the report says how much was netted.
            netted = 0 if is_spot else sorted((0, shown[key]["pos_excl"], held))[1]
            held -= netted
            due[key].update(pos_excl=netted, fulfil_rur=abs(held) * value)
            due[key].update(fulfil_qty=abs(held) * units)
            cash[deal, account] -= held * value
        due[key].update(oblig_rur=abs(held) * value, oblig_qty=abs(held) * units)
    paid = {(deal, account): amount for deal, account, amount in state.rows(_PAYMENTS)}
    for (deal, account), expected, found in differences(cash, paid):
        subject = f"the ledger's delivery cash of {account}, against deal {deal}"
        yield money_mismatch(Kind.DELIVERY, subject, expected, found)
    yield from _check_reports(state, due, shown)
    yield from _check_netting(state, shown)
    for isin_id, held in state.rows(_UNDELIVERED):
        subject = f"the clearing centre's position in {state.isin(isin_id)} after its delivery"
        yield mismatch(Kind.DELIVERY, subject, 0, held)


def _read_reports(state: State) -> _Reports:
    shown: _Reports = defaultdict(Counter)
    for row in state.named_rows(_REPORTS):
        report = shown[row["sess_id"], row["isin_id"], row["client_code"]]
        report["pos + pos_excl"] += row["pos"] + row["pos_excl"]
        if row["is_spot"] or row["replRev"] > state.last_old_revision:
            report.update({name: row[name] for name in _PAID_FIELDS})
    return shown


def _check_reports(state: State, due: _Reports, shown: _Reports) -> Iterator[Finding]:
    for key in sorted(due.keys() | shown.keys()):
        session, isin_id, account = key
        for name, expected, found in differences(due[key], shown[key]):
            subject = (
                f"{name} of {account} in delivery_report for {state.isin(isin_id)}, "
                f"session {session}, against its deals"
            )
            report_as = money_mismatch if name in _MONEY_FIELDS else mismatch
            yield report_as(Kind.DELIVERY, subject, expected, found)


def _check_netting(state: State, shown: _Reports) -> Iterator[Finding]:
    """Each long that is excused from delivery has a short that is."""
    netted: Counter[tuple[int, int]] = Counter()
    for (session, isin_id, _), report in shown.items():
        netted[session, isin_id] += report["pos_excl"]
    for (session, isin_id), expected, found in differences({}, netted):
        subject = f"the sum of pos_excl for {state.isin(isin_id)}, session {session}"
        yield mismatch(Kind.DELIVERY, subject, expected, found)
