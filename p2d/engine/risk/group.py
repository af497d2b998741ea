"""One client's future and the options on it, which are margined together.

The margin is the worst of the scenarios' losses. A position counts in every scenario, and an order
only in those where it hurts, so no order can lower the margin. The totals are kept running: a
change costs one pass over the scenarios, however many options the client holds.
"""

from p2d.engine.reference.options import Option
from p2d.engine.risk.position import HOLDS_OPTIONS, MAY_HOLD_OPTIONS, NO_OPTIONS, Position


class Group:
    def __init__(self, future: Position) -> None:
        self.future = future
        self._totals = [0] * len(future.instrument.losses)
        self._worst = 0
        self._options_counted = 0  # with a position or an order
        self._options_held = 0  # whichever orders are filled
        # If every order to sell were filled.
        self._short_calls = 0
        self._short_puts = 0

    def options(self) -> int:
        if self._options_held:
            return HOLDS_OPTIONS
        return MAY_HOLD_OPTIONS if self._options_counted else NO_OPTIONS

    def margin(self) -> int:
        future = self.future
        # The future covers only what would be left of it after its own orders.
        bare_calls = self._short_calls - max(future.lowest(), 0)
        bare_puts = self._short_puts - max(-future.highest(), 0)
        uncovered = max(bare_calls, 0) + max(bare_puts, 0)
        return max(self._worst, uncovered * future.instrument.short_option_minimum)

    def count(self, position: Position) -> None:
        """Take in whatever has changed in a position since it was last counted."""
        highest, lowest = position.highest(), position.lowest()
        was_highest, was_lowest = position.counted_highest, position.counted_lowest
        if highest == was_highest and lowest == was_lowest:
            return
        position.counted_highest, position.counted_lowest = highest, lowest
        instrument = position.instrument
        if not isinstance(instrument, Option):
            self._add(instrument.losses, highest - was_highest, lowest - was_lowest)
            return
        if instrument.series.is_on_last_day:
            self._add_on_last_day(instrument, was_highest, was_lowest, -1)
            self._add_on_last_day(instrument, highest, lowest, 1)
            shorts = min(was_lowest, 0) - min(lowest, 0)  # A long that may lapse covers nothing.
        else:
            self._add(instrument.losses, highest - was_highest, lowest - was_lowest)
            shorts = was_lowest - lowest
        if instrument.is_put:
            self._short_puts += shorts
        else:
            self._short_calls += shorts
        self._options_counted += int(highest != 0 or lowest != 0)
        self._options_counted -= int(was_highest != 0 or was_lowest != 0)
        self._options_held += int(lowest > 0 or highest < 0)
        self._options_held -= int(was_lowest > 0 or was_highest < 0)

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

    def _add_on_last_day(self, option: Option, highest: int, lowest: int, sign: int) -> None:
        """A long and a short then have different rows, so a change cannot be counted by itself."""
        if highest or lowest:
            at_highest = option.holders_losses if highest > 0 else option.losses
            at_lowest = option.holders_losses if lowest > 0 else option.losses
            totals = self._totals
            for scenario in range(len(totals)):
                loss = max(highest * at_highest[scenario], lowest * at_lowest[scenario])
                totals[scenario] += sign * loss
            self._worst = max(0, max(totals))
