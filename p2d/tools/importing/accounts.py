"""Firms, brokers and clients. Where one exists already, an empty cell keeps its value."""

from collections.abc import Sequence
from typing import Final

from msgspec.structs import replace

from p2d.formats.refdata import accounts as account_rows
from p2d.formats.sheets import Line
from p2d.scheme.units import MONEY_PLACES, to_text
from p2d.tools.importing.plan import Plan

ACCOUNTS: Final = account_rows.ACCOUNTS.with_account_parts()


def plan_accounts(plan: Plan, lines: Sequence[Line]) -> None:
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
