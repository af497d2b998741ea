"""The rows of logins.csv."""

from collections.abc import Container, Sequence
from ipaddress import ip_network
from typing import Final

from p2d.formats.sheets import Columns, Line, yes_or_no
from p2d.scheme.access import Right
from p2d.scheme.definitions import (
    BOOK_DEPTHS,
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    DEFAULT_OTHER_RATE,
    FIRM_CODE_LENGTH,
    LoginDefinition,
)
from p2d.scheme.units import MAX_I4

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


def read_login(line: Line, codes: Container[str]) -> LoginDefinition:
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


def check_masters(lines: Sequence[Line], logins: Sequence[LoginDefinition]) -> None:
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


def _rights(line: Line, account: str) -> frozenset[Right]:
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


def _addresses(line: Line) -> tuple[str, ...]:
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
