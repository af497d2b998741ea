"""The reference tables: sessions, underlyings, instruments, accounts, risk terms and the dollar."""

from typing import Final

from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.reference import calendar as steps
from p2d.engine.reference.calendar import moment_ns
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.market import Market
from p2d.scheme import flags
from p2d.scheme.definitions import UnderlyingDefinition, broker_account
from p2d.scheme.streams import FUTINFO, INFO
from p2d.scheme.units import PRICE_PLACES, PRICE_SCALE, to_text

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
_USD_KEY: Final = (1,)


class Reference:
    def __init__(self, store: RowStore) -> None:
        self._sessions = KeyedWriter(store, FUTINFO["session"])
        self._underlyings = KeyedWriter(store, FUTINFO["fut_vcb"])
        self._instruments = KeyedWriter(store, FUTINFO["fut_instruments"])
        self._contents = KeyedWriter(store, FUTINFO["fut_sess_contents"])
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

    def write_session(self, floor: Floor, registry: Registry, expired: set[int]) -> None:
        session = floor.session
        markets = [each for each in floor.markets.values() if each.instrument.kind == flags.FUTURE]
        listed = [market.instrument for market in markets]
        unlisted = [
            Instrument(future, registry.underlyings[future.underlying])
            for future in registry.futures.values()
            if future.isin not in floor.markets and future.isin_id not in expired
        ]
        in_force = {each.underlying: each.underlying_definition for each in reversed(listed)}
        underlyings = list((registry.underlyings | in_force).values())
        percent = {each.underlying for each in listed if each.is_percent}
        self._underlyings.replace_all([_fut_underlying(each) for each in underlyings])
        self._underlying_risks.replace_all(
            [_underlying_risk(each, each.code in percent) for each in underlyings]
        )
        self._instruments.replace_all([_instrument(each) for each in (*listed, *unlisted)])
        self._future_risks.replace_all([_future_risk(each) for each in listed])
        earlier = [row for row in self._contents.live_rows() if row["sess_id"] != session.id]
        self._contents.replace_all([*earlier, *[_listing(market, session) for market in markets]])
        self._sessions.put(**_session(session))

    def delete_earlier_sessions(self, session_id: int) -> None:
        for rows in (self._contents, self._sessions):
            rows.replace_all([row for row in rows.live_rows() if row["sess_id"] == session_id])

    def write_usd_rate(self, rate: int, now_ns: int) -> None:
        self._usd.put(id=_USD_KEY[0], rate=rate, moment=now_ns)

    def usd_rate(self) -> int:
        row = self._usd.get(_USD_KEY)
        return 0 if row is None else int(row["rate"])


def decimal_places(step: int) -> int:
    return len(to_text(step, PRICE_PLACES).partition(".")[2])


def _session(session: Session) -> dict[str, object]:
    times = session.times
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
    return underlying_row(underlying) | {"section": underlying.section}


def _underlying_risk(underlying: UnderlyingDefinition, is_percent: bool) -> dict[str, object]:
    return {
        "code_vcb": underlying.code,
        "is_percent": int(is_percent),
        "is_usd": int(underlying.currency != "RUR"),
        "volat_num": underlying.scenario_curves,
        "points_num": underlying.scenario_prices,
        "somc": underlying.short_option_minimum / 100,
    }


def _instrument(instrument: Instrument) -> dict[str, object]:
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
        "step_price_curr": future.step_price_usd or future.step_price,
        "is_spread": int(instrument.is_in_spreads),
        "coeff": future.spread_coefficient or 0,
        "is_percent": int(future.is_percent),
        "d_start": None if future.first_day is None else moment_ns(future.first_day),
        "d_pg": moment_ns(future.last_day),
        "d_exp": moment_ns(future.last_day),
        "signs": SIGNS,
    }


def _listing(market: Market, session: Session) -> dict[str, object]:
    instrument, skips_evening = market.instrument, market.first_evening_session == session.id
    return _instrument(instrument) | {
        "sess_id": session.id,
        "limit_up": instrument.limit,
        "limit_down": instrument.limit,
        "buy_deposit": instrument.buy_deposit,
        "sell_deposit": instrument.sell_deposit,
        "signs": SIGNS & ~flags.SIGN_EVENING_SESSION if skips_evening else SIGNS,
        "is_trade_evening": _DAY_ONLY if skips_evening else _EVENING_AND_DAY,
        "state": market.state(session),
    }


def _future_risk(instrument: Instrument) -> dict[str, object]:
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
        "exp_date": moment_ns(instrument.last_day),
    }
