"""What a contract was worth, and what it cost to trade, in one cleared session."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, Final

from p2d.scheme.units import PRICE_SCALE, divide_rounding, to_kopecks

_PERCENT_FACE_KOPECKS: Final = 1_000_000_00
_PERCENT_YEAR: Final = 36_500 * PRICE_SCALE

Terms = Mapping[str, Any]  # a row of `p2d_cleared_contracts`


def value(terms: Terms, price: int) -> int:
    """Of one contract, in kopecks, as the main clearing valued it."""
    if terms["is_percent"]:
        return _discounted(price, terms["days_left"])
    return to_kopecks(price, terms["point_value"])


def gain(terms: Terms, price: int) -> int:
    """The session's variation margin on one contract that was bought, or held, at this price."""
    if terms["is_premium_style"]:
        return 0
    return value(terms, terms["settlement_price"]) - value(terms, price)


def exchange_part(terms: Terms, amount: int, fee: int) -> int:
    """How much of one side's fee for a deal went to the exchange, and not to clearing."""
    exchange_fee: int = terms["exchange_fee"]
    clearing_fee: int = terms["clearing_fee"]
    if not fee or terms["is_spot"]:  # Spot has no clearing fee.
        return fee
    if not terms["exchange_fee_is_scalped"]:
        return exchange_fee * amount
    if not terms["clearing_fee_is_scalped"]:
        return fee - clearing_fee * amount
    return fee // (exchange_fee + clearing_fee) * exchange_fee


@lru_cache(maxsize=4096)
def _discounted(rate: int, days: int) -> int:
    worth = _PERCENT_FACE_KOPECKS / (1 + Fraction(rate, _PERCENT_YEAR)) ** days
    return divide_rounding(worth.numerator, worth.denominator)
