"""The open streams and their quotes, and the fines that can take quotes away.

Only the `Board` changes streams and quotes, and no change here can fail, since the desks have
checked it. Each has an alarm for the end of its life. One whose time runs out during an indicative
trade is left alone until `apply_overdue`.

An account is fined when it lets an indicative trade fall through, which raises its level in that
underlying. The level decays in a straight line, so only its last value and the time of that are
kept. A sanction removes the account's quotes and refuses new ones. It lasts from the fine that
reaches the sanction level until the decay reaches the lower release level.
"""

from functools import partial
from typing import Final

from p2d.engine.clock import ExchangeClock
from p2d.engine.reference.instruments import Instrument
from p2d.engine.rfs.streams import (
    Fine,
    IndicativeTrade,
    Quote,
    QuoteEvent,
    RfsEvents,
    RfsStream,
    Sanction,
    StreamEvent,
)
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import Origin
from p2d.scheme import flags
from p2d.scheme.rules import MAX_FINE_LEVEL, RfsRules
from p2d.scheme.units import MAX_I8, MINUTE_NS

# A stream holds no money and may last all session, so nothing else bounds their number.
MAX_STREAMS_PER_LOGIN: Final = 16_384


class ProviderQuotes:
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


def _side_key(quote: Quote) -> tuple[Instrument, int]:
    return (quote.stream.market.instrument, quote.side)


class Board:
    """The open streams, and the quotes that stand in them."""

    def __init__(self, clock: ExchangeClock, matcher: Matcher) -> None:
        self._clock = clock
        self._matcher = matcher
        self.streams: dict[int, RfsStream] = {}
        self.providers: dict[str, ProviderQuotes] = {}
        self.events = RfsEvents()
        self.max_streams_per_login = MAX_STREAMS_PER_LOGIN
        self._stream_counts: dict[str, int] = {}  # The key is the login that opened them.

    def stream_count(self, login: str) -> int:
        return self._stream_counts.get(login, 0)

    def open(self, stream: RfsStream) -> None:
        stream.id, stream.opened_ns = self._matcher.next_id(), self._clock.now_ns
        self.add_stream(stream)
        self.events.note_stream(
            StreamEvent(stream, close_reason=0, origin=stream.origin, trade=None)
        )

    def add_stream(self, stream: RfsStream) -> None:
        """Put a new or restored stream on the board, without logging it."""
        self.streams[stream.id] = stream
        self._stream_counts[stream.origin.login] = self.stream_count(stream.origin.login) + 1
        if stream.ends_ns() < MAX_I8:
            expire = partial(self._expire, stream)
            stream.alarm = self._clock.alarms.set(stream.ends_ns(), expire, stream.id)

    def close(
        self,
        stream: RfsStream,
        reason: int,
        origin: Origin | None = None,
        trade: IndicativeTrade | None = None,
    ) -> None:
        self.remove_all(list(stream.quotes.values()), cause=0)
        self._clock.alarms.cancel(stream.alarm)
        stream.is_open = False
        del self.streams[stream.id]
        self._stream_counts[stream.origin.login] -= 1
        self.events.note_stream(StreamEvent(stream, reason, origin or stream.origin, trade))

    def place(self, quote: Quote, cause: int) -> None:
        """Number and log a quote. A take does not stand: it is matched at once."""
        quote.id, quote.placed_ns = self._matcher.next_id(), self._clock.now_ns
        if not quote.is_take:
            self.add_quote(quote)
        self.events.note_quote(QuoteEvent(quote, flags.ADDED, cause, quote.origin, trade=None))

    def reinstate(self, quote: Quote) -> None:
        """Log as added again a quote that was logged as matched, and can once more be taken."""
        self.events.note_quote(
            QuoteEvent(quote, flags.ADDED, cause=0, origin=quote.origin, trade=None)
        )

    def add_quote(self, quote: Quote) -> None:
        """Put a new or restored quote on the board, without logging it."""
        quote.stream.add(quote)
        code = quote.author.account.code
        if code not in self.providers:
            self.providers[code] = ProviderQuotes()
        self.providers[code].add(quote)
        if quote.ends_ns() < quote.stream.ends_ns():
            time_out = partial(self._time_out, quote)
            quote.alarm = self._clock.alarms.set(quote.ends_ns(), time_out, quote.id)

    def remove(self, quote: Quote, cause: int, origin: Origin | None = None) -> None:
        self.drop(quote)
        self.events.note_quote(
            QuoteEvent(quote, flags.REMOVED, cause, origin or quote.origin, trade=None)
        )

    def remove_all(self, quotes: list[Quote], cause: int, origin: Origin | None = None) -> None:
        for quote in sorted(quotes, key=lambda quote: quote.id):
            self.remove(quote, cause, origin)

    def drop(self, quote: Quote) -> None:
        """Take a quote off the board, without logging it."""
        quote.stream.remove(quote)
        self.providers[quote.author.account.code].remove(quote)
        self._clock.alarms.cancel(quote.alarm)

    def all_quotes(self) -> list[Quote]:
        return [quote for provider in self.providers.values() for quote in provider.quotes()]

    def quotes_in(self, underlying: str, account_code: str) -> list[Quote]:
        provider = self.providers.get(account_code) or ProviderQuotes()
        return [
            quote
            for (instrument, _), quotes in provider.by_side.items()
            if instrument.underlying == underlying
            for quote in quotes
        ]

    def apply_overdue(self, quote: Quote) -> None:
        """End a quote and its stream if their time ran out during a trade that has now failed."""
        stream, now_ns = quote.stream, self._clock.now_ns
        if quote.ends_ns() <= now_ns and quote.is_standing():
            self._time_out(quote)
        if stream.is_open and stream.ends_ns() <= now_ns:
            self._expire(stream)

    def _expire(self, stream: RfsStream) -> None:
        if stream.pending is None:
            self.close(stream, flags.CLOSED_BY_TIME)

    def _time_out(self, quote: Quote) -> None:
        if not quote.is_in_trade():
            self.remove(quote, flags.QUOTE_TIMED_OUT)


