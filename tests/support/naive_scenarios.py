"""Margin straight from the rules, in roubles and floats, with nothing kept between two calls.

It is for markets in which a point is worth a rouble, and whose spreads have two legs.
"""

import json
from collections import Counter
from datetime import timedelta
from functools import cache
from itertools import combinations, product
from math import atan, erf, exp, log, sqrt

from p2d.scheme.definitions import CURVE_PLACES
from p2d.scheme.units import PRICE_SCALE, to_datetime


def black(future, strike, is_put, deviation):
    def normal(x):
        return (1 + erf(x / sqrt(2))) / 2

    d1 = (log(future / strike) + deviation**2 / 2) / deviation
    d2 = d1 - deviation
    if is_put:
        return strike * normal(-d2) - future * normal(-d1)
    return future * normal(d1) - strike * normal(d2)


class Market:
    """Prices, deposits and curves as a rig has them now."""

    def __init__(self, rig):
        self.futures = {row.isin: row for row in rig.table("FUTINFO", "fut_sess_contents")}
        self.options = {row.isin: row for row in rig.rows("OPTINFO", "opt_sess_contents")}
        session = max(row.sess_id for row in self.futures.values())
        self.options = {isin: row for isin, row in self.options.items() if row.sess_id == session}
        self._terms = rig.definitions.underlyings[0]
        self._series = {}
        defined = {series.code: series for series in rig.definitions.series}
        for isin, code, curve, priced in rig.sql(
            "select isin, code, curve, priced from p2d_contracts join p2d_series on code = series"
        ):
            self._series[isin] = (defined[code], json.loads(curve), to_datetime(priced))
        self.gains = cache(self._gains)

    def price(self, isin):
        return float((self.futures.get(isin) or self.options[isin]).last_cl_quote)

    def margin(self, positions, orders=()):
        """Positions are by `isin`, and an order is an `isin` and a signed amount."""
        held = Counter({isin: amount for isin, amount in positions.items() if amount})
        touched = {*held, *(isin for isin, _ in orders)}
        families = {self._series[isin][0].future for isin in touched if isin in self.options}
        certain = {
            self._series[isin][0].future
            for isin, amount in held.items()
            if isin in self.options and abs(amount) > _ordered(orders, isin, -amount)
        }
        return max(
            self._margin_with({*certain, *chosen}, touched, held, orders)
            for count in range(len(families) + 1)
            for chosen in combinations(families, count)
        )

    def _margin_with(self, families, touched, held, orders):
        """As if the client ended up with no options on any other future."""
        total = 0
        for future in families:
            members = {isin for isin in touched if isin.startswith(future)}
            total += self._together(
                future,
                Counter({isin: held[isin] for isin in members}),
                [each for each in orders if each[0] in members],
            )
        return total + self._futures_alone(touched & self.futures.keys() - families, held, orders)

    def _together(self, future, held, orders):
        losses = []
        for scenario in range(len(self.gains(future))):
            gain = sum(amount * self.gains(isin)[scenario] for isin, amount in held.items())
            gain += sum(min(amount * self.gains(isin)[scenario], 0) for isin, amount in orders)
            losses.append(-gain)
        uncovered = 0
        for is_put, side in ((0, 1), (1, -1)):
            alike = [isin for isin, row in self.options.items() if row.put == is_put]
            short = sum(_ordered(orders, isin, -1) - held[isin] for isin in alike)
            cover = side * held[future] - _ordered(orders, future, -side)
            uncovered += max(short - max(cover, 0), 0)
        row = self.futures[future]
        usual_minimum = float(max(row.buy_deposit, row.sell_deposit)) / 20
        return max(*losses, uncovered * (self._terms.short_option_minimum / 100 or usual_minimum))

    def _futures_alone(self, isins, held, orders):
        """The dearest of all the positions that the orders could lead to."""
        reaches = [
            range(
                held[isin] - _ordered(orders, isin, -1), held[isin] + _ordered(orders, isin, 1) + 1
            )
            for isin in isins
        ]
        return max(self._held(dict(zip(isins, each, strict=True))) for each in product(*reaches))

    def _held(self, left):
        rows, total = self.futures, 0
        for long, short in product(left, left):
            pairs = min(left[long], -left[short])
            if pairs > 0 and rows[long].is_spread and rows[short].is_spread:
                left[long] -= pairs
                left[short] += pairs
                deposit = max(rows[long].buy_deposit, rows[short].sell_deposit)
                total += pairs * max(rows[long].coeff, rows[short].coeff) * deposit
        for isin, amount in left.items():
            total += max(amount * rows[isin].buy_deposit, -amount * rows[isin].sell_deposit)
        return float(total)

    def _gains(self, isin):
        """What one long contract is better off by in each scenario."""
        curves, points = self._terms.scenario_curves, self._terms.scenario_prices
        if isin in self.futures:
            row = self.futures[isin]
            moves = _evenly(-float(row.buy_deposit), float(row.sell_deposit), points)
            return [move for move in moves for _ in range(curves)]
        series, curve, priced = self._series[isin]
        option, reach = self.options[isin], series.volatility_range / PRICE_SCALE / 100
        expiry = option.d_pg + timedelta(hours=18, minutes=45)
        root = sqrt((expiry - priced) / timedelta(days=365))
        a, b, c, d, e, s = (curve[name] / 10**CURVE_PLACES for name in "abcdes")
        now, gains = self.price(isin) if series.is_margined else 0, []
        shifts = _evenly(1 - reach, 1 + reach, curves) * points
        for move, shift in zip(self.gains(series.future), shifts, strict=True):
            future, strike = self.price(series.future) + move, float(option.strike)
            y = log(strike / future) / root - s
            percent = a + b * (1 - exp(-c * y**2)) + d * (atan(e * y) / e if e else y)
            bounds = series.lowest_volatility / PRICE_SCALE, series.highest_volatility / PRICE_SCALE
            percent = sorted((*bounds, percent))[1]
            gains.append(black(future, strike, option.put, percent / 100 * shift * root) - now)
        return gains


def _evenly(first, last, count):
    return [first + (last - first) * step / (count - 1) for step in range(count)]


def _ordered(orders, isin, side):
    return sum(abs(amount) for each, amount in orders if each == isin and amount * side > 0)
