"""The audit's view of the file: the current session, its instruments and its accounts.

`State` reads the small tables once, and streams the large ones for the checks. Prices are integers
times 10^5, and money is in kopecks. Contracts are valued here, by the audit's own arithmetic.

An instrument is described twice. A `SessionContract` has the terms that money is worked out from,
and exists only while the contract is listed. A `ListingRecord` has names and legs, and outlives its
instrument. A file that was upgraded also has rows that were written under earlier rules, and
`State.last_old_revision` tells those apart.
"""

from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import Any, Final, NamedTuple, TypeAlias

import apsw
import msgspec

from p2d.audit.findings import Finding, Topic
from p2d.scheme import flags, ledger
from p2d.scheme.definitions import BROKER_CODE_LENGTH, FIRM_CODE_LENGTH, broker_account
from p2d.scheme.flags import FUTURE, OPTION, STATUS_REPO
from p2d.scheme.inputs import Start
from p2d.scheme.streams import SECTIONS
from p2d.scheme.units import MAX_I8, PRICE_SCALE

KOPECKS: Final = 100
_PERCENT_FACE_VALUE: Final = 10**6 * KOPECKS
_PERCENT_YEAR: Final = 36_500 * PRICE_SCALE
WHOLE_PERCENT: Final = 100 * PRICE_SCALE
# A coefficient of 1, in `fut_sess_contents`.
_SPREAD_ONE: Final = 10**6


class SessionContract(NamedTuple):
    """The terms of a future, a date of spot or an option in the current session."""

    isin_id: int
    code_vcb: str
    d_pg: int
    last_day: int  # the number of the day that is defined, which no holiday moves
    min_step: int
    point: int  # roubles for a point of price, times 10^5
    old_kotir: int
    last_cl_quote: int
    fee: int  # for a contract; spot has its own
    scalped_fee: int  # the part of it that a contract which closes a position is spared
    # Only a future has these.
    buy_deposit: int = 0
    sell_deposit: int = 0
    is_spread: int = 0
    coeff: int = 0
    is_percent: int = 0
    days_left: int = 0
    # Only spot has these. Its fees are percentages, times 10^5.
    is_spot: int = 0
    spot_fee: int = 0
    repo_fee: int = 0
    # Only an option has these.
    is_option: bool = False
    fut_isin_id: int = 0
    strike: int = 0
    put: int = 0
    is_premium_style: int = 0

    def value(self, price: int) -> int:
        """Return what one contract is worth at a price, in kopecks."""
        return contract_value(price, self.point, self.is_percent, self.days_left)

    def pair_cost(self, short: "SessionContract") -> int:
        """Return the margin of a calendar spread in which this future is the long."""
        deposit = max(self.buy_deposit, short.sell_deposit)
        return half_up(max(self.coeff, short.coeff) * deposit, _SPREAD_ONE)

    def fee_percent(self, status: int, is_far_leg: bool) -> int:
        """Return the rate of a spot deal's fee. A repo pays on its near leg alone."""
        if status & STATUS_REPO:
            return 0 if is_far_leg else self.repo_fee
        return self.spot_fee


class Leg(NamedTuple):
    """One leg of a multi-leg instrument. With a negative ratio, the instrument's buyer sells it."""

    contract: SessionContract
    ratio: int


class SessionMultileg(NamedTuple):
    """A multi-leg instrument that is listed in the current session."""

    near: Leg
    far: Leg
    is_rate: int
    is_reversed: int

    def far_price(self, near_price: int, rate_price: int) -> int:
        """No leg is ever priced at 0 or less, however far its near price has fallen."""
        if not self.is_rate:
            return max(near_price + rate_price, 1)
        days = self.far.contract.last_day - self.near.contract.last_day
        return max(half_up(near_price * (_PERCENT_YEAR + rate_price * days), _PERCENT_YEAR), 1)


def contract_value(price: int, point: int, is_percent: int, days_left: int) -> int:
    return _discounted(price, days_left) if is_percent else lot_value(price, point)


def lot_value(price: int, point: int) -> int:
    return half_up(price * point * KOPECKS, PRICE_SCALE**2)


def half_up(dividend: int, divisor: int) -> int:
    whole, remainder = divmod(dividend, divisor)
    return whole + (2 * remainder >= divisor)


