"""What the engine and storage hand to each other."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Final, Protocol, TypeAlias

import msgspec
import zstandard

from p2d.scheme.model import Table

RawRow: TypeAlias = Sequence[Any]

# A full batch of ordinary commands stays below this in every table, and so is never packed.
MAX_LOOSE_VALUES: Final = 2**17

_compress: Final = zstandard.ZstdCompressor(level=1).compress


def compress(data: bytes) -> bytes:
    """Return a zstd frame. It is a copy, since the compressor's own keeps the room of its input."""
    return memoryview(_compress(data)).tobytes()


class TableChanges:
    """A state row changes by being appended at a new revision, which supersedes its old one.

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


class Batch:
    """One commit."""

    def __init__(
        self, changes: list[TableChanges], revision: int, inputs: bytes, input_count: int
    ) -> None:
        self.changes = changes
        # The rest is its row in the journal.
        self.revision = revision
        self.inputs = inputs  # end to end, each MessagePack: [time, login, message type, message]
        self.input_count = input_count
        self.moment_ns = 0
        self.last_order_id = 0
        self.last_deal_id = 0


class Saved(Protocol):
    """The committed tables, from which the engine starts."""

    def load(self, table: Table, after: int = 0) -> Iterable[RawRow]:
        """Rows above a revision, oldest first, with their hidden columns."""

    def load_order_log(self, log: Table, after: int, last_old_id: int) -> Iterable[RawRow]:
        """Likewise, but without the orders above this id that have ended, which are most."""

    def count(self, table: Table, after: int) -> int: ...

    def last(self, table: Table) -> RawRow | None:
        """The newest row."""
