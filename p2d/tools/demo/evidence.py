"""The demo's proof that a killed daemon lost nothing.

A `Witness` listens from the start, and never asks for anything twice. What it and the bots were
told is compared with what the restarted exchange holds. A comparison of nothing with nothing proves
nothing, so each one also fails on empty evidence.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Final, NamedTuple

import p2d
from p2d.events import Event, LifeNum, Online, Transaction
from p2d.rows import BookLevel, OrderLog
from p2d.scheme import flags

STREAM: Final = "FORTS_FUTTRADE_REPL"
TABLES: Final = ("orders_log", "deal")


class Witness:
    """A listener that builds its own book, and keeps every row so that a gap or a repeat shows."""

    def __init__(self) -> None:
        self.rows: dict[str, list[Any]] = {table: [] for table in TABLES}
        self.orders: dict[int, p2d.RestingOrder] = {}
        self.was_told_to_reload = False
        self._replstate: str | None = None
        self._listener: p2d.Listener | None = None

    def follow(self, gateway: p2d.Gateway) -> None:
        """Listen, from the last replstate if there is one."""
        self._listener = gateway.listen(
            STREAM, tables=TABLES, replstate=self._replstate, reconnect=False
        )

    def read(self, timeout: float = 0) -> None:
        """Take all that has arrived, after waiting up to `timeout` seconds for the first of it."""
        while self.read_one(timeout):
            timeout = 0

    def read_one(self, timeout: float) -> bool:
        try:
            event = self._listener.poll(timeout) if self._listener else None
        except p2d.ConnectionFailed:
            event = self._listener = None
        if event is not None:
            self._note(event)
        return event is not None

    def finish(self, gateway: p2d.Gateway) -> None:
        """Read to the stream's present end. Only mode `snapshot` says where that is."""
        if self._listener is not None:
            self._listener.close()
            self._listener = None
        rest = gateway.listen(
            STREAM, "snapshot", tables=TABLES, replstate=self._replstate, reconnect=False
        )
        for event in rest:
            self._note(event)

    def _note(self, event: Event) -> None:
        if isinstance(event, LifeNum) and self._replstate is not None:
            self.was_told_to_reload = True
        if isinstance(event, Transaction | Online):
            self._replstate = event.replstate
        if isinstance(event, Transaction):
            for table, rows in event.tables.items():
                self.rows[table] += rows
            for row in event.rows("orders_log", OrderLog):
                self.orders[row.id_ord] = p2d.RestingOrder(
                    row.id_ord,
                    row.isin_id,
                    row.dir,
                    row.price,
                    row.amount_rest,
                    row.client_code,
                    row.sess_id,
                )
                if not row.amount_rest:
                    del self.orders[row.id_ord]


def best_levels(
    orders: Iterable[p2d.RestingOrder], isin_id: int, side: int, depth: int
) -> list[p2d.Level]:
    volumes: Counter[Decimal] = Counter()
    for order in orders:
        if order.isin_id == isin_id and order.dir == side:
            volumes[order.price] += order.rest
    prices = sorted(volumes, reverse=side == flags.BUY)[:depth]
    return [p2d.Level(price, volumes[price]) for price in prices]


AGGREGATED_STREAM: Final = "FORTS_FUTAGGR50_REPL"
_AGGREGATED_DEPTH: Final = 50

