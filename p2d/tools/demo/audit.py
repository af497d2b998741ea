"""The demo's comparison of what clients were told with what the restarted exchange holds.

A comparison of nothing with nothing proves nothing, so each one also fails on empty evidence.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Final, NamedTuple

import p2d
from p2d.rows import BookLevel
from p2d.scheme import flags
from p2d.tools.demo.witness import best_levels

AGGREGATED_STREAM: Final = "FORTS_FUTAGGR50_REPL"
_AGGREGATED_DEPTH: Final = 50

Tables = dict[str, list[Any]]
Book = dict[int, p2d.RestingOrder]


@dataclass(frozen=True, kw_only=True)
class Evidence:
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


class Finding(NamedTuple):
    holds: bool
    claim: str
    detail: str


def compare(evidence: Evidence) -> list[Finding]:
    return [
        check(evidence)
        for check in (_in_flight, _orders, _rows, _resumed, _books, _aggregated, _ids)
    ]


def added_ids(tables: Tables) -> list[int]:
    return [row.id_ord for row in tables["orders_log"] if row.action == flags.ADDED]


def _in_flight(evidence: Evidence) -> Finding:
    count = evidence.unanswered
    return Finding(count > 0, "The kill hit commands in flight", f"{count:,} commands unanswered")


def _orders(evidence: Evidence) -> Finding:
    promised = set(evidence.acknowledged_before)
    missing = promised - set(added_ids(evidence.recovered))
    return _tally("Every acknowledged order is in the log", len(missing), len(promised), "orders")


def _rows(evidence: Evidence) -> Finding:
    wrong = sum(
        _differences(rows, evidence.recovered[table][: len(rows)])
        for table, rows in evidence.heard_before.items()
    )
    total = _size(evidence.heard_before)
    return _tally("Rows before the kill = a late joiner's", wrong, total, "rows")


def _resumed(evidence: Evidence) -> Finding:
    claim = "The listener resumed with no gap or repeat"
    if evidence.listener_reloaded:
        return Finding(False, claim, "it was told to start again")
    wrong = sum(_differences(rows, evidence.log[table]) for table, rows in evidence.heard.items())
    return _tally(claim, wrong, max(_size(evidence.heard), _size(evidence.log)), "rows")


def _books(evidence: Evidence) -> Finding:
    claim = "Snapshot + log = the listener's book"
    if not evidence.snapshot_orders:
        return Finding(False, claim, "the snapshot was empty")
    return _tally(claim, *_mismatches(evidence.late_book, evidence.listener_book), "orders")


def _aggregated(evidence: Evidence) -> Finding:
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


def _ids(evidence: Evidence) -> Finding:
    claim = "No order or deal id was used twice"
    if not evidence.acknowledged_after:
        return Finding(False, claim, "no order was accepted after the restart")
    acknowledged = evidence.acknowledged_before + evidence.acknowledged_after
    orders, deals = added_ids(evidence.log), [row.id_deal for row in evidence.log["deal"]]
    repeats = sum(len(ids) - len(set(ids)) for ids in (acknowledged, orders, deals))
    return _tally(claim, repeats, len(orders) + len(deals), "ids")


def _tally(claim: str, wrong: int, total: int, things: str) -> Finding:
    if wrong:
        return Finding(False, claim, f"not for {wrong:,} of {total:,} {things}")
    return Finding(total > 0, claim, f"{total:,} {things}")


def _differences(ours: list[Any], theirs: list[Any]) -> int:
    unequal = sum(one != other for one, other in zip(ours, theirs, strict=False))
    return unequal + abs(len(ours) - len(theirs))


def _mismatches(ours: dict[Any, Any], theirs: dict[Any, Any]) -> tuple[int, int]:
    """How many keys have different values, and how many there are."""
    keys = ours.keys() | theirs.keys()
    return sum(ours.get(key) != theirs.get(key) for key in keys), len(keys)


def _size(tables: Tables) -> int:
    return sum(map(len, tables.values()))
