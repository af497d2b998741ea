"""The ledger: a row for each movement of cash or pledges."""

from p2d.engine.publish.rows import RowStore, Writer
from p2d.engine.risk.ledger import Movement
from p2d.scheme.ledger import CASH, EXCHANGE_ACCOUNTS
from p2d.scheme.private import LEDGER, PAYMENTS


class LedgerLog:
    """Each side of a deal pays a fee, so these rows are filled by position."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._rows = Writer(store, LEDGER)
        self._payments = Writer(store, PAYMENTS)
        # The cash that these rows have paid to members, less what they took, since the start.
        self.paid_to_members = 0
        self.has_new_rows = False

    def write(self, entry: Movement, session_id: int, now_ns: int) -> None:
        self.has_new_rows = True
        if entry.asset == CASH:
            if entry.account not in EXCHANGE_ACCOUNTS:
                self.paid_to_members += entry.amount
            if entry.counterparty not in EXCHANGE_ACCOUNTS:
                self.paid_to_members -= entry.amount
        self._rows.append(
            (
                self._store.next_revision(),
                now_ns,
                session_id,
                entry.account,
                entry.counterparty,
                entry.asset,
                entry.amount,
                entry.reason,
                entry.isin_id,
                entry.deal_id,
                entry.login,
            )
        )
        if entry.payment is not None:
            self._payments.append((self._store.revision, *entry.payment))
