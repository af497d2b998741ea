"""Reference data: what the operator defines, as opposed to what trading produces.

Prices are integers in units of 10^-5 and money is in kopecks.
"""

from collections.abc import Iterable
from datetime import date
from typing import Final, Literal

from msgspec import Struct

from p2d.scheme.access import Right
from p2d.scheme.units import PRICE_PLACES, to_text

FIRM_CODE_LENGTH: Final = 2
BROKER_CODE_LENGTH: Final = 4
CLIENT_CODE_LENGTH: Final = 7
BOOK_DEPTHS: Final = (5, 20, 50)
# The broker under which a clearing firm holds its own money. It exists without being defined.
OWN_BROKER: Final = "00"
DEFAULT_OTHER_RATE: Final = 500
MAX_ISIN_LENGTH: Final = 25
CURVE_PLACES: Final = 10
MAX_CURVE_TERM: Final = 10**16 - 1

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
    # Of its options. A fee of None is the same as for futures.
    option_exchange_fee: int | None = None
    option_clearing_fee: int | None = None
    scenario_curves: int = 3
    scenario_prices: int = 21
    short_option_minimum: int = 0  # the least margin of one uncovered short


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


class Curve(Struct, frozen=True):
    """Volatility in percent is a + b(1 - exp(-c y^2)) + d atan(e y) / e. Units are 10^-10."""

    a: int
    b: int = 0
    c: int = 0
    d: int = 0
    e: int = 0
    s: int = 0  # y is ln(strike / future) / sqrt(years) - s


class SeriesDefinition(Struct, frozen=True, kw_only=True):
    """The options on one future that expire together. The exchange lists the strikes itself."""

    future: str
    last_day: date
    is_margined: bool = True
    is_european: bool = False
    min_step: int  # of the premium; a point is worth what the future's is
    strike_step: int
    strikes_each_side: int = 10
    curve: Curve  # until the administrator changes it
    # Percent, in units of 10^-5.
    lowest_volatility: int = 100_000
    highest_volatility: int = 300_00_000
    volatility_range: int = 25_00_000  # by which the scenarios move it, as a share of itself
    first_isin_id: int = 1_000_000  # Each option takes the lowest free id from here.

    @property
    def code(self) -> str:
        return self._name("", "")

    def isin(self, is_put: bool, strike: int) -> str:
        return self._name("P" if is_put else "C", to_text(strike, PRICE_PLACES))

    def _name(self, right: str, strike: str) -> str:
        style, exercise = "M" if self.is_margined else "_", "E" if self.is_european else "A"
        return f"{self.future}{style}{self.last_day:%d%m%y}{right}{exercise}{strike}"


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
    series: tuple[SeriesDefinition, ...] = ()
    accounts: tuple[AccountDefinition, ...] = ()
    logins: tuple[LoginDefinition, ...] = ()
    # Exceptions to trading from Monday to Friday.
    holidays: frozenset[date] = frozenset()
    extra_trading_days: frozenset[date] = frozenset()


# Whoever can read the home's key file. No name in the reference data can start with @.
OPERATOR: Final = LoginDefinition(
    name="@operator", scope="", rights=frozenset({Right.ADMIN, Right.ORDLOG})
)
