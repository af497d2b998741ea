"""Request for stream (RFS): its streams, quotes and trades, checked against their logs.

A consumer opens a stream, and providers quote in it. A session begins with no streams, so its logs
give all that is open now, and the state tables must show just that.

Taking a quote starts an indicative trade, whose two sides must pass through the same legal sequence
of states. A trade that waits for its provider has one resting order. One that is done has a deal,
which RFS must show as the exchange's own log does.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, Final, NamedTuple

from p2d.audit.findings import Finding, Topic, mismatch, price_text, row_mismatches
from p2d.audit.state import RFS, THIS_SESSION, State, in_both_sections
from p2d.scheme import flags
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.rules import FINE_SCALE, MAX_FINE_LEVEL
from p2d.scheme.units import KOPECKS_TO_FIVE_PLACES, MAX_I8


class _RfsStream(NamedTuple):
    """A stream, as both `streams` and `streams_log` show it."""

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


class _RfsQuote(NamedTuple):
    """A quote, as both `quotes` and `quotes_log` show it."""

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
        """Return a key that sorts the best quote first: by price, then auto-confirm, then age."""
        price = -self.price if (self.dir == BUY) != is_reversed else self.price
        return (price, -self.auto_confirm, self.quote_id)


_STREAM: Final = ", ".join(_RfsStream._fields)
_QUOTE: Final = ", ".join((*_RfsQuote._fields[:-1], f"status & {flags.QUOTE_AUTO_CONFIRM} != 0"))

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
_PROVIDERS: Final = "SELECT stream_id, provider FROM p2d_rfs_stream_providers WHERE replAct = 0"
_QUOTE_SLOTS: Final = f"SELECT {_QUOTE} FROM {RFS}_quotes WHERE replAct = 0 AND quote_id != 0"


def check_streams(state: State) -> Iterator[Finding]:
    streams, slots = _open_streams(state), map(_RfsStream._make, state.rows(_STREAM_SLOTS))
    subject = "stream {} in streams, against streams_log"
    yield from row_mismatches(Topic.RFS, subject, streams.values(), slots)
    if state.last_old_revision < MAX_I8:  # Format 1 used slots again, and counted no providers.
        for stream_id, slot in state.rows(_REUSED_SLOTS):
            text = f"stream {stream_id} is in slot {slot}, which links it to an earlier stream"
            yield Finding(Topic.RFS, text)
        yield from _check_providers(state, streams)
    yield from _check_quotes(state, streams, _standing_quotes(state))


def _open_streams(state: State) -> dict[int, _RfsStream]:
    last = {row[0]: _RfsStream._make(row) for row in state.rows(_STREAM_LOG)}
    return {key: each for key, each in last.items() if not each.signs & flags.STREAM_CLOSED}


def _standing_quotes(state: State) -> list[_RfsQuote]:
    """Return the quotes last logged as added, and those matched in a trade that is still pending.

    A quote that is added again keeps its age. Format 1 did not add it again after a failed trade.
    """
    quotes: dict[int, _RfsQuote] = {}
    matched: set[int] = set()
    for revision, action, quote_id, *fields in state.rows(_QUOTE_LOG):
        if action == flags.ADDED:
            quotes.setdefault(quote_id, _RfsQuote(quote_id, *fields))
            matched.discard(quote_id)
        elif action == flags.REMOVED:
            quotes.pop(quote_id, None)
        elif revision > state.last_old_revision:
            matched.add(quote_id)
    in_trades = {quote_id for (quote_id,) in state.rows(_IN_TRADES)}
    gone = _traded_quotes(state) | (matched - in_trades)
    return [quote for quote in quotes.values() if quote.quote_id not in gone]


def _check_providers(state: State, streams: dict[int, _RfsStream]) -> Iterator[Finding]:
    logged = {pair for pair in state.rows(_HAVE_QUOTED) if pair[0] in streams}
    for pair in sorted(logged ^ set(state.rows(_PROVIDERS))):
        subject = f"rows of stream {pair[0]} and {pair[1]} as its provider, against quotes_log"
        yield mismatch(Topic.RFS, subject, int(pair in logged), int(pair not in logged))


def _check_quotes(
    state: State, streams: dict[int, _RfsStream], standing: list[_RfsQuote]
) -> Iterator[Finding]:
    saved = map(_RfsQuote._make, state.rows(_ALL_QUOTES))
    subject = "quote {} in p2d_rfs_quotes, against quotes_log"
    yield from row_mismatches(Topic.RFS, subject, standing, saved)
    best: dict[tuple[int, int], _RfsQuote] = {}
    reversed_ids = {key for key, stream in streams.items() if state.is_reversed(stream.isin_id)}
    for quote in sorted(standing, key=lambda each: each.rank(each.stream_id in reversed_ids)):
        best.setdefault((quote.stream_id, quote.dir), quote)
        if quote.stream_id not in streams:
            text = f"quote {quote.quote_id} stands in stream {quote.stream_id}, which is not open"
            yield Finding(Topic.RFS, text)
    slots = map(_RfsQuote._make, state.rows(_QUOTE_SLOTS))
    subject = "quote {} in quotes, against the best in quotes_log"
    yield from row_mismatches(Topic.RFS, subject, best.values(), slots)


class _TradeStep(NamedTuple):
    """One side's row in `user_qdeal_state`."""

    state: int
    quote_id: int
    id_ord: int