Tables = dict[str, list[Any]]
Book = dict[int, p2d.RestingOrder]


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What clients were told before and after the kill, and what the exchange then held."""

    # Order ids from replies, and commands that the kill left without one.
    acknowledged_before: list[int]
    acknowledged_after: list[int]
    unanswered: int
    # What the listener had at the kill, and at the end.
    heard_before: Tables
    heard: Tables
    listener_reloaded: bool
    listener_book: Book
    # What a late joiner got straight after the restart, before any new order, and at the end.
    recovered: Tables
    log: Tables
    snapshot_orders: int
    late_book: Book
    aggregated: list[BookLevel]


class Verdict(NamedTuple):
    """One claim of the demo, and whether the evidence bears it out."""

    holds: bool
    claim: str
    detail: str


def compare(evidence: Evidence) -> list[Verdict]:
    return [
        check(evidence)
        for check in (_in_flight, _orders, _rows, _resumed, _books, _aggregated, _ids)
    ]


def added_ids(tables: Tables) -> list[int]:
    return [row.id_ord for row in tables["orders_log"] if row.action == flags.ADDED]


def _in_flight(evidence: Evidence) -> Verdict:
    count = evidence.unanswered
    return Verdict(count > 0, "The kill hit commands in flight", f"{count:,} commands unanswered")


def _orders(evidence: Evidence) -> Verdict:
    promised = set(evidence.acknowledged_before)
    missing = promised - set(added_ids(evidence.recovered))
    return _tally("Every acknowledged order is in the log", len(missing), len(promised), "orders")


def _rows(evidence: Evidence) -> Verdict:
    wrong = sum(
        _differences(rows, evidence.recovered[table][: len(rows)])
        for table, rows in evidence.heard_before.items()
    )
    total = _size(evidence.heard_before)
    return _tally("Rows before the kill = a late joiner's", wrong, total, "rows")


def _resumed(evidence: Evidence) -> Verdict:
    claim = "The listener resumed with no gap or repeat"
    if evidence.listener_reloaded:
        return Verdict(False, claim, "it was told to start again")
    wrong = sum(_differences(rows, evidence.log[table]) for table, rows in evidence.heard.items())
    return _tally(claim, wrong, max(_size(evidence.heard), _size(evidence.log)), "rows")


def _books(evidence: Evidence) -> Verdict:
    claim = "Snapshot + log = the listener's book"
    if not evidence.snapshot_orders:
        return Verdict(False, claim, "the snapshot was empty")
    return _tally(claim, *_mismatches(evidence.late_book, evidence.listener_book), "orders")


def _aggregated(evidence: Evidence) -> Verdict:
    orders = evidence.late_book.values()
    built = {
        (isin_id, side, level.price): level.volume
        for isin_id, side in {(order.isin_id, order.dir) for order in orders}
        for level in best_levels(orders, isin_id, side, _AGGREGATED_DEPTH)
    }
    published: Counter[Any] = Counter()
    for row in evidence.aggregated:
        if row.volume:
            published[row.isin_id, row.dir, row.price] += row.volume
    claim = "Snapshot + log = the aggregated stream"
    return _tally(claim, *_mismatches(built, published), "levels")


def _ids(evidence: Evidence) -> Verdict:
    claim = "No order or deal id was used twice"
    if not evidence.acknowledged_after:
        return Verdict(False, claim, "no order was accepted after the restart")
    acknowledged = evidence.acknowledged_before + evidence.acknowledged_after
    orders, deals = added_ids(evidence.log), [row.id_deal for row in evidence.log["deal"]]
    repeats = sum(len(ids) - len(set(ids)) for ids in (acknowledged, orders, deals))
    return _tally(claim, repeats, len(orders) + len(deals), "ids")


def _tally(claim: str, wrong: int, total: int, things: str) -> Verdict:
    if wrong:
        return Verdict(False, claim, f"not for {wrong:,} of {total:,} {things}")
    return Verdict(total > 0, claim, f"{total:,} {things}")


def _differences(ours: list[Any], theirs: list[Any]) -> int:
    unequal = sum(one != other for one, other in zip(ours, theirs, strict=False))
    return unequal + abs(len(ours) - len(theirs))


def _mismatches(ours: dict[Any, Any], theirs: dict[Any, Any]) -> tuple[int, int]:
    """Return how many keys have different values, and how many there are."""
    keys = ours.keys() | theirs.keys()
    return sum(ours.get(key) != theirs.get(key) for key in keys), len(keys)


def _size(tables: Tables) -> int:
    return sum(map(len, tables.values()))
