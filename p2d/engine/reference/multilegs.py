"""Repo, swaps and calendar spreads: instruments that are traded but never held.

An order or a deal in one is an order or a deal in each of its two legs. Its price says how much
dearer the far leg is, in points or as a rate, and so may be zero or negative.
"""

from datetime import date

from p2d.engine.reference.instruments import Instrument, with_interest
from p2d.scheme import flags
from p2d.scheme.definitions import FutureDefinition, MultilegDefinition
from p2d.scheme.units import MAX_PRICE, PRICE_SCALE, divide_rounding


class Multileg(Instrument):
    def __init__(self, terms: MultilegDefinition, near: Instrument, far: Instrument) -> None:
        super().__init__(_as_future(terms, near, far), near.underlying_definition)
        self.kind = flags.MULTILEG
        self.highest_price = MAX_PRICE
        self.link(terms, near, far)

    def link(self, terms: MultilegDefinition, near: Instrument, far: Instrument) -> None:
        """Take up the terms and the legs of a session."""
        self.adopt(_as_future(terms, near, far), near.underlying_definition)
        self.terms = terms
        self.near = near
        self.far = far
        self.days = (far.last_day - near.last_day).days
        self.is_spread = terms.type == "spread"
        # Whoever buys it sells the far leg, and so wants a high price.
        self.is_reversed = terms.far_ratio < 0

    def open_session(self, day: date, usd_rate: int) -> None:
        """Call it after the legs' own."""
        self.settle(self.settlement_price, day, usd_rate)
        self.opening_price = self.settlement_price
        self.intraday_step_price = self.step_price
        self.limit = self.definition.limit
        self.buy_deposit = self._deposits(1)
        self.sell_deposit = self._deposits(-1)

    def settle(self, price: int, day: date, usd_rate: int) -> None:
        near, far = self.near.settlement_price, self.far.settlement_price
        self.settlement_price = far - near if self.is_spread else price
        worth = (self.far_price(near, self.min_step) - near) * self.far.point_value
        self.step_price = min(divide_rounding(worth, PRICE_SCALE), MAX_PRICE)

    def far_price(self, near_price: int, price: int) -> int:
        if self.terms.is_quoted_as_rate:
            return with_interest(near_price, price, self.days)
        return near_price + price

    def _deposits(self, sign: int) -> int:
        total = 0
        for leg, ratio in ((self.near, self.terms.near_ratio), (self.far, self.terms.far_ratio)):
            total += abs(ratio) * (leg.buy_deposit if sign * ratio > 0 else leg.sell_deposit)
        return total


def _as_future(terms: MultilegDefinition, near: Instrument, far: Instrument) -> FutureDefinition:
    return FutureDefinition(
        isin=terms.isin,
        isin_id=terms.isin_id,
        underlying=terms.underlying,
        short_isin=terms.isin,
        name=terms.name,
        min_step=terms.min_step,
        step_price=0,
        lot_volume=far.definition.lot_volume,
        settlement_price=terms.settlement_price,
        limit=terms.limit or (far.definition.limit if terms.type == "spread" else 0),
        deposit=0,
        last_day=near.last_day,
    )
