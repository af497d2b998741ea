"""Cash and pledges against the ledger."""

from collections import Counter
from collections.abc import Iterator
from typing import Final

from p2d.audit.findings import Finding, Kind, differences, money_mismatch
from p2d.audit.state import State, broker_of, firm_of, is_broker, is_firm
from p2d.scheme import ledger

_FIELDS: Final = {ledger.CASH: "money_amount", ledger.PLEDGE: "pledge_amount"}
_KEEPERS: Final = (ledger.FEE_ACCOUNT, ledger.DELIVERY_ACCOUNT)
_NOT_BROKERS: Final = (ledger.OUTSIDE, ledger.CLEARING_ACCOUNT, *_KEEPERS)

_FLOWS: Final = """
    SELECT account, counterparty, reason, sum(amount) FROM p2d_ledger WHERE asset = :asset
    GROUP BY 1, 2, 3
"""


def check(state: State) -> Iterator[Finding]:
    yield from _check_balances(state)
    yield from _check_firms(state)


def _check_balances(state: State) -> Iterator[Finding]:
    for asset, field in _FIELDS.items():
        booked, paid_in = _add_up_ledger(state, asset)
        kept = sum(booked[account] for account in _KEEPERS)
        for holder in _NOT_BROKERS:
            del booked[holder]
        held = {code: getattr(part, field) for code, part in state.parts.items() if is_broker(code)}
        for broker, expected, found in differences(booked, held):
            subject = f"{field} of {broker}, against its {asset} in the ledger"
            yield money_mismatch(Kind.CASH, subject, expected, found)
        total = sum(held.values()) + kept
        if total != paid_in:
            subject = f"{asset} of brokers and the exchange, against deposits less withdrawals"
            yield money_mismatch(Kind.CASH, subject, paid_in, total)


def _check_firms(state: State) -> Iterator[Finding]:
    for field in _FIELDS.values():
        of_brokers: Counter[str] = Counter()
        for code, part in state.parts.items():
            if is_broker(code):
                of_brokers[firm_of(code)] += getattr(part, field)
        held = {code: getattr(part, field) for code, part in state.parts.items() if is_firm(code)}
        for firm, expected, found in differences(of_brokers, held):
            subject = f"{field} of {firm}, against the sum of its brokers"
            yield money_mismatch(Kind.CASH, subject, expected, found)


def _add_up_ledger(state: State, asset: str) -> tuple[Counter[str], int]:
    """Each holder's balance, and deposits less withdrawals."""
    balances: Counter[str] = Counter()
    paid_in = 0
    for account, counterparty, reason, amount in state.rows(_FLOWS, asset=asset):
        balances[_holder(account)] += amount
        balances[_holder(counterparty)] -= amount
        if reason in (ledger.DEPOSIT, ledger.WITHDRAWAL):
            paid_in += amount
    return balances, paid_in


def _holder(account: str) -> str:
    return account if account in _NOT_BROKERS else broker_of(account)
