"""Request for stream: what is open now, against the logs. A session begins with no streams."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from p2d.audit.findings import Finding, Kind, mismatch, row_mismatches
from p2d.audit.state import RFS, THIS_SESSION, State
from p2d.scheme import flags
from p2d.scheme.flags import BUY
from p2d.scheme.units import MAX_I8


class _Stream(NamedTuple):
    stream_id: int
    isin_id: int
    client_code: str
    lc_login: str
    dir: int
    amount: int
    duration_type: int
    speed_bump_type: int
    signs: int
    moment: int


class _Quote(NamedTuple):
    quote_id: int
    stream_id: int
    client_code: str
    dir: int
    price: int
    amount: int
    duration_us: int
    moment: int
    auto_confirm: int

    def rank(self, is_reversed: bool) -> tuple[int, int, int]:
        """Lowest for the best: by price, then auto-confirm, then age."""
        price = -self.price if (self.dir == BUY) != is_reversed else self.price
        return (price, -self.auto_confirm, self.quote_id)


_STREAM: Final = ", ".join(_Stream._fields)
_QUOTE: Final = ", ".join((*_Quote._fields[:-1], f"status & {flags.QUOTE_AUTO_CONFIRM} != 0"))

_STREAM_LOG: Final = (
    f"SELECT {_STREAM} FROM {RFS}_streams_log WHERE {THIS_SESSION} ORDER BY replRev"
)
_STREAM_SLOTS: Final = f"SELECT {_STREAM} FROM {RFS}_streams WHERE replAct = 0 AND stream_id != 0"
_REUSED_SLOTS: Final = f"""
    SELECT stream_id, slot.replID
    FROM {RFS}_streams AS slot JOIN (
        SELECT stream_id, min(replRev) AS opened FROM {RFS}_streams_log
        WHERE {THIS_SESSION} GROUP BY stream_id
    ) USING (stream_id)
    WHERE replAct = 0 AND slot.replID < opened
"""
# A take is logged as an immediate quote, and never stands.
_QUOTE_LOG: Final = f"""
    SELECT replRev, action, {_QUOTE} FROM {RFS}_quotes_log
    WHERE {THIS_SESSION} AND status & {flags.STATUS_IMMEDIATE} = 0 ORDER BY replRev
"""
_ALL_QUOTES: Final = f"SELECT {_QUOTE} FROM p2d_rfs_quotes WHERE replAct = 0"
_IN_TRADES: Final = "SELECT quote_id FROM p2d_rfs_trades WHERE replAct = 0"
_HAVE_QUOTED: Final = f"""
    SELECT DISTINCT stream_id, client_code FROM {RFS}_quotes_log
    WHERE {THIS_SESSION} AND status & {flags.STATUS_IMMEDIATE} = 0
"""
_PROVIDERS: Final = "SELECT stream_id, provider FROM p2d_rfs_providers WHERE replAct = 0"
_QUOTE_SLOTS: Final = f"SELECT {_QUOTE} FROM {RFS}_quotes WHERE replAct = 0 AND quote_id != 0"


def check(state: State, traded_quotes: set[int]) -> Iterator[Finding]:
    streams, slots = _open_streams(state), map(_Stream._make, state.rows(_STREAM_SLOTS))
    subject = "stream {} in streams, against streams_log"
    yield from row_mismatches(Kind.RFS, subject, streams.values(), slots)
    if state.last_old_revision < MAX_I8:  # Format 1 used slots again, and counted no providers.
        for stream_id, slot in state.rows(_REUSED_SLOTS):
            text = f"stream {stream_id} is in slot {slot}, which links it to an earlier stream"
            yield Finding(Kind.RFS, text)
        yield from _check_providers(state, streams)
    yield from _check_quotes(state, streams, _standing_quotes(state, traded_quotes))


def _open_streams(state: State) -> dict[int, _Stream]:
    last = {row[0]: _Stream._make(row) for row in state.rows(_STREAM_LOG)}
    return {key: each for key, each in last.items() if not each.signs & flags.STREAM_CLOSED}


def _standing_quotes(state: State, traded: set[int]) -> list[_Quote]:
    """Those last logged as added, and those that are matched in a trade that is still pending.

    A quote that is added again keeps its age. Format 1 did not add it again after a failed trade.
    """
    quotes: dict[int, _Quote] = {}
    matched: set[int] = set()
    for revision, action, quote_id, *fields in state.rows(_QUOTE_LOG):
        if action == flags.ADDED:
            quotes.setdefault(quote_id, _Quote(quote_id, *fields))
            matched.discard(quote_id)
        elif action == flags.REMOVED:
            quotes.pop(quote_id, None)
        elif revision > state.last_old_revision:
            matched.add(quote_id)
    gone = traded | (matched - {quote_id for (quote_id,) in state.rows(_IN_TRADES)})
    return [quote for quote in quotes.values() if quote.quote_id not in gone]


def _check_providers(state: State, streams: dict[int, _Stream]) -> Iterator[Finding]:
    logged = {pair for pair in state.rows(_HAVE_QUOTED) if pair[0] in streams}
    for pair in sorted(logged ^ set(state.rows(_PROVIDERS))):
        subject = f"rows of stream {pair[0]} and {pair[1]} in p2d_rfs_providers, against quotes_log"
        yield mismatch(Kind.RFS, subject, int(pair in logged), int(pair not in logged))


def _check_quotes(
    state: State, streams: dict[int, _Stream], standing: list[_Quote]
) -> Iterator[Finding]:
    saved = map(_Quote._make, state.rows(_ALL_QUOTES))
    subject = "quote {} in p2d_rfs_quotes, against quotes_log"
    yield from row_mismatches(Kind.RFS, subject, standing, saved)
    best: dict[tuple[int, int], _Quote] = {}
    reversed_ids = {key for key, stream in streams.items() if state.is_reversed(stream.isin_id)}
    for quote in sorted(standing, key=lambda each: each.rank(each.stream_id in reversed_ids)):
        best.setdefault((quote.stream_id, quote.dir), quote)
        if quote.stream_id not in streams:
            text = f"quote {quote.quote_id} stands in stream {quote.stream_id}, which is not open"
            yield Finding(Kind.RFS, text)
    slots = map(_Quote._make, state.rows(_QUOTE_SLOTS))
    subject = "quote {} in quotes, against the best in quotes_log"
    yield from row_mismatches(Kind.RFS, subject, best.values(), slots)
