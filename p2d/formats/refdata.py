"""The files of refdata/: instruments, accounts, logins, calendar and password hashes."""

import os
import re
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Final, NamedTuple, TypeVar

import argon2

from p2d.formats import instruments, logins, series
from p2d.formats.errors import FileError
from p2d.formats.sheets import (
    ACCOUNT_PARTS,
    Columns,
    Line,
    number_cell,
    read_sheet,
    write_sheet,
    yes_or_no,
)
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    MAX_MONEY,
    OWN_BROKER,
    AccountDefinition,
    Definitions,
    FutureDefinition,
    SeriesDefinition,
)
from p2d.scheme.units import MONEY_PLACES

T = TypeVar("T")

# Each file's required columns, then its optional ones.
ACCOUNTS: Final = ("code",), ("name", "tax_number", "rts_code", "opening_money")
_CALENDAR: Final = ("date", "trading"), ()
_PASSWORDS: Final = ("login", "hash"), ()


class _CalendarDay(NamedTuple):
    day: date
    is_trading: bool


def read_definitions(folder: Path) -> Definitions:
    underlyings = _unique(
        read_sheet(folder / "underlyings.csv", *instruments.UNDERLYINGS),
        instruments.read_underlying,
        code_vcb="code",
    )
    by_code = {underlying.code: underlying for underlying in underlyings}
    futures = _unique(
        read_sheet(folder / "futures.csv", *instruments.FUTURES),
        lambda line: instruments.read_future(line, by_code),
        isin="isin",
        isin_id="isin_id",
    )
    account_lines = _read_with_accounts(folder / "accounts.csv", ACCOUNTS)
    code_by_line = account_codes(account_lines)
    codes = set(code_by_line.values())
    accounts = _unique(
        account_lines,
        lambda line: read_account(line, code_by_line[line], codes),
        code="code",
        rts_code="rts_code",
    )
    login_lines = _read_with_accounts(folder / "logins.csv", logins.LOGINS)
    users = _unique(login_lines, lambda line: logins.read_login(line, codes), login="name")
    logins.check_masters(login_lines, users)
    calendar = _read_calendar(folder / "calendar.csv")
    return Definitions(
        underlyings=underlyings,
        futures=futures,
        series=_read_series(folder / "series.csv", futures),
        accounts=accounts,
        logins=users,
        holidays=frozenset(day for day, is_trading in calendar if not is_trading),
        extra_trading_days=frozenset(day for day, is_trading in calendar if is_trading),
    )


def read_password_hashes(folder: Path, definitions: Definitions) -> dict[str, str]:
    """A hash whose login is no longer defined is left out."""
    names = {login.name for login in definitions.logins}
    hashes = {}
    for line in read_sheet(folder / "passwords.csv", *_PASSWORDS):
        login, stored = line.text("login", 20), line.text("hash", 1000)
        try:
            argon2.extract_parameters(stored)
        except argon2.exceptions.InvalidHashError:
            raise line.error("not an argon2 hash; set it with `p2d admin password`") from None
        if login in hashes:
            raise line.error(f"login {login} already has a password")
        if login in names:
            hashes[login] = stored
    return hashes


def read_blocked(folder: Path) -> set[str]:
    """The logins that logins.csv blocks, whatever else is wrong in it or in the other files."""
    names = set()
    for line in _read_with_accounts(folder / "logins.csv", logins.LOGINS):
        with suppress(FileError):
            if line.flag("blocked", "no"):
                names.add(line.text("login", 1000))
    return names


def write_block(folder: Path, name: str) -> bool:
    """Set one cell of logins.csv, and judge no other. Return whether it had to change."""
    path = folder / "logins.csv"
    rows = [line.as_written() for line in _read_with_accounts(path, logins.LOGINS)]
    own = [row for row in rows if row["login"] == name]
    if not own:
        raise FileError(path, None, f"there is no login {name!r}")
    if name in read_blocked(folder):
        return False
    for row in own:
        row["blocked"] = yes_or_no(True)
    header = list(own[0])
    cells = ([row.get(column, "") for column in header] for row in rows)
    write_sheet(path.resolve(), header, cells, mode=None)
    return True


def write_password_hashes(folder: Path, hashes: Mapping[str, str]) -> None:
    write_sheet(folder / "passwords.csv", _PASSWORDS[0], hashes.items(), mode=0o600)


