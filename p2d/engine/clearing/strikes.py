"""Listing options: in each series, the strikes around the future's settlement price.

A strike that has been listed stays until it expires, however far the price moves from it.
"""

from p2d.engine.clearing.listing import free_ids
from p2d.engine.publish.sessions import Sessions
from p2d.engine.reference.options import Option, Series
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.market import Market
from p2d.scheme.definitions import MAX_ISIN_LENGTH
from p2d.scheme.units import divide_rounding


def list_new_series(floor: Floor, registry: Registry, known: Sessions) -> None:
    for code, definition in registry.series.items():
        future = floor.markets.get(definition.future)
        is_over = code in known.expired_series or definition.last_day < floor.session.day
        if future is not None and not is_over and code not in floor.series:
            floor.series[code] = Series(definition, future.instrument, floor.now_ns)
            list_strikes(floor, registry, known, floor.series[code])


def list_strikes(floor: Floor, registry: Registry, known: Sessions, series: Series) -> None:
    definition, future = series.definition, floor.markets[series.future.isin]
    ids = free_ids(registry, known, definition.first_isin_id)
    for strike in _strikes(series):
        for is_put in (False, True):
            isin = definition.isin(is_put, strike)
            if isin not in floor.markets and len(isin) <= MAX_ISIN_LENGTH:
                isin_id = known.isin_ids[isin] = known.isin_ids.get(isin) or next(ids)
                _list(floor, Option(isin_id, series, strike, is_put), future)


def _strikes(series: Series) -> list[int]:
    """The central one first, and then outwards."""
    step: int = series.definition.strike_step
    centre = max(divide_rounding(series.future.settlement_price, step), 1)
    reach: int = series.definition.strikes_each_side
    offsets = sorted(range(-reach, reach + 1), key=abs)
    strikes = [(centre + offset) * step for offset in offsets]
    return [strike for strike in strikes if 0 < strike <= series.future.highest_price]


def _list(floor: Floor, option: Option, future: Market) -> None:
    series = option.series
    years = series.years_from(series.priced_ns)
    option.settlement_price = option.fair_price(future.instrument.settlement_price, years)
    option.open_session(floor.session.day, floor.usd_rate)
    series.options.append(option)
    market = Market(option)
    # An option is no way round what has stopped its future.
    market.is_suspended, market.halted_until_ns = future.is_suspended, future.halted_until_ns
    market.first_evening_session, market.extensions = (
        future.first_evening_session,
        future.extensions,
    )
    floor.add_market(market)
    floor.activity.touch(market)
