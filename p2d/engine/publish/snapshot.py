"""The order-book snapshot, from which late joiners start, and so does the exchange itself.

The resting orders are always the snapshot plus the order log above its `logRev`. A snapshot is
taken each minute, or sooner if the log grows long, and writes only the orders that have changed
since the last. Most orders come and go between two snapshots, and appear in neither.

An order's place in its queue is its `priority`: the revision of the log row that put it there. So
the log needs no column for it, and it does not depend on the order's id.
"""

from collections.abc import Iterable, Iterator
from sys import intern
from typing import Any, Final

import msgspec

from p2d.engine.publish.history import HistoryRows
from p2d.engine.publish.restoring import Lookup
from p2d.engine.publish.rows import CompactWriter, KeyedWriter, RowStore, by_name
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import OrderEvent, addition
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import TO_NOBODY, Addressing, MultilegOrder, Order, Origin, new_order
from p2d.scheme import flags, stored
from p2d.scheme.commit import RawRow, Saved
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.model import Table
from p2d.scheme.units import MINUTE_NS

INTERVAL_NS: Final = MINUTE_NS
# These bound the log that a start or a late joiner reads. With a large book the bound grows, so
# that snapshots stay a small share of the work.
MAX_LOG_ROWS: Final = 100_000
LOG_ROWS_PER_ORDER: Final = 20
# This bounds the dead rows that a start reads. A listener behind a purge reloads the table.
MAX_TOMBSTONES: Final = 50_000

_FILL_FIELDS: Final = ("moment", "xstatus", "amount", "amount_rest")


class BookSnapshot:
    """The tables of resting orders, and the changes that the next snapshot must write."""

    def __init__(self, store: RowStore, history: HistoryRows) -> None:
        self._store = store
        self._history = history
        self._orders = CompactWriter(store, stored.RESTING_ORDERS)
        self._snapshots = KeyedWriter(store, stored.SNAPSHOTS)
        # The last snapshot has no order above this id, and no log row above this revision.
        self._taken_at_order_id = 0
        self._taken_at_revision = 0
        self._last_fills: dict[int, OrderEvent] = {}
        self._gone: list[int] = []
        self._log_rows = 0
        self.due_ns = 0

    def note(self, event: OrderEvent) -> None:
        self._log_rows += 1
        order_id = event.order.id
        if not event.rest:
            self.note_gone(order_id)
        elif event.action == flags.FILLED:
            self._last_fills[order_id] = event

    def log_is_long(self, matcher: Matcher) -> bool:
        return self._log_rows >= max(MAX_LOG_ROWS, LOG_ROWS_PER_ORDER * len(matcher.orders))

    def take(self, catalogue: Catalogue, matcher: Matcher, log_head: int) -> None:
        if len(self._orders.tombstones) > MAX_TOMBSTONES:
            self._history.purge_tombstones(self._orders)
        for order_id in self._gone:
            self._orders.delete((order_id,))
        self._gone = []
        for order in self._changed_orders(matcher):
            event = self._last_fills.get(order.id) or addition(order)
            self._write_order(event, catalogue.session.id)
        for kind in (flags.FUTURE, flags.OPTION):
            revision = max(log_head, self._history.order_log_horizon(kind))
            self._snapshots.put(isin_type=kind, infoID=1, logRev=revision, moment=catalogue.now_ns)
        self._last_fills, self._log_rows = {}, 0
        self._taken_at_order_id, self._taken_at_revision = matcher.last_order_id, log_head
        self.due_ns = catalogue.now_ns + INTERVAL_NS

    def note_gone(self, order_id: int) -> None:
        # An order that came and went between two snapshots leaves no trace in either.
        if order_id <= self._taken_at_order_id:
            self._gone.append(order_id)

    def last_change_ns(self, order: Order) -> int:
        """Return when the order was last filled or added. Ask before a snapshot finds it gone."""
        if order.id in self._last_fills:
            return self._last_fills[order.id].moment_ns
        row = self._orders.get((order.id,))
        return order.added_ns if row is None else int(row["moment"])

    def _changed_orders(self, matcher: Matcher) -> list[Order]:
        """Return the resting orders that were filled or added since the last snapshot."""
        added: list[Order] = []
        for order in reversed(matcher.orders.values()):
            if order.priority <= self._taken_at_revision:
                break
            added.append(order)
        added.reverse()
        filled = [each for each in sorted(self._last_fills) if each <= self._taken_at_order_id]
        return [matcher.orders[each] for each in filled if each in matcher.orders] + added

    def _write_order(self, event: OrderEvent, session_id: int) -> None:
        order, addressing = event.order, event.order.addressing
        status = event.status & ~flags.STATUS_LAST_OF_COMMAND
        self._orders.put(
            id_ord=order.id,
            sess_id=session_id,
            client_code=order.portfolio.account.code,
            moment=event.moment_ns,
            status=status & flags.STATUS_BITS,
            xstatus=status,
            action=event.action,
            isin_id=order.market.instrument.id,
            dir=order.side,
            price=order.price,
            amount=event.amount,
            amount_rest=event.rest,
            comment=order.comment,
            hedge=order.hedge,
            trust=order.trust,
            ext_id=order.ext_id,
            login_from=order.origin.login,
            asp=order.origin.master or order.origin.login,
            date_exp=order.expiry_ns,
            id_ord1=order.first_id,
            broker_to="" if addressing is None else addressing.account,
            broker_to_rts="" if addressing is None else addressing.rts_code,
            broker_from_rts="" if addressing is None else addressing.senders_rts_code,
            init_moment=order.added_ns,
            init_amount=order.amount,
            _local_stamp=order.origin.local_stamp_ns,
            isin_type=order.market.instrument.kind,
            priority=order.priority,
            near_price=order.agreed_near_price if isinstance(order, MultilegOrder) else 0,
        )

    def restore(self, matcher: Matcher, lookup: Lookup) -> None:
        """Rebuild the books, by priority.

        A row stays packed until its order's turn, as all of them unpacked would outweigh the books.
        """
        info = self._snapshots.get((flags.FUTURE,))
        if info is None:
            return
        self.due_ns = info["moment"] + INTERVAL_NS
        self._taken_at_revision = info["logRev"]
        self._log_rows = self._store.saved.count(stored.ORDER_EVENTS, info["logRev"])
        additions: dict[int, bytes] = {}
        fills: dict[int, bytes] = {}
        for order_id in self._read_log(additions, fills):
            added, filled = additions.pop(order_id, None), fills.pop(order_id, None)
            row = self._orders.get((order_id,)) if added is None else _unpacked(added)
            assert row is not None
            if filled is not None:
                fill = _unpacked(filled)
                row.update({name: fill[name] for name in _FILL_FIELDS})
            order = _order(row, lookup)
            matcher.rest(order)
            if filled is not None:
                self._last_fills[order_id] = OrderEvent(
                    order, flags.FILLED, row["amount"], order.rest, row["xstatus"], row["moment"]
                )

    def _read_log(self, additions: dict[int, bytes], fills: dict[int, bytes]) -> list[int]:
        """Collect the additions and last fills since the snapshot. Return the live ids in turn."""
        live = dict.fromkeys([order_id for (order_id,) in self._orders.keys_by("priority")])
        self._taken_at_order_id = max(live, default=0)
        at = stored.LOGGED_ORDERS.positions
        for raw in self._store.saved.load_order_log(
            self._taken_at_revision, self._taken_at_order_id
        ):
            order_id = raw[at["id_ord"]]
            if raw[at["action"]] == flags.ADDED:
                live[order_id] = None
                additions[order_id] = msgspec.msgpack.encode(raw)
            elif raw[at["amount_rest"]]:
                fills[order_id] = msgspec.msgpack.encode(raw)
            else:
                del live[order_id]
                self.note_gone(order_id)
        return list(live)


