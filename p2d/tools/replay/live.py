"""Feeding a recorded order log to a running sandbox, at the log's own pace.

The log's contracts, and the accounts that will trade them, are first added to the sandbox's
refdata/. Others may trade against the log, so nothing is compared. Instead the book is kept from
drifting: an order that the log has filled is removed, in case a robot took the trade that was meant
for it.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, Protocol

from msgspec.structs import replace

from p2d.client.blocking import Gateway, connect
from p2d.client.transport import UnixAddress, parse_url
from p2d.formats import qsh
from p2d.home import CHEAP_HASHER, Home, HomeError
from p2d.messages import FutDelOrder
from p2d.scheme.access import Right, SecretHashes
from p2d.scheme.commands.admin import Status
from p2d.scheme.definitions import (
    AccountDefinition,
    Definitions,
    FutureDefinition,
    LoginDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import PRICE_PLACES, to_text
from p2d.tools.editing import HomeHistory, edit
from p2d.tools.replay.book import CLIENTS, CommandBatch, RecordedBook, RecordedOrder, ReplayOutcome
from p2d.tools.replay.player import DealReader, survey

# A firm of its own, so that the log's orders neither use a robot's money nor appear as its own.
_BROKER: Final = "QSH1"
LOGIN: Final = LoginDefinition(
    name="replay", scope=_BROKER, rights=frozenset({Right.TRADE}), other_rate=0
)
_ACCOUNTS: Final = (
    AccountDefinition(code=_BROKER[:2], name="Replayed market"),
    AccountDefinition(code=_BROKER, name="Replayed market", opening_money=10**14),
    *(
        AccountDefinition(code=_BROKER + code, name="Replayed market", is_unlimited=True)
        for code in CLIENTS.values()
    ),
)


def home_of(url: str) -> Path | None:
    """Return the folder of a Unix socket."""
    address = parse_url(url)
    return address.path.parent if isinstance(address, UnixAddress) else None


def _list_contracts(home: Home, url: str, wanted: list[FutureDefinition]) -> list[FutureDefinition]:
    """Give the contracts as they are listed. One that the sandbox has already keeps its terms."""
    with edit(home) as editor:
        if editor.daemon is None:
            raise HomeError(f"the daemon of {home.folder} is not running")
        status = editor.daemon.call(Status()).report
        if not status["sandbox"]:
            raise HomeError(f"{home.folder} is not a sandbox, and a replay trades only in one")
        if not _is_served(url, status["urls"]):
            raise HomeError(f"the daemon of {home.folder} does not listen at {url}")
        old, records = editor.definitions, HomeHistory(editor)
        defined, new_ids = {each.isin: each for each in old.futures}, records.new_ids()
        futures = [
            defined.get(each.isin)
            or replace(each, isin_id=records.ids.get(each.isin) or next(new_ids))
            for each in wanted
        ]
        for future, logged in zip(futures, wanted, strict=True):
            _check_fits(future, logged, records)
        credentials = {LOGIN.name: SecretHashes(CHEAP_HASHER.hash(LOGIN.name))} | editor.credentials
        editor.save(_with_players(_with_futures(old, futures)), credentials)
    # A log's prices are counted in its own steps.
    return [
        replace(each, min_step=logged.min_step)
        for each, logged in zip(futures, wanted, strict=True)
    ]


def _is_served(url: str, served: list[str]) -> bool:
    def place(url: str) -> object:
        address = parse_url(url)
        return address.path.resolve() if isinstance(address, UnixAddress) else address.port

    return place(url) in map(place, served)


def _check_fits(future: FutureDefinition, logged: FutureDefinition, records: HomeHistory) -> None:
    if future.isin in records.expired or future.last_day < records.trading_day:
        raise HomeError(f"{future.isin} has expired in this sandbox; use a new one")
    if logged.min_step % future.min_step:
        ours, theirs = (to_text(each.min_step, PRICE_PLACES) for each in (future, logged))
        raise HomeError(f"{future.isin} has the price step {ours} here, and {theirs} in the log")


def _with_futures(old: Definitions, futures: list[FutureDefinition]) -> Definitions:
    codes = {each.underlying for each in futures} - {each.code for each in old.underlyings}
    return replace(
        old,
        underlyings=(*old.underlyings, *(UnderlyingDefinition(code=code) for code in codes)),
        futures=(*old.futures, *(each for each in futures if each not in old.futures)),
    )


def _with_players(old: Definitions) -> Definitions:
    login = next((each for each in old.logins if each.name == LOGIN.name), None)
    if login is not None and login.scope != _BROKER:
        raise HomeError(f"a replay needs the login {LOGIN.name}, which acts for another account")
    codes = {each.code for each in old.accounts}
    return replace(
        old,
        accounts=(*old.accounts, *(each for each in _ACCOUNTS if each.code not in codes)),
        logins=old.logins if login else (*old.logins, LOGIN),
    )


_MAX_PAUSE_MS: Final = 60_000  # of the log's time, so that nobody waits out its night
_RECORDS_BETWEEN_COUNTS: Final = 2_000
# These may still change the add before them, which must therefore not be sent yet.
_CONTINUATION: Final = qsh.FILL | qsh.CROSS_TRADE | qsh.SNAPSHOT


class StopRequest(Protocol):
    """The user's wish to stop, which also cuts a pause short."""

    has_come: bool

    def sleep(self, seconds: float) -> None: ...


