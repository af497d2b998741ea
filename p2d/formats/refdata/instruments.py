"""The rows of underlyings.csv, futures.csv, series.csv, spots.csv and multilegs.csv.

Each table has its `Columns`, a function that reads a row into a definition, and one that writes the
definition back. Each builds on those before it: a future and a spot market have an underlying, a
series of options has a future, and a repo, a swap or a calendar spread has two legs. So a reader is
given the definitions that its row may name.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Final, Literal, NamedTuple

from msgspec.structs import astuple

from p2d.formats.sheets import Columns, SheetLine, number_cell, yes_or_no
from p2d.scheme.definitions import (
    CURVE_PLACES,
    MAX_CONTRACT_VALUE,
    MAX_CURVE_TERM,
    MAX_ISIN_LENGTH,
    MAX_LEG_RATIO,
    MAX_RATE,
    MAX_SPOT_TERM,
    Curve,
    FutureDefinition,
    MultilegDefinition,
    SeriesDefinition,
    SpotDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import (
    MAX_I4,
    MAX_PRICE,
    MONEY_PLACES,
    PRICE_PLACES,
    PRICE_SCALE,
    divide_rounding,
    point_value,
    to_kopecks,
    to_text,
)

UNDERLYINGS: Final = Columns(
    required=("code_vcb",),
    optional=(
        *("name", "section", "exchange_fee", "clearing_fee"),
        *("exchange_fee_scalped", "clearing_fee_scalped", "exec_type", "currency"),
        *("rfs_min_amount", "option_exchange_fee", "option_clearing_fee"),
        *("volat_num", "points_num", "somc", "spot_fee", "repo_fee", "shortfall_rate"),
    ),
)
FUTURES: Final = Columns(
    required=(
        "isin",
        "isin_id",
        "code_vcb",
        "min_step",
        "step_price",
        "settlement_price",
        "last_day",
    ),
    optional=(
        *("limit", "deposit", "lot_volume", "short_isin", "name"),
        *("step_price_usd", "sell_deposit", "spread_coefficient", "is_percent", "first_day"),
    ),
)

_MAX_FEE: Final = 10**10  # kopecks; times the largest order, it still fits 64 bits
_MAX_PERCENT: Final = 100 * PRICE_SCALE
_SPREAD_PLACES: Final = 6
_MAX_SPREAD: Final = 2_000_000  # the cost of both legs
_SYMBOL: Final = r"[A-Za-z0-9][!-~]{0,24}", "up to 25 ASCII characters without spaces"


def read_underlying(line: SheetLine) -> UnderlyingDefinition:
    code, name = line.code("code_vcb", *_SYMBOL), line.text("name", 75, "")
    # In the other files such a row lacks a required cell.
    if line.is_total("code_vcb") and not name:
        raise line.error("this looks like a row of totals; remove it, or give it a name")
    return UnderlyingDefinition(
        code=code,
        name=name,
        section=line.text("section", 50, ""),
        exchange_fee=line.number("exchange_fee", MONEY_PLACES, 0, _MAX_FEE, "0"),
        clearing_fee=line.number("clearing_fee", MONEY_PLACES, 0, _MAX_FEE, "0"),
        exchange_fee_is_scalped=line.flag("exchange_fee_scalped", "no"),
        clearing_fee_is_scalped=line.flag("clearing_fee_scalped", "no"),
        delivery=line.choice("exec_type", ("I", "D", "A", "S"), "I"),
        currency=line.choice("currency", ("RUR", "USD", "USR"), "RUR"),
        rfs_min_amount=line.optional_number("rfs_min_amount", 0, 1, MAX_I4),
        option_exchange_fee=line.optional_number("option_exchange_fee", MONEY_PLACES, 0, _MAX_FEE),
        option_clearing_fee=line.optional_number("option_clearing_fee", MONEY_PLACES, 0, _MAX_FEE),
        scenario_curves=line.number("volat_num", 0, 1, 9, "3"),
        scenario_prices=line.number("points_num", 0, 2, 101, "21"),
        short_option_minimum=line.number("somc", MONEY_PLACES, 0, MAX_CONTRACT_VALUE, "0"),
        spot_fee=line.number("spot_fee", PRICE_PLACES, 0, _MAX_PERCENT, "0"),
        repo_fee=line.number("repo_fee", PRICE_PLACES, 0, _MAX_PERCENT, "0"),
        shortfall_rate=line.number("shortfall_rate", PRICE_PLACES, 0, MAX_RATE, "0"),
    )


def underlying_row(underlying: UnderlyingDefinition) -> tuple[object, ...]:
    return (
        underlying.code,
        underlying.name,
        underlying.section,
        number_cell(underlying.exchange_fee, MONEY_PLACES),
        number_cell(underlying.clearing_fee, MONEY_PLACES),
        yes_or_no(underlying.exchange_fee_is_scalped),
        yes_or_no(underlying.clearing_fee_is_scalped),
        underlying.delivery,
        underlying.currency,
        number_cell(underlying.rfs_min_amount, 0),
        number_cell(underlying.option_exchange_fee, MONEY_PLACES),
        number_cell(underlying.option_clearing_fee, MONEY_PLACES),
        underlying.scenario_curves,
        underlying.scenario_prices,
        number_cell(underlying.short_option_minimum, MONEY_PLACES),
        number_cell(underlying.spot_fee, PRICE_PLACES),
        number_cell(underlying.repo_fee, PRICE_PLACES),
        number_cell(underlying.shortfall_rate, PRICE_PLACES),
    )


def read_future(
    line: SheetLine, underlyings: Mapping[str, UnderlyingDefinition], isin_id: int | None = None
) -> FutureDefinition:
    """`isin_id` stands in for the row's own."""
    isin = line.code("isin", *_SYMBOL)
    future = FutureDefinition(
        isin=isin,
        isin_id=isin_id or line.number("isin_id", 0, 1, MAX_I4),
        underlying=line.code("code_vcb", *_SYMBOL),
        min_step=line.number("min_step", PRICE_PLACES, 1, MAX_PRICE),
        step_price=line.number("step_price", PRICE_PLACES, 1, MAX_PRICE),
        settlement_price=line.number("settlement_price", PRICE_PLACES, 1, MAX_PRICE),
        last_day=line.day("last_day"),
        limit=line.number("limit", PRICE_PLACES, 0, MAX_PRICE, "0"),
        deposit=line.optional_number("deposit", MONEY_PLACES, 0, MAX_CONTRACT_VALUE),
        lot_volume=line.number("lot_volume", 0, 1, MAX_I4, "1"),
        short_isin=line.code("short_isin", *_SYMBOL, default=isin),
        name=line.text("name", 75, ""),
        step_price_usd=line.optional_number("step_price_usd", PRICE_PLACES, 1, MAX_PRICE) or 0,
        sell_deposit=line.optional_number("sell_deposit", MONEY_PLACES, 0, MAX_CONTRACT_VALUE),
        spread_coefficient=line.optional_number(
            "spread_coefficient", _SPREAD_PLACES, 0, _MAX_SPREAD
        ),
        is_percent=line.flag("is_percent", "no"),
        first_day=line.day("first_day") if line.has("first_day") else None,
    )
    if future.underlying not in underlyings:
        raise line.error(f"code_vcb {future.underlying} is not in underlyings.csv")
    if future.first_day and future.first_day > future.last_day:
        raise line.error(f"first_day {future.first_day} is after last_day {future.last_day}")
    _check_currency(line, future, underlyings[future.underlying])
    _check_money(line, future)
    return future


