"""Importing firms, brokers, clients and logins.

Where one exists already, an empty cell keeps its value. A table is easily out of date, so it may
narrow an existing login's access but never widen it, and it never replaces a password.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Final

import argon2
from msgspec.structs import replace

from p2d.formats.errors import FileError
from p2d.formats.refdata import members as account_rows
from p2d.formats.refdata import members as login_rows
from p2d.formats.sheets import Columns, SheetLine
from p2d.scheme.access import SecretHashes
from p2d.scheme.definitions import MIN_PASSWORD_LENGTH, LoginDefinition
from p2d.scheme.units import MONEY_PLACES, to_text
from p2d.tools.importing.plan import Codes, Plan

ACCOUNTS: Final = account_rows.ACCOUNTS.with_account_parts()


def plan_accounts(plan: Plan, lines: Sequence[SheetLine]) -> None:
    accounts = {each.code: each for each in plan.definitions.accounts}
    codes = account_rows.account_codes(lines, accounts)
    known = {*accounts, *codes.values()}
    for line in lines:
        code = codes[line]
        plan.claim(code, line)
        old = accounts.get(code)
        filled = (
            line.over(account_rows.ACCOUNTS.names, account_rows.account_row(old)) if old else line
        )
        new = account_rows.read_account(filled, code, known)
        money, is_unlimited = (old.opening_money, old.is_unlimited) if old else (None, False)
        is_changed = (new.opening_money, new.is_unlimited) != (money, is_unlimited)
        if is_changed and plan.records.has_opened(code):
            given = to_text(new.opening_money or 0, MONEY_PLACES)
            given = account_rows.UNLIMITED if new.is_unlimited else given
            plan.skipped.append(f"the opening_money of {code}, {given}: it is open already")
            new = replace(new, opening_money=money, is_unlimited=is_unlimited)
        accounts[code] = new
    plan.definitions = replace(plan.definitions, accounts=tuple(accounts.values()))


LOGINS: Final = Columns(
    required=login_rows.LOGINS.required, optional=(*login_rows.LOGINS.optional, "password")
).with_account_parts()
# This matches the ways in which a message quotes a cell.
_QUOTED: Final = re.compile(r"""(?<=, not ).*|(?<= )['"].*['"]|(?<= )\d[\d.,]{4,}""")


def plan_logins(plan: Plan, lines: Sequence[SheetLine]) -> None:
    try:
        _plan_terms(plan, lines)
    except FileError as error:
        if not any(line.has_column("password") for line in lines):
            raise
        # A password may have slipped into the wrong column, so no cell is quoted.
        raise FileError(error.path, error.line, _QUOTED.sub("…", error.cause)) from None
    for line in lines:
        _plan_password(plan, line)
    names = [line.text("login") for line in lines]
    if waiting := [name for name in names if not _hashes(plan, name).password]:
        plan.notes.append(
            f"until `p2d admin password` gives them one, these logins have no password: "
            f"{', '.join(waiting)}"
        )


def _plan_terms(plan: Plan, lines: Sequence[SheetLine]) -> None:
    logins = {each.name: each for each in plan.definitions.logins}
    names, accounts = Codes("login", logins), {each.code for each in plan.definitions.accounts}
    for row in lines:
        name = row.text("login")
        plan.claim(name, row)
        names.check(name, row)
        if old := logins.get(name):
            kept = dict(zip(login_rows.LOGINS.names, login_rows.login_row(old), strict=True))
            if row.has("broker") or row.has("client"):
                del kept["account"]
            new = login_rows.read_login(row.over(list(kept), list(kept.values())), accounts)
            if gains := ", ".join(_gains(old, new)):
                cause = f"{name} would gain {gains}, and an import does not widen a login"
                raise row.error(f"{cause}; do that with `p2d admin`, or empty those cells")
        elif plan.records.is_kept("login", name):
            # Its password and its orders would pass to whoever this row is for.
            raise row.error(
                f"login {name} is only missing from logins.csv; put its row back, "
                "or run `p2d admin remove-login` first"
            )
        else:
            new = login_rows.read_login(row, accounts)
            plan.credentials.pop(name, None)  # An earlier login of this name may have left one.
        logins[name] = new
    plan.definitions = replace(plan.definitions, logins=tuple(logins.values()))


def _gains(old: LoginDefinition, new: LoginDefinition) -> Iterator[str]:
    yield from sorted(f"the right {right.value}" for right in new.rights - old.rights)
    if new.scope is not None and (old.scope is None or not new.scope.startswith(old.scope)):
        yield f"the account {new.scope or '*'}"
    if new.depth > old.depth:
        yield f"the depth {new.depth}"
    if old.is_blocked and not new.is_blocked:
        yield "an end to its block"
    yield from (f"the address {each}" for each in new.addresses if each not in old.addresses)
    if old.masters:  # Any one of them that is active lets it trade.
        yield from (f"the master {each}" for each in new.masters if each not in old.masters)
    for column in ("trading_rate", "other_rate"):
        before, after = getattr(old, column), getattr(new, column)
        if before and not 0 < after <= before:  # 0 is no limit.
            yield f"a higher {column}"


def _hashes(plan: Plan, name: str) -> SecretHashes:
    return plan.credentials.get(name, SecretHashes())


def _plan_password(plan: Plan, line: SheetLine) -> None:
    name, password = line.text("login"), line.secret("password")
    if _hashes(plan, name).password:
        if password:
            plan.skipped.append(f"the password of {name}: it has one already")
    elif password:
        if len(password) < MIN_PASSWORD_LENGTH and not plan.records.is_sandbox:
            raise line.error(f"a password must have at least {MIN_PASSWORD_LENGTH} characters")
        plan.credentials[name] = _hashes(plan, name)._replace(
            password=argon2.PasswordHasher().hash(password)
        )
