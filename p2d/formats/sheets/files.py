"""A file's table as a whole: its columns, and reading and writing it."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Final, NamedTuple

from p2d.formats.errors import FileError
from p2d.formats.sheets.cells import protect
from p2d.formats.sheets.lines import Habits, Line
from p2d.formats.sheets.tables import Table, find_tables, records
from p2d.formats.text import write_text

# Where a table allows these, they may stand in for the column that holds an account's code.
_ACCOUNT_PARTS: Final = ("broker", "client")
_WHOLE_ACCOUNT: Final = ("code", "account")
# Any other unknown column may be a misspelt one, whose values would give way to defaults.
_NOTES: Final = re.compile(r"(note|comment|remark)s?|примечани[ея]|комментари[ий]")


class Columns(NamedTuple):
    required: Sequence[str]
    optional: Sequence[str] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)

    def with_account_parts(self) -> "Columns":
        return Columns(self.required, (*self.optional, *_ACCOUNT_PARTS))


def read_sheet(path: Path, columns: Columns) -> list[Line]:
    tables = find_tables(path, set(columns.names))
    table = tables[0]
    if fault := _header_fault(table.header, columns):
        raise FileError(path, table.number, fault)
    # Even with a mistake in its header, another sheet may be the one that was meant.
    _check_alone(path, [each for each in tables if not _missing(each.header, columns)])
    keys = [name for name in (*columns.required, "broker") if name in table.header]
    rows = records(path, table, keys or table.header)
    habits = Habits([cells for _, cells in rows], table.delimiter)
    return [Line(path, number, cells, habits) for number, cells in rows]


def find_kind(path: Path, kinds: Mapping[str, Columns]) -> str:
    """Which kind of table a file holds, by its header."""
    known = {kind: set(columns.names) for kind, columns in kinds.items()}
    tables = find_tables(path, set().union(*known.values()))
    table = tables[0]
    fitting = [kind for kind in kinds if not _header_fault(table.header, kinds[kind])]
    if not fitting:
        nearest = max(kinds, key=lambda kind: len(known[kind].intersection(table.header)))
        cause = f"the header fits none of these tables: {', '.join(kinds)}"
        if known[nearest].intersection(table.header):
            cause += f". For {nearest}: {_header_fault(table.header, kinds[nearest])}"
        raise FileError(path, table.number, cause)
    if len(fitting) > 1:
        cause = f"the header fits {' and '.join(fitting)}; add a column that only one of them has"
        raise FileError(path, table.number, cause)
    _check_alone(
        path, [t for t in tables if any(not _missing(t.header, k) for k in kinds.values())]
    )
    return fitting[0]


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], mode: int | None = 0o640
) -> None:
    """A `str` is written so that it stays text in a spreadsheet, unless it is a `number_cell`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([protect(c) if isinstance(c, str) else c for c in row] for row in rows)
    write_text(path, text.getvalue(), mode)


def _check_alone(path: Path, tables: Sequence[Table]) -> None:
    if len(tables) > 1:
        names = " and ".join(repr(table.sheet) for table in tables)
        raise FileError(path, None, f"the sheets {names} each hold a table; keep one in a file")


def _missing(header: list[str], columns: Columns) -> list[str]:
    replaced = _WHOLE_ACCOUNT if "broker" in header and "broker" in columns.optional else ()
    return [name for name in columns.required if name not in header and name not in replaced]


def _header_fault(header: list[str], columns: Columns) -> str:
    known = columns.names
    missing = _missing(header, columns)
    if missing and not set(known).intersection(header):
        shape = "a row of column names, separated by commas, semicolons or tabs"
        return f"the header lacks the column {missing[0]}; the table must begin with {shape}"
    for name in filter(None, header):
        if name not in known and not _NOTES.fullmatch(name):
            return f"unknown column {name[:80]!r}; the columns are {', '.join(known)}"
        if header.count(name) > 1:
            return f"column {name} appears twice"
    return f"the header lacks the column {missing[0]}" if missing else ""