def future_row(future: FutureDefinition) -> tuple[object, ...]:
    prices = (future.min_step, future.step_price, future.settlement_price)
    return (
        future.isin,
        future.isin_id,
        future.underlying,
        *(number_cell(price, PRICE_PLACES) for price in prices),
        future.last_day,
        number_cell(future.limit, PRICE_PLACES),
        number_cell(future.deposit, MONEY_PLACES),
        future.lot_volume,
        future.short_isin,
        future.name,
        number_cell(future.step_price_usd or None, PRICE_PLACES),
        number_cell(future.sell_deposit, MONEY_PLACES),
        number_cell(future.spread_coefficient, _SPREAD_PLACES),
        yes_or_no(future.is_percent),
        future.first_day or "",
    )


def _check_currency(
    line: SheetLine, future: FutureDefinition, underlying: UnderlyingDefinition
) -> None:
    reason = f"the currency of {underlying.code} is {underlying.currency}"
    if underlying.currency != "RUR" and not future.step_price_usd:
        raise line.error(f"step_price_usd is empty, but {reason}")
    if underlying.currency == "RUR" and future.step_price_usd:
        raise line.error(f"step_price_usd must be empty, since {reason}")


def _check_money(line: SheetLine, terms: FutureDefinition | SpotDefinition) -> None:
    if terms.deposit is None and not terms.limit:
        raise line.error("give a limit or a deposit; to trade without margin, write deposit 0")
    prices = {}
    # A percent future is worth a million at most, whatever its price.
    if isinstance(terms, SpotDefinition) or not terms.is_percent:
        prices["a contract at settlement_price"] = terms.settlement_price
    if terms.deposit is None:
        prices["the default deposit, twice the limit,"] = 2 * terms.limit
    for what, price in prices.items():
        value = to_kopecks(price, point_value(terms.step_price, terms.min_step))
        if value > MAX_CONTRACT_VALUE:
            worth, most = (to_text(each, MONEY_PLACES) for each in (value, MAX_CONTRACT_VALUE))
            raise line.error(f"{what} is worth {worth} roubles; the most is {most}")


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


