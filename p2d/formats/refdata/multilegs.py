"""The rows of multilegs.csv: repo, currency swaps and calendar spreads."""

import re
from collections.abc import Mapping
from typing import Final, Literal, NamedTuple

from p2d.formats.refdata.instruments import SYMBOL
from p2d.formats.refdata.spots import Spots, check_isin
from p2d.formats.sheets import Columns, Line, number_cell
from p2d.scheme.definitions import MAX_LEG_RATIO, MAX_RATE, FutureDefinition, MultilegDefinition
from p2d.scheme.units import MAX_I4, MAX_PRICE, PRICE_PLACES

MULTILEGS: Final = Columns(
    required=("isin", "isin_id", "type", "near", "far", "min_step"),
    optional=("code_vcb", "name", "near_ratio", "far_ratio", "quoted", "settlement_price", "limit"),
)

_TYPES: Final[tuple[Literal["repo", "swap", "spread"], ...]] = ("repo", "swap", "spread")
# The Cyrillic letter looks the same as the Latin one.
_TERM: Final = re.compile(r"[T\u0422] ?\+ ?([0-9]{1,4})", re.IGNORECASE)


class _Legs(NamedTuple):
    underlying: str
    near: str | int
    far: str | int
    near_ratio: int
    far_ratio: int


def read_multileg(
    line: Line, futures: Mapping[str, FutureDefinition], spots: Spots
) -> MultilegDefinition:
    isin, isin_id = line.code("isin", *SYMBOL), line.number("isin_id", 0, 1, MAX_I4)
    _check_is_free(line, isin, isin_id, futures)
    check_isin(line, isin, spots)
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
    line: Line, isin: str, isin_id: int, futures: Mapping[str, FutureDefinition]
) -> None:
    if isin in futures:
        raise line.error(f"isin {isin} would name both a future and a multi-leg instrument")
    for future in futures.values():
        if future.isin_id == isin_id:
            raise line.error(f"isin_id {isin_id} belongs to {future.isin} in futures.csv")


def _futures_legs(line: Line, futures: Mapping[str, FutureDefinition]) -> _Legs:
    near, far = _future(line, "near", futures), _future(line, "far", futures)
    if near is far:
        raise line.error(f"near and far are the same future, {near.isin}")
    if near.underlying != far.underlying:
        raise line.error(f"the legs have two underlyings, {near.underlying} and {far.underlying}")
    if (code := line.code("code_vcb", *SYMBOL, default=near.underlying)) != near.underlying:
        raise line.error(f"code_vcb is {code}, but that of the legs is {near.underlying}")
    if near.last_day >= far.last_day:
        days = f"{near.last_day} and {far.last_day}"
        raise line.error(f"the near leg's last_day must be before the far leg's; they are {days}")
    near_ratio, far_ratio = _ratio(line, "near_ratio", "-1"), _ratio(line, "far_ratio", "1")
    if near_ratio > 0 or far_ratio < 0:
        raise line.error("a spread's near_ratio must be negative, and its far_ratio positive")
    return _Legs(code, near.isin, far.isin, near_ratio, far_ratio)


def _future(line: Line, leg: str, futures: Mapping[str, FutureDefinition]) -> FutureDefinition:
    isin = line.code(leg, *SYMBOL)
    if isin not in futures:
        raise line.error(f"the {leg} leg {isin} is not in futures.csv")
    if futures[isin].is_percent:
        raise line.error(f"the {leg} leg {isin} is a percent future, which no spread can have")
    return futures[isin]


def _spot_legs(line: Line, kind: str, spots: Spots) -> _Legs:
    code = line.code("code_vcb", *SYMBOL)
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


def _term(line: Line, leg: str) -> int:
    text = line.text(leg)
    if not (found := _TERM.fullmatch(text)):
        raise line.error(f"{leg} must be a term such as T+0 or T+1, not {text!r}")
    return int(found[1])


def _ratio(line: Line, column: str, default: str) -> int:
    ratio = line.number(column, 0, -MAX_LEG_RATIO, MAX_LEG_RATIO, default)
    if not ratio:
        raise line.error(f"{column} is 0, so that leg would never trade")
    return ratio
