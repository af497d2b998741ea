"""Playing a recorded order log through a daemon, and checking that it trades as the exchange did.

Only adds and removals are sent. The fills are the answer sheet: they are paired into trades and
compared, in order, with the deals on the daemon's stream.

An add is held back until the records that may change it have been read, as a cross-trade removal
and a snapshot's fill do. Commands then go out in batches. A batch ends where a removal needs the
id of an order whose add has not been answered.
"""

import re
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any, Final, NamedTuple

from p2d.client.blocking import Gateway
from p2d.client.errors import ConnectionFailed
from p2d.client.events import Online, Transaction
from p2d.formats import qsh
from p2d.formats.errors import FileError
from p2d.messages import FutAddOrder, FutDelOrder, FutDelUserOrders
from p2d.rows import Deal
from p2d.sandbox import SANDBOX
from p2d.scheme import flags
from p2d.scheme.definitions import Definitions, FutureDefinition, UnderlyingDefinition
from p2d.scheme.message import Command
from p2d.scheme.units import MAX_I4, MAX_PRICE, PRICE_PLACES, parse_scaled, to_decimal, to_text
from p2d.testing import Exchange

STOP_SIGNALS: Final = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
MISMATCHES_DESCRIBED: Final = 5  # The first is the cause; most later ones only follow from it.

# One broker sends both sides, as only one link keeps the commands in order.
_LOGIN: Final = "q1du"
_CLIENTS: Final = {flags.BUY: "001", flags.SELL: "003"}
_SIDES: Final = {qsh.BUY: flags.BUY, qsh.SELL: flags.SELL}
_UNDERLYING: Final = "QSH"

_MAX_BATCH: Final = 4096  # what the daemon takes in one commit
_MAX_UNPAIRED: Final = 100_000  # fills or trades; far more than one order makes
_RECORDS_BETWEEN_COMPARISONS: Final = 10_000
_RECORDS_BETWEEN_REPORTS: Final = 250


class Mismatch(NamedTuple):
    record: int
    text: str


@dataclass
class Outcome:
    """`trades` and `contracts` are the daemon's."""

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
        del self.first_mismatches[MISMATCHES_DESCRIBED:]


def replay(path: Path, progress: Callable[[int, int], None] = lambda done, total: None) -> Outcome:
    """Play the file in a sandbox of its own. `progress` gets the records played, of how many."""
    total, futures = _survey(path)
    with _sandbox(futures) as gateway, qsh.read_order_log(path) as (_, records):
        player = _Player(gateway, futures)
        for record in records:
            player.play(record)
            if record.number % _RECORDS_BETWEEN_REPORTS == 0:
                progress(record.number, total)
        outcome = player.finish()
        progress(total, total)
    return outcome


def _survey(path: Path) -> tuple[int, list[FutureDefinition]]:
    """Count the records and list the contracts. A broken file fails here, before any trading."""
    if path.exists() and not path.is_file():
        raise FileError(path, None, "not a regular file; a replay reads its log twice")
    total = 0
    first_prices: dict[int, int] = {}
    with qsh.read_order_log(path) as (header, records):
        for record in records:
            total += 1
            if record.flags & qsh.ADD and _side(record):
                first_prices.setdefault(record.stream, record.price)
    if not total:
        raise FileError(path, None, "the log is empty: it has a header, but no records")
    futures: list[FutureDefinition] = []
    for index, security in enumerate(header.streams):
        isin = security.ticker
        # The name only labels the book, so one that cannot be listed is replaced.
        if not re.fullmatch(r"(?!QSH-)[A-Za-z0-9][!-~]{0,24}", isin) or any(
            future.isin == isin for future in futures
        ):
            isin = f"QSH-{index}"
        futures.append(_future(isin, index, _step(path, security), first_prices.get(index, 1)))
    return total, futures


def _step(path: Path, security: qsh.Security) -> int:
    text = f"{security.price_step:f}"
    step = parse_scaled(text, PRICE_PLACES)
    if not step or step > MAX_PRICE:
        cause = f"the price step {text} is not a positive price with up to {PRICE_PLACES} decimals"
        raise FileError(path, None, cause)
    return step


