"""The public reference tables: sessions, underlyings, instruments, accounts, bonds and the dollar.

Whenever reference data changes, every row is made afresh from the catalogue and the definitions,
and the writers keep only those that differ. A listed contract shows the terms on which it trades,
even if newer ones wait for a clearing. Futures, spot and multi-leg instruments share these tables,
while options have their own in `options.py`. Only the dollar's rate is ever read back.
"""

from typing import Final, TypeAlias

from msgspec.structs import replace

from p2d.engine.publish.rows import KeyedWriter, RowStore, SessionWriter, saturated
from p2d.engine.reference import session as steps
from p2d.engine.reference.instruments import Instrument, Multileg, Spot
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import TradingSession, moment_ns
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.scheme import flags, stored
from p2d.scheme.definitions import (
    BondDefinition,
    SeriesDefinition,
    UnderlyingDefinition,
    broker_account,
)
from p2d.scheme.units import PRICE_PLACES, PRICE_SCALE, to_text

_USD_KEY: Final = (1,)

_Fields: TypeAlias = dict[str, object]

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

_BOND: Final = 1


class ReferenceRows:
    """The tables of sessions, underlyings, instruments, accounts, risk terms and the dollar."""

    def __init__(self, store: RowStore) -> None:
        self._sessions = SessionWriter(store, stored.SESSION_TIMES)
        self._underlyings = KeyedWriter(store, stored.UNDERLYINGS)
        self._instruments = KeyedWriter(store, stored.FUTURES)
        self._contents = SessionWriter(store, stored.SESSION_FUTURES)
        self._legs = SessionWriter(store, stored.SESSION_LEGS)
        self._brokers = KeyedWriter(store, stored.BROKERS)
        self._clients = KeyedWriter(store, stored.CLIENTS)
        self._usd = KeyedWriter(store, stored.USD_RATE)
        self._underlying_risks = KeyedWriter(store, stored.UNDERLYING_RISKS)
        self._future_risks = KeyedWriter(store, stored.FUTURE_RISKS)

    def write_accounts(self, registry: Registry) -> None:
        self._brokers.replace_all(
            [
                {"client_code": broker_account(code), "name": each.name, "rts_code": each.rts_code}
                for code, each in registry.brokers.items()
            ]
        )
        self._clients.replace_all(
            [{"client_code": code, "name": each.name} for code, each in registry.clients.items()]
        )

    def write_session(self, catalogue: Catalogue, registry: Registry) -> None:
        session = catalogue.session
        markets = [
            each for each in catalogue.markets.values() if each.instrument.kind != flags.OPTION
        ]
        outright = [market.instrument for market in markets if not market.legs]
        self._write_underlyings(_underlyings_in_force(catalogue, registry, outright), outright)
        terms = [_listed_terms(market, session, registry) for market in markets]
        terms += [_defined_terms(each) for each in _unlisted(catalogue, registry)]
        series_of: dict[object, list[SeriesDefinition]] = {}
        for series in registry.series.values():
            series_of.setdefault(series.future, []).append(series)
        self._instruments.replace_all(
            [each | _volatility_bounds(series_of.get(each["isin"], [])) for each in terms]
        )
        self._future_risks.replace_all([_future_risk(each) for each in outright])
        contents = [_session_terms(market, catalogue, registry) for market in markets]
        legs = [leg for market in markets for leg in _legs(market.instrument, session.id)]
        self._contents.replace_session(session.id, contents)
        self._legs.replace_session(session.id, legs)
        self._sessions.put_fields(_session(session))

    def delete_earlier_sessions(self, session_id: int) -> None:
        for rows in (self._contents, self._legs, self._sessions):
            rows.delete_earlier_sessions(session_id)

    def write_usd_rate(self, rate: int, now_ns: int) -> None:
        self._usd.put(id=_USD_KEY[0], rate=rate, moment=now_ns)

    def usd_rate(self) -> int:
        row = self._usd.get(_USD_KEY)
        return 0 if row is None else int(row["rate"])

    def _write_underlyings(
        self, underlyings: list[UnderlyingDefinition], listed: list[Instrument]
    ) -> None:
        in_percent = {each.underlying for each in listed if each.is_percent}
        self._underlyings.replace_all([_fut_underlying(each) for each in underlyings])
        self._underlying_risks.replace_all(
            [_underlying_risk(each, each.code in in_percent) for each in underlyings]
        )


