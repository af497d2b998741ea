"""The small tables that several checks need: the session, its contracts and `part`."""

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

import apsw

from p2d.audit.contracts import Contract
from p2d.audit.findings import Finding, Kind
from p2d.scheme.definitions import BROKER_CODE_LENGTH, FIRM_CODE_LENGTH, broker_account


class Part(NamedTuple):
    coeff_go: int
    coeff_liquidity: int
    no_fut_discount: int
    money_amount: int
    pledge_amount: int
    money_blocked: int
    pledge_blocked: int
    vm_reserve: int
    vm_order_reserve: int
    fee_reserve: int
    money_free: int


_SESSION: Final = """
    SELECT sess_id, first_rev FROM p2d_sessions WHERE replAct = 0 ORDER BY sess_id DESC LIMIT 1
"""
_CONTRACTS: Final = """
    SELECT isin_id, code_vcb, d_pg, min_step, listed.step_price, old_kotir, last_cl_quote,
        listed.buy_deposit, listed.sell_deposit, is_spread, coeff, is_percent, days_left,
        exch_pay + clear_pay
    FROM futinfo_fut_sess_contents AS listed
    JOIN p2d_contracts AS contracts USING (isin_id)
    JOIN futinfo_fut_vcb AS underlyings USING (code_vcb)
    WHERE sess_id = :session AND min_step > 0
        AND listed.replAct = 0 AND contracts.replAct = 0 AND underlyings.replAct = 0
"""
# `part` has vm_order_reserve only as a float.
_PARTS: Final = """
    SELECT part.client_code, coeff_go, coeff_liquidity, no_fut_discount, part.money_amount,
        pledge_amount, part.money_blocked, part.pledge_blocked, part.vm_reserve, order_reserve,
        part.fee_reserve, money_free
    FROM part_part AS part JOIN p2d_balances USING (replRev) WHERE part.replAct = 0
"""


class State:
    def __init__(self, connection: apsw.Connection) -> None:
        self._connection = connection
        # A file that has never been served has no session, and nothing in it to fault.
        current: tuple[int, ...] = connection.execute(_SESSION).fetchone() or (0, 0)
        self.session, self.first_revision = current
        self._isins = dict(self.rows("SELECT isin_id, isin FROM p2d_contracts WHERE replAct = 0"))
        self.contracts = {row[0]: Contract(*row) for row in self.rows(_CONTRACTS)}
        self.parts: dict[str, Part] = {}
        self.faults: list[Finding] = []
        for account, *fields in self.rows(_PARTS):
            if account in self.parts:
                self.faults.append(Finding(Kind.REFERENCE, f"{account} has two rows in part"))
            self.parts[account] = Part(*fields)

    def rows(self, sql: str, **parameters: int | str) -> Iterator[Any]:
        """Stream a query, in which `:session` and `:first_revision` are the current session's."""
        current = {"session": self.session, "first_revision": self.first_revision}
        return self._connection.execute(sql, current | parameters)

    def isin(self, isin_id: int) -> str:
        return str(self._isins.get(isin_id, f"instrument {isin_id}"))


def broker_of(account: str) -> str:
    return broker_account(account[:BROKER_CODE_LENGTH])


def firm_of(account: str) -> str:
    return account[:FIRM_CODE_LENGTH]


def is_broker(account: str) -> bool:
    return account == broker_of(account)


def is_firm(account: str) -> bool:
    return account == firm_of(account)
