"""One instrument's book and its figures for the session."""

from p2d.engine.reference.instruments import Instrument
from p2d.engine.trading.book import Book
from p2d.scheme.units import divide_rounding


class Statistics:
    def __init__(self) -> None:
        self.deals = 0
        self.contracts = 0
        self.turnover = 0  # price times amount
        self.value = 0  # kopecks
        self.first_price = 0
        self.lowest_price = 0
        self.highest_price = 0
        self.last_price = 0
        self.last_change = 0
        self.last_amount = 0
        self.last_moment_ns: int | None = None

    def record(self, price: int, amount: int, value: int, moment_ns: int) -> None:
        if not self.deals:
            self.first_price = self.lowest_price = self.highest_price = self.last_price = price
        self.deals += 1
        self.contracts += amount
        self.turnover += price * amount
        self.value += value
        self.lowest_price = min(self.lowest_price, price)
        self.highest_price = max(self.highest_price, price)
        self.last_change = price - self.last_price
        self.last_price = price
        self.last_amount = amount
        self.last_moment_ns = moment_ns

    def average_price(self) -> int:
        return divide_rounding(self.turnover, self.contracts) if self.contracts else 0


class Market:
    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.book = Book()
        self.statistics = Statistics()
        self.open_interest = 0  # longs plus shorts
        self.is_stale = False  # its common and aggregated rows trail its book

    def current_price(self) -> int:
        """The last trade held within the best prices; failing that, the middle of the book."""
        bid, offer = self.book.bids.best(), self.book.offers.best()
        if self.statistics.deals:
            price = self.statistics.last_price
            if bid is not None:
                price = max(price, bid.price)
            return price if offer is None else min(price, offer.price)
        if bid is None or offer is None:
            return self.instrument.settlement_price
        step = self.instrument.min_step
        return divide_rounding(bid.price + offer.price, 2 * step) * step
