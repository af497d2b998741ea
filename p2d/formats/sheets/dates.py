"""Days as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from typing import Final

_MIDNIGHT: Final = r"(?:(?:T|,? +)(?:0?0:00(?::00(?:[.,]0+)?)?|12:00(?::00)? ?AM))?"
_YEAR_FIRST: Final = re.compile(r"(\d{4})([-./])(\d\d?)\2(\d\d?)" + _MIDNIGHT, re.ASCII)
_YEAR_LAST: Final = re.compile(r"(\d\d?)([-./])(\d\d?)\2(\d{4})" + _MIDNIGHT, re.ASCII)

DAY_FIRST: Final = "day first"
MONTH_FIRST: Final = "month first"


def readings(text: str) -> dict[str, tuple[int, int, int]]:
    """The year, month and day, for each order that the text may be in."""
    if parts := _YEAR_FIRST.fullmatch(text):
        return {"": (int(parts[1]), int(parts[3]), int(parts[4]))}
    if not (parts := _YEAR_LAST.fullmatch(text)):
        return {}
    first, second, year = int(parts[1]), int(parts[3]), int(parts[4])
    if parts[2] == "." or first == second:
        return {"": (year, second, first)}
    if first > 12:
        return {DAY_FIRST: (year, second, first)}
    if second > 12:
        return {MONTH_FIRST: (year, first, second)}
    return {DAY_FIRST: (year, second, first), MONTH_FIRST: (year, first, second)}


def orders(cells: Iterable[str]) -> set[str]:
    """The orders of day and month that these cells prove to be in use."""
    return {order for found in map(readings, cells) if len(found) == 1 for order in found if order}
