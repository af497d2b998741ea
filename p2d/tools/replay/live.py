"""Feeding a recorded order log to a running sandbox, at the log's own pace.

Others may trade against it, so nothing is compared. Instead the book is kept from drifting: an
order that the log has filled is removed, in case a robot took the trade that was meant for it.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, Protocol

from p2d.client.blocking import Gateway, connect
from p2d.formats import qsh
from p2d.home import Home
from p2d.messages import FutDelOrder
from p2d.scheme.definitions import FutureDefinition
from p2d.tools.replay.book import Batch, Book
from p2d.tools.replay.listing import BROKER, LOGIN, list_contracts
from p2d.tools.replay.player import DealReader
from p2d.tools.replay.stage import survey
from p2d.tools.replay.tape import Order, Outcome

MAX_PAUSE_MS: Final = 60_000  # of the log's time, so that nobody waits out its night
_RECORDS_BETWEEN_COUNTS: Final = 2_000
# These may still change the add before them, which must therefore not be sent yet.
_CONTINUATION: Final = qsh.FILL | qsh.CROSS_TRADE | qsh.SNAPSHOT


class Interruption(Protocol):
    has_come: bool

    def sleep(self, seconds: float) -> None: ...


@dataclass
class Totals:
    records: int = 0
    trades: int = 0  # in which the log's orders took part
    contracts: int = 0
    with_others: int = 0  # those of the trades whose other side was not the log's
    refused: int = 0  # orders
    first_refusal: str = ""


def feed(
    path: Path,
    home: Home,
    url: str,
    speed: float,
    interruption: Interruption,
    on_listed: Callable[[list[str]], None] = lambda isins: None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Totals:
    """`speed` is the log's seconds for each real one; 0 for no pauses."""
    total, wanted = survey(path)
    futures = list_contracts(home, url, wanted)
    on_listed([future.isin for future in futures])
    with connect(url, LOGIN.name, LOGIN.name) as gateway, qsh.read_order_log(path) as (_, records):
        feeder, pace = _Feeder(gateway, futures), _Pace(speed)
        for record in records:
            if not record.flags & _CONTINUATION:
                if pace.seconds_until(record) > 0:
                    feeder.flush()
                    interruption.sleep(pace.seconds_until(record))
                if interruption.has_come:
                    break
                feeder.count_when_due()
                progress(record.number, total)
            feeder.play(record)
        feeder.count()
    return feeder.totals


class _Pace:
    """Goes by the recorder's clock, since a snapshot's orders carry their old times."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._due = time.monotonic()
        self._last_ms: int | None = None

    def seconds_until(self, record: qsh.Record) -> float:
        if self._speed and self._last_ms is not None:
            gap_ms = min(max(record.received_ms - self._last_ms, 0), MAX_PAUSE_MS)
            self._due += gap_ms / 1000 / self._speed
        self._last_ms = record.received_ms
        return self._due - time.monotonic()


class _SharedBook(Book):
    def __init__(self, future: FutureDefinition, batch: Batch, totals: Totals) -> None:
        super().__init__(future, batch, Outcome())
        self._totals = totals
        self._filled: list[Order] = []

    def release(self) -> None:
        super().release()
        filled, self._filled = self._filled, []
        if any(order.daemon_id is None for order in filled):
            self._batch.send()
        for order in filled:
            if order.daemon_id:
                self._batch.add(FutDelOrder(order_id=order.daemon_id), lambda reply: None)

    def _fill(self, record: qsh.Record) -> None:
        order = self._live.get(record.order_id)
        super()._fill(record)
        if order is not None and order.rest <= 0:
            self._filled.append(order)

    def _on_added(self, order: Order, reply: Any) -> None:
        order.daemon_id = reply.order_id
        if reply.code:
            self._totals.refused += 1
            self._totals.first_refusal = self._totals.first_refusal or reply.message


class _Feeder:
    def __init__(self, gateway: Gateway, futures: list[FutureDefinition]) -> None:
        self.totals = Totals()
        self._batch = Batch(gateway)
        self._books = [_SharedBook(future, self._batch, self.totals) for future in futures]
        self._ids = {future.isin_id for future in futures}
        self._counted_at = 0
        self._deals = DealReader(gateway)
        # An earlier replay's deals are not this one's, and its orders would be in the way.
        for _ in self._deals.read():
            pass
        for book in self._books:
            book.empty(0)
        self.flush()

    def play(self, record: qsh.Record) -> None:
        self.totals.records += 1
        self._books[record.stream].apply(record)

    def flush(self) -> None:
        for book in self._books:
            book.release()
        self._batch.send()

    def count_when_due(self) -> None:
        if self.totals.records - self._counted_at >= _RECORDS_BETWEEN_COUNTS:
            self.count()

    def count(self) -> None:
        self.flush()
        self._counted_at = self.totals.records
        for deal in self._deals.read():
            ours = deal.code_buy.startswith(BROKER) + deal.code_sell.startswith(BROKER)
            if ours and deal.isin_id in self._ids:
                self.totals.trades += 1
                self.totals.contracts += deal.amount
                self.totals.with_others += ours == 1
        for book in self._books:
            book.tape.compare(may_wait=0)  # only to let go of the log's fills