@dataclass
class FeedTotals:
    """The count of what a feed has played, traded and had refused."""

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
    interruption: StopRequest,
    on_listed: Callable[[list[str]], None] = lambda isins: None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> FeedTotals:
    """`speed` is the log's seconds for each real one; 0 for no pauses."""
    total, wanted = survey(path)
    futures = _list_contracts(home, url, wanted)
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
    """The pace of a feed, by the recorder's clock, since a snapshot's orders carry old times."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._due = time.monotonic()
        self._last_ms: int | None = None

    def seconds_until(self, record: qsh.QshRecord) -> float:
        if self._speed and self._last_ms is not None:
            gap_ms = min(max(record.received_ms - self._last_ms, 0), _MAX_PAUSE_MS)
            self._due += gap_ms / 1000 / self._speed
        self._last_ms = record.received_ms
        return self._due - time.monotonic()


class _SharedBook(RecordedBook):
    """A recorded book in which others trade too."""

    def __init__(self, future: FutureDefinition, batch: CommandBatch, totals: FeedTotals) -> None:
        super().__init__(future, batch, ReplayOutcome())
        self._totals = totals
        self._filled: list[RecordedOrder] = []

    def release(self) -> None:
        super().release()
        filled, self._filled = self._filled, []
        if any(order.daemon_id is None for order in filled):
            self._batch.send()
        for order in filled:
            if order.daemon_id:
                self._batch.add(FutDelOrder(order_id=order.daemon_id), lambda reply: None)

    def _fill(self, record: qsh.QshRecord) -> None:
        order = self._live.get(record.order_id)
        super()._fill(record)
        if order is not None and order.rest <= 0:
            self._filled.append(order)

    def _on_added(self, order: RecordedOrder, reply: Any) -> None:
        order.daemon_id = reply.order_id
        if reply.code:
            self._totals.refused += 1
            self._totals.first_refusal = self._totals.first_refusal or reply.message


class _Feeder:
    """The player of a log's records into a running sandbox."""

    def __init__(self, gateway: Gateway, futures: list[FutureDefinition]) -> None:
        self.totals = FeedTotals()
        self._batch = CommandBatch(gateway)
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

    def play(self, record: qsh.QshRecord) -> None:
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
            ours = deal.code_buy.startswith(_BROKER) + deal.code_sell.startswith(_BROKER)
            if ours and deal.isin_id in self._ids:
                self.totals.trades += 1
                self.totals.contracts += deal.amount
                self.totals.with_others += ours == 1
        for book in self._books:
            book.tape.compare(may_wait=0)  # only to let go of the log's fills
