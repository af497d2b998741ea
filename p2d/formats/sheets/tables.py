"""Finding the table in a CSV file or a workbook: its delimiter, its header and its rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Final, NamedTuple

from p2d.formats.decoding import decode
from p2d.formats.errors import FileError
from p2d.formats.sheets import xlsx
from p2d.formats.sheets.cells import Row, Unreadable, trim, unprotect
from p2d.formats.text import read_bytes

MAX_TITLE_ROWS: Final = 100

_DELIMITERS: Final = ",;\t"
_DECLARED_DELIMITER: Final = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', re.IGNORECASE)


class Table(NamedTuple):
    """A header, wrong as it may be, and what surrounds it."""

    number: int
    header: list[str]
    above: list[Row]
    below: Iterator[Row]
    delimiter: str = ""  # none in a workbook
    sheet: str = ""


def find_tables(path: Path, columns: Collection[str]) -> list[Table]:
    """One for each sheet, under the row that names most of these columns. The likeliest first."""
    data = read_bytes(path)
    if not xlsx.is_workbook(data):
        return [_in_text(path, decode(path, data), columns)]
    sheets = xlsx.read_workbook(path, data)
    tables = [_in_sheet(name, rows, columns) for name, rows in sheets.items() if rows]
    tables.sort(key=lambda table: -_score(table.header, columns))
    return tables or [Table(1, [], [], iter(()))]


def records(path: Path, table: Table, keys: Sequence[str]) -> list[tuple[int, dict[str, str]]]:
    """The rows under the header. `keys` are the columns by which a row is told from a title."""
    header, rows = table.header, list(table.below)
    widths = {len(cells) for _, cells in rows}
    found = []
    for number, cells in rows:
        if table.delimiter and len(cells) != len(header):
            _check_width(path, table, number, cells, is_usual=len(widths) == 1)
        for index, cell in enumerate(cells):
            if isinstance(cell, Unreadable):
                raise FileError(path, number, cell)
            if cell and not (index < len(header) and header[index]):
                raise FileError(path, number, "a value in a column that has no name")
        if cells[0].lower()[:1] == header[0][:1] and list(map(_name, cells)) == header:
            raise FileError(path, number, "the header is repeated; remove this row")
        found.append((number, dict(zip(header, cells, strict=False))))
    _check_titles(path, table, keys, found)
    return found


def _check_width(path: Path, table: Table, number: int, cells: list[str], is_usual: bool) -> None:
    """One cell too many or too few would shift the rest into the wrong columns, unnoticed."""
    width, delimiter = len(table.header), table.delimiter
    count = f"{len(cells)} cells under {width} columns"
    if len(cells) < width and (any(table.header[len(cells) :]) or not is_usual):
        raise FileError(path, number, f"{count}; an empty cell still needs its {delimiter!r}")
    # Some programs end every row with a delimiter. So does a decimal comma before an empty cell.
    if len(cells) > width and (any(cells[width:]) or not is_usual or delimiter == ","):
        cause = (
            "a decimal comma, or a stray ','?" if delimiter == "," else f"a stray {delimiter!r}?"
        )
        raise FileError(path, number, f"{count}; {cause}")


def _check_titles(
    path: Path, table: Table, keys: Sequence[str], rows: list[tuple[int, dict[str, str]]]
) -> None:
    """Sorting a sheet can move its header down, and the rows above must not pass for titles."""

    def shape(row: dict[str, str]) -> tuple[tuple[bool, ...], ...]:
        signs = (r".", r"\d", r"[ :#]|[^ -~]")
        return tuple(tuple(bool(re.search(s, row.get(key, ""))) for s in signs) for key in keys)

    suspects = [row for row in table.above if _filled(row[1]) > 1]
    shapes = {shape(row) for _, row in rows} if suspects else set()
    for number, cells in suspects:
        is_full = _filled(cells) >= _filled(table.header)
        if shape(dict(zip(table.header, cells, strict=False))) in shapes or (is_full and not rows):
            cause = f"this looks like data, above the header on line {table.number}"
            raise FileError(path, number, f"{cause}; move or remove it")


def _filled(cells: list[str]) -> int:
    return sum(bool(cell) and not isinstance(cell, Unreadable) for cell in cells)


def _name(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.lower())


def _score(cells: list[str], columns: Collection[str]) -> int:
    return len({name for name in map(_name, cells) if name in columns})


def _in_sheet(name: str, rows: list[Row], columns: Collection[str]) -> Table:
    scores = [_score(cells, columns) for _, cells in rows[: MAX_TITLE_ROWS + 1]]
    index = scores.index(max(scores))
    number, cells = rows[index]
    return Table(number, list(map(_name, cells)), rows[:index], iter(rows[index + 1 :]), sheet=name)


def _in_text(path: Path, text: str, columns: Collection[str]) -> Table:
    file = io.StringIO(text, newline="")
    # Line by line, since a title is free text, whose quotes need not match.
    lines = list(islice(file, MAX_TITLE_ROWS + 1))
    declared = _DECLARED_DELIMITER.fullmatch(lines[0]) if lines else None
    best, start, delimiter = (-1, 0), 0, ","
    for index, line in enumerate(lines):
        if declared and not index:
            continue
        for each in declared[1] if declared else _DELIMITERS:
            cells = _split(line, each)
            score = _score(cells, columns)
            rank = (score, len(cells))
            if any(cells) and (score > best[0] or (index == start and rank > best)):
                best, start, delimiter = rank, index, each
    above = [(number, _split(line, delimiter)) for number, line in enumerate(lines[:start], 1)]
    file.seek(sum(map(len, lines[:start])))
    rows = _rows(path, file, delimiter, start + 1)
    number, cells = next(rows, (1, []))
    return Table(number, list(map(_name, cells)), above, rows, delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return list(map(trim, cells))


def _rows(path: Path, file: io.StringIO, delimiter: str, first: int) -> Iterator[Row]:
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = first
    try:
        for row in reader:
            cells = [unprotect(trim(cell)) for cell in row]
            if any(cells):
                yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        raise FileError(path, number, f"broken CSV: {error}; check the quotes") from None
