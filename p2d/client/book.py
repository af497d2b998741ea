"""Order books, built by the manual's late join: the snapshot, and then the order log after it.

A join reads three streams in turn: the log for its life number, the snapshot of the books, and the
log from the snapshot's revision. The life number comes first so that, if it changes while the
snapshot is read, the log will say so. Whenever the log cannot be continued, because its life number
has changed or rows that were not yet read have been cleared, the builder joins again.
"""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Final, NamedTuple

from p2d.client.errors import ConnectionFailed, Error
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.client.link import Deadline, when_dropped
from p2d.client.streams import Replica
from p2d.client.subscriber import Follower, Subscriber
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
    """Ask for an order log after `revision`, with the events that announce each session."""
    # A file's first revision is never an order's, and zero would count as a reload in `p2d status`.
    revs = {table: max(revision, 1)}
    return Listen(section.trade.name, mode, [table, EVENTS_TABLE], lifenum=lifenum, revs=revs)


class Level(NamedTuple):
    """A price in a book, and the contracts that rest at it."""

    price: Decimal
    volume: int


@dataclass(slots=True)
class RestingOrder:
    """An order in a book, of which `rest` contracts are not yet filled."""

    id: int
    isin_id: int
    dir: int
    price: Decimal
    rest: int
    client_code: str  # empty for an order that is not yours
    sess_id: int


class BookBuilder:
    """The orders in the books that a login may see: its own or, with `full_log`, all.

    They are those of futures and spot or those of options, as each has a log of its own. Multi-leg
    orders are in neither: the snapshot leaves them out.
    """

    def __init__(
        self, subscribe: Callable[[Follower], Subscriber], reconnect: bool, options: bool
    ) -> None:
        self.orders: dict[int, RestingOrder] = {}  # by id, which is also their order of priority
        self.revision = 0  # of the last log row applied
        self.is_current = False
        self._volumes: dict[tuple[int, int], dict[Decimal, int]] = {}
        self._section = OPTIONS if options else FUTURES
        self._reconnects = reconnect
        self._has_joined = False
        self._lifenum: int | None = None
        self._snapshot: Replica | None = None  # while it is being read
        self._is_closed = False
        self._subscribe = subscribe
        self._subscribe_to_next()

    def bids(self, isin_id: int, depth: int | None = None) -> list[Level]:
        """Price levels, best first."""
        volumes = self._volumes.get((isin_id, flags.BUY), {})
        return [Level(*level) for level in sorted(volumes.items(), reverse=True)[:depth]]

    def offers(self, isin_id: int, depth: int | None = None) -> list[Level]:
        """Price levels, best first."""
        volumes = self._volumes.get((isin_id, flags.SELL), {})
        return [Level(*level) for level in sorted(volumes.items())[:depth]]

    async def _open(self) -> None:
        while not self.is_current:
            await self._follow(self._subscriber.expect())

    async def _poll(self, timeout: float | None) -> bool:
        deadline = Deadline(timeout)
        while await self._follow(self._subscriber.poll(deadline.left())):
            if self.is_current:
                return True
        return False

    def _close(self) -> None:
        self._is_closed, self.is_current = True, False
        self._subscriber.close()

    async def _follow(self, coming: Awaitable[Event | None]) -> bool:
        """Apply the event, and say whether there was one."""
        try:
            event = await coming
            if event is not None and not self._apply(event):
                self._unsubscribe()
                self._subscribe_to_next()
        except Error:
            self._close()
            raise
        if self._is_closed or (event is None and self._subscriber.has_ended):
            self._close()
        return event is not None

    def _subscribe_to_next(self) -> None:
        self._subscriber = self._subscribe(self._next_stream())
        self._unsubscribe = when_dropped(self, self._subscriber.close)

    def _next_stream(self) -> Follower:
        if self._lifenum is None:
            request = Listen(self._section.trade.name, "online")
        elif self._snapshot is not None:
            request = Listen(self._section.order_book.name, "snapshot")
        else:
            request = log_request("snapshot+online", self._lifenum, self.revision, self._section)
        return Follower(
            request, self._reconnects, retry_first_link=self._reconnects and self._has_joined
        )

    def _apply(self, event: Event) -> bool:
        """Return False if this stream has given all that it can, and the next one is due."""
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
        """Return False if the log cannot be continued, and a new snapshot is needed."""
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
