"""Feeding every subscription: each commit to those that are live, a chunk to those behind.

A commit's rows are read back from the file once per table, and filtered and encoded once per
login. So listeners only ever get what is in the file, by the same query as in catch-up.
"""

from collections import deque
from typing import Any, Final

from p2d.router.outbox import Outbox
from p2d.router.ports import Reader
from p2d.router.streams.subscription import MAX_CHUNK_ROWS, Subscription, rows_body
from p2d.router.streams.visibility import View, Viewer
from p2d.scheme.batch import TableChanges
from p2d.scheme.model import Table
from p2d.scheme.private import HISTORY_TABLES

# However many listeners are catching up, a trader waits for no more chunks than this.
MAX_CHUNKS_PER_TURN: Final = 4


class CommitRows:
    def __init__(self, reader: Reader, after: int) -> None:
        self._reader = reader
        self._after = after
        self._rows: dict[Table, list[Any]] = {}
        self._bodies: dict[View, bytes] = {}

    def body(self, view: View) -> bytes:
        if view not in self._bodies:
            table = view.table
            if table not in self._rows:
                self._rows[table] = self._reader.read(table, self._after, self._reader.head)
            self._bodies[view] = rows_body(table, view.apply(self._rows[table]))
        return self._bodies[view]


class Fanout:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._head = reader.head
        self._subscriptions: dict[Subscription, None] = {}
        self._by_stored_table: dict[Table, dict[Subscription, None]] = {}
        self._behind: deque[Subscription] = deque()
        # Behind, and left alone until their link has room.
        self._stalled: dict[Outbox, list[Subscription]] = {}

    def add(self, subscription: Subscription) -> None:
        self._subscriptions[subscription] = None
        for cursor in subscription.cursors:
            self._by_stored_table.setdefault(cursor.table.stored_in, {})[subscription] = None
        self._behind.append(subscription)

    def remove(self, subscription: Subscription) -> None:
        subscription.has_ended = True
        self._subscriptions.pop(subscription, None)
        for cursor in subscription.cursors:
            self._by_stored_table[cursor.table.stored_in].pop(subscription, None)
        stalled = self._stalled.pop(subscription.outbox, [])
        self._behind.extend([other for other in stalled if other is not subscription])

    def change_viewer(self, subscription: Subscription, viewer: Viewer) -> None:
        if subscription.is_live:
            self._demote(subscription, self._head)
        subscription.change_viewer(viewer)
        if subscription.has_ended:
            self.remove(subscription)

    def link_has_room(self, outbox: Outbox) -> None:
        self._behind.extend(self._stalled.pop(outbox, []))

    def has_work(self) -> bool:
        return len(self._behind) > 0

    def publish(self, changes: list[TableChanges]) -> None:
        """Hand the commit that has just been made to live subscriptions."""
        after, self._head = self._head, self._reader.head
        if not self._subscriptions:
            return
        sizes = {each.table: each.appended_rows() for each in changes}
        concerned: dict[Subscription, None] = {}
        for table in sizes:
            concerned.update(self._by_stored_table.get(table, {}))
        rows = CommitRows(self._reader, after)
        for subscription in concerned:
            if subscription.is_live:
                self._publish_to(subscription, sizes, rows, after)
        # After the rows, so that a floor which moves in this commit hides none from the live.
        if any(table in sizes for table in HISTORY_TABLES):
            for subscription in self._subscriptions:
                if subscription.is_live:
                    self._demote(subscription, self._head)

    def catch_up(self, is_hurried: bool) -> None:
        """In a hurry a trader is about to wait, and then only one short step is taken."""
        for _ in range(min(len(self._behind), 1 if is_hurried else MAX_CHUNKS_PER_TURN)):
            subscription = self._behind.popleft()
            if subscription.has_ended:
                continue
            if subscription.outbox.is_full():
                self._stalled.setdefault(subscription.outbox, []).append(subscription)
                continue
            subscription.catch_up(is_hurried)
            subscription.outbox.flush()
            if subscription.has_ended:
                self.remove(subscription)
            elif not subscription.is_live:
                self._behind.append(subscription)

    def _publish_to(
        self, subscription: Subscription, sizes: dict[Table, int], rows: CommitRows, after: int
    ) -> None:
        changed = [cursor for cursor in subscription.cursors if cursor.table.stored_in in sizes]
        largest = max([sizes[cursor.table.stored_in] for cursor in changed])
        if subscription.outbox.is_full() or largest > MAX_CHUNK_ROWS:
            self._demote(subscription, after)
            return
        for cursor in changed:
            subscription.send_rows(rows.body(cursor.view))
        subscription.end_transaction()
        subscription.outbox.flush()

    def _demote(self, subscription: Subscription, revision: int) -> None:
        subscription.fall_behind(revision)
        self._behind.append(subscription)
