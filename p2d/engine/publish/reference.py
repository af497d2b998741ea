"""The reference tables: the session, underlyings, instruments, brokers and clients."""

from datetime import date, datetime, time
from typing import Final

from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.registry import DefinitionConflict, Registry
from p2d.scheme import flags
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    AccountDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.streams import FUTINFO
from p2d.scheme.units import MOSCOW, PRICE_PLACES, to_ns, to_text

_SIGNS: Final = (
    flags.SIGN_EVENING_SESSION
    | flags.SIGN_MAIN_SESSION
    | flags.SIGN_MARGINED
    | flags.SIGN_ANONYMOUS_TRADING
)
_EVENING_AND_DAY: Final = 3


class Reference:
    def __init__(self, store: RowStore) -> None:
        self._sessions = KeyedWriter(store, FUTINFO["session"])
        self._underlyings = KeyedWriter(store, FUTINFO["fut_vcb"])
        self._instruments = KeyedWriter(store, FUTINFO["fut_instruments"])
        self._contents = KeyedWriter(store, FUTINFO["fut_sess_contents"])
        self._brokers = KeyedWriter(store, FUTINFO["diler"])
        self._clients = KeyedWriter(store, FUTINFO["investr"])

    def write(self, registry: Registry, session_id: int, now_ns: int) -> None:
        self._check_identities(registry)
        instruments, accounts = registry.instruments, registry.definitions.accounts
        self._underlyings.replace_all([_underlying(each) for each in registry.underlyings.values()])
        self._instruments.replace_all([_instrument(each) for each in instruments])
        self._contents.replace_all([_listing(each, session_id) for each in instruments])
        self._brokers.replace_all([_broker(each) for each in _brokers_and_firms(accounts)])
        self._clients.replace_all(
            [
                {"client_code": account.code, "name": account.name}
                for account in accounts
                if len(account.code) == CLIENT_CODE_LENGTH
            ]
        )
        if not self._sessions.has((session_id,)):
            self._sessions.put(
                sess_id=session_id, opt_sess_id=session_id, begin=now_ns, state=flags.STATE_TRADING
            )

    def _check_identities(self, registry: Registry) -> None:
        """Orders, deals and positions name an instrument by its id, so the pair never changes."""
        published = {row["isin_id"]: row["isin"] for row in self._instruments.live_rows()}
        ids = {isin: isin_id for isin_id, isin in published.items()}
        for instrument in registry.instruments:
            isin, isin_id = instrument.isin, instrument.id
            if published.get(isin_id, isin) != isin:
                raise DefinitionConflict(f"isin_id {isin_id} is {published[isin_id]}, not {isin}")
            if ids.get(isin, isin_id) != isin_id:
                raise DefinitionConflict(f"{isin} has isin_id {ids[isin]}, not {isin_id}")


def _midnight_ns(day: date) -> int:
    return to_ns(datetime.combine(day, time(), MOSCOW))


def _underlying(underlying: UnderlyingDefinition) -> dict[str, object]:
    return {
        "code_vcb": underlying.code,
        "name": underlying.name,
        "section": underlying.section,
        "exec_type": "I",
        "curr": "RUR",
        "trade_scheme": "G",
        "exch_pay": underlying.exchange_fee,
        "clear_pay": underlying.clearing_fee,
    }


def _instrument(instrument: Instrument) -> dict[str, object]:
    future = instrument.definition
    return {
        "isin_id": future.isin_id,
        "isin": future.isin,
        "short_isin": future.short_isin,
        "name": future.name,
        "code_vcb": future.underlying,
        "is_limited": int(instrument.limit > 0),
        "old_kotir": instrument.settlement_price,
        "last_cl_quote": instrument.settlement_price,
        "roundto": len(to_text(future.min_step, PRICE_PLACES).partition(".")[2]),
        "min_step": future.min_step,
        "lot_volume": future.lot_volume,
        "step_price": future.step_price,
        "step_price_clr": future.step_price,
        "step_price_interclr": future.step_price,
        "step_price_curr": future.step_price,
        "d_pg": _midnight_ns(future.last_day),
        "d_exp": _midnight_ns(future.last_day),
        "signs": _SIGNS,
    }


def _listing(instrument: Instrument, session_id: int) -> dict[str, object]:
    return _instrument(instrument) | {
        "sess_id": session_id,
        "limit_up": instrument.limit,
        "limit_down": instrument.limit,
        "buy_deposit": instrument.definition.deposit,
        "sell_deposit": instrument.definition.deposit,
        "is_trade_evening": _EVENING_AND_DAY,
        "state": flags.STATE_TRADING,
    }


def _brokers_and_firms(accounts: tuple[AccountDefinition, ...]) -> list[AccountDefinition]:
    """A clearing firm appears as its own broker, `XX00`, unless that broker is defined."""
    by_length = sorted(accounts, key=lambda account: len(account.code))
    return list(
        {
            account.code.ljust(BROKER_CODE_LENGTH, "0"): account
            for account in by_length
            if len(account.code) <= BROKER_CODE_LENGTH
        }.values()
    )


def _broker(account: AccountDefinition) -> dict[str, object]:
    return {
        "client_code": account.code.ljust(CLIENT_CODE_LENGTH, "0"),
        "name": account.name,
        "rts_code": account.rts_code,
    }
