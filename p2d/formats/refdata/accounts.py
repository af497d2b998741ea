"""The rows of accounts.csv."""

import re
from collections.abc import Container, Iterable, Sequence
from typing import Final

from p2d.formats.sheets import Columns, Line, number_cell
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    MAX_MONEY,
    OWN_BROKER,
    AccountDefinition,
)
from p2d.scheme.units import MONEY_PLACES

UNLIMITED: Final = "unlimited"
ACCOUNTS: Final = Columns(
    required=("code",), optional=("name", "tax_number", "rts_code", "opening_money")
)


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
        return line.may_lack_zeros(column), len(line.text(column, default=""))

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
    is_unlimited = line.says("opening_money", UNLIMITED)
    if is_unlimited and len(code) != CLIENT_CODE_LENGTH:
        raise line.error(f"only a client can be {UNLIMITED}; a broker's opening_money is cash")
    money = (
        None if is_unlimited else line.optional_number("opening_money", MONEY_PLACES, 0, MAX_MONEY)
    )
    return AccountDefinition(
        code=code,
        name=line.text("name", 200, ""),
        tax_number=tax_number,
        rts_code=line.code("rts_code", r"\w{1,7}", "up to 7 letters and digits", ""),
        opening_money=money,
        is_unlimited=is_unlimited,
    )


def account_row(account: AccountDefinition) -> tuple[object, ...]:
    money = UNLIMITED if account.is_unlimited else number_cell(account.opening_money, MONEY_PLACES)
    return (account.code, account.name, account.tax_number, account.rts_code, money)
