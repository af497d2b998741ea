"""Request for stream: what is open now against the session's logs, and each trade's course.

A session begins with no streams, so no earlier row matters.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Final, NamedTuple, TypeVar

from p2d.audit.findings import Finding, Kind, mismatch, price_text
from p2d.audit.state import State, in_both_sections
from p2d.scheme import flags
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.rfs_rules import FINE_SCALE, MAX_FINE_LEVEL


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


class _Step(NamedTuple):
    """One side's row in `user_qdeal_state`."""

    state: int
    quote_id: int
    id_ord: int


class _Trade(NamedTuple):
    consumer: list[_Step]
    provider: list[_Step]

    def ends_in(self, state: int) -> bool:
        return all(steps and steps[-1].state == state for steps in self)


class _Pending(NamedTuple):
    qdeal_id: int
    quote_id: int
    take_id: int
    id_ord: int


class _Deal(NamedTuple):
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


class _MultilegDeal(NamedTuple):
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


_RowT = TypeVar("_RowT", _Stream, _Quote, _Pending, _Deal, _MultilegDeal)

# By `state`. Only the wait for the provider, 1, outlasts a commit.
_PATHS: Final = frozenset(
    {(0, 1), (0, 1, 2, 4), (0, 2, 4), (0, 3), (0, 1, 3), (0, 2, 3), (0, 1, 2, 3)}
)

_RFS: Final = "rfs_usermarketdata"
_THIS_SESSION: Final = "replRev >= :first_revision"
_STREAM: Final = ", ".join(_Stream._fields)
_QUOTE: Final = ", ".join((*_Quote._fields[:-1], f"status & {flags.QUOTE_AUTO_CONFIRM} != 0"))
_DEAL: Final = ", ".join(_Deal._fields[:-2])

_STREAM_LOG: Final = (
    f"SELECT {_STREAM} FROM {_RFS}_streams_log WHERE {_THIS_SESSION} ORDER BY replRev"
)
_STREAM_SLOTS: Final = f"SELECT {_STREAM} FROM {_RFS}_streams WHERE replAct = 0 AND stream_id != 0"
# A take is logged as an immediate quote, and never stands.
_QUOTE_LOG: Final = f"""
    SELECT action, {_QUOTE} FROM {_RFS}_quotes_log
    WHERE {_THIS_SESSION} AND status & {flags.STATUS_IMMEDIATE} = 0 ORDER BY replRev
"""
_ALL_QUOTES: Final = f"SELECT {_QUOTE} FROM p2d_rfs_quotes WHERE replAct = 0"
_QUOTE_SLOTS: Final = f"SELECT {_QUOTE} FROM {_RFS}_quotes WHERE replAct = 0 AND quote_id != 0"
_TRADES: Final = f"SELECT qdeal_id, active_side FROM {_RFS}_user_qdeal WHERE {_THIS_SESSION}"
_STEPS: Final = f"""
    SELECT qdeal_id, dir, state, quote_id, id_ord FROM {_RFS}_user_qdeal_state
    WHERE {_THIS_SESSION} ORDER BY replRev
"""
_PENDING: Final = f"SELECT {', '.join(_Pending._fields)} FROM p2d_rfs_trades WHERE replAct = 0"
_ORDERS: Final = f"""
    SELECT DISTINCT id_ord FROM p2d_order_events
    WHERE {_THIS_SESSION} AND xstatus & {flags.XSTATUS_RFS}
"""
_RFS_DEALS: Final = f"SELECT {_DEAL}, fee_buy, fee_sell FROM {_RFS}_user_deal WHERE {_THIS_SESSION}"
# With fees as RFS gives them, in roubles times 10^5.
_OFF_BOOK_DEALS: Final = in_both_sections(f"""
    SELECT {_DEAL}, fee_buy * 1000, fee_sell * 1000 FROM {{prefix}}trade_deal
    WHERE {_THIS_SESSION} AND nosystem AND status_buy & {flags.DEAL_MULTILEG} = 0
""")
_MULTILEG_DEAL: Final = ", ".join(_MultilegDeal._fields)
_RFS_MULTILEG_DEALS: Final = f"""
    SELECT {_MULTILEG_DEAL} FROM {_RFS}_user_multileg_deal WHERE {_THIS_SESSION}
"""
_OFF_BOOK_MULTILEG_DEALS: Final = f"""
    SELECT {_MULTILEG_DEAL} FROM futtrade_multileg_deal WHERE {_THIS_SESSION} AND nosystem
"""
# `user_multileg_deal` does not name its trade.
_TRADES_WITH_DEALS: Final = f"""
    SELECT qdeal_id FROM {_RFS}_user_deal WHERE {_THIS_SESSION}
    UNION SELECT qdeal_id FROM {_RFS}_user_qdeal_state WHERE {_THIS_SESSION} AND id_ord IN (
        SELECT id_ord_buy FROM {_RFS}_user_multileg_deal WHERE {_THIS_SESSION}
    )
"""
_WRONG_FINES: Final = f"""
    SELECT client_code, code_vcb, fine_level FROM rfs_fineslevel_fines_level
    WHERE replAct = 0 AND fine_level NOT BETWEEN 0 AND {MAX_FINE_LEVEL}
"""


