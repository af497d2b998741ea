"""Fields and rows.

A row class is the declaration of a table's columns and also the object that a client receives.
It wraps the exact values of the wire and of SQL, and each field converts its value when it is
read, so a listener pays only for the fields that it uses.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any, ClassVar, Final, Generic, Self, TypeVar, overload

from p2d.scheme.units import to_datetime, to_decimal

T = TypeVar("T")

# Where every replicated row has its service fields.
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
    """Kept in two's complement, because SQLite has no unsigned integers."""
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
