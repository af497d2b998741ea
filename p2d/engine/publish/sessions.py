"""The rows from which the session, the contracts and the series of options are restored.

A contract's row has the definition on which it trades, since new terms wait for a main clearing and
the old ones may be gone from the reference data by then. The row stays when the contract expires or
is removed, so that its code and its id are never given to another.
"""

from typing import Any, Final

import msgspec

from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.reference.instruments import Instrument, Multileg, Spot
from p2d.engine.reference.options import Option, Series
from p2d.engine.reference.registry import DefinitionConflict, Registry, refusal_of_absence
from p2d.engine.reference.session import STEP_KEYS, TradingSession, moment_ns
from p2d.engine.trading.catalogue import Catalogue, IsinIds
from p2d.engine.trading.market import Market
from p2d.scheme import stored
from p2d.scheme.definitions import (
    Curve,
    FutureDefinition,
    MultilegDefinition,
    SeriesDefinition,
    UnderlyingDefinition,
)

_decode_definition: Final = msgspec.json.Decoder(
    tuple[FutureDefinition, UnderlyingDefinition]
).decode
_decode_multileg: Final = msgspec.json.Decoder(tuple[MultilegDefinition, int, int]).decode


class SessionRows:
    """The tables of sessions, contracts and series."""

    def __init__(self, store: RowStore) -> None:
        self._sessions = KeyedWriter(store, stored.SESSIONS)
        self._contracts = KeyedWriter(store, stored.CONTRACTS)
        self._series = KeyedWriter(store, stored.SERIES)

    def write_session(self, session: TradingSession) -> None:
        self._sessions.put(
            sess_id=session.id,
            schedule=session.calendar.schedule.name,
            eve=moment_ns(session.eve),
            day=moment_ns(session.day),
            step=STEP_KEYS[session.step],
            is_suspended=int(session.is_suspended),
            assigned=session.assigned_ns,
            first_rev=session.first_revision,
        )

    def assigned_ns(self, session_id: int) -> int:
        row = self._sessions.get((session_id,))
        return 0 if row is None else int(row["assigned"])

    def write_series(self, series: Series, is_expired: bool = False) -> None:
        self._series.put(
            code=series.code,
            is_expired=int(is_expired),
            definition=msgspec.json.encode(series.definition).decode(),
            curve=msgspec.json.encode(series.curve).decode(),
            priced=series.priced_ns,
        )

    def write_contract(self, market: Market, is_expired: bool = False) -> None:
        instrument = market.instrument
        definition = (instrument.definition, instrument.underlying_definition)
        option = instrument if isinstance(instrument, Option) else None
        spot = instrument if isinstance(instrument, Spot) else None
        self._contracts.put(
            series="" if option is None else option.series.code,
            strike=0 if option is None else option.strike,
            is_put=int(option is not None and option.is_put),
            is_spot=int(spot is not None),
            term=0 if spot is None else spot.term,
            is_main=int(spot is not None and spot.is_main),
            multileg=_encode_multileg(instrument),
            listed=market.listed_ns,
            isin_id=instrument.id,
            isin=instrument.isin,
            is_expired=int(is_expired),
            definition=msgspec.json.encode(definition).decode(),
            opening_price=instrument.opening_price,
            settlement_price=instrument.settlement_price,
            next_settlement_price=market.next_settlement_price,
            step_price=instrument.step_price,
            intraday_step_price=instrument.intraday_step_price,
            days_left=instrument.days_left,
            limit=instrument.limit,
            buy_deposit=instrument.buy_deposit,
            sell_deposit=instrument.sell_deposit,
            is_in_delivery=int(instrument.is_in_delivery),
            first_evening_session=market.first_evening_session,
            pressed_since=market.pressed_since_ns or None,
            is_warned=int(market.is_warned),
            halted_until=market.halted_until_ns or None,
            extensions=market.extensions,
        )

    def restore(
        self, catalogue: Catalogue, registry: Registry, removed: set[str]
    ) -> dict[int, str]:
        """List the saved contracts, and return the isins, by id, of those that are removed.

        A removed contract that is already defined again goes too, and is then listed as a new one.
        """
        rows = self._contracts.live_rows()
        # A contract must follow what it depends on. An option's future was listed before it, but
        # a multi-leg instrument may have rolled to newer legs, so those instruments come last.
        rows.sort(key=lambda row: (row["multileg"] != "", row["replID"]))
        _check_identities(registry, {row["isin_id"]: row["isin"] for row in rows})
        listed = {row["isin"]: row["isin_id"] for row in rows}
        catalogue.isin_ids = IsinIds(listed, [*registry.futures, *registry.multilegs])
        catalogue.expired = {row["isin_id"] for row in rows if row["is_expired"]}
        catalogue.expired_series = {
            row["code"] for row in self._series.live_rows() if row["is_expired"]
        }
        trading = [row for row in rows if not row["is_expired"] and not row["is_removed"]]
        absent = dict.fromkeys([_absent_code(registry, row) for row in trading])
        if missing := [code for code in absent if code and code not in removed]:
            raise refusal_of_absence("instrument", missing)
        for row in rows:
            if not row["is_expired"]:
                self._restore_contract(catalogue, registry, row, removed)
        gone = [row for row in trading if row["isin_id"] not in catalogue.markets_by_id]
        return {row["isin_id"]: row["isin"] for row in gone}

    def _restore_contract(
        self, catalogue: Catalogue, registry: Registry, row: dict[str, Any], removed: set[str]
    ) -> None:
        if not _is_defined(catalogue, registry, row) or (
            removed and _defining_code(row) in removed
        ):
            self._contracts.put_fields(row | {"is_removed": 1})
        elif row["is_removed"]:
            return
        elif row["multileg"]:
            catalogue.add_market(_multileg_market(catalogue, row))
        else:
            instrument = self._option(catalogue, row) if row["series"] else _future(row)
            catalogue.add_market(_market(instrument, row))

    def _option(self, catalogue: Catalogue, row: dict[str, Any]) -> Option:
        series = catalogue.series.get(row["series"])
        if series is None:
            saved = self._series.get((row["series"],))
            assert saved is not None
            definition = msgspec.json.decode(saved["definition"], type=SeriesDefinition)
            series = Series(
                definition, catalogue.markets[definition.future].instrument, saved["priced"]
            )
            series.set_curve(msgspec.json.decode(saved["curve"], type=Curve))
            catalogue.series[series.code] = series
        series.options.append(Option(row["isin_id"], series, row["strike"], row["is_put"] == 1))
        return series.options[-1]


