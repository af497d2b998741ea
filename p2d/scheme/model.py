"""What a table and a stream are, and the helpers that declare them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any

from p2d.scheme.access import PUBLIC, Access, Right
from p2d.scheme.fields import Field, Record


class Kind(Enum):
    LOG = "log"  # rows are appended and never change
    KEYED = "keyed"  # one live row per key; a deleted row stays as a tombstone
    SLOTS = "slots"  # rows are rewritten in place, and only an empty one may be deleted


@dataclass(frozen=True)
class Source:
    """Where the rows of a table that is an SQL view are kept."""

    table: "Table"  # holds replRev, and has at most one row of the view per row
    joined: "Table | None" = None
    joined_by: str = ""  # the column of `table` that holds the rowid of `joined`
    where: str = ""
    computed: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    row: type[Record]
    kind: Kind
    key: tuple[str, ...] = ()
    access: Access = PUBLIC
    source: Source | None = None
    # Stored after the row's fields and never sent. Their names start with an underscore.
    hidden: Mapping[str, Field[Any]] = field(default_factory=dict)
    prefix: str = "p2d"

    @cached_property
    def sql_name(self) -> str:
        return f"{self.prefix}_{self.name}"

    @cached_property
    def columns(self) -> tuple[Field[Any], ...]:
        """The row's fields, then the hidden ones."""
        numbered = enumerate(self.hidden.items(), len(self.row.FIELDS))
        hidden = (replace(column, name=name, index=index) for index, (name, column) in numbered)
        return (*self.row.FIELDS, *hidden)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {column.name: column.index for column in self.columns}

    @cached_property
    def stored_in(self) -> "Table":
        return self.source.table if self.source else self

    @cached_property
    def horizon_name(self) -> str:
        """Logs that share rows have a floor each, but tombstones are purged where they are."""
        return (self if self.kind is Kind.LOG else self.stored_in).sql_name

    def __repr__(self) -> str:
        return f"<Table {self.sql_name}>"


def log(name: str, row: type[Record], **options: Any) -> Table:
    return Table(name, row, Kind.LOG, **options)


def keyed(name: str, row: type[Record], *key: str, **options: Any) -> Table:
    return Table(name, row, Kind.KEYED, key, **options)


def slots(name: str, row: type[Record], *key: str, **options: Any) -> Table:
    return Table(name, row, Kind.SLOTS, key, **options)


def short_name(stream: str) -> str:
    """POS for FORTS_POS_REPL."""
    return stream.removeprefix("FORTS_").removesuffix("_REPL")


class Stream:
    """Tables that are replicated together. Opening it may take a right, or a book depth."""

    def __init__(
        self, name: str, about: str, *tables: Table, right: Right | None = None, depth: int = 0
    ) -> None:
        self.name = name
        self.about = about
        self.right = right
        self.depth = depth
        prefix = short_name(name).lower()
        # A table that already has the prefix is not copied, so a Source can point at it.
        self.tables = {
            table.name: table if table.prefix == prefix else replace(table, prefix=prefix)
            for table in tables
        }

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def __repr__(self) -> str:
        return f"<Stream {self.name}>"
