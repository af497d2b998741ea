"""Brokers' commissions, checked against the deals, the tariffs and the ledger.

What a client has paid on a session's trades in a contract, less what has been returned, must follow
from those of the deals that still stand. Each charge keeps its rates, since the file keeps only the
latest tariffs. The rates of the clearings since those were accepted are checked against them.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Final

from p2d.audit.findings import Finding, Topic, differences, mismatch, money_mismatch
from p2d.audit.state import WHOLE_PERCENT, State, contract_value, half_up
from p2d.scheme import flags, ledger
from p2d.scheme.definitions import BROKER_CODE_LENGTH, TariffDefinition

_WRONG_BOOKINGS: Final = f"""
    SELECT sess_id, client, isin_id, sum(charged), sum(booked) FROM (
        SELECT
            sess_id, client_code AS client, substr(client_code, 1, 4) || '000' AS broker, isin_id,
            id_deal, iif(id_deal, '{ledger.COMMISSION_RETURNED}', '{ledger.COMMISSION}') AS reason,
            amount AS charged, 0 AS booked
        FROM p2d_commissions
        UNION ALL SELECT sess_id, account, counterparty, isin_id, id_deal, reason, 0, -amount
        FROM p2d_ledger WHERE reason IN ('{ledger.COMMISSION}', '{ledger.COMMISSION_RETURNED}')
    )
    GROUP BY sess_id, client, broker, isin_id, id_deal, reason HAVING sum(charged) != sum(booked)
"""
# Each cleared session, whether it has charges, and whether the present tariffs were its own.
_SESSIONS: Final = """
    SELECT sess_id, first_rev, last_rev, results_rev,
        sess_id IN (SELECT traded_sess_id FROM p2d_commissions),
        last_rev > (SELECT max(replRev) FROM p2d_run)
    FROM trading_days WHERE results_rev
"""
_TERMS: Final = f"""
    SELECT isin_id, code_vcb,
        iif(is_spot, 'spot', iif(isin_type = {flags.OPTION}, 'option', 'future')),
        point_value, is_percent, days_left
    FROM p2d_cleared_contracts WHERE replRev BETWEEN :last AND :results AND sess_id = :cleared
"""
# The last column is 1 for a deal that stands, and 0 for one that a later session has cancelled.
_TRADES: Final = """
    SELECT code_buy, code_sell, isin_id, price, sum(amount),
        id_deal NOT IN (SELECT id_deal FROM p2d_corrections)
    FROM p2d_deals WHERE replRev BETWEEN :first AND :last AND id_ord_buy != 0
        AND id_deal NOT IN (SELECT id_deal FROM p2d_corrections WHERE replRev <= :last)
    GROUP BY 1, 2, 3, 4, 6
"""
_CHARGES: Final = """
    SELECT client_code, isin_id, per_contract, percent, amount FROM p2d_commissions
    WHERE replRev BETWEEN :first AND :last AND traded_sess_id = :cleared
"""
_RETURNS: Final = """
    SELECT traded_sess_id, client_code, isin_id, amount FROM p2d_commissions
    WHERE traded_sess_id != sess_id
"""

_Key = tuple[str, int]  # a client, and an `isin_id`
_FREE: Final = (0, 0)


def check(state: State) -> Iterator[Finding]:
    for session, code, isin_id, charged, booked in state.newer_rows(_WRONG_BOOKINGS):
        subject = f"the ledger's {_subject(state, (code, isin_id), session)}, against its charge"
        yield money_mismatch(Topic.COMMISSION, subject, charged, booked)
    returns: dict[int, Counter[_Key]] = {}
    for session, code, isin_id, amount in state.newer_rows(_RETURNS):
        returns.setdefault(session, Counter())[code, isin_id] += amount
    tariffs = _Tariffs(state)
    for session, first, last, results, has_charges, is_recent in state.newer_rows(_SESSIONS):
        if has_charges or (is_recent and tariffs.by_account):
            span = {"cleared": session, "first": first, "last": last, "results": results}
            paid = returns.get(session, Counter())
            yield from _check_session(state, span, paid, tariffs if is_recent else None)


class _Tariffs:
    """The tariffs that are in force."""

    def __init__(self, state: State) -> None:
        self.by_account: dict[str, list[TariffDefinition]] = {}
        self._groups: dict[str, str] = {}
        if state.start is not None:
            definitions = state.start.definitions
            self._groups = {each.code: each.tariff_group for each in definitions.accounts}
            for tariff in definitions.tariffs:
                self.by_account.setdefault(tariff.account, []).append(tariff)

    def rates(self, client: str, underlying: str, kind: str) -> tuple[int, int]:
        fitting = [
            each
            for account in (client, client[:BROKER_CODE_LENGTH])
            for each in self.by_account.get(account, ())
            if each.group in ("", self._groups.get(client))
            and each.underlying in ("", underlying)
            and each.contract_type in ("", kind)
        ]
        # Any name sorts after none.
        fitting.sort(key=lambda x: (x.account, x.group, x.underlying, x.contract_type))
        return (fitting[-1].per_contract, fitting[-1].percent) if fitting else _FREE


def _check_session(
    state: State, span: dict[str, int], paid: Counter[_Key], tariffs: _Tariffs | None
) -> Iterator[Finding]:
    terms = {isin_id: rest for isin_id, *rest in state.rows(_TERMS, **span)}
    contracts: Counter[_Key] = Counter()
    values: Counter[_Key] = Counter()
    for buyer, seller, isin_id, price, amount, stands in state.rows(_TRADES, **span):
        for code in (buyer, seller) if isin_id in terms else ():
            contracts[code, isin_id] += stands * amount
            values[code, isin_id] += stands * amount * contract_value(price, *terms[isin_id][2:])
    rates: dict[_Key, tuple[int, int]] = {}
    for code, isin_id, per_contract, percent, amount in state.rows(_CHARGES, **span):
        rates[code, isin_id] = (per_contract, percent)
        paid[code, isin_id] += amount
    due: Counter[_Key] = Counter()
    for key in sorted(contracts):
        per_contract, percent = charged = rates.get(key, _FREE)
        due[key] = contracts[key] * per_contract + half_up(values[key] * percent, WHOLE_PERCENT)
        if tariffs and (defined := tariffs.rates(key[0], *terms[key[1]][:2])) != charged:
            subject = f"the rates of the {_subject(state, key, span['cleared'])}, against tariffs"
            yield mismatch(Topic.COMMISSION, subject, defined, charged)
    for key, expected, found in differences(due, paid):
        subject = f"the {_subject(state, key, span['cleared'])}, against its deals"
        yield money_mismatch(Topic.COMMISSION, subject, expected, found)


def _subject(state: State, key: _Key, session: int) -> str:
    return f"commission of {key[0]} in {state.isin(key[1])}, session {session}"
