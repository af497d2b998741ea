"""A table's row, read into typed cells."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Final, TypeVar

from p2d.formats.errors import FileError
from p2d.formats.sheets.cells import DayCell, Notation, Number, Text, day_readings, number_readings
from p2d.scheme.definitions import BROKER_CODE_LENGTH, CLIENT_CODE_LENGTH, FIRM_CODE_LENGTH
from p2d.scheme.units import parse_scaled, to_text

WordT = TypeVar("WordT", bound=str)

_CONTROL_CHARACTER: Final = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_DECIMAL: Final = re.compile(r"-?\d{1,18}(\.\d+)?([eE][-+]?\d\d?)?", re.ASCII)
_FLAGS: Final = {
    **dict.fromkeys(("yes", "true", "да", "истина"), True),
    **dict.fromkeys(("no", "false", "нет", "ложь"), False),
}
_CODE_LENGTHS: Final = (FIRM_CODE_LENGTH, BROKER_CODE_LENGTH, CLIENT_CODE_LENGTH)
_MAX_CELL_LENGTH: Final = 1000  # where a column sets none, so that an error can quote the cell
_YEARS: Final = range(2000, 2101)


class SheetLine:
    """One row of a table, whose cells are read by column and type.

    An absent column or an empty cell gives the default, and is an error without one.
    """

    def __init__(
        self,
        path: Path,
        number: int,
        cells: dict[str, str],
        notation: Notation,
        hidden: str = "",
    ) -> None:
        self.line_number = number
        self.hidden = hidden  # what a workbook does not show of it: "this row", or a column
        self._path = path
        self._notation = notation
        self._cells = cells

    def check_is_shown(self) -> None:
        if self.hidden:
            raise self.error(f"{self.hidden} is hidden in the workbook; show it or delete it")

    def error(self, cause: str, earlier_line: int = 0) -> FileError:
        return FileError(self._path, self.line_number, cause, earlier_line)

    def over(self, names: Sequence[str], row: Sequence[object]) -> "SheetLine":
        """Return this row, with its empty cells taken from one that p2d would write."""
        cells: dict[str, str] = {
            name: Number(cell) if isinstance(cell, Number | int) else Text(cell)
            for name, cell in zip(names, row, strict=True)
        }
        cells |= {name: cell for name, cell in self._cells.items() if cell}
        return SheetLine(self._path, self.line_number, cells, self._notation, self.hidden)

    def as_written(self) -> dict[str, str]:
        """Return the cells, such that a sheet written from them reads as this one does."""
        cells = self._cells.items()
        return {name: c if isinstance(c, Text) else Number(c) for name, c in cells if name}

    def has(self, column: str) -> bool:
        return bool(self._cells.get(column))

    def has_column(self, column: str) -> bool:
        return column in self._cells

    def says(self, column: str, word: str) -> bool:
        """Say whether the cell holds this word in place of a number, in any case."""
        return self.text(column, default="").casefold() == word

    def is_total(self, column: str) -> bool:
        return self._cells.get(column, "").lower().rstrip(":") in ("total", "totals", "sum")

    def may_lack_zeros(self, column: str) -> bool:
        """Say whether a spreadsheet may have taken this cell for a number, and cut its zeros."""
        cell = self._cells.get(column, "")
        return not isinstance(cell, Text) and bool(re.fullmatch(r"0|[1-9][0-9]*", cell))

    def text(
        self, column: str, max_length: int = _MAX_CELL_LENGTH, default: str | None = None
    ) -> str:
        value = self._cells.get(column) or default
        if value is None:
            raise self.error(f"{column} is empty")
        if len(value) > max_length:
            raise self.error(f"{column} is longer than {max_length} characters")
        if _CONTROL_CHARACTER.search(value):
            raise self.error(f"{column} has a line break or another control character: {value!r}")
        return str(value)  # msgspec does not encode a subclass

    def prose(self, column: str) -> str:
        """Read free text, which may be absent, as one line."""
        return " ".join(_CONTROL_CHARACTER.sub(" ", self._cells.get(column, "")).split())

    def secret(self, column: str) -> str:
        """Read text that may be absent, and that no message may quote."""
        cell = self._cells.get(column, "")
        if isinstance(cell, Number | DayCell):
            raise self.error(f"a spreadsheet took {column} for a number or a date; make it text")
        if _CONTROL_CHARACTER.search(cell):
            raise self.error(f"{column} has a line break or another control character")
        return str(cell)

    def code(self, column: str, pattern: str, shape: str, default: str | None = None) -> str:
        value = self.text(column, default=default)
        if isinstance(self._cells.get(column), DayCell):
            raise self.error(f"a spreadsheet turned {column} into the date {value}; make it text")
        if value != default and not re.fullmatch(pattern, value, re.ASCII):
            raise self.error(f"{column} must be {shape}, not {value!r}")
        return value

    def account(self, column: str, fits: Callable[[str], bool] | None = None) -> str:
        """Read an account's code with all its zeros, from this column or `broker` and `client`.

        `fits` says which codes are possible, to choose among 12, 0012 and 0000012.
        """
        if not (self.has("broker") or self.has("client")):
            given = column if self.has_column(column) or not self.has_column("broker") else "broker"
            return self._whole_code(given, _CODE_LENGTHS, fits)
        client = self.code("client", r"[A-Za-z0-9]{3}|\d\d?", "3 letters and digits", "")
        if client:
            code = self._whole_code("broker", (BROKER_CODE_LENGTH,), None) + client.zfill(3)
        else:
            code = self._whole_code("broker", _CODE_LENGTHS[:2], fits)
        if self.has(column):
            whole = self._whole_code(column, _CODE_LENGTHS, code.__eq__)
            # A client's row may well name its broker too.
            if whole != code and (client or not whole.startswith(code)):
                raise self.error(f"{column} is {whole}, but broker and client give {code}")
            return whole
        return code

    def _whole_code(
        self, column: str, lengths: Sequence[int], fits: Callable[[str], bool] | None
    ) -> str:
        value = self.text(column)
        if self.may_lack_zeros(column):
            codes = [value.zfill(length) for length in lengths if length >= len(value)]
            possible = list(filter(fits, codes)) if fits else []
            if not possible:
                possible = [value] if value in codes else codes
            if len(possible) == 1:
                return possible[0]
            if possible:
                options = " or ".join(f"'{code}" for code in possible)
                raise self.error(f"{column} {value} may have lost leading zeros; write {options}")
        pattern = "|".join(f"[A-Za-z0-9]{{{length}}}" for length in lengths)
        counts = " or ".join(", ".join(map(str, lengths)).rsplit(", ", 1))
        return self.code(column, pattern, f"{counts} letters and digits")

    def choice(self, column: str, words: Sequence[WordT], default: str | None = None) -> WordT:
        """Read one of the words, in capitals or not."""
        value = self.text(column, default=default)
        for word in words:
            if word.lower() == value.lower():
                return word
        raise self.error(f"{column} must be {', '.join(words[:-1])} or {words[-1]}, not {value!r}")

    def flag(self, column: str, default: str | None = None) -> bool:
        value = self.text(column, default=default)
        if value.lower() not in _FLAGS:
            raise self.error(f"{column} must be yes or no, not {value!r}")
        return _FLAGS[value.lower()]

    def number(
        self, column: str, places: int, lowest: int, highest: int, default: str | None = None
    ) -> int:
        """Read an exact decimal, scaled by 10^places."""
        value = self.text(column, 40, default)
        scaled = parse_scaled(self._plain_number(column, value, places), places)
        if scaled is None:
            shape = f"a number with up to {places} decimals" if places else "an integer"
            rounded = "; a spreadsheet may have rounded it" if "E+" in value.upper() else ""
            raise self.error(f"{column} must be {shape}, not {value!r}{rounded}")
        if not lowest <= scaled <= highest:
            bounds = f"{to_text(lowest, places)} to {to_text(highest, places)}"
            raise self.error(f"{column} must be from {bounds}, not {value}")
        return scaled

    def decimal(self, column: str, places: int) -> Decimal:
        """Read a number with all its decimals, though only `places` are expected."""
        value = self.text(column, 60)
        plain = self._plain_number(column, value, places)
        if not _DECIMAL.fullmatch(plain):
            raise self.error(f"{column} must be a number, not {value!r}")
        return Decimal(plain)

    def _plain_number(self, column: str, value: str, places: int) -> str:
        if value.isdigit() or not self.has(column) or isinstance(self._cells[column], Number):
            return value
        found = number_readings(value)
        if len(found) == 1:
            self._notation.use(next(iter(found)))
        if len(set(found.values())) < 2:
            return next(iter(found.values()), "")
        # What is left is like 90.000 or 1,125: three decimals, or thousands.
        whole = re.sub("[.,]", "", value)
        doubt = self.error(f"{column} {value} is ambiguous; write {whole} or {value}0")
        mark = self._notation.mark_of(value, places)
        if mark is None:
            raise doubt
        self._notation.use(mark, doubt)
        return found[mark]

    def optional_number(self, column: str, places: int, lowest: int, highest: int) -> int | None:
        return self.number(column, places, lowest, highest) if self.has(column) else None

    def day(self, column: str, any_time: bool = False) -> date:
        """`any_time` admits a time of day after the date, as a bank's statement has."""
        value = self.text(column)
        options = day_readings(value, any_time)
        if not options or options[0][0] not in _YEARS:
            shape = "a date such as 2026-03-19 or 19.03.2026, from 2000 to 2100"
            raise self.error(f"{column} must be {shape}, not {value!r}")
        if len(options) > 1:
            days = " or ".join("{}-{:02}-{:02}".format(*option) for option in options)
            raise self.error(f"{column} {value} is ambiguous; write {days}")
        try:
            return date(*options[0])
        except ValueError:
            raise self.error(f"{column}: there is no day {value}") from None


def check_is_first(line: SheetLine, what: str, seen: dict[str, int]) -> None:
    """`seen` has the line on which each thing was defined, and gains this one."""
    first = seen.setdefault(what, line.line_number)
    if first != line.line_number:
        raise line.error(f"{what} is already defined", first)
