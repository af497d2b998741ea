"""Writing a batch as one durable transaction."""

from collections.abc import Sequence
from typing import Any, Final

import apsw
import msgspec
import zstandard

from p2d.scheme.batch import Batch, RawRow
from p2d.scheme.model import Table
from p2d.scheme.private import JOURNAL
from p2d.storage.ddl import primary_key, quoted

# Rows per statement. A few fixed sizes keep every statement prepared, and 64 of the widest rows
# stay under the 16 KiB of SQL that apsw will cache.
CHUNK_ROWS: Final = (64, 8, 1)


class TableWriter:
    def __init__(self, table: Table) -> None:
        name, key = quoted(table.sql_name), quoted(primary_key(table))
        row = f"({_repeated('?', len(table.columns))})"
        self._inserts = [f"INSERT INTO {name} VALUES {_repeated(row, n)}" for n in CHUNK_ROWS]
        self._deletes = [
            f"DELETE FROM {name} WHERE {key} IN ({_repeated('?', n)})" for n in CHUNK_ROWS
        ]

    def insert(self, cursor: apsw.Cursor, rows: list[RawRow]) -> None:
        values: list[Any] = []
        for row in rows:
            values.extend(row)
        _run(cursor, self._inserts, values, len(rows))

    def delete(self, cursor: apsw.Cursor, revisions: list[int]) -> None:
        _run(cursor, self._deletes, sorted(revisions), len(revisions))


def _repeated(item: str, times: int) -> str:
    return ",".join([item] * times)


def _run(cursor: apsw.Cursor, statements: Sequence[str], values: list[Any], rows: int) -> None:
    width, start = len(values) // rows, 0
    for chunk_rows, statement in zip(CHUNK_ROWS, statements):  # noqa: B905
        step = chunk_rows * width
        while start + step <= len(values):
            cursor.execute(statement, values[start : start + step])
            start += step


class BatchWriter:
    def __init__(self, connection: apsw.Connection) -> None:
        self._cursor = connection.cursor()
        self._writers: dict[Table, TableWriter] = {}
        self._encoder = msgspec.msgpack.Encoder()
        self._compressor = zstandard.ZstdCompressor(level=1)

    def commit(self, batch: Batch) -> None:
        """If this raises, the batch may or may not be in the file: answer nothing, and exit."""
        inputs = self._compressor.compress(self._encoder.encode(batch.inputs))
        entry = (batch.revision, batch.moment_ns, batch.last_order_id, batch.last_deal_id, inputs)
        self._cursor.execute("BEGIN IMMEDIATE")
        for changes in batch.changes:
            # In this order, because a row can be superseded within the batch that appends it.
            if changes.appended:
                self._writer(changes.table).insert(self._cursor, changes.appended)
            if changes.superseded:
                self._writer(changes.table).delete(self._cursor, changes.superseded)
        self._writer(JOURNAL).insert(self._cursor, [entry])
        self._cursor.execute("COMMIT")

    def _writer(self, table: Table) -> TableWriter:
        writer = self._writers.get(table)
        if writer is None:
            writer = self._writers[table] = TableWriter(table)
        return writer
