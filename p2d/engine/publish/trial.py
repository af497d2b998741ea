"""The saved tables with only a sample of the resting orders, for trying new definitions on.

Definitions conflict with an order only by what they say of its account, its instrument or its
login. So an engine that starts on one order of each refuses just what a whole one would, at a small
part of the memory. It is good for nothing else, and is thrown away.
"""

from collections.abc import Iterable, Iterator

from p2d.engine.publish.snapshot import ORDER_TABLES
from p2d.engine.trading.order import Order
from p2d.scheme.commit import RawRow, Saved
from p2d.scheme.flags import XSTATUS_RFS
from p2d.scheme.model import Table


class TrialTables:
    def __init__(self, saved: Saved, resting: Iterable[Order]) -> None:
        """`resting` are the orders that the tables hold, oldest first."""
        self._saved = saved
        self._order_ids = _sample(resting)

    def load(self, table: Table, after: int = 0) -> Iterable[RawRow]:
        rows = self._saved.load(table, after)
        return self._sampled(table, rows) if table in ORDER_TABLES else rows

    def load_order_log(self, log: Table, after: int, last_old_id: int) -> Iterable[RawRow]:
        return self._sampled(log, self._saved.load_order_log(log, after, last_old_id))

    def count(self, table: Table, after: int) -> int:
        return self._saved.count(table, after)

    def last(self, table: Table) -> RawRow | None:
        return self._saved.last(table)

    def _sampled(self, table: Table, rows: Iterable[RawRow]) -> Iterator[RawRow]:
        position = table.positions["id_ord"]
        for row in rows:
            if row[position] in self._order_ids:
                yield row


def _sample(resting: Iterable[Order]) -> set[int]:
    """Take the oldest of each, so that a refusal names the same cause as a whole engine's would."""
    by_account: dict[str, int] = {}
    by_instrument: dict[int, int] = {}
    by_login: dict[str, int] = {}
    in_rfs_trades: list[int] = []  # A pending trade cannot be restored without its order.
    for order in resting:
        by_account.setdefault(order.portfolio.account.code, order.id)
        by_instrument.setdefault(order.market.instrument.id, order.id)
        by_login.setdefault(order.origin.login, order.id)
        if order.type_bits & XSTATUS_RFS:
            in_rfs_trades.append(order.id)
    return {*by_account.values(), *by_instrument.values(), *by_login.values(), *in_rfs_trades}
