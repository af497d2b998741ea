"""CSV files with a header, read into typed cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

from p2d.formats.errors import FileError
from p2d.formats.text import read_text, write_text
from p2d.scheme.units import parse_scaled, to_text


class Line:
    """One row. A cell that is missing or empty gives the default, and is an error without one."""

    def __init__(self, path: Path, number: int, cells: dict[str, str]) -> None:
        self._path = path
        self._number = number
        self._cells = cells

    def error(self, cause: str) -> FileError:
        return FileError(self._path, self._number, cause)

    def text(self, column: str, max_length: int, default: str | None = None) -> str:
        value = self._cells.get(column) or default
        if value is None:
            raise self.error(f"{column} is empty")
        if len(value) > max_length:
            raise self.error(f"{column} is longer than {max_length} characters")
        return value

    def code(self, column: str, pattern: str, shape: str, default: str | None = None) -> str:
        value = self.text(column, 1000, default)
        if value != default and not re.fullmatch(pattern, value, re.ASCII):
            raise self.error(f"{column} must be {shape}, not {value!r}")
        return value

    def number(
        self, column: str, places: int, lowest: int, highest: int, default: str | None = None
    ) -> int:
        """An exact decimal, scaled by 10^places."""
        value = self.text(column, 40, default)
        scaled = parse_scaled(value, places)
        if scaled is None:
            shape = f"a number with a point and up to {places} decimals" if places else "an integer"
            raise self.error(f"{column} must be {shape}, not {value!r}")
        if not lowest <= scaled <= highest:
            bounds = f"{to_text(lowest, places)} to {to_text(highest, places)}"
            raise self.error(f"{column} must be from {bounds}, not {value}")
        return scaled

    def day(self, column: str) -> date:
        value = self.code(column, r"20\d\d-\d\d-\d\d|2100-\d\d-\d\d", "a date such as 2026-03-19")
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise self.error(f"{column}: there is no day {value}") from None


def read_sheet(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Line]:
    rows = _rows(path)
    number, names = next(rows, (1, []))
    header = [name.lower() for name in names]
    for name in header:
        if name not in (*required, *optional):
            known = ", ".join((*required, *optional))
            raise FileError(path, number, f"unknown column {name!r}; the columns are {known}")
        if header.count(name) > 1:
            raise FileError(path, number, f"column {name} appears twice")
    for name in required:
        if name not in header:
            raise FileError(path, number, f"the header lacks the column {name}")
    lines = []
    for number, cells in rows:
        if len(cells) > len(header):
            cause = f"{len(cells)} cells under {len(header)} columns; is there a decimal comma?"
            raise FileError(path, number, cause)
        lines.append(Line(path, number, dict(zip(header, cells, strict=False))))
    return lines


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], mode: int = 0o644
) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    write_text(path, text.getvalue(), mode)


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Rows that are not empty, with their line numbers and without empty cells at the end."""
    text = read_text(path)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise FileError(path, reader.line_num, f"broken CSV: {error}") from None
