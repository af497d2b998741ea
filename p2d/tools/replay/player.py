"""Playing a recorded order log through a daemon, and checking that it trades as the exchange did.

The log is read twice. The first reading finds its contracts, and any damage, before anything
trades. A temporary sandbox then lists those contracts, and the second reading is played into it.
"""

import re
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from types import FrameType
from typing import Final

from p2d.client.blocking import Gateway
from p2d.client.errors import ConnectionFailed
from p2d.client.events import Online, Transaction
from p2d.formats import qsh
from p2d.formats.errors import FileError
from p2d.home.sandbox import SANDBOX
from p2d.rows import Deal
from p2d.scheme.definitions import Definitions, FutureDefinition, UnderlyingDefinition
from p2d.scheme.units import MAX_PRICE, PRICE_PLACES, parse_scaled
from p2d.testing import Exchange
from p2d.tools.replay.book import CommandBatch, RecordedBook, ReplayOutcome, side_of

_STOP_SIGNALS: Final = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# One broker sends both sides, as only one link keeps the commands in order.
_LOGIN: Final = "q1du"
_UNDERLYING: Final = "QSH"


def survey(path: Path) -> tuple[int, list[FutureDefinition]]:
    """Count the records and list the contracts. A broken file fails here, before any trading."""
    if path.exists() and not path.is_file():
        raise FileError(path, None, "not a regular file; a replay reads its log twice")
    total = 0
    first_prices: dict[int, int] = {}
    with qsh.read_order_log(path) as (header, records):
        for record in records:
            total += 1
            if record.flags & qsh.ADD and side_of(record):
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


def market_of(futures: list[FutureDefinition]) -> Definitions:
    return Definitions(
        underlyings=(UnderlyingDefinition(code=_UNDERLYING),),
        futures=tuple(futures),
        accounts=SANDBOX.accounts,
        logins=SANDBOX.logins,
    )


@contextmanager
def sandbox(futures: list[FutureDefinition]) -> Iterator[Gateway]:
    cleanup = ExitStack()
    try:
        with _uninterrupted():
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="p2d-replay-"))
            exchange = Exchange(folder, definitions=market_of(futures))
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

    handlers = {number: signal.signal(number, note) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


_MAX_UNPAIRED: Final = 100_000  # fills or trades; far more than one order makes
_RECORDS_BETWEEN_COMPARISONS: Final = 10_000
_RECORDS_BETWEEN_REPORTS: Final = 250


def replay(
    path: Path, progress: Callable[[int, int], None] = lambda done, total: None
) -> ReplayOutcome:
    """Play the file in a sandbox of its own. `progress` gets the records played, of how many."""
    total, futures = survey(path)
    with sandbox(futures) as gateway, qsh.read_order_log(path) as (_, records):
        player = _Player(gateway, futures)
        for record in records:
            player.play(record)
            if record.number % _RECORDS_BETWEEN_REPORTS == 0:
                progress(record.number, total)
        outcome = player.finish()
        progress(total, total)
    return outcome


class _Player:
    """The player, which hands each record to its book, and the daemon's deals to their tapes."""

    def __init__(self, gateway: Gateway, futures: list[FutureDefinition]) -> None:
        self._deals = DealReader(gateway)
        self._outcome = ReplayOutcome()
        self._batch = CommandBatch(gateway)
        self._books = [RecordedBook(future, self._batch, self._outcome) for future in futures]

    def play(self, record: qsh.QshRecord) -> None:
        self._outcome.records += 1
        self._books[record.stream].apply(record)
        if record.number % _RECORDS_BETWEEN_COMPARISONS == 0:
            self._compare(_MAX_UNPAIRED)

    def finish(self) -> ReplayOutcome:
        for book in self._books:
            book.release()
        self._compare(may_wait=0)
        return self._outcome

    def _compare(self, may_wait: int) -> None:
        self._batch.send()
        for deal in self._deals.read():
            self._outcome.trades += 1
            self._outcome.contracts += deal.amount
            book = self._books[deal.isin_id - 1]
            orders = book.by_daemon_id
            book.tape.add_deal(deal, orders.get(deal.id_ord_buy), orders.get(deal.id_ord_sell))
        for book in self._books:
            book.tape.compare(may_wait)
            book.forget_finished()


class DealReader:
    """A reader of the daemon's deals. Each reading gives those since the last."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._replstate: str | None = None

    def read(self) -> Iterator[Deal]:
        """A live listener could not tell a late deal from a missing one. Catching up can."""
        with self._gateway.listen(
            "FORTS_FUTTRADE_REPL",
            "snapshot",
            tables=["deal"],
            replstate=self._replstate,
            reconnect=False,
        ) as listener:
            for event in listener:
                if isinstance(event, Transaction):
                    yield from event.rows("deal", Deal)
                elif isinstance(event, Online):
                    self._replstate = event.replstate
                    return
        raise ConnectionFailed("the daemon closed its deal stream")
