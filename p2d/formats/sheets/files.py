"""A file's table as a whole: telling its kind, and reading and writing it."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from p2d.formats.errors import FileError
from p2d.formats.sheets.cells import protect
from p2d.formats.sheets.columns import Columns
from p2d.formats.sheets.lines import Line
from p2d.formats.sheets.numbers import Notation
from p2d.formats.sheets.tables import Document, Table, find_tables, read_document, records
from p2d.formats.text import write_text


def read_sheet(path: Path, columns: Columns) -> list[Line]:
    return read_lines(read_document(path), columns)


def read_lines(document: Document, columns: Columns) -> list[Line]:
    path, tables = document.path, find_tables(document, columns.spellings)
    table = tables[0]
    if fault := columns.fault(table.header):
        raise FileError(path, table.number, fault)
    # Even with a mistake in its header, another sheet may be the one that was meant.
    check_alone(path, [each.sheet.name for each in tables if not columns.missing(each.header)])
    names, notation = columns.translate(table.header), Notation(table.delimiter)
    keys = [name for name in (*columns.required, "broker") if name in names]
    hidden = [name for index, name in enumerate(names) if index in table.sheet.hidden_columns]
    hidden = [name for name in hidden if name in columns.names]
    return [
        Line(path, number, cells, notation, _hidden(table, number, filter(cells.get, hidden)))
        for number, cells in records(path, table, names, keys or names)
    ]


def find_kind(document: Document, kinds: Mapping[str, Columns]) -> str:
    """Which kind of table a file holds, by its header."""
    known = {kind: set(columns.spellings) for kind, columns in kinds.items()}
    path, tables = document.path, find_tables(document, set().union(*known.values()))
    table = tables[0]
    if not table.header:
        raise FileError(path, None, "the file is empty")
    fitting = [kind for kind in kinds if not kinds[kind].fault(table.header)]
    if not fitting:
        nearest = max(kinds, key=lambda kind: len(known[kind].intersection(table.header)))
        cause = f"the header fits none of these tables: {', '.join(kinds)}"
        if known[nearest].intersection(table.header):
            cause += f". For {nearest}: {kinds[nearest].fault(table.header)}"
        raise FileError(path, table.number, cause)
    if len(fitting) > 1:
        cause = f"the header fits {' and '.join(fitting)}; add a column that only one of them has"
        raise FileError(path, table.number, cause)
    whole = [t for t in tables if any(not each.missing(t.header) for each in kinds.values())]
    check_alone(path, [each.sheet.name for each in whole])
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


def check_alone(path: Path, sheets: Sequence[str]) -> None:
    if len(sheets) > 1:
        names = " and ".join(map(repr, sheets))
        raise FileError(path, None, f"the sheets {names} each hold a table; keep one in a file")


def _hidden(table: Table, number: int, columns: Iterable[str]) -> str:
    if number in table.sheet.hidden_rows:
        return "this row"
    return next((f"the column {name}" for name in columns), "")
