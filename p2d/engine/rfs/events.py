"""What has happened in RFS that is not published yet."""

from typing import NamedTuple

from p2d.engine.rfs.streams import Quote, Stream, Trade
from p2d.engine.trading.order import Origin


class StreamEvent(NamedTuple):
    stream: Stream
    close_reason: int  # 0 as it opens
    origin: Origin
    trade: Trade | None


class QuoteEvent(NamedTuple):
    quote: Quote
    action: int
    cause: int
    origin: Origin
    trade: Trade | None


class TradeEvent(NamedTuple):
    trade: Trade
    state: int
    error: int
    return_code: int  # of the order that failed
    consumers_order_id: int
    providers_order_id: int


class RfsEvents:
    def __init__(self) -> None:
        self.is_empty = True
        self.streams: list[StreamEvent] = []
        self.quotes: list[QuoteEvent] = []
        self.trades: list[TradeEvent] = []
        self.deadlines: list[Trade] = []

    def note_stream(self, event: StreamEvent) -> None:
        self.is_empty = False
        self.streams.append(event)

    def note_quote(self, event: QuoteEvent) -> None:
        self.is_empty = False
        self.quotes.append(event)

    def note_trade(self, event: TradeEvent) -> None:
        self.is_empty = False
        self.trades.append(event)

    def note_deadline(self, trade: Trade) -> None:
        self.is_empty = False
        self.deadlines.append(trade)

    def clear(self) -> None:
        self.is_empty = True
        self.streams, self.quotes, self.trades, self.deadlines = [], [], [], []
