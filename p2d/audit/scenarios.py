"""What an option or its future loses in each scenario of price and volatility.

A future's scenarios are a grid: prices that span its two deposits, for each of several multiples of
the volatility. An option is priced in each by Black-76, on its series' volatility curve. These are
the audit's only floats, so a figure that depends on them is allowed a `tolerance`.
"""

from math import atan, exp, log, sqrt
from statistics import NormalDist
from typing import Final, NamedTuple

from p2d.audit.state import KOPECKS, SessionContract, State, half_up
from p2d.scheme.definitions import CURVE_PLACES
from p2d.scheme.inputs import Start
from p2d.scheme.units import DAY_NS, HOUR_NS, MINUTE_NS, PRICE_SCALE

_YEAR_NS: Final = 365 * DAY_NS
_EXPIRY_NS: Final = 18 * HOUR_NS + 45 * MINUTE_NS  # into the last day
_LARGEST_EXPONENT: Final = 200
# Where `somc` is 0, an uncovered short pays at least this share of the future's larger deposit.
_DEFAULT_SOMC_PERCENT: Final = 5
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
_NOW: Final = "SELECT moment FROM p2d_journal ORDER BY replRev DESC LIMIT 1"


class _Grid(NamedTuple):
    """An underlying's numbers of volatilities and of prices, and its minimum for a short option."""

    volat_num: int
    points_num: int
    somc: float


class _Volatility(NamedTuple):
    """An option's volatility curve and its bounds, as of the moment when it was priced."""

    priced: int
    lowest: int
    highest: int
    spread_percent: int
    curve: list[int]

    def at(self, future: int, strike: int, years: float) -> float:
        """Return the volatility at a price of the future, as a fraction."""
        a, b, c, d, e, s = (term / 10**CURVE_PLACES for term in self.curve)
        y = log(strike / future) / sqrt(years) - s
        wings = b * (1 - exp(min(-c * y * y, _LARGEST_EXPONENT)))
        percent: float = a + wings + d * (atan(e * y) / e if e else y)
        return min(max(percent, self.lowest / PRICE_SCALE), self.highest / PRICE_SCALE) / 100


class Scenarios:
    """The contracts' rows of losses. A row is worked out only when it is first asked for."""

    def __init__(self, state: State, start: Start) -> None:
        self._contracts = state.contracts
        self._grids = {code: _Grid(*fields) for code, *fields in state.rows(_GRIDS)}
        self._volatilities = {
            isin_id: _Volatility(priced, lowest, highest, spread_percent, curve)
            for isin_id, priced, lowest, highest, spread_percent, *curve in state.rows(
                _VOLATILITIES
            )
        }
        # An extension of the limits does not change how deep an option must be to be exercised.
        self._depths = {future.isin_id: future.limit for future in start.definitions.futures}
        # Without a schedule, the next clearing may come at any moment.
        today = next(state.rows(_NOW), (0,))[0] if start.schedule.main is None else state.day
        options = [each for each in state.contracts.values() if each.is_option]
        self._ending = {option.isin_id for option in options if option.d_pg <= today}
        self._with_last_day = {state.contracts[isin_id].fut_isin_id for isin_id in self._ending}
        self._rows: dict[tuple[int, bool], list[int]] = {}

    def can_price(self, option: SessionContract) -> bool:
        is_defined = option.code_vcb in self._grids and option.fut_isin_id in self._depths
        return is_defined and option.isin_id in self._volatilities

    def somc(self, future_id: int) -> int:
        """Return the least margin of one uncovered short option on a future, in kopecks."""
        future = self._contracts[future_id]
        deposit = max(future.buy_deposit, future.sell_deposit)
        given = round(self._grids[future.code_vcb].somc * KOPECKS)
        return given or -(-deposit * _DEFAULT_SOMC_PERCENT // 100)

    def shorts(self, option: SessionContract, held: int) -> int:
        """Return what a position adds to the shorts that need cover. A long takes away from them.

        A long on its last day may lapse, and so covers nothing.
        """
        return 0 if held > 0 and option.isin_id in self._ending else -held

    def losses(self, contract: SessionContract, held: int) -> list[int]:
        """Return what a position loses in each scenario, in kopecks."""
        may_lapse = held > 0 and contract.isin_id in self._ending
        key = (contract.isin_id, may_lapse)
        if key not in self._rows:
            self._rows[key] = (
                self._option_row(contract, may_lapse)
                if contract.is_option
                else [loss for loss, _ in self._grid(contract, 0)]
            )
        return [held * loss for loss in self._rows[key]]

    def _grid(self, future: SessionContract, spread_percent: int) -> list[tuple[int, float]]:
        """Return each scenario as what a long future loses and what multiplies the volatility."""
        curves, points, _ = self._grids[future.code_vcb]
        span, share = future.buy_deposit + future.sell_deposit, spread_percent / PRICE_SCALE / 100
        moves = [future.buy_deposit - half_up(span * n, points - 1) for n in range(points)]
        factors = [1.0]
        if curves > 1:
            factors = [1 - share + 2 * share * n / (curves - 1) for n in range(curves)]
        unmoved = [(0, 1.0)] if future.isin_id in self._with_last_day else []
        return [(move, factor) for factor in factors for move in moves] + unmoved

    def _option_row(self, option: SessionContract, may_lapse: bool) -> list[int]:
        future, volatility = self._contracts[option.fut_isin_id], self._volatilities[option.isin_id]
        years = (option.d_pg + _EXPIRY_NS - volatility.priced) / _YEAR_NS
        now = 0 if option.is_premium_style else option.value(option.last_cl_quote)
        row = []
        for loss, factor in self._grid(future, volatility.spread_percent):
            distance = half_up(abs(loss) * PRICE_SCALE**2, max(future.point, 1) * KOPECKS)
            moved = future.last_cl_quote + (-distance if loss > 0 else distance)
            price = max(moved, future.min_step)
            deviation = volatility.at(price, option.strike, years) * sqrt(years) if years > 0 else 0
            worth = round(_black(option, price, deviation * factor))
            if may_lapse:
                worth = min(worth, self._proceeds(option, moved))
            row.append(now - option.value(worth))
        return row

    def _proceeds(self, option: SessionContract, future: int) -> int:
        """Return what it brings at expiry if its holder does not ask for an exercise."""
        depth = option.strike - future if option.put else future - option.strike
        is_exercised = depth > self._depths[option.fut_isin_id] and not option.is_premium_style
        return depth if is_exercised else 0


def tolerance(option: SessionContract) -> int:
    """Return how far one contract's margin may differ between two sound calculations.

    They may round a price to either side of 0.00001.
    """
    return 1 + option.value(1)


def _black(option: SessionContract, future: int, deviation: float) -> float:
    strike = option.strike
    call: float = max(future - strike, 0)
    if deviation > 0:
        d2 = log(future / strike) / deviation - deviation / 2
        call = max(call, future * _normal(d2 + deviation) - strike * _normal(d2))
    return call - (future - strike) if option.put else call