def check(state: State, resting: Collection[int]) -> Iterator[Finding]:
    """`resting` has the ids of the orders that the order log leaves."""
    streams, trades = _open_streams(state), _trades(state)
    pending = list(map(_Pending._make, state.rows(_PENDING)))
    orders = {order_id for (order_id,) in state.rows(_ORDERS)}
    slots = map(_Stream._make, state.rows(_STREAM_SLOTS))
    yield from _compare("stream", "streams, against streams_log", streams.values(), slots)
    yield from _check_quotes(state, streams, _standing_quotes(state, trades.values()))
    yield from _check_trades(trades, pending)
    yield from _check_orders({each for each in orders if each in resting}, pending)
    yield from _check_deals(state, trades, orders)
    for account, underlying, level in state.rows(_WRONG_FINES):
        subject = f"the level of fines of {account} in {underlying}"
        yield mismatch(Kind.RFS, subject, f"0 to {MAX_FINE_LEVEL // FINE_SCALE}", price_text(level))


def _open_streams(state: State) -> dict[int, _Stream]:
    last = {row[0]: _Stream._make(row) for row in state.rows(_STREAM_LOG)}
    return {key: each for key, each in last.items() if not each.signs & flags.STREAM_CLOSED}


def _trades(state: State) -> dict[int, _Trade]:
    """By qdeal_id. Steps that have no row in `user_qdeal` are left out."""
    steps: dict[tuple[int, int], list[_Step]] = defaultdict(list)
    for trade_id, side, *fields in state.rows(_STEPS):
        steps[trade_id, side].append(_Step(*fields))
    return {
        trade_id: _Trade(steps[trade_id, side], steps[trade_id, SELL if side == BUY else BUY])
        for trade_id, side in state.rows(_TRADES)
    }


def _standing_quotes(state: State, trades: Iterable[_Trade]) -> list[_Quote]:
    """A match removes nothing, and a quote that has traded leaves without a row."""
    quotes: dict[int, _Quote] = {}
    for action, quote_id, *fields in state.rows(_QUOTE_LOG):
        if action == flags.ADDED:
            quotes[quote_id] = _Quote(quote_id, *fields)
        elif action == flags.REMOVED:
            quotes.pop(quote_id, None)
    for trade in trades:
        if trade.ends_in(flags.TRADE_DONE):
            quotes.pop(trade.provider[-1].quote_id, None)
    return list(quotes.values())


