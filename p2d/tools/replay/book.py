"""One contract of a recorded order log: the commands that rebuild its book, and its trades.

Only the log's adds and removals are sent. An add is held back until the records that may change it
have been read, as a cross-trade removal and a snapshot's fill do. Commands then go out in batches.
A batch ends where a removal needs the id of an order whose add has not been answered.

The log's fills are the answer sheet. A `Tape` pairs them into trades, and compares those in order
with the daemon's deals.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any, Final, NamedTuple

from p2d.client.blocking import Gateway
from p2d.formats import qsh
from p2d.messages import FutAddOrder, FutDelOrder, FutDelUserOrders
from p2d.rows import Deal
from p2d.scheme import flags
from p2d.scheme.definitions import FutureDefinition
from p2d.scheme.message import Command
from p2d.scheme.units import MAX_I4, PRICE_PLACES, to_decimal, to_text

_MISMATCHES_DESCRIBED: Final = 5  # The first is the cause; most later ones only follow from it.
_SIDES: Final = {qsh.BUY: flags.BUY, qsh.SELL: flags.SELL}


class Mismatch(NamedTuple):
    """A place where the daemon did otherwise than the log."""

    record: int
    text: str


@dataclass
class ReplayOutcome:
    """The totals of a replay, and its mismatches. `trades` and `contracts` are the daemon's."""

    records: int = 0
    trades: int = 0
    contracts: int = 0
    mismatches: int = 0
    first_mismatches: list[Mismatch] = field(default_factory=list)

    def differ(self, record: int, text: str) -> None:
        # Trades are compared later than removals, so differences are not found in order.
        self.mismatches += 1
        self.first_mismatches.append(Mismatch(record, text))
        self.first_mismatches.sort()
        del self.first_mismatches[_MISMATCHES_DESCRIBED:]


def side_of(record: qsh.QshRecord) -> int:
    """Return the record's side, or 0 if it has no place in the book."""
    if record.flags & (qsh.NON_SYSTEM | qsh.NON_ZERO_REPL_ACT):
        return 0
    return _SIDES.get(record.flags & (qsh.BUY | qsh.SELL), 0)


@dataclass(slots=True)
class RecordedOrder:
    """An order of the log, with the id that the daemon gave it."""

    id: int  # in the log
    record: int
    side: int
    price: int  # in steps
    rest: int  # as the log has it
    amount: int  # to send
    filled: int = 0
    daemon_id: int | None = None  # None until the add is answered; 0 if it was refused


class _TapeTrade(NamedTuple):
    """A trade in the terms in which the log and the daemon are compared."""

    price: Decimal
    amount: int
    buy_id: int | None
    sell_id: int | None

    def __str__(self) -> str:
        price = f"{self.price:f}".rstrip("0").rstrip(".")
        buy, sell = ("unknown" if each is None else each for each in (self.buy_id, self.sell_id))
        return f"{self.amount} at {price} (buy order {buy}, sell order {sell})"


