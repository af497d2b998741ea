"""Finding out from the order log what became of an order whose reply never came.

The search reads the whole log, and takes the last addition that matches the command: the login, the
account, the terms, and the `ext_id` and `local_stamp`. The later rows of that order give its state.

Finding nothing proves that the order was not placed only if the log reaches back to before it was
sent. The log does so if nothing has been cleared from it since the link logged in, or if it still
has an order that was accepted before this one was sent. Otherwise the search raises `CannotTell`.
"""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal, InvalidOperation
from typing import Final, Literal, TypeAlias

from p2d.client.book import EVENTS_TABLE, LOG_TABLE, log_request
from p2d.client.errors import CannotTell, OutcomeUnknown
from p2d.client.events import ClearDeleted, Event, LifeNum, Transaction
from p2d.scheme import flags
from p2d.scheme.commands.orders import FutAddMultiLegOrder, FutAddOrder, OptAddOrder
from p2d.scheme.streams import FUTURES, OPTIONS
from p2d.scheme.tables.orders import MultilegOrderLog, OrderLog
from p2d.scheme.tables.system import SysEvent
from p2d.scheme.units import to_ns
from p2d.wire.control import Listen

AddOrder: TypeAlias = FutAddOrder | OptAddOrder | FutAddMultiLegOrder
_LogRow: TypeAlias = OrderLog | MultilegOrderLog

_MULTILEG_TABLE: Final = "multileg_orders_log"


@dataclass(frozen=True, slots=True)
class FoundOrder:
    """An order that was placed. One that has since been moved is `removed`.

    One that was carried into a new session has a new id, and this is the latest.
    """

    id: int
    state: Literal["resting", "filled", "removed"]
    filled: int
    rest: int


class OrderSearch:
    """The search for one order. Give it the events of `request`, and then ask for the `result`."""

    def __init__(self, command: AddOrder, error: OutcomeUnknown | None, login: str) -> None:
        if not isinstance(command, AddOrder):
            name = type(command).__name__
            raise TypeError(
                f"only a FutAddOrder, an OptAddOrder or a FutAddMultiLegOrder can be found, "
                f"not a {name}"
            )
        if not command.ext_id and command.local_stamp is None:
            raise ValueError(
                "an order can be found only by its ext_id or local_stamp; it has neither"
            )
        if error is not None and error.login not in ("", login):
            raise ValueError(
                f"the order was sent by {error.login}, and only that login can find it"
            )
        self.link = "" if error is None else error.link
        self.section = OPTIONS if isinstance(command, OptAddOrder) else FUTURES
        is_multileg = isinstance(command, FutAddMultiLegOrder)
        self._table = _MULTILEG_TABLE if is_multileg else LOG_TABLE
        self._row_type: type[_LogRow] = MultilegOrderLog if is_multileg else OrderLog
        self._command = command
        self._login = login
        stamp = command.local_stamp
        if isinstance(stamp, datetime) and stamp.tzinfo is None:
            raise ValueError("local_stamp needs a time zone")
        self._stamp_ns = to_ns(stamp) if isinstance(stamp, datetime) else stamp
        self._latest: _LogRow | None = None  # the last row of the last order that matched
        self._filled = 0
        self._session_id = 0
        self._first_id = 0
        self._sent_after_revision = 0 if error is None else error.revision
        self._sent_after_order = 0 if error is None else error.last_order_id
        self._cleared_below = 0
        self._revision = 0  # of the last row read
        self._has_earlier_order = False  # If so, the log reaches back far enough.

    def request(self, lifenum: int) -> Listen:
        return log_request("snapshot", lifenum, 0, self.section, self._table)

    def apply(self, event: Event) -> None:
        if isinstance(event, LifeNum):
            self._start_over()
        elif isinstance(event, ClearDeleted) and event.table == self._table:
            self._cleared_below = event.rev
            if event.rev > self._revision + 1:  # Rows may have been skipped.
                self._start_over()
        elif isinstance(event, Transaction):
            for row in event.rows(self._table, self._row_type):
                self._read(row)
            for notice in event.rows(EVENTS_TABLE, SysEvent):
                self._session_id = max(self._session_id, notice.sess_id)

    def result(self) -> FoundOrder | None:
        row = self._latest
        if row is None:
            if self._has_earlier_order or self._cleared_below <= self._sent_after_revision + 1:
                return None
            raise CannotTell(
                "cannot tell whether the order was placed: the order log has been cleared below "
                f"revision {self._cleared_below}, and the order may have been sent before that"
            )
        # The main clearing removes every order without a row in the log.
        if row.amount_rest and row.sess_id >= self._session_id:
            return FoundOrder(row.id_ord, "resting", self._filled, row.amount_rest)
        is_filled = self._filled == self._command.amount
        return FoundOrder(row.id_ord, "filled" if is_filled else "removed", self._filled, 0)

    def _start_over(self) -> None:
        self._latest, self._revision, self._has_earlier_order = None, 0, False

    def _read(self, row: _LogRow) -> None:
        self._revision = row.replRev
        if row.action == flags.ADDED:
            self._has_earlier_order |= row.id_ord <= self._sent_after_order
            if self._matches(row):
                self._latest, self._first_id, self._filled = row, row.id_ord, 0
            elif self._is_carried_over(row):
                self._latest = row
        elif self._latest is not None and row.id_ord == self._latest.id_ord:
            self._latest = row
            self._filled += 0 if row.action == flags.REMOVED else row.amount

    def _is_carried_over(self, row: _LogRow) -> bool:
        # A move keeps `id_ord1` too, but has first removed the order.
        last = self._latest
        return last is not None and last.amount_rest > 0 and row.id_ord1 == self._first_id

    def _matches(self, row: _LogRow) -> bool:
        command = self._command
        return (
            row.ext_id == command.ext_id
            and row.raw[self._row_type.local_stamp.index] == self._stamp_ns
            and row.login_from == self._login
            and row.client_code.startswith(command.broker_code)
            and row.client_code.endswith(command.client_code)
            and (row.dir, row.amount) == (command.dir, command.amount)
            and _has_price_of(command, row)
            # A move, and the carrying of an order into a new session, also log an addition.
            and not row.status & flags.STATUS_MOVED
            and row.id_ord1 in (0, row.id_ord)
        )


def _has_price_of(command: AddOrder, row: _LogRow) -> bool:
    if isinstance(command, FutAddMultiLegOrder) and isinstance(row, MultilegOrderLog):
        # The row's `price` is the near leg's, which the exchange usually chooses.
        return (row.isin_id, row.rate_price) == (command.isin_id, _decimal(command.rate_price))
    return row.price == _decimal(command.price)


def _decimal(price: str) -> Decimal | None:
    try:
        return Decimal(price)
    except (InvalidOperation, TypeError):
        return None
