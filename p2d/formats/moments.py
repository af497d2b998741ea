"""A Moscow time as a person types it."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Final

from p2d.scheme.units import MOSCOW

# The pattern bounds the hour, since Python 3.14 would read 24:00 as the same day's 00:00.
_MOMENT: Final = re.compile(r"(?:(\d{4}-\d\d-\d\d)[ T])?((?!24)\d\d:\d\d(?::\d\d)?)", re.ASCII)
_CENTURY: Final = timedelta(days=36_500)


def wait_until(text: str, now: datetime) -> timedelta:
    """Return how far off `text` is. Without a date it is the next such time, which may be now."""
    day, hour = _parse(text)
    now = now.astimezone(MOSCOW)
    wait = datetime.combine(day or now.date(), hour, MOSCOW) - now
    if day is None:
        return wait % timedelta(days=1)
    if wait < timedelta(0):
        raise ValueError(f"{text} is in the past; the exchange's time is {now:%Y-%m-%d %H:%M:%S}")
    if wait > _CENTURY:
        raise ValueError(f"{text} is more than a century away")
    return wait


def _parse(text: str) -> tuple[date | None, time]:
    if parts := _MOMENT.fullmatch(text):
        with suppress(ValueError):
            return date.fromisoformat(parts[1]) if parts[1] else None, time.fromisoformat(parts[2])
    raise ValueError(f'{text!r} is not a time such as 19:00, 14:00:30 or "2026-03-19 19:00"')
