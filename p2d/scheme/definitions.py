"""Reference data: what the operator defines, as opposed to what trading produces.

Prices are integers in units of 10^-5 and money is in kopecks.
"""

import re
from collections.abc import Iterable
from datetime import date
from typing import Final, Literal, TypeAlias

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
MAX_GROUP_LENGTH: Final = 50
MIN_PASSWORD_LENGTH: Final = 8  # outside a sandbox
USD: Final = "USD"  # its `id` in `clr_rate`, which no index may take
CURVE_PLACES: Final = 10
MAX_CURVE_TERM: Final = 10**16 - 1
MAX_SPOT_TERM: Final = 30  # each date is an instrument, with rows in every session
MAX_LEG_RATIO: Final = 100
MAX_RATE: Final = 1000 * 10**PRICE_PLACES  # percent a year, either way
ACCRUED_PLACES: Final = 7
CONVERSION_PLACES: Final = 4

# That one client may hold and order in a future and its options, or in the dates of one spot. It
# keeps a position within i4 even where no deposit is asked. An exercise and a rolled shortfall,
# which nothing may refuse, only move contracts within such a family.
MAX_CONTRACTS: Final = 100_000_000

# Kopecks.
MAX_CONTRACT_VALUE: Final = 10**10  # times `MAX_CONTRACTS`, it fits 64 bits
MAX_MONEY: Final = 10**16 - 1  # that a command can put into an account


def broker_account(broker: str) -> str:
    """The seven-character code under which a broker's totals appear."""
    return broker + "000"


def payment_number(reference: str) -> str:
    """Return what tells a payment from others. A spreadsheet drops a number's leading zeros."""
    return (reference.lstrip("0") or "0") if reference.isdigit() else reference


def plausible_move(usual: int, limit: int = 0) -> int:
    """How far from the usual price one that a person types may be: two limits, or else a fifth."""
    return 2 * limit or usual // 5


class UnderlyingDefinition(Struct, frozen=True, kw_only=True):
    """An underlying asset, with the fees and the risk terms that its contracts share."""

    code: str
    name: str = ""
    section: str = ""
    exchange_fee: int = 0
    clearing_fee: int = 0
    # A scalped fee is charged only on contracts that open a position.
    exchange_fee_is_scalped: bool = False
    clearing_fee_is_scalped: bool = False
    # Of its futures: in cash; of the asset; alternative; as a position in the main spot.
    delivery: Literal["I", "D", "A", "S"] = "I"
    # Of the step price: roubles; dollars at each session's rate; dollars at each clearing's.
    currency: Literal["RUR", "USD", "USR"] = "RUR"
    rfs_min_amount: int | None = None  # None for the one that the RFS rules give
    # Of its options. A fee of None is the same as for futures.
    option_exchange_fee: int | None = None
    option_clearing_fee: int | None = None
    scenario_curves: int = 3
    scenario_prices: int = 21
    # The least margin of one uncovered short; 0 for a share of its future's deposit.
    short_option_minimum: int = 0
    # Percent of the value, in units of 10^-5. A repo pays on its near leg alone.
    spot_fee: int = 0
    repo_fee: int = 0
    shortfall_rate: int = 0  # of its futures, as for spot


class FutureDefinition(Struct, frozen=True, kw_only=True):
    """The terms of one future."""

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


class SpotDefinition(Struct, frozen=True, kw_only=True):
    """An underlying's spot market. The exchange lists an instrument for each settlement date."""

    underlying: str
    is_currency: bool = False
    # In trading days: until the main spot settles, and until the last date does.
    main_term: int
    last_term: int
    min_step: int
    step_price: int
    lot_volume: int = 1
    settlement_price: int  # until its first clearing
    limit: int
    deposit: int | None
    spread_coefficient: int | None = None
    shortfall_rate: int = 0  # percent a year, in units of 10^-5, that a failed delivery costs
    issue_code: str = ""
    first_isin_id: int = 2_000_000  # Each date takes the lowest free id from here.

    def isin(self, day: date) -> str:
        return f"{self.underlying}-{day:%d%m%y}"

    def reserves(self, isin: str) -> bool:
        """Whether one of its dates could get this code."""
        return re.fullmatch(re.escape(self.underlying) + r"-\d{6}", isin) is not None


class MultilegDefinition(Struct, frozen=True, kw_only=True):
    """Two legs that trade together. Its price is the far one's less the near one's, or a rate."""

    isin: str
    isin_id: int
    underlying: str
    name: str = ""
    type: Literal["repo", "swap", "spread"]
    # A spread names two futures. A repo or a swap names two terms, and its dates roll daily.
    near: str | int
    far: str | int
    near_ratio: int
    far_ratio: int
    is_quoted_as_rate: bool = False
    min_step: int
    settlement_price: int = 0  # until its first clearing; a spread's follows from its legs
    limit: int = 0  # 0 for none but those of the legs; a spread then shows its far leg's


