"""What each client has traded in the session, and the log of the commissions charged on it.

An engine counts the deals that it makes itself, and only if there are tariffs. Those that an
earlier engine made in the same session are read from the file by the main clearing, so neither a
start nor a reload waits for them.
"""

from collections import Counter
from typing import Any, Final, TypeAlias

from p2d.engine.publish.rows import RowStore, Writer, by_name
from p2d.engine.reference.session import TradingSession
from p2d.engine.trading.events import DealEvent
from p2d.scheme import stored
from p2d.scheme.units import MAX_I8

# Contracts bought or sold, by client, `isin_id` and price.
Traded: TypeAlias = Counter[tuple[str, int, int]]

# Saved deals are read this many revisions at a time, so that they are never all in memory.
_REVISIONS_IN_A_READ: Final = 100_000
_DEAL_COLUMNS: Final = "id_deal id_ord_buy code_buy code_sell isin_id price amount"


class CommissionRows:
    """The session's trades by orders, and the writer of commissions."""

    def __init__(self, store: RowStore) -> None:
        self._saved = store.saved
        self._rows = Writer(store, stored.COMMISSIONS)
        self._started_at = store.revision
        self._traded: Traded = Counter()

    def count(self, deals: list[DealEvent]) -> None:
        """A multi-leg deal counts as its legs, and a technical deal has no orders."""
        for deal in deals:
            if deal.legs is None and deal.buy.id:
                isin_id = deal.buy.market.instrument.id
                for order in (deal.buy, deal.sell):
                    self._traded[order.portfolio.account.code, isin_id, deal.price] += deal.amount

    def discount(self, client_code: str, isin_id: int, price: int, amount: int) -> None:
        """Take away one side of a deal of this session that is being cancelled."""
        self._traded[client_code, isin_id, price] -= amount

    def take_traded(self, session: TradingSession) -> Traded:
        """Return the whole session's trades, and begin to count the next one's."""
        traded, self._traded = self._traded, Counter()
        first, last = session.first_revision - 1, self._started_at
        if first >= last:
            return traded
        corrections = self._saved.find(stored.CORRECTIONS, first, last, {})
        cancelled = {by_name(stored.CORRECTIONS, row)["id_deal"] for row in corrections}
        places = [stored.DEALS.positions[name] for name in _DEAL_COLUMNS.split()]
        for after in range(first, last, _REVISIONS_IN_A_READ):
            upto = min(after + _REVISIONS_IN_A_READ, last)
            for row in self._saved.find(stored.DEALS, after, upto, {}):
                deal_id, order_id, buyer, seller, isin_id, price, amount = [row[x] for x in places]
                if order_id and deal_id not in cancelled:
                    traded[buyer, isin_id, price] += amount
                    traded[seller, isin_id, price] += amount
        return traded

    def charged(self, client_code: str, deal: dict[str, Any]) -> list[dict[str, Any]]:
        """Return the charge that a cleared deal was part of, and what has been returned of it."""
        wanted = {
            "traded_sess_id": deal["sess_id"],
            "client_code": client_code,
            "isin_id": deal["isin_id"],
        }
        rows = self._saved.find(stored.COMMISSIONS, deal["replRev"], MAX_I8, wanted)
        return [by_name(stored.COMMISSIONS, row) for row in rows]

    def write(self, fields: dict[str, object]) -> None:
        self._rows.add_record(fields)
