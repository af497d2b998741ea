"""The definitions in refdata/, read and written as a whole."""

import os
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Final, NamedTuple, TypeVar

from msgspec.structs import replace

from p2d.formats.refdata import (
    accounts,
    bonds,
    instruments,
    logins,
    multilegs,
    obligations,
    removals,
    series,
    spots,
)
from p2d.formats.sheets import (
    Columns,
    Line,
    check_is_first,
    read_sheet,
    write_sheet,
    yes_or_no,
)
from p2d.scheme.definitions import BondDefinition, Definitions, ObligationDefinition, Removal

T = TypeVar("T")

_CALENDAR: Final = Columns(required=("date", "trading"))


class _CalendarDay(NamedTuple):
    day: date
    is_trading: bool


def read_definitions(folder: Path) -> Definitions:
    definitions = _with_members(folder, _read_instruments(folder))
    calendar = _unique(
        _read_optional(folder / "calendar.csv", _CALENDAR),
        lambda line: _CalendarDay(line.day("date"), line.flag("trading")),
        date="day",
    )
    return replace(
        definitions,
        obligations=_read_obligations(folder / "obligations.csv", definitions),
        bonds=_read_bonds(folder, definitions),
        removals=read_removals(folder),
        holidays=frozenset(day for day, is_trading in calendar if not is_trading),
        extra_trading_days=frozenset(day for day, is_trading in calendar if is_trading),
    )


def read_removals(folder: Path) -> tuple[Removal, ...]:
    lines = _read_optional(folder / "removed.csv", removals.REMOVED)
    return tuple(map(removals.read_removal, lines))


def write_definitions(folder: Path, definitions: Definitions) -> None:
    underlyings = map(instruments.underlying_row, definitions.underlyings)
    agreements = map(obligations.obligation_row, definitions.obligations)
    for name, columns, rows in (
        ("underlyings", instruments.UNDERLYINGS, underlyings),
        ("futures", instruments.FUTURES, map(instruments.future_row, definitions.futures)),
        ("series", series.SERIES, map(series.series_row, definitions.series)),
        ("spots", spots.SPOTS, map(spots.spot_row, definitions.spots)),
        ("multilegs", multilegs.MULTILEGS, map(multilegs.multileg_row, definitions.multilegs)),
        ("bonds", bonds.BONDS, map(bonds.bond_row, definitions.bonds)),
        ("bond_payments", bonds.PAYMENTS, bonds.payment_rows(definitions.bonds)),
        ("bond_conversions", bonds.CONVERSIONS, bonds.conversion_rows(definitions.bonds)),
        ("accounts", accounts.ACCOUNTS, map(accounts.account_row, definitions.accounts)),
        ("logins", logins.LOGINS, map(logins.login_row, definitions.logins)),
        ("obligations", obligations.OBLIGATIONS, agreements),
        ("calendar", _CALENDAR, _calendar_rows(definitions)),
    ):
        write_sheet(folder / f"{name}.csv", columns.names, rows)
    if definitions.removals or (folder / "removed.csv").exists():
        rows = map(removals.removal_row, definitions.removals)
        write_sheet(folder / "removed.csv", removals.REMOVED.names, rows)


def _read_instruments(folder: Path) -> Definitions:
    underlying_lines = read_sheet(folder / "underlyings.csv", instruments.UNDERLYINGS)
    underlyings = _unique(underlying_lines, instruments.read_underlying, code_vcb="code")
    by_code = {underlying.code: underlying for underlying in underlyings}
    future_lines = read_sheet(folder / "futures.csv", instruments.FUTURES)
    futures = _unique(
        future_lines,
        lambda line: instruments.read_future(line, by_code),
        isin="isin",
        isin_id="isin_id",
    )
    by_isin = {future.isin: future for future in futures}
    markets = spots.read_spots(_read_optional(folder / "spots.csv", spots.SPOTS), by_code)
    for line, underlying in zip(underlying_lines, underlyings, strict=True):
        spots.check_underlying(line, underlying, markets)
    for line, future in zip(future_lines, futures, strict=True):
        spots.check_future(line, future, by_code[future.underlying], markets)
    return Definitions(
        underlyings=underlyings,
        futures=futures,
        series=_unique(
            _read_optional(folder / "series.csv", series.SERIES),
            lambda line: series.read_series(line, by_isin),
            series="code",
        ),
        spots=tuple(markets.values()),
        multilegs=_unique(
            _read_optional(folder / "multilegs.csv", multilegs.MULTILEGS),
            lambda line: multilegs.read_multileg(line, by_isin, markets),
            isin="isin",
            isin_id="isin_id",
        ),
    )


def _with_members(folder: Path, definitions: Definitions) -> Definitions:
    account_lines = read_sheet(folder / "accounts.csv", accounts.ACCOUNTS.with_account_parts())
    code_by_line = accounts.account_codes(account_lines)
    codes = set(code_by_line.values())
    members = _unique(
        account_lines,
        lambda line: accounts.read_account(line, code_by_line[line], codes),
        code="code",
        rts_code="rts_code",
    )
    login_lines = read_sheet(folder / "logins.csv", logins.LOGINS.with_account_parts())
    users = _unique(login_lines, lambda line: logins.read_login(line, codes), login="name")
    logins.check_masters(login_lines, users)
    return replace(definitions, accounts=members, logins=users)


def _read_obligations(path: Path, definitions: Definitions) -> tuple[ObligationDefinition, ...]:
    lines = _read_optional(path, obligations.OBLIGATIONS.with_account_parts())
    return obligations.read_obligations(lines, definitions)


def _read_bonds(folder: Path, definitions: Definitions) -> tuple[BondDefinition, ...]:
    lines = _read_optional(folder / "bonds.csv", bonds.BONDS)
    return bonds.with_details(
        _unique(lines, bonds.read_bond, bond_id="bond_id", ticker="ticker"),
        _read_optional(folder / "bond_payments.csv", bonds.PAYMENTS),
        _read_optional(folder / "bond_conversions.csv", bonds.CONVERSIONS),
        {future.isin for future in definitions.futures},
    )


def _unique(lines: list[Line], parse: Callable[[Line], T], **columns: str) -> tuple[T, ...]:
    """`columns` are those whose values may not repeat, each with the attribute that it fills."""
    seen: dict[str, int] = {}
    parsed = []
    for line in lines:
        parsed.append(parse(line))
        for column, attribute in columns.items():
            if value := getattr(parsed[-1], attribute):
                check_is_first(line, f"{column} {value}", seen)
    return tuple(parsed)


def _calendar_rows(definitions: Definitions) -> list[tuple[object, ...]]:
    days = sorted(definitions.holidays | definitions.extra_trading_days)
    return [(day, yes_or_no(day not in definitions.holidays)) for day in days]


def _read_optional(path: Path, columns: Columns) -> list[Line]:
    # A broken link is an error, and not a year without holidays or a market without options.
    return read_sheet(path, columns) if os.path.lexists(path) else []