def _check_quotes(
    state: State, streams: dict[int, _Stream], standing: list[_Quote]
) -> Iterator[Finding]:
    saved = map(_Quote._make, state.rows(_ALL_QUOTES))
    yield from _compare("quote", "p2d_rfs_quotes, against quotes_log", standing, saved)
    best: dict[tuple[int, int], _Quote] = {}
    reversed_ids = {key for key, stream in streams.items() if state.is_reversed(stream.isin_id)}
    for quote in sorted(standing, key=lambda each: each.rank(each.stream_id in reversed_ids)):
        best.setdefault((quote.stream_id, quote.dir), quote)
        if quote.stream_id not in streams:
            text = f"quote {quote.quote_id} stands in stream {quote.stream_id}, which is not open"
            yield Finding(Kind.RFS, text)
    slots = map(_Quote._make, state.rows(_QUOTE_SLOTS))
    yield from _compare("quote", "quotes, against the best in quotes_log", best.values(), slots)


def _check_trades(trades: dict[int, _Trade], pending: list[_Pending]) -> Iterator[Finding]:
    waiting = []
    for trade_id, trade in trades.items():
        consumers, providers = (tuple(step.state for step in steps) for steps in trade)
        if consumers != providers or consumers not in _PATHS:
            text = (
                f"trade {trade_id} takes no legal path: its states are {list(consumers)} "
                f"for the consumer and {list(providers)} for the provider"
            )
            yield Finding(Kind.RFS, text)
        if trade.ends_in(flags.TRADE_AWAITS_PROVIDER):
            take, quote = trade.consumer[-1], trade.provider[-1]
            waiting.append(_Pending(trade_id, quote.quote_id, take.quote_id, take.id_ord))
    yield from _compare("trade", "p2d_rfs_trades, against user_qdeal_state", waiting, pending)


def _check_orders(resting: set[int], pending: list[_Pending]) -> Iterator[Finding]:
    for order_id in sorted(resting - {trade.id_ord for trade in pending}):
        yield Finding(Kind.RFS, f"order {order_id} rests, but belongs to no pending trade")
    for trade in pending:
        if trade.id_ord not in resting:
            text = f"trade {trade.qdeal_id} is pending, but its order {trade.id_ord} does not rest"
            yield Finding(Kind.RFS, text)


def _check_deals(state: State, trades: dict[int, _Trade], orders: set[int]) -> Iterator[Finding]:
    off_book = map(_Deal._make, state.rows(_OFF_BOOK_DEALS)) if orders else ()
    made = [deal for deal in off_book if deal.id_ord_buy in orders or deal.id_ord_sell in orders]
    shown = map(_Deal._make, state.rows(_RFS_DEALS))
    yield from _compare("deal", "user_deal, against the deals of RFS orders", made, shown)
    with_legs = map(_MultilegDeal._make, state.rows(_OFF_BOOK_MULTILEG_DEALS))
    yield from _compare(
        "deal",
        "user_multileg_deal, against the deals of RFS orders",
        [deal for deal in with_legs if deal.id_ord_buy in orders or deal.id_ord_sell in orders],
        map(_MultilegDeal._make, state.rows(_RFS_MULTILEG_DEALS)),
    )
    done = {trade_id for trade_id, trade in trades.items() if trade.ends_in(flags.TRADE_DONE)}
    for trade_id in sorted(done ^ {row[0] for row in state.rows(_TRADES_WITH_DEALS)}):
        problem = "is done, but has no row" if trade_id in done else "is not done, but has a row"
        yield Finding(Kind.RFS, f"trade {trade_id} {problem} in user_deal")


def _compare(
    noun: str, where: str, expected: Iterable[_RowT], found: Iterable[_RowT]
) -> Iterator[Finding]:
    """Pair rows by their first field, and name each row or field that differs."""
    wanted = {row[0]: row for row in expected}
    present: dict[int, list[_RowT]] = defaultdict(list)
    for row in found:
        present[row[0]].append(row)
    for key in sorted(wanted.keys() | present.keys()):
        subject, count, rows = f"{noun} {key} in {where}", int(key in wanted), present[key]
        if len(rows) != count:
            yield mismatch(Kind.RFS, f"rows of {subject}", count, len(rows))
        elif rows[0] != wanted[key]:
            for name, fresh, shown in zip(rows[0]._fields, wanted[key], rows[0], strict=True):
                if fresh != shown:
                    yield mismatch(Kind.RFS, f"{name} of {subject}", fresh, shown)