@lru_cache(maxsize=4096)
def _discounted(rate: int, days: int) -> int:
    worth = _PERCENT_FACE_VALUE / (1 + Fraction(rate, _PERCENT_YEAR)) ** days
    return half_up(worth.numerator, worth.denominator)


# How the names of a section's streams and tables begin, by its kind.
PREFIXES: Final = {FUTURE: "fut", OPTION: "opt"}
RFS: Final = "rfs_usermarketdata"
# The account in a deal with the clearing centre.
CENTRE: Final = ""
# A condition on the rows of a log.
THIS_SESSION: Final = "replRev >= :first_revision AND sess_id = :session"
# Only corrections give ledger entries these reasons. The tuple's text is also a list in SQL.
CORRECTING: Final = (
    *(ledger.MARGIN_CORRECTED, ledger.PREMIUM_CORRECTED, ledger.FEE_RETURNED),
    *(ledger.PAYMENT_REVERSED, ledger.ADJUSTMENT),
)

NamedRow: TypeAlias = dict[str, Any]


class PartRow(NamedTuple):
    """An account's money and margin, as `part` publishes them."""

    coeff_go: int
    coeff_liquidity: int
    no_fut_discount: int
    limits_set: int
    money_amount: int
    pledge_amount: int
    money_blocked: int
    pledge_blocked: int
    vm_reserve: int
    vm_order_reserve: int
    premium_order_reserve: int
    fee_reserve: int
    money_free: int
    premium: int
    limit_spot_buy_used: int


_SESSION: Final = """
    SELECT sess_id, first_rev, day FROM p2d_sessions WHERE replAct = 0 ORDER BY sess_id DESC LIMIT 1
"""
_RUN: Final = "SELECT replRev, start FROM p2d_run WHERE replAct = 0"
# The format with which the rules last changed.
_FORMAT: Final = 2
_UPGRADE: Final = f"SELECT ifnull(max(last_rev), 0) FROM p2d_upgrades WHERE format = {_FORMAT}"
_LAST_DAY: Final = "CAST(julianday(definition ->> '$[0].last_day') AS INTEGER)"
# The contract's own: one that is listed during a session may be on newer terms than `fut_vcb`.
_FEES: Final = """
    (definition ->> '$[1].exchange_fee') + (definition ->> '$[1].clearing_fee'),
    (definition ->> '$[1].exchange_fee') * (definition ->> '$[1].exchange_fee_is_scalped')
        + (definition ->> '$[1].clearing_fee') * (definition ->> '$[1].clearing_fee_is_scalped')
"""
_FUTURES: Final = f"""
    SELECT isin_id, code_vcb, d_pg, {_LAST_DAY}, min_step, listed.step_price,
        old_kotir, last_cl_quote, {_FEES},
        listed.buy_deposit, listed.sell_deposit, is_spread, coeff, is_percent, days_left,
        signs & {flags.SIGN_SPOT}, exch_pay_spot, exch_pay_spot_repo
    FROM futinfo_fut_sess_contents AS listed
    JOIN p2d_contracts AS contracts USING (isin_id)
    JOIN futinfo_fut_vcb AS underlyings USING (code_vcb)
    WHERE sess_id = :session AND min_step > 0 AND multileg_type = 0
        AND listed.replAct = 0 AND contracts.replAct = 0 AND underlyings.replAct = 0
"""
_MULTILEGS: Final = f"""
    SELECT isin_id, signs & {flags.SIGN_QUOTED_AS_RATE}, price_dir FROM futinfo_fut_sess_contents
    WHERE sess_id = :session AND multileg_type != 0 AND replAct = 0
"""
_LEGS: Final = """
    SELECT isin_id_leg, qty_ratio FROM futinfo_multileg_dict
    WHERE sess_id = :session AND isin_id = :isin_id AND replAct = 0
"""
_OPTIONS: Final = f"""
    SELECT isin_id, code_vcb, d_pg, {_LAST_DAY}, min_step, old_kotir, last_cl_quote, {_FEES},
        fut_isin_id, listed.strike, put, signs & {flags.SIGN_MARGINED} = 0
    FROM optinfo_opt_sess_contents AS listed JOIN p2d_contracts AS contracts USING (isin_id)
    WHERE sess_id = :session AND listed.strike > 0 AND listed.replAct = 0 AND contracts.replAct = 0
"""
# `part` has the reserves of orders only as floats.
_PARTS: Final = """
    SELECT part.client_code, part.coeff_go, part.coeff_liquidity, part.no_fut_discount,
        part.limits_set, part.money_amount, part.pledge_amount, part.money_blocked,
        part.pledge_blocked, part.vm_reserve, order_reserve - premium_reserve, premium_reserve,
        part.fee_reserve, money_free, part.premium, part.limit_spot_buy_used
    FROM part_part AS part JOIN p2d_balances USING (replRev)
    JOIN p2d_account_terms AS terms ON terms.replRev = terms_rev
    WHERE part.replAct = 0
"""


