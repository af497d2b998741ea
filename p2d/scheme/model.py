"""The terms in which the scheme is declared: fields, rows, tables and streams.

A row class lists a table's fields, and is also the object that a client receives. It wraps the
exact values of the wire and of SQL, and each field converts its value when it is read, so a
listener pays only for the fields that it uses.

A `Table` gives a row class a name, a kind and a key. It is either stored, or is an SQL view of a
table that is. A `Stream` is a set of views that are replicated together, each with its own rule of
access.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, Final, Generic, Self, TypeVar, overload

from p2d.scheme.access import PUBLIC, Access, Right
from p2d.scheme.units import to_datetime, to_decimal

T = TypeVar("T")

# Every replicated row has its service fields at these positions.
REPL_ID: Final = 0
REPL_REV: Final = 1
REPL_ACT: Final = 2


@dataclass(frozen=True, slots=True)
class Field(Generic[T]):
    """One column: its Plaza-2 type, such as `i4` or `d16.5`, and what it means."""

    type: str
    about: str
    blank: int | float | str | None
    convert: Callable[[Any], T] | None = None
    name: str = ""
    index: int = -1

    @overload
    def __get__(self, record: None, owner: object) -> Self: ...

    @overload
    def __get__(self, record: "Record", owner: object) -> T: ...

    def __get__(self, record: "Record | None", owner: object) -> Any:
        if record is None:
            return self
        value = record.raw[self.index]
        return value if self.convert is None or value is None else self.convert(value)

    @property
    def places(self) -> int:
        """The power of ten by which a `dN.M` value is scaled; 0 for other types."""
        return int(self.type.partition(".")[2] or 0)


def _integer(type_name: str) -> Callable[[str], Field[int]]:
    return lambda about: Field(type_name, about, 0)


i1, i2, i4, i8 = _integer("i1"), _integer("i2"), _integer("i4"), _integer("i8")
u1, u4 = _integer("u1"), _integer("u4")


def u8(about: str) -> Field[int]:
    """Declare an unsigned field. It is stored in two's complement, as SQLite has no such type."""
    return Field("u8", about, 0, lambda stored: stored % 2**64)


def text(length: int, about: str) -> Field[str]:
    return Field(f"c{length}", about, "")


def decimal(digits: int, places: int, about: str) -> Field[Decimal]:
    return Field(f"d{digits}.{places}", about, 0, lambda scaled: to_decimal(scaled, places))


def real(about: str) -> Field[float]:
    return Field("f", about, 0.0, float)


def timestamp(about: str) -> Field[datetime | None]:
    return Field("t", about, None, to_datetime)


def blob(about: str) -> Field[bytes]:
    return Field("b", about, None)


class Record:
    """Values in the order of the class's fields. A subclass appends to its parent's fields."""

    FIELDS: ClassVar[tuple[Field[Any], ...]] = ()

    def __init_subclass__(cls) -> None:
        fields = list(cls.FIELDS)
        for name, value in list(vars(cls).items()):
            if isinstance(value, Field):
                # A copy, so that one class can borrow another's field at a different position.
                fields.append(replace(value, name=name, index=len(fields)))
                setattr(cls, name, fields[-1])
        cls.FIELDS = tuple(fields)

    def __init__(self, raw: Sequence[Any]) -> None:
        self.raw = raw

    def asdict(self) -> dict[str, Any]:
        """Every field by name, in natural units."""
        return {field.name: getattr(self, field.name) for field in self.FIELDS}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and tuple(other.raw) == tuple(self.raw)

    def __hash__(self) -> int:
        return hash(tuple(self.raw))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.asdict().items())
        return f"{type(self).__name__}({values})"


class Row(Record):
    """A replicated row."""

    replID = i8("Names the row for its whole life")
    replRev = i8("Revision of the row's last change")
    replAct = i8("0 for a live row, replID for a deleted one")


class Kind(Enum):
    """How the rows of a table change."""

    LOG = "log"  # rows are appended and never change
    KEYED = "keyed"  # one live row per key; a deleted row stays as a tombstone
    SLOTS = "slots"  # rows are rewritten in place, and only an empty one may be deleted


@dataclass(frozen=True)
class ViewSource:
    """The stored tables of which a table is an SQL view, and how its rows are cut from them."""

    table: "Table"  # It holds `replRev`, and each of its rows gives at most one row of the view.
    joined: "tuple[Table, str] | None"  # The name is of the column that holds this table's rowid.
    kinds: tuple[int, ...]  # It shows the rows with these values of `isin_type`, or else all.
    where: str
    computed: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Table:
    """The declaration of a table, from which its SQL, its encoding and its filters all derive."""

    name: str
    row: type[Record]
    kind: Kind
    key: tuple[str, ...] = ()
    access: Access = PUBLIC
    source: ViewSource | None = None
    # SQL shows these after the row's fields, but they are never sent. Their names start with `_`.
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

    def shows(self, kind: int) -> bool:
        """Whether it has the stored table's rows of this kind of instrument."""
        return self.source is None or not self.source.kinds or kind in self.source.kinds

    def __repr__(self) -> str:
        return f"<Table {self.sql_name}>"


def log(name: str, row: type[Record], **options: Any) -> Table:
    return Table(name, row, Kind.LOG, **options)


def keyed(name: str, row: type[Record], *key: str, **options: Any) -> Table:
    return Table(name, row, Kind.KEYED, key, **options)


def slots(name: str, row: type[Record], *key: str, **options: Any) -> Table:
    return Table(name, row, Kind.SLOTS, key, **options)


def view(
    name: str,
    stored: Table,
    row: type[Record] | None = None,
    access: Access = PUBLIC,
    *,
    kinds: tuple[int, ...] = (),
    where: str = "",
    joined: tuple[Table, str] | None = None,
    computed: Mapping[str, str] | None = None,
    hidden: Mapping[str, Field[Any]] | None = None,
    key: tuple[str, ...] | None = None,
) -> Table:
    """Declare a view, which by default is the stored table under another name."""
    return Table(
        name,
        row or stored.row,
        stored.kind,
        stored.key if key is None else key,
        access,
        ViewSource(stored, joined, kinds, where, computed or {}),
        stored.hidden if hidden is None else hidden,
    )


def short_name(stream: str) -> str:
    """Return a stream's name without its affixes, such as POS for FORTS_POS_REPL."""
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
        # It takes copies, so that one declaration can serve several streams.
        self.tables = {table.name: replace(table, prefix=prefix) for table in tables}

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def __repr__(self) -> str:
        return f"<Stream {self.name}>"
