"""Feeding every subscription: each commit to those that are live, a chunk to those behind.

A commit's rows are read back from the file once per table, and filtered and encoded once per login.
So listeners only ever get what is in the file, by the same query as in catch-up.

A live subscription falls behind when its link is full or the commit is too large. It then waits in
a queue, of which each turn serves only a few chunks, so catching up cannot hold up trading. One
whose link is still full is set aside until the link has room.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, Final

from p2d.router.connection import Outbox
from p2d.router.ports import ReaderPort
from p2d.router.streams.subscription import MAX_CHUNK_ROWS, Subscription, rows_body
from p2d.router.streams.visibility import TableView, Viewer
from p2d.scheme import stored
from p2d.scheme.commit import TableChanges
from p2d.scheme.model import Table
from p2d.scheme.units import MILLISECOND_NS

# However many listeners are catching up, a turn gives them no more than this.
MAX_CATCH_UP_NS: Final = 8 * MILLISECOND_NS
MAX_CHUNKS_PER_TURN: Final = 4
# Once a login has been sent this much of one commit, its other listeners fall behind.
MAX_LIVE_BYTES_PER_LOGIN: Final = 8 * 1024 * 1024


class CommitRows:
    """The rows of the latest commit, read and encoded when a listener first needs them."""

    def __init__(self, reader: ReaderPort, after: int) -> None:
        self._reader = reader
        self._after = after
        self._rows: dict[Table, list[Any]] = {}
        self._bodies: dict[TableView, bytes] = {}

    def body(self, view: TableView) -> bytes:
        if view not in self._bodies:
            table = view.table
            if table not in self._rows:
                self._rows[table] = self._reader.read(table, self._after, self._reader.head)
            self._bodies[view] = rows_body(table, view.apply(self._rows[table]))
        return self._bodies[view]


class CatchUpQueue:
    """The subscriptions that are behind. Logins take turns, and so do those of one login."""

    def __init__(self) -> None:
        self._queues: dict[str, deque[Subscription]] = {}
        self.count = 0

    def append(self, subscription: Subscription) -> None:
        self._queues.setdefault(subscription.login, deque()).append(subscription)
        self.count += 1

    def extend(self, subscriptions: list[Subscription]) -> None:
        for subscription in subscriptions:
            self.append(subscription)

    def take(self) -> Subscription:
        login = next(iter(self._queues))
        queue = self._queues.pop(login)
        if len(queue) > 1:
            self._queues[login] = queue
        self.count -= 1
        return queue.popleft()


class Fanout:
    """All the subscriptions, by whether they are live, behind, or waiting for their link."""

    def __init__(self, reader: ReaderPort, stopwatch_ns: Callable[[], int]) -> None:
        self._reader = reader
        self._stopwatch_ns = stopwatch_ns
        self._head = reader.head
        self._subscriptions: dict[Subscription, None] = {}
        self._by_stored_table: dict[Table, dict[Subscription, None]] = {}
        self._counts: dict[str, int] = {}  # by login
        self._behind = CatchUpQueue()
        # These are behind, and left alone until their link has room.
        self._stalled: dict[Outbox, list[Subscription]] = {}

    def add(self, subscription: Subscription) -> None:
        self._subscriptions[subscription] = None
        self._counts[subscription.login] = self.count(subscription.login) + 1
        for cursor in subscription.cursors:
            self._by_stored_table.setdefault(cursor.table.stored_in, {})[subscription] = None
        self._behind.append(subscription)

    def remove(self, subscription: Subscription) -> None:
        subscription.has_ended = True
        if subscription in self._subscriptions:
            del self._subscriptions[subscription]
            self._counts[subscription.login] -= 1
        for cursor in subscription.cursors:
            self._by_stored_table[cursor.table.stored_in].pop(subscription, None)
        stalled = self._stalled.pop(subscription.outbox, [])
        self._behind.extend([other for other in stalled if other is not subscription])

    def count(self, login: str) -> int:
        return self._counts.get(login, 0)

    def is_listened_to(self, tables: tuple[Table, ...]) -> bool:
        """Whether any subscription has a view of one of these stored tables."""
        return any(self._by_stored_table.get(table) for table in tables)

    def change_viewer(self, subscription: Subscription, viewer: Viewer) -> None:
        if subscription.is_live:
            self._demote(subscription, self._head)
        subscription.change_viewer(viewer)
        if subscription.has_ended:
            self.remove(subscription)

    def link_has_room(self, outbox: Outbox) -> None:
        self._behind.extend(self._stalled.pop(outbox, []))

    def has_work(self) -> bool:
        return self._behind.count > 0

    def publish(self, changes: list[TableChanges]) -> None:
        """Hand the commit that has just been made to live subscriptions."""
        after, self._head = self._head, self._reader.head
        if not self._subscriptions:
            return
        sizes: dict[Table, int] = {}
        for each in changes:
            sizes[each.table] = sizes.get(each.table, 0) + each.new_rows()
        concerned: dict[Subscription, None] = {}
        for table in sizes:
            concerned.update(self._by_stored_table.get(table, {}))
        rows = CommitRows(self._reader, after)
        sent: dict[str, int] = {}  # bytes, by login
        for subscription in concerned:
            if subscription.is_live:
                self._publish_to(subscription, sizes, rows, after, sent)
        for subscription in concerned:  # Those that share a link share one write.
            subscription.outbox.release()
        # This comes after the rows, so that a horizon which moves in this commit hides none.
        if any(table in sizes for table in stored.HISTORY_TABLES):
            for subscription in self._subscriptions:
                if subscription.is_live:
                    self._demote(subscription, self._head)

    def catch_up(self, is_hurried: bool) -> None:
        """Send a few chunks, or one short one if `is_hurried`: a trader is about to wait."""
        if not self._behind.count:
            return
        until_ns = self._stopwatch_ns() + MAX_CATCH_UP_NS
        for _ in range(min(self._behind.count, 1 if is_hurried else MAX_CHUNKS_PER_TURN)):
            subscription = self._behind.take()
            if subscription.has_ended:
                continue
            if subscription.outbox.is_full():
                self._stalled.setdefault(subscription.outbox, []).append(subscription)
                continue
            subscription.catch_up(is_hurried)
            subscription.outbox.release()
            if subscription.has_ended:
                self.remove(subscription)
            elif not subscription.is_live:
                self._behind.append(subscription)
            if self._stopwatch_ns() > until_ns:
                break

    def _publish_to(
        self,
        subscription: Subscription,
        sizes: dict[Table, int],
        rows: CommitRows,
        after: int,
        sent: dict[str, int],
    ) -> None:
        changed = [cursor for cursor in subscription.cursors if cursor.table.stored_in in sizes]
        largest = max([sizes[cursor.table.stored_in] for cursor in changed])
        size = sent.get(subscription.login, 0)
        if (
            (stored.HORIZONS in sizes and subscription.has_missed_deletions(after))
            or subscription.outbox.is_full()
            or largest > MAX_CHUNK_ROWS
            or size > MAX_LIVE_BYTES_PER_LOGIN
        ):
            self._demote(subscription, after)
            return
        for cursor in changed:
            body = rows.body(cursor.view)
            subscription.send_rows(body)
            size += len(body)
        subscription.end_transaction()
        sent[subscription.login] = size

    def _demote(self, subscription: Subscription, revision: int) -> None:
        subscription.fall_behind(revision)
        self._behind.append(subscription)