def read_series(line: SheetLine, futures: Mapping[str, FutureDefinition]) -> SeriesDefinition:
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
    if fault := _series_fault(series, future):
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


def _series_fault(series: SeriesDefinition, future: FutureDefinition) -> str:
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


SPOTS: Final = Columns(
    required=("code_vcb", "main_term", "min_step", "step_price", "settlement_price"),
    optional=(
        *("last_term", "market", "lot_volume", "limit", "deposit", "spread_coefficient"),
        *("shortfall_rate", "issue_code", "first_isin_id"),
    ),
)

# By the code of their underlyings.
Spots = Mapping[str, SpotDefinition]


def read_spots(
    lines: Iterable[SheetLine], underlyings: Mapping[str, UnderlyingDefinition]
) -> Spots:
    spots = {}
    first_lines: dict[str, int] = {}
    for line in lines:
        spot = _read_spot(line)
        code = spot.underlying
        if code in spots:
            cause = f"{code} would have two main spots: it has another row"
            raise line.error(cause, first_lines[code])
        if fault := _spot_fault(spot, underlyings.get(code)):
            raise line.error(fault)
        _check_money(line, spot)
        spots[code], first_lines[code] = spot, line.line_number
    return spots


def spot_row(spot: SpotDefinition) -> tuple[object, ...]:
    prices = (spot.min_step, spot.step_price, spot.settlement_price)
    return (
        spot.underlying,
        spot.main_term,
        *(number_cell(price, PRICE_PLACES) for price in prices),
        spot.last_term,
        "currency" if spot.is_currency else "shares",
        spot.lot_volume,
        number_cell(spot.limit, PRICE_PLACES),
        number_cell(spot.deposit, MONEY_PLACES),
        number_cell(spot.spread_coefficient, _SPREAD_PLACES),
        number_cell(spot.shortfall_rate, PRICE_PLACES),
        spot.issue_code,
        spot.first_isin_id,
    )


def check_underlying(line: SheetLine, underlying: UnderlyingDefinition, spots: Spots) -> None:
    if underlying.delivery == "S" and underlying.code not in spots:
        raise line.error(f"exec_type S delivers into spot, but spots.csv lacks {underlying.code}")


