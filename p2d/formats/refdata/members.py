"""The rows of accounts.csv, logins.csv and passwords.csv: who trades, and who may log in.

An account's code begins with its parent's, and a login acts for one account. passwords.csv holds
only hashes, of each login's password and key, and is for the home's owner alone.

Keeping a login out must work even while the rest of refdata/ is wrong. So blocks can be read and
written by themselves, without judging any other cell.
"""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from ipaddress import ip_network
from pathlib import Path
from typing import Final

import argon2

from p2d.formats.errors import FileError
from p2d.formats.sheets import (
    Columns,
    SheetLine,
    check_is_first,
    number_cell,
    read_sheet,
    write_sheet,
    yes_or_no,
)
from p2d.scheme.access import Right, SecretHashes
from p2d.scheme.definitions import (
    BOOK_DEPTHS,
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    DEFAULT_OTHER_RATE,
    FIRM_CODE_LENGTH,
    MAX_GROUP_LENGTH,
    MAX_MONEY,
    OWN_BROKER,
    AccountDefinition,
    LoginDefinition,
)
from p2d.scheme.units import MAX_I4, MONEY_PLACES

UNLIMITED: Final = "unlimited"
ACCOUNTS: Final = Columns(
    required=("code",), optional=("name", "tax_number", "rts_code", "opening_money", "tariff_group")
)


def _parent(code: str) -> str:
    return code[: BROKER_CODE_LENGTH if len(code) == CLIENT_CODE_LENGTH else FIRM_CODE_LENGTH]


def account_codes(lines: Sequence[SheetLine], known: Iterable[str] = ()) -> dict[SheetLine, str]:
    """A code that lost its zeros is known by its parent, so the shortest are read first."""
    codes: dict[SheetLine, str] = {}
    seen = set(known)

    def fits(code: str) -> bool:
        return len(code) == FIRM_CODE_LENGTH or _parent(code) in seen

    def order(line: SheetLine) -> tuple[bool, int]:
        column = "code" if line.has("code") else "broker"
        return line.may_lack_zeros(column), len(line.text(column, default=""))

    for line in sorted(lines, key=order):
        codes[line] = line.account("code", fits)
        seen.add(codes[line])
    return codes


def read_account(line: SheetLine, code: str, codes: Container[str]) -> AccountDefinition:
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
    if line.has("tariff_group") and len(code) != CLIENT_CODE_LENGTH:
        raise line.error(f"only a client has a tariff_group, and {code} is not one")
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
        tariff_group=line.text("tariff_group", MAX_GROUP_LENGTH, ""),
    )


def account_row(account: AccountDefinition) -> tuple[object, ...]:
    money = UNLIMITED if account.is_unlimited else number_cell(account.opening_money, MONEY_PLACES)
    identity = (account.code, account.name, account.tax_number, account.rts_code)
    return (*identity, money, account.tariff_group)


LOGINS: Final = Columns(
    required=("login",),
    optional=(
        *("account", "rights", "depth", "trading_rate", "other_rate", "cancel_on_disconnect"),
        *("master1", "master2", "cancel_on_drop_copy_disconnect", "blocked", "addresses"),
    ),
)

_THE_EXCHANGE: Final = "*"
_NAME: Final = r"\w[\w.-]{0,19}", "up to 20 letters, digits and _ . -"
_MAX_RATE: Final = 1_000_000
# The rights that only some accounts can use, with the longest code of such an account.
_ACCOUNT_RIGHTS: Final = {
    Right.TRADE: (CLIENT_CODE_LENGTH, "trades needs a clearing firm, a broker or a client"),
    Right.LIMITS: (BROKER_CODE_LENGTH, "sets limits needs a clearing firm or a broker"),
    Right.SKIP_MONEY_CHECK: (
        BROKER_CODE_LENGTH,
        "skips the money check needs a clearing firm or a broker",
    ),
    Right.DROP_COPY: (
        CLIENT_CODE_LENGTH,
        "gets a drop copy needs a clearing firm, a broker or a client",
    ),
    Right.TRANSFERS: (FIRM_CODE_LENGTH, "makes transfers needs a clearing firm"),
}


def read_login(line: SheetLine, codes: Container[str]) -> LoginDefinition:
    name = line.code("login", *_NAME)
    account = line.text("account", 100, "")
    if line.is_total("login") and not any(map(line.has, ("account", "broker", "rights"))):
        raise line.error("this looks like a row of totals; remove it, or give it an account")
    if line.may_lack_zeros("account") or line.has("broker") or line.has("client"):
        account = line.account("account", codes.__contains__)
    if account not in ("", _THE_EXCHANGE) and account not in codes:
        raise line.error(f"account {account!r} is not in accounts.csv")
    rights = _rights(line, account)
    depth = line.number("depth", 0, 0, MAX_I4, str(BOOK_DEPTHS[-1]))
    if depth not in (0, *BOOK_DEPTHS):
        raise line.error(f"depth must be 0, 5, 20 or 50, not {depth}")
    return LoginDefinition(
        name=name,
        scope="" if account == _THE_EXCHANGE else account or None,
        rights=rights,
        depth=depth,
        trading_rate=line.number("trading_rate", 0, 0, _MAX_RATE, "0"),
        other_rate=line.number("other_rate", 0, 0, _MAX_RATE, str(DEFAULT_OTHER_RATE)),
        cancels_on_disconnect=line.flag("cancel_on_disconnect", "no"),
        first_master=line.code("master1", *_NAME, ""),
        second_master=line.code("master2", *_NAME, ""),
        cancels_without_master=line.flag("cancel_on_drop_copy_disconnect", "no"),
        is_blocked=line.flag("blocked", "no"),
        addresses=_addresses(line),
    )


