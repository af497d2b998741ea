"""What corrections change in a cleared day's figures.

A corrected price belongs to the clearing that had the wrong one, although its money was booked in a
later session. So the reports move that money back: it is variation margin of the session that was
settled again, it is in the balances of every session up to the one that booked it, and it is no
flow of that one. Each day's opening balance then equals the last one's closing balance.

A cancelled deal stays in its own day. What goes back for it counts in the session that returns it.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Final

import apsw

from p2d.scheme import ledger
from p2d.scheme.definitions import BROKER_CODE_LENGTH, FIRM_CODE_LENGTH, broker_account

# The corrections of a main clearing's price that were made after a session, up to which they reach.
_REPRICINGS: Final = """
    FROM p2d_corrections
    WHERE replRev > :end AND cleared_sess_id BETWEEN 1 AND :session AND NOT is_intraday
"""
_SPANS: Final = """
    SELECT first_rev, max(replRev), sess_id, cleared_sess_id FROM p2d_corrections
    WHERE replRev > :first AND cleared_sess_id BETWEEN 1 AND :session AND NOT is_intraday GROUP BY 1
"""
_ARREARS: Final = f"""
    SELECT account, isin_id, amount FROM p2d_ledger
    WHERE replRev BETWEEN ? AND ? AND id_deal = 0 AND account != '{ledger.DELIVERY_ACCOUNT}'
"""
_KEPT_OFF_LIMITS: Final = "SELECT client_code FROM p2d_limit_changes WHERE replRev BETWEEN ? AND ?"
_CANCELLATIONS: Final = """
    SELECT id_deal, id_reversal FROM p2d_corrections
    WHERE replRev BETWEEN :first AND :end AND id_deal
"""
# A corrected price makes such entries too, if the deal was cancelled after its contract's expiry.
_RETURNS: Final = f"""
    SELECT id_deal, account, isin_id, reason, amount FROM (
        SELECT first_rev, min(replRev) AS last_rev FROM p2d_corrections
        WHERE replRev BETWEEN :first AND :end GROUP BY 1
    ) CROSS JOIN p2d_ledger ON replRev BETWEEN first_rev AND last_rev
    WHERE id_deal AND reason IN
        ('{ledger.MARGIN_CORRECTED}', '{ledger.PREMIUM_CORRECTED}', '{ledger.FEE_RETURNED}')
"""
_CANCELLED_DEALS: Final = """
    SELECT id_deal, amount, exchange_fee, clearing_fee, exchange_fee_is_scalped,
        clearing_fee_is_scalped, is_spot
    FROM p2d_deals AS deal CROSS JOIN trading_days AS days ON days.sess_id = deal.sess_id
    CROSS JOIN p2d_cleared_contracts AS cleared ON cleared.replRev BETWEEN last_rev AND results_rev
    WHERE id_deal IN (SELECT id_deal FROM p2d_corrections WHERE replRev BETWEEN :first AND :end)
        AND +cleared.isin_id = deal.isin_id AND +cleared.sess_id = deal.sess_id
"""


def chain(client: str) -> tuple[str, str, str]:
    """Return the codes of the rows that show what a client does: its own, and two of sums."""
    return client, broker_account(client[:BROKER_CODE_LENGTH]), client[:FIRM_CODE_LENGTH]


def last_repricing(connection: apsw.Connection, session_id: int, end_rev: int) -> int:
    """Return the revision of the last correction that changes a cleared session, or 0."""
    query = f"SELECT max(replRev) {_REPRICINGS}"
    return connection.execute(query, {"session": session_id, "end": end_rev}).get or 0


class Corrections:
    """Those that bear on one session. Sums are by account, for clients, brokers and firms alike."""

    def __init__(
        self, connection: apsw.Connection, session_id: int, first_rev: int, end_rev: int
    ) -> None:
        self._connection = connection
        self._span = {"first": first_rev, "end": end_rev, "session": session_id}
        query = f"SELECT isin_id, new_price {_REPRICINGS} AND cleared_sess_id = :session"
        self.prices: dict[int, int] = dict(self._rows(f"{query} ORDER BY replRev"))
        self.margins: Counter[tuple[str, int]] = Counter()  # by `isin_id` too
        self.opening: Counter[str] = Counter()
        self.closing: Counter[str] = Counter()
        for first, last, booked_in, repriced in self._rows(_SPANS):
            if repriced == session_id:
                self._add_margins(first, last)
            else:
                self._add_balances(first, last, is_booked_here=booked_in == session_id)
        cancellations = self._rows(_CANCELLATIONS)
        self.cancelled: set[int] = {deal for deal, _ in cancellations}
        # The deal that each opposite deal of this session takes back.
        self.reversed: dict[int, int] = {back: deal for deal, back in cancellations}

    def returns(self) -> Iterator[tuple[int, str, int, str, int]]:
        """Yield what went back outside any deal: the deal, a client, `isin_id`, reason and sum."""
        return self._connection.execute(_RETURNS, self._span)

    @cached_property
    def tariffs(self) -> dict[int, dict[str, Any]]:
        """By cancelled deal: its amount, and the exchange's tariff in its own session."""
        cursor: Any = self._connection.execute(_CANCELLED_DEALS, self._span)
        return {
            row[0]: dict(zip((name for name, _ in cursor.get_description()), row, strict=True))
            for row in cursor
        }

    def _add_margins(self, first: int, last: int) -> None:
        for client, isin_id, amount in self._connection.execute(_ARREARS, (first, last)):
            for code in chain(client):
                self.margins[code, isin_id] += amount
                self.closing[code] += amount

    def _add_balances(self, first: int, last: int, is_booked_here: bool) -> None:
        """A client that keeps no results would have lost this money at the next clearing."""
        gains: Counter[str] = Counter()
        for client, _, amount in self._connection.execute(_ARREARS, (first, last)):
            gains.update(dict.fromkeys(chain(client), amount))
        for (client,) in self._connection.execute(_KEPT_OFF_LIMITS, (first, last)):
            gains[client] = 0
        self.opening.update(gains)
        if not is_booked_here:
            self.closing.update(gains)

    def _rows(self, query: str) -> list[Any]:
        return self._connection.execute(query, self._span).fetchall()
