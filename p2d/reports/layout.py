"""What a report is: named columns in a fixed order, and a function that fills them.

The function yields each row as fields by name, with numbers scaled as in the file. `Report.rows`
puts them in order and gives them their decimal places, ready for any format.
"""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Final, NamedTuple, Protocol

from p2d.reports.day import ClearedDay, Scope
from p2d.scheme.units import MONEY_PLACES, PRICE_PLACES, to_datetime, to_decimal

Cell = str | int | Decimal | float | date | None  # Only a query gives floats.
# Numbers are scaled integers, as in the file. None is blank; a column left out is 0, or no text.
Fields = Mapping[str, str | int | None]


class Column(NamedTuple):
    """The type of a column. `width` is the least that it takes in a format of fixed widths."""

    width: int
    places: int = 0
    is_text: bool = False


def text(width: int) -> Column:
    return Column(width, is_text=True)


FLAG: Final = Column(1)
COUNT: Final = Column(11)
ID: Final = Column(19)
MONEY: Final = Column(18, MONEY_PLACES)
PRICE: Final = Column(18, PRICE_PLACES)
DATE: Final = text(10)
CODE: Final = text(7)
ISIN: Final = text(25)
LOGIN: Final = text(20)
COMMENT: Final = text(20)

# `account` in the clearing's tables is an index into these: a clearing firm, a broker, a client.
LEVELS: Final = ("RF", "BF", "CL")


class Layout(Protocol):
    """What a format needs to know of the table that it writes."""

    @property
    def name(self) -> str: ...
    @property
    def columns(self) -> Mapping[str, Column]: ...


class Report(NamedTuple):
    """One kind of report, such as f04."""

    name: str
    columns: Mapping[str, Column]
    fill: Callable[[ClearedDay, Scope], Iterator[Fields]]
    is_public: bool = False  # the same for every reader
    is_optional: bool = False  # The daily folder has it only for a broker that has rows in it.

    def rows(self, day: ClearedDay, scope: Scope) -> Iterator[list[Cell]]:
        positions = {name: at for at, name in enumerate(self.columns)}
        places = [column.places for column in self.columns.values()]
        unfilled = [_unfilled(column) for column in self.columns.values()]
        for fields in self.fill(day, scope):
            row = unfilled.copy()
            for name, value in fields.items():
                at = positions[name]
                if places[at] and isinstance(value, int):
                    row[at] = to_decimal(value, places[at])
                else:
                    row[at] = value
            yield row


def within(columns: Mapping[str, Column], fields: Fields) -> Fields:
    """Keep the fields that have a column. Futures and options share code, but not all columns."""
    return {name: value for name, value in fields.items() if name in columns}


def _unfilled(column: Column) -> Cell:
    if column.is_text:
        return ""
    return to_decimal(0, column.places) if column.places else 0


def spelled(cell: Cell) -> str:
    """Return a cell as text, never with an exponent."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        cell = Decimal(repr(cell))
    return f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def year_first(moment_ns: int) -> str:
    return f"{to_datetime(moment_ns):%Y/%m/%d}"


def day_first(moment_ns: int) -> str:
    return f"{to_datetime(moment_ns):%d.%m.%Y}"
