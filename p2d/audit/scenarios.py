"""Black-76, and what an option or its future loses in each scenario. The check's only floats."""

from math import atan, exp, log, sqrt
from statistics import NormalDist
from typing import Final, NamedTuple

from p2d.audit.contracts import KOPECKS, Contract, half_up
from p2d.audit.state import State
from p2d.scheme.definitions import CURVE_PLACES
from p2d.scheme.units import DAY_NS, HOUR_NS, MINUTE_NS, PRICE_SCALE

_YEAR_NS: Final = 365 * DAY_NS
_EXPIRY_NS: Final = 18 * HOUR_NS + 45 * MINUTE_NS  # into the last day
_LARGEST_EXPONENT: Final = 200
_normal: Final = NormalDist().cdf

_GRIDS: Final = """
    SELECT code_vcb, volat_num, points_num, somc FROM info_base_contracts_params WHERE replAct = 0
"""
_VOLATILITIES: Final = """
    SELECT isin_id, priced, series.definition ->> 'lowest_volatility',
        series.definition ->> 'highest_volatility', series.definition ->> 'volatility_range',
        a, b, c, d, e, s
    FROM miscinfo_volat_coeff AS curves
    JOIN p2d_contracts AS contracts USING (isin_id)
    JOIN p2d_series AS series ON series.code = contracts.series
    WHERE curves.replAct = 0 AND contracts.replAct = 0 AND series.replAct = 0
"""


class _Grid(NamedTuple):
    volat_num: int
    points_num: int
    somc: float


class _Volatility(NamedTuple):
    priced: int
    lowest: int
    highest: int
    reach: int
    curve: list[int]

    def at(self, future: int, strike: int, years: float) -> float:
        """As a fraction."""
        a, b, c, d, e, s = (term / 10**CURVE_PLACES for term in self.curve)
        y = log(strike / future) / sqrt(years) - s
        wings = b * (1 - exp(min(-c * y * y, _LARGEST_EXPONENT)))
        percent: float = a + wings + d * (atan(e * y) / e if e else y)
        return min(max(percent, self.lowest / PRICE_SCALE), self.highest / PRICE_SCALE) / 100

    def factors(self, count: int) -> list[float]:
        reach = self.reach / PRICE_SCALE / 100
        return [1 - reach + 2 * reach * n / (count - 1) for n in range(count)] if count > 1 else [1]


class Scenarios:
    """A row is worked out only for a contract that somebody holds or has ordered."""

    def __init__(self, state: State) -> None:
        self._contracts = state.contracts
        self._grids = {code: _Grid(*fields) for code, *fields in state.rows(_GRIDS)}
        self._volatilities = {
            isin_id: _Volatility(priced, lowest, highest, reach, curve)
            for isin_id, priced, lowest, highest, reach, *curve in state.rows(_VOLATILITIES)
        }
        self._rows: dict[int, list[int]] = {}

    def can_price(self, option: Contract) -> bool:
        return option.isin_id in self._volatilities and option.code_vcb in self._grids

    def somc(self, contract: Contract) -> int:
        return round(self._grids[contract.code_vcb].somc * KOPECKS)

    def losses(self, contract: Contract) -> list[int]:
        """Of one long contract, in kopecks."""
        if contract.isin_id not in self._rows:
            curves = self._grids[contract.code_vcb].volat_num
            self._rows[contract.isin_id] = (
                self._option_row(contract) if contract.is_option else self._moves(contract) * curves
            )
        return self._rows[contract.isin_id]

    def _moves(self, future: Contract) -> list[int]:
        count = self._grids[future.code_vcb].points_num
        span = future.buy_deposit + future.sell_deposit
        return [future.buy_deposit - half_up(span * n, count - 1) for n in range(count)]

    def _option_row(self, option: Contract) -> list[int]:
        future, volatility = self._contracts[option.fut_isin_id], self._volatilities[option.isin_id]
        years = (option.d_pg + _EXPIRY_NS - volatility.priced) / _YEAR_NS
        falls = (
            half_up(loss * PRICE_SCALE**2, max(future.point, 1) * KOPECKS)
            for loss in self._moves(future)
        )
        prices = [max(future.last_cl_quote - fall, future.min_step) for fall in falls]
        deviations = [
            volatility.at(price, option.strike, years) * sqrt(years) if years > 0 else 0
            for price in prices
        ]
        now = 0 if option.is_premium_style else option.value(option.last_cl_quote)
        return [
            now - option.value(round(_black(option, price, deviation * factor)))
            for factor in volatility.factors(self._grids[option.code_vcb].volat_num)
            for price, deviation in zip(prices, deviations, strict=True)
        ]


def tolerance(option: Contract) -> int:
    """For one contract: two sound calculations may round a price to either side of 0.00001."""
    return 1 + option.value(1)


def _black(option: Contract, future: int, deviation: float) -> float:
    strike = option.strike
    call: float = max(future - strike, 0)
    if deviation > 0:
        d2 = log(future / strike) / deviation - deviation / 2
        call = max(call, future * _normal(d2 + deviation) - strike * _normal(d2))
    return call - (future - strike) if option.put else call
