"""The margin of a future together with its options: their worst loss over a grid of scenarios.

A scenario is a price of the future and a shift of volatility. The prices run evenly from where a
long future loses its deposit to where a short one does, so a future alone costs just its deposit.
At clearings, rather than for each order, `work_out` gives each contract a row: what one long
contract loses in each scenario, in kopecks.

A `Group` adds up one client's rows. A position counts in every scenario, and an order only in those
where it hurts, so no order can lower the margin. The totals are kept running: a change costs one
pass over the scenarios, however many options the client holds. However small its losses, each
uncovered short option takes a minimum margin.

On its last day an option lapses unless it is deep enough in the money to be exercised without a
request. Its holder then has a row of its own, in which it is worth nothing wherever it would lapse.
"""

from typing import Final

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option, Series
from p2d.engine.risk.position import HOLDS_OPTIONS, MAY_HOLD_OPTIONS, NO_OPTIONS, Position
from p2d.scheme.units import PRICE_SCALE, PRODUCT_TO_KOPECKS, divide_rounding, to_kopecks

_PERCENT: Final = 100 * PRICE_SCALE
# Unless `somc` is given, an uncovered short's minimum margin is this share of the future's deposit.
_DEFAULT_MINIMUM_PERCENT: Final = 5


def work_out(series: Series, with_unmoved: bool) -> None:
    """Give the future and its options their rows, and the options their deposits and limits.

    `with_unmoved` adds the settlement price itself as a scenario, as a last day needs.
    """
    inputs = [*_inputs(series), with_unmoved]
    if inputs == series.scenario_inputs:
        return
    series.scenario_inputs = inputs
    future, years = series.future, series.years_from(series.priced_ns)
    shifts = _shifts(series)
    grid = [(loss, shift) for shift in shifts for loss in _future_losses(future)]
    grid += [(0, 1.0)] if with_unmoved else []
    future.losses = [loss for loss, _ in grid]
    future.short_option_minimum = _short_option_minimum(future)
    scenarios = [(_price_at(future, loss), shift) for loss, shift in grid]
    for option in series.options:
        # A premium has been paid, so all that the option will be worth is its holder's gain.
        worth = 0 if option.is_premium_style else option.value(option.settlement_price)
        option.losses = option.holders_losses = [
            worth - to_kopecks(option.theoretical_price(price, years, shift), option.point_value)
            for price, shift in scenarios
        ]
        if series.is_on_last_day:
            option.holders_losses = [
                max(loss, worth - to_kopecks(option.unasked_proceeds(price), option.point_value))
                for loss, (price, _) in zip(option.losses, scenarios, strict=True)
            ]
        _set_deposits(option, future)
        _set_premium_limits(option, future, years, shifts)


def _inputs(series: Series) -> list[object]:
    """Return all that the rows depend on, so that an unchanged series can be skipped."""
    future = series.future
    return [
        *(series.definition, series.curve, series.priced_ns, future.underlying_definition),
        *(future.settlement_price, future.limit, future.buy_deposit, future.sell_deposit),
        *(future.point_value, future.min_step),
        *(series.expiry_ns, series.is_on_last_day, series.automatic_depth),
        *[option.settlement_price for option in series.options],
    ]


def _shifts(series: Series) -> list[float]:
    """Return the factors that multiply the volatility curve, evenly across its range."""
    gaps = series.future.underlying_definition.scenario_curves - 1
    reach: float = series.definition.volatility_range / _PERCENT
    return [1 + reach * (2 * step / gaps - 1) for step in range(gaps + 1)] if gaps else [1.0]


def _future_losses(future: Instrument) -> list[int]:
    gaps = future.underlying_definition.scenario_prices - 1
    span = future.buy_deposit + future.sell_deposit
    return [future.buy_deposit - divide_rounding(span * step, gaps) for step in range(gaps + 1)]


def _price_at(future: Instrument, loss: int) -> int:
    """Return the price at which a long future loses this much."""
    return future.settlement_price - divide_rounding(
        loss * PRODUCT_TO_KOPECKS, future.point_value or 1
    )


def _short_option_minimum(future: Instrument) -> int:
    deposit = max(future.buy_deposit, future.sell_deposit)
    given: int = future.underlying_definition.short_option_minimum
    return given or -(-deposit * _DEFAULT_MINIMUM_PERCENT // 100)


def _set_deposits(option: Option, future: Instrument) -> None:
    option.short_option_minimum = future.short_option_minimum
    option.buy_deposit = max(0, max(option.holders_losses))
    option.sell_deposit = max(option.short_option_minimum, -min(option.losses))
    cover = -1 if option.is_put else 1
    covered = [
        cover * hedge - loss for hedge, loss in zip(future.losses, option.losses, strict=True)
    ]
    option.covered_deposit = max(0, max(covered))


def _set_premium_limits(
    option: Option, future: Instrument, years: float, shifts: list[float]
) -> None:
    """Limit its price to the most and the least that it is worth within the future's limits."""
    edges = [
        option.theoretical_price(future.settlement_price + distance, years, shift)
        for distance in (-future.limit, future.limit)
        for shift in shifts
    ]
    step, edges = option.min_step, [*edges, option.settlement_price]
    option.lowest_premium = min(edges) // step * step
    option.highest_premium = max(-(-max(edges) // step), 1) * step if future.limit else 0


class Group:
    """One client's future and the options on it, which are margined together."""

    def __init__(self, future: Position) -> None:
        self.future = future
        self._totals = [0] * len(future.instrument.losses)
        self._worst = 0
        self._options_counted = 0  # These have a position or an order.
        self._options_held = 0  # These stay held whichever orders are filled.
        # The client would be this short if every order to sell were filled.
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
            self._add_on_last_day(instrument, was_highest, was_lowest, sign=-1)
            self._add_on_last_day(instrument, highest, lowest, sign=1)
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
        """Add or remove a whole position, since a long and a short now have different rows."""
        if highest or lowest:
            at_highest = option.holders_losses if highest > 0 else option.losses
            at_lowest = option.holders_losses if lowest > 0 else option.losses
            totals = self._totals
            for scenario in range(len(totals)):
                loss = max(highest * at_highest[scenario], lowest * at_lowest[scenario])
                totals[scenario] += sign * loss
            self._worst = max(0, max(totals))
