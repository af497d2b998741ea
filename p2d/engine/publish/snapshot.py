"""The order-book snapshot, from which late joiners start, and so does the exchange itself.

The resting orders are always the snapshot plus the order log above its `logRev`. A snapshot is
taken each minute, or sooner if the log grows long, and writes only the orders that have changed
since the last. Most orders come and go between two snapshots, and appear in neither. No row is kept
in memory: each order knows the id and the revision of its own.

An order's place in its queue is its `priority`: the revision of the log row that put it there. So
the log needs no column for it, and it does not depend on the order's id.

An engine that takes over a run need not read all this back. It copies its predecessor's orders.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from sys import intern
from typing import Any, Final

import msgspec

from p2d.engine.publish.history import HistoryRows
from p2d.engine.publish.restoring import Lookup
from p2d.engine.publish.rows import KeyedWriter, RowStore, StateWriter, by_name
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import OrderEvent
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import (
    TO_NOBODY,
    Addressing,
    MultilegOrder,
    Order,
    Origin,
    copy_of,
    new_order,
)
from p2d.scheme import flags, stored
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.model import REPL_ACT
from p2d.scheme.units import MINUTE_NS

INTERVAL_NS: Final = MINUTE_NS
# These bound the log that a start or a late joiner reads. With a large book the bound grows, so
# that snapshots stay a small share of the work.
MAX_LOG_ROWS: Final = 100_000
LOG_ROWS_PER_ORDER: Final = 20
# This bounds the dead rows that a start reads. If more orders than this go at once, they leave no
# tombstones at all. Either way, a listener that has missed some loads the table again.
MAX_TOMBSTONES: Final = 50_000

_KINDS: Final = (flags.FUTURE, flags.OPTION, flags.MULTILEG)
_HOLDS: Final = "resting orders"


class Handover:
    """What an engine gives the next: its orders in turn, or a sample of them, and its snapshot."""

    def __init__(self, orders: Iterable[Order], snapshot: BookSnapshot) -> None:
        self.orders = orders
        self.snapshot = snapshot


class BookSnapshot:
    """The table of resting orders, and the changes that the next snapshot must write."""

    def __init__(self, store: RowStore, history: HistoryRows) -> None:
        self._store = store
        self._history = history
        self._orders = StateWriter(store, stored.RESTING_ORDERS)
        self._snapshots = KeyedWriter(store, stored.SNAPSHOTS)
        self._taken_at_revision = 0  # The last snapshot has no row of the log above this.
        self._last_fills: dict[int, OrderEvent] = {}
        # For each kind of instrument, these are the revisions of the rows of orders that have left.
        self._gone: list[list[int]] = [[] for _ in _KINDS]
        self._log_rows = 0
        self.due_ns = 0

    def note(self, event: OrderEvent) -> None:
        self._log_rows += 1
        if not event.rest:
            self.note_gone(event.order)
        elif event.action == flags.FILLED:
            self._last_fills[event.order.id] = event

    def note_gone(self, order: Order) -> None:
        # An order that came and went between two snapshots leaves no trace in either.
        if order.row_revision:
            self._gone[order.market.instrument.kind].append(order.row_revision)

    def log_is_long(self, matcher: Matcher) -> bool:
        return self._log_rows >= max(MAX_LOG_ROWS, LOG_ROWS_PER_ORDER * len(matcher.orders))

    def take(self, catalogue: Catalogue, matcher: Matcher, log_head: int) -> None:
        for kind in _KINDS:
            self._delete_gone(kind)
        for order in self._changed_orders(matcher):
            self._write_order(order, catalogue.session.id)
        for kind in (flags.FUTURE, flags.OPTION):
            revision = max(log_head, self._history.order_log_horizon(kind))
            self._snapshots.put(isin_type=kind, infoID=1, logRev=revision, moment=catalogue.now_ns)
        self._last_fills, self._log_rows, self._taken_at_revision = {}, 0, log_head
        self.due_ns = catalogue.now_ns + INTERVAL_NS

    def last_change_ns(self, order: Order) -> int:
        """Return when the order was last filled or added."""
        fill = self._last_fills.get(order.id)
        return order.row_ns or order.added_ns if fill is None else fill.moment_ns

    def restore(self, matcher: Matcher, lookup: Lookup, handover: Handover | None) -> None:
        """Rebuild the books, by priority."""
        info = self._snapshots.get((flags.FUTURE,))
        if info is None:
            return
        self.due_ns, self._taken_at_revision = info["moment"] + INTERVAL_NS, info["logRev"]
        orders = self._read_orders(lookup) if handover is None else self._copy(handover, lookup)
        for order in orders:
            matcher.rest(order)

    def _delete_gone(self, kind: int) -> None:
        orders, gone, self._gone[kind] = self._orders, self._gone[kind], []
        if len(orders.tombstones[kind]) > MAX_TOMBSTONES:
            self._history.purge_tombstones(orders, kind)
        if len(gone) > MAX_TOMBSTONES:
            orders.open_changes().superseded += gone
            self._history.void_copies(orders.table, kind)
        else:
            for revision in gone:
                orders.bury(revision, kind)

    def _changed_orders(self, matcher: Matcher) -> list[Order]:
        """Return the resting orders that were filled or added since the last snapshot."""
        added: list[Order] = []
        for order in reversed(matcher.orders.values()):
            if order.priority <= self._taken_at_revision:
                break
            added.append(order)
        added.reverse()
        filled = [
            matcher.orders[each] for each in sorted(self._last_fills) if each in matcher.orders
        ]
        return [order for order in filled if order.priority <= self._taken_at_revision] + added

    def _write_order(self, order: Order, session_id: int) -> None:
        """The row is filled by position, since a clearing writes one for every order."""
        fill = self._last_fills.get(order.id) if self._last_fills else None
        addressing, instrument, origin = order.addressing, order.market.instrument, order.origin
        status = (
            order.added_status if fill is None else fill.status
        ) & ~flags.STATUS_LAST_OF_COMMAND
        if order.row_revision:
            self._orders.supersede(order.row_revision)
        order.row_revision = self._store.next_revision()
        order.row_id = order.row_id or order.row_revision
        order.row_ns = order.added_ns if fill is None else fill.moment_ns
        self._orders.append(
            (
                order.row_id,
                order.row_revision,
                0,
                order.id,
                session_id,
                order.portfolio.account.code,
                order.row_ns,
                status & flags.STATUS_BITS,
                flags.ADDED if fill is None else flags.FILLED,
                instrument.id,
                order.side,
                order.price,
                order.amount if fill is None else fill.amount,
                order.rest,
                order.comment,
                order.hedge,
                order.trust,
                order.ext_id,
                origin.login,
                "" if addressing is None else addressing.account,
                "" if addressing is None else addressing.rts_code,
                order.expiry_ns,
                order.first_id,
                "" if addressing is None else addressing.senders_rts_code,
                order.added_ns,
                order.amount,
                status,
                origin.master or origin.login,
                instrument.kind,
                order.priority,
                order.agreed_near_price if isinstance(order, MultilegOrder) else 0,
                origin.local_stamp_ns,
            )
        )

    def _copy(self, handover: Handover, lookup: Lookup) -> Iterator[Order]:
        earlier = handover.snapshot
        self._orders.tombstones = [each[:] for each in earlier._orders.tombstones]
        self._gone, self._log_rows = [each.copy() for each in earlier._gone], earlier._log_rows
        for old in handover.orders:
            portfolio = lookup.portfolio(old.portfolio.account.code, _HOLDS)
            order = copy_of(old, portfolio, lookup.market(old.market.instrument.id, _HOLDS))
            fill = earlier._last_fills.get(order.id) if earlier._last_fills else None
            if fill is not None:
                self._note_fill(order, fill.amount, fill.status, fill.moment_ns)
            yield order

    def _read_orders(self, lookup: Lookup) -> Iterator[Order]:
        """The log's rows stay packed until their turn, or they would outweigh the books."""
        additions: dict[int, bytes] = {}
        changes: dict[int, bytes] = {}
        self._read_log(additions, changes)
        for raw in self._store.saved.load(stored.RESTING_ORDERS, order_by="priority"):
            if raw[REPL_ACT]:
                self._orders.note_tombstone(raw)
                continue
            row = by_name(stored.RESTING_ORDERS, raw)
            change = _unpacked(changes.pop(row["id_ord"])) if row["id_ord"] in changes else None
            if change is not None and not change["amount_rest"]:
                self._gone[row["isin_type"]].append(row["replRev"])
                continue
            order = self._changed(_order(row, lookup), change)
            order.row_id, order.row_revision = row["replID"], row["replRev"]
            order.row_ns = row["moment"]
            yield order
        self._orders.tombstones = [array("q", sorted(each)) for each in self._orders.tombstones]
        for order_id in list(additions):
            order = _order(_unpacked(additions.pop(order_id)), lookup)
            yield self._changed(
                order, _unpacked(changes.pop(order_id)) if order_id in changes else None
            )

    def _read_log(self, additions: dict[int, bytes], changes: dict[int, bytes]) -> None:
        """Collect the additions since the snapshot, and the last change of each order."""
        saved, after, at = (
            self._store.saved,
            self._taken_at_revision,
            stored.LOGGED_ORDERS.positions,
        )
        self._log_rows = saved.count(stored.ORDER_EVENTS, after)
        for raw in saved.load_order_log(after):
            rows = additions if raw[at["action"]] == flags.ADDED else changes
            rows[raw[at["id_ord"]]] = msgspec.msgpack.encode(raw)

    def _changed(self, order: Order, fill: dict[str, Any] | None) -> Order:
        if fill is not None:
            order.rest = fill["amount_rest"]
            self._note_fill(order, fill["amount"], fill["xstatus"], fill["moment"])
        return order

    def _note_fill(self, order: Order, amount: int, status: int, moment_ns: int) -> None:
        fill = OrderEvent(order, flags.FILLED, amount, order.rest, status, moment_ns)
        self._last_fills[order.id] = fill