class ObligationDefinition(Struct, frozen=True, kw_only=True):
    """What a market maker has agreed to quote, in one future or one series of options."""

    agreement: int
    account: str
    instrument: str
    spread: int
    amount: int
    strikes_each_side: int = 0  # of the central strike


class BondPayment(Struct, frozen=True, kw_only=True):
    """The accrued interest of a bond on one day, or the part of it that is repaid then."""

    day: date
    accrued_interest: int | None = None  # in units of 10^-7
    repayment: int | None = None


class BondDefinition(Struct, frozen=True, kw_only=True):
    """A bond against which futures can be delivered. It is only published, and never traded."""

    bond_id: int
    ticker: str
    issue: str = ""
    name: str = ""
    maturity: date
    face_value: int
    year_base: int = 365
    payments: tuple[BondPayment, ...] = ()
    # The `isin` of each future that it can be delivered against, and the factor in 10^-4.
    conversions: tuple[tuple[str, int], ...] = ()


class AccountDefinition(Struct, frozen=True, kw_only=True):
    """A clearing firm (`Q1`), a broker (`Q1DU`) or a client (`Q1DU001`)."""

    code: str
    name: str = ""
    tax_number: str = ""
    rts_code: str = ""
    # Used once, when the account first appears: a broker's deposit, or a client's limit.
    opening_money: int | None = None
    is_unlimited: bool = False  # Likewise: the client begins with its money not checked.
    tariff_group: str = ""  # of a client, among its broker's


class TariffDefinition(Struct, frozen=True, kw_only=True):
    """A broker's commission, for one client, a group of its clients, or all of them."""

    account: str
    group: str = ""
    # Either of these is empty for a tariff that covers them all.
    underlying: str = ""
    contract_type: str = ""  # `future`, `option` or `spot`
    per_contract: int = 0
    percent: int = 0  # of the value, in units of 10^-5

    @property
    def name(self) -> str:
        group = self.group and f"group {self.group}"
        underlying = self.underlying and f"in {self.underlying}"
        kind = self.contract_type and f"({self.contract_type})"
        return " ".join(filter(None, (self.account, group, underlying, kind)))


class LoginDefinition(Struct, frozen=True, kw_only=True):
    """A login, with the accounts that it acts for, its rights and its limits."""

    name: str
    # The prefix of every account that it acts for: empty for the exchange, None for nobody.
    scope: str | None
    rights: frozenset[Right] = frozenset()
    depth: int = BOOK_DEPTHS[-1]
    is_blocked: bool = False
    is_absent: bool = False  # Its row is missing, so it is kept as it was, and blocked.
    cancels_on_disconnect: bool = False
    # A login with either master is sponsored.
    first_master: str = ""
    second_master: str = ""
    cancels_without_master: bool = False
    # The networks from which it may use FIX and TWIME.
    addresses: tuple[str, ...] = ()
    # Commands a second; 0 for no limit.
    trading_rate: int = 0
    other_rate: int = DEFAULT_OTHER_RATE

    @property
    def masters(self) -> tuple[str, ...]:
        return tuple(name for name in (self.first_master, self.second_master) if name)

    @property
    def sight(self) -> str:
        """All that decides which rows and fields it sees. Saved replstates hold a hash of it."""
        rights = [right in self.rights for right in (Right.FULL_LOG, Right.PROVIDER)]
        return f"{self.scope!r} {rights} {bool(self.masters)}"


def master_names(logins: Iterable[LoginDefinition]) -> set[str]:
    return {name for login in logins for name in login.masters}


RemovalKind: TypeAlias = Literal["account", "login", "instrument"]


class Removal(Struct, frozen=True):
    """The operator's word that a row is meant to be gone. It counts once, when `times` rises."""

    kind: RemovalKind
    code: str  # for an instrument, an `isin`, the code of a series, or the underlying of a spot
    times: int = 1


class Definitions(Struct, frozen=True, kw_only=True):
    """All the reference data on which an engine runs."""

    underlyings: tuple[UnderlyingDefinition, ...] = ()
    futures: tuple[FutureDefinition, ...] = ()
    series: tuple[SeriesDefinition, ...] = ()
    spots: tuple[SpotDefinition, ...] = ()
    multilegs: tuple[MultilegDefinition, ...] = ()
    obligations: tuple[ObligationDefinition, ...] = ()
    bonds: tuple[BondDefinition, ...] = ()
    accounts: tuple[AccountDefinition, ...] = ()
    logins: tuple[LoginDefinition, ...] = ()
    tariffs: tuple[TariffDefinition, ...] = ()
    removals: tuple[Removal, ...] = ()
    # Exceptions to trading from Monday to Friday.
    holidays: frozenset[date] = frozenset()
    extra_trading_days: frozenset[date] = frozenset()


# Whoever can read the home's key file. No name in the reference data can start with @.
OPERATOR: Final = LoginDefinition(
    name="@operator", scope="", rights=frozenset({Right.ADMIN, Right.ORDLOG})
)
