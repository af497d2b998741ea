"""The order-book snapshot, from which late joiners start, and so does the exchange itself.

A snapshot writes only the orders that changed since the last one. The live orders are always the
snapshot plus the order log above `logRev`.
"""

from typing import Any, Final

from p2d.engine.publish.history import History
from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.rows import CompactWriter, KeyedWriter, RowStore, by_name
from p2d.engine.trading.activity import OrderEvent
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import TO_NOBODY, Addressing, Order, Origin
from p2d.engine.trading.order_kinds import MultilegOrder, new_order
from p2d.scheme import flags
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.model import Table
from p2d.scheme.private import MULTILEG_ORDERS, ORDER_EVENTS
from p2d.scheme.sections import FUTURES, SECTIONS
from p2d.scheme.units import MINUTE_NS

INTERVAL_NS: Final = MINUTE_NS
# Bounds the log that a start-up or a late joiner reads. With a large book the bound grows, so
# that snapshots stay a small share of the work.
MAX_LOG_ROWS: Final = 100_000
LOG_ROWS_PER_ORDER: Final = 20
# Bounds the dead rows that a start-up reads. A listener behind a purge reloads the table.
MAX_TOMBSTONES: Final = 50_000

_INFO_KEY: Final = (1,)
_MULTILEG_LOG: Final = FUTURES.trade["multileg_orders_log"]


class BookSnapshot:
    def __init__(self, store: RowStore, history: History) -> None:
        self._store = store
        self._history = history
        self._orders = [CompactWriter(store, section.order_book["orders"]) for section in SECTIONS]
        self._orders.append(CompactWriter(store, MULTILEG_ORDERS))
        self._infos = [KeyedWriter(store, section.order_book["info"]) for section in SECTIONS]
        # Orders above this id are new, and are found at the end of the floor's orders.
        self._taken_at_order_id = 0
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

    def log_is_long(self, floor: Floor) -> bool:
        return self._log_rows >= max(MAX_LOG_ROWS, LOG_ROWS_PER_ORDER * len(floor.orders))

    def take(self, floor: Floor, log_head: int) -> None:
        for orders in self._orders:
            if len(orders.tombstones) > MAX_TOMBSTONES:
                self._history.purge_tombstones(orders)
            for order_id in self._gone:
                orders.delete((order_id,))
        for event in self._latest_changes(floor):
            self._write_order(event, floor.session.id)
        for section in SECTIONS:
            revision = max(log_head, self._history.horizon(section.trade["orders_log"]))
            self._infos[section.kind].put(infoID=_INFO_KEY[0], logRev=revision, moment=floor.now_ns)
        self._last_fills, self._gone, self._log_rows = {}, [], 0
        self._taken_at_order_id = floor.last_order_id
        self.due_ns = floor.now_ns + INTERVAL_NS

    def note_gone(self, order_id: int) -> None:
        # An order that came and went between two snapshots leaves no trace in either.
        if order_id <= self._taken_at_order_id:
            self._gone.append(order_id)

    def last_change_ns(self, order: Order) -> int:
        """When it was last filled, or else added. Ask before a snapshot finds it gone."""
        if order.id in self._last_fills:
            return self._last_fills[order.id].moment_ns
        row = self._orders[order.market.instrument.kind].get((order.id,))
        return order.added_ns if row is None else int(row["moment"])

    def _latest_changes(self, floor: Floor) -> list[OrderEvent]:
        latest: dict[int, OrderEvent] = {}
        for order in reversed(floor.orders.values()):
            if order.id <= self._taken_at_order_id:
                break
            latest[order.id] = OrderEvent(
                order, flags.ADDED, order.amount, order.amount, order.added_status, order.added_ns
            )
        latest.update(self._last_fills)
        return [latest[order_id] for order_id in sorted(latest) if order_id in floor.orders]

    def _write_order(self, event: OrderEvent, session_id: int) -> None:
        order, addressing = event.order, event.order.addressing
        status = event.status & ~flags.STATUS_LAST_OF_COMMAND
        legs = {"_near_price": order.agreed_near_price} if isinstance(order, MultilegOrder) else {}
        self._orders[order.market.instrument.kind].put(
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
            **legs,
        )

    def restore(self, floor: Floor, lookup: Lookup) -> None:
        """Rebuild the books. Ids rise with time, so their order is the order of the queues."""
        live = {row["id_ord"]: row for orders in self._orders for row in orders.live_rows()}
        self._taken_at_order_id = max(live, default=0)
        taken_at_revision = max([row["replRev"] for row in live.values()], default=0)
        for section in SECTIONS:
            info = self._infos[section.kind].get(_INFO_KEY)
            if info is not None:
                self.due_ns = info["moment"] + INTERVAL_NS
                self._apply_log(live, section.trade["orders_log"], info["logRev"])
                if section is FUTURES:
                    self._log_rows = self._store.saved.count(ORDER_EVENTS, info["logRev"])
                    self._apply_log(live, _MULTILEG_LOG, info["logRev"])
        for order_id in sorted(live):
            row = live[order_id]
            order = _order(row, lookup)
            floor.rest(order)
            if row["replRev"] > taken_at_revision and row["action"] == flags.FILLED:
                self._last_fills[order_id] = OrderEvent(
                    order, row["action"], row["amount"], order.rest, row["xstatus"], row["moment"]
                )

    def _apply_log(self, live: dict[int, dict[str, Any]], log: Table, after: int) -> None:
        for raw in self._store.saved.load_order_log(log, after, self._taken_at_order_id):
            row = by_name(log, raw)
            order_id = row["id_ord"]
            if log is _MULTILEG_LOG:
                row["_near_price"] = row["price"] if row["broker_to"] else 0
                row["price"] = row["rate_price"]
            if row["action"] == flags.ADDED:
                row["init_moment"], row["init_amount"] = row["moment"], row["amount"]
                row["_local_stamp"] = row["local_stamp"]
                live[order_id] = row
            elif row["amount_rest"]:
                live[order_id].update(row)
            else:
                del live[order_id]
                self.note_gone(order_id)


def _order(row: dict[str, Any], lookup: Lookup) -> Order:
    master = "" if row["asp"] == row["login_from"] else row["asp"]
    order = new_order(
        lookup.portfolio(row["client_code"], "resting orders"),
        lookup.market(row["isin_id"], "resting orders"),
        row["dir"],
        row["price"],
        row["init_amount"],
        Origin(row["login_from"], row["_local_stamp"], master),
    )
    order.id = row["id_ord"]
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
        order.agree(row["xstatus"] & flags.STATUS_TRADE_MODES, row["_near_price"])
    return order
