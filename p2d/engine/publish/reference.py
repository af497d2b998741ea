"""The reference tables: sessions, underlyings, instruments, accounts, risk terms and the dollar."""

from typing import Final

from msgspec.structs import replace

from p2d.engine.publish import listings
from p2d.engine.publish.rows import KeyedWriter, RowStore, SessionWriter
from p2d.engine.reference import calendar as steps
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.trading.catalogue import Catalogue
from p2d.scheme import flags
from p2d.scheme.definitions import SeriesDefinition, UnderlyingDefinition, broker_account
from p2d.scheme.streams import FUTINFO, INFO

_USD_KEY: Final = (1,)


class Reference:
    def __init__(self, store: RowStore) -> None:
        self._sessions = SessionWriter(store, FUTINFO["session"])
        self._underlyings = KeyedWriter(store, FUTINFO["fut_vcb"])
        self._instruments = KeyedWriter(store, FUTINFO["fut_instruments"])
        self._contents = SessionWriter(store, FUTINFO["fut_sess_contents"])
        self._legs = SessionWriter(store, FUTINFO["multileg_dict"])
        self._brokers = KeyedWriter(store, FUTINFO["diler"])
        self._clients = KeyedWriter(store, FUTINFO["investr"])
        self._usd = KeyedWriter(store, FUTINFO["usd_online"])
        self._underlying_risks = KeyedWriter(store, INFO["base_contracts_params"])
        self._future_risks = KeyedWriter(store, INFO["futures_params"])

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
        terms = [listings.listed_terms(market, session, registry) for market in markets]
        terms += [listings.terms(each) for each in _unlisted(catalogue, registry)]
        series_of: dict[object, list[SeriesDefinition]] = {}
        for series in registry.series.values():
            series_of.setdefault(series.future, []).append(series)
        self._instruments.replace_all(
            [each | listings.volatility_bounds(series_of.get(each["isin"], [])) for each in terms]
        )
        self._future_risks.replace_all([listings.risk(each) for each in outright])
        contents = [listings.session_terms(market, catalogue, registry) for market in markets]
        legs = [leg for market in markets for leg in listings.legs(market.instrument, session.id)]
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


def _session(session: Session) -> dict[str, object]:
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


def underlying_row(underlying: UnderlyingDefinition) -> dict[str, object]:
    """The fields that futures and options share."""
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
