"""What one client holds, and has ordered, in one instrument.

A `Position` counts the contracts and what was paid for them, from which variation margin follows.
With its resting orders it spans a range, from `lowest` to `highest`, all of which margin covers.

Apart from margin, a fill costs a loss, if its price is worse than the settlement price, and cash:
the fee and any premium. A closing fill also frees margin, so it hurts only by what it costs beyond
that. For the set-off, `Costs` therefore keeps the orders by what one contract costs, and not as a
sum. `Weights` put those costs in terms of margin, and the resulting `Ladder` finds the worst fills.
"""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

from p2d.engine.reference.instruments import Instrument
from p2d.scheme.flags import BUY
from p2d.scheme.units import PRICE_SCALE, divide_rounding

# With more different costs than this on one side of one instrument, all of them are taken to be
# paid. It bounds the work of a money check, however many orders the client has.
MAX_DIFFERENT_COSTS: Final = 100
# Margin times a client's two coefficients is in these parts of a kopeck.
SCALE: Final = PRICE_SCALE * PRICE_SCALE
# These say whether the client has options on a future.
NO_OPTIONS: Final = 0
MAY_HOLD_OPTIONS: Final = 1  # It depends on which of its orders are filled.
HOLDS_OPTIONS: Final = 2


class Weights:
    """How much a fill's loss and cash count for against margin.

    Both count once, unless pledges are involved. Then cash can count twice, since pledges count
    for no more than the money that is left, and freed margin can release only a share of itself.
    """

    def __init__(self, cash: int, share: int) -> None:
        self.cash = cash
        self.share = share  # It is a coefficient, and 0 leaves margin out altogether.

    def cost(self, loss: int, cash: int) -> int:
        """Return the margin, times `SCALE`, that takes as much money as this does."""
        kopecks = loss + cash * self.cash
        return -(-kopecks * PRICE_SCALE // (self.share or PRICE_SCALE)) * SCALE


class Costs:
    """The contracts that a client has ordered on one side of one instrument, by what each costs."""

    def __init__(self) -> None:
        # The key is the loss, the cash, and whether it is a leg of an order in a calendar spread.
        self._contracts: dict[tuple[int, int, bool], int] = {}
        self._total_loss = 0
        self._total_cash = 0  # It leaves out premiums that would be received.

    def add(self, contracts: int, loss: int, cash: int, is_leg: bool) -> None:
        key = (loss, cash, is_leg)
        self._contracts[key] = self._contracts.get(key, 0) + contracts
        if not self._contracts[key]:
            del self._contracts[key]
        self._total_loss += contracts * loss
        self._total_cash += contracts * max(cash, 0)

    def weigh(self, weights: Weights, contracts: int, with_legs: bool) -> Ladder:
        """Return the ladder of this many contracts. Any beyond those that count cost nothing."""
        ladder = Ladder(contracts)
        if len(self._contracts) > MAX_DIFFERENT_COSTS:
            rounding = contracts * SCALE if weights.share not in (0, PRICE_SCALE) else 0
            ladder.certain = weights.cost(self._total_loss, self._total_cash) + rounding
            return ladder
        for (loss, cash, is_leg), count in self._contracts.items():
            if with_legs or not is_leg:
                ladder.rungs.append((weights.cost(loss, cash), count))
                ladder.costless -= count
        return ladder


class Ladder:
    """Ordered contracts with their weighed costs, any number of which may be filled."""

    def __init__(self, costless: int) -> None:
        self.costless = costless
        self.rungs: list[tuple[int, int]] = []  # Each is a cost, and how many contracts have it.
        self.certain = 0  # This counts whether they are filled or not.

    def worst(self, if_filled: int, if_not: int) -> int:
        """Return the most that they come to, if each adds one of these sums to the margin."""
        total = self.certain + self.costless * max(if_filled, if_not)
        for cost, count in self.rungs:
            total += count * max(cost + if_filled, if_not)
        return total


@mypyc_attr(acyclic=True)
class Position:
    """One client's contracts, resting orders and results for the session in one instrument."""

    def __init__(self, account_code: str, instrument: Instrument) -> None:
        self.account_code = account_code
        self.instrument = instrument
        self.quantity = 0  # It is negative when short.
        self.average_price = 0  # Only the contracts that are open count.
        self.last_deal_id = 0
        self.buying = 0  # This and `selling` count the contracts in resting orders.
        self.selling = 0
        self.bid_costs: Costs | None = None  # They are kept only if a set-off needs them.
        self.offer_costs: Costs | None = None

        # These cover the session so far. Money is in kopecks.
        self.opening_quantity = 0
        self.bought = 0
        self.sold = 0
        self.net_proceeds = 0  # It is sales less purchases, valued as when they were made.
        self.exchange_fees = 0
        self.clearing_fees = 0
        self.margin_paid = 0  # Intraday clearings have paid this much variation margin.
        self.earlier_margin = 0  # Earlier sessions have paid this much, on spot.
        # If a price's value can change, the net quantity traded is kept by price.
        self.lots: dict[int, int] | None = None
        self.cost = 0  # It covers the opening position and the trades, as they are valued now.

        # The position last added these to its funds.
        self.margin = 0
        self.open_result = 0
        # Its group, if it has one, last counted this range.
        self.counted_highest = 0
        self.counted_lowest = 0
        # Only a future that has a group uses these.
        self.options = NO_OPTIONS
        self.group_margin = 0

    def highest(self) -> int:
        """Return the position if all its buy orders were filled."""
        return self.quantity + self.buying

    def lowest(self) -> int:
        """Return the position if all its sell orders were filled."""
        return self.quantity - self.selling

    def is_active(self) -> bool:
        return self.quantity != 0 or self.buying != 0 or self.selling != 0

    def own_margin(self) -> int:
        """Return the margin of a future and its options, outside any spread."""
        if self.options != NO_OPTIONS:
            return self.group_margin
        longs, shorts = max(self.highest(), 0), max(-self.lowest(), 0)
        return max(longs * self.instrument.buy_deposit, shorts * self.instrument.sell_deposit)

    def costs(self, side: int) -> Costs:
        if side == BUY:
            self.bid_costs = self.bid_costs or Costs()
            return self.bid_costs
        self.offer_costs = self.offer_costs or Costs()
        return self.offer_costs

    def would_open(self, side: int, amount: int) -> bool:
        """Whether this many more ordered contracts, with the resting ones, exceed the position."""
        if side == BUY:
            return self.buying + amount > -self.quantity
        return self.selling + amount > self.quantity

    def apply(self, change: int, price: int, deal_id: int) -> int:
        """Book a purchase (a positive change) or a sale, and return the contracts that it opens."""
        before = self.quantity
        after = before + change
        opened = 0
        if before * after <= 0:
            opened = abs(after)
            self.average_price = price if after else 0
        elif abs(after) > abs(before):
            opened = abs(change)
            total = self.average_price * abs(before) + price * opened
            self.average_price = divide_rounding(total, abs(after))
        value = change * self.instrument.value(price)
        self.quantity = after
        self.bought += max(change, 0)
        self.sold += max(-change, 0)
        self.net_proceeds -= value
        self.cost += value
        self.last_deal_id = deal_id
        if self.instrument.is_revalued:
            self.add_lot(price, change)
        return opened

    def add_lot(self, price: int, quantity: int) -> None:
        if self.lots is None:
            self.lots = {}
        self.lots[price] = self.lots.get(price, 0) + quantity

    def revalue(self) -> None:
        """Work out `cost` again, since the value of a point may have changed."""
        instrument = self.instrument
        trades = -self.net_proceeds
        if self.lots is not None:
            trades = sum([count * instrument.value(price) for price, count in self.lots.items()])
        self.cost = self.opening_quantity * instrument.value(instrument.opening_price) + trades

    def unpaid_margin(self, price: int) -> int:
        """Return the variation margin that a clearing at this price would pay."""
        if self.instrument.is_premium_style:
            return 0
        return self.quantity * self.instrument.value(price) - self.cost - self.margin_paid

    def open_session(self) -> None:
        self.opening_quantity = self.quantity
        if self.instrument.is_spot:
            self.earlier_margin += self.margin_paid
        self.bought = self.sold = self.net_proceeds = 0
        self.exchange_fees = self.clearing_fees = self.margin_paid = 0
        self.lots = None
