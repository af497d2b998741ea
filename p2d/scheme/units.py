"""Exact integers for prices, money and time, and their conversion to natural units."""

from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from typing import Final

PRICE_PLACES: Final = 5
PRICE_SCALE: Final = 100_000
MONEY_PLACES: Final = 2
# A few tables give money to five places, like a price.
KOPECKS_TO_FIVE_PLACES: Final = 1000
# A price times a point's value has ten decimal places, and kopecks have two.
PRODUCT_TO_KOPECKS: Final = 10**8
RATE_PLACES: Final = 4
RATE_SCALE: Final = 10_000

MICROSECOND_NS: Final = 1_000
MILLISECOND_NS: Final = 1_000_000
SECOND_NS: Final = 1_000_000_000
MINUTE_NS: Final = 60 * SECOND_NS
HOUR_NS: Final = 60 * MINUTE_NS
DAY_NS: Final = 24 * HOUR_NS

MAX_I4: Final = 2**31 - 1
MAX_I8: Final = 2**63 - 1
MAX_PRICE: Final = 10**16 - 1  # the most that d16.5 holds

# Moscow has kept one offset since 2014, so neither Python nor SQL needs a zone database.
MOSCOW_OFFSET_NS: Final = 3 * HOUR_NS
MOSCOW: Final = timezone(timedelta(seconds=MOSCOW_OFFSET_NS // SECOND_NS), "MSK")
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND: Final = timedelta(microseconds=1)
# Compiled code reads a dictionary several times faster than it calls an `lru_cache`.
_PRICE_TEXTS: Final[dict[int, str]] = {}
_PRICES: Final[dict[str, int | None]] = {}
_MAX_CACHED_PRICES: Final = 16_384


def to_datetime(moment_ns: int) -> datetime:
    """Moscow time, cut to the microseconds that a datetime can hold."""
    return (_EPOCH + timedelta(microseconds=moment_ns // 1000)).astimezone(MOSCOW)


def to_ns(moment: datetime) -> int:
    """Nanoseconds since 1970 UTC of an aware datetime."""
    return (moment - _EPOCH) // _MICROSECOND * 1000


def to_decimal(scaled: int, places: int) -> Decimal:
    # Built from text because arithmetic would round to the caller's decimal context.
    return Decimal(f"{scaled}e-{places}")


def to_text(scaled: int, places: int) -> str:
    """The shortest plain spelling of a scaled number: 9000050000 at 5 places is 90000.5."""
    whole, fraction = divmod(abs(scaled), 10**places)
    digits = f"{whole}.{fraction:0{places}}".rstrip("0").rstrip(".")
    return f"-{digits}" if scaled < 0 else digits


def price_text(scaled: int) -> str:
    """Spell a price through a cache, since a market's orders come at the same few prices."""
    text = _PRICE_TEXTS.get(scaled)
    if text is None:
        if len(_PRICE_TEXTS) >= _MAX_CACHED_PRICES:
            _PRICE_TEXTS.clear()
        text = _PRICE_TEXTS[scaled] = to_text(scaled, PRICE_PLACES)
    return text


def parse_price(text: str) -> int | None:
    """Read a price, likewise through a cache."""
    scaled = _PRICES.get(text)
    if scaled is None:
        if len(_PRICES) >= _MAX_CACHED_PRICES:
            _PRICES.clear()
        scaled = _PRICES[text] = parse_scaled(text, PRICE_PLACES)
    return scaled


def parse_scaled(text: str, places: int) -> int | None:
    """Read `[-]digits[.digits]` exactly; None for anything else, or if a digit would be lost."""
    negative = text.startswith("-")
    whole, _, fraction = (text[1:] if negative else text).partition(".")
    if len(fraction) > places:
        fraction = fraction.rstrip("0")
    digits = whole + fraction
    if not whole or len(fraction) > places or not (digits.isascii() and digits.isdigit()):
        return None
    scaled = int(digits + "0" * (places - len(fraction)))
    return -scaled if negative else scaled


def point_value(step_price: int, min_step: int) -> int:
    """Roubles for one point of price, to five places."""
    return divide_rounding(step_price * PRICE_SCALE, min_step)


def to_kopecks(price: int, roubles_a_point: int) -> int:
    return divide_rounding(price * roubles_a_point, PRODUCT_TO_KOPECKS)


def divide_rounding(dividend: int, divisor: int) -> int:
    """Divide by a positive number, rounding halves away from zero as the exchange does."""
    if dividend < 0:
        return -((divisor - 2 * dividend) // (2 * divisor))
    return (2 * dividend + divisor) // (2 * divisor)