def _future(isin: str, index: int, step: int, first_price: int) -> FutureDefinition:
    return FutureDefinition(
        isin=isin,
        isin_id=index + 1,
        underlying=_UNDERLYING,
        short_isin=isin,
        min_step=step,
        step_price=step,
        settlement_price=step * min(max(first_price, 1), MAX_PRICE // step),
        limit=0,
        deposit=0,
        last_day=date(2099, 12, 31),
    )


def _side(record: qsh.Record) -> int:
    """0 for a record that has no place in the book."""
    if record.flags & (qsh.NON_SYSTEM | qsh.NON_ZERO_REPL_ACT):
        return 0
    return _SIDES.get(record.flags & (qsh.BUY | qsh.SELL), 0)


@contextmanager
def _sandbox(futures: list[FutureDefinition]) -> Iterator[Gateway]:
    definitions = Definitions(
        underlyings=(UnderlyingDefinition(code=_UNDERLYING),),
        futures=tuple(futures),
        accounts=SANDBOX.accounts,
        logins=SANDBOX.logins,
    )
    cleanup = ExitStack()
    try:
        with _uninterrupted():
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="p2d-replay-"))
            exchange = Exchange(folder, definitions=definitions)
            cleanup.enter_context(exchange)
            # Killed before it is stopped: its file is thrown away, and Ctrl-C may have reached it.
            cleanup.callback(exchange.kill)
        yield exchange.connect(_LOGIN)
    finally:
        with _uninterrupted():
            cleanup.close()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off stop signals, which would leave a daemon or its folder with nobody to remove it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        received.append(number)

    handlers = {number: signal.signal(number, note) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


@dataclass(slots=True)
class _Order:
    id: int  # in the log
    record: int
    side: int
    price: int  # in steps
    rest: int  # as the log has it
    amount: int  # to send
    filled: int = 0
    daemon_id: int | None = None  # None until the add is answered; 0 if it was refused


class _Trade(NamedTuple):
    price: Decimal
    amount: int
    buy_id: int | None
    sell_id: int | None

    def __str__(self) -> str:
        price = f"{self.price:f}".rstrip("0").rstrip(".")
        buy, sell = ("unknown" if each is None else each for each in (self.buy_id, self.sell_id))
        return f"{self.amount} at {price} (buy order {buy}, sell order {sell})"


class _Batch:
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


class _Tape:
    """One contract's trades, in the log and in the daemon, compared in order."""

    def __init__(self, step: int, outcome: Outcome) -> None:
        self._step = step
        self._outcome = outcome
        self._first_fills: dict[int, qsh.Record] = {}  # by deal id
        self._logged: deque[tuple[int, _Trade]] = deque()
        self._made: deque[tuple[int, _Trade]] = deque()

    def add_fill(self, fill: qsh.Record) -> None:
        first = self._first_fills.pop(fill.deal_id, None)
        if first is None:
            self._first_fills[fill.deal_id] = fill
            return
        buy, sell = (first, fill) if first.flags & qsh.BUY else (fill, first)
        terms = (first.amount, first.deal_price)
        if _side(buy) == _side(sell) or terms != (fill.amount, fill.deal_price):
            self._outcome.differ(fill.number, f"the two fills of deal {fill.deal_id} disagree")
        price = to_decimal(first.deal_price * self._step, PRICE_PLACES)
        trade = _Trade(price, first.amount, buy.order_id, sell.order_id)
        self._logged.append((first.number, trade))

    def add_deal(self, deal: Deal, buy: _Order | None, sell: _Order | None) -> None:
        record = max(buy.record if buy else 0, sell.record if sell else 0) or self._outcome.records
        ids = (buy.id if buy else None, sell.id if sell else None)
        self._made.append((record, _Trade(deal.price, deal.amount, *ids)))

    def awaited_orders(self) -> set[int | None]:
        """Those that the log has filled, and the daemon not yet: the other order may be held."""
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


class _Book:
    """One contract's orders as the log has them, and the commands that give the daemon the same."""

    def __init__(self, future: FutureDefinition, batch: _Batch, outcome: Outcome) -> None:
        self.tape = _Tape(future.min_step, outcome)
        self.by_daemon_id: dict[int, _Order] = {}
        self._future = future
        self._batch = batch
        self._differ = outcome.differ
        self._live: dict[int, _Order] = {}  # oldest first
        self._held: dict[int, _Order] = {}

    def apply(self, record: qsh.Record) -> None:
        if record.flags & qsh.FLOW_START:
            self._empty(record)
        if not _side(record):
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
                client_code=_CLIENTS[order.side],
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

    def _empty(self, record: qsh.Record) -> None:
        def check(reply: Any) -> None:
            if reply.code:
                self._differ(record.number, f"the book was not emptied: {reply.message}")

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
        order = _Order(record.order_id, record.number, _side(record), record.price, amount, amount)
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

    def _resize(self, held: _Order, amount: int) -> None:
        held.amount = amount
        if not amount:
            del self._held[held.id]

    def _take_back(self, first: _Order, record: int) -> None:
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

    def _delete(self, order: _Order, record: int, stated: int) -> None:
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

    def _on_added(self, order: _Order, reply: Any) -> None:
        order.daemon_id = reply.order_id
        if reply.code:
            self._differ(order.record, f"order {order.id} was refused: {reply.message}")
        else:
            self.by_daemon_id[reply.order_id] = order


class _Player:
    """Hands each record to its book, and from time to time the daemon's deals to their tapes."""

    def __init__(self, gateway: Gateway, futures: list[FutureDefinition]) -> None:
        self._gateway = gateway
        self._outcome = Outcome()
        self._batch = _Batch(gateway)
        self._books = [_Book(future, self._batch, self._outcome) for future in futures]
        self._replstate: str | None = None

    def play(self, record: qsh.Record) -> None:
        self._outcome.records += 1
        self._books[record.stream].apply(record)
        if record.number % _RECORDS_BETWEEN_COMPARISONS == 0:
            self._compare(_MAX_UNPAIRED)

    def finish(self) -> Outcome:
        for book in self._books:
            book.release()
        self._compare(may_wait=0)
        return self._outcome

    def _compare(self, may_wait: int) -> None:
        self._batch.send()
        for deal in self._new_deals():
            self._outcome.trades += 1
            self._outcome.contracts += deal.amount
            book = self._books[deal.isin_id - 1]
            orders = book.by_daemon_id
            book.tape.add_deal(deal, orders.get(deal.id_ord_buy), orders.get(deal.id_ord_sell))
        for book in self._books:
            book.tape.compare(may_wait)
            book.forget_finished()

    def _new_deals(self) -> Iterator[Deal]:
        """A live listener could not tell a late deal from a missing one. Catching up can."""
        with self._gateway.listen(
            "FORTS_FUTTRADE_REPL", "snapshot", tables=["deal"], replstate=self._replstate
        ) as listener:
            for event in listener:
                if isinstance(event, Transaction):
                    yield from event.rows("deal", Deal)
                elif isinstance(event, Online):
                    self._replstate = event.replstate
                    return
        raise ConnectionFailed("the daemon closed its deal stream")
