"""Checks of single fields. Each returns the value in the engine's units, or rejects the command."""

from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Final

from p2d.engine.reference.accounts import Login
from p2d.engine.reference.calendar import moment_ns
from p2d.engine.trading.order import Origin
from p2d.scheme import codes
from p2d.scheme.definitions import MAX_MONEY
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import (
    MAX_I8,
    MAX_PRICE,
    MONEY_PLACES,
    PRICE_PLACES,
    parse_scaled,
    to_datetime,
    to_ns,
    to_text,
)

MAX_AMOUNT: Final = 10_000_000


def choice(name: str, value: int, lowest: int, highest: int) -> int:
    if not lowest <= value <= highest:
        raise Rejection(codes.BAD_PARAMETER, f"{name} must be from {lowest} to {highest}")
    return value


def price(name: str, text: str) -> int:
    scaled = _parse_price(text)
    if scaled is None or not 0 < scaled <= MAX_PRICE:
        raise Rejection(
            codes.BAD_PARAMETER,
            f"{name} must be a positive number with at most 11 digits before the point "
            f"and 5 after it, not {text!r}",
        )
    return scaled


def number(name: str, text: str, places: int, lowest: int, highest: int) -> int:
    scaled = parse_scaled(text, places)
    if scaled is None or not lowest <= scaled <= highest:
        raise Rejection(
            codes.BAD_PARAMETER,
            f"{name} must be a number from {to_text(lowest, places)} to {to_text(highest, places)} "
            f"with at most {places} decimals, not {text!r}",
        )
    return scaled


def money(name: str, text: str, is_change: bool) -> int:
    """Only a change may be negative."""
    return number(name, text, MONEY_PLACES, -MAX_MONEY if is_change else 0, MAX_MONEY)


def amount(name: str, value: int, lowest: int) -> int:
    if value < lowest:
        raise Rejection(codes.BAD_PARAMETER, f"{name} must be at least {lowest}")
    if value > MAX_AMOUNT:
        raise Rejection(codes.AMOUNT_TOO_LARGE, f"{name} must be at most {MAX_AMOUNT}")
    return value


def free_text(name: str, value: str) -> str:
    # Plaza-2 text ends at a NUL, and so does text in many SQL tools.
    if value and "\0" in value:
        raise Rejection(codes.BAD_PARAMETER, f"{name} must not contain NUL")
    return value


def origin(login: Login, stamp: datetime | int | None) -> Origin:
    return Origin(login.name, _local_stamp(stamp), login.master)


def _local_stamp(stamp: datetime | int | None) -> int | None:
    if stamp is None or isinstance(stamp, int):
        return stamp
    stamp_ns = to_ns(stamp)
    if abs(stamp_ns) > MAX_I8:
        raise Rejection(codes.BAD_PARAMETER, "local_stamp must be between the years 1678 and 2261")
    return stamp_ns


def expiry(text: str, now_ns: int) -> int | None:
    if not text:
        return None
    today = to_datetime(now_ns).date()
    in_a_year = today.replace(year=today.year + 1, day=1) + timedelta(days=today.day - 1)
    day = _parse_day(text)
    if day is None or not today <= day <= in_a_year:
        raise Rejection(
            codes.BAD_PARAMETER,
            f"date_exp must be a date from {today:%Y%m%d} to {in_a_year:%Y%m%d}, not {text!r}",
        )
    return moment_ns(day)


@lru_cache(maxsize=16_384)
def _parse_price(text: str) -> int | None:
    """Cached, because a market's orders come at the same few prices."""
    return parse_scaled(text, PRICE_PLACES)


def _parse_day(text: str) -> date | None:
    if len(text) != len("YYYYMMDD") or not text.isdigit():
        return None
    try:
        return date.fromisoformat(text)
    except ValueError:
        return None
