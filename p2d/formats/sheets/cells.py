"""The text of one cell, and the numbers and days that it may mean.

Every cell is a string. A workbook knows more than CSV does, such as that a cell is a number or a
date, and a subclass of `str` carries that knowledge. Otherwise a cell such as 1.125 or 03/09/2026
has several readings. The functions here list them all, and leave the choice or the refusal to the
row. Text that is written is marked so that a spreadsheet keeps it as text.
"""

import re
from decimal import Decimal
from typing import Final

from p2d.formats.errors import FileError
from p2d.scheme.units import to_text

# A row that is not empty, with the number of the line on which it starts.
Row = tuple[int, list[str]]

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT: Final = re.compile(
    r"'*(?:[=+@-].*|[(.$]?\d[\d .,:/%)-]*(?:e[+-]?\d+)?|true|false)", re.IGNORECASE | re.DOTALL
)


class Number(str):
    """A cell that is known to be a number, so that its point is a decimal point."""


class DayCell(str):
    """A cell that holds a workbook's date, in ISO form."""


class Text(str):
    """A cell that is known to be text, so that it has all its leading zeros."""


class Unreadable(str):
    """A cell that has no value. Its text is the reason why."""


def trim(text: str) -> str:
    """Remove the spaces round the text, and the invisible differences that come with pasting."""
    if text.isascii():
        return text.strip()
    text = text.replace("\u00a0", " ").replace("\u202f", " ")
    return text.strip().strip("\ufeff\u200b\u200e\u200f\u2060").strip()


def protect(text: str) -> str:
    return f"'{text}" if not isinstance(text, Number) and _NOT_TEXT.fullmatch(text) else text


def unprotect(text: str) -> str:
    return Text(text[1:]) if text.startswith("'") and _NOT_TEXT.fullmatch(text) else text


def number_cell(scaled: int | None, places: int) -> str:
    return "" if scaled is None else Number(to_text(scaled, places))


def yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


_SPACES: Final = " \u2007\u2009'’"
_OTHER_MARK: Final = {".": ",", ",": "."}
# A spreadsheet separates cells with semicolons where the comma is its decimal mark.
_MARK_BY_DELIMITER: Final = {",": ".", ";": ","}
_SPELLINGS: Final = {
    mark: re.compile(
        r"(?P<sign>[-+−]?)(?=.?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?:(?:[{_SPACES}]\d{{3}})+|(?:[{other}]\d{{3}})+))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]\d\d?))?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}


def number_readings(text: str) -> dict[str, str]:
    """Spell the number as `[-]digits[.digits]`, for each decimal mark with which it is one."""
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if parts := spelling.fullmatch(text):
            exponent = int(parts["exponent"] or 0)
            if exponent > len(parts["fraction"] or ""):
                continue  # 7.7E+11 does not say which digits it has lost
            sign = "" if parts["sign"] in ("", "+") else "-"
            whole = "".join(filter(str.isdigit, parts["whole"])) or "0"
            plain = f"{sign}{whole}.{parts['fraction'] or 0}E{exponent}"
            found[mark] = f"{Decimal(plain):f}"
    return found


class Notation:
    """How one table's numbers are read, where a number such as 1.125 or 90,000 has two readings.

    The delimiter alone chooses the reading. Other cells never change it, but one with the opposite
    decimal mark shows that the delimiter cannot be trusted, and the doubtful cell is then refused.
    """

    def __init__(self, delimiter: str, also_decimal: str = "") -> None:
        """`also_decimal` is a mark that the file's own format has, whatever its delimiter."""
        self._delimiter = delimiter
        self._decimal_marks = (_MARK_BY_DELIMITER.get(delimiter), also_decimal)
        self._used: set[str] = set()
        self._doubts: dict[str, FileError] = {}

    def mark_of(self, text: str, places: int) -> str | None:
        """Choose the decimal mark of a number with two readings, given its column's decimals."""
        mark = "." if "." in text else ","
        if places >= 3:
            return mark if mark in self._decimal_marks else None
        # Files with semicolons have either mark, so only a comma is sure to group thousands.
        return "." if mark == self._delimiter else None

    def use(self, mark: str, doubt: FileError | None = None) -> None:
        """Note a cell's decimal mark. `doubt` is its refusal, if the delimiter chose that mark."""
        self._used.add(mark)
        if doubt:
            self._doubts.setdefault(mark, doubt)
        if len(self._used) > 1 and self._doubts:
            raise next(iter(self._doubts.values()))


_DAY_AND_TIME: Final = re.compile(r"([-./\d]+)(?:(?:T|,? +)(.+))?", re.ASCII)
_YEAR_FIRST: Final = re.compile(r"(\d{4})([-./])(\d\d?)\2(\d\d?)", re.ASCII)
_YEAR_LAST: Final = re.compile(r"(\d\d?)([-./])(\d\d?)\2(\d{4})", re.ASCII)
_MIDNIGHT: Final = re.compile(r"0?0:00(:00([.,]0+)?)?|12:00(:00)? ?AM")
# It has no zone, which could put it in another day in Moscow.
_TIME: Final = re.compile(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d([.,]\d+)?)?( ?[AP]M)?", re.ASCII)


def day_readings(text: str, any_time: bool) -> list[tuple[int, int, int]]:
    """Return the year, month and day, for each order that the text may be in.

    A time of day must be midnight, unless `any_time` is set.
    """
    whole = _DAY_AND_TIME.fullmatch(text)
    if not whole or (whole[2] and not (_TIME if any_time else _MIDNIGHT).fullmatch(whole[2])):
        return []
    if parts := _YEAR_FIRST.fullmatch(whole[1]):
        return [(int(parts[1]), int(parts[3]), int(parts[4]))]
    if not (parts := _YEAR_LAST.fullmatch(whole[1])):
        return []
    first, second, year = int(parts[1]), int(parts[3]), int(parts[4])
    if parts[2] == "." or first == second or first > 12:
        return [(year, second, first)]
    if second > 12:
        return [(year, first, second)]
    return [(year, second, first), (year, first, second)]
