"""The money of a client, a broker or a clearing firm, and what is held against it.

Each change runs up the chain from a client to its broker and its firm, so every level's totals are
always at hand, and a check costs the same however many clients and orders there are. A broker's
money is cash. A client's is only a limit, and a firm's is the sum of its brokers'.
"""

from __future__ import annotations

from typing import Final

from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import MAX_MONEY
from p2d.scheme.units import MONEY_PLACES, PRICE_SCALE, divide_rounding, to_text

ONE: Final = PRICE_SCALE  # Coefficients have five decimal places.
NO_SPOT_LIMIT: Final = -100
_SHORT_OF_MONEY: Final = (
    codes.FIRM_SHORT_OF_MONEY,
    codes.BROKER_SHORT_OF_MONEY,
    codes.CLIENT_SHORT_OF_MONEY,
)


class UnderlyingTerms:
    """What has been set for one account in one underlying."""

    def __init__(self, margin_coefficient: int, spot_limit: int) -> None:
        self.margin_coefficient = margin_coefficient  # Only a client has one.
        self.spot_limit = spot_limit  # It may sell this many lots, or any number if negative.


class Funds:
    """One account's money, and the margin and reserves that are held against it, in kopecks."""

    def __init__(self, code: str, parent: Funds | None, changed: list[Funds]) -> None:
        self.code = code
        self.parent = parent
        self._changed = changed
        self.is_changed = False
        self.terms_are_changed = True

        self.money = 0
        self.fees = 0  # These are the fees charged in this session.
        # The account's terms change rarely, and are published only after `touch_terms`.
        self.pledge = 0
        self.opening_money = 0
        self.opening_pledge = 0
        self.variation_margin = 0  # This much has been paid so far in the session.
        self.premium = 0  # So has this.
        self.option_fees = 0  # They are included in `fees`.
        self.transfers = 0
        self.temporary_transfers = 0  # The main clearing takes these back.
        self.limit = 0  # A client's money is reset to this, unless it keeps its results.
        self.is_limited = True
        self.keeps_results = False
        self.margin_coefficient = ONE
        self.liquidity_coefficient = 0
        self.has_no_spread_discount = False
        self.spot_limit = NO_SPOT_LIMIT
        self.keeps_spot_results = False
        self.spot_prohibition = 0  # Only a broker has one.
        self.is_firms_prohibition = False
        # The underlyings in which a broker's firm has set its limit. "" is the limit on buying.
        self.firms_limits: set[str] = set()
        self.terms: dict[str, UnderlyingTerms] = {}

        # The rest follows from orders and positions, so it is not saved but worked out at a start.
        self.has_coefficients = False  # It is set if any margin coefficient differs from 1.
        self.margin = 0  # No coefficient has been applied to it.
        self.surcharge = 0  # The underlyings' coefficients add this to the margin, times ONE.
        self.order_reserve = 0
        self.premium_reserve = 0  # It is included in `order_reserve`.
        self.fee_reserve = 0
        self.loss_reserve = 0
        self.open_result = 0  # This is a client's gain or loss since the last clearing.
        self.premium_set_off = 0  # The table `part` leaves this much of `premium_reserve` out.
        # Spot limits count the session's net trades, and the orders that would add to them.
        self.spot_bought = 0  # It is in kopecks.
        self.spot_sold: dict[str, int] = {}  # It is in lots, by underlying.

    def touch(self) -> None:
        """Note that its figures must be published again."""
        if not self.is_changed:
            self.is_changed = True
            self._changed.append(self)

    def touch_terms(self) -> None:
        self.terms_are_changed = True
        self.touch()

    def chain(self) -> list[Funds]:
        """Return this account and those above it, ending with the clearing firm."""
        return [self] if self.parent is None else [self, *self.parent.chain()]

    def hold(
        self,
        *,
        margin: int = 0,
        order_reserve: int = 0,
        fee_reserve: int = 0,
        loss_reserve: int = 0,
    ) -> None:
        """Hold this much more at every level of the chain. A negative amount is released."""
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
        self.open_result += change
        self.hold(loss_reserve=max(-self.open_result, 0) - self.loss_reserve)

    def required_margin(self) -> int:
        if not self.has_coefficients:
            return self.margin
        weighted = self.margin * ONE + self.surcharge
        return divide_rounding(weighted * self.margin_coefficient, ONE * ONE)

    def pledge_blocked(self) -> int:
        """Return the part of the margin that pledges cover."""
        return self._pledged(self.money) if self.pledge else 0

    def money_blocked(self) -> int:
        """Return the part of the margin that money must cover."""
        return self.required_margin() - self.pledge_blocked()

    def free(self) -> int:
        """Return the free money with every reserve held in full. `SetOff.free` may give more."""
        reserves = self.order_reserve + self.fee_reserve + self.loss_reserve
        return self.money - self.money_blocked() - reserves

    def spare(self) -> int:
        """Return what is sure to stay free. Pledges count for less once the orders spend cash."""
        if not self.pledge:
            return self.free()
        pledged = self._pledged(self.money - self.fee_reserve - self.premium_reserve)
        return self.free() - self.pledge_blocked() + pledged

    def has_to_spare(self, amount: int) -> bool:
        """Return whether every level can surely spare this much.

        This quick test passes most orders. False means only that the full check must decide.
        """
        funds: Funds | None = self
        while funds is not None:
            if funds.has_coefficients:
                return False
            if funds.is_limited and funds.spare() < (2 * amount if funds.pledge else amount):
                return False
            funds = funds.parent
        return True

    def checked_levels(self, skip_client: bool) -> list[Funds]:
        """Return those of a client, its broker and its firm whose money is checked."""
        return self.chain()[0 if self.is_limited and not skip_client else 1 :]

    def shortage(self, detail: str = "") -> Rejection:
        """Return the refusal that says that this account has too little money."""
        return Rejection(_SHORT_OF_MONEY[len(self.chain()) - 1], detail)

    def add_money(self, amount: int) -> None:
        """Add money for a trial that the caller will undo. Real money moves through the ledger."""
        for funds in self.chain():
            funds.money += amount

    def check_can_bear(self, money: int, pledge: int, code: int, lasts: bool = True) -> None:
        """Reject a change that takes what the account lacks or needs, or leaves it too much.

        A change that `lasts` beyond the main clearing cannot draw on temporary transfers.
        """
        if (money > 0 and self.money + money > MAX_MONEY) or self.pledge + pledge > MAX_MONEY:
            raise Rejection(codes.BAD_PARAMETER, f"{self.code} would hold over 10^14 roubles")
        borrowed = max(self.temporary_transfers, 0) if lasts else 0
        is_overdrawn = self.pledge + pledge < 0 or (money < 0 and self.money + money < borrowed)
        self.money += money
        self.pledge += pledge
        free_after = self.spare()
        self.money -= money
        self.pledge -= pledge
        if is_overdrawn or (free_after < 0 and min(money, pledge) < 0):
            raise Rejection(code, f"{self.code} can spare {to_text(self.spare(), MONEY_PLACES)}")

    def open_session(self) -> None:
        self.opening_money, self.opening_pledge = self.money, self.pledge
        self.fees = self.variation_margin = self.transfers = self.premium = self.option_fees = 0
        self.touch_terms()

    def _pledged(self, money: int) -> int:
        """Return the margin that pledges would cover if the account had this much money."""
        coverable = self.required_margin() * (ONE - self.liquidity_coefficient) // ONE
        return max(min(self.pledge, money, coverable), 0)