class State:
    """One commit of the file, with the current session's contracts and accounts already read."""

    def __init__(self, connection: apsw.Connection) -> None:
        self._connection = connection
        # A file that has never been served has no session, and nothing in it to fault.
        current: tuple[int, ...] = connection.execute(_SESSION).fetchone() or (0, 0, 0)
        self.session, self.first_revision, self.day = current
        self.faults: list[Finding] = []
        # A sentence for each part that a check had to leave out.
        self.skipped: list[str] = []
        self.is_migrated = is_migrated = connection.pragma("user_version") >= _FORMAT
        # Rows up to this revision were written under the rules of an earlier format.
        self.last_old_revision: int = connection.execute(_UPGRADE).get if is_migrated else MAX_I8
        run = next(self.rows(_RUN), None)
        # Whether the state tables are still as those rules left them. Each start rewrites them.
        self.is_outdated = run is not None and run[0] <= self.last_old_revision
        self.start = self._start(run)
        known = list(self.rows("SELECT isin_id, isin, series FROM p2d_contracts WHERE replAct = 0"))
        self._isins = {isin_id: isin for isin_id, isin, _ in known}
        self._option_ids = {isin_id for isin_id, _, series in known if series}
        self.contracts = {each.isin_id: each for each in self._futures()}
        self.contracts |= {each.isin_id: each for each in self._options()}
        self.parts: dict[str, PartRow] = {}
        self.multilegs = dict(self._multilegs())
        for account, *fields in self.rows(_PARTS):
            if account in self.parts:
                self.faults.append(Finding(Topic.REFERENCE, f"{account} has two rows in part"))
            self.parts[account] = PartRow(*fields)

    def rows(self, sql: str, **parameters: int | str) -> Iterator[Any]:
        """Stream a query, in which `:session` and `:first_revision` are the current session's."""
        current = {"session": self.session, "first_revision": self.first_revision}
        return self._connection.execute(sql, current | parameters)

    def newer_rows(self, sql: str) -> Iterator[Any]:
        """Stream a query of tables that format 1 lacks. It has no rows in such a file."""
        return self.rows(sql) if self.is_migrated else iter(())

    def named_rows(self, sql: str, **parameters: int | str) -> Iterator[NamedRow]:
        cursor: Any = self.rows(sql, **parameters)
        names = None
        for row in cursor:
            names = names or [name for name, _ in cursor.get_description()]
            yield dict(zip(names, row, strict=True))

    def isin(self, isin_id: int) -> str:
        return str(self._isins.get(isin_id, f"instrument {isin_id}"))

    def prefix(self, isin_id: int) -> str:
        return PREFIXES[OPTION if isin_id in self._option_ids else FUTURE]

    def is_reversed(self, isin_id: int) -> bool:
        """Say whether an instrument's lowest bid is its best."""
        return isin_id in self.multilegs and self.multilegs[isin_id].is_reversed == 1

    def _start(self, run: tuple[int, bytes] | None) -> Start | None:
        """Return the definitions and the schedule in force, if the file has them."""
        try:
            if run is not None:
                return msgspec.msgpack.decode(run[1], type=Start)
        except msgspec.DecodeError as error:
            text = f"the definitions in p2d_run cannot be read: {error}"
            self.faults.append(Finding(Topic.REFERENCE, text))
        if run is None and self.session:
            self.faults.append(Finding(Topic.REFERENCE, "p2d_run has no definitions"))
        return None

    def _multilegs(self) -> Iterator[tuple[int, SessionMultileg]]:
        for isin_id, is_rate, is_reversed in list(self.rows(_MULTILEGS)):
            named = list(self.rows(_LEGS, isin_id=isin_id))
            legs = [
                Leg(self.contracts[leg], ratio) for leg, ratio in named if leg in self.contracts
            ]
            if len(named) == len(legs) == 2:
                near, far = sorted(legs, key=lambda leg: leg.contract.last_day)
                yield isin_id, SessionMultileg(near, far, is_rate, is_reversed)
            else:
                text = f"{self.isin(isin_id)} does not have two listed legs in multileg_dict"
                self.faults.append(Finding(Topic.REFERENCE, text))

    def _futures(self) -> Iterator[SessionContract]:
        for isin_id, code, d_pg, last_day, step, step_price, *rest in self.rows(_FUTURES):
            point = half_up(step_price * PRICE_SCALE, step)
            yield SessionContract(isin_id, code, d_pg, last_day, step, point, *rest)

    def _options(self) -> Iterator[SessionContract]:
        """A point is worth what the future's is. Without its future, an option is not listed."""
        for row in self.rows(_OPTIONS):
            isin_id, code, d_pg, last_day, step, *rest, future_id, strike, put, is_paid = row
            if future_id in self.contracts:
                point = self.contracts[future_id].point
                yield SessionContract(isin_id, code, d_pg, last_day, step, point, *rest)._replace(
                    is_option=True,
                    fut_isin_id=future_id,
                    strike=strike,
                    put=put,
                    is_premium_style=is_paid,
                )


