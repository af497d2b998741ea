"""Reference data: what the operator defines, as opposed to what trading produces.

Prices are integers in units of 10^-5 and money is in kopecks.
"""

from datetime import date
from typing import Final

from msgspec import Struct

from p2d.scheme.access import Right

FIRM_CODE_LENGTH: Final = 2
BROKER_CODE_LENGTH: Final = 4
CLIENT_CODE_LENGTH: Final = 7
BOOK_DEPTHS: Final = (5, 20, 50)


class UnderlyingDefinition(Struct, frozen=True, kw_only=True):
    code: str
    name: str = ""
    section: str = ""
    exchange_fee: int = 0
    clearing_fee: int = 0


class FutureDefinition(Struct, frozen=True, kw_only=True):
    isin: str
    isin_id: int
    underlying: str
    short_isin: str
    name: str = ""
    min_step: int
    step_price: int
    lot_volume: int = 1
    settlement_price: int
    limit: int  # distance from the settlement price; 0 for an instrument without limits
    deposit: int
    last_day: date


class AccountDefinition(Struct, frozen=True, kw_only=True):
    """A clearing firm (`Q1`), a broker (`Q1DU`) or a client (`Q1DU001`)."""

    code: str
    name: str = ""
    tax_number: str = ""
    rts_code: str = ""


class LoginDefinition(Struct, frozen=True, kw_only=True):
    name: str
    # The prefix of every account that it acts for: empty for the exchange, None for nobody.
    scope: str | None
    rights: frozenset[Right] = frozenset()
    depth: int = BOOK_DEPTHS[-1]


class Definitions(Struct, frozen=True, kw_only=True):
    underlyings: tuple[UnderlyingDefinition, ...] = ()
    futures: tuple[FutureDefinition, ...] = ()
    accounts: tuple[AccountDefinition, ...] = ()
    logins: tuple[LoginDefinition, ...] = ()


# Whoever can read the home's key file. No name in the reference data can start with @.
OPERATOR: Final = LoginDefinition(
    name="@operator", scope="", rights=frozenset({Right.ADMIN, Right.ORDLOG})
)
