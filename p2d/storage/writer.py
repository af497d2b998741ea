"""Turning row changes into SQL statements."""

from typing import Any, Final

import apsw

from p2d.scheme.commit import TableChanges
from p2d.scheme.model import Table
from p2d.storage.ddl import column_list, primary_key, quoted

# Rows per statement. A few fixed sizes keep every statement prepared, and 128 of the widest rows
# stay under the 16 KiB of SQL that apsw will cache.
CHUNK_ROWS: Final = (128, 16, 4, 3, 2, 1)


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

    def insert(self, cursor: apsw.Cursor, values: list[Any]) -> None:
        assert len(values) % self._width == 0, f"a row of {self._name} has the wrong width"
        _run(cursor, self._inserts, values, self._width)

    def delete(self, cursor: apsw.Cursor, revisions: list[int]) -> None:
        _run(cursor, self._deletes, sorted(revisions), 1)


def _repeated(item: str, times: int) -> str:
    return ",".join([item] * times)


def _run(cursor: apsw.Cursor, statements: list[str], values: list[Any], width: int) -> None:
    start = 0
    for size, chunk_rows in enumerate(CHUNK_ROWS):
        step = chunk_rows * width
        while start + step <= len(values):
            cursor.execute(statements[size], values[start : start + step])
            start += step


class TransactionWriter:
    """Writes the changes of any tables as one durable transaction."""

    def __init__(self, connection: apsw.Connection) -> None:
        self._cursor = connection.cursor()
        self._writers: dict[Table, TableWriter] = {}

    def write(self, transaction: list[TableChanges]) -> None:
        self._cursor.execute("BEGIN IMMEDIATE")
        for changes in transaction:
            if changes.packed:
                for part in changes.unpacked():
                    self._apply(part)
            self._apply(changes)
        self._cursor.execute("COMMIT")

    def _apply(self, changes: TableChanges) -> None:
        # Inserts come first, because a row can be superseded within the batch that appends it.
        if changes.values:
            self._writer(changes.table).insert(self._cursor, changes.values)
        if changes.superseded:
            self._writer(changes.table).delete(self._cursor, changes.superseded)

    def _writer(self, table: Table) -> TableWriter:
        writer = self._writers.get(table)
        if writer is None:
            writer = self._writers[table] = TableWriter(table)
        return writer
