"""Order books built as the manual's late join prescribes: the snapshot, then the log after it."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Final, NamedTuple

from p2d.client.errors import ConnectionFailed
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.scheme import flags
from p2d.scheme.streams import FUTORDERBOOK, FUTTRADE
from p2d.scheme.tables.orders import BookOrder, OrderLog
from p2d.scheme.tables.system import SysEvent

SNAPSHOT_STREAM: Final = FUTORDERBOOK.name
LOG_STREAM: Final = FUTTRADE.name
LOG_TABLE: Final = "orders_log"
EVENTS_TABLE: Final = "sys_events"


class Level(NamedTuple):
    price: Decimal
    volume: int


@dataclass(slots=True)
class RestingOrder:
    id: int
    isin_id: int
    dir: int
    price: Decimal
    rest: int
    client_code: str  # empty for an order that is not yours
    sess_id: int


class Books:
    """The orders in the books that a login may see: its own or, with `full_log`, all."""

    def __init__(self) -> None:
        self.orders: dict[int, RestingOrder] = {}  # by id, which is also their order of priority
        self.revision = 0  # of the last log row applied
        self.is_current = False
        self._volumes: dict[tuple[int, int], dict[Decimal, int]] = {}

    def bids(self, isin_id: int, depth: int | None = None) -> list[Level]:
        """Price levels, best first."""
        volumes = self._volumes.get((isin_id, flags.BUY), {})
        return [Level(*level) for level in sorted(volumes.items(), reverse=True)[:depth]]

    def offers(self, isin_id: int, depth: int | None = None) -> list[Level]:
        """Price levels, best first."""
        volumes = self._volumes.get((isin_id, flags.SELL), {})
        return [Level(*level) for level in sorted(volumes.items())[:depth]]

    def _load(self, snapshot: dict[str, list[Any]], lifenum: int) -> dict[str, Any]:
        """Start from a snapshot, and return the options with which to listen to the log."""
        self.orders, self._volumes, self.is_current = {}, {}, False
        for row in sorted(snapshot["orders"], key=lambda row: row.id_ord):
            self._set_rest(row)
        self.revision = snapshot["info"][0].logRev
        return {
            "tables": [LOG_TABLE, EVENTS_TABLE],
            "lifenum": lifenum,
            "revs": {LOG_TABLE: self.revision},
        }

    def _apply(self, event: Event | None) -> bool:
        """Follow the log. False means that it cannot be followed: start from a new snapshot."""
        if isinstance(event, Transaction):
            for row in event.rows(LOG_TABLE, OrderLog):
                self._set_rest(row)
                self.revision = row.replRev
            for notice in event.rows(EVENTS_TABLE, SysEvent):
                self._forget_sessions_before(notice.sess_id)
        elif isinstance(event, Online):
            self.is_current = True
        elif isinstance(event, LifeNum) or (
            isinstance(event, ClearDeleted)
            and event.table == LOG_TABLE
            and event.rev > self.revision + 1
        ):
            return False
        elif isinstance(event, Close) or (event is None and not self.is_current):
            raise ConnectionFailed("the order log was closed")
        return True

    def _forget_sessions_before(self, session_id: int) -> None:
        """The main clearing removes every order without a row in the log."""
        for order in [order for order in self.orders.values() if order.sess_id < session_id]:
            self._change(order, 0)

    def _set_rest(self, row: OrderLog | BookOrder) -> None:
        if row.status & flags.STATUS_NEGOTIATED:
            return
        order = self.orders.get(row.id_ord)
        if order is None:
            order = RestingOrder(
                row.id_ord, row.isin_id, row.dir, row.price, 0, row.client_code, row.sess_id
            )
            self.orders[order.id] = order
        self._change(order, row.amount_rest)

    def _change(self, order: RestingOrder, rest: int) -> None:
        volumes = self._volumes.setdefault((order.isin_id, order.dir), {})
        volumes[order.price] = volumes.get(order.price, 0) + rest - order.rest
        order.rest = rest
        if not volumes[order.price]:
            del volumes[order.price]
        if not order.rest:
            del self.orders[order.id]
