"""FORTS_VM_REPL: the variation margin that a clearing would pay now.

Each minute's prices are taken at once. The accounts are then written a slice at a time, along with
the market data, so that trading never waits for all of them.
"""

from typing import Final

from p2d.engine.publish.rows import KeyedWriter, RowStore, saturated
from p2d.engine.reference.options import Option
from p2d.engine.risk.position import Position
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.order import Portfolio
from p2d.scheme.sections import SECTIONS
from p2d.scheme.units import KOPECKS_TO_FIVE_PLACES

# A slice ends with the account that reaches this many. It takes a few milliseconds.
SLICE_POSITIONS: Final = 1000


class RunningMargin:
    def __init__(self, store: RowStore) -> None:
        self._tables = [KeyedWriter(store, section.running_margin) for section in SECTIONS]
        self._prices: dict[int, tuple[int, int]] = {}
        self.owed: list[Portfolio] = []  # the next one last

    def begin(self, catalogue: Catalogue, accounts: Accounts) -> None:
        """What an earlier pass still owes comes first, or some accounts might never be reached."""
        self._prices, late = _current_prices(catalogue), set(self.owed)
        self.owed[:0] = [each for each in accounts.portfolios.values() if each not in late][::-1]
        self.write_slice(catalogue.session.id)

    def write_slice(self, session_id: int) -> None:
        count = 0
        while self.owed and count < SLICE_POSITIONS:
            positions = self.owed.pop().positions
            count += len(positions)
            for isin_id in sorted(positions):
                self._write(positions[isin_id], session_id)

    def finish(self, catalogue: Catalogue, accounts: Accounts) -> None:
        """Write all that is owed. Only a clearing ends a position's row."""
        while self.owed:
            self.write_slice(catalogue.session.id)
        keys = {(each.account_code, each.instrument.id) for each in margined_positions(accounts)}
        for table in self._tables:
            table.keep_only(keys)

    def _write(self, position: Position, session_id: int) -> None:
        instrument = position.instrument
        if position.last_deal_id and not instrument.is_premium_style:
            within_limits, real = self._prices[instrument.id]
            due = _due(position, within_limits)
            really_due = due if real == within_limits else _due(position, real)
            row = [0, 0, 0, instrument.id, session_id, position.account_code, due, really_due]
            self._tables[instrument.section].put_row(row)


def margined_positions(accounts: Accounts) -> list[Position]:
    return [each for each in accounts.booked_positions() if not each.instrument.is_premium_style]


def _due(position: Position, price: int) -> int:
    return saturated(position.unpaid_margin(price) * KOPECKS_TO_FIVE_PLACES)


def _current_prices(catalogue: Catalogue) -> dict[int, tuple[int, int]]:
    """Of each instrument: with the future held within its limits, and as it is."""
    prices: dict[int, tuple[int, int]] = {}
    for isin_id, market in catalogue.markets_by_id.items():
        instrument = market.instrument
        if isinstance(instrument, Option) and not market.next_settlement_price:
            within, real = prices[instrument.series.future.id]
            prices[isin_id] = (
                catalogue.option_price(instrument, within),
                catalogue.option_price(instrument, real),
            )
        else:
            real = catalogue.lead(market).current_price()
            prices[isin_id] = (instrument.nearest_allowed(real), real)
    return prices
