"""Reference data, checked against the definitions in force and against its own history.

Expiry days and the bond tables follow from the definitions. An index's range follows from its log.
Two more rules hold over time: an instrument keeps its identity while anyone holds it, and nothing
that was set for a removed account passes to the next owner of its code.
"""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Final

from p2d.audit.findings import Finding, Topic, field_mismatches, mismatch
from p2d.audit.state import ListingRecord, Listings, NamedRow, State
from p2d.scheme.definitions import BondDefinition, Definitions
from p2d.scheme.inputs import Start
from p2d.scheme.streams import FUTINFO
from p2d.scheme.units import MOSCOW, to_datetime, to_ns

_DAY: Final = timedelta(days=1)
_FRIDAY: Final = 4

_LISTED: Final = """
    SELECT isin_id, d_pg, inst_term FROM futinfo_fut_sess_contents
    WHERE sess_id = :session AND replAct = 0
    UNION ALL SELECT isin_id, d_pg, 0 FROM optinfo_opt_sess_contents
    WHERE sess_id = :session AND replAct = 0
"""


class _ExpiryCalendar:
    """The trading calendar of the definitions in force, seen from the session's day."""

    def __init__(self, start: Start, today: date) -> None:
        self._definitions = start.definitions
        self._has_schedule = start.schedule.main is not None
        self._today = today
        self._last_days = {each.isin_id: each.last_day for each in start.definitions.futures}

    def expiry(self, listing: ListingRecord) -> date:
        """A contract ends on the last trading day that is not after its own or its future's.

        A future's last day counts as it is defined now, even if its other new terms are waiting.
        """
        if listing.is_in_delivery:
            return self._today
        day = self._last_days.get(listing.future_id, listing.last_day)
        if listing.is_option:
            day = min(day, listing.last_day)
        if not self._has_schedule:
            return day
        while day > self._today and not self._is_trading_day(day):
            day -= _DAY
        return max(day, self._today)

    def term(self, spot: ListingRecord) -> int:
        """Return the trading days until it settles. Without a schedule, each session is one."""
        if not self._has_schedule:
            return spot.term if spot.last_day > self._today else 0
        ahead = range(1, (spot.last_day - self._today).days + 1)
        return sum(self._is_trading_day(self._today + count * _DAY) for count in ahead)

    def _is_trading_day(self, day: date) -> bool:
        if day in self._definitions.extra_trading_days:
            return True
        return day.weekday() <= _FRIDAY and day not in self._definitions.holidays


def check_expiry_days(state: State, start: Start, listings: Listings) -> Iterator[Finding]:
    """Check `d_pg` and `inst_term` against the calendar."""
    calendar = _ExpiryCalendar(start, to_datetime(state.day).date())
    for isin_id, d_pg, term in state.rows(_LISTED):
        listing = listings.get(isin_id)
        if listing is None:
            yield Finding(Topic.REFERENCE, f"{state.isin(isin_id)} is not whole in p2d_contracts")
            continue
        parts = [listings[leg] for leg, _ in listing.legs] or [listing]
        due, shown = min(map(calendar.expiry, parts)), to_datetime(d_pg or 0).date()
        subject = f"of {listing.isin}, against the calendar"
        if due != shown:
            yield mismatch(Topic.REFERENCE, f"d_pg {subject}", due, shown)
        if listing.is_spot and calendar.term(listing) != term:
            yield mismatch(Topic.REFERENCE, f"inst_term {subject}", calendar.term(listing), term)


_IDENTITY: Final = ("code_vcb", "lot_volume", "is_percent", "is_spot")
# Each main clearing's terms, in the order of the clearings.
_CLEARED: Final = """
    SELECT sess_id, isin_id, open_interest, code_vcb, lot_volume, is_percent, is_spot, delivery
    FROM p2d_cleared_contracts WHERE replRev > :last_old ORDER BY replRev
"""
_IN_FORCE: Final = """
    SELECT isin_id, definition ->> '$[1].code' AS code_vcb,
        definition ->> '$[0].lot_volume' AS lot_volume,
        definition ->> '$[0].is_percent' AS is_percent, is_spot,
        definition ->> '$[1].delivery' AS delivery
    FROM p2d_contracts WHERE replAct = 0 AND NOT is_expired
"""


def check_identity(state: State, listings: Listings) -> Iterator[Finding]:
    """An instrument that is held across a main clearing must be the same instrument afterwards.

    Format 1 allowed it to change, so only later clearings are looked at.
    """
    for (session, before), (_, after) in pairwise(_terms_by_session(state)):
        for isin_id in sorted(_held(before, listings) & after.keys()):
            # Spot is delivered whatever becomes of its underlying's futures.
            names = _IDENTITY if before[isin_id]["is_spot"] else (*_IDENTITY, "delivery")
            kept = {name: before[isin_id][name] for name in names}
            subject = f"{state.isin(isin_id)}, which was held when session {session} was cleared"
            yield from field_mismatches(Topic.REFERENCE, subject, kept, after[isin_id])


def _terms_by_session(state: State) -> Iterator[tuple[int, dict[int, NamedRow]]]:
    rows = state.named_rows(_CLEARED, last_old=state.last_old_revision)
    for session, cleared in groupby(rows, itemgetter("sess_id")):
        yield session, {row["isin_id"]: row for row in cleared}
    yield state.session, {row["isin_id"]: row for row in state.named_rows(_IN_FORCE)}


def _held(cleared: dict[int, NamedRow], listings: Listings) -> set[int]:
    """Return the instruments that are held, counting an option's future and spot's other dates."""
    held = {isin_id for isin_id, terms in cleared.items() if terms["open_interest"]}
    spots = {cleared[isin_id]["code_vcb"] for isin_id in held if cleared[isin_id]["is_spot"]}
    held |= {listings[isin_id].future_id for isin_id in held & listings.keys()} & cleared.keys()
    return held | {
        key for key, row in cleared.items() if row["is_spot"] and row["code_vcb"] in spots
    }


