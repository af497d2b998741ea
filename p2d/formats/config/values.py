"""The kinds of value that a setting can have. A ValueError ends a sentence that names the key."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, time
from functools import partial
from itertools import pairwise
from typing import Annotated, Any

import msgspec

from p2d.scheme.units import MOSCOW, to_ns


def typed(kind: Any, value: object) -> Any:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise ValueError(f"is wrong: {str(error).replace('Expected', 'expected')}") from None


def boolean(value: object) -> bool:
    return bool(typed(bool, value))


def number(lowest: float, highest: float) -> Callable[[object], float]:
    return partial(typed, Annotated[float, msgspec.Meta(ge=lowest, le=highest)])


def scaled(lowest: float, highest: float, scale: int) -> Callable[[object], int]:
    return lambda value: round(number(lowest, highest)(value) * scale)


def integer(lowest: int, highest: int) -> Callable[[object], int]:
    """A whole number may be written as 100.0 or 1e2 too."""
    kind = Annotated[int, msgspec.Meta(ge=lowest, le=highest)]
    return lambda value: typed(
        kind, int(value) if isinstance(value, float) and value.is_integer() else value
    )


def address(value: object) -> tuple[str, int]:
    parts = re.fullmatch(r"([\w.-]+|\[[\w.:]+\]):(\d{1,5})", str(value), re.ASCII)
    if parts is None or int(parts[2]) > 65_535:
        raise ValueError('must be a host and a port, such as "127.0.0.1:4001"')
    return parts[1].strip("[]"), int(parts[2])


def port_or_address(value: object) -> tuple[str, int]:
    return address(f"127.0.0.1:{value}" if isinstance(value, int) else value)


def file_name(value: object) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError("must be a file's name, in quotes")
    return value


def moment(value: object) -> int:
    if not isinstance(value, datetime) or not 2000 <= value.year < 2100:
        raise ValueError("must be a time in this century, such as 2026-03-02T10:00:00, unquoted")
    return to_ns(value if value.tzinfo else value.replace(tzinfo=MOSCOW))


def time_of_day(value: object) -> time:
    if not isinstance(value, str) or not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", value):
        raise ValueError(f'takes times from "00:00" to "23:59", in quotes, not {value}')
    return time.fromisoformat(value)


def times(*meanings: str) -> Callable[[object], tuple[time, ...]]:
    def parse(value: object) -> tuple[time, ...]:
        if not isinstance(value, list) or len(value) != len(meanings):
            raise ValueError(f'must be an array of "HH:MM" times: [{", ".join(meanings)}]')
        given = tuple(map(time_of_day, value))
        if any(earlier >= later for earlier, later in pairwise(given)):
            raise ValueError("must have each time later than the one before, on the same day")
        return given

    return parse


def one_of(names: Sequence[str]) -> Callable[[object], object]:
    def parse(value: object) -> object:
        if value not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return value

    return parse
