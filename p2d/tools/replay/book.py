"""Turning a log's adds and removals into commands.

An add is held back until the records that may change it have been read, as a cross-trade removal
and a snapshot's fill do. Commands then go out in batches. A batch ends where a removal needs the
id of an order whose add has not been answered.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Final

from p2d.client.blocking import Gateway
from p2d.formats import qsh
from p2d.messages import FutAddOrder, FutDelOrder, FutDelUserOrders
from p2d.scheme import flags
from p2d.scheme.definitions import FutureDefinition
from p2d.scheme.message import Command
from p2d.scheme.units import MAX_I4, PRICE_PLACES, to_text
from p2d.tools.replay.tape import Order, Outcome, Tape, side_of

CLIENTS: Final = {flags.BUY: "001", flags.SELL: "003"}
_MAX_BATCH: Final = 4096  # what the daemon takes in one commit


class Batch:
    """Commands that are yet to be sent, each with what to do with its reply."""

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


class Book:
    """One contract's orders as the log has them, and the commands that give the daemon the same."""

    def __init__(self, future: FutureDefinition, batch: Batch, outcome: Outcome) -> None:
        self.tape = Tape(future.min_step, outcome)
        self.by_daemon_id: dict[int, Order] = {}
        self._future = future
        self._batch = batch
        self._differ = outcome.differ
        self._live: dict[int, Order] = {}  # oldest first
        self._held: dict[int, Order] = {}

    def apply(self, record: qsh.Record) -> None:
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

    def _add(self, record: qsh.Record) -> None:
        if not record.flags & qsh.SNAPSHOT:
            self.release()
        if record.order_id in self._live or record.order_id in self._held:
            self._differ(record.number, f"order {record.order_id} is added twice")
            return
        amount = record.amount
        order = Order(record.order_id, record.number, side_of(record), record.price, amount, amount)
        self._live[order.id] = self._held[order.id] = order

    def _fill(self, record: qsh.Record) -> None:
        self.tape.add_fill(record)
        order = self._live.get(record.order_id)
        if order is not None:
            order.filled += record.amount
            order.rest = record.amount_rest
            if order.rest <= 0:
                del self._live[order.id]

    def _remove(self, record: qsh.Record) -> None:
        order = self._live.pop(record.order_id, None)
        if order is None:
            self._check_removal(record.number, record.order_id, record.amount, None)
        elif record.flags & qsh.CROSS_TRADE and order.id in self._held:
            # The log has no owners, so the daemon cannot know where the order met its own.
            self._check_removal(record.number, order.id, record.amount, order.amount - order.filled)
            self._resize(order, order.filled)
        else:
            self._delete(order, record.number, record.amount)

    def _set_remainder(self, record: qsh.Record) -> None:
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

    def _resize(self, held: Order, amount: int) -> None:
        held.amount = amount
        if not amount:
            del self._held[held.id]

    def _take_back(self, first: Order, record: int) -> None:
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

    def _delete(self, order: Order, record: int, stated: int) -> None:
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

    def _on_added(self, order: Order, reply: Any) -> None:
        order.daemon_id = reply.order_id
        if reply.code:
            self._differ(order.record, f"order {order.id} was refused: {reply.message}")
        else:
            self.by_daemon_id[reply.order_id] = order