class _Course(NamedTuple):
    """The steps that the two sides of an indicative trade have taken."""

    consumer: list[_TradeStep]
    provider: list[_TradeStep]

    def ends_in(self, state: int) -> bool:
        return all(steps and steps[-1].state == state for steps in self)


class _Pending(NamedTuple):
    """A trade that waits for its provider's confirmation."""

    qdeal_id: int
    quote_id: int
    take_id: int
    id_ord: int


class _DealRow(NamedTuple):
    """The fields that `user_deal` of RFS shares with the exchange's log of deals."""

    id_deal: int
    isin_id: int
    price: int
    amount: int
    id_ord_buy: int
    id_ord_sell: int
    code_buy: str
    code_sell: str
    fee_buy: int
    fee_sell: int


class _MultilegDealRow(NamedTuple):
    """The fields that `user_multileg_deal` of RFS shares with the exchange's log."""

    id_deal: int
    isin_id: int
    price: int
    rate_price: int
    swap_price: int
    amount: int
    id_ord_buy: int
    id_ord_sell: int
    code_buy: str
    code_sell: str


# The legal sequences of `state`. Only the wait for the provider, 1, outlasts a commit.
_PATHS: Final = frozenset(
    {(0, 1), (0, 1, 2, 4), (0, 2, 4), (0, 3), (0, 1, 3), (0, 2, 3), (0, 1, 2, 3)}
)

_DEAL: Final = ", ".join(_DealRow._fields[:-2])

_TRADES: Final = f"SELECT qdeal_id, active_side FROM {RFS}_user_qdeal WHERE {THIS_SESSION}"
_STEPS: Final = f"""
    SELECT qdeal_id, dir, state, quote_id, id_ord FROM {RFS}_user_qdeal_state
    WHERE {THIS_SESSION} ORDER BY replRev
"""
_PENDING: Final = f"SELECT {', '.join(_Pending._fields)} FROM p2d_rfs_trades WHERE replAct = 0"
_ORDERS: Final = f"""
    SELECT DISTINCT id_ord FROM p2d_order_events
    WHERE {THIS_SESSION} AND xstatus & {flags.XSTATUS_RFS}
"""
_RFS_DEALS: Final = f"SELECT {_DEAL}, fee_buy, fee_sell FROM {RFS}_user_deal WHERE {THIS_SESSION}"
# Their fees are scaled as RFS gives them.
_OFF_BOOK_DEALS: Final = in_both_sections(f"""
    SELECT {_DEAL}, fee_buy * {KOPECKS_TO_FIVE_PLACES}, fee_sell * {KOPECKS_TO_FIVE_PLACES}
    FROM {{prefix}}trade_deal
    WHERE {THIS_SESSION} AND nosystem AND status_buy & {flags.DEAL_MULTILEG} = 0
""")
_MULTILEG_DEAL: Final = ", ".join(_MultilegDealRow._fields)
_RFS_MULTILEG_DEALS: Final = f"""
    SELECT {_MULTILEG_DEAL} FROM {RFS}_user_multileg_deal WHERE {THIS_SESSION}
"""
_OFF_BOOK_MULTILEG_DEALS: Final = f"""
    SELECT {_MULTILEG_DEAL} FROM futtrade_multileg_deal WHERE {THIS_SESSION} AND nosystem
"""
# `user_multileg_deal` does not name its trade.
_TRADES_WITH_DEALS: Final = f"""
    SELECT qdeal_id FROM {RFS}_user_deal WHERE {THIS_SESSION}
    UNION SELECT qdeal_id FROM {RFS}_user_qdeal_state WHERE {THIS_SESSION} AND id_ord IN (
        SELECT id_ord_buy FROM {RFS}_user_multileg_deal WHERE {THIS_SESSION}
    )
"""
_WRONG_FINES: Final = f"""
    SELECT client_code, code_vcb, fine_level FROM rfs_fineslevel_fines_level
    WHERE replAct = 0 AND fine_level NOT BETWEEN 0 AND {MAX_FINE_LEVEL}
"""


