"""A future's terms in the current session, and its value at a price."""

from fractions import Fraction
from functools import lru_cache
from typing import Final, NamedTuple

from p2d.scheme.units import PRICE_SCALE

_KOPECKS: Final = 100
_PERCENT_FACE_VALUE: Final = 10**6 * _KOPECKS
_PERCENT_YEAR: Final = 36_500 * PRICE_SCALE


class Contract(NamedTuple):
    isin_id: int
    code_vcb: str
    d_pg: int
    min_step: int
    step_price: int
    old_kotir: int
    last_cl_quote: int
    buy_deposit: int
    sell_deposit: int
    is_spread: int
    coeff: int
    is_percent: int
    days_left: int
    fee: int

    def value(self, price: int) -> int:
        """Of one contract, in kopecks."""
        if self.is_percent:
            return _discounted(price, self.days_left)
        point = half_up(self.step_price * PRICE_SCALE, self.min_step)
        return half_up(price * point * _KOPECKS, PRICE_SCALE**2)


def half_up(dividend: int, divisor: int) -> int:
    whole, remainder = divmod(dividend, divisor)
    return whole + (2 * remainder >= divisor)


@lru_cache(maxsize=4096)
def _discounted(rate: int, days: int) -> int:
    worth = _PERCENT_FACE_VALUE / (1 + Fraction(rate, _PERCENT_YEAR)) ** days
    return half_up(worth.numerator, worth.denominator)
