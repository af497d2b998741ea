"""The definitions in refdata/, read and written as a whole.

The files refer to each other, so they are read in order: instruments, then accounts and logins,
then whatever names those. The first fault is raised with its file and line. The rows of three small
tables are read here too: the calendar, market makers' obligations, and removed.csv, which the
commands that remove something write.
"""

import os
from collections.abc import Callable, Container, Iterable
from datetime import date
from pathlib import Path
from typing import Final, NamedTuple, TypeVar, cast, get_args

from msgspec.structs import replace

from p2d.formats.refdata import bonds, instruments, members, tariffs
from p2d.formats.refdata.instruments import MAX_STRIKES_EACH_SIDE
from p2d.formats.sheets import (
    Columns,
    SheetLine,
    check_is_first,
    number_cell,
    read_sheet,
    write_sheet,
    yes_or_no,
)
from p2d.scheme.definitions import (
    CLIENT_CODE_LENGTH,
    BondDefinition,
    Definitions,
    ObligationDefinition,
    Removal,
    RemovalKind,
)
from p2d.scheme.units import MAX_I4, MAX_PRICE, PRICE_PLACES

T = TypeVar("T")

_CALENDAR: Final = Columns(required=("date", "trading"))


class _CalendarDay(NamedTuple):
    """A row of calendar.csv: a holiday, or an extra trading day."""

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
    lines = _read_optional(folder / "removed.csv", _REMOVED)
    return tuple(map(_read_removal, lines))


def write_definitions(folder: Path, definitions: Definitions) -> None:
    underlyings = map(instruments.underlying_row, definitions.underlyings)
    agreements = map(obligation_row, definitions.obligations)
    for name, columns, rows in (
        ("underlyings", instruments.UNDERLYINGS, underlyings),
        ("futures", instruments.FUTURES, map(instruments.future_row, definitions.futures)),
        ("series", instruments.SERIES, map(instruments.series_row, definitions.series)),
        ("spots", instruments.SPOTS, map(instruments.spot_row, definitions.spots)),
        ("multilegs", instruments.MULTILEGS, map(instruments.multileg_row, definitions.multilegs)),
        ("bonds", bonds.BONDS, map(bonds.bond_row, definitions.bonds)),
        ("bond_payments", bonds.PAYMENTS, bonds.payment_rows(definitions.bonds)),
        ("bond_conversions", bonds.CONVERSIONS, bonds.conversion_rows(definitions.bonds)),
        ("accounts", members.ACCOUNTS, map(members.account_row, definitions.accounts)),
        ("logins", members.LOGINS, map(members.login_row, definitions.logins)),
        ("obligations", OBLIGATIONS, agreements),
        ("tariffs", tariffs.TARIFFS, map(tariffs.tariff_row, definitions.tariffs)),
        ("calendar", _CALENDAR, _calendar_rows(definitions)),
    ):
        write_sheet(folder / f"{name}.csv", columns.names, rows)
    if definitions.removals or (folder / "removed.csv").exists():
        rows = map(_removal_row, definitions.removals)
        write_sheet(folder / "removed.csv", _REMOVED.names, rows)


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
    markets = instruments.read_spots(
        _read_optional(folder / "spots.csv", instruments.SPOTS), by_code
    )
    for line, underlying in zip(underlying_lines, underlyings, strict=True):
        instruments.check_underlying(line, underlying, markets)
    for line, future in zip(future_lines, futures, strict=True):
        instruments.check_future(line, future, by_code[future.underlying], markets)
    return Definitions(
        underlyings=underlyings,
        futures=futures,
        series=_unique(
            _read_optional(folder / "series.csv", instruments.SERIES),
            lambda line: instruments.read_series(line, by_isin),
            series="code",
        ),
        spots=tuple(markets.values()),
        multilegs=_unique(
            _read_optional(folder / "multilegs.csv", instruments.MULTILEGS),
            lambda line: instruments.read_multileg(line, by_isin, markets),
            isin="isin",
            isin_id="isin_id",
        ),
    )


