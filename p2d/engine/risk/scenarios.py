"""The scenarios of a future and its options, worked out at clearings rather than for each order.

A scenario is a price of the future and a shift of volatility. The prices run evenly from where a
long future loses its deposit to where a short one does, so a future alone costs what it always did.
Each contract gets a row: what one long contract loses in each scenario, in kopecks.

On its last day an option lapses unless it is deep enough in the money to be exercised without a
request. Its holder then has a row of its own, in which it is worth nothing wherever it would lapse.
"""

from typing import Final

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option, Series
from p2d.scheme.units import PRICE_SCALE, PRODUCT_TO_KOPECKS, divide_rounding, to_kopecks

_PERCENT: Final = 100 * PRICE_SCALE
# Of the future's deposit: the least margin of an uncovered short, where `somc` gives none.
DEFAULT_MINIMUM_PERCENT: Final = 5


def work_out(series: Series, with_unmoved: bool) -> None:
    """`with_unmoved` adds the settlement price itself as a scenario, as a last day needs."""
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
    future = series.future
    return [
        *(series.definition, series.curve, series.priced_ns, future.underlying_definition),
        *(future.settlement_price, future.limit, future.buy_deposit, future.sell_deposit),
        *(future.point_value, future.min_step),
        *(series.expiry_ns, series.is_on_last_day, series.automatic_depth),
        *[option.settlement_price for option in series.options],
    ]


def _shifts(series: Series) -> list[float]:
    """What multiplies the curve, evenly across its range."""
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
    return given or -(-deposit * DEFAULT_MINIMUM_PERCENT // 100)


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
    """The most and the least that it is worth with the future at its own limits."""
    edges = [
        option.theoretical_price(future.settlement_price + distance, years, shift)
        for distance in (-future.limit, future.limit)
        for shift in shifts
    ]
    step, edges = option.min_step, [*edges, option.settlement_price]
    option.lowest_premium = min(edges) // step * step
    option.highest_premium = max(-(-max(edges) // step), 1) * step if future.limit else 0