_ACCOUNT_COLUMNS: Final = {
    "part_part": "client_code",
    "p2d_account_terms": "client_code",
    "p2d_prohibitions": "client_code",
    "p2d_bars": "account",
    "p2d_position_limits": "account",
    "p2d_firms_limits": "client_code",
    "info_client_params": "client_code",
    "info_broker_params": "broker_code",
    "rfs_fineslevel_fines_level": "client_code",
}
# A broker's own rows are under its code with 000.
_INHERITED: Final = """
    WITH removed AS MATERIALIZED (
        SELECT code, replRev FROM p2d_removals WHERE kind = 'account'
        UNION SELECT code || '000', replRev FROM p2d_removals
        WHERE kind = 'account' AND length(code) = 4
    )
    SELECT DISTINCT code FROM removed JOIN {table} AS kept ON kept.{column} = code
    WHERE kept.replAct = 0 AND kept.replID < removed.replRev ORDER BY code
"""


def check_removals(state: State) -> Iterator[Finding]:
    """Nothing that was set for an account before its removal may still be in force for its code."""
    for table, column in _ACCOUNT_COLUMNS.items():
        for (code,) in state.rows(_INHERITED.format(table=table, column=column)):
            yield Finding(Topic.REFERENCE, f"{table} has a row of {code} from before its removal")


def check_bonds(state: State) -> Iterator[Finding]:
    """The bond tables must be a copy of the definitions."""
    if state.start is not None:
        for name, rows in _bond_tables(state.start.definitions).items():
            yield from _check_bond_table(state, name, rows)


def _bond_tables(definitions: Definitions) -> dict[str, list[NamedRow]]:
    bonds = definitions.bonds
    ids = {future.isin: future.isin_id for future in definitions.futures}
    payments = [
        ({"bond_id": bond.bond_id, "date": _midnight_ns(payment.day)}, payment)
        for bond in bonds
        for payment in bond.payments
    ]
    return {
        "fut_bond_registry": [_registry_row(bond) for bond in bonds],
        "fut_bond_isin": [
            {"isin_id": ids.get(isin, 0), "bond_id": bond.bond_id, "coeff_conversion": factor}
            for bond in bonds
            for isin, factor in bond.conversions
        ],
        "fut_bond_nkd": [
            key | {"nkd": each.accrued_interest}
            for key, each in payments
            if each.accrued_interest is not None
        ],
        "fut_bond_nominal": [
            key | {"nominal": each.repayment}
            for key, each in payments
            if each.repayment is not None
        ],
    }


def _registry_row(bond: BondDefinition) -> NamedRow:
    return {
        "bond_id": bond.bond_id,
        "small_name": bond.ticker,
        "short_isin": bond.issue,
        "name": bond.name,
        "date_redempt": _midnight_ns(bond.maturity),
        "nominal": bond.face_value,
        "year_base": bond.year_base,
    }


def _check_bond_table(state: State, name: str, rows: list[NamedRow]) -> Iterator[Finding]:
    table = FUTINFO[name]
    live = state.named_rows(f"SELECT * FROM {table.sql_name} WHERE replAct = 0")
    due, shown = ({_label(table.key, row): row for row in each} for each in (rows, live))
    for label in sorted(due.keys() | shown.keys()):
        subject = f"{label} in {name}, against the definitions"
        if label in due and label in shown:
            yield from field_mismatches(Topic.REFERENCE, subject, due[label], shown[label])
        else:
            counts = int(label in due), int(label in shown)
            yield mismatch(Topic.REFERENCE, f"rows of {subject}", *counts)


def _label(key: tuple[str, ...], row: NamedRow) -> str:
    """Name a row by its key, as in `bond_id 1, date 2030-05-15 00:00`."""
    return ", ".join(
        f"date {to_datetime(row[name] or 0):%F %R}" if name == "date" else f"{name} {row[name]}"
        for name in key
    )


def _midnight_ns(day: date) -> int:
    return to_ns(datetime.combine(day, time(), MOSCOW))


_RANGE_FIELDS: Final = ("open_value", "max_value", "min_value")
_INDEX_LOG: Final = """
    SELECT * FROM rts_indexlog_rts_index_log WHERE replRev >= :first_revision ORDER BY replRev
"""
_INDICES: Final = "SELECT * FROM rts_index_rts_index WHERE replAct = 0"


def check_indices(state: State) -> Iterator[Finding]:
    """Check each index's first, highest and lowest value against the session's log."""
    due: dict[str, NamedRow] = {}
    for row in state.named_rows(_INDEX_LOG):
        name, value = row["name"], row["value"]
        if name not in due or _is_created(row):
            due[name] = dict.fromkeys(_RANGE_FIELDS, value)
        figures = due[name]
        figures["value"] = value
        figures["max_value"] = max(figures["max_value"], value)
        figures["min_value"] = min(figures["min_value"], value)
        subject = f"{name} at revision {row['replRev']} of rts_index_log, against earlier rows"
        yield from field_mismatches(Topic.INDEX, subject, figures, row)
    for row in state.named_rows(_INDICES):
        idle = dict.fromkeys(_RANGE_FIELDS, 0) | {"prev_close_value": row["value"]}
        subject = f"{row['name']} in rts_index, against its log"
        yield from field_mismatches(Topic.INDEX, subject, due.get(row["name"], idle), row)


def _is_created(row: NamedRow) -> bool:
    """A removal leaves no row in the log, so only this shows that an index has begun again."""
    return not row["prev_close_value"] and all(row[name] == row["value"] for name in _RANGE_FIELDS)
