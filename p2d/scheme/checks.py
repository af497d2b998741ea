"""Checks of single fields. Each returns the value in the engine's units, or rejects the command."""

from contextlib import suppress
from datetime import date, datetime
from typing import Final

from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import MAX_MONEY
from p2d.scheme.units import (
    MAX_I8,
    MAX_PRICE,
    MONEY_PLACES,
    PRICE_PLACES,
    parse_price,
    parse_scaled,
    to_ns,
    to_text,
)

MAX_AMOUNT: Final = 10_000_000


def choice(name: str, value: int, lowest: int, highest: int) -> int:
    if not lowest <= value <= highest:
        raise Rejection(codes.BAD_PARAMETER, f"{name} must be from {lowest} to {highest}")
    return value


def price(name: str, text: str) -> int:
    scaled = parse_price(text)
    if scaled is None or not 0 < scaled <= MAX_PRICE:
        raise _bad_price(name, text)
    return scaled


def signed_price(name: str, text: str) -> int:
    """Read a price that may be a multi-leg order's, and so be zero or negative."""
    scaled = parse_price(text)
    if scaled is None or abs(scaled) > MAX_PRICE:
        raise _bad_price(name, text)
    return scaled


def check_price(name: str, scaled: int) -> None:
    if not 0 < scaled <= MAX_PRICE:
        raise _bad_price(name, to_text(scaled, PRICE_PLACES))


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
    """Read roubles as kopecks. Only a change may be negative."""
    return number(name, text, MONEY_PLACES, -MAX_MONEY if is_change else 0, MAX_MONEY)


def amount(name: str, value: int, lowest: int) -> int:
    if value < lowest:
        raise Rejection(codes.BAD_PARAMETER, f"{name} must be at least {lowest}")
    if value > MAX_AMOUNT:
        raise Rejection(codes.AMOUNT_TOO_LARGE, f"{name} must be at most {MAX_AMOUNT}")
    return value


def is_guarded(any_price: int, is_sandbox: bool) -> bool:
    """Whether a figure far from the last is refused. A sandbox is for extremes, so must ask."""
    return not is_sandbox if choice("any_price", any_price, -1, 1) == -1 else any_price == 0


def far_off(what: str, given: int, last: int, places: int) -> Rejection:
    figures = f"{to_text(given, places)} is far from the last, {to_text(last, places)}"
    return Rejection(codes.BAD_PARAMETER, f"the {what} {figures}; if it is right, give --any-price")


def reason(text: str) -> str:
    """Return an administrator's reason, without which the books take no correction."""
    if not free_text("reason", text).strip():
        raise Rejection(codes.BAD_PARAMETER, "give a reason")
    return text


def free_text(name: str, value: str) -> str:
    # Plaza-2 text ends at a NUL, and so does text in many SQL tools.
    if value and "\0" in value:
        raise Rejection(codes.BAD_PARAMETER, f"{name} must not contain NUL")
    return value


def stamp(value: datetime | int | None) -> int | None:
    """Return a command's `local_stamp` in nanoseconds."""
    if value is None or isinstance(value, int):
        return value
    stamp_ns = to_ns(value)
    check_stamp(stamp_ns)
    return stamp_ns


def check_stamp(stamp_ns: int) -> None:
    if abs(stamp_ns) > MAX_I8:
        raise Rejection(codes.BAD_PARAMETER, "local_stamp must be between the years 1678 and 2261")


def day(name: str, text: str) -> date | None:
    """Read YYYYMMDD, or nothing."""
    if not text:
        return None
    if len(text) == len("YYYYMMDD") and text.isdigit():
        with suppress(ValueError):
            return date.fromisoformat(text)
    raise Rejection(codes.BAD_PARAMETER, f"{name} must be a date as YYYYMMDD, not {text!r}")


def _bad_price(name: str, text: str) -> Rejection:
    return Rejection(
        codes.BAD_PARAMETER,
        f"{name} must be a positive number with at most 11 digits before the point "
        f"and 5 after it, not {text!r}",
    )
