"""The rows of underlyings.csv and futures.csv."""

from collections.abc import Mapping
from typing import Final

from p2d.formats.sheets import Columns, Line, number_cell, yes_or_no
from p2d.scheme.definitions import (
    MAX_CONTRACT_VALUE,
    MAX_RATE,
    FutureDefinition,
    SpotDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import (
    MAX_I4,
    MAX_PRICE,
    MONEY_PLACES,
    PRICE_PLACES,
    PRICE_SCALE,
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
SPREAD_PLACES: Final = 6
MAX_SPREAD: Final = 2_000_000  # the cost of both legs
SYMBOL: Final = r"[A-Za-z0-9][!-~]{0,24}", "up to 25 ASCII characters without spaces"


def read_underlying(line: Line) -> UnderlyingDefinition:
    code, name = line.code("code_vcb", *SYMBOL), line.text("name", 75, "")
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
    line: Line, underlyings: Mapping[str, UnderlyingDefinition], isin_id: int | None = None
) -> FutureDefinition:
    """`isin_id` stands in for the row's own."""
    isin = line.code("isin", *SYMBOL)
    future = FutureDefinition(
        isin=isin,
        isin_id=isin_id or line.number("isin_id", 0, 1, MAX_I4),
        underlying=line.code("code_vcb", *SYMBOL),
        min_step=line.number("min_step", PRICE_PLACES, 1, MAX_PRICE),
        step_price=line.number("step_price", PRICE_PLACES, 1, MAX_PRICE),
        settlement_price=line.number("settlement_price", PRICE_PLACES, 1, MAX_PRICE),
        last_day=line.day("last_day"),
        limit=line.number("limit", PRICE_PLACES, 0, MAX_PRICE, "0"),
        deposit=line.optional_number("deposit", MONEY_PLACES, 0, MAX_CONTRACT_VALUE),
        lot_volume=line.number("lot_volume", 0, 1, MAX_I4, "1"),
        short_isin=line.code("short_isin", *SYMBOL, default=isin),
        name=line.text("name", 75, ""),
        step_price_usd=line.optional_number("step_price_usd", PRICE_PLACES, 1, MAX_PRICE) or 0,
        sell_deposit=line.optional_number("sell_deposit", MONEY_PLACES, 0, MAX_CONTRACT_VALUE),
        spread_coefficient=line.optional_number("spread_coefficient", SPREAD_PLACES, 0, MAX_SPREAD),
        is_percent=line.flag("is_percent", "no"),
        first_day=line.day("first_day") if line.has("first_day") else None,
    )
    if future.underlying not in underlyings:
        raise line.error(f"code_vcb {future.underlying} is not in underlyings.csv")
    if future.first_day and future.first_day > future.last_day:
        raise line.error(f"first_day {future.first_day} is after last_day {future.last_day}")
    _check_currency(line, future, underlyings[future.underlying])
    check_money(line, future)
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
        number_cell(future.spread_coefficient, SPREAD_PLACES),
        yes_or_no(future.is_percent),
        future.first_day or "",
    )


def _check_currency(line: Line, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
    reason = f"the currency of {underlying.code} is {underlying.currency}"
    if underlying.currency != "RUR" and not future.step_price_usd:
        raise line.error(f"step_price_usd is empty, but {reason}")
    if underlying.currency == "RUR" and future.step_price_usd:
        raise line.error(f"step_price_usd must be empty, since {reason}")


def check_money(line: Line, terms: FutureDefinition | SpotDefinition) -> None:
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