class Tape:
    """One contract's trades, in the log and in the daemon, compared in order."""

    def __init__(self, step: int, outcome: ReplayOutcome) -> None:
        self._step = step
        self._outcome = outcome
        self._first_fills: dict[int, qsh.QshRecord] = {}  # by deal id
        self._logged: deque[tuple[int, _TapeTrade]] = deque()
        self._made: deque[tuple[int, _TapeTrade]] = deque()

    def add_fill(self, fill: qsh.QshRecord) -> None:
        first = self._first_fills.pop(fill.deal_id, None)
        if first is None:
            self._first_fills[fill.deal_id] = fill
            return
        buy, sell = (first, fill) if first.flags & qsh.BUY else (fill, first)
        terms = (first.amount, first.deal_price)
        if side_of(buy) == side_of(sell) or terms != (fill.amount, fill.deal_price):
            self._outcome.differ(fill.number, f"the two fills of deal {fill.deal_id} disagree")
        price = to_decimal(first.deal_price * self._step, PRICE_PLACES)
        trade = _TapeTrade(price, first.amount, buy.order_id, sell.order_id)
        self._logged.append((first.number, trade))

    def add_deal(self, deal: Deal, buy: RecordedOrder | None, sell: RecordedOrder | None) -> None:
        record = max(buy.record if buy else 0, sell.record if sell else 0) or self._outcome.records
        ids = (buy.id if buy else None, sell.id if sell else None)
        self._made.append((record, _TapeTrade(deal.price, deal.amount, *ids)))

    def awaited_orders(self) -> set[int | None]:
        """Return the orders that the log has filled and the daemon has not, as yet.

        The other order of such a trade may still be held back.
        """
        paired = {each for _, trade in self._logged for each in (trade.buy_id, trade.sell_id)}
        return paired | {fill.order_id for fill in self._first_fills.values()}

    def compare(self, may_wait: int) -> None:
        """Up to `may_wait` of each kind are left for their other halves, which may yet come."""
        differ = self._outcome.differ
        while self._logged and self._made:
            (record, logged), (_, made) = self._logged.popleft(), self._made.popleft()
            if logged != made:
                differ(record, f"the log trades {logged}; the daemon traded {made}")
        while len(self._logged) > may_wait:
            record, logged = self._logged.popleft()
            differ(record, f"the log trades {logged}; the daemon did not")
        while len(self._made) > may_wait:
            record, made = self._made.popleft()
            differ(record, f"the daemon traded {made}; the log does not")
        for fill in list(self._first_fills.values())[: -may_wait or None]:
            del self._first_fills[fill.deal_id]
            differ(fill.number, f"deal {fill.deal_id} has only one fill")


CLIENTS: Final = {flags.BUY: "001", flags.SELL: "003"}
_MAX_BATCH: Final = 4096  # what the daemon takes in one commit


