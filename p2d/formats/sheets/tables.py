"""Finding the table in a CSV file or a workbook: its delimiter, its header and its rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Final, NamedTuple

from p2d.formats.errors import CutShort, FileError
from p2d.formats.sheets import xlsx
from p2d.formats.sheets.cells import Row, Unreadable, trim, unprotect
from p2d.formats.sheets.columns import plain_name
from p2d.formats.text import decode, read_bytes

MAX_TITLE_ROWS: Final = 100

_DELIMITERS: Final = ",;\t"
_DECLARED_DELIMITER: Final = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', re.IGNORECASE)


class Document(NamedTuple):
    """A file's contents: its text, or else the visible sheets of a workbook."""

    path: Path
    text: str = ""
    sheets: Sequence[xlsx.Sheet] = ()


class Table(NamedTuple):
    """A header, wrong as it may be, and what surrounds it."""

    number: int
    header: list[str]
    above: list[Row]
    below: Iterator[Row]
    delimiter: str = ""  # none in a workbook
    sheet: xlsx.Sheet = xlsx.Sheet()


def read_document(path: Path) -> Document:
    data = read_bytes(path)
    if xlsx.is_workbook(data):
        return Document(path, sheets=xlsx.read_workbook(path, data))
    return Document(path, decode(path, data).removesuffix("\x1a"))  # DOS programs end with this.


def find_tables(document: Document, columns: Collection[str]) -> list[Table]:
    """Return each sheet's table, under the row that names most columns, the likeliest first."""
    tables = [_in_sheet(sheet, columns) for sheet in document.sheets if sheet.rows]
    tables.sort(key=lambda table: -_score(table.header, columns))
    return tables or [_in_text(document.path, document.text, columns)]


def records(
    path: Path, table: Table, names: Sequence[str], keys: Sequence[str]
) -> list[tuple[int, dict[str, str]]]:
    """The rows under the header, by the `names` of its columns.

    `keys` are the columns by which a row is told from a title.
    """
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
        if cells[0].lower()[:1] == header[0][:1] and list(map(plain_name, cells)) == header:
            raise FileError(path, number, "the header is repeated; remove this row")
        found.append((number, dict(zip(names, cells, strict=False))))
    _check_titles(path, table, names, keys, found)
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
    path: Path,
    table: Table,
    names: Sequence[str],
    keys: Sequence[str],
    rows: list[tuple[int, dict[str, str]]],
) -> None:
    """Sorting a sheet can move its header down, and the rows above must not pass for titles."""

    def shape(row: dict[str, str]) -> tuple[tuple[bool, ...], ...]:
        signs = (r".", r"\d", r"[ :#]|[^ -~]")
        return tuple(tuple(bool(re.search(s, row.get(key, ""))) for s in signs) for key in keys)

    suspects = [row for row in table.above if _filled(row[1]) > 1]
    shapes = {shape(row) for _, row in rows} if suspects else set()
    for number, cells in suspects:
        is_full = _filled(cells) >= _filled(table.header)
        if shape(dict(zip(names, cells, strict=False))) in shapes or (is_full and not rows):
            cause = f"this looks like data, above the header on line {table.number}"
            raise FileError(path, number, f"{cause}; move or remove it")


def _filled(cells: list[str]) -> int:
    return sum(bool(cell) and not isinstance(cell, Unreadable) for cell in cells)


def _score(cells: list[str], columns: Collection[str]) -> int:
    return len({name for name in map(plain_name, cells) if name in columns})


def _in_sheet(sheet: xlsx.Sheet, columns: Collection[str]) -> Table:
    rows = list(sheet.rows)
    scores = [_score(cells, columns) for _, cells in rows[: MAX_TITLE_ROWS + 1]]
    index = scores.index(max(scores))
    number, cells = rows[index]
    header = list(map(plain_name, cells))
    return Table(number, header, rows[:index], iter(rows[index + 1 :]), sheet=sheet)


def _in_text(path: Path, text: str, columns: Collection[str]) -> Table:
    # Line by line, since a title is free text, whose quotes need not match.
    lines = list(islice(io.StringIO(text, newline=""), MAX_TITLE_ROWS + 1))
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
    rows = text_rows(path, text[sum(map(len, lines[:start])) :], delimiter, start + 1)
    number, cells = next(rows, (1, []))
    return Table(number, list(map(plain_name, cells)), above, rows, delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return list(map(trim, cells))


def text_rows(path: Path, text: str, delimiter: str, first: int) -> Iterator[Row]:
    """The rows of CSV text that begins with its header, on the line `first`."""
    file = io.StringIO(text, newline="")
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
    number, width = first, 0

    def is_unfinished() -> bool:
        return file.tell() == len(text) and not text.endswith(("\n", "\r"))

    try:
        for row in reader:
            cells = [unprotect(trim(cell)) for cell in row]
            if any(cells):
                width = width or max(index for index, cell in enumerate(cells, 1) if cell)
                if len(cells) < width and is_unfinished():
                    raise CutShort(path, number, f"{len(cells)} cells under {width} columns")
                yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        if is_unfinished() and number == first + reader.line_num - 1 and "end of" in str(error):
            raise CutShort(path, number, "a quote is not closed") from None
        raise FileError(path, number, f"broken CSV: {error}; check the quotes") from None