def _with_members(folder: Path, definitions: Definitions) -> Definitions:
    account_lines = read_sheet(folder / "accounts.csv", members.ACCOUNTS.with_account_parts())
    code_by_line = members.account_codes(account_lines)
    codes = set(code_by_line.values())
    defined = _unique(
        account_lines,
        lambda line: members.read_account(line, code_by_line[line], codes),
        code="code",
        rts_code="rts_code",
    )
    login_lines = read_sheet(folder / "logins.csv", members.LOGINS.with_account_parts())
    users = _unique(login_lines, lambda line: members.read_login(line, codes), login="name")
    members.check_masters(login_lines, users)
    definitions = replace(definitions, accounts=defined, logins=users)
    tariff_lines = _read_optional(folder / "tariffs.csv", tariffs.TARIFFS.with_account_parts())
    definitions = replace(definitions, tariffs=tariffs.read_tariffs(tariff_lines, definitions))
    tariffs.check_groups(account_lines, definitions)
    return definitions


def _read_obligations(path: Path, definitions: Definitions) -> tuple[ObligationDefinition, ...]:
    lines = _read_optional(path, OBLIGATIONS.with_account_parts())
    return read_obligations(lines, definitions)


def _read_bonds(folder: Path, definitions: Definitions) -> tuple[BondDefinition, ...]:
    lines = _read_optional(folder / "bonds.csv", bonds.BONDS)
    return bonds.with_details(
        _unique(lines, bonds.read_bond, bond_id="bond_id", ticker="ticker"),
        _read_optional(folder / "bond_payments.csv", bonds.PAYMENTS),
        _read_optional(folder / "bond_conversions.csv", bonds.CONVERSIONS),
        {future.isin for future in definitions.futures},
    )


def _unique(
    lines: list[SheetLine], parse: Callable[[SheetLine], T], **columns: str
) -> tuple[T, ...]:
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


def _read_optional(path: Path, columns: Columns) -> list[SheetLine]:
    # A broken link is an error, and not a year without holidays or a market without options.
    return read_sheet(path, columns) if os.path.lexists(path) else []


OBLIGATIONS: Final = Columns(
    required=("agmt_id", "account", "instrument", "spread", "amount"),
    optional=("strikes_each_side",),
)

_MAX_AMOUNT: Final = 10**7  # that of the largest order


def read_obligations(
    lines: Iterable[SheetLine], known: Definitions
) -> tuple[ObligationDefinition, ...]:
    clients = {each.code for each in known.accounts if len(each.code) == CLIENT_CODE_LENGTH}
    futures, series = {each.isin for each in known.futures}, {each.code for each in known.series}
    obligations = []
    seen: dict[str, int] = {}
    for line in lines:
        new = _read_obligation(line, clients)
        if new.instrument not in futures and new.instrument not in series:
            cause = "is neither in futures.csv nor the code of a series in series.csv"
            raise line.error(f"instrument {new.instrument} {cause}")
        if new.strikes_each_side and new.instrument not in series:
            raise line.error(f"strikes_each_side is for a series, and {new.instrument} is a future")
        check_is_first(line, f"agmt_id {new.agreement} of {new.account} in {new.instrument}", seen)
        obligations.append(new)
    return tuple(obligations)


def obligation_row(obligation: ObligationDefinition) -> tuple[object, ...]:
    return (
        obligation.agreement,
        obligation.account,
        obligation.instrument,
        number_cell(obligation.spread, PRICE_PLACES),
        obligation.amount,
        obligation.strikes_each_side or "",
    )


def _read_obligation(line: SheetLine, clients: Container[str]) -> ObligationDefinition:
    account = line.account("account", clients.__contains__)
    if account not in clients:
        raise line.error(f"account {account} is not a client in accounts.csv")
    return ObligationDefinition(
        agreement=line.number("agmt_id", 0, 1, MAX_I4),
        account=account,
        instrument=line.text("instrument"),
        spread=line.number("spread", PRICE_PLACES, 1, MAX_PRICE),
        amount=line.number("amount", 0, 1, _MAX_AMOUNT),
        strikes_each_side=line.number("strikes_each_side", 0, 0, MAX_STRIKES_EACH_SIDE, "0"),
    )


_REMOVED: Final = Columns(required=("kind", "code"), optional=("times",))


def _read_removal(line: SheetLine) -> Removal:
    kind = line.text("kind").lower()
    if kind not in get_args(RemovalKind):
        raise line.error(f"kind must be account, login or instrument, not {kind!r}")
    times = line.number("times", 0, 1, MAX_I4, "1")
    return Removal(cast(RemovalKind, kind), line.text("code", 50), times)


def _removal_row(removal: Removal) -> tuple[object, ...]:
    return (removal.kind, removal.code, removal.times)