class BondRows:
    """The tables of bonds, which only repeat the definitions. Bonds move no money."""

    def __init__(self, store: RowStore) -> None:
        self._bonds = KeyedWriter(store, stored.BONDS)
        self._conversions = KeyedWriter(store, stored.BOND_CONVERSIONS)
        self._coupons = KeyedWriter(store, stored.BOND_COUPONS)
        self._repayments = KeyedWriter(store, stored.BOND_REPAYMENTS)

    def write(self, registry: Registry) -> None:
        bonds = registry.definitions.bonds
        ids = {future.isin: isin_id for isin_id, future in registry.futures.items()}
        payments = [(bond.bond_id, payment) for bond in bonds for payment in bond.payments]
        self._bonds.replace_all([_bond(bond) for bond in bonds])
        self._conversions.replace_all(
            [
                {"isin_id": ids[isin], "bond_id": bond.bond_id, "coeff_conversion": factor}
                for bond in bonds
                for isin, factor in bond.conversions
            ]
        )
        self._coupons.replace_all(
            [
                {"bond_id": bond_id, "date": moment_ns(each.day), "nkd": each.accrued_interest}
                for bond_id, each in payments
                if each.accrued_interest is not None
            ]
        )
        self._repayments.replace_all(
            [
                {"bond_id": bond_id, "date": moment_ns(each.day), "nominal": each.repayment}
                for bond_id, each in payments
                if each.repayment is not None
            ]
        )


def underlying_row(underlying: UnderlyingDefinition) -> dict[str, object]:
    """Return the fields of an underlying that the tables of futures and of options share."""
    return {
        "code_vcb": underlying.code,
        "name": underlying.name,
        "exec_type": underlying.delivery,
        "curr": underlying.currency,
        "trade_scheme": "G",
        "exch_pay": underlying.exchange_fee,
        "exch_pay_scalped": int(underlying.exchange_fee_is_scalped),
        "clear_pay": underlying.clearing_fee,
        "clear_pay_scalped": int(underlying.clearing_fee_is_scalped),
    }


def decimal_places(step: int) -> int:
    return len(to_text(step, PRICE_PLACES).partition(".")[2])


def _underlyings_in_force(
    catalogue: Catalogue, registry: Registry, listed: list[Instrument]
) -> list[UnderlyingDefinition]:
    """New terms wait for the main clearing, unless nothing is listed on the old ones."""
    in_force = {each.underlying: each.underlying_definition for each in reversed(listed)}
    for code, market in catalogue.main_spots.items():  # A future listed since may have newer terms.
        spot = market.instrument.underlying_definition
        in_force[code] = replace(in_force[code], spot_fee=spot.spot_fee, repo_fee=spot.repo_fee)
    return list((registry.underlyings | in_force).values())


def _unlisted(catalogue: Catalogue, registry: Registry) -> list[Instrument]:
    unlisted = [
        Instrument(future, registry.underlyings[future.underlying])
        for future in registry.futures.values()
        if future.isin not in catalogue.markets and future.isin_id not in catalogue.expired
    ]
    for each in unlisted:
        if each.last_day >= catalogue.session.day:
            each.expiry_day = catalogue.session.expiry_day(each.last_day)
    return unlisted


