"""Turning row changes into SQL statements."""

from typing import Any, Final

import apsw

from p2d.scheme.commit import PACKED_ROWS, TableChanges
from p2d.scheme.model import Table
from p2d.storage.ddl import column_list, primary_key, quoted

# Rows per statement. A few fixed sizes keep every statement prepared, and 128 of the widest rows
# stay under the 16 KiB of SQL that apsw will cache.
CHUNK_ROWS: Final = (PACKED_ROWS, 16, 4, 3, 2, 1)


class TableWriter:
    """The prepared statements that insert and delete the rows of one table."""

    def __init__(self, table: Table) -> None:
        name, key = quoted(table.sql_name), quoted(primary_key(table))
        self._name = table.sql_name
        self._width = len(table.columns)
        row = f"({_repeated('?', self._width)})"
        into = f"INSERT INTO {name} ({column_list(table)}) VALUES"
        self._inserts = [f"{into} {_repeated(row, n)}" for n in CHUNK_ROWS]
        self._deletes = [
            f"DELETE FROM {name} WHERE {key} IN ({_repeated('?', n)})" for n in CHUNK_ROWS
        ]
        self._burial = f'UPDATE {name} SET "replRev" = ?2, "replAct" = "replID" WHERE {key} = ?1'

    def insert(self, cursor: apsw.Cursor, values: list[Any]) -> None:
        assert len(values) % self._width == 0, f"a row of {self._name} has the wrong width"
        _run(cursor, self._inserts, values, self._width)

    def bury(self, cursor: apsw.Cursor, revisions: list[tuple[int, int]]) -> None:
        cursor.executemany(self._burial, revisions)

    def delete(self, cursor: apsw.Cursor, revisions: list[int]) -> None:
        _run(cursor, self._deletes, sorted(revisions), 1)


def _repeated(item: str, times: int) -> str:
    return ",".join([item] * times)


def _run(cursor: apsw.Cursor, statements: list[str], values: list[Any], width: int) -> None:
    start = 0
    for size, chunk_rows in enumerate(CHUNK_ROWS):
        step = chunk_rows * width
        while start + step <= len(values):
            chunk = values if step == len(values) else values[start : start + step]
            cursor.execute(statements[size], chunk)
            start += step


class TransactionWriter:
    """The writer of any tables' changes, as one durable transaction."""

    def __init__(self, connection: apsw.Connection) -> None:
        self._cursor = connection.cursor()
        self._writers: dict[Table, TableWriter] = {}
        self._has_begun = False

    def write(self, transaction: list[TableChanges]) -> None:
        """Write these changes, and commit them together with any parts that came before."""
        self.write_part(transaction)
        self._has_begun = False
        self._cursor.execute("COMMIT")

    def write_part(self, part: list[TableChanges]) -> None:
        self.begin()
        for changes in part:
            self._apply(changes)

    def begin(self) -> None:
        """Take the write lock, unless this transaction has it."""
        if not self._has_begun:
            self._cursor.execute("BEGIN IMMEDIATE")
            self._has_begun = True

    def _apply(self, changes: TableChanges) -> None:
        writer = self._writer(changes.table)
        # Inserts come first, because a row can be superseded within the batch that appends it.
        if changes.packed:
            for values in changes.unpacked():
                writer.insert(self._cursor, values)
        else:
            writer.insert(self._cursor, changes.values)
        if changes.buried:
            writer.bury(self._cursor, changes.buried)
        if changes.superseded:
            writer.delete(self._cursor, changes.superseded)

    def _writer(self, table: Table) -> TableWriter:
        writer = self._writers.get(table)
        if writer is None:
            writer = self._writers[table] = TableWriter(table)
        return writer
