"""CSV files with a header, read into typed cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Final, TypeVar

from p2d.formats import xlsx
from p2d.formats.cells import Row, Unreadable
from p2d.formats.errors import FileError
from p2d.formats.text import decode, read_bytes, write_text
from p2d.scheme.units import parse_scaled, to_text

WordT = TypeVar("WordT", bound=str)

_CONTROL_CHARACTER: Final = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# 90.000 is ninety thousand wherever a spreadsheet writes decimal commas.
_MAYBE_THOUSANDS: Final = re.compile(r"[1-9]\d{0,2}\.\d{3}", re.ASCII)


class Line:
    """One row. An absent column or an empty cell gives the default, and is an error without one."""

    def __init__(self, path: Path, number: int, cells: dict[str, str], delimiter: str) -> None:
        self.line_number = number
        self._path = path
        self._delimiter = delimiter
        self._cells = cells

    def error(self, cause: str) -> FileError:
        return FileError(self._path, self.line_number, cause)

    def has(self, column: str) -> bool:
        return bool(self._cells.get(column))

    def text(self, column: str, max_length: int, default: str | None = None) -> str:
        value = self._cells.get(column) or default
        if value is None:
            raise self.error(f"{column} is empty")
        if len(value) > max_length:
            raise self.error(f"{column} is longer than {max_length} characters")
        if _CONTROL_CHARACTER.search(value):
            raise self.error(f"{column} has a line break or another control character: {value!r}")
        return value

    def code(self, column: str, pattern: str, shape: str, default: str | None = None) -> str:
        value = self.text(column, 1000, default)
        if value != default and not re.fullmatch(pattern, value, re.ASCII):
            raise self.error(f"{column} must be {shape}, not {value!r}")
        return value

    def account(self, column: str) -> str:
        """An account's code, from this column or else from `broker` and `client`."""
        if self.has(column) or not self.has("broker"):
            return self.code(column, r"\w{2}|\w{4}|\w{7}", "2, 4 or 7 letters and digits")
        client = self.code("client", r"\w{3}|\d{1,2}", "3 letters and digits", "")
        return self.code("broker", r"\w{4}", "4 letters and digits") + (client and client.zfill(3))

    def choice(self, column: str, words: Sequence[WordT], default: str | None = None) -> WordT:
        """One of the words, in capitals or not."""
        value = self.text(column, 1000, default)
        for word in words:
            if word.lower() == value.lower():
                return word
        raise self.error(f"{column} must be {', '.join(words[:-1])} or {words[-1]}, not {value!r}")

    def flag(self, column: str, default: str | None = None) -> bool:
        return self.choice(column, ("yes", "no"), default) == "yes"

    def number(
        self, column: str, places: int, lowest: int, highest: int, default: str | None = None
    ) -> int:
        """An exact decimal, scaled by 10^places."""
        value = self.text(column, 40, default)
        scaled = parse_scaled(value, places)
        if scaled is None:
            shape = f"a number with a point and up to {places} decimals" if places else "an integer"
            raise self.error(f"{column} must be {shape}, not {value!r}")
        if _MAYBE_THOUSANDS.fullmatch(value) and (places < 3 or self._delimiter != ","):
            whole, fraction = value.replace(".", ""), f"{value}0"
            raise self.error(f"{column} {value} is ambiguous; write {whole} or {fraction}")
        if not lowest <= scaled <= highest:
            bounds = f"{to_text(lowest, places)} to {to_text(highest, places)}"
            raise self.error(f"{column} must be from {bounds}, not {value}")
        return scaled

    def optional_number(self, column: str, places: int, lowest: int, highest: int) -> int | None:
        return self.number(column, places, lowest, highest) if self.has(column) else None

    def day(self, column: str) -> date:
        value = self.code(column, r"20\d\d-\d\d-\d\d|2100-\d\d-\d\d", "a date such as 2026-03-19")
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise self.error(f"{column}: there is no day {value}") from None


def read_sheet(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Line]:
    rows, delimiter = _table(path)
    number, names = next(rows, (1, []))
    header = [name.lower() for name in names]
    _check_header(path, number, header, required, optional)
    lines = []
    for number, cells in rows:
        # One cell too many or too few would shift the rest into the wrong columns, unnoticed.
        count = f"{len(cells)} cells under {len(header)} columns"
        if len(cells) < len(header):
            raise FileError(path, number, f"{count}; an empty cell still needs its {delimiter!r}")
        if len(cells) > len(header):
            raise FileError(path, number, f"{count}; a decimal comma, or a stray {delimiter!r}?")
        if any(cell and not name for name, cell in zip(header, cells, strict=True)):
            raise FileError(path, number, "a value in a column that has no name")
        lines.append(Line(path, number, dict(zip(header, cells, strict=True)), delimiter))
    return lines


def find_kind(path: Path, kinds: Mapping[str, tuple[Sequence[str], Sequence[str]]]) -> str:
    """Which kind of table a file holds, given each kind's required and optional columns."""
    number, names = next(_table(path)[0], (1, []))
    header = [name.lower() for name in names]
    for kind, (required, optional) in kinds.items():
        if set(required) <= set(filter(None, header)) <= {*required, *optional}:
            return kind
    raise FileError(path, number, f"the header fits none of {', '.join(kinds)}")


def _table(path: Path) -> tuple[Iterator[Row], str]:
    data = read_bytes(path)
    if xlsx.is_workbook(data):
        rows = next(iter(xlsx.read_workbook(path, data).values()), [])
        for number, cells in rows:
            cells += [""] * (len(rows[0][1]) - len(cells))
            for cell in cells:
                if isinstance(cell, Unreadable):
                    raise FileError(path, number, cell)
        return iter(rows), ","
    text = decode(path, data)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    return _rows(path, text, delimiter), delimiter


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], mode: int = 0o644
) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    write_text(path, text.getvalue(), mode)


def number_cell(scaled: int | None, places: int) -> str:
    return "" if scaled is None else to_text(scaled, places)


def yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def _check_header(
    path: Path, number: int, header: list[str], required: Sequence[str], optional: Sequence[str]
) -> None:
    for name in filter(None, header):
        if name not in (*required, *optional):
            known = ", ".join((*required, *optional))
            raise FileError(path, number, f"unknown column {name!r}; the columns are {known}")
        if header.count(name) > 1:
            raise FileError(path, number, f"column {name} appears twice")
    for name in required:
        if name not in header:
            raise FileError(path, number, f"the header lacks the column {name}")


def _rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Rows that are not empty, each with the number of the line on which it starts."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    number = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise FileError(path, number, f"broken CSV: {error}; check the quotes") from None