def _session(session: TradingSession) -> dict[str, object]:
    times, has_window = session.times, session.calendar.schedule.position_transfer is not None
    morning_end = times.get(steps.MORNING_CLOSES, times.get(steps.MAIN_OPENS))
    return {
        "sess_id": session.id,
        "opt_sess_id": session.id,
        "state": session.state(),
        "begin": times.get(steps.MAIN_OPENS, session.assigned_ns),
        "end": times.get(steps.MAIN_CLOSES),
        "inter_cl_state": session.intraday_state(),
        "inter_cl_begin": times.get(steps.INTRADAY_STOP),
        "inter_cl_end": times.get(steps.INTRADAY_ENDS),
        "eve_on": int(steps.EVENING_OPENS in times),
        "eve_begin": times.get(steps.EVENING_OPENS),
        "eve_end": times.get(steps.EVENING_CLOSES),
        "mon_on": int(steps.MORNING_OPENS in times),
        "mon_begin": times.get(steps.MORNING_OPENS),
        "mon_end": morning_end if steps.MORNING_OPENS in times else None,
        "pos_transfer_begin": session.transfer_begins_ns if has_window else None,
        "pos_transfer_end": session.transfer_ends_ns if has_window else None,
    }


def _fut_underlying(underlying: UnderlyingDefinition) -> dict[str, object]:
    return underlying_row(underlying) | {
        "section": underlying.section,
        "exch_pay_spot": underlying.spot_fee,
        "exch_pay_spot_repo": underlying.repo_fee,
    }


def _underlying_risk(underlying: UnderlyingDefinition, is_percent: bool) -> dict[str, object]:
    return {
        "code_vcb": underlying.code,
        "is_percent": int(is_percent),
        "is_usd": int(underlying.currency != "RUR"),
        "volat_num": underlying.scenario_curves,
        "points_num": underlying.scenario_prices,
        "somc": underlying.short_option_minimum / 100,
    }


def _defined_terms(instrument: Instrument) -> _Fields:
    """Return the fields that `fut_instruments` and `fut_sess_contents` share."""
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


def _listed_terms(market: Market, session: TradingSession, registry: Registry) -> _Fields:
    instrument = market.instrument
    fields = _defined_terms(instrument) | {"signs": _signs(instrument, registry)}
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


def _volatility_bounds(own: list[SeriesDefinition]) -> _Fields:
    """Return the widest bounds of volatility among a future's series."""
    lowest = min([series.lowest_volatility for series in own], default=0)
    highest = max([series.highest_volatility for series in own], default=0)
    return {
        "volat_min": saturated(lowest * _TO_FIFTEEN_PLACES),
        "volat_max": saturated(highest * _TO_FIFTEEN_PLACES),
    }


def _session_terms(market: Market, catalogue: Catalogue, registry: Registry) -> _Fields:
    instrument, session = market.instrument, catalogue.session
    skips_evening = any(each.first_evening_session == session.id for each in (market, *market.legs))
    signs, main = _signs(instrument, registry), catalogue.main_spots.get(instrument.underlying)
    if market.is_auction_halted():
        signs &= ~flags.SIGN_ANONYMOUS_TRADING
    return _listed_terms(market, session, registry) | {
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


def _legs(instrument: Instrument, session_id: int) -> list[_Fields]:
    if not isinstance(instrument, Multileg):
        return []
    own = instrument.terms
    return [
        {"sess_id": session_id, "isin_id": instrument.id, "isin_id_leg": leg.id, "qty_ratio": ratio}
        for leg, ratio in ((instrument.near, own.near_ratio), (instrument.far, own.far_ratio))
    ]


def _future_risk(instrument: Instrument) -> _Fields:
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


def _bond(bond: BondDefinition) -> dict[str, object]:
    return {
        "bond_id": bond.bond_id,
        "small_name": bond.ticker,
        "short_isin": bond.issue,
        "name": bond.name,
        "date_redempt": moment_ns(bond.maturity),
        "nominal": bond.face_value,
        "bond_type": _BOND,
        "year_base": bond.year_base,
    }
