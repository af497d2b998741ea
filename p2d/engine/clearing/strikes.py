"""Listing options: in each series, the strikes around the future's settlement price.

A strike that has been listed stays until it expires, however far the price moves from it.
"""

from p2d.engine.clearing import expiry_days
from p2d.engine.publish.notices import Notices
from p2d.engine.reference.options import Option, Series
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.scheme.definitions import MAX_ISIN_LENGTH
from p2d.scheme.units import divide_rounding


def list_new_series(
    catalogue: Catalogue, registry: Registry, notices: Notices, are_new: bool
) -> None:
    for code, definition in registry.series.items():
        future = catalogue.markets.get(definition.future)
        is_over = code in catalogue.expired_series or definition.last_day < catalogue.session.day
        if future is not None and not is_over and code not in catalogue.series:
            series = catalogue.series[code] = Series(
                definition, future.instrument, catalogue.now_ns
            )
            expiry_days.date_series(catalogue, registry, series)
            list_strikes(catalogue, notices, series, are_new)


def list_strikes(catalogue: Catalogue, notices: Notices, series: Series, are_new: bool) -> None:
    definition, future = series.definition, catalogue.markets[series.future.isin]
    first_evening = catalogue.session.first_evening() if are_new else 0
    too_long: list[str] = []
    for strike in _strikes(series):
        for is_put in (False, True):
            isin = definition.isin(is_put, strike)
            if len(isin) > MAX_ISIN_LENGTH:
                too_long.append(isin)
            elif isin not in catalogue.markets:
                isin_id = catalogue.isin_ids.assign(isin, definition.first_isin_id)
                _list(catalogue, Option(isin_id, series, strike, is_put), future, first_evening)
    if too_long:
        text = (
            f"{len(too_long)} options of {series.code} are not listed: their codes, "
            f"such as {too_long[0]}, would be over {MAX_ISIN_LENGTH} characters"
        )
        notices.post(text, False, catalogue.now_ns)


def _strikes(series: Series) -> list[int]:
    """The central one first, and then outwards."""
    step: int = series.definition.strike_step
    centre = max(divide_rounding(series.future.settlement_price, step), 1)
    reach: int = series.definition.strikes_each_side
    offsets = sorted(range(-reach, reach + 1), key=abs)
    strikes = [(centre + offset) * step for offset in offsets]
    return [strike for strike in strikes if 0 < strike <= series.future.highest_price]


def _list(catalogue: Catalogue, option: Option, future: Market, first_evening: int) -> None:
    series = option.series
    years = series.years_from(series.priced_ns)
    option.settlement_price = option.fair_price(future.instrument.settlement_price, years)
    option.open_session(catalogue.session.day, catalogue.usd_rate)
    series.options.append(option)
    market = Market(option)
    # An option is no way round the extension of its future's limits.
    market.halted_until_ns = future.halted_until_ns
    market.extensions = future.extensions
    market.first_evening_session = max(first_evening, future.first_evening_session)
    catalogue.add_market(market)
    catalogue.touch(market)
