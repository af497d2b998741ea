"""FORTS_VM_REPL: the variation margin that a clearing would pay now."""

from p2d.engine.publish.rows import KeyedWriter, RowStore, saturated
from p2d.engine.reference.options import Option
from p2d.engine.risk.position import Position
from p2d.engine.trading.floor import Floor
from p2d.scheme.sections import SECTIONS
from p2d.scheme.units import KOPECKS_TO_FIVE_PLACES


class RunningMargin:
    def __init__(self, store: RowStore) -> None:
        self._tables = [KeyedWriter(store, section.running_margin) for section in SECTIONS]

    def write(self, floor: Floor) -> None:
        """By position in the row, as trading waits for this each minute."""
        prices, session_id, counts = _current_prices(floor), floor.session.id, [0] * len(SECTIONS)
        positions = margined_positions(floor)
        for position in positions:
            instrument = position.instrument
            within_limits, real = prices[instrument.id]
            due = _due(position, within_limits)
            really_due = due if real == within_limits else _due(position, real)
            row = [0, 0, 0, instrument.id, session_id, position.account_code, due, really_due]
            self._tables[instrument.section].put_row(row)
            counts[instrument.section] += 1
        for table, count in zip(self._tables, counts, strict=True):
            if table.size() > count:
                table.keep_only({(each.account_code, each.instrument.id) for each in positions})


def margined_positions(floor: Floor) -> list[Position]:
    return [each for each in floor.booked_positions() if not each.instrument.is_premium_style]


def _due(position: Position, price: int) -> int:
    return saturated(position.unpaid_margin(price) * KOPECKS_TO_FIVE_PLACES)


def _current_prices(floor: Floor) -> dict[int, tuple[int, int]]:
    """Of each instrument: with the future held within its limits, and as it is."""
    prices: dict[int, tuple[int, int]] = {}
    for isin_id, market in floor.markets_by_id.items():
        instrument = market.instrument
        if isinstance(instrument, Option) and not market.next_settlement_price:
            within, real = prices[instrument.series.future.id]
            prices[isin_id] = (
                floor.option_price(instrument, within),
                floor.option_price(instrument, real),
            )
        else:
            real = floor.lead(market).current_price()
            prices[isin_id] = (instrument.nearest_allowed(real), real)
    return prices
