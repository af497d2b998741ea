"""Numbers with a decimal point or comma, and with or without separators of thousands."""

import re
from decimal import Decimal
from typing import Final

from p2d.formats.errors import FileError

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


def readings(text: str) -> dict[str, str]:
    """The number as `[-]digits[.digits]`, for each decimal mark with which it is a number."""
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
        """The decimal mark of a number with two readings, in a column with so many decimals."""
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
