"""Reference data: what the operator defines, as opposed to what trading produces.

Prices are integers in units of 10^-5 and money is in kopecks.
"""

from collections.abc import Iterable
from datetime import date
from typing import Final, Literal

from msgspec import Struct

from p2d.scheme.access import Right

FIRM_CODE_LENGTH: Final = 2
BROKER_CODE_LENGTH: Final = 4
CLIENT_CODE_LENGTH: Final = 7
BOOK_DEPTHS: Final = (5, 20, 50)
# The broker under which a clearing firm holds its own money. It exists without being defined.
OWN_BROKER: Final = "00"
DEFAULT_OTHER_RATE: Final = 500

# Kopecks. With the limit on open contracts, these keep every sum of money within 64 bits.
MAX_CONTRACT_VALUE: Final = 10**10
MAX_MONEY: Final = 10**16 - 1


def broker_account(broker: str) -> str:
    """The seven-character code under which a broker's totals appear."""
    return broker + "000"


class UnderlyingDefinition(Struct, frozen=True, kw_only=True):
    code: str
    name: str = ""
    section: str = ""
    exchange_fee: int = 0
    clearing_fee: int = 0
    # A scalped fee is charged only on contracts that open a position.
    exchange_fee_is_scalped: bool = False
    clearing_fee_is_scalped: bool = False
    delivery: Literal["I", "D", "A"] = "I"  # in cash; of the asset; alternative
    # Of the step price: roubles; dollars at each session's rate; dollars at each clearing's.
    currency: Literal["RUR", "USD", "USR"] = "RUR"
    rfs_min_amount: int | None = None  # None for the one that the RFS rules give


class FutureDefinition(Struct, frozen=True, kw_only=True):
    isin: str
    isin_id: int
    underlying: str
    short_isin: str
    name: str = ""
    min_step: int
    step_price: int  # roubles; for a step in dollars, used only until a rate is set
    step_price_usd: int = 0
    lot_volume: int = 1
    settlement_price: int  # until its first clearing
    limit: int  # distance from the settlement price; 0 for an instrument without limits
    deposit: int | None  # None for the value of twice the limit
    sell_deposit: int | None = None  # None for the same as a buyer's
    spread_coefficient: int | None = None  # in 10^-6; None keeps it out of calendar spreads
    is_percent: bool = False
    first_day: date | None = None
    last_day: date


class AccountDefinition(Struct, frozen=True, kw_only=True):
    """A clearing firm (`Q1`), a broker (`Q1DU`) or a client (`Q1DU001`)."""

    code: str
    name: str = ""
    tax_number: str = ""
    rts_code: str = ""
    # Used once, when the account first appears: a broker's deposit, or a client's limit.
    opening_money: int | None = None


class LoginDefinition(Struct, frozen=True, kw_only=True):
    name: str
    # The prefix of every account that it acts for: empty for the exchange, None for nobody.
    scope: str | None
    rights: frozenset[Right] = frozenset()
    depth: int = BOOK_DEPTHS[-1]
    is_blocked: bool = False
    cancels_on_disconnect: bool = False
    # A login with either master is sponsored.
    first_master: str = ""
    second_master: str = ""
    cancels_without_master: bool = False
    # Commands a second; 0 for no limit.
    trading_rate: int = 0
    other_rate: int = DEFAULT_OTHER_RATE

    @property
    def masters(self) -> tuple[str, ...]:
        return tuple(name for name in (self.first_master, self.second_master) if name)


def master_names(logins: Iterable[LoginDefinition]) -> set[str]:
    return {name for login in logins for name in login.masters}


class Definitions(Struct, frozen=True, kw_only=True):
    underlyings: tuple[UnderlyingDefinition, ...] = ()
    futures: tuple[FutureDefinition, ...] = ()
    accounts: tuple[AccountDefinition, ...] = ()
    logins: tuple[LoginDefinition, ...] = ()
    # Exceptions to trading from Monday to Friday.
    holidays: frozenset[date] = frozenset()
    extra_trading_days: frozenset[date] = frozenset()


# Whoever can read the home's key file. No name in the reference data can start with @.
OPERATOR: Final = LoginDefinition(
    name="@operator", scope="", rights=frozenset({Right.ADMIN, Right.ORDLOG})
)
