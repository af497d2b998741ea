"""Corrections of cash and pledges: taking a payment back, and adjusting an account."""

from typing import Final

from p2d.engine.corrections.arrears import refusal
from p2d.engine.publish.corrections import CorrectionPublisher, NamedRow, Past
from p2d.engine.reference.registry import Login
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.ledger import Payment
from p2d.engine.trading.accounts import Accounts
from p2d.scheme import checks, codes, ledger, stored
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import admin
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    MAX_MONEY,
    payment_number,
)
from p2d.scheme.units import to_datetime

_EXCHANGE: Final = "exchange"


class CashCorrections:
    """The handlers that take back a payment, and that adjust an account."""

    def __init__(self, accounts: Accounts, past: Past, publisher: CorrectionPublisher) -> None:
        self._ledger = accounts.ledger
        self._past = past
        self._publisher = publisher

    def reverse(self, login: Login, command: admin.ReversePayment) -> tuple[int, ...]:
        reason, broker = checks.reason(command.reason), self._ledger.broker(command.broker)
        entry, document = self._payment(broker, command.document, command.year)
        amount, asset = -entry["amount"], entry["asset"]
        if asset == ledger.PLEDGE and broker.pledge + amount < 0:
            raise refusal(f"{command.broker} no longer has those pledges")
        reversal = self._ledger.correct(
            broker, ledger.OUTSIDE, asset, amount, ledger.PAYMENT_REVERSED
        )
        reversal.payment = Payment(document["reference"], document["payment_date"], "")
        self._publisher.record("reverse", login.name, reason, [{"entry_rev": entry["replRev"]}])
        return ()

    def adjust(self, login: Login, command: admin.Adjust) -> tuple[int, ...]:
        reason, account = checks.reason(command.reason), self._funds(command.account)
        amount = checks.money("amount", command.amount, is_change=True)
        is_client = command.account in self._ledger.clients
        against = command.against or (
            command.account[:BROKER_CODE_LENGTH] if is_client else _EXCHANGE
        )
        other = None if against == _EXCHANGE else self._funds(against)
        if not amount or other is account:
            raise refusal("it would move nothing")
        for funds, change in ((account, amount), (other, -amount)):
            for level in [] if funds is None else funds.chain():
                if abs(level.money + change) > max(MAX_MONEY, abs(level.money)):
                    raise refusal(f"{level.code} would hold or owe over 10^14 roubles")
        self._ledger.adjust(account, other, amount)
        self._publisher.record("adjust", login.name, reason, [{}])
        return ()

    def _funds(self, code: str) -> Funds:
        funds = self._ledger.clients.get(code) or self._ledger.brokers.get(code)
        if funds is None:
            raise Rejection(codes.UNKNOWN_CLIENT, f"no client or broker is {code!r}")
        return funds

    def _payment(self, broker: Funds, number: str, year: int) -> tuple[NamedRow, NamedRow]:
        """Return the one deposit with this number that still stands, and its document."""
        past, wanted, found = self._past, payment_number(number).casefold(), []
        for document in past.find(stored.PAYMENTS) if wanted else []:
            revision = document["replRev"]
            if payment_number(document["reference"]).casefold() == wanted:
                for entry in past.find(stored.LEDGER, revision - 1, revision, account=broker.code):
                    is_named = entry["reason"] == ledger.DEPOSIT and year in (
                        0,
                        _year(entry, document),
                    )
                    if is_named and past.is_same_owner(broker.code[:BROKER_CODE_LENGTH], revision):
                        found.append((entry, document))
        taken_back = {row["entry_rev"] for row in past.find(stored.CORRECTIONS)}
        standing = [each for each in found if each[0]["replRev"] not in taken_back]
        if not found:
            when = f" in {year}" if year else ""
            raise refusal(f"that broker has no payment {number!r}{when}")
        if not standing:
            raise Rejection(codes.ALREADY_BOOKED, f"payment {number!r} has been reversed")
        if len(years := sorted({_year(*each) for each in found})) > 1:
            raise refusal(f"{' and '.join(map(str, years))} have payment {number!r}; give the year")
        if len({(entry["amount"], entry["asset"]) for entry, _ in standing}) > 1:
            raise refusal(f"several payments are numbered {number!r}; adjust the account instead")
        return standing[-1]


def _year(entry: NamedRow, document: NamedRow) -> int:
    return int(document["payment_date"][:4] or to_datetime(entry["moment"]).year)
