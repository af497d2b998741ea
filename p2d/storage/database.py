"""The daemon's one connection: it writes commits, and reads them back by revision."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import apsw

from p2d.scheme.commit import Commit, RawRow, TableChanges
from p2d.scheme.flags import ADDED
from p2d.scheme.model import Table
from p2d.scheme.stored import EPOCHS, HISTORY_TABLES, HORIZONS, JOURNAL, LIVES, LOGGED_ORDERS
from p2d.scheme.units import MAX_I8
from p2d.storage import files
from p2d.storage.ddl import primary_key, quoted, select_all
from p2d.storage.rescue import OpenFiles
from p2d.storage.writer import TransactionWriter

_ABOVE_EVERY_CODE = "~"


class SavedTables:
    """What an engine starts from."""

    def __init__(self, connection: apsw.Connection) -> None:
        self._connection = connection

    def load(self, table: Table, order_by: str = "replRev") -> Iterable[RawRow]:
        return self._connection.execute(f"{select_all(table)} ORDER BY {quoted(order_by)}")

    def load_order_log(self, after: int) -> Iterable[RawRow]:
        # Ids rise with time, so the orders that were added above the revision have the highest.
        query = f"""
            {select_all(LOGGED_ORDERS)} WHERE "replRev" IN (
                SELECT "replRev" FROM p2d_order_events WHERE "replRev" > ?1 AND "id_ord" NOT IN (
                    SELECT "id_ord" FROM p2d_order_events
                    WHERE "replRev" > ?1 AND "amount_rest" = 0 AND "id_ord" >= (
                        SELECT min("id_ord") FROM p2d_order_events
                        WHERE "replRev" > ?1 AND "action" = {ADDED}
                    )
                )
            ) ORDER BY "replRev"
        """
        return self._connection.execute(query, (after,))

    def find(self, table: Table, after: int, upto: int, values: dict[str, Any]) -> list[RawRow]:
        tests = "".join(f" AND {quoted(name)} = ?" for name in values)
        query = f'{select_all(table)} WHERE "replRev" > ? AND "replRev" <= ?{tests}'
        bindings = (after, upto, *values.values())
        return list(self._connection.execute(f'{query} ORDER BY "replRev"', bindings))

    def count(self, table: Table, after: int) -> int:
        query = f'SELECT count(*) FROM {quoted(table.sql_name)} WHERE "replRev" > ?'
        return int(self._connection.execute(query, (after,)).get)

    def last(self, table: Table) -> RawRow | None:
        query = f'{select_all(table)} ORDER BY "replRev" DESC LIMIT 1'
        rows: list[RawRow] = list(self._connection.execute(query))
        return rows[0] if rows else None


class Database(SavedTables):
    """The file, open for writing. A write raises FileLost if the file has lost its name."""

    def __init__(
        self,
        path: Path,
        vfs: str | None = None,
        is_durable: bool = True,
        wait: files.BusyHandler | None = None,
    ) -> None:
        super().__init__(files.open_for_writing(path, vfs, wait))
        self._wait = wait
        if not is_durable:  # a copy that will be thrown away
            self._connection.pragma("synchronous", "OFF")
        self._writer = TransactionWriter(self._connection)
        self.durable = 0  # the number of the last commit that this object has written
        self._wal_was_held = False
        self.head = self.last_commit(MAX_I8)
        self._read_history()
        self.open_files = OpenFiles(self._connection)

    def close(self) -> None:
        self._connection.close()
        self.open_files.close()

    def sizes(self) -> tuple[int, int]:
        """Bytes in the file and in its WAL, wherever a link may have put them."""
        paths = (Path(self._connection.filename), Path(self._connection.filename_wal))
        database, wal = (path.stat().st_size if path.exists() else 0 for path in paths)
        return database, wal

    def write(self, commit: Commit) -> None:
        """Make the next commit durable.

        If this raises, the commit may or may not be in the file: answer nothing, and exit.
        """
        assert commit.number == self.durable + 1, (
            "commits are written in the order of their numbers"
        )
        if commit.changes:
            self._writer.write(commit.changes)
        self._note_durable(commit)

    def next_commit(self, changes: list[TableChanges]) -> Commit:
        return Commit(self.durable + 1, changes)

    def tend_wal(self, is_short_of_space: bool = False) -> None:
        """Copy what readers allow into the file, and cut a WAL that one of them had made grow.

        When space is short any WAL is cut, as it may be all that keeps the disk below its mark.
        Raises BusyError, at once, if a reader or another checkpoint is in the way.
        """
        frames, copied = self._connection.wal_checkpoint("main", apsw.SQLITE_CHECKPOINT_PASSIVE)
        if copied < frames:
            self._wal_was_held = True
        elif self._wal_was_held or is_short_of_space:
            self._connection.set_busy_timeout(0)  # Trading must not wait for the next reader.
            try:
                self._connection.wal_checkpoint("main", apsw.SQLITE_CHECKPOINT_TRUNCATE)
                self._wal_was_held = False
            finally:
                files.wait_for_locks(self._connection, self._wait)

    def oldest_keys(self, table: Table, upto: int, limit: int) -> list[int]:
        """Return the lowest primary keys up to a bound, for retention to delete."""
        name, key = quoted(table.sql_name), quoted(primary_key(table))
        query = f"SELECT {key} FROM {name} WHERE {key} <= ? ORDER BY 1 LIMIT ?"
        return [each for (each,) in self._connection.execute(query, (upto, limit))]

    # For tables that have no revisions.

    def load_all(self, table: Table) -> list[Any]:
        return self._connection.execute(select_all(table)).fetchall()

    def first_from(self, table: Table, row_id: int) -> RawRow | None:
        """The first row with this `id` or a higher one."""
        query = f'{select_all(table)} WHERE "id" >= ? ORDER BY "id" LIMIT 1'
        rows: list[RawRow] = list(self._connection.execute(query, (row_id,)))
        return rows[0] if rows else None

    def ids_between(self, table: Table, first: int, last: int, limit: int) -> list[int]:
        query = f'SELECT "id" FROM {quoted(table.sql_name)} WHERE "id" BETWEEN ? AND ? LIMIT ?'
        return [row_id for (row_id,) in self._connection.execute(query, (first, last, limit))]

    # For listeners. Each call is a whole read, so none of them holds a transaction open.

    def read(self, table: Table, after: int, upto: int, scope: str = "") -> list[Any]:
        """Rows in a range of revisions; with a scope, only those to which it is a party."""
        bounds = (after, upto, scope, scope + _ABOVE_EVERY_CODE) if scope else (after, upto)
        return self._connection.execute(_select(table, bool(scope)), bounds).fetchall()

    def chunk_end(self, table: Table, after: int, rows: int) -> int:
        """The revision up to which a read scans no more than this many rows."""
        name = quoted(table.stored_in.sql_name)
        query = f'SELECT "replRev" FROM {name} WHERE "replRev" > ? ORDER BY 1 LIMIT 1 OFFSET ?'
        return self._connection.execute(query, (after, rows - 1)).get or self.head

    def last_commit(self, upto: int) -> int:
        """The highest revision, up to this one, at which a commit ended."""
        query = f'SELECT max("replRev") FROM {quoted(JOURNAL.sql_name)} WHERE "replRev" <= ?'
        return self._connection.execute(query, (upto,)).get or 0

    def life_number(self, stream: str) -> int:
        return self._lives[stream]

    def closings(self, stream: str) -> int:
        return self._closings[stream]

    def horizon(self, table: Table) -> int:
        return self._horizons.get(table.sql_name, 0)

    def has_been_at(self, epoch: str, revision: int) -> bool:
        """Whether that run is part of this file's history, up to that revision."""
        if epoch == self.epoch:
            return revision <= self.head
        return revision <= self._epoch_ends.get(epoch, -1)

    def _note_durable(self, commit: Commit) -> None:
        if commit.changes:
            self.open_files.check()
            self.head = commit.revision() or self.head
            for changes in commit.changes:
                if changes.table in HISTORY_TABLES:
                    self._read_history()
                    break
        self.durable = commit.number

    def _read_history(self) -> None:
        self.horizons_revision = self.head  # at which a horizon, or the session, last changed
        self._lives: dict[str, int] = dict(self._columns(LIVES, "stream", "lifenum"))
        self._closings: dict[str, int] = dict(self._columns(LIVES, "stream", "closings"))
        self._horizons: dict[str, int] = dict(self._columns(HORIZONS, "sql_name", "rev"))
        epochs = self._columns(EPOCHS, "epoch", "replRev")
        self.epoch: str = epochs[-1][0] if epochs else ""
        self._epoch_ends: dict[str, int] = {
            name: began - 1 for (name, _), (_, began) in pairwise(epochs)
        }

    def _columns(self, table: Table, *names: str) -> list[Any]:
        return [[row[table.positions[name]] for name in names] for row in self.load(table)]


@cache
def _select(table: Table, by_party: bool) -> str:
    condition = '"replRev" > ?1 AND "replRev" <= ?2'
    if by_party:
        parties = (f"{quoted(party.column)} BETWEEN ?3 AND ?4" for party in table.access.parties)
        condition += f" AND ({' OR '.join(parties)})"
    return f'{select_all(table)} WHERE {condition} ORDER BY "replRev"'
