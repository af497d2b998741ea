"""Tradable contracts: their terms for the session, and what they are worth.

`Instrument` is a future, and every other kind describes itself with a `FutureDefinition` too, so
books, margin and clearing treat them alike. Prices are integers in units of 1 / `PRICE_SCALE` of a
point, and `value` turns one into kopecks. A deposit is the initial margin of one contract.

Spot has one instrument for each settlement date, margined as a future at the main spot's price.

Repo, swaps and calendar spreads are multi-leg instruments, which are traded but never held. An
order or a deal in one is an order or a deal in each of its two legs. Its price says how much dearer
the far leg is, in points or as a rate, and so may be zero or negative.
"""

from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Final

from p2d.scheme import flags
from p2d.scheme.definitions import (
    MAX_CONTRACT_VALUE,
    FutureDefinition,
    MultilegDefinition,
    SpotDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.flags import FUTURE
from p2d.scheme.units import (
    MAX_PRICE,
    PRICE_SCALE,
    PRODUCT_TO_KOPECKS,
    RATE_SCALE,
    divide_rounding,
    point_value,
    to_kopecks,
)

_MAX_CACHED_VALUES: Final = 4096

_PERCENT_FACE_KOPECKS: Final = 1_000_000_00
_PERCENT_YEAR: Final = 36_500 * PRICE_SCALE
_WIDE: Final = Context(prec=50, rounding=ROUND_HALF_UP)


def with_interest(price: int, rate: int, days: int) -> int:
    """Return the price with simple interest added, at a rate in percent a year."""
    return divide_rounding(price * (_PERCENT_YEAR + rate * days), _PERCENT_YEAR)


def contract_value(price: int, point: int, days_left: int | None) -> int:
    """Return a contract's worth in kopecks. Only a percent future has `days_left`.

    Its price is a rate, and it is worth its face, discounted daily at that rate.
    """
    if days_left is None:
        return to_kopecks(price, point)
    daily_growth = _WIDE.divide(_PERCENT_YEAR + price, _PERCENT_YEAR)
    worth = _WIDE.divide(_PERCENT_FACE_KOPECKS, _WIDE.power(daily_growth, days_left))
    return int(_WIDE.quantize(worth, Decimal(1)))


class Instrument:
    """A future, with the terms and prices in force. It is also the base of every other kind."""

    def __init__(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        self.id = future.isin_id
        self.isin = future.isin
        self.kind = FUTURE
        self.is_spot = False
        self.is_premium_style = False
        self.is_in_delivery = False  # It has ended, but for the shortfalls that were rolled in it.
        self.settlement_price = future.settlement_price  # Every clearing sets it.
        self.opening_price = future.settlement_price  # Only a main clearing sets it.
        self.step_price = future.step_price
        self.intraday_step_price = future.step_price
        self.days_left = 0
        self.limit = 0
        self.buy_deposit = 0
        self.sell_deposit = 0
        self.highest_price = 0  # No price may exceed it, whatever the limits.
        self.point_value = 0
        self._values: dict[int, int] = {}
        # One long contract loses this in each scenario, if it is an option or has options on it.
        self.losses: list[int] = []
        self.short_option_minimum = 0  # An uncovered short option takes at least this margin.
        # The clearing that ends it is on this day, which allows for holidays.
        self.expiry_day = future.last_day
        self.adopt(future, underlying)

    def adopt(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        """Put these terms in force."""
        self.definition = future
        self.underlying_definition = underlying
        self.underlying = underlying.code
        self.min_step = future.min_step
        self.last_day = future.last_day
        self.fee = underlying.exchange_fee + underlying.clearing_fee
        self.is_percent = future.is_percent
        self.is_in_spreads = future.spread_coefficient is not None and not self.is_in_delivery
        self.spread_coefficient: int = future.spread_coefficient or 0
        # What a price is worth can then change between a trade and the main clearing.
        self.is_revalued = future.is_percent or underlying.currency == "USR"

    def begin_delivery(self) -> None:
        """Keep it only for delivery. Its price no longer moves, so it hedges no other future."""
        self.is_in_delivery, self.is_in_spreads = True, False

    def is_paid_for(self) -> bool:
        """Whether its buyer pays the seller its whole value when it ends."""
        is_commodity = self.kind == FUTURE and self.underlying_definition.delivery in ("A", "D")
        return self.is_spot or is_commodity

    def open_session(self, day: date, usd_rate: int) -> None:
        """Start from the last settlement price, with the definition's limits and deposits."""
        future = self.definition
        self.opening_price = self.settlement_price
        self.set_valuation(self.step_price_at(usd_rate), self._days_from(day))
        self.intraday_step_price = self.step_price
        self.limit = future.limit
        self.buy_deposit, self.sell_deposit = self.deposits_under(future)

    def deposits_under(self, future: FutureDefinition) -> tuple[int, int]:
        """Return a buyer's deposit and a seller's, at the present value of a point."""
        usual = to_kopecks(2 * future.limit, self.point_value)
        buyers = usual if future.deposit is None else future.deposit
        return buyers, buyers if future.sell_deposit is None else future.sell_deposit

    def settle(self, price: int, day: date, usd_rate: int) -> None:
        """Take a clearing's price, and the value of a point on that day."""
        follows_rate = self.underlying_definition.currency == "USR"
        step_price = self.step_price_at(usd_rate) if follows_rate else self.step_price
        self.set_valuation(step_price, self._days_from(day))
        self.settlement_price = price

    def widen(self, percent: int) -> None:
        """Extend the price limits, and raise the deposits with them."""
        self.limit = divide_rounding(self.limit * (100 + percent), 100)
        self.buy_deposit = divide_rounding(self.buy_deposit * (100 + percent), 100)
        self.sell_deposit = divide_rounding(self.sell_deposit * (100 + percent), 100)

    def set_valuation(self, step_price: int, days_left: int) -> None:
        self.step_price = step_price
        self.days_left = days_left
        self.set_point_value(point_value(step_price, self.min_step))

    def set_point_value(self, roubles: int) -> None:
        self.point_value = roubles
        highest = MAX_CONTRACT_VALUE * PRODUCT_TO_KOPECKS // max(self.point_value, 1)
        self.highest_price = MAX_PRICE if self.is_percent else min(highest, MAX_PRICE)
        self._values = {}

    def value(self, price: int) -> int:
        """Return what one contract is worth at this price, in kopecks."""
        value = self._values.get(price)
        if value is None:
            if len(self._values) == _MAX_CACHED_VALUES:
                self._values = {}
            days_left = self.days_left if self.is_percent else None
            value = contract_value(price, self.point_value, days_left)
            self._values[price] = value
        return value

    def nearest_allowed(self, price: int) -> int:
        """Return the price itself if it is within the limits, or else the limit that it passed."""
        if not self.limit:
            return price
        lowest, highest = self.settlement_price - self.limit, self.settlement_price + self.limit
        return min(max(price, lowest), highest)

    def nearest_possible(self, price: int) -> int:
        """Bring within bounds a price that is worked out, and that no check could refuse."""
        return min(max(price, 1), self.highest_price)

    def step_price_at(self, usd_rate: int) -> int:
        if self.underlying_definition.currency == "RUR" or not usd_rate:
            return self.definition.step_price
        return divide_rounding(self.definition.step_price_usd * usd_rate, RATE_SCALE)

    def _days_from(self, day: date) -> int:
        return max((self.last_day - day).days, 0) if self.is_percent else 0


class Spot(Instrument):
    """Spot that settles on one date, which is its `last_day`."""

    def __init__(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        super().__init__(future, underlying)
        self.is_spot = True
        # The term is the trading days until it settles, by which multi-leg instruments name their
        # legs. It and `is_main` hold for a whole session, whatever happens to the calendar.
        self.term = 0
        self.is_main = False

    def adopt(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        super().adopt(future, underlying)
        self.fee = 0  # It pays a share of its value instead.


def terms_of_date(spot: SpotDefinition, isin_id: int, day: date) -> FutureDefinition:
    """Describe one settlement date of a spot as a future."""
    return FutureDefinition(
        isin=spot.isin(day),
        isin_id=isin_id,
        underlying=spot.underlying,
        short_isin=spot.isin(day),
        name=f"Spot {spot.underlying}, settling on {day}",
        min_step=spot.min_step,
        step_price=spot.step_price,
        lot_volume=spot.lot_volume,
        settlement_price=spot.settlement_price,
        limit=spot.limit,
        deposit=spot.deposit,
        spread_coefficient=spot.spread_coefficient,
        last_day=day,
    )


class Multileg(Instrument):
    """A repo, a swap or a calendar spread: two legs that are traded together."""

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
        """Start a session, which its legs must have done already."""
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
        """Return the far leg's price in a deal at this price."""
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
