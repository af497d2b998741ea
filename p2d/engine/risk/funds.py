"""The money of a client, a broker or a clearing firm, and what is held against it.

Each change runs up the chain from a client to its broker and its firm, so every level's totals are
always at hand, and a check costs the same however many clients and orders there are. A broker's
money is cash. A client's is only a limit, and a firm's is the sum of its brokers'.
"""

from __future__ import annotations

from typing import Final

from p2d.scheme import codes
from p2d.scheme.definitions import MAX_MONEY
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import MONEY_PLACES, PRICE_SCALE, divide_rounding, to_text

ONE: Final = PRICE_SCALE  # coefficients have five decimal places
NO_SPOT_LIMIT: Final = -100


class UnderlyingTerms:
    def __init__(self, margin_coefficient: int, spot_limit: int) -> None:
        self.margin_coefficient = margin_coefficient  # a client's only
        self.spot_limit = spot_limit  # lots that may be sold; negative for no limit


class Funds:
    def __init__(self, code: str, parent: Funds | None, changed: list[Funds]) -> None:
        self.code = code
        self.parent = parent
        self._changed = changed
        self.is_changed = False
        self.terms_are_changed = True

        self.money = 0
        self.fees = 0  # of the session
        # The terms, which change only by command or in a clearing.
        self.pledge = 0
        self.opening_money = 0
        self.opening_pledge = 0
        self.variation_margin = 0  # paid so far in the session
        self.premium = 0  # likewise
        self.option_fees = 0  # a part of `fees`
        self.transfers = 0
        self.temporary_transfers = 0  # which the main clearing takes back
        self.limit = 0  # to which a client's money returns, unless it keeps its results
        self.is_limited = True
        self.keeps_results = False
        self.margin_coefficient = ONE
        self.liquidity_coefficient = 0
        self.has_no_spread_discount = False
        self.spot_limit = NO_SPOT_LIMIT
        self.keeps_spot_results = False
        self.spot_prohibition = 0  # a broker's
        self.is_firms_prohibition = False
        self.terms: dict[str, UnderlyingTerms] = {}

        # What orders and positions hold, which start-up works out afresh.
        self.has_coefficients = False  # other than 1, its own or for an underlying
        self.margin = 0  # before any coefficient
        self.surcharge = 0  # what the coefficients of underlyings add to it, times ONE
        self.order_reserve = 0
        self.premium_reserve = 0  # a part of `order_reserve`
        self.fee_reserve = 0
        self.loss_reserve = 0
        self._open_result = 0
        # What its spot limits count: the session's net trades, and the orders that add to them.
        self.spot_bought = 0  # kopecks
        self.spot_sold: dict[str, int] = {}  # lots, by underlying

    def touch(self) -> None:
        if not self.is_changed:
            self.is_changed = True
            self._changed.append(self)

    def touch_terms(self) -> None:
        self.terms_are_changed = True
        self.touch()

    def chain(self) -> list[Funds]:
        return [self] if self.parent is None else [self, *self.parent.chain()]

    def hold(self, margin: int, order_reserve: int, fee_reserve: int, loss_reserve: int) -> None:
        funds: Funds | None = self
        while funds is not None:
            funds.margin += margin
            funds.order_reserve += order_reserve
            funds.fee_reserve += fee_reserve
            funds.loss_reserve += loss_reserve
            funds.touch()
            funds = funds.parent

    def note_premium_reserve(self, change: int) -> None:
        for funds in self.chain():
            funds.premium_reserve += change
            funds.touch_terms()

    def use_spot_limits(self, underlying: str, bought: int, sold: int) -> None:
        for funds in self.chain():
            funds.spot_bought += bought
            funds.spot_sold[underlying] = funds.spot_sold.get(underlying, 0) + sold
            funds.touch_terms()

    def add_open_result(self, change: int) -> None:
        """Note a client's unpaid gain or loss. A net loss is reserved; a net gain frees nothing."""
        self._open_result += change
        self.hold(0, 0, 0, max(-self._open_result, 0) - self.loss_reserve)

    def required_margin(self) -> int:
        if not self.has_coefficients:
            return self.margin
        weighted = self.margin * ONE + self.surcharge
        return divide_rounding(weighted * self.margin_coefficient, ONE * ONE)

    def pledge_blocked(self) -> int:
        if not self.pledge:
            return 0
        coverable = self.required_margin() * (ONE - self.liquidity_coefficient) // ONE
        return max(min(self.pledge, self.money, coverable), 0)

    def money_blocked(self) -> int:
        return self.required_margin() - self.pledge_blocked()

    def free(self) -> int:
        reserves = self.order_reserve + self.fee_reserve + self.loss_reserve
        return self.money - self.money_blocked() - reserves

    def has_to_spare(self, amount: int) -> bool:
        """A quick yes for most orders: each level has this much free, and no coefficient."""
        funds: Funds | None = self
        while funds is not None:
            if funds.has_coefficients or (funds.is_limited and funds.free() < amount):
                return False
            funds = funds.parent
        return True

    def shortfall(self, skip_client: bool) -> int:
        """For a client, the code of the first level that is short of money, or 0."""
        broker = self.parent
        assert broker is not None and broker.parent is not None
        if self.is_limited and not skip_client and self.free() < 0:
            return codes.CLIENT_SHORT_OF_MONEY
        if broker.free() < 0:
            return codes.BROKER_SHORT_OF_MONEY
        return codes.FIRM_SHORT_OF_MONEY if broker.parent.free() < 0 else codes.OK

    def check_can_bear(self, money: int, pledge: int, code: int, lasts: bool = True) -> None:
        """Reject a change that takes what the account lacks or needs, or leaves it too much."""
        if (money > 0 and self.money + money > MAX_MONEY) or self.pledge + pledge > MAX_MONEY:
            raise Rejection(codes.BAD_PARAMETER, f"{self.code} would hold over 10^14 roubles")
        borrowed = max(self.temporary_transfers, 0) if lasts else 0
        is_overdrawn = self.pledge + pledge < 0 or (money < 0 and self.money + money < borrowed)
        self.money += money
        self.pledge += pledge
        free_after = self.free()
        self.money -= money
        self.pledge -= pledge
        if is_overdrawn or (free_after < 0 and min(money, pledge) < 0):
            raise Rejection(code, f"{self.code} has {to_text(self.free(), MONEY_PLACES)} free")

    def open_session(self) -> None:
        self.opening_money, self.opening_pledge = self.money, self.pledge
        self.fees = self.variation_margin = self.transfers = self.premium = self.option_fees = 0
        self.touch_terms()