def sample(resting: Iterable[Order]) -> list[Order]:
    """Pick the first order of each account and instrument, for trying new definitions on.

    Definitions conflict with an order only by what they say of these. So an engine that starts on
    the sample refuses just what a whole one would, for the same cause, in little memory.
    """
    seen: set[object] = set()
    chosen = []
    for order in resting:
        # A pending trade of RFS cannot be restored without its order.
        is_in_rfs = order.addressing is TO_NOBODY
        if is_in_rfs or order.portfolio not in seen or order.market not in seen:
            seen.update((order.portfolio, order.market))
            chosen.append(order)
    return chosen


def _unpacked(packed: bytes) -> dict[str, Any]:
    return by_name(stored.LOGGED_ORDERS, msgspec.msgpack.decode(packed))


def _order(row: dict[str, Any], lookup: Lookup) -> Order:
    master = "" if row["asp"] == row["login_from"] else intern(row["asp"])
    order = new_order(
        lookup.portfolio(row["client_code"], _HOLDS),
        lookup.market(row["isin_id"], _HOLDS),
        row["dir"],
        row["price"],
        row["init_amount"],
        Origin(intern(row["login_from"]), row["_local_stamp"], master),
    )
    order.id = row["id_ord"]
    order.priority = row["priority"]
    order.rest = row["amount_rest"]
    order.added_ns = row["init_moment"]
    order.added_status = row["xstatus"]
    order.type_bits |= row["xstatus"] & flags.XSTATUS_BOOK_OR_CANCEL
    order.ext_id = row["ext_id"]
    order.comment = row["comment"]
    order.hedge = row["hedge"]
    order.trust = row["trust"]
    order.expiry_ns = row["date_exp"]
    order.first_id = row["id_ord1"]
    if row["broker_to"]:
        addressee = row["broker_to"][:BROKER_CODE_LENGTH]
        order.addressing = Addressing(addressee, row["broker_to_rts"], row["broker_from_rts"])
        order.type_bits |= flags.STATUS_NEGOTIATED
    elif row["xstatus"] & flags.XSTATUS_RFS:
        order.addressing = TO_NOBODY
        order.type_bits |= flags.STATUS_NEGOTIATED | flags.XSTATUS_RFS
    if isinstance(order, MultilegOrder):
        order.agree(row["xstatus"] & flags.STATUS_TRADE_MODES, row["near_price"])
    return order
