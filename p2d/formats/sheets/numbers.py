"""Numbers with a decimal point or comma, and with or without separators of thousands."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Final

_SPACES: Final = " \u2007\u2009'’"
_OTHER_MARK: Final = {".": ",", ",": "."}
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
