"""Numbers with a decimal point or comma, and with or without separators of thousands."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Final

_SPACES: Final = " \u00a0\u2007\u2009\u202f'’"
_OTHER_MARK: Final = {".": ",", ",": "."}
_SPELLINGS: Final = {
    mark: re.compile(
        r"(?P<sign>[-+−]?)(?=.?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?:(?:[{_SPACES}]\d{{3}})+|(?:[{other}]\d{{3}})+))"
        # A spreadsheet writes 0.00001 as 1E-05. A positive exponent hides digits that it lost.
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE]-\d\d?)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}


def readings(text: str) -> dict[str, str]:
    """The number as `[-]digits[.digits]`, for each decimal mark with which it is a number."""
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if parts := spelling.fullmatch(text):
            sign = "" if parts["sign"] in ("", "+") else "-"
            whole = "".join(filter(str.isdigit, parts["whole"])) or "0"
            plain = f"{sign}{whole}.{parts['fraction'] or 0}{parts['exponent'] or ''}"
            found[mark] = f"{Decimal(plain):f}"
    return found


def decimal_marks(column: Iterable[str]) -> set[str]:
    """The marks that a column proves to be in use. One with any text in it proves nothing."""
    marks: set[str] = set()
    for cell in column:
        if cell and not cell.isdigit():
            found = readings(cell)
            if not found:
                return set()
            if len(found) == 1:
                marks.update(found)
    return marks


def has_ungrouped_thousands(column: Iterable[str]) -> bool:
    return any(re.match(r"[-+−]?\d{4}", cell) for cell in column)
