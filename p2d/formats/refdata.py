"""The files of refdata/: underlyings, futures, accounts, logins and password hashes."""

import re
from collections.abc import Callable, Container, Hashable, Mapping
from pathlib import Path
from typing import Final, TypeVar

import argon2

from p2d.formats.sheets import Line, read_sheet, write_sheet
from p2d.scheme.access import Right
from p2d.scheme.definitions import (
    BOOK_DEPTHS,
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    AccountDefinition,
    Definitions,
    FutureDefinition,
    LoginDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import MAX_I4, MAX_PRICE, MONEY_PLACES, PRICE_PLACES, to_text

T = TypeVar("T")

# Each file's required columns, then its optional ones.
_UNDERLYINGS: Final = ("code_vcb",), ("name", "section", "exchange_fee", "clearing_fee")
_FUTURES: Final = (
    ("isin", "isin_id", "code_vcb", "min_step", "step_price", "settlement_price", "last_day"),
    ("limit", "deposit", "lot_volume", "short_isin", "name"),
)
_ACCOUNTS: Final = ("code",), ("name", "tax_number", "rts_code")
_LOGINS: Final = ("login",), ("account", "rights", "depth")
_PASSWORDS: Final = ("login", "hash"), ()

_THE_EXCHANGE: Final = "*"
_MAX_FEE: Final = 10**10  # kopecks; times the largest order, it still fits 64 bits
_MAX_DEPOSIT: Final = 10**16 - 1
_SYMBOL: Final = r"[A-Za-z0-9][!-~]{0,24}", "up to 25 ASCII characters without spaces"
_ACCOUNT_CODE: Final = r"[A-Za-z0-9]{2}([A-Za-z0-9]{2}([A-Za-z0-9]{3})?)?"


def read_definitions(folder: Path) -> Definitions:
    underlyings = _unique(
        read_sheet(folder / "underlyings.csv", *_UNDERLYINGS), _underlying, code_vcb="code"
    )
    underlying_codes = {underlying.code for underlying in underlyings}
    futures = _unique(
        read_sheet(folder / "futures.csv", *_FUTURES),
        lambda line: _future(line, underlying_codes),
        isin="isin",
        isin_id="isin_id",
    )
    account_lines = read_sheet(folder / "accounts.csv", *_ACCOUNTS)
    codes = {_account_code(line) for line in account_lines}
    accounts = _unique(
        account_lines, lambda line: _account(line, codes), code="code", rts_code="rts_code"
    )
    login_lines = read_sheet(folder / "logins.csv", *_LOGINS)
    logins = _unique(login_lines, lambda line: _login(line, codes), login="name")
    return Definitions(underlyings=underlyings, futures=futures, accounts=accounts, logins=logins)


def read_password_hashes(folder: Path, definitions: Definitions) -> dict[str, str]:
    """A hash whose login is no longer defined is left out."""
    logins = {login.name for login in definitions.logins}
    hashes = {}
    for line in read_sheet(folder / "passwords.csv", *_PASSWORDS):
        login, stored = line.text("login", 20), line.text("hash", 1000)
        try:
            argon2.extract_parameters(stored)
        except argon2.exceptions.InvalidHashError:
            raise line.error("not an argon2 hash; set it with `p2d admin password`") from None
        if login in hashes:
            raise line.error(f"login {login} already has a password")
        if login in logins:
            hashes[login] = stored
    return hashes


def write_password_hashes(folder: Path, hashes: Mapping[str, str]) -> None:
    write_sheet(folder / "passwords.csv", _PASSWORDS[0], hashes.items(), mode=0o600)


def write_definitions(folder: Path, definitions: Definitions) -> None:
    for name, (required, optional), rows in (
        ("underlyings", _UNDERLYINGS, map(_underlying_row, definitions.underlyings)),
        ("futures", _FUTURES, map(_future_row, definitions.futures)),
        ("accounts", _ACCOUNTS, map(_account_row, definitions.accounts)),
        ("logins", _LOGINS, map(_login_row, definitions.logins)),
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
                raise line.error(f"{column} {value} is already defined on line {first}")
    return tuple(parsed)


def _underlying(line: Line) -> UnderlyingDefinition:
    code, name = line.code("code_vcb", *_SYMBOL), line.text("name", 75, "")
    # In the other files such a row lacks a required cell.
    if code.lower() == "total" and not name:
        raise line.error("this looks like a row of totals; remove it, or give it a name")
    return UnderlyingDefinition(
        code=code,
        name=name,
        section=line.text("section", 50, ""),
        exchange_fee=line.number("exchange_fee", MONEY_PLACES, 0, _MAX_FEE, "0"),
        clearing_fee=line.number("clearing_fee", MONEY_PLACES, 0, _MAX_FEE, "0"),
    )


def _underlying_row(underlying: UnderlyingDefinition) -> tuple[object, ...]:
    fees = (underlying.exchange_fee, underlying.clearing_fee)
    texts = (underlying.code, underlying.name, underlying.section)
    return (*texts, *(to_text(fee, MONEY_PLACES) for fee in fees))


def _future(line: Line, underlyings: Container[str]) -> FutureDefinition:
    isin = line.code("isin", *_SYMBOL)
    future = FutureDefinition(
        isin=isin,
        isin_id=line.number("isin_id", 0, 1, MAX_I4),
        underlying=line.code("code_vcb", *_SYMBOL),
        min_step=line.number("min_step", PRICE_PLACES, 1, MAX_PRICE),
        step_price=line.number("step_price", PRICE_PLACES, 1, MAX_PRICE),
        settlement_price=line.number("settlement_price", PRICE_PLACES, 1, MAX_PRICE),
        last_day=line.day("last_day"),
        limit=line.number("limit", PRICE_PLACES, 0, MAX_PRICE, "0"),
        deposit=line.number("deposit", MONEY_PLACES, 0, _MAX_DEPOSIT, "0"),
        lot_volume=line.number("lot_volume", 0, 1, MAX_I4, "1"),
        short_isin=line.code("short_isin", *_SYMBOL, default=isin),
        name=line.text("name", 75, ""),
    )
    if future.underlying not in underlyings:
        raise line.error(f"code_vcb {future.underlying} is not in underlyings.csv")
    return future


def _future_row(future: FutureDefinition) -> tuple[object, ...]:
    prices = (future.min_step, future.step_price, future.settlement_price)
    return (
        future.isin,
        future.isin_id,
        future.underlying,
        *(to_text(price, PRICE_PLACES) for price in prices),
        future.last_day,
        to_text(future.limit, PRICE_PLACES),
        to_text(future.deposit, MONEY_PLACES),
        future.lot_volume,
        future.short_isin,
        future.name,
    )


def _account_code(line: Line) -> str:
    return line.code("code", _ACCOUNT_CODE, "2, 4 or 7 letters and digits")


def _account(line: Line, codes: Container[str]) -> AccountDefinition:
    code = _account_code(line)
    parent = code[: BROKER_CODE_LENGTH if len(code) == CLIENT_CODE_LENGTH else FIRM_CODE_LENGTH]
    if parent not in codes:
        raise line.error(f"{code} belongs to {parent}, which is not defined")
    if code[BROKER_CODE_LENGTH:] == "000":
        raise line.error(f"client 000 stands for the broker {parent} itself; choose another code")
    tax_number = line.text("tax_number", 50, "")
    # Rounded like this, different people would share a number, and so could not trade together.
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", tax_number, re.IGNORECASE):
        raise line.error(f"tax_number {tax_number} was rounded by a spreadsheet; format it as text")
    return AccountDefinition(
        code=code,
        name=line.text("name", 200, ""),
        tax_number=tax_number,
        rts_code=line.code("rts_code", r"\w{1,7}", "up to 7 letters and digits", ""),
    )


def _account_row(account: AccountDefinition) -> tuple[object, ...]:
    return (account.code, account.name, account.tax_number, account.rts_code)


def _login(line: Line, codes: Container[str]) -> LoginDefinition:
    name = line.code("login", r"\w[\w.-]{0,19}", "up to 20 letters, digits and _ . -")
    account = line.text("account", 100, "")
    if account not in ("", _THE_EXCHANGE) and account not in codes:
        raise line.error(f"account {account!r} is not in accounts.csv")
    known = {right.value: right for right in Right}
    rights = line.text("rights", 200, "").split()
    for right in rights:
        if right not in known:
            raise line.error(f"unknown right {right!r}; the rights are {', '.join(known)}")
    if Right.TRADE.value in rights and account in ("", _THE_EXCHANGE):
        raise line.error("a login that trades needs a clearing firm, a broker or a client")
    depth = line.number("depth", 0, 0, MAX_I4, str(BOOK_DEPTHS[-1]))
    if depth not in (0, *BOOK_DEPTHS):
        raise line.error(f"depth must be 0, 5, 20 or 50, not {depth}")
    return LoginDefinition(
        name=name,
        scope="" if account == _THE_EXCHANGE else account or None,
        rights=frozenset(known[right] for right in rights),
        depth=depth,
    )


def _login_row(login: LoginDefinition) -> tuple[object, ...]:
    account = _THE_EXCHANGE if login.scope == "" else login.scope or ""
    rights = " ".join(right.value for right in Right if right in login.rights)
    return (login.name, account, rights, login.depth)