def check_future(
    line: SheetLine, future: FutureDefinition, underlying: UnderlyingDefinition, spots: Spots
) -> None:
    _check_isin(line, future.isin, spots)
    spot = spots.get(underlying.code)
    if spot is None:
        return
    lot = spot.lot_volume
    # They pair off one for one, so a small lot would pass for the hedge of a large contract.
    if None not in (future.spread_coefficient, spot.spread_coefficient) and (
        future.lot_volume != lot
    ):
        raise line.error(f"lot_volume must be the spot's {lot}, as both have a spread_coefficient")
    if underlying.delivery != "S":
        return
    reason = f"{underlying.code} delivers into spot (exec_type S)"
    if future.is_percent:
        raise line.error(f"{future.isin} cannot be a percent future, since {reason}")
    if future.lot_volume % lot:
        raise line.error(f"lot_volume must be a whole multiple of the spot's {lot}, since {reason}")
    lot_value = to_kopecks(spot.settlement_price, point_value(spot.step_price, spot.min_step))
    if (lots := future.lot_volume // lot) * lot_value > MAX_CONTRACT_VALUE:
        raise line.error(f"a contract would deliver {lots} lots of spot, worth over 10^8 roubles")


def _check_isin(line: SheetLine, isin: str, spots: Spots) -> None:
    for spot in spots.values():
        if spot.reserves(isin):
            raise line.error(f"isin {isin} is kept for the dates of the spot {spot.underlying}")


def _read_spot(line: SheetLine) -> SpotDefinition:
    main_term = line.number("main_term", 0, 1, MAX_SPOT_TERM)
    return SpotDefinition(
        underlying=line.code("code_vcb", *_SYMBOL),
        is_currency=line.choice("market", ("shares", "currency"), "shares") == "currency",
        main_term=main_term,
        last_term=line.number("last_term", 0, 1, MAX_SPOT_TERM, str(main_term)),
        min_step=line.number("min_step", PRICE_PLACES, 1, MAX_PRICE),
        step_price=line.number("step_price", PRICE_PLACES, 1, MAX_PRICE),
        lot_volume=line.number("lot_volume", 0, 1, MAX_I4, "1"),
        settlement_price=line.number("settlement_price", PRICE_PLACES, 1, MAX_PRICE),
        limit=line.number("limit", PRICE_PLACES, 0, MAX_PRICE, "0"),
        deposit=line.optional_number("deposit", MONEY_PLACES, 0, MAX_CONTRACT_VALUE),
        spread_coefficient=line.optional_number(
            "spread_coefficient", _SPREAD_PLACES, 0, _MAX_SPREAD
        ),
        shortfall_rate=line.number("shortfall_rate", PRICE_PLACES, 0, MAX_RATE, "0"),
        issue_code=line.text("issue_code", 25, ""),
        first_isin_id=line.number("first_isin_id", 0, 1, MAX_I4 // 2, "2000000"),
    )


def _spot_fault(spot: SpotDefinition, underlying: UnderlyingDefinition | None) -> str:
    if underlying is None:
        return f"code_vcb {spot.underlying} is not in underlyings.csv"
    if underlying.currency != "RUR":
        return f"spot is in RUR, but the currency of {underlying.code} is {underlying.currency}"
    if spot.last_term < spot.main_term:
        return f"last_term {spot.last_term} is below main_term {spot.main_term}"
    if len(example := spot.isin(date(2026, 3, 19))) > MAX_ISIN_LENGTH:
        return f"a date's code, such as {example}, would be over {MAX_ISIN_LENGTH} characters"
    return ""


MULTILEGS: Final = Columns(
    required=("isin", "isin_id", "type", "near", "far", "min_step"),
    optional=("code_vcb", "name", "near_ratio", "far_ratio", "quoted", "settlement_price", "limit"),
)

_TYPES: Final[tuple[Literal["repo", "swap", "spread"], ...]] = ("repo", "swap", "spread")
# The Cyrillic letter looks the same as the Latin one.
_TERM: Final = re.compile(r"[T\u0422] ?\+ ?([0-9]{1,4})", re.IGNORECASE)


class _Legs(NamedTuple):
    """The two legs of a multi-leg instrument, with their ratios."""

    underlying: str
    near: str | int
    far: str | int
    near_ratio: int
    far_ratio: int


def read_multileg(
    line: SheetLine, futures: Mapping[str, FutureDefinition], spots: Spots
) -> MultilegDefinition:
    isin, isin_id = line.code("isin", *_SYMBOL), line.number("isin_id", 0, 1, MAX_I4)
    _check_is_free(line, isin, isin_id, futures)
    _check_isin(line, isin, spots)
    kind = line.choice("type", _TYPES)
    usual = "rate" if kind == "repo" else "points"
    is_rate = line.choice("quoted", ("rate", "points"), usual) == "rate"
    if kind == "spread" and is_rate:
        raise line.error("a spread is quoted in points, and not as a rate")
    if kind == "spread" and line.has("settlement_price"):
        raise line.error("settlement_price must be empty, since a spread's follows from its legs")
    legs = _futures_legs(line, futures) if kind == "spread" else _spot_legs(line, kind, spots)
    highest = MAX_RATE if is_rate else MAX_PRICE
    return MultilegDefinition(
        isin=isin,
        isin_id=isin_id,
        name=line.text("name", 75, ""),
        type=kind,
        **legs._asdict(),
        is_quoted_as_rate=is_rate,
        min_step=line.number("min_step", PRICE_PLACES, 1, highest),
        settlement_price=line.number("settlement_price", PRICE_PLACES, -highest, highest, "0"),
        limit=line.number("limit", PRICE_PLACES, 0, highest, "0"),
    )


def multileg_row(multileg: MultilegDefinition) -> tuple[object, ...]:
    price = None if multileg.type == "spread" else multileg.settlement_price
    return (
        multileg.isin,
        multileg.isin_id,
        multileg.type,
        *(leg if isinstance(leg, str) else f"T+{leg}" for leg in (multileg.near, multileg.far)),
        number_cell(multileg.min_step, PRICE_PLACES),
        multileg.underlying,
        multileg.name,
        multileg.near_ratio,
        multileg.far_ratio,
        "rate" if multileg.is_quoted_as_rate else "points",
        number_cell(price, PRICE_PLACES),
        number_cell(multileg.limit, PRICE_PLACES),
    )


def _check_is_free(
    line: SheetLine, isin: str, isin_id: int, futures: Mapping[str, FutureDefinition]
) -> None:
    if isin in futures:
        raise line.error(f"isin {isin} would name both a future and a multi-leg instrument")
    for future in futures.values():
        if future.isin_id == isin_id:
            raise line.error(f"isin_id {isin_id} belongs to {future.isin} in futures.csv")


def _futures_legs(line: SheetLine, futures: Mapping[str, FutureDefinition]) -> _Legs:
    near, far = _future(line, "near", futures), _future(line, "far", futures)
    if near is far:
        raise line.error(f"near and far are the same future, {near.isin}")
    if near.underlying != far.underlying:
        raise line.error(f"the legs have two underlyings, {near.underlying} and {far.underlying}")
    if (code := line.code("code_vcb", *_SYMBOL, default=near.underlying)) != near.underlying:
        raise line.error(f"code_vcb is {code}, but that of the legs is {near.underlying}")
    if near.last_day >= far.last_day:
        days = f"{near.last_day} and {far.last_day}"
        raise line.error(f"the near leg's last_day must be before the far leg's; they are {days}")
    near_ratio, far_ratio = _ratio(line, "near_ratio", "-1"), _ratio(line, "far_ratio", "1")
    if near_ratio > 0 or far_ratio < 0:
        raise line.error("a spread's near_ratio must be negative, and its far_ratio positive")
    return _Legs(code, near.isin, far.isin, near_ratio, far_ratio)


def _future(line: SheetLine, leg: str, futures: Mapping[str, FutureDefinition]) -> FutureDefinition:
    isin = line.code(leg, *_SYMBOL)
    if isin not in futures:
        raise line.error(f"the {leg} leg {isin} is not in futures.csv")
    if futures[isin].is_percent:
        raise line.error(f"the {leg} leg {isin} is a percent future, which no spread can have")
    return futures[isin]


def _spot_legs(line: SheetLine, kind: str, spots: Spots) -> _Legs:
    code = line.code("code_vcb", *_SYMBOL)
    if code not in spots:
        raise line.error(f"code_vcb {code} is not in spots.csv, and a {kind}'s legs are spot")
    if spots[code].is_currency != (kind == "swap"):
        market = "currency" if kind == "swap" else "shares"
        raise line.error(f"a {kind} needs a spot whose market is {market}, and {code}'s is not")
    near, far, last = _term(line, "near"), _term(line, "far"), spots[code].last_term
    if near >= far:
        raise line.error(f"the near leg T+{near} must be before the far leg T+{far}")
    if far > last:
        raise line.error(f"the far leg T+{far} is after the last_term of {code}, T+{last}")
    ratios = _ratio(line, "near_ratio", "1"), _ratio(line, "far_ratio", "-1")
    if ratios != (1, -1):
        raise line.error(f"a {kind}'s near_ratio must be 1, and its far_ratio -1")
    return _Legs(code, near, far, *ratios)


def _term(line: SheetLine, leg: str) -> int:
    text = line.text(leg)
    if not (found := _TERM.fullmatch(text)):
        raise line.error(f"{leg} must be a term such as T+0 or T+1, not {text!r}")
    return int(found[1])


def _ratio(line: SheetLine, column: str, default: str) -> int:
    ratio = line.number(column, 0, -MAX_LEG_RATIO, MAX_LEG_RATIO, default)
    if not ratio:
        raise line.error(f"{column} is 0, so that leg would never trade")
    return ratio
