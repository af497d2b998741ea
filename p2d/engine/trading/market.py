"""A market: one listed instrument with its book, its figures for the session, and its halts.

A market trades while the session is open, unless it is in delivery, is new this evening, or is
halted. The exchange halts it by itself while it extends its price limits. The administrator's
`Halt` names an instrument, an underlying or everything, and may be narrowed to spot or to
derivatives, and to anonymous trading. It covers contracts that are listed later too. Each market
keeps the return code of the halts that cover it, so an order need not search them.

A suspension of the whole exchange is no halt, but a state of the session.
"""

from __future__ import annotations

from typing import Final, NamedTuple

from p2d.engine.reference.instruments import Instrument, Multileg
from p2d.engine.reference.options import names_of
from p2d.engine.reference.session import TradingSession
from p2d.engine.trading.book import Book
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.order_entry import Listing
from p2d.scheme.units import divide_rounding


class Statistics:
    """The figures of a market's deals in this session."""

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
        self.has_new_trade = False  # since the last clearing

    def record(self, price: int, amount: int, value: int, moment_ns: int) -> None:
        if self.last_moment_ns is None:
            self.first_price = self.lowest_price = self.highest_price = self.last_price = price
        self.add_volume(price, amount, value)
        self.lowest_price = min(self.lowest_price, price)
        self.highest_price = max(self.highest_price, price)
        self.last_change = price - self.last_price
        self.last_price = price
        self.last_amount = amount
        self.last_moment_ns = moment_ns
        self.has_new_trade = True

    def add_volume(self, price: int, amount: int, value: int) -> None:
        self.deals += 1
        self.contracts += amount
        self.turnover += price * amount
        self.value += value

    def remove_volume(self, price: int, amount: int, value: int) -> None:
        """A point may be worth another sum by now, so the last deal takes all the value along."""
        self.deals -= 1
        self.contracts -= amount
        self.turnover -= price * amount
        self.value = self.value - value if self.deals else 0

    def average_price(self) -> int:
        return divide_rounding(self.turnover, self.contracts) if self.contracts else 0


