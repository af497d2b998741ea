"""Streams, the quotes in them, and the indicative trades that come of those.

A stream asks for one amount of one instrument, and every quote is for all of it. An account has at
most one quote on each side, and they rank by price, then auto-confirm, then age. The consumer's
answer, a take, is a `Quote` too, but it never stands in the stream. A take and the best quote make
an indicative trade, of which a stream has one at a time.

Whatever happens to them is noted in `RfsEvents`, until the publisher turns it into rows.
"""

from __future__ import annotations

from bisect import bisect_left, insort
from typing import Final, NamedTuple

from p2d.engine.clock import NO_ALARM
from p2d.engine.trading.events import DealEvent
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import TO_NOBODY, Order, Origin, Portfolio, new_order
from p2d.scheme import checks, codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.rules import DURATIONS_NS, SPEED_BUMPS_NS
from p2d.scheme.units import MAX_I4, MAX_I8, MAX_PRICE, MICROSECOND_NS

_ORDER_BITS: Final = flags.STATUS_LIMIT | flags.STATUS_NEGOTIATED | flags.XSTATUS_RFS


def opposite(side: int) -> int:
    return SELL if side == BUY else BUY


def sides_of(direction: int) -> list[int]:
    return [BUY, SELL] if direction == flags.BOTH_SIDES else [direction]


class RfsStream:
    """A consumer's request for prices on one block, with the quotes that answer it."""

    def __init__(
        self, consumer: Portfolio, market: Market, direction: int, amount: int, origin: Origin
    ) -> None:
        self.consumer = consumer
        self.market = market
        self.direction = direction  # It is the consumer's side, or both sides.
        self.amount = amount
        self.origin = origin
        self.duration_type = 0
        self.speed_bump_type = 0
        self.is_auto_confirm_only = False
        self.tag = ""
        self.comment = ""
        self.comment_to_providers = ""
        self.id = 0
        self.opened_ns = 0
        self.is_open = True
        self.alarm = NO_ALARM
        self.pending: IndicativeTrade | None = None
        self.quotes: dict[tuple[str, int], Quote] = {}  # The key is the account and the side.
        self.providers: set[str] = set()  # These accounts have quoted in it at some time.
        self._ranked: dict[int, list[Quote]] = {BUY: [], SELL: []}  # The best is last.

    def ends_ns(self) -> int:
        duration_ns = DURATIONS_NS[self.duration_type]
        return self.opened_ns + duration_ns if duration_ns else MAX_I8

    def best(self, side: int) -> Quote | None:
        ranked = self._ranked[side]
        return ranked[-1] if ranked else None

    def check_price(self, name: str, price: int) -> int:
        return checks.choice(name, price, -MAX_PRICE if self.market.legs else 1, MAX_PRICE)

    def check_is_not_trading(self) -> None:
        if self.pending is not None:
            raise Rejection(codes.TRADE_PENDING)

    def add(self, quote: Quote) -> None:
        self.quotes[quote.author.account.code, quote.side] = quote
        self.providers.add(quote.author.account.code)
        insort(self._ranked[quote.side], quote, key=_rank)

    def remove(self, quote: Quote) -> None:
        del self.quotes[quote.author.account.code, quote.side]
        ranked = self._ranked[quote.side]
        del ranked[bisect_left(ranked, _rank(quote), key=_rank)]


class Quote:
    """A provider's price for the whole block, or the consumer's answer to one."""

    def __init__(
        self, stream: RfsStream, author: Portfolio, side: int, price: int, origin: Origin
    ) -> None:
        self.stream = stream
        self.author = author
        self.side = side
        self.price = price
        self.origin = origin
        self.is_take = False
        self.confirms_itself = False
        self.duration_us = 0
        self.ext_id = 0
        self.comment = ""
        self.id = 0
        self.placed_ns = 0
        self.alarm = NO_ALARM

    def ends_ns(self) -> int:
        return self.placed_ns + self.duration_us * MICROSECOND_NS if self.duration_us else MAX_I8

    def is_too_young(self, now_ns: int) -> bool:
        """Whether the speed bump still holds, so that it can be replaced only by a better one."""
        return now_ns < self.placed_ns + SPEED_BUMPS_NS[self.stream.speed_bump_type]

    def is_consumers_own(self) -> bool:
        return self.author.account.person == self.stream.consumer.account.person

    def is_standing(self) -> bool:
        return self.stream.quotes.get((self.author.account.code, self.side)) is self

    def is_in_trade(self) -> bool:
        pending = self.stream.pending
        return pending is not None and pending.quote is self

    def is_better_than(self, price: int) -> bool:
        """Whether the consumer would prefer its price to this one."""
        side = self.stream.market.book.side(self.side)
        return side.rank(self.price) > side.rank(price)

    def status(self) -> int:
        legs = flags.QUOTE_MULTILEG if self.stream.market.legs else 0
        if self.is_take:
            return legs | flags.STATUS_IMMEDIATE
        return legs | flags.STATUS_LIMIT | (flags.QUOTE_AUTO_CONFIRM if self.confirms_itself else 0)

    def order(self, price: int) -> Order:
        """Return the order that its author would enter to trade it at this price."""
        stream = self.stream
        order = new_order(self.author, stream.market, self.side, price, stream.amount, self.origin)
        order.type_bits |= _ORDER_BITS
        order.addressing = TO_NOBODY
        order.ext_id = self.ext_id if self.ext_id <= MAX_I4 else 0
        order.comment = self.comment
        return order


