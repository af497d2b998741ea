"""Black's 1976 model, without discounting, and the volatility curve. The engine's only floats.

Both functions are total: any finite input gives a finite result.
"""

import math
from typing import Final

from p2d.scheme.definitions import CURVE_PLACES, Curve

_CURVE_SCALE: Final = float(10**CURVE_PLACES)
_MAX_EXPONENT: Final = 200.0


def price(is_put: bool, future: float, strike: float, years: float, volatility: float) -> float:
    """`future` and `strike` are positive, and `volatility` is in percent."""
    sign = -1.0 if is_put else 1.0
    intrinsic = max(sign * (future - strike), 0.0)
    deviation = volatility / 100 * math.sqrt(max(years, 0.0))
    if deviation <= 0:
        return intrinsic
    d1 = math.log(future / strike) / deviation + deviation / 2
    value = sign * (future * _normal(sign * d1) - strike * _normal(sign * (d1 - deviation)))
    return max(value, intrinsic)  # which rounding could otherwise undercut


class Smile:
    def __init__(self, curve: Curve) -> None:
        self._a: float = curve.a / _CURVE_SCALE
        self._b: float = curve.b / _CURVE_SCALE
        self._c: float = curve.c / _CURVE_SCALE
        self._d: float = curve.d / _CURVE_SCALE
        self._e: float = curve.e / _CURVE_SCALE
        self._s: float = curve.s / _CURVE_SCALE

    def volatility(self, future: float, strike: float, years: float) -> float:
        """In percent, and not yet held within any bounds. With no time left, its level."""
        if years <= 0:
            return self._a
        y = math.log(strike / future) / math.sqrt(years) - self._s
        wings = 1 - math.exp(min(-self._c * y * y, _MAX_EXPONENT))
        skew = math.atan(self._e * y) / self._e if self._e else y
        return self._a + self._b * wings + self._d * skew


def _normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2
