"""The engine's one entrance.

The caller sets the time, gives commands, and takes a batch to commit. A reply may be sent only
once the batch that follows it is durable.
"""

from collections.abc import Callable
from typing import Any, Final

import msgspec

from p2d.engine.administration import Administration
from p2d.engine.publish.publisher import Publisher
from p2d.engine.publish.rows import RowStore, by_name
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.desk import Desk
from p2d.engine.trading.floor import Floor
from p2d.scheme import codes
from p2d.scheme.batch import Batch, Saved
from p2d.scheme.commands import admin, orders
from p2d.scheme.commands.admin import RefreshMarketData, Start
from p2d.scheme.message import Message
from p2d.scheme.private import JOURNAL
from p2d.scheme.rejection import Rejection

_encode: Final = msgspec.msgpack.Encoder().encode


class Exchange:
    def __init__(self, saved: Saved, start: Start, now_ns: int, is_sandbox: bool) -> None:
        """Continue from the saved tables, or raise DefinitionConflict."""
        self._registry = Registry(start.definitions)
        self.floor = Floor(self._registry)
        self._store = RowStore(saved, 0)
        last_commit = saved.last(JOURNAL)
        if last_commit is not None:
            self._resume(by_name(JOURNAL, last_commit))
        self.set_time(now_ns)
        self._publisher = Publisher(self._store, self.floor)
        self._publisher.start(self._registry, start.epoch)
        self._inputs: list[bytes] = []
        self._journal("", Start.TYPE, start)

        desk = Desk(self._registry, self.floor)
        administration = Administration(self.floor, self._publisher, is_sandbox)
        self._handlers: dict[int, Callable[[Login, Any], tuple[int, ...]]] = {
            orders.FutAddOrder.TYPE: desk.add_order,
            orders.FutDelOrder.TYPE: desk.delete_order,
            orders.FutDelUserOrders.TYPE: desk.delete_user_orders,
            orders.FutMoveOrder.TYPE: desk.move_order,
            admin.AdvanceClock.TYPE: administration.advance_clock,
            admin.ChangeLifeNumber.TYPE: administration.change_life_number,
            admin.ClearLogs.TYPE: administration.clear_logs,
        }

    @property
    def now_ns(self) -> int:
        return self.floor.now_ns

    @property
    def next_timer_ns(self) -> int:
        """When a batch is due even if no command arrives."""
        return self._publisher.snapshot.due_ns

    @property
    def market_data_is_stale(self) -> bool:
        return len(self.floor.activity.stale_markets) > 0

    def set_time(self, now_ns: int) -> None:
        """The exchange's time never goes back, whatever the caller's clock does."""
        self.floor.now_ns = max(self.floor.now_ns, now_ns)

    def execute(self, login: str, command: Message) -> tuple[int, ...]:
        """Return the reply's fields after its code and message, or raise a Rejection."""
        message_type = command.TYPE
        handler = self._handlers.get(message_type)
        if handler is None:
            raise Rejection(codes.NOT_BUILT, type(command).__name__)
        self._journal(login, message_type, command)
        result = handler(self._registry.logins[login], command)
        self._publisher.end_command()
        return result

    def refresh_market_data(self) -> None:
        """Bring the common and aggregated streams level with the books, in the next batch."""
        self._journal("", RefreshMarketData.TYPE, RefreshMarketData())
        self._publisher.refresh_market_data()

    def take_batch(self) -> Batch | None:
        """All that has happened since the last batch; None if nothing has."""
        self._publisher.end_batch()
        changes = self._store.take_changes()
        if not changes and not self._inputs:
            return None
        inputs, self._inputs = self._inputs, []
        floor, revision = self.floor, self._store.next_revision()
        return Batch(
            changes, revision, floor.now_ns, floor.last_order_id, floor.last_deal_id, inputs
        )

    def _journal(self, login: str, message_type: int, message: Message) -> None:
        self._inputs.append(_encode((self.floor.now_ns, login, message_type, message)))

    def _resume(self, last_commit: dict[str, Any]) -> None:
        self._store.revision = last_commit["replRev"]
        self.floor.now_ns = last_commit["moment"]
        self.floor.last_order_id = last_commit["last_order_id"]
        self.floor.last_deal_id = last_commit["last_deal_id"]
