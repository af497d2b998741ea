"""A temporary sandbox that lists the contracts of a log."""

import re
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from types import FrameType
from typing import Final

from p2d.client.blocking import Gateway
from p2d.formats import qsh
from p2d.formats.errors import FileError
from p2d.home.sandbox import SANDBOX
from p2d.scheme.definitions import Definitions, FutureDefinition, UnderlyingDefinition
from p2d.scheme.units import MAX_PRICE, PRICE_PLACES, parse_scaled
from p2d.testing import Exchange
from p2d.tools.replay.tape import side_of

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
