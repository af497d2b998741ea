"""Any table as a sheet for `formats` to write: a statement, or the result of a query.

SQLite has no dates, and the views give them as text. Only the columns that are known by name to
hold times become dates in a workbook, so that a comment which looks like one stays text.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any, Final, NamedTuple

from p2d.reports.layout import Cell, Column
from p2d.scheme.streams import STREAMS

FORMATS: Final = ("csv", "xlsx")
DAY: Final = Column(10)
MOMENT: Final = Column(23)

_TIME_NAMES: Final = {"opened"} | {
    field.name
    for stream in STREAMS.values()
    for table in stream.tables.values()
    for field in table.row.FIELDS
    if field.type == "t"
}
_TIME_ENDING: Final = re.compile(r"(^|_)(moment|date|day)$")
# A spreadsheet's calendar begins in 1900.
_TIME: Final = re.compile(r"(19|[2-9]\d)\d\d-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d{3})?)?", re.ASCII)


class Sheet(NamedTuple):
    """The name and the columns of a table that is not one of a day's reports."""

    name: str
    columns: Mapping[str, Column]


def of_query(
    names: Sequence[str], rows: Iterable[Sequence[Any]], file_format: str
) -> tuple[Sheet, Iterator[list[Cell]]]:
    """Return a query's result as a sheet and its rows. A repeated name gets a number."""
    are_times = [name in _TIME_NAMES or bool(_TIME_ENDING.search(name)) for name in names]
    columns: dict[str, Column] = {}
    for name, is_time in zip(names, are_times, strict=True):
        unique, number = name, 1
        while unique in columns:
            number += 1
            unique = f"{name}:{number}"
        columns[unique] = MOMENT if is_time else Column(16)
    are_dates = [is_time and file_format == "xlsx" for is_time in are_times]
    return Sheet("query", columns), (list(map(_cell, row, are_dates)) for row in rows)


def _cell(value: str | int | float | bytes | None, is_date: bool) -> Cell:
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if is_date and isinstance(value, str) and (found := _TIME.fullmatch(value)):
        with suppress(ValueError):
            return datetime.fromisoformat(value) if found[2] else date.fromisoformat(value)
    return value
