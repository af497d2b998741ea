"""The rows that describe futures, spot and multi-leg instruments."""

from typing import Final, TypeAlias

from p2d.engine.publish.rows import saturated
from p2d.engine.reference.calendar import moment_ns
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.multilegs import Multileg
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.reference.spots import Spot
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.scheme import flags
from p2d.scheme.definitions import SeriesDefinition
from p2d.scheme.units import PRICE_PLACES, PRICE_SCALE, to_text

Fields: TypeAlias = dict[str, object]

SIGNS: Final = (
    flags.SIGN_EVENING_SESSION
    | flags.SIGN_MAIN_SESSION
    | flags.SIGN_MARGINED
    | flags.SIGN_ANONYMOUS_TRADING
    | flags.SIGN_NEGOTIATED_TRADING
)
_DAY_ONLY: Final = 2
_EVENING_AND_DAY: Final = 3
_IN_CALENDAR_SPREAD: Final = 2
_SPOT: Final = 1
_MAIN_SPOT: Final = 3
_TO_FIFTEEN_PLACES: Final = 10**10


def decimal_places(step: int) -> int:
    return len(to_text(step, PRICE_PLACES).partition(".")[2])


def terms(instrument: Instrument) -> Fields:
    """What `fut_instruments` and `fut_sess_contents` share."""
    future = instrument.definition
    return {
        "isin_id": future.isin_id,
        "isin": future.isin,
        "short_isin": future.short_isin,
        "name": future.name,
        "code_vcb": future.underlying,
        "is_limited": int(future.limit > 0),
        "old_kotir": instrument.opening_price,
        "last_cl_quote": instrument.settlement_price,
        "roundto": decimal_places(future.min_step),
        "min_step": future.min_step,
        "lot_volume": future.lot_volume,
        "step_price": instrument.step_price,
        "step_price_clr": instrument.step_price,
        "step_price_interclr": instrument.intraday_step_price,
        "step_price_curr": future.step_price_usd or future.step_price or instrument.step_price,
        "is_spread": int(instrument.is_in_spreads),
        "coeff": future.spread_coefficient or 0,
        "is_percent": int(future.is_percent),
        "d_start": None if future.first_day is None else moment_ns(future.first_day),
        "d_pg": moment_ns(instrument.expiry_day),
        "d_exp": moment_ns(instrument.expiry_day),
        "signs": SIGNS,
    }


def listed_terms(market: Market, session: Session, registry: Registry) -> Fields:
    instrument = market.instrument
    fields = terms(instrument) | {"signs": _signs(instrument, registry)}
    if isinstance(instrument, Spot):
        fields |= {"inst_term": session.days_to_settle(instrument), "d_start": market.listed_ns}
        if instrument.is_main:
            fields["short_isin"] = instrument.underlying
    elif isinstance(instrument, Multileg):
        fields |= {
            "multileg_type": flags.MULTILEG_TYPES[instrument.terms.type],
            "price_dir": int(instrument.is_reversed),
            "legs_qty": 2,
            "d_start": market.listed_ns,
        }
    return fields


def volatility_bounds(own: list[SeriesDefinition]) -> Fields:
    """Return the widest among a future's series."""
    lowest = min([series.lowest_volatility for series in own], default=0)
    highest = max([series.highest_volatility for series in own], default=0)
    return {
        "volat_min": saturated(lowest * _TO_FIFTEEN_PLACES),
        "volat_max": saturated(highest * _TO_FIFTEEN_PLACES),
    }


def session_terms(market: Market, catalogue: Catalogue, registry: Registry) -> Fields:
    instrument, session = market.instrument, catalogue.session
    skips_evening = any(each.first_evening_session == session.id for each in (market, *market.legs))
    signs, main = _signs(instrument, registry), catalogue.main_spots.get(instrument.underlying)
    if market.is_auction_halted():
        signs &= ~flags.SIGN_ANONYMOUS_TRADING
    return listed_terms(market, session, registry) | {
        "sess_id": session.id,
        "limit_up": instrument.limit,
        "limit_down": instrument.limit,
        "buy_deposit": instrument.buy_deposit,
        "sell_deposit": instrument.sell_deposit,
        "signs": signs & ~flags.SIGN_EVENING_SESSION if skips_evening else signs,
        "is_trade_evening": _DAY_ONLY if skips_evening else _EVENING_AND_DAY,
        "state": market.state(session),
        "ticker": 0 if main is None else main.instrument.id,
    }


def legs(instrument: Instrument, session_id: int) -> list[Fields]:
    if not isinstance(instrument, Multileg):
        return []
    own = instrument.terms
    return [
        {"sess_id": session_id, "isin_id": instrument.id, "isin_id_leg": leg.id, "qty_ratio": ratio}
        for leg, ratio in ((instrument.near, own.near_ratio), (instrument.far, own.far_ratio))
    ]


def risk(instrument: Instrument) -> Fields:
    is_main = isinstance(instrument, Spot) and instrument.is_main
    return {
        "isin": instrument.isin,
        "isin_id": instrument.id,
        "code_vcb": instrument.underlying,
        "limit": instrument.limit / PRICE_SCALE,
        "settl_price": instrument.settlement_price,
        "settl_price_real": instrument.settlement_price,
        "spread_aspect": _IN_CALENDAR_SPREAD if instrument.is_in_spreads else 0,
        "step_price": instrument.step_price / PRICE_SCALE,
        "min_step": instrument.min_step / PRICE_SCALE,
        "base_go": max(instrument.buy_deposit, instrument.sell_deposit),
        "exp_date": moment_ns(instrument.expiry_day),
        "spot_signs": _MAIN_SPOT if is_main else _SPOT if instrument.is_spot else 0,
    }


def _signs(instrument: Instrument, registry: Registry) -> int:
    signs = SIGNS
    if isinstance(instrument, Spot):
        signs |= flags.SIGN_SPOT
        if registry.spots[instrument.underlying].is_currency:
            signs |= flags.SIGN_CURRENCY
        if instrument.is_main:
            signs |= flags.SIGN_MAIN_SPOT
        else:
            signs &= ~flags.SIGN_ANONYMOUS_TRADING
    elif isinstance(instrument, Multileg):
        signs |= flags.SIGN_MULTILEG
        if instrument.terms.type == "swap":
            signs |= flags.SIGN_CURRENCY
        if instrument.terms.is_quoted_as_rate:
            signs |= flags.SIGN_QUOTED_AS_RATE
    return signs
