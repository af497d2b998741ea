"""Order books built as the manual's late join prescribes: the snapshot, then the log after it."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Final, NamedTuple

from p2d.client.errors import ConnectionFailed
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.client.follower import Follower
from p2d.client.replica import Replica
from p2d.scheme import flags
from p2d.scheme.streams import FUTURES, OPTIONS, Section
from p2d.scheme.tables.orders import BookOrder, OrderLog
from p2d.scheme.tables.system import SysEvent
from p2d.wire.control import Listen, Mode

LOG_TABLE: Final = "orders_log"
EVENTS_TABLE: Final = "sys_events"


def log_request(
    mode: Mode, lifenum: int, revision: int, section: Section = FUTURES, table: str = LOG_TABLE
) -> Listen:
    # A file's first revision is never an order's, and zero would count as a reload in `p2d status`.
    revs = {table: max(revision, 1)}
    return Listen(section.trade.name, mode, [table, EVENTS_TABLE], None, lifenum, revs)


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
    """The orders in the books that a login may see: its own or, with `full_log`, all.

    They are those of futures and spot or those of options, as each has a log of its own. Multi-leg
    orders are in neither: the snapshot leaves them out.

    A join reads three streams in turn: the log for its life number, the snapshot, and the log. The
    life number is first so that, if it changes while the snapshot is read, the log will say so.
    """

    def __init__(self, reconnect: bool, options: bool) -> None:
        self.orders: dict[int, RestingOrder] = {}  # by id, which is also their order of priority
        self.revision = 0  # of the last log row applied
        self.is_current = False
        self._volumes: dict[tuple[int, int], dict[Decimal, int]] = {}
        self._section = OPTIONS if options else FUTURES
        self._reconnects = reconnect
        self._has_joined = False
        self._lifenum: int | None = None
        self._snapshot: Replica | None = None  # while it is being read

    def bids(self, isin_id: int, depth: int | None = None) -> list[Level]:
        """Price levels, best first."""
        volumes = self._volumes.get((isin_id, flags.BUY), {})
        return [Level(*level) for level in sorted(volumes.items(), reverse=True)[:depth]]

    def offers(self, isin_id: int, depth: int | None = None) -> list[Level]:
        """Price levels, best first."""
        volumes = self._volumes.get((isin_id, flags.SELL), {})
        return [Level(*level) for level in sorted(volumes.items())[:depth]]

    def _next_stream(self) -> Follower:
        if self._lifenum is None:
            request = Listen(self._section.trade.name, "online")
        elif self._snapshot is not None:
            request = Listen(self._section.order_book.name, "snapshot")
        else:
            request = log_request("snapshot+online", self._lifenum, self.revision, self._section)
        return Follower(request, self._reconnects, self._reconnects and self._has_joined)

    def _apply(self, event: Event) -> bool:
        """False means that this stream has given all that it can: go on to `_next_stream`."""
        if isinstance(event, Close):
            self.is_current = False
            if not self._reconnects:
                raise ConnectionFailed("the order log was closed")
        elif self._lifenum is None:
            if isinstance(event, LifeNum):
                self._lifenum = event.lifenum
                self._snapshot = Replica(self._section.order_book.name)
                return False
        elif self._snapshot is not None:
            self._snapshot.apply(event)
            if self._snapshot.is_online:
                self._load(self._snapshot.tables())
                return False
        elif not self._follow_log(event):
            self._lifenum, self.is_current = None, False
            return False
        return True

    def _load(self, snapshot: dict[str, list[Any]]) -> None:
        self.orders, self._volumes, self._snapshot = {}, {}, None
        for row in sorted(snapshot["orders"], key=lambda row: row.id_ord):
            self._set_rest(row)
        self.revision = snapshot["info"][0].logRev

    def _follow_log(self, event: Event) -> bool:
        """False means that it cannot be followed: start from a new snapshot."""
        if isinstance(event, Transaction):
            for row in event.rows(LOG_TABLE, OrderLog):
                self._set_rest(row)
                self.revision = row.replRev
            for notice in event.rows(EVENTS_TABLE, SysEvent):
                self._forget_sessions_before(notice.sess_id)
        elif isinstance(event, Online):
            self.is_current = self._has_joined = True
        elif isinstance(event, LifeNum) or (
            isinstance(event, ClearDeleted)
            and event.table == LOG_TABLE
            and event.rev > self.revision + 1
        ):
            return False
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
