"""Turning the engine's order updates into reports, in the message stores that should have them.

A store gets reports on the orders that it tracks. It tracks an order that its client has placed,
one that its client has cancelled or replaced although it came by another way, and, for a FIX login
with the right to drop copies, every order in its accounts. When an order is replaced, or carried
over a clearing, the tracking passes to the new order. Events of the day go to every store whose
protocol has a message for them.

The engine holds its updates until they are taken. They are taken before each gateway command, so
that reports keep the engine's order, and again before the commit. Reports are thus part of the
commit that holds their cause: a kill loses both or neither, and a client that was away finds them
numbered when it returns.
"""

from collections.abc import Callable, Mapping
from typing import Any, Final, TypeAlias

from p2d.router.gateway.message_store import FIX, ClientId, MessageStore, StoreTables, TrackedOrder
from p2d.router.logins import LoginState
from p2d.router.ports import EnginePort, ReaderPort
from p2d.scheme import flags
from p2d.scheme.access import Right
from p2d.scheme.commit import TableChanges
from p2d.scheme.order_entry import CancelledFill, Notice, OrderCommand, OrderUpdate, Result
from p2d.scheme.units import DAY_NS, MOSCOW_OFFSET_NS

# A clearing updates every resting order, and all those updates at once would take much memory.
UPDATES_AT_ONCE: Final = 4096

_ALL_UPDATES: Final = 2**31 - 1
_NOT_TRACKED: Final[list[TrackedOrder]] = []
_NOBODY: Final = "-"
_EVERYONE: Final = ("",)
# It is longer than any holidays. Without a schedule, a session may never end.
_MAX_KEPT_DAYS: Final = 30


CancelFill: TypeAlias = Callable[
    [MessageStore, CancelledFill, TrackedOrder | None, OrderUpdate | None], None
]


class ReportFormat:
    """One protocol's reports of an order's change, an event of the day, and a cancelled fill."""

    def __init__(
        self,
        report: Callable[[TrackedOrder, OrderUpdate], None],
        announce: Callable[[MessageStore, Notice], None] | None,
        cancel_fill: CancelFill | None = None,
    ) -> None:
        self.cancel_fill = cancel_fill
        self.report = report
        self.announce = announce