class TrialTables:
    """The saved tables with only a sample of the resting orders, for trying new definitions on.

    Definitions conflict with an order only by what they say of its account, its instrument or its
    login. So an engine that starts on one order of each refuses just what a whole one would, in a
    small part of the memory. It is good for nothing else, and is thrown away.
    """

    def __init__(self, saved: Saved, resting: Iterable[Order]) -> None:
        """`resting` are the orders that the tables hold, oldest first."""
        self._saved = saved
        self._order_ids = _sample(resting)

    def load(self, table: Table, after: int = 0) -> Iterable[RawRow]:
        rows = self._saved.load(table, after)
        return self._sampled(table, rows) if table is stored.RESTING_ORDERS else rows

    def load_order_log(self, after: int, last_old_id: int) -> Iterable[RawRow]:
        return self._sampled(stored.LOGGED_ORDERS, self._saved.load_order_log(after, last_old_id))

    def count(self, table: Table, after: int) -> int:
        return self._saved.count(table, after)

    def last(self, table: Table) -> RawRow | None:
        return self._saved.last(table)

    def _sampled(self, table: Table, rows: Iterable[RawRow]) -> Iterator[RawRow]:
        position = table.positions["id_ord"]
        for row in rows:
            if row[position] in self._order_ids:
                yield row


def _unpacked(packed: bytes) -> dict[str, Any]:
    return by_name(stored.LOGGED_ORDERS, msgspec.msgpack.decode(packed))


def _order(row: dict[str, Any], lookup: Lookup) -> Order:
    master = "" if row["asp"] == row["login_from"] else intern(row["asp"])
    order = new_order(
        lookup.portfolio(row["client_code"], "resting orders"),
        lookup.market(row["isin_id"], "resting orders"),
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


def _sample(resting: Iterable[Order]) -> set[int]:
    """Pick the oldest order of each account, instrument and login.

    A refusal then names the same cause as a whole engine's would.
    """
    by_account: dict[str, int] = {}
    by_instrument: dict[int, int] = {}
    by_login: dict[str, int] = {}
    in_rfs_trades: list[int] = []  # A pending trade cannot be restored without its order.
    for order in resting:
        by_account.setdefault(order.portfolio.account.code, order.id)
        by_instrument.setdefault(order.market.instrument.id, order.id)
        by_login.setdefault(order.origin.login, order.id)
        if order.type_bits & flags.XSTATUS_RFS:
            in_rfs_trades.append(order.id)
    return {*by_account.values(), *by_instrument.values(), *by_login.values(), *in_rfs_trades}
