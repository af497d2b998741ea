"""The tables that only options have: their terms, volatility and requests to exercise."""

import math
from typing import Final

from msgspec.structs import asdict

from p2d.engine.publish.listings import SIGNS, decimal_places
from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.reference import underlying_row
from p2d.engine.publish.rows import KeyedWriter, RowStore, saturated
from p2d.engine.reference.calendar import moment_ns
from p2d.engine.reference.options import Option, Series
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.requests import Request
from p2d.scheme import flags
from p2d.scheme.definitions import CURVE_PLACES
from p2d.scheme.private import COUNTERS
from p2d.scheme.streams import INFO, MISCINFO, OPTINFO, VOLAT
from p2d.scheme.units import PRICE_SCALE

_REQUEST_IDS: Final = "exercise requests"


class Options:
    def __init__(self, store: RowStore) -> None:
        self._underlyings = KeyedWriter(store, OPTINFO["opt_vcb"])
        self._contents = KeyedWriter(store, OPTINFO["opt_sess_contents"])
        self._curves = KeyedWriter(store, MISCINFO["volat_coeff"])
        self._series_risks = KeyedWriter(store, INFO["virtual_futures_params"])
        self._option_risks = KeyedWriter(store, INFO["options_params"])
        self._volatilities = KeyedWriter(store, VOLAT["volat"])
        self._requests = KeyedWriter(store, OPTINFO["opt_exp_orders"])
        self._counters = KeyedWriter(store, COUNTERS)

    def write_session(self, floor: Floor) -> None:
        options, session_id = _listed(floor), floor.session.id
        tariffs = {option.underlying: option.underlying_definition for option in reversed(options)}
        self._underlyings.replace_all([underlying_row(each) for each in tariffs.values()])
        earlier = [row for row in self._contents.live_rows() if row["sess_id"] != session_id]
        self._contents.replace_all([*earlier, *[_listing(each, floor) for each in options]])
        self._curves.replace_all([{"isin_id": o.id, **asdict(o.series.curve)} for o in options])
        self._series_risks.replace_all([_series_risk(each) for each in floor.series.values()])
        self._option_risks.replace_all([_option_risk(each) for each in options])

    def delete_earlier_sessions(self, session_id: int) -> None:
        rows = self._contents.live_rows()
        self._contents.replace_all([row for row in rows if row["sess_id"] == session_id])

    def write_volatilities(self, floor: Floor, only_new: bool) -> None:
        saved = self._volatilities
        saved.replace_all(
            [
                (saved.get((option.id,)) if only_new else None) or _volatility(option, floor)
                for option in _listed(floor)
            ]
        )

    def write_requests(self, floor: Floor) -> None:
        requests = floor.requests
        for request in requests.changed:
            if request.id not in requests.by_id:
                self._requests.delete((request.id,))
                continue
            self._requests.put(
                exporder_id=request.id,
                client_code=request.portfolio.account.code,
                isin_id=request.option.id,
                amount=request.amount,
                sess_id=floor.session.id,
                date=request.moment_ns,
                amount_apply=request.intraday_amount,
            )
        self._counters.put(name=_REQUEST_IDS, last_id=requests.last_id)
        requests.changed = {}

    def restore(self, floor: Floor, lookup: Lookup) -> None:
        counter = self._counters.get((_REQUEST_IDS,))
        floor.requests.last_id = 0 if counter is None else counter["last_id"]
        for row in sorted(self._requests.live_rows(), key=lambda row: row["exporder_id"]):
            option = lookup.market(row["isin_id"], "requests to exercise").instrument
            assert isinstance(option, Option)
            portfolio = lookup.portfolio(row["client_code"], "requests to exercise")
            request = Request(row["exporder_id"], portfolio, option)
            request.amount, request.intraday_amount = row["amount"], row["amount_apply"]
            request.moment_ns = row["date"]
            floor.requests.put(request)
        floor.requests.changed = {}


def scaled_volatility(option: Option, future_price: int, years: float) -> int:
    return round(option.series.volatility(future_price, option.strike, years) * PRICE_SCALE)


def _listed(floor: Floor) -> list[Option]:
    return [option for series in floor.series.values() for option in series.options]


def _listing(option: Option, floor: Floor) -> dict[str, object]:
    series, last_day_ns = option.series, moment_ns(option.last_day)
    is_european, is_limited = series.definition.is_european, option.highest_premium > 0
    signs = SIGNS & ~flags.SIGN_MARGINED if option.is_premium_style else SIGNS
    if floor.markets[option.isin].first_evening_session == floor.session.id:
        signs &= ~flags.SIGN_EVENING_SESSION
    return {
        "sess_id": floor.session.id,
        "isin_id": option.id,
        "isin": option.isin,
        "short_isin": option.definition.short_isin,
        "name": option.definition.name,
        "code_vcb": option.underlying,
        "fut_isin_id": series.future.id,
        "base_isin_id": series.future.id,
        "is_limited": int(is_limited),
        "limit_up": saturated(option.highest_premium - option.settlement_price)
        if is_limited
        else 0,
        "limit_down": option.settlement_price - option.lowest_premium if is_limited else 0,
        "old_kotir": option.opening_price,
        "last_cl_quote": option.settlement_price,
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
        "d_exec_beg": last_day_ns if is_european else moment_ns(floor.session.eve),
        "d_exec_end": last_day_ns,
        "signs": signs,
        "d_start": floor.markets[option.isin].listed_ns,
    }


def _series_risk(series: Series) -> dict[str, object]:
    curve = {name: term / 10**CURVE_PLACES for name, term in asdict(series.curve).items()}
    return curve | {
        "isin": series.code,
        "isin_base": series.future.isin,
        "is_net_positive": 1,
        "volat_range": series.definition.volatility_range / (100 * PRICE_SCALE),
        "t_squared": math.sqrt(series.years_from(series.priced_ns)),
        "exp_date": moment_ns(series.last_day),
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


def _volatility(option: Option, floor: Floor) -> dict[str, object]:
    future, years = option.series.future, option.series.years_from(floor.now_ns)
    price = floor.markets[future.isin].current_price()
    return {
        "isin_id": option.id,
        "sess_id": floor.session.id,
        "volat": scaled_volatility(option, price, years),
        "theor_price": option.theoretical_price(price, years),
        "theor_price_limit": option.theoretical_price(future.nearest_allowed(price), years),
    }
