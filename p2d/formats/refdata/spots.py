"""The rows of spots.csv, each an underlying's spot market, and what they ask of other files."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Final

from p2d.formats.refdata.instruments import MAX_SPREAD, SPREAD_PLACES, SYMBOL, check_money
from p2d.formats.sheets import Columns, Line, number_cell
from p2d.scheme.definitions import (
    MAX_CONTRACT_VALUE,
    MAX_ISIN_LENGTH,
    MAX_RATE,
    MAX_SPOT_TERM,
    FutureDefinition,
    SpotDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import MAX_I4, MAX_PRICE, MONEY_PLACES, PRICE_PLACES, point_value, to_kopecks

SPOTS: Final = Columns(
    required=("code_vcb", "main_term", "min_step", "step_price", "settlement_price"),
    optional=(
        *("last_term", "market", "lot_volume", "limit", "deposit", "spread_coefficient"),
        *("shortfall_rate", "issue_code", "first_isin_id"),
    ),
)

# By the code of their underlyings.
Spots = Mapping[str, SpotDefinition]


def read_spots(lines: Iterable[Line], underlyings: Mapping[str, UnderlyingDefinition]) -> Spots:
    spots = {}
    first_lines: dict[str, int] = {}
    for line in lines:
        spot = _read_spot(line)
        code = spot.underlying
        if code in spots:
            cause = f"{code} would have two main spots: it has another row"
            raise line.error(cause, first_lines[code])
        if fault := _fault(spot, underlyings.get(code)):
            raise line.error(fault)
        check_money(line, spot)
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
        number_cell(spot.spread_coefficient, SPREAD_PLACES),
        number_cell(spot.shortfall_rate, PRICE_PLACES),
        spot.issue_code,
        spot.first_isin_id,
    )


def check_underlying(line: Line, underlying: UnderlyingDefinition, spots: Spots) -> None:
    if underlying.delivery == "S" and underlying.code not in spots:
        raise line.error(f"exec_type S delivers into spot, but spots.csv lacks {underlying.code}")


def check_future(
    line: Line, future: FutureDefinition, underlying: UnderlyingDefinition, spots: Spots
) -> None:
    check_isin(line, future.isin, spots)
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


def check_isin(line: Line, isin: str, spots: Spots) -> None:
    for spot in spots.values():
        if spot.reserves(isin):
            raise line.error(f"isin {isin} is kept for the dates of the spot {spot.underlying}")


def _read_spot(line: Line) -> SpotDefinition:
    main_term = line.number("main_term", 0, 1, MAX_SPOT_TERM)
    return SpotDefinition(
        underlying=line.code("code_vcb", *SYMBOL),
        is_currency=line.choice("market", ("shares", "currency"), "shares") == "currency",
        main_term=main_term,
        last_term=line.number("last_term", 0, 1, MAX_SPOT_TERM, str(main_term)),
        min_step=line.number("min_step", PRICE_PLACES, 1, MAX_PRICE),
        step_price=line.number("step_price", PRICE_PLACES, 1, MAX_PRICE),
        lot_volume=line.number("lot_volume", 0, 1, MAX_I4, "1"),
        settlement_price=line.number("settlement_price", PRICE_PLACES, 1, MAX_PRICE),
        limit=line.number("limit", PRICE_PLACES, 0, MAX_PRICE, "0"),
        deposit=line.optional_number("deposit", MONEY_PLACES, 0, MAX_CONTRACT_VALUE),
        spread_coefficient=line.optional_number("spread_coefficient", SPREAD_PLACES, 0, MAX_SPREAD),
        shortfall_rate=line.number("shortfall_rate", PRICE_PLACES, 0, MAX_RATE, "0"),
        issue_code=line.text("issue_code", 25, ""),
        first_isin_id=line.number("first_isin_id", 0, 1, MAX_I4 // 2, "2000000"),
    )


def _fault(spot: SpotDefinition, underlying: UnderlyingDefinition | None) -> str:
    if underlying is None:
        return f"code_vcb {spot.underlying} is not in underlyings.csv"
    if underlying.currency != "RUR":
        return f"spot is in RUR, but the currency of {underlying.code} is {underlying.currency}"
    if spot.last_term < spot.main_term:
        return f"last_term {spot.last_term} is below main_term {spot.main_term}"
    if len(example := spot.isin(date(2026, 3, 19))) > MAX_ISIN_LENGTH:
        return f"a date's code, such as {example}, would be over {MAX_ISIN_LENGTH} characters"
    return ""