class Market:
    """One listed instrument, and all that trading has made of it in this session."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.listing = Listing(instrument.isin, instrument.id, instrument.kind, is_repo=False)
        self.book = Book()
        self.legs: list[Market] = []  # A multi-leg instrument has a near and a far one.
        self.listed_ns = 0
        self.has_obligations = False
        self.statistics = Statistics()
        self.open_interest = 0  # longs plus shorts
        self.is_stale = False  # Its common and aggregated rows trail its book.
        self.next_settlement_price = 0  # It is 0 unless the administrator has fixed one.
        # These reject all orders, and anonymous orders alone. Each is 0 without such a halt.
        self.halt_code = 0
        self.auction_halt_code = 0
        self.first_evening_session = 0  # It does not trade in the evening of this session.
        # `clearing/limit_watch.py` keeps these, to extend the price limits.
        self.pressed_since_ns = 0
        self.is_warned = False
        self.halted_until_ns = 0
        self.extensions = 0

    def set_legs(self, near: Market, far: Market, multileg: Multileg) -> None:
        """Make this the market of a multi-leg instrument. Its book must still be empty."""
        self.legs, self.book = [near, far], Book(multileg.is_reversed)
        self.listing.is_repo = multileg.terms.type == "repo"

    def check_is_open(self, session: TradingSession) -> None:
        if self.halt_code or self.halted_until_ns:
            raise Rejection(self.halt_code or codes.UNDERLYING_HALTED, self.instrument.isin)
        if self.instrument.is_in_delivery:
            raise Rejection(codes.IN_DELIVERY, f"{self.instrument.isin} has stopped trading")
        if self._skips_this_evening(session):
            raise Rejection(
                codes.NOT_TRADED_THIS_EVENING, "a new instrument skips its first evening"
            )
        for leg in self.legs:
            leg.check_is_open(session)

    def check_auction_is_open(self) -> None:
        for market in (self, *self.legs):
            if market.auction_halt_code:
                raise Rejection(market.auction_halt_code, market.instrument.isin)

    def is_auction_halted(self) -> bool:
        return any(market.auction_halt_code for market in (self, *self.legs))

    def is_trading_anonymously(self, session: TradingSession) -> bool:
        return self.is_trading(session) and not self.is_auction_halted()

    def is_trading(self, session: TradingSession) -> bool:
        return session.is_open() and self.state(session) == flags.STATE_TRADING

    def state(self, session: TradingSession) -> int:
        state = session.state()
        if state != flags.STATE_TRADING:
            return state
        if self.instrument.is_in_delivery:
            return flags.STATE_ENDED
        if self.halt_code or self.halted_until_ns:
            return flags.STATE_INSTRUMENT_SUSPENDED
        if self._skips_this_evening(session):
            return flags.STATE_ASSIGNED
        return next((leg.state(session) for leg in self.legs if leg.state(session) != state), state)

    def is_at_limit(self, side: int, price: int) -> bool:
        """Whether a price is as high as a buyer, or as low as a seller, may go."""
        instrument = self.instrument
        distance = price - instrument.settlement_price
        reach = distance if side == flags.BUY else -distance
        is_there = instrument.limit > 0 and reach + instrument.min_step > instrument.limit
        return is_there and not self.legs  # A multi-leg limit is no reason to halt the legs.

    def current_price(self) -> int:
        """Return the price at which a clearing would settle now.

        That is the administrator's price, if there is one. Otherwise it is the last trade since the
        last clearing, held within the best prices, or else the middle of those.
        """
        if self.next_settlement_price:
            return self.next_settlement_price
        bid, offer = self.book.bids.best(), self.book.offers.best()
        if self.book.is_reversed:
            bid, offer = offer, bid
        if self.statistics.has_new_trade:
            price = self.statistics.last_price
            if bid is not None:
                price = max(price, bid.price)
            return price if offer is None else min(price, offer.price)
        if bid is None or offer is None:
            return self.instrument.settlement_price
        step = self.instrument.min_step
        return divide_rounding(bid.price + offer.price, 2 * step) * step

    def _skips_this_evening(self, session: TradingSession) -> bool:
        return self.first_evening_session == session.id and session.is_before_night()


class Halt(NamedTuple):
    """A part of the exchange in which the administrator has stopped new orders."""

    target: str
    section: int
    is_anonymous: bool

    def covers(self, instrument: Instrument) -> bool:
        section = flags.SPOT_SECTION if _is_spot(instrument) else flags.DERIVATIVES_SECTION
        return self.target in names_of(instrument) and self.section in (flags.ANY_SECTION, section)

    def code(self, instrument: Instrument) -> int:
        """Return the code with which this halt rejects an order in the instrument.

        The manual has no code for some halts. They get 4, or 46 if negotiated orders go on.
        """
        is_on_underlying = self.target == instrument.underlying
        if self.is_anonymous:
            if _is_spot(instrument) and not self.target:
                return codes.SPOT_AUCTION_HALTED
            if _is_spot(instrument) and is_on_underlying:
                return codes.UNDERLYINGS_SPOT_AUCTION_HALTED
            return codes.NEGOTIATED_ONLY
        if not self.target:
            return codes.SPOT_HALTED if _is_spot(instrument) else codes.DERIVATIVES_HALTED
        if is_on_underlying and self.section == flags.ANY_SECTION:
            return codes.UNDERLYING_HALTED
        if not _is_spot(instrument):
            return codes.TRADING_SUSPENDED
        return codes.UNDERLYINGS_SPOT_HALTED if is_on_underlying else codes.SPOT_DATE_HALTED


WHOLE_EXCHANGE: Final = Halt("", flags.ANY_SECTION, is_anonymous=False)


def halt_code(halts: set[Halt], instrument: Instrument, is_anonymous: bool) -> int:
    """Return the lowest code among the halts of one kind that cover an instrument, or 0."""
    covering = [each for each in halts if each.is_anonymous == is_anonymous]
    return min([each.code(instrument) for each in covering if each.covers(instrument)], default=0)


def _is_spot(instrument: Instrument) -> bool:
    """A repo and a swap belong to the spot market, as their legs do."""
    return instrument.near.is_spot if isinstance(instrument, Multileg) else instrument.is_spot
