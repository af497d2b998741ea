"""What the engine and storage hand to each other."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypeAlias

from p2d.scheme.model import Table

RawRow: TypeAlias = Sequence[Any]


class TableChanges:
    """A state row changes by being appended at a new revision, which supersedes its old one."""

    def __init__(self, table: Table, values: list[Any], superseded: list[int]) -> None:
        self.table = table
        self.values = values  # of the appended rows, end to end, as SQL binds them
        self.superseded = superseded

    def appended_rows(self) -> int:
        return len(self.values) // len(self.table.columns)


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
