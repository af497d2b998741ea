"""The demo's listener, which is there from the start and never asks for anything twice."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, Final

import p2d
from p2d.events import Event, LifeNum, Online, Transaction
from p2d.rows import OrderLog
from p2d.scheme import flags

STREAM: Final = "FORTS_FUTTRADE_REPL"
TABLES: Final = ("orders_log", "deal")


class Witness:
    """Keeps every row as it came, so that a gap or a repeat shows, and builds its own book."""

    def __init__(self) -> None:
        self.rows: dict[str, list[Any]] = {table: [] for table in TABLES}
        self.orders: dict[int, p2d.RestingOrder] = {}
        self.was_told_to_reload = False
        self._replstate: str | None = None
        self._listener: p2d.Listener | None = None

    def follow(self, gateway: p2d.Gateway) -> None:
        """Listen, from the last replstate if there is one."""
        self._listener = gateway.listen(
            STREAM, tables=TABLES, replstate=self._replstate, reconnect=False
        )

    def read(self, timeout: float = 0) -> None:
        """Take all that has arrived, after waiting up to `timeout` seconds for the first of it."""
        while self.read_one(timeout):
            timeout = 0

    def read_one(self, timeout: float) -> bool:
        try:
            event = self._listener.poll(timeout) if self._listener else None
        except p2d.ConnectionFailed:
            event = self._listener = None
        if event is not None:
            self._note(event)
        return event is not None

    def finish(self, gateway: p2d.Gateway) -> None:
        """Read to the stream's present end. Only mode `snapshot` says where that is."""
        if self._listener is not None:
            self._listener.close()
            self._listener = None
        rest = gateway.listen(
            STREAM, "snapshot", tables=TABLES, replstate=self._replstate, reconnect=False
        )
        for event in rest:
            self._note(event)

    def _note(self, event: Event) -> None:
        if isinstance(event, LifeNum) and self._replstate is not None:
            self.was_told_to_reload = True
        if isinstance(event, Transaction | Online):
            self._replstate = event.replstate
        if isinstance(event, Transaction):
            for table, rows in event.tables.items():
                self.rows[table] += rows
            for row in event.rows("orders_log", OrderLog):
                self.orders[row.id_ord] = p2d.RestingOrder(
                    row.id_ord,
                    row.isin_id,
                    row.dir,
                    row.price,
                    row.amount_rest,
                    row.client_code,
                    row.sess_id,
                )
                if not row.amount_rest:
                    del self.orders[row.id_ord]


def best_levels(
    orders: Iterable[p2d.RestingOrder], isin_id: int, side: int, depth: int
) -> list[p2d.Level]:
    volumes: Counter[Decimal] = Counter()
    for order in orders:
        if order.isin_id == isin_id and order.dir == side:
            volumes[order.price] += order.rest
    prices = sorted(volumes, reverse=side == flags.BUY)[:depth]
    return [p2d.Level(price, volumes[price]) for price in prices]
