"""Days as people and spreadsheets write them."""

import re
from typing import Final

_DAY_AND_TIME: Final = re.compile(r"([-./\d]+)(?:(?:T|,? +)(.+))?", re.ASCII)
_YEAR_FIRST: Final = re.compile(r"(\d{4})([-./])(\d\d?)\2(\d\d?)", re.ASCII)
_YEAR_LAST: Final = re.compile(r"(\d\d?)([-./])(\d\d?)\2(\d{4})", re.ASCII)
_MIDNIGHT: Final = re.compile(r"0?0:00(:00([.,]0+)?)?|12:00(:00)? ?AM")
# It has no zone, which could put it in another day in Moscow.
_TIME: Final = re.compile(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d([.,]\d+)?)?( ?[AP]M)?", re.ASCII)


def readings(text: str, any_time: bool) -> list[tuple[int, int, int]]:
    """The year, month and day, for each order that the text may be in.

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