class Fines:
    """Every account's fines, and the sanctions that they lead to."""

    def __init__(self, clock: ExchangeClock, board: Board, rules: RfsRules) -> None:
        self._clock = clock
        self._board = board
        self._rules = rules
        self._fines: dict[tuple[str, str, int], Fine] = {}

    def keep(self, fine: Fine) -> None:
        """Keep a fine, and wake when its sanction ends or, without one, when it is gone."""
        self._fines[fine.key()] = fine
        self._clock.alarms.cancel(fine.alarm)
        if fine.level:
            fine.alarm = self._clock.alarms.set(self._next_ns(fine), partial(self._release, fine))

    def is_sanctioned(self, quote: Quote) -> bool:
        fine = self._fines.get(_fine_key(quote))
        return fine is not None and fine.is_sanctioned

    def for_refusal(self, quote: Quote, is_two_sided: bool) -> None:
        """Fine a provider that did not confirm, but only once in each refusal window."""
        fine, now_ns = self._fine_of(quote), self._clock.now_ns
        last_ns = fine.last_refusal_ns
        if last_ns is None or now_ns - last_ns >= self._rules.refusal_window_ns:
            fine.last_refusal_ns = now_ns
            self._raise(fine, is_two_sided)

    def for_failed_order(self, quote: Quote, is_two_sided: bool) -> None:
        self._raise(self._fine_of(quote), is_two_sided)

    def _fine_of(self, quote: Quote) -> Fine:
        key = _fine_key(quote)
        return self._fines.get(key) or Fine(*key)

    def _raise(self, fine: Fine, is_two_sided: bool) -> None:
        rules = self._rules
        self._decay(fine)
        added = rules.two_sided_fine if is_two_sided else rules.one_sided_fine
        fine.level = min(fine.level + added, MAX_FINE_LEVEL)
        if fine.is_sanctioned or fine.level >= rules.sanction_level:
            fine.is_sanctioned = True
            self._board.events.sanctions.append(Sanction(fine, self._next_ns(fine)))
            barred = [
                quote
                for quote in self._board.quotes_in(fine.underlying, fine.account_code)
                if _fine_key(quote) == fine.key() and not quote.is_in_trade()
            ]
            self._board.remove_all(barred, flags.QUOTE_SANCTIONED)
        self.keep(fine)

    def _release(self, fine: Fine) -> None:
        self._decay(fine)
        fine.is_sanctioned = False
        self.keep(fine)

    def _decay(self, fine: Fine) -> None:
        now_ns = self._clock.now_ns
        decayed = (now_ns - fine.moment_ns) * self._rules.decay_per_minute // MINUTE_NS
        fine.level, fine.moment_ns = max(fine.level - decayed, 0), now_ns
        self._board.events.note_fine(fine)

    def _next_ns(self, fine: Fine) -> int:
        """Return when the level falls to release, or without a sanction to zero, rounding up."""
        excess = max(fine.level - (self._rules.release_level if fine.is_sanctioned else 0), 0)
        return fine.moment_ns - (-excess * MINUTE_NS // self._rules.decay_per_minute)


def _fine_key(quote: Quote) -> tuple[str, str, int]:
    instrument = quote.stream.market.instrument
    return (quote.author.account.code, instrument.underlying, instrument.kind)
