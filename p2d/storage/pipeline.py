"""Who writes each commit, and what the daemon may read meanwhile.

A lone order is quickest if the loop commits it itself. Under load it is quicker to hand each commit
to the committer, and to run the next batch while that one is written. So the writing passes to the
committer at a large batch or a commit in parts, and comes back after a while without either. It
passes only after a whole checkpoint, and is put off if a reader prevents one. All that is only in
the WAL is then in one process's cache, from which it can be saved if somebody empties the WAL.

Either way, `submit` takes the commits in order, and `begin_reading` gives them back in order.
While some are in flight the file is ahead of what has been delivered, and a later commit may have
superseded the rows of an earlier one. So the daemon reads one snapshot, and takes all the commits
that this snapshot has as one. Listeners then see a larger batch, and never half of a state.
"""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final, Protocol

import apsw

from p2d.scheme.commit import Commit, RawRow, TableChanges
from p2d.scheme.model import Table
from p2d.scheme.units import MAX_I8, MILLISECOND_NS
from p2d.storage import files
from p2d.storage.committer import MAX_IN_FLIGHT
from p2d.storage.database import Database

# The committer keeps the writing for this long after a large batch, since a change has its cost.
HAND_BACK_NS: Final = 100 * MILLISECOND_NS


class CommitterPort(Protocol):
    """The part of `Committer` that a pipeline calls. The simulator has one of its own."""

    def send(self, changes: list[TableChanges], ends_commit: bool) -> None: ...

    def receive(self, waits: bool) -> tuple[int, float]: ...


class Pipeline(Database):
    """The file as the daemon has it, with commits that may still be on their way to it."""

    def __init__(
        self,
        path: Path,
        committer: CommitterPort | None = None,
        vfs: str | None = None,
        wait: files.BusyHandler | None = None,
    ) -> None:
        """Without a committer, the loop writes every commit."""
        super().__init__(path, vfs, wait=wait)
        self._committer = committer
        self.may_hand_over = True
        self.is_handed_over = False
        self._hand_back_ns = self._next_try_ns = 0
        self._last_number = 0
        # These have been submitted and not given back. The first so many are durable.
        self._commits: deque[Commit] = deque()
        self._answered = 0
        self._is_reading = False
        self._has_parts = False  # Some of the next commit has been written ahead.
        self.transactions = 0
        self.time_transaction: Callable[[float], None] | None = None  # It is told the seconds.

    def next_commit(self, changes: list[TableChanges]) -> Commit:
        return Commit(self._last_number + 1, changes)

    def has_commits(self) -> bool:
        """Whether any commit has yet to be given back."""
        return len(self._commits) > 0

    def has_answers(self) -> bool:
        """Whether a commit is durable and not given back, so that nothing will wake the loop."""
        return self._answered > 0

    def submit(self, commit: Commit, is_large: bool, now_ns: int) -> None:
        """Write a commit or, under load, begin to. If this raises, answer nothing and exit."""
        self._last_number = commit.number
        if not commit.changes:
            if self._commits:  # Its output need only wait for the commit before it.
                self._commits[-1].number = commit.number
                return
        else:
            self._choose_writer(is_large, now_ns)
            self._has_parts = False
            if self._committer is not None and self.is_handed_over:
                self.wait(in_flight=MAX_IN_FLIGHT - 1)
                self._committer.send(commit.changes, ends_commit=True)
                self._commits.append(commit)
                return
            began = time.perf_counter()
            self._writer.write(commit.changes)
            self._count_transaction(time.perf_counter() - began)
        self._commits.append(commit)
        self._answered += 1

    def submit_part(self, changes: list[TableChanges], now_ns: int) -> None:
        """Write some of the next commit ahead. None of it can be read until all of it can."""
        self._choose_writer(True, now_ns)
        self._has_parts = True
        if self._committer is not None and self.is_handed_over:
            self._committer.send(changes, ends_commit=False)
        else:
            self._writer.write_part(changes)

    def wait(self, in_flight: int = 0) -> None:
        """Return once no more than this many commits are still to be made durable."""
        while len(self._commits) - self._answered > in_flight:
            self._receive(waits=True)

    def take_answers(self) -> None:
        """Note what the committer has answered so far. Raise if it has ended."""
        while self._receive(waits=False):
            pass

    def begin_reading(self) -> Commit:
        """Give back the durable commits as one. Until `end_reading`, reads see exactly those."""
        if self._answered < len(self._commits):
            self.take_answers()
        count = self._answered
        if count < len(self._commits):
            self._connection.execute("BEGIN")
            self._is_reading = True
            count = self._count_visible(self.last_commit(MAX_I8))
        commit = Commit(self.durable, [])
        for _ in range(count):
            commit.join(self._commits.popleft())
        self._answered -= count
        self._note_durable(commit)
        return commit

    def end_reading(self) -> None:
        if self._is_reading:
            self._is_reading = False
            self._connection.execute("COMMIT")

    def tend_wal(self, is_short_of_space: bool = False) -> None:
        """The committer does its own checkpoints, so they are left to it while it is at work."""
        if self._answered == len(self._commits):
            super().tend_wal(is_short_of_space)

    # Corrections and the message stores read what was submitted, so they wait until it is there.

    def find(self, table: Table, after: int, upto: int, values: dict[str, Any]) -> list[RawRow]:
        self.wait()
        return super().find(table, after, upto, values)

    def first_from(self, table: Table, row_id: int) -> RawRow | None:
        self.wait()
        return super().first_from(table, row_id)

    def ids_between(self, table: Table, first: int, last: int, limit: int) -> list[int]:
        self.wait()
        return super().ids_between(table, first, last, limit)

    def _choose_writer(self, is_large: bool, now_ns: int) -> None:
        if is_large and self.may_hand_over:
            self._hand_back_ns = now_ns + HAND_BACK_NS
        is_wanted = self._committer is not None and now_ns < self._hand_back_ns
        if is_wanted == self.is_handed_over or self._has_parts or now_ns < self._next_try_ns:
            return
        self.wait()
        if self._may_change_writer():
            self.is_handed_over = is_wanted
        else:
            self._next_try_ns = now_ns + HAND_BACK_NS

    def _may_change_writer(self) -> bool:
        """Checkpoint, and say whether no pages are left that only the writer's cache could save."""
        try:
            frames, copied = self._connection.wal_checkpoint("main", apsw.SQLITE_CHECKPOINT_PASSIVE)
        except files.CHECKPOINT_ERRORS:
            return False
        # If a reader has let the WAL outgrow the cache, there is nothing to keep.
        return copied == frames or frames - copied > files.CACHE_PAGES

    def _count_visible(self, head: int) -> int:
        """Count the commits that a snapshot with this head has, and wait for their answers."""
        count = self._answered
        for index, commit in enumerate(self._commits):
            if 0 < commit.revision() <= head:
                count = max(count, index + 1)
        self.wait(in_flight=len(self._commits) - count)
        return count

    def _receive(self, waits: bool) -> bool:
        assert self._committer is not None
        count, seconds = self._committer.receive(waits)
        if count:
            self._answered += count
            self._count_transaction(seconds)
        return count > 0

    def _count_transaction(self, seconds: float) -> None:
        self.transactions += 1
        if self.time_transaction is not None:
            self.time_transaction(seconds)
