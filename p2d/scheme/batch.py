"""What the engine and storage hand to each other."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from p2d.scheme.model import Table

RawRow: TypeAlias = Sequence[Any]


class TableChanges(NamedTuple):
    """A state row changes by being appended at a new revision, which supersedes its old one."""

    table: Table
    values: list[Any]  # of the appended rows, end to end, as SQL binds them
    superseded: list[int]

    def appended_rows(self) -> int:
        return len(self.values) // len(self.table.columns)


class Batch(NamedTuple):
    """One commit. The fields after `changes` are its row in the journal."""

    changes: list[TableChanges]
    revision: int
    moment_ns: int
    last_order_id: int
    last_deal_id: int
    inputs: list[bytes]  # each is MessagePack: [time, login, message type, message]


class Saved(Protocol):
    """The committed tables, from which the engine starts."""

    def load(self, table: Table, after: int = 0) -> Iterable[RawRow]:
        """Rows above a revision, oldest first, with their hidden columns."""

    def last(self, table: Table) -> RawRow | None:
        """The newest row."""
