"""A contract's terms in the current session, and its value at a price."""

from fractions import Fraction
from functools import lru_cache
from typing import Final, NamedTuple

from p2d.scheme.flags import STATUS_REPO
from p2d.scheme.units import PRICE_SCALE

KOPECKS: Final = 100
_PERCENT_FACE_VALUE: Final = 10**6 * KOPECKS
_PERCENT_YEAR: Final = 36_500 * PRICE_SCALE
WHOLE_PERCENT: Final = 100 * PRICE_SCALE
# A coefficient of 1, in `fut_sess_contents`.
_SPREAD_ONE: Final = 10**6


class Contract(NamedTuple):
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
    # Of a future.
    buy_deposit: int = 0
    sell_deposit: int = 0
    is_spread: int = 0
    coeff: int = 0
    is_percent: int = 0
    days_left: int = 0
    # Of spot. Its fees are percentages, times 10^5.
    is_spot: int = 0
    spot_fee: int = 0
    repo_fee: int = 0
    # Of an option.
    is_option: bool = False
    fut_isin_id: int = 0
    strike: int = 0
    put: int = 0
    is_premium_style: int = 0

    def value(self, price: int) -> int:
        """Of one contract, in kopecks."""
        return contract_value(price, self.point, self.is_percent, self.days_left)

    def pair_cost(self, short: "Contract") -> int:
        """Return the margin of a calendar spread in which this future is the long."""
        deposit = max(self.buy_deposit, short.sell_deposit)
        return half_up(max(self.coeff, short.coeff) * deposit, _SPREAD_ONE)

    def fee_percent(self, status: int, is_far_leg: bool) -> int:
        """Of spot. A repo pays on its near leg alone."""
        if status & STATUS_REPO:
            return 0 if is_far_leg else self.repo_fee
        return self.spot_fee


class Leg(NamedTuple):
    contract: Contract
    ratio: int


class Multileg(NamedTuple):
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
