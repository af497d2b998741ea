"""One client's future and the options on it, which are margined together.

The margin is the worst of the scenarios' losses. A position counts in every scenario, and an order
only in those where it hurts, so no order can lower the margin. The totals are kept running: a
change costs one pass over the scenarios, however many options the client holds.
"""

from p2d.engine.reference.options import Option
from p2d.engine.risk.position import HOLDS_OPTIONS, NO_OPTIONS, ORDERS_OPTIONS, Position


class Group:
    def __init__(self, future: Position) -> None:
        self.future = future
        self._totals = [0] * len(future.instrument.losses)
        self._worst = 0
        self._options_counted = 0  # with a position or an order
        self._options_held = 0
        # If every order to sell were filled.
        self._short_calls = 0
        self._short_puts = 0

    def options(self) -> int:
        if self._options_held:
            return HOLDS_OPTIONS
        return ORDERS_OPTIONS if self._options_counted else NO_OPTIONS

    def margin(self) -> int:
        future = self.future
        # The future covers only what would be left of it after its own orders.
        bare_calls = self._short_calls - max(future.quantity - future.selling, 0)
        bare_puts = self._short_puts - max(-future.quantity - future.buying, 0)
        uncovered = max(bare_calls, 0) + max(bare_puts, 0)
        return max(self._worst, uncovered * future.instrument.short_option_minimum)

    def count(self, position: Position) -> None:
        """Take in whatever has changed in a position since it was last counted."""
        held = position.quantity - position.counted_quantity
        buying = position.buying - position.counted_buying
        selling = position.selling - position.counted_selling
        if not held and not buying and not selling:
            return
        instrument = position.instrument
        self._add(instrument.losses, held + buying, held - selling)
        was_counted, was_held = position.is_counted(), position.counted_quantity != 0
        position.counted_quantity = position.quantity
        position.counted_buying, position.counted_selling = position.buying, position.selling
        if isinstance(instrument, Option):
            self._options_counted += int(position.is_counted()) - int(was_counted)
            self._options_held += int(position.quantity != 0) - int(was_held)
            if instrument.is_put:
                self._short_puts += selling - held
            else:
                self._short_calls += selling - held

    def _add(self, losses: list[int], where_longs_lose: int, where_longs_gain: int) -> None:
        totals, worst = self._totals, 0
        for scenario, loss in enumerate(losses):
            total = totals[scenario]
            contracts = where_longs_lose if loss > 0 else where_longs_gain
            if contracts:
                total += contracts * loss
                totals[scenario] = total
            if total > worst:
                worst = total
        self._worst = worst