def check_trades(state: State, resting: Collection[int]) -> Iterator[Finding]:
    """Check the session's trades. `resting` has the ids of the orders that the order log leaves."""
    trades = _trades(state)
    pending = list(map(_Pending._make, state.rows(_PENDING)))
    orders = {order_id for (order_id,) in state.rows(_ORDERS)}
    yield from _check_courses(trades, pending)
    yield from _check_orders({each for each in orders if each in resting}, pending)
    yield from _check_deals(state, orders)
    yield from _check_outcomes(state, trades)
    for account, underlying, level in state.rows(_WRONG_FINES):
        subject = f"the level of fines of {account} in {underlying}"
        yield mismatch(
            Topic.RFS, subject, f"0 to {MAX_FINE_LEVEL // FINE_SCALE}", price_text(level)
        )


def _traded_quotes(state: State) -> set[int]:
    done = [trade for trade in _trades(state).values() if trade.ends_in(flags.TRADE_DONE)]
    return {trade.provider[-1].quote_id for trade in done}


def _trades(state: State) -> dict[int, _Course]:
    """Return the trades by `qdeal_id`. Steps that have no row in `user_qdeal` are left out."""
    steps: dict[tuple[int, int], list[_TradeStep]] = defaultdict(list)
    for trade_id, side, *fields in state.rows(_STEPS):
        steps[trade_id, side].append(_TradeStep(*fields))
    return {
        trade_id: _Course(steps[trade_id, side], steps[trade_id, SELL if side == BUY else BUY])
        for trade_id, side in state.rows(_TRADES)
    }


def _check_courses(trades: dict[int, _Course], pending: list[_Pending]) -> Iterator[Finding]:
    waiting = []
    for trade_id, trade in trades.items():
        consumers, providers = (tuple(step.state for step in steps) for steps in trade)
        if consumers != providers or consumers not in _PATHS:
            text = (
                f"trade {trade_id} takes no legal path: its states are {list(consumers)} "
                f"for the consumer and {list(providers)} for the provider"
            )
            yield Finding(Topic.RFS, text)
        if trade.ends_in(flags.TRADE_AWAITS_PROVIDER):
            take, quote = trade.consumer[-1], trade.provider[-1]
            waiting.append(_Pending(trade_id, quote.quote_id, take.quote_id, take.id_ord))
    subject = "trade {} in p2d_rfs_trades, against user_qdeal_state"
    yield from row_mismatches(Topic.RFS, subject, waiting, pending)


def _check_orders(resting: set[int], pending: list[_Pending]) -> Iterator[Finding]:
    for order_id in sorted(resting - {trade.id_ord for trade in pending}):
        yield Finding(Topic.RFS, f"order {order_id} rests, but belongs to no pending trade")
    for trade in pending:
        if trade.id_ord not in resting:
            text = f"trade {trade.qdeal_id} is pending, but its order {trade.id_ord} does not rest"
            yield Finding(Topic.RFS, text)


def _check_deals(state: State, orders: set[int]) -> Iterator[Finding]:
    tables: tuple[tuple[str, Any, str, str], ...] = (
        ("user_deal", _DealRow, _RFS_DEALS, _OFF_BOOK_DEALS),
        ("user_multileg_deal", _MultilegDealRow, _RFS_MULTILEG_DEALS, _OFF_BOOK_MULTILEG_DEALS),
    )
    for name, row, shown, off_book in tables:
        deals = map(row._make, state.rows(off_book)) if orders else ()
        made = [deal for deal in deals if deal.id_ord_buy in orders or deal.id_ord_sell in orders]
        subject = f"deal {{}} in {name}, against the deals of RFS orders"
        yield from row_mismatches(Topic.RFS, subject, made, map(row._make, state.rows(shown)))


def _check_outcomes(state: State, trades: dict[int, _Course]) -> Iterator[Finding]:
    done = {trade_id for trade_id, trade in trades.items() if trade.ends_in(flags.TRADE_DONE)}
    for trade_id in sorted(done ^ {row[0] for row in state.rows(_TRADES_WITH_DEALS)}):
        problem = "is done, but has no row" if trade_id in done else "is not done, but has a row"
        yield Finding(Topic.RFS, f"trade {trade_id} {problem} in user_deal")