def _rank(quote: Quote) -> tuple[int, bool, int]:
    """Rank by price, then auto-confirm, then age. The better quote has the higher rank."""
    return (
        quote.stream.market.book.side(quote.side).rank(quote.price),
        quote.confirms_itself,
        -quote.id,
    )


class IndicativeTrade:
    """A take matched with a provider's quote, at the quote's price. It may yet fail."""

    def __init__(self, trade_id: int, take: Quote, quote: Quote) -> None:
        self.id = trade_id
        self.take = take
        self.quote = quote
        self.stream = quote.stream
        self.is_two_sided = (quote.author.account.code, take.side) in quote.stream.quotes
        self.deadline_ns = 0
        self.alarm = NO_ALARM
        self.consumers_order: Order | None = None
        self.providers_order: Order | None = None
        self.deal: DealEvent | None = None


class StreamEvent(NamedTuple):
    """The opening or closing of a stream."""

    stream: RfsStream
    close_reason: int  # It is 0 when the stream opens.
    origin: Origin
    trade: IndicativeTrade | None


class QuoteEvent(NamedTuple):
    """The adding, matching or removal of a quote."""

    quote: Quote
    action: int
    cause: int
    origin: Origin
    trade: IndicativeTrade | None


class TradeEvent(NamedTuple):
    """An indicative trade's move to a new state."""

    trade: IndicativeTrade
    state: int
    error: int
    return_code: int  # If an order failed, it was rejected with this code.
    consumers_order_id: int
    providers_order_id: int


class Fine:
    """One account's level of fines in one underlying and kind of instrument, at `moment_ns`."""

    def __init__(self, account_code: str, underlying: str, kind: int) -> None:
        self.account_code = account_code
        self.underlying = underlying
        self.kind = kind  # It is published as `isin_type`.
        self.level = 0
        self.moment_ns = 0
        self.is_sanctioned = False
        self.last_refusal_ns: int | None = None
        self.alarm = NO_ALARM

    def key(self) -> tuple[str, str, int]:
        return (self.account_code, self.underlying, self.kind)


class Sanction(NamedTuple):
    """The notice that a sanction has begun or has been prolonged."""

    fine: Fine
    ends_ns: int


class RfsEvents:
    """What has happened in RFS and is not published yet."""

    def __init__(self) -> None:
        self.is_empty = True
        self.streams: list[StreamEvent] = []
        self.quotes: list[QuoteEvent] = []
        self.trades: list[TradeEvent] = []
        self.deadlines: list[IndicativeTrade] = []
        self.fines: list[Fine] = []
        self.sanctions: list[Sanction] = []  # Each comes with a change of its fine.

    def note_stream(self, event: StreamEvent) -> None:
        self.is_empty = False
        self.streams.append(event)

    def note_quote(self, event: QuoteEvent) -> None:
        self.is_empty = False
        self.quotes.append(event)

    def note_trade(self, event: TradeEvent) -> None:
        self.is_empty = False
        self.trades.append(event)

    def note_deadline(self, trade: IndicativeTrade) -> None:
        self.is_empty = False
        self.deadlines.append(trade)

    def note_fine(self, fine: Fine) -> None:
        self.is_empty = False
        self.fines.append(fine)

    def clear(self) -> None:
        self.is_empty = True
        self.streams, self.quotes, self.trades, self.deadlines = [], [], [], []
        self.fines, self.sanctions = [], []