def _check_identities(registry: Registry, isins: dict[int, str]) -> None:
    """Orders, deals and the ledger name an instrument by its id, so the pair never changes."""
    ids = {isin: isin_id for isin_id, isin in isins.items()}
    defined = {each.isin_id: each.isin for each in registry.futures.values()}
    defined |= {each.isin_id: each.isin for each in registry.multilegs.values()}
    for isin_id, isin in defined.items():
        if isins.get(isin_id, isin) != isin:
            raise DefinitionConflict(f"isin_id {isin_id} is {isins[isin_id]}, not {isin}")
        if ids.get(isin, isin_id) != isin_id:
            raise DefinitionConflict(f"{isin} has isin_id {ids[isin]}, not {isin_id}")


def _defining_code(row: dict[str, Any]) -> str:
    """Return the code of the row of reference data that has defined this contract."""
    if row["is_spot"]:
        return _decode_definition(row["definition"])[0].underlying
    code: str = row["series"] or row["isin"]
    return code


def _absent_code(registry: Registry, row: dict[str, Any]) -> str:
    """Return the contract's defining code if that is no longer defined, or else an empty one."""
    code = _defining_code(row)
    if row["series"] or row["is_spot"]:
        return "" if code in (registry.series if row["series"] else registry.spots) else code
    by_id = registry.multilegs if row["multileg"] else registry.futures
    return "" if row["isin_id"] in by_id else code


def _is_defined(catalogue: Catalogue, registry: Registry, row: dict[str, Any]) -> bool:
    """Whether the contract is still defined, and what it depends on has been restored."""
    if _absent_code(registry, row):
        return False
    if row["series"]:
        return registry.series[row["series"]].future in catalogue.markets
    if row["multileg"]:
        _, near_id, far_id = _decode_multileg(row["multileg"])
        return near_id in catalogue.markets_by_id and far_id in catalogue.markets_by_id
    return True


def _encode_multileg(instrument: Instrument) -> str:
    if not isinstance(instrument, Multileg):
        return ""
    return msgspec.json.encode((instrument.terms, instrument.near.id, instrument.far.id)).decode()


def _future(row: dict[str, Any]) -> Instrument:
    future, underlying = _decode_definition(row["definition"])
    instrument = Spot(future, underlying) if row["is_spot"] else Instrument(future, underlying)
    if isinstance(instrument, Spot):
        instrument.term, instrument.is_main = row["term"], row["is_main"] == 1
    if row["is_in_delivery"]:
        instrument.begin_delivery()
    instrument.set_valuation(row["step_price"], row["days_left"])
    _restore_limits(instrument, row)
    return instrument


def _multileg_market(catalogue: Catalogue, row: dict[str, Any]) -> Market:
    terms, near_id, far_id = _decode_multileg(row["multileg"])
    near, far = catalogue.markets_by_id[near_id], catalogue.markets_by_id[far_id]
    multileg = Multileg(terms, near.instrument, far.instrument)
    multileg.step_price = row["step_price"]
    _restore_limits(multileg, row)
    market = _market(multileg, row)
    market.set_legs(near, far, multileg)
    return market


def _restore_limits(instrument: Instrument, row: dict[str, Any]) -> None:
    instrument.limit = row["limit"]
    instrument.buy_deposit = row["buy_deposit"]
    instrument.sell_deposit = row["sell_deposit"]


def _market(instrument: Instrument, row: dict[str, Any]) -> Market:
    instrument.opening_price = row["opening_price"]
    instrument.settlement_price = row["settlement_price"]
    instrument.intraday_step_price = row["intraday_step_price"]
    market = Market(instrument)
    market.listed_ns = row["listed"]
    market.next_settlement_price = row["next_settlement_price"]
    market.first_evening_session = row["first_evening_session"]
    market.pressed_since_ns = row["pressed_since"] or 0
    market.is_warned = row["is_warned"] == 1
    market.halted_until_ns = row["halted_until"] or 0
    market.extensions = row["extensions"]
    return market
