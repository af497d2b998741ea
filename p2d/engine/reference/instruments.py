"""Tradable contracts."""

from typing import Final

from p2d.scheme.definitions import FutureDefinition, UnderlyingDefinition
from p2d.scheme.units import PRICE_SCALE, divide_rounding

# A price times a point's value has ten decimal places, and kopecks have two.
_PRODUCT_TO_KOPECKS: Final = 10**8


class Instrument:
    def __init__(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        self.definition = future
        self.id = future.isin_id
        self.isin = future.isin
        self.underlying = underlying.code
        self.min_step = future.min_step
        self.point_value = divide_rounding(future.step_price * PRICE_SCALE, future.min_step)
        self.settlement_price = future.settlement_price
        self.limit = future.limit
        self.fee = underlying.exchange_fee + underlying.clearing_fee

    def value(self, price: int) -> int:
        """What one contract is worth at this price, in kopecks."""
        return divide_rounding(price * self.point_value, _PRODUCT_TO_KOPECKS)

    def nearest_allowed(self, price: int) -> int:
        """The price itself if it is within the limits, or else the limit that it passed."""
        if not self.limit:
            return price
        lowest, highest = self.settlement_price - self.limit, self.settlement_price + self.limit
        return min(max(price, lowest), highest)
