"""Writing a batch as one durable transaction."""

from typing import Any, Final

import apsw
import zstandard

from p2d.scheme.batch import Batch, TableChanges
from p2d.scheme.model import Table
from p2d.scheme.private import JOURNAL
from p2d.storage.ddl import primary_key, quoted

# Rows per statement. A few fixed sizes keep every statement prepared, and 128 of the widest rows
# stay under the 16 KiB of SQL that apsw will cache.
CHUNK_ROWS: Final = (128, 16, 4, 3, 2, 1)
_MESSAGEPACK_ARRAY: Final = b"\xdd"  # followed by a four-byte count
_WORTH_COMPRESSING: Final = 256
_ZSTD_SINGLE_SEGMENT: Final = b"\x28\xb5\x2f\xfd\x20"


class TableWriter:
    def __init__(self, table: Table) -> None:
        name, key = quoted(table.sql_name), quoted(primary_key(table))
        self._width = len(table.columns)
        row = f"({_repeated('?', self._width)})"
        self._inserts = [f"INSERT INTO {name} VALUES {_repeated(row, n)}" for n in CHUNK_ROWS]
        self._deletes = [
            f"DELETE FROM {name} WHERE {key} IN ({_repeated('?', n)})" for n in CHUNK_ROWS
        ]

    def insert(self, cursor: apsw.Cursor, values: list[Any]) -> None:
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


def _stored(data: bytes) -> bytes:
    """A zstd frame of one raw block. The compressor would take longer than a lone command."""
    last_raw_block = (len(data) << 3 | 1).to_bytes(3, "little")
    return _ZSTD_SINGLE_SEGMENT + len(data).to_bytes(1) + last_raw_block + data


class BatchWriter:
    def __init__(self, connection: apsw.Connection) -> None:
        self._cursor = connection.cursor()
        self._writers: dict[Table, TableWriter] = {}
        self._compress = zstandard.ZstdCompressor(level=1).compress

    def commit(self, batch: Batch) -> None:
        """If this raises, the batch may or may not be in the file: answer nothing, and exit."""
        array = _MESSAGEPACK_ARRAY + batch.input_count.to_bytes(4) + batch.inputs
        inputs = _stored(array) if len(array) < _WORTH_COMPRESSING else self._compress(array)
        entry = [batch.revision, batch.moment_ns, batch.last_order_id, batch.last_deal_id, inputs]
        self.write([*batch.changes, TableChanges(JOURNAL, entry, [])])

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