def check_masters(lines: Sequence[SheetLine], logins: Sequence[LoginDefinition]) -> None:
    by_name = {login.name: login for login in logins}
    for line, login in zip(lines, logins, strict=True):
        if login.cancels_without_master and not login.masters:
            raise line.error("cancel_on_drop_copy_disconnect needs master1 or master2")
        if len(set(login.masters)) < len(login.masters):
            raise line.error("master1 and master2 are the same login")
        for name in login.masters:
            if fault := _master_fault(login, by_name.get(name)):
                raise line.error(f"its master {name} {fault}")


def login_row(login: LoginDefinition) -> tuple[object, ...]:
    return (
        login.name,
        _THE_EXCHANGE if login.scope == "" else login.scope or "",
        " ".join(right.value for right in Right if right in login.rights),
        login.depth,
        login.trading_rate,
        login.other_rate,
        yes_or_no(login.cancels_on_disconnect),
        login.first_master,
        login.second_master,
        yes_or_no(login.cancels_without_master),
        yes_or_no(login.is_blocked),
        " ".join(login.addresses),
    )


def _rights(line: SheetLine, account: str) -> frozenset[Right]:
    known = {right.value: right for right in Right}
    names = line.text("rights", 200, "").lower().replace(",", " ").split()
    for name in names:
        if name not in known:
            raise line.error(f"unknown right {name!r}; the rights are {', '.join(known)}")
    rights = frozenset(known[name] for name in names)
    for limited, (longest, cause) in _ACCOUNT_RIGHTS.items():
        if limited in rights and not FIRM_CODE_LENGTH <= len(account) <= longest:
            raise line.error(f"a login that {cause}")
    if Right.PROVIDER in rights and Right.TRADE not in rights:
        raise line.error("a provider also needs the right trade")
    return rights


def _addresses(line: SheetLine) -> tuple[str, ...]:
    addresses = tuple(line.text("addresses", default="").replace(",", " ").split())
    for address in addresses:
        try:
            ip_network(address)
        except ValueError:
            shape = "an IP address or a network such as 10.0.0.0/24"
            raise line.error(f"addresses: {address!r} is not {shape}") from None
    return addresses


def _master_fault(login: LoginDefinition, master: LoginDefinition | None) -> str:
    if master is None:
        return "is not defined"
    if master.masters:
        return "is sponsored itself"
    if master.rights.isdisjoint((Right.TRADE, Right.DROP_COPY)):
        return "lacks the right trade, or drop_copy"
    if not (login.scope or "").startswith(master.scope or ""):
        return "does not act for this login's account"
    return ""


def read_blocks(folder: Path) -> dict[str, bool]:
    """Say of each login that has a row whether it is blocked, whatever else is wrong."""
    blocks: dict[str, bool] = {}
    for line in read_sheet(folder / "logins.csv", LOGINS.with_account_parts()):
        with suppress(FileError):
            name = line.text("login")
            blocks.setdefault(name, False)
            blocks[name] |= line.flag("blocked", "no")
    return blocks


def read_sound_logins(folder: Path) -> list[LoginDefinition]:
    """Return the logins whose own rows have no fault, whatever else is wrong."""
    lines = read_sheet(folder / "logins.csv", LOGINS.with_account_parts())
    codes: set[str] = set()
    with suppress(FileError):
        account_lines = read_sheet(folder / "accounts.csv", ACCOUNTS.with_account_parts())
        codes = set(account_codes(account_lines).values())
    sound = []
    for line in lines:
        with suppress(FileError):
            sound.append(read_login(line, codes))
    return sound


def write_block(folder: Path, name: str) -> bool:
    """Set one cell of logins.csv, and judge no other. Return whether it had to change."""
    path = folder / "logins.csv"
    rows = [line.as_written() for line in read_sheet(path, LOGINS.with_account_parts())]
    own = [row for row in rows if row["login"] == name]
    if not own:
        raise FileError(path, None, f"there is no login {name!r}")
    if read_blocks(folder)[name]:
        return False
    for row in own:
        row["blocked"] = yes_or_no(True)
    header = list(own[0])
    cells = ([row.get(column, "") for column in header] for row in rows)
    write_sheet(path.resolve(), header, cells, mode=None)
    return True


_PASSWORDS: Final = Columns(required=("login", "hash"), optional=("key_hash",))
_KEY_HASH: Final = r"sha256:[0-9a-f]{64}", "what `p2d admin key` has written"


def read_credentials(folder: Path, name: str = "passwords.csv") -> dict[str, SecretHashes]:
    """It may hold those of a login whose row is missing, which are kept for its return."""
    credentials: dict[str, SecretHashes] = {}
    keys: dict[str, int] = {}
    for line in read_sheet(folder / name, _PASSWORDS):
        login, key = line.text("login", 20), line.code("key_hash", *_KEY_HASH, "")
        if login in credentials:
            raise line.error(f"login {login} already has a password")
        if key:
            check_is_first(line, f"key_hash {key}", keys)
        credentials[login] = SecretHashes(_password_hash(line, key), key)
    return credentials


def write_credentials(
    folder: Path, credentials: Mapping[str, SecretHashes], name: str = "passwords.csv"
) -> None:
    rows = [(login, *hashes) for login, hashes in credentials.items() if any(hashes)]
    write_sheet(folder / name, _PASSWORDS.names, rows, mode=0o600)


def _password_hash(line: SheetLine, key: str) -> str:
    if key and not line.has("hash"):
        return ""
    try:
        argon2.extract_parameters(line.text("hash"))
    except argon2.exceptions.InvalidHashError:
        raise line.error("not an argon2 hash; set it with `p2d admin password`") from None
    return line.text("hash")