def write_definitions(folder: Path, definitions: Definitions) -> None:
    underlyings = map(instruments.underlying_row, definitions.underlyings)
    for name, (required, optional), rows in (
        ("underlyings", instruments.UNDERLYINGS, underlyings),
        ("futures", instruments.FUTURES, map(instruments.future_row, definitions.futures)),
        ("series", series.SERIES, map(series.series_row, definitions.series)),
        ("accounts", ACCOUNTS, map(account_row, definitions.accounts)),
        ("logins", logins.LOGINS, map(logins.login_row, definitions.logins)),
        ("calendar", _CALENDAR, _calendar_rows(definitions)),
    ):
        write_sheet(folder / f"{name}.csv", (*required, *optional), rows)


def _unique(lines: list[Line], parse: Callable[[Line], T], **columns: str) -> tuple[T, ...]:
    """`columns` are those whose values may not repeat, each with the attribute that it fills."""
    seen: dict[tuple[str, Hashable], int] = {}
    parsed = []
    for line in lines:
        parsed.append(parse(line))
        for column, attribute in columns.items():
            value = getattr(parsed[-1], attribute)
            first = seen.setdefault((column, value), line.line_number)
            if value and first != line.line_number:
                raise line.error(f"{column} {value} is already defined", first)
    return tuple(parsed)


def _read_series(path: Path, futures: Sequence[FutureDefinition]) -> tuple[SeriesDefinition, ...]:
    lines = read_sheet(path, *series.SERIES) if os.path.lexists(path) else []
    by_isin = {future.isin: future for future in futures}
    return _unique(lines, lambda line: series.read_series(line, by_isin), series="code")


def _read_calendar(path: Path) -> tuple[_CalendarDay, ...]:
    # A broken link is an error, and not a year without holidays.
    lines = read_sheet(path, *_CALENDAR) if os.path.lexists(path) else []
    return _unique(
        lines, lambda line: _CalendarDay(line.day("date"), line.flag("trading")), date="day"
    )


def _calendar_rows(definitions: Definitions) -> list[tuple[object, ...]]:
    days = sorted(definitions.holidays | definitions.extra_trading_days)
    return [(day, yes_or_no(day not in definitions.holidays)) for day in days]


def _read_with_accounts(path: Path, columns: Columns) -> list[Line]:
    required, optional = columns
    return read_sheet(path, required, (*optional, *ACCOUNT_PARTS))


def _parent(code: str) -> str:
    return code[: BROKER_CODE_LENGTH if len(code) == CLIENT_CODE_LENGTH else FIRM_CODE_LENGTH]


def account_codes(lines: Sequence[Line], known: Iterable[str] = ()) -> dict[Line, str]:
    """A code that lost its zeros is known by its parent, so the shortest are read first."""
    codes: dict[Line, str] = {}
    seen = set(known)

    def fits(code: str) -> bool:
        return len(code) == FIRM_CODE_LENGTH or _parent(code) in seen

    def order(line: Line) -> tuple[bool, int]:
        column = "code" if line.has("code") else "broker"
        return line.may_lack_zeros(column), len(line.text(column, 1000, ""))

    for line in sorted(lines, key=order):
        codes[line] = line.account("code", fits)
        seen.add(codes[line])
    return codes


def read_account(line: Line, code: str, codes: Container[str]) -> AccountDefinition:
    parent = _parent(code)
    if parent not in codes:
        raise line.error(f"{code} belongs to {parent}, which is not defined")
    if code[BROKER_CODE_LENGTH:] == "000":
        raise line.error(f"client 000 stands for the broker {parent} itself; choose another code")
    tax_number = line.text("tax_number", 50, "")
    # Rounded like this, different people would share a number, and so could not trade together.
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", tax_number, re.IGNORECASE):
        raise line.error(f"tax_number {tax_number} was rounded by a spreadsheet; format it as text")
    # A Russian tax number has 10 or 12 digits, and begins with 0 in nine regions.
    if len(tax_number) in (9, 11) and line.may_lack_zeros("tax_number"):
        options = f"'0{tax_number} or '{tax_number}"
        raise line.error(f"tax_number {tax_number} may have lost a leading zero; write {options}")
    if len(code) == FIRM_CODE_LENGTH and line.has("opening_money"):
        own = code + OWN_BROKER
        raise line.error(f"a clearing firm has no opening_money; give it to its own broker, {own}")
    return AccountDefinition(
        code=code,
        name=line.text("name", 200, ""),
        tax_number=tax_number,
        rts_code=line.code("rts_code", r"\w{1,7}", "up to 7 letters and digits", ""),
        opening_money=line.optional_number("opening_money", MONEY_PLACES, 0, MAX_MONEY),
    )


def account_row(account: AccountDefinition) -> tuple[object, ...]:
    money = number_cell(account.opening_money, MONEY_PLACES)
    return (account.code, account.name, account.tax_number, account.rts_code, money)