class ReportRouter:
    """The owner of all message stores and tracked orders."""

    def __init__(
        self,
        engine: EnginePort,
        reader: ReaderPort,
        login_states: Mapping[str, LoginState],
        formats: dict[str, ReportFormat],
    ) -> None:
        self.login_states = login_states
        self._reader = reader
        self._formats = formats
        self._tables = StoreTables(reader)
        self._tracked_orders: dict[int, list[TrackedOrder]] = {}  # by order
        self._drop_copy_stores: list[MessageStore] = []
        self._copied_scopes: tuple[str, ...] = ()
        self.wall_ns = 0  # of this turn
        self._last_mass_cancel_id = 0
        stores, tracked_orders = self._tables.load()
        self.stores = {(each.protocol, each.login): each for each in stores}
        for tracked in tracked_orders:
            self._track(tracked)
        self._drop_copy_stores = list({each.store: None for each in tracked_orders if each.is_copy})
        self._day = max([each.day for each in stores], default=0)
        self.redefine(engine)

    def redefine(self, engine: EnginePort) -> None:
        """Go on with another engine. A login whose scope has changed loses its old messages."""
        self.engine = engine
        engine.keep_updates(len(self.stores) > 0)
        for store in list(self.stores.values()):
            if engine.is_just_removed(store.login, store.scope):
                self._retire(store)
        moved = [each for each in self.stores.values() if each.scope != self._scope(each.login)]
        for store in moved:
            store.scope = self._scope(store.login)
            store.discard_below(store.next_index)
            self._tables.sweep(list(self.stores.values()))
        copied = self._drop_copy_stores
        self._choose_drop_copy_stores()
        if not moved and all(store in self._drop_copy_stores for store in copied):
            return
        for tracked_orders in list(self._tracked_orders.values()):
            for tracked in tracked_orders.copy():
                is_void_copy = tracked.is_copy and tracked.store not in self._drop_copy_stores
                if is_void_copy or (tracked.store in moved and not self._is_in_scope(tracked)):
                    self._untrack(tracked)

    def store_of(self, protocol: str, login: str) -> MessageStore:
        """Return the login's store. It is made at the first logon, and costs nothing until then."""
        store = self.stores.get((protocol, login))
        if store is None:
            self.catch_up()  # The new store must get no reports of what came before it.
            number, changed = len(self.stores) + 1, self._tables.changed_stores
            store = self.stores[protocol, login] = MessageStore(
                number, protocol, login, self._reader, changed
            )
            store.scope, store.day = self._scope(login), self._day
            store.mark_changed()
            self.engine.keep_updates(True)
            self._choose_drop_copy_stores()
        return store

    def is_new_day(self) -> bool:
        return self._today() > self._day

    def begin_day(self) -> None:
        """Start a new date. A message is kept until the trading session after its own ends."""
        self._day = self._today()
        oldest_day = max(_day_of(self.engine.previous_session_ns), self._day - _MAX_KEPT_DAYS)
        for store in self.stores.values():
            store.begin_day(self._day, oldest_day)
        self._tables.sweep(list(self.stores.values()), oldest_day)

    # A gateway's own commands.

    def submit(
        self, login: str, command: OrderCommand
    ) -> tuple[Result, list[OrderUpdate | Notice]]:
        """Run a command. The caller tracks the orders in its updates, and then calls `dispatch`."""
        self.catch_up()
        result = self.engine.submit(login, command)
        return result, self.engine.take_updates(self._tracked_orders, _EVERYONE, _ALL_UPDATES)

    def next_mass_cancel_id(self) -> int:
        """Return an id from the wall clock, which is neither an order's nor an earlier run's."""
        self._last_mass_cancel_id = max(self._last_mass_cancel_id + 1, self.wall_ns)
        return self._last_mass_cancel_id

    def catch_up(self) -> None:
        """Report the engine's waiting updates, so that the tracked orders agree with it."""
        while True:
            updates = self.engine.take_updates(
                self._tracked_orders, self._copied_scopes, UPDATES_AT_ONCE
            )
            self.dispatch(updates)
            if len(updates) < UPDATES_AT_ONCE:
                return

    def track_own(
        self, store: MessageStore, order_id: int, client_id: ClientId, terms: int, echo: Any
    ) -> None:
        """Track an order that the store's own client has placed, which uses up its ClOrdID."""
        tracked = TrackedOrder(store, order_id, client_id, echo)
        tracked.terms = terms
        store.use(client_id, terms)
        self._track(tracked)

    def find(self, store: MessageStore, order_id: int) -> TrackedOrder | None:
        for tracked in self._tracked_orders.get(order_id) or _NOT_TRACKED:
            if tracked.store is store:
                return tracked
        return None

    def adopt(self, store: MessageStore, order: OrderUpdate) -> TrackedOrder:
        """Return the store's tracked order, and make one if the order came by another way."""
        return self.find(store, order.order_id) or self._track(track_late(store, order))

    def dispatch(self, updates: list[OrderUpdate | Notice]) -> None:
        for item in updates:
            if isinstance(item, OrderUpdate):
                self._report(item)
                continue
            if isinstance(item, CancelledFill):
                self._report_cancelled(item)
                continue
            for store in self.stores.values():
                announce = self._formats[store.protocol].announce
                if announce is not None and store.login in self.login_states:
                    announce(store, item)

    # The commit.

    def has_work(self) -> bool:
        return self._tables.has_work() or len(self._tables.changed_orders) > 0

    def take_changes(self, sent_ns: int) -> list[TableChanges]:
        """Report the last of the engine's updates, and return the rows of all that has changed."""
        self.catch_up()
        return self._tables.take_changes(sent_ns) if self.has_work() else []

    def _report(self, update: OrderUpdate) -> None:
        if update.previous_id and update.previous_id in self._tracked_orders:
            self._tracked_orders[update.order_id] = self._tracked_orders.pop(update.previous_id)
        for store in self._drop_copy_stores:
            if update.account.startswith(store.scope) and self.find(store, update.order_id) is None:
                tracked = track_late(store, update)
                tracked.is_copy = True
                self._track(tracked)
        tracked_orders = self._tracked_orders.get(update.order_id)
        if tracked_orders is None:
            return
        for tracked in tracked_orders:
            tracked.order_id = update.order_id
            if update.action == flags.FILLED:
                tracked.filled += update.amount
                tracked.turnover += update.amount * update.deal_price
            if tracked.is_copy:
                _name_after_owner(tracked, tracked_orders)
            self._formats[tracked.store.protocol].report(tracked, update)
            tracked.request = None
            self._tables.changed_orders[tracked] = None
        if not update.rest:
            for tracked in self._tracked_orders.pop(update.order_id):
                tracked.is_resting = False
                tracked.unlist()

    def _report_cancelled(self, fill: CancelledFill) -> None:
        """Tell whoever placed the order or tracks it, and the drop copies of its account."""
        order = self.engine.resting_order(fill.order_id)
        for store in self.stores.values():
            tracked = self.find(store, fill.order_id)
            if tracked is not None:
                tracked.filled -= fill.amount
                tracked.turnover -= fill.amount * fill.price
                self._tables.changed_orders[tracked] = None
            is_concerned = store.login == fill.login or store in self._drop_copy_stores
            cancel_fill = self._formats[store.protocol].cancel_fill
            if cancel_fill and (tracked or is_concerned) and fill.account.startswith(store.scope):
                cancel_fill(store, fill, tracked, order)

    def _track(self, tracked: TrackedOrder) -> TrackedOrder:
        tracked_orders = self._tracked_orders.setdefault(tracked.order_id, [])
        tracked_orders.append(tracked)
        if len(tracked_orders) > 1:
            # The owner stays first. Copies come last, after it has taken any new ClOrdID.
            tracked_orders.sort(key=_is_copy)
        tracked.rename(tracked.client_id)
        return tracked

    def _untrack(self, tracked: TrackedOrder) -> None:
        self._tracked_orders[tracked.order_id].remove(tracked)
        if not self._tracked_orders[tracked.order_id]:
            del self._tracked_orders[tracked.order_id]
        tracked.is_resting = False
        tracked.unlist()
        self._tables.changed_orders[tracked] = None

    def _retire(self, store: MessageStore) -> None:
        """Rename a removed login's store, so that the next login of that name starts afresh."""
        del self.stores[store.protocol, store.login]
        store.login = f"#{store.number}"
        self.stores[store.protocol, store.login] = store
        store.mark_changed()

    def _is_in_scope(self, tracked: TrackedOrder) -> bool:
        order = self.engine.resting_order(tracked.order_id)
        return order is not None and order.account.startswith(tracked.store.scope)

    def _choose_drop_copy_stores(self) -> None:
        self._drop_copy_stores = [
            store
            for (protocol, login), store in self.stores.items()
            if protocol == FIX
            and login in self.login_states
            and Right.DROP_COPY in self.login_states[login].login.rights
        ]
        self._copied_scopes = tuple([store.scope for store in self._drop_copy_stores])

    def _scope(self, login: str) -> str:
        scope: str | None = (
            self.login_states[login].login.scope if login in self.login_states else None
        )
        return _NOBODY if scope is None else scope

    def _today(self) -> int:
        return _day_of(self.engine.moment_ns)


def _day_of(moment_ns: int) -> int:
    return (moment_ns + MOSCOW_OFFSET_NS) // DAY_NS


def track_late(store: MessageStore, order: OrderUpdate) -> TrackedOrder:
    """Describe an order first seen in mid-life. Earlier fills are taken to be at its price."""
    tracked = TrackedOrder(store, order.order_id, client_id="", echo=None)
    if order.action != flags.ADDED:
        tracked.filled = order.quantity - order.rest - order.amount
        tracked.turnover = tracked.filled * order.price
    return tracked


def _is_copy(tracked: TrackedOrder) -> bool:
    return tracked.is_copy


def _name_after_owner(copy: TrackedOrder, tracked_orders: list[TrackedOrder]) -> None:
    for tracked in tracked_orders:
        if not tracked.is_copy and tracked.client_id != "":
            copy.client_id = str(tracked.client_id)
            return
