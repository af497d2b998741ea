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
from p2d.scheme.stored import JOURNAL

RawRow: TypeAlias = Sequence[Any]

# A full commit of ordinary commands stays below this in every table, and so is never packed.
MAX_LOOSE_VALUES: Final = 2**17

_MESSAGEPACK_ARRAY: Final = b"\xdd"  # A four-byte count follows it.
_compress: Final = zstandard.ZstdCompressor(level=1).compress


def compress(data: bytes) -> bytes:
    """Return a zstd frame. It is a copy, since the compressor's own keeps the room of its input."""
    return memoryview(_compress(data)).tobytes()


class TableChanges:
    """The rows that a commit appends to one table, and the keys of those that it deletes.

    A state row changes by being appended at a new revision, which supersedes its old one.
    A clearing writes several rows for each resting order, all in one commit. As Python's objects
    they would outweigh the orders, so their writer packs them as it goes, to a twentieth or so.
    """

    def __init__(self, table: Table, values: list[Any], superseded: list[int]) -> None:
        self.table = table
        # These two lists hold what has come since the last packing, which is usually all.
        self.values = values  # of the appended rows, end to end, as SQL binds them
        self.superseded = superseded
        self.packed: list[bytes] = []
        self._packed_values = 0

    def appended_rows(self) -> int:
        return (self._packed_values + len(self.values)) // len(self.table.columns)

    def is_empty(self) -> bool:
        return not self.values and not self.superseded and not self.packed

    def pack_if_large(self) -> None:
        """Move the contents of the two lists into `packed`. Call it only after whole rows."""
        if len(self.values) + len(self.superseded) < MAX_LOOSE_VALUES:
            return
        encoded = msgspec.msgpack.encode((self.values, self.superseded))
        self.packed.append(compress(encoded))
        self._packed_values += len(self.values)
        self.values, self.superseded = [], []

    def unpacked(self) -> Iterator["TableChanges"]:
        """Yield the packed parts one at a time, oldest first. They come before the two lists."""
        for part in self.packed:
            values, superseded = msgspec.msgpack.decode(zstandard.decompress(part))
            yield TableChanges(self.table, values, superseded)


class Commit:
    """One transaction. It may have no changes, and is then durable without being written."""

    def __init__(self, number: int, changes: list[TableChanges]) -> None:
        self.number = number
        self.changes = changes

    def revision(self) -> int:
        """Return the revision at which it ends, or 0 if it has none of the engine's rows."""
        for changes in reversed(self.changes):
            if changes.table is JOURNAL and changes.values:
                return cast(int, changes.values[0])
        return 0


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

    def load(self, table: Table, after: int = 0) -> Iterable[RawRow]:
        """Yield the rows above a revision, oldest first, with their hidden columns."""

    def load_order_log(self, after: int, last_old_id: int) -> Iterable[RawRow]:
        """Load `LOGGED_ORDERS` without the orders above this id that have ended, which are most."""

    def count(self, table: Table, after: int) -> int: ...

    def last(self, table: Table) -> RawRow | None:
        """Return the newest row."""
