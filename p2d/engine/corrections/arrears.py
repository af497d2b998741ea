"""Arrears: the money that a correction moves for sessions that have been cleared.

What the current session has paid goes back under the reason with which it was paid, so its totals
come out as if there had been no slip. What an earlier session has paid goes back under a reason of
its own, and that session's results stand. A client that does not keep its results has already had
those wiped from its limit, so for it only its broker's cash changes.
"""

from collections import Counter
from typing import Final

from p2d.engine.publish.corrections import Cleared, NamedRow, Past
from p2d.engine.risk.funds import Funds
from p2d.engine.trading.accounts import Accounts
from p2d.scheme import codes, flags, ledger
from p2d.scheme.codes import Rejection

# Each side of a deal, as its columns end, with the sign of the change in its position.
SIDES: Final = (("buy", 1), ("sell", -1))
_SETTLED_IN_CASH: Final = "I"


class Arrears:
    """Payments to clients for sessions that have been cleared. They are made only by `pay`."""

    def __init__(self, accounts: Accounts, past: Past) -> None:
        self._accounts = accounts
        self._past = past
        self._due: Counter[tuple[str, str, int, int]] = Counter()

    def add(self, row: NamedRow, code: str, amount: int, reason: str, deal_id: int = 0) -> None:
        """Add what follows from a deal's or a position's row. The centre's code is empty."""
        if code and amount:
            if code not in self._accounts.portfolios or not self._past.is_same_owner(
                code, row["replRev"]
            ):
                raise refusal(f"{code} has been removed since; adjust the other accounts instead")
            self._due[code, reason, row["isin_id"], deal_id] += amount

    def pay(self) -> None:
        books, margins = self._accounts.ledger, Counter[int]()
        for (code, reason, isin_id, deal_id), due in sorted(self._due.items()):
            portfolio = self._accounts.portfolios[code]
            payer = ledger.FEE_ACCOUNT if reason == ledger.FEE_RETURNED else ledger.CLEARING_ACCOUNT
            entry = books.correct(portfolio.funds, payer, ledger.CASH, due, reason)
            entry.isin_id, entry.deal_id = isin_id, deal_id
            if reason == ledger.MARGIN_CORRECTED:
                margins[isin_id] += entry.amount
                position = portfolio.positions.get(isin_id)
                if position is not None and position.instrument.is_spot:
                    position.earlier_margin += entry.amount
                    self._accounts.note_position(position)
            keep_off_limit(self._accounts, portfolio.funds, entry.amount)
        # The other side of a rolled shortfall is the clearing centre, whose position is not booked.
        for isin_id, paid in sorted(margins.items()):
            if paid:
                books.pay_centres_margin(-paid, isin_id, ledger.MARGIN_CORRECTED)


def keep_off_limit(accounts: Accounts, client: Funds, amount: int) -> None:
    """Take arrears that have just been paid off the limit of a client that keeps no results."""
    if not client.keeps_results:
        client.money -= amount
        accounts.note_limit(client, -amount, 0, "", "the client does not keep earlier results")


def ends_in_cash(cleared: Cleared) -> bool:
    terms = cleared.terms
    is_future = terms["isin_type"] == flags.FUTURE and not terms["is_spot"]
    return bool(is_future and terms["delivery"] == _SETTLED_IN_CASH)


def refusal(text: str) -> Rejection:
    return Rejection(codes.BAD_PARAMETER, text)
