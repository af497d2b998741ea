"""The rows of series.csv, each a series of options."""

from collections.abc import Mapping
from typing import Final

from msgspec.structs import astuple

from p2d.formats.sheets import Columns, Line, number_cell
from p2d.scheme.definitions import (
    CURVE_PLACES,
    MAX_CURVE_TERM,
    MAX_ISIN_LENGTH,
    Curve,
    FutureDefinition,
    SeriesDefinition,
)
from p2d.scheme.units import MAX_I4, MAX_PRICE, PRICE_PLACES, PRICE_SCALE, divide_rounding

_SHAPE: Final = ("b", "c", "d", "e", "s")
# `volatility` is the curve's `a`.
SERIES: Final = Columns(
    required=("future", "last_day", "strike_step", "volatility"),
    optional=(
        *("style", "exercise", "min_step", "strikes_each_side", *_SHAPE),
        *("volat_min", "volat_max", "volat_range", "first_isin_id"),
    ),
)

MAX_STRIKES_EACH_SIDE: Final = 500
_MAX_VOLATILITY: Final = 10_000 * PRICE_SCALE


def read_series(line: Line, futures: Mapping[str, FutureDefinition]) -> SeriesDefinition:
    future = futures.get(line.text("future", MAX_ISIN_LENGTH))
    if future is None:
        raise line.error(f"future {line.text('future', MAX_ISIN_LENGTH)} is not in futures.csv")
    level = line.number("volatility", CURVE_PLACES, -MAX_CURVE_TERM, MAX_CURVE_TERM)
    shape = [line.number(x, CURVE_PLACES, -MAX_CURVE_TERM, MAX_CURVE_TERM, "0") for x in _SHAPE]
    series = SeriesDefinition(
        future=future.isin,
        last_day=line.day("last_day"),
        is_margined=line.choice("style", ("margined", "premium"), "margined") == "margined",
        is_european=line.choice("exercise", ("american", "european"), "american") == "european",
        min_step=line.optional_number("min_step", PRICE_PLACES, 1, MAX_PRICE) or future.min_step,
        strike_step=line.number("strike_step", PRICE_PLACES, 1, MAX_PRICE),
        strikes_each_side=line.number("strikes_each_side", 0, 0, MAX_STRIKES_EACH_SIDE, "10"),
        curve=Curve(level, *shape),
        lowest_volatility=line.number("volat_min", PRICE_PLACES, 0, _MAX_VOLATILITY, "1"),
        highest_volatility=line.number("volat_max", PRICE_PLACES, 0, _MAX_VOLATILITY, "300"),
        volatility_range=line.number("volat_range", PRICE_PLACES, 0, 100 * PRICE_SCALE, "25"),
        first_isin_id=line.number("first_isin_id", 0, 1, MAX_I4 // 2, "1000000"),
    )
    if fault := _fault(series, future):
        raise line.error(fault)
    return series


def series_row(series: SeriesDefinition) -> tuple[object, ...]:
    level, *shape = (number_cell(term, CURVE_PLACES) for term in astuple(series.curve))
    percents = (series.lowest_volatility, series.highest_volatility, series.volatility_range)
    return (
        series.future,
        series.last_day,
        number_cell(series.strike_step, PRICE_PLACES),
        level,
        "margined" if series.is_margined else "premium",
        "european" if series.is_european else "american",
        number_cell(series.min_step, PRICE_PLACES),
        series.strikes_each_side,
        *shape,
        *(number_cell(percent, PRICE_PLACES) for percent in percents),
        series.first_isin_id,
    )


def _fault(series: SeriesDefinition, future: FutureDefinition) -> str:
    steps = divide_rounding(future.settlement_price, series.strike_step) + series.strikes_each_side
    # A lower strike may have more decimal places than the highest.
    strikes = range(max(steps - 2 * series.strikes_each_side, 0), steps + 1)
    longest = max((series.isin(False, each * series.strike_step) for each in strikes), key=len)
    if future.is_percent:
        return f"{future.isin} is a percent future, on which there can be no options"
    if series.last_day > future.last_day:
        return f"last_day {series.last_day} is after that of {future.isin}, {future.last_day}"
    if series.strike_step % future.min_step:
        return f"strike_step must be a whole number of the steps of {future.isin}"
    if max(series.strike_step, series.min_step) > future.settlement_price:
        return f"strike_step and min_step must not be above the price of {future.isin}"
    if series.lowest_volatility > series.highest_volatility:
        return "volat_min is above volat_max"
    if len(longest) > MAX_ISIN_LENGTH:
        return f"an option's code, such as {longest}, would be over {MAX_ISIN_LENGTH} characters"
    return ""
