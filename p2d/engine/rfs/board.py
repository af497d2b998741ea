"""The open streams and their quotes, and the only code that changes them.

No change here can fail. A stream or a quote whose time runs out during a trade is left alone
until `apply_overdue`.
"""

from functools import partial
from typing import Final

from p2d.engine.clock import ExchangeClock
from p2d.engine.reference.instruments import Instrument
from p2d.engine.rfs.events import QuoteEvent, RfsEvents, StreamEvent
from p2d.engine.rfs.streams import Quote, Stream, Trade
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.order import Origin
from p2d.scheme import flags
from p2d.scheme.units import MAX_I8

# A stream holds no money and may last all session, so nothing else bounds their number.
MAX_STREAMS_PER_LOGIN: Final = 16_384


class Provider:
    """One account's quotes, indexed so that a mass deletion visits only those that it names."""

    def __init__(self) -> None:
        self.by_side: dict[tuple[Instrument, int], dict[Quote, None]] = {}
        self.by_ext_id: dict[int, dict[Quote, None]] = {}

    def add(self, quote: Quote) -> None:
        self.by_side.setdefault(_side_key(quote), {})[quote] = None
        self.by_ext_id.setdefault(quote.ext_id, {})[quote] = None

    def remove(self, quote: Quote) -> None:
        del self.by_side[_side_key(quote)][quote]
        del self.by_ext_id[quote.ext_id][quote]
        if not self.by_ext_id[quote.ext_id]:
            del self.by_ext_id[quote.ext_id]

    def quotes(self) -> list[Quote]:
        return [quote for quotes in self.by_side.values() for quote in quotes]


class Board:
    def __init__(self, clock: ExchangeClock, matcher: Matcher) -> None:
        self._clock = clock
        self._matcher = matcher
        self.streams: dict[int, Stream] = {}
        self.providers: dict[str, Provider] = {}
        self.events = RfsEvents()
        self.max_streams_per_login = MAX_STREAMS_PER_LOGIN
        self._stream_counts: dict[str, int] = {}  # by the login that opened them

    def stream_count(self, login: str) -> int:
        return self._stream_counts.get(login, 0)

    def open(self, stream: Stream) -> None:
        stream.id, stream.opened_ns = self._matcher.next_id(), self._clock.now_ns
        self.hold_stream(stream)
        self.events.note_stream(StreamEvent(stream, 0, stream.origin, None))

    def hold_stream(self, stream: Stream) -> None:
        self.streams[stream.id] = stream
        self._stream_counts[stream.origin.login] = self.stream_count(stream.origin.login) + 1
        if stream.ends_ns() < MAX_I8:
            expire = partial(self._expire, stream)
            stream.alarm = self._clock.alarms.set(stream.ends_ns(), expire, stream.id)

    def close(
        self, stream: Stream, reason: int, origin: Origin | None = None, trade: Trade | None = None
    ) -> None:
        self.remove_all(list(stream.quotes.values()), 0)
        self._clock.alarms.cancel(stream.alarm)
        stream.is_open = False
        del self.streams[stream.id]
        self._stream_counts[stream.origin.login] -= 1
        self.events.note_stream(StreamEvent(stream, reason, origin or stream.origin, trade))

    def place(self, quote: Quote, cause: int) -> None:
        """Number and log a quote. A take does not stand: it is matched at once."""
        quote.id, quote.placed_ns = self._matcher.next_id(), self._clock.now_ns
        if not quote.is_take:
            self.hold_quote(quote)
        self.events.note_quote(QuoteEvent(quote, flags.ADDED, cause, quote.origin, None))

    def reinstate(self, quote: Quote) -> None:
        """Log as added again a quote that was logged as matched, and can once more be taken."""
        self.events.note_quote(QuoteEvent(quote, flags.ADDED, 0, quote.origin, None))

    def hold_quote(self, quote: Quote) -> None:
        quote.stream.add(quote)
        code = quote.author.account.code
        if code not in self.providers:
            self.providers[code] = Provider()
        self.providers[code].add(quote)
        if quote.ends_ns() < quote.stream.ends_ns():
            time_out = partial(self._time_out, quote)
            quote.alarm = self._clock.alarms.set(quote.ends_ns(), time_out, quote.id)

    def remove(self, quote: Quote, cause: int, origin: Origin | None = None) -> None:
        self.drop(quote)
        self.events.note_quote(
            QuoteEvent(quote, flags.REMOVED, cause, origin or quote.origin, None)
        )

    def remove_all(self, quotes: list[Quote], cause: int, origin: Origin | None = None) -> None:
        for quote in sorted(quotes, key=lambda quote: quote.id):
            self.remove(quote, cause, origin)

    def drop(self, quote: Quote) -> None:
        """Take a quote off the board without a word in the log."""
        quote.stream.remove(quote)
        self.providers[quote.author.account.code].remove(quote)
        self._clock.alarms.cancel(quote.alarm)

    def all_quotes(self) -> list[Quote]:
        return [quote for provider in self.providers.values() for quote in provider.quotes()]

    def quotes_in(self, underlying: str, account_code: str) -> list[Quote]:
        provider = self.providers.get(account_code) or Provider()
        return [
            quote
            for (instrument, _), quotes in provider.by_side.items()
            if instrument.underlying == underlying
            for quote in quotes
        ]

    def apply_overdue(self, quote: Quote) -> None:
        """After a trade in this quote has failed."""
        stream, now_ns = quote.stream, self._clock.now_ns
        if quote.ends_ns() <= now_ns and quote.is_standing():
            self._time_out(quote)
        if stream.is_open and stream.ends_ns() <= now_ns:
            self._expire(stream)

    def _expire(self, stream: Stream) -> None:
        if stream.pending is None:
            self.close(stream, flags.CLOSED_BY_TIME)

    def _time_out(self, quote: Quote) -> None:
        if not quote.is_in_trade():
            self.remove(quote, flags.QUOTE_TIMED_OUT)


def _side_key(quote: Quote) -> tuple[Instrument, int]:
    return (quote.stream.market.instrument, quote.side)