def in_both_sections(select: str) -> str:
    """Join a query's rows for futures and for options. Its `{prefix}` is `fut` or `opt`."""
    return " UNION ALL ".join(select.format(prefix=PREFIXES[each.kind]) for each in SECTIONS)


def broker_of(account: str) -> str:
    return broker_account(account[:BROKER_CODE_LENGTH])


def firm_of(account: str) -> str:
    return account[:FIRM_CODE_LENGTH]


def chain_of(client: str) -> tuple[str, str, str]:
    """Return the client, its broker and its firm, whose rows in `part` all show what it does."""
    return client, broker_of(client), firm_of(client)


def is_broker(account: str) -> bool:
    return account == broker_of(account)


def is_firm(account: str) -> bool:
    return account == firm_of(account)


_LISTINGS: Final = """
    SELECT own.isin_id, own.isin, own.definition ->> '$[0].underlying',
        own.definition ->> '$[0].last_day', ifnull(future.isin_id, own.isin_id),
        ifnull(future.isin, own.isin), own.series != '', own.is_put, own.is_spot, own.term,
        own.is_in_delivery,
        legs ->> '$[1]', legs ->> '$[0].near_ratio', legs ->> '$[2]', legs ->> '$[0].far_ratio'
    FROM (SELECT *, nullif(multileg, '') AS legs FROM p2d_contracts WHERE replAct = 0) AS own
    LEFT JOIN p2d_series AS series ON series.code = own.series AND series.replAct = 0
    LEFT JOIN p2d_contracts AS future
        ON future.isin = series.definition ->> 'future' AND future.replAct = 0
"""


class ListingRecord(NamedTuple):
    """An instrument that has ever been listed, with its names, its last day and its legs."""

    isin_id: int
    isin: str
    underlying: str
    last_day: date  # as the session began, and with no holiday allowed for
    # These two are its own, unless it is an option.
    future_id: int
    future: str
    is_option: int
    is_put: int
    is_spot: int
    term: int
    is_in_delivery: int
    legs: tuple[tuple[int, int], ...]  # the isin_id and the ratio of each

    def is_named(self, target: str) -> bool:
        """A future's name covers its options, and the empty name covers everything."""
        return target in ("", self.isin, self.future, self.underlying)


Listings: TypeAlias = dict[int, ListingRecord]


def read_listings(state: State) -> Listings:
    """Return the records by `isin_id`, without multi-leg instruments that lack a leg."""
    listings = {}
    for isin_id, isin, underlying, last_day, *fields in state.rows(_LISTINGS):
        *terms, near, near_ratio, far, far_ratio = fields
        legs = () if near is None else ((near, near_ratio), (far, far_ratio))
        row = (isin_id, isin, underlying, date.fromisoformat(last_day), *terms, legs)
        listings[isin_id] = ListingRecord._make(row)
    return {
        isin_id: listing
        for isin_id, listing in listings.items()
        if all(leg in listings for leg, _ in listing.legs)
    }
