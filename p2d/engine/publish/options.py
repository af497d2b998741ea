"""The tables that only options have: their terms, their risk parameters and their volatility.

Terms are written whole whenever the reference data changes, and volatilities each minute. Nothing
is restored from these tables, since `sessions.py` saves the options themselves.
"""

import math

from msgspec.structs import asdict

from p2d.engine.publish.reference import SIGNS, decimal_places, underlying_row
from p2d.engine.publish.rows import KeyedWriter, RowStore, SessionWriter, saturated
from p2d.engine.reference.options import Option, Series
from p2d.engine.reference.session import moment_ns
from p2d.engine.trading.catalogue import Catalogue
from p2d.scheme import flags, stored
from p2d.scheme.definitions import CURVE_PLACES
from p2d.scheme.units import PRICE_SCALE


class OptionRows:
    """The public tables that describe the listed options and their series."""

    def __init__(self, store: RowStore) -> None:
        self._underlyings = KeyedWriter(store, stored.OPTION_UNDERLYINGS)
        self._contents = SessionWriter(store, stored.SESSION_OPTIONS)
        self._curves = KeyedWriter(store, stored.CURVES)
        self._series_risks = KeyedWriter(store, stored.SERIES_RISKS)
        self._option_risks = KeyedWriter(store, stored.OPTION_RISKS)
        self._volatilities = KeyedWriter(store, stored.VOLATILITIES)

    def write_session(self, catalogue: Catalogue) -> None:
        options, session_id = _listed(catalogue), catalogue.session.id
        tariffs = {option.underlying: option.underlying_definition for option in reversed(options)}
        self._underlyings.replace_all([underlying_row(each) for each in tariffs.values()])
        self._contents.replace_session(session_id, [_listing(each, catalogue) for each in options])
        self._curves.replace_all([{"isin_id": o.id, **asdict(o.series.curve)} for o in options])
        self._series_risks.replace_all([_series_risk(each) for each in catalogue.series.values()])
        self._option_risks.replace_all([_option_risk(each) for each in options])

    def delete_earlier_sessions(self, session_id: int) -> None:
        self._contents.delete_earlier_sessions(session_id)

    def write_volatilities(self, catalogue: Catalogue, only_new: bool) -> None:
        saved = self._volatilities
        saved.replace_all(
            [
                (saved.get((option.id,)) if only_new else None) or _volatility(option, catalogue)
                for option in _listed(catalogue)
            ]
        )


def scaled_volatility(option: Option, future_price: int, years: float) -> int:
    return round(option.series.volatility(future_price, option.strike, years) * PRICE_SCALE)


def _listed(catalogue: Catalogue) -> list[Option]:
    return [option for series in catalogue.series.values() for option in series.options]


def _listing(option: Option, catalogue: Catalogue) -> dict[str, object]:
    series, market = option.series, catalogue.markets[option.isin]
    price, last_day_ns = option.settlement_price, moment_ns(series.expiry_day)
    is_european, is_limited = series.definition.is_european, option.highest_premium > 0
    signs = SIGNS & ~flags.SIGN_MARGINED if option.is_premium_style else SIGNS
    if market.first_evening_session == catalogue.session.id:
        signs &= ~flags.SIGN_EVENING_SESSION
    if market.is_auction_halted():
        signs &= ~flags.SIGN_ANONYMOUS_TRADING
    return {
        "sess_id": catalogue.session.id,
        "isin_id": option.id,
        "isin": option.isin,
        "short_isin": option.definition.short_isin,
        "name": option.definition.name,
        "code_vcb": option.underlying,
        "fut_isin_id": series.future.id,
        "base_isin_id": series.future.id,
        "is_limited": int(is_limited),
        "limit_up": saturated(option.highest_premium - price) if is_limited else 0,
        "limit_down": price - option.lowest_premium if is_limited else 0,
        "old_kotir": option.opening_price,
        "last_cl_quote": price,
        "bgo_c": option.covered_deposit,
        "bgo_nc": option.sell_deposit,
        "bgo_buy": option.buy_deposit,
        "europe": int(is_european),
        "put": int(option.is_put),
        "strike": option.strike,
        "roundto": decimal_places(option.min_step),
        "min_step": option.min_step,
        "lot_volume": 1,
        "step_price": option.step_price,
        "d_pg": last_day_ns,
        "d_exec_beg": last_day_ns if is_european else moment_ns(catalogue.session.eve),
        "d_exec_end": last_day_ns,
        "signs": signs,
        "d_start": market.listed_ns,
    }


def _series_risk(series: Series) -> dict[str, object]:
    curve = {name: term / 10**CURVE_PLACES for name, term in asdict(series.curve).items()}
    return curve | {
        "isin": series.code,
        "isin_base": series.future.isin,
        "is_net_positive": 1,
        "volat_range": series.definition.volatility_range / (100 * PRICE_SCALE),
        "t_squared": math.sqrt(series.years_from(series.priced_ns)),
        "exp_date": moment_ns(series.expiry_day),
        "fut_type": int(series.definition.is_margined),
    }


def _option_risk(option: Option) -> dict[str, object]:
    return {
        "isin": option.isin,
        "isin_id": option.id,
        "isin_base": option.series.code,
        "strike": option.strike,
        "opt_type": option.right,
        "settl_price": option.settlement_price,
        "base_go_sell": option.sell_deposit,
        "synth_base_go": option.covered_deposit,
        "base_go_buy": option.buy_deposit,
    }


def _volatility(option: Option, catalogue: Catalogue) -> dict[str, object]:
    future, years = option.series.future, option.series.years_from(catalogue.now_ns)
    price = catalogue.markets[future.isin].current_price()
    return {
        "isin_id": option.id,
        "sess_id": catalogue.session.id,
        "volat": scaled_volatility(option, price, years),
        "theor_price": option.theoretical_price(price, years),
        "theor_price_limit": option.theoretical_price(future.nearest_allowed(price), years),
    }
