"""The bond tables against the definitions in force, of which they are only a copy."""

from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any, TypeAlias

from p2d.audit.findings import Finding, Kind, field_mismatches, mismatch
from p2d.audit.state import State
from p2d.scheme.definitions import BondDefinition, Definitions
from p2d.scheme.streams import FUTINFO
from p2d.scheme.units import MOSCOW, to_datetime, to_ns

_Row: TypeAlias = dict[str, Any]


def check(state: State) -> Iterator[Finding]:
    if state.start is not None:
        for name, rows in _tables(state.start.definitions).items():
            yield from _check_table(state, name, rows)


def _tables(definitions: Definitions) -> dict[str, list[_Row]]:
    bonds = definitions.bonds
    ids = {future.isin: future.isin_id for future in definitions.futures}
    payments = [
        ({"bond_id": bond.bond_id, "date": _midnight_ns(payment.day)}, payment)
        for bond in bonds
        for payment in bond.payments
    ]
    return {
        "fut_bond_registry": [_registered(bond) for bond in bonds],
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


def _registered(bond: BondDefinition) -> _Row:
    return {
        "bond_id": bond.bond_id,
        "small_name": bond.ticker,
        "short_isin": bond.issue,
        "name": bond.name,
        "date_redempt": _midnight_ns(bond.maturity),
        "nominal": bond.face_value,
        "year_base": bond.year_base,
    }


def _check_table(state: State, name: str, rows: list[_Row]) -> Iterator[Finding]:
    table = FUTINFO[name]
    live = state.named_rows(f"SELECT * FROM {table.sql_name} WHERE replAct = 0")
    due, shown = ({_label(table.key, row): row for row in each} for each in (rows, live))
    for label in sorted(due.keys() | shown.keys()):
        subject = f"{label} in {name}, against the definitions"
        if label in due and label in shown:
            yield from field_mismatches(Kind.REFERENCE, subject, due[label], shown[label])
        else:
            counts = int(label in due), int(label in shown)
            yield mismatch(Kind.REFERENCE, f"rows of {subject}", *counts)


def _label(key: tuple[str, ...], row: _Row) -> str:
    """Such as `bond_id 1, date 2030-05-15 00:00`."""
    return ", ".join(
        f"date {to_datetime(row[name] or 0):%F %R}" if name == "date" else f"{name} {row[name]}"
        for name in key
    )


def _midnight_ns(day: date) -> int:
    return to_ns(datetime.combine(day, time(), MOSCOW))
