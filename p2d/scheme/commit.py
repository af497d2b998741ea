"""A commit, and the tables from which an engine starts.

Whatever the daemon writes is a `Commit`: row changes that become durable together, under a number.
The numbers count up from 1 in each run, and commits become durable in that order. So a reply needs
only to remember the number of the commit that holds its cause, and may leave once that is durable.

A commit's number is not a revision. Revisions are saved, and only the engine's rows have them. Its
changes end with a row of the journal, which takes the last revision and so marks where they end.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Final, Protocol, TypeAlias, cast

import msgspec
import zstandard

from p2d.scheme.model import Table
from p2d.scheme.stored import JOURNAL, TABLES

RawRow: TypeAlias = Sequence[Any]

# Rows are packed this many at a time, which is also how many the longest INSERT takes.
PACKED_ROWS: Final = 128

_MESSAGEPACK_ARRAY: Final = b"\xdd"  # A four-byte count follows it.
_TABLE_NUMBERS: Final = {table: number for number, table in enumerate(TABLES)}
_pack: Final = msgspec.msgpack.Encoder().encode
_decode_changes: Final = msgspec.msgpack.Decoder(
    list[tuple[int, list[bytes], list[Any], list[tuple[int, int]], list[int]]]
).decode
_compress: Final = zstandard.ZstdCompressor(level=1).compress


def compress(data: bytes) -> bytes:
    """Return a zstd frame. It is a copy, since the compressor's own keeps the room of its input."""
    return memoryview(_compress(data)).tobytes()


class TableChanges:
    """What a commit does to one table. It is applied in the order of the attributes.

    A state row changes by being appended at a new revision, which supersedes its old one. Rows are
    packed as they come: as Python's objects they would fill the processor's cache, and in a
    clearing they would outweigh the orders.
    """

    def __init__(self, table: Table, values: list[Any], superseded: list[int]) -> None:
        self.table = table
        self.packed: list[bytes] = []  # Each is the MessagePack of an earlier `values`.
        self.values = values  # These are the appended rows, end to end, as SQL binds them.
        self.buried: list[tuple[int, int]] = []  # A row's revision, and that of its tombstone.
        self.superseded = superseded  # These are the keys of the rows to delete.
        self._width = len(table.columns)
        self._earlier_rows = 0  # It counts those that are no longer in `values` or `buried`.

    def new_rows(self) -> int:
        """Count the rows that listeners will get, including those of parts that were taken."""
        return self._earlier_rows + len(self.values) // self._width + len(self.buried)

    def is_empty(self) -> bool:
        return not self.values and not self.superseded and not self.packed and not self.buried

    def append(self, row: RawRow) -> bool:
        """Add a row, and return whether it has completed a pack."""
        values = self.values
        values.extend(row)
        if len(values) < PACKED_ROWS * self._width:
            return False
        self.packed.append(_pack(values))
        self._earlier_rows += len(values) // self._width
        self.values = []
        return True

    def unpacked(self) -> Iterator[list[Any]]:
        """Yield all the appended values, a pack at a time."""
        for part in self.packed:
            yield msgspec.msgpack.decode(part)
        yield self.values

    def rows(self) -> Iterator[RawRow]:
        width = len(self.table.columns)
        for values in self.unpacked():
            yield from (values[start : start + width] for start in range(0, len(values), width))

    def take_part(self) -> "TableChanges":
        """Return all the changes so far, so that they can be written ahead of the rest."""
        part = TableChanges(self.table, self.values, self.superseded)
        part.packed, part.buried = self.packed, self.buried
        self._earlier_rows = self.new_rows()
        self.packed, self.values, self.buried, self.superseded = [], [], [], []
        return part


class Commit:
    """One transaction. It may have no changes, and is then durable without being written."""

    def __init__(self, number: int, changes: list[TableChanges]) -> None:
        self.number = number
        self.changes = changes

    def join(self, following: "Commit") -> None:
        """Take in the next commit, as if the two had been one."""
        self.number = following.number
        self.changes += following.changes

    def revision(self) -> int:
        """Return the revision at which it ends, or 0 if it has none of the engine's rows."""
        for changes in reversed(self.changes):
            if changes.table is JOURNAL and changes.values:
                return cast(int, changes.values[0])
        return 0


def encode_changes(changes: list[TableChanges]) -> bytes:
    """Encode a commit's changes for another process of the same version."""
    return _pack(
        [
            (_TABLE_NUMBERS[each.table], each.packed, each.values, each.buried, each.superseded)
            for each in changes
        ]
    )


def decode_changes(encoded: bytes) -> list[TableChanges]:
    changes = []
    for number, packed, values, buried, superseded in _decode_changes(encoded):
        changes.append(TableChanges(TABLES[number], values, superseded))
        changes[-1].packed, changes[-1].buried = packed, buried
    return changes


def journal_row(
    revision: int, moment_ns: int, last_ids: tuple[int, int], inputs: bytes, count: int
) -> TableChanges:
    """Return the row that ends a commit. `last_ids` are those of the last order and deal.

    `inputs` are end to end, each in MessagePack as [time, login, message type, message].
    """
    array = _MESSAGEPACK_ARRAY + count.to_bytes(4) + inputs
    return TableChanges(JOURNAL, [revision, moment_ns, *last_ids, _compress(array)], [])


class Saved(Protocol):
    """The committed tables, from which the engine starts."""

    def load(self, table: Table, order_by: str = "replRev") -> Iterable[RawRow]:
        """Yield all the rows, with their hidden columns."""

    def load_order_log(self, after: int) -> Iterable[RawRow]:
        """Load `LOGGED_ORDERS` above a revision, less the orders that both begin and end there."""

    def find(self, table: Table, after: int, upto: int, values: dict[str, Any]) -> list[RawRow]:
        """Return the rows in a range of revisions that have these values in these columns."""

    def count(self, table: Table, after: int) -> int: ...

    def last(self, table: Table) -> RawRow | None:
        """Return the newest row."""
