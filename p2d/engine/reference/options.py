"""Options on futures, their series, and their theoretical prices.

An option is an instrument like any other, whose definition is derived from its series and whose
point is worth what its future's is. So an exercise changes nobody's wealth by a rounding.

Prices come from Black's 1976 model, without discounting, at the volatility that the series' curve
gives for the strike. This is the engine's only use of floats. For the model and for the curve, any
finite input gives a finite result, and prices are rounded to integers before they leave.
"""

from __future__ import annotations

import math
from datetime import date, time
from typing import Final

from msgspec.structs import replace

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.session import moment_ns
from p2d.scheme.definitions import (
    CURVE_PLACES,
    Curve,
    FutureDefinition,
    SeriesDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.flags import CALL, OPTION, PUT
from p2d.scheme.units import DAY_NS, PRICE_SCALE, divide_rounding

_CURVE_SCALE: Final = float(10**CURVE_PLACES)
_MAX_EXPONENT: Final = 200.0
_YEAR_NS: Final = 365 * DAY_NS
# For pricing, an option expires at this time of its last day, whatever the schedule. The clearing
# that ends an option counts no time as left, whenever it runs.
_EXPIRY_HOUR: Final = time(18, 45)


def price(is_put: bool, future: float, strike: float, years: float, volatility: float) -> float:
    """Return Black's price. `future` and `strike` are positive, and `volatility` is in percent."""
    sign = -1.0 if is_put else 1.0
    intrinsic = max(sign * (future - strike), 0.0)
    deviation = volatility / 100 * math.sqrt(max(years, 0.0))
    if deviation <= 0:
        return intrinsic
    d1 = math.log(future / strike) / deviation + deviation / 2
    value = sign * (future * _normal(sign * d1) - strike * _normal(sign * (d1 - deviation)))
    return max(value, intrinsic)  # Rounding could take the value below the intrinsic one.


def _normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


class Smile:
    """A volatility curve, which gives the volatility at each strike from six parameters."""

    def __init__(self, curve: Curve) -> None:
        self._a: float = curve.a / _CURVE_SCALE
        self._b: float = curve.b / _CURVE_SCALE
        self._c: float = curve.c / _CURVE_SCALE
        self._d: float = curve.d / _CURVE_SCALE
        self._e: float = curve.e / _CURVE_SCALE
        self._s: float = curve.s / _CURVE_SCALE

    def volatility(self, future: float, strike: float, years: float) -> float:
        """Return it in percent, without bounds. With no time left, the curve is flat."""
        if years <= 0:
            return self._a
        y = math.log(strike / future) / math.sqrt(years) - self._s
        wings = 1 - math.exp(min(-self._c * y * y, _MAX_EXPONENT))
        skew = math.atan(self._e * y) / self._e if self._e else y
        return self._a + self._b * wings + self._d * skew


class Series:
    """The options on one future that share a last day and a volatility curve."""

    def __init__(self, definition: SeriesDefinition, future: Instrument, priced_ns: int) -> None:
        self.code = definition.code
        self.future = future
        self.last_day = definition.last_day
        self.expiry_day = definition.last_day  # Unlike `last_day`, it allows for holidays.
        self.expiry_ns = moment_ns(definition.last_day, _EXPIRY_HOUR)
        self.is_on_last_day = False  # The next main clearing will end it.
        self.automatic_depth = future.limit  # An option deeper in the money needs no request.
        self.priced_ns = priced_ns  # It was priced at the last clearing, or at its listing.
        self.options: list[Option] = []
        self.scenario_inputs: list[object] = []  # Its scenarios were last worked out from these.
        self.definition = definition
        self.curve = definition.curve
        self._smile = Smile(definition.curve)
        self._lowest: float = definition.lowest_volatility / PRICE_SCALE
        self._highest: float = definition.highest_volatility / PRICE_SCALE

    def adopt(self, definition: SeriesDefinition) -> None:
        """Put new terms in force. The administrator's curve stays, unless they bring a new one."""
        if definition.curve != self.definition.curve:
            self.set_curve(definition.curve)
        self.definition = definition
        self._lowest = definition.lowest_volatility / PRICE_SCALE
        self._highest = definition.highest_volatility / PRICE_SCALE

    def set_expiry(self, day: date, is_today: bool) -> None:
        self.expiry_day, self.expiry_ns = day, moment_ns(day, _EXPIRY_HOUR)
        self.is_on_last_day = is_today

    def set_curve(self, curve: Curve) -> None:
        self.curve, self._smile = curve, Smile(curve)

    def years_from(self, now_ns: int) -> float:
        return max(self.expiry_ns - now_ns, 0) / _YEAR_NS

    def volatility(self, future_price: int, strike: int, years: float) -> float:
        on_curve = self._smile.volatility(float(future_price), float(strike), years)
        return min(max(on_curve, self._lowest), self._highest)


class Option(Instrument):
    """A call or a put at one strike of a series."""

    def __init__(self, isin_id: int, series: Series, strike: int, is_put: bool) -> None:
        super().__init__(_terms(isin_id, series, strike, is_put), _tariff(series.future))
        self.kind = OPTION
        self.is_premium_style = not series.definition.is_margined
        self.series = series
        self.strike = strike
        self.is_put = is_put
        self.right = PUT if is_put else CALL
        # These come with its scenarios, as do the deposits of one long and one uncovered short.
        self.holders_losses: list[int] = []  # They differ from `losses` only on its last day.
        self.covered_deposit = 0
        self.lowest_premium = 0
        self.highest_premium = 0  # It is 0 if there are no limits.
        self._follow_future()

    def open_session(self, day: date, usd_rate: int) -> None:
        """Start a session, which its future and its series must have done already."""
        terms = _terms(self.id, self.series, self.strike, self.is_put)
        self.adopt(terms, _tariff(self.series.future))
        self.opening_price = self.settlement_price
        self._follow_future()
        self.intraday_step_price = self.step_price

    def settle(self, price: int, day: date, usd_rate: int) -> None:
        self._follow_future()
        self.settlement_price = price

    def theoretical_price(self, future_price: int, years: float, shift: float = 1.0) -> int:
        """Return the model's price, not rounded to the step. `shift` multiplies the volatility."""
        future_price = max(future_price, self.series.future.min_step)
        volatility = self.series.volatility(future_price, self.strike, years) * shift
        future, strike = float(future_price), float(self.strike)
        return round(price(self.is_put, future, strike, years, volatility))

    def fair_price(self, future_price: int, years: float) -> int:
        """Return the theoretical price, rounded to the step."""
        steps = divide_rounding(self.theoretical_price(future_price, years), self.min_step)
        return steps * self.min_step

    def in_the_money_by(self, future_price: int) -> int:
        return self.strike - future_price if self.is_put else future_price - self.strike

    def unasked_proceeds(self, future_price: int) -> int:
        """Return what an exercise without a request would bring at expiry, or 0 if it lapses."""
        depth = self.in_the_money_by(future_price)
        return depth if depth > self.series.automatic_depth and not self.is_premium_style else 0

    def is_within_limits(self, price: int) -> bool:
        return not self.highest_premium or self.lowest_premium <= price <= self.highest_premium

    def is_given_away(self, price: int) -> bool:
        """Whether a premium-style option sold at this price brings less than any fair value."""
        least = -max(self.losses) - self.value(self.min_step)
        is_below_limit = self.highest_premium > 0 and price < self.lowest_premium
        return self.is_premium_style and (is_below_limit or self.value(price) < least)

    def _follow_future(self) -> None:
        future = self.series.future
        self.step_price = divide_rounding(future.point_value * self.min_step, PRICE_SCALE)
        self.is_revalued = future.is_revalued and not self.is_premium_style
        self.set_point_value(future.point_value)


def future_of(instrument: Instrument) -> Instrument:
    """Return the future that an option is on. Any other instrument is returned itself."""
    return instrument.series.future if isinstance(instrument, Option) else instrument


def names_of(instrument: Instrument) -> tuple[str, str, str, str]:
    """Return the targets that cover it, the narrowest first. The empty one covers everything.

    A future's name covers its options, which would otherwise be a way round what restricts it.
    """
    return (instrument.isin, future_of(instrument).isin, instrument.underlying, "")


def _terms(isin_id: int, series: Series, strike: int, is_put: bool) -> FutureDefinition:
    definition, future = series.definition, series.future.definition
    isin = definition.isin(is_put, strike)
    return FutureDefinition(
        isin=isin,
        isin_id=isin_id,
        underlying=future.underlying,
        short_isin=isin,
        name=f"{'Put' if is_put else 'Call'} option on {future.isin}",
        min_step=definition.min_step,
        step_price=divide_rounding(future.step_price * definition.min_step, future.min_step),
        settlement_price=0,
        limit=0,
        deposit=0,
        last_day=definition.last_day,
    )


def _tariff(future: Instrument) -> UnderlyingDefinition:
    """Return the future's underlying, with the fees for options in place of its own."""
    own = future.underlying_definition
    exchange_fee, clearing_fee = own.option_exchange_fee, own.option_clearing_fee
    return replace(
        own,
        exchange_fee=own.exchange_fee if exchange_fee is None else exchange_fee,
        clearing_fee=own.clearing_fee if clearing_fee is None else clearing_fee,
    )