class CommandBatch:
    """The commands that are yet to be sent, each with what to do with its reply."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._calls: list[tuple[Command[Any], Callable[[Any], None]]] = []

    def add(self, command: Command[Any], on_reply: Callable[[Any], None]) -> None:
        self._calls.append((command, on_reply))
        if len(self._calls) >= _MAX_BATCH:
            self.send()

    def send(self) -> None:
        calls, self._calls = self._calls, []
        replies = self._gateway.call_many(command for command, _ in calls)
        for (_, on_reply), reply in zip(calls, replies, strict=True):
            on_reply(reply)


class RecordedBook:
    """One contract's orders as the log has them, and the commands that give the daemon the same."""

    def __init__(
        self, future: FutureDefinition, batch: CommandBatch, outcome: ReplayOutcome
    ) -> None:
        self.tape = Tape(future.min_step, outcome)
        self.by_daemon_id: dict[int, RecordedOrder] = {}
        self._future = future
        self._batch = batch
        self._differ = outcome.differ
        self._live: dict[int, RecordedOrder] = {}  # oldest first
        self._held: dict[int, RecordedOrder] = {}

    def apply(self, record: qsh.QshRecord) -> None:
        if record.flags & qsh.FLOW_START:
            self.empty(record.number)
        if not side_of(record):
            return
        if record.flags & qsh.ADD:
            self._add(record)
        elif not record.flags & qsh.FILL:
            self._remove(record)
        elif record.flags & qsh.SNAPSHOT and not record.deal_id:
            self._set_remainder(record)
        else:
            self._fill(record)

    def release(self) -> None:
        """Queue the adds that were held back."""
        held, self._held = self._held, {}
        for order in held.values():
            command = FutAddOrder(
                isin=self._future.isin,
                client_code=CLIENTS[order.side],
                type=flags.LIMIT,
                dir=order.side,
                # What the field cannot hold, the daemon would refuse anyway.
                amount=min(max(order.amount, 0), MAX_I4),
                price=to_text(order.price * self._future.min_step, PRICE_PLACES),
            )
            self._batch.add(command, partial(self._on_added, order))

    def forget_finished(self) -> None:
        """Call this once the deals so far have been read."""
        awaited = self.tape.awaited_orders()
        self.by_daemon_id = {
            daemon_id: order
            for daemon_id, order in self.by_daemon_id.items()
            if self._live.get(order.id) is order or order.id in awaited
        }

    def empty(self, record: int) -> None:
        def check(reply: Any) -> None:
            if reply.code:
                self._differ(record, f"the book was not emptied: {reply.message}")

        self.release()
        self._live.clear()
        command = FutDelUserOrders(
            buy_sell=flags.BOTH_SIDES, non_system=flags.ANONYMOUS_ONLY, isin=self._future.isin
        )
        self._batch.add(command, check)

    def _add(self, record: qsh.QshRecord) -> None:
        if not record.flags & qsh.SNAPSHOT:
            self.release()
        if record.order_id in self._live or record.order_id in self._held:
            self._differ(record.number, f"order {record.order_id} is added twice")
            return
        amount = record.amount
        order = RecordedOrder(
            record.order_id, record.number, side_of(record), record.price, amount, amount
        )
        self._live[order.id] = self._held[order.id] = order

    def _fill(self, record: qsh.QshRecord) -> None:
        self.tape.add_fill(record)
        order = self._live.get(record.order_id)
        if order is not None:
            order.filled += record.amount
            order.rest = record.amount_rest
            if order.rest <= 0:
                del self._live[order.id]

    def _remove(self, record: qsh.QshRecord) -> None:
        order = self._live.pop(record.order_id, None)
        if order is None:
            self._check_removal(record.number, record.order_id, record.amount, None)
        elif record.flags & qsh.CROSS_TRADE and order.id in self._held:
            # The log has no owners, so the daemon cannot know where the order met its own.
            self._check_removal(record.number, order.id, record.amount, order.amount - order.filled)
            self._resize(order, order.filled)
        else:
            self._delete(order, record.number, record.amount)

    def _set_remainder(self, record: qsh.QshRecord) -> None:
        order = self._live.get(record.order_id)
        if order is None:
            self._differ(record.number, f"order {record.order_id} is not in the book")
            return
        if order.id not in self._held:
            self._take_back(order, record.number)
        order.rest = max(record.amount_rest, 0)
        self._resize(order, order.filled + order.rest)
        if not order.rest:
            del self._live[order.id]

    def _resize(self, held: RecordedOrder, amount: int) -> None:
        held.amount = amount
        if not amount:
            del self._held[held.id]

    def _take_back(self, first: RecordedOrder, record: int) -> None:
        """No command shrinks an order in place, so it and those behind it must be sent anew."""
        queue = [
            order
            for order in self._live.values()
            if (order.side, order.price) == (first.side, first.price)
            and order.record >= first.record
        ]
        for order in queue:
            self._delete(order, record, order.rest)
        for order in queue:
            order.amount, order.filled, order.daemon_id = order.rest, 0, None
            self._held[order.id] = order

    def _delete(self, order: RecordedOrder, record: int, stated: int) -> None:
        def check(reply: Any) -> None:
            self._check_removal(record, order.id, stated, None if reply.code else reply.amount)

        self.release()
        if order.daemon_id is None:
            self._batch.send()
        if order.daemon_id:  # A refused add has been counted already.
            self._batch.add(FutDelOrder(order_id=order.daemon_id), check)

    def _check_removal(self, record: int, order_id: int, stated: int, found: int | None) -> None:
        if found != stated:
            fact = "it was not in the book" if found is None else f"it had {found}"
            self._differ(record, f"the log removes {stated} of order {order_id}; {fact}")

    def _on_added(self, order: RecordedOrder, reply: Any) -> None:
        order.daemon_id = reply.order_id
        if reply.code:
            self._differ(order.record, f"order {order.id} was refused: {reply.message}")
        else:
            self.by_daemon_id[reply.order_id] = order
