"""The order books that the resting orders make, and all that is published from them.

The audit builds each book from the order log, without negotiated orders. No book may be crossed,
and the aggregated books, `common` and the market makers' rows must all agree with it.

Market data may trail the log while trading goes on. The journal shows when it was last refreshed,
and an instrument that has changed since then is compared with its earlier books too.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import Final, NamedTuple, TypeAlias

import msgspec
import zstandard

from p2d.audit.findings import Finding, Topic, field_mismatches, mismatch, price_text
from p2d.audit.orders import LoggedOrder, LogReplay
from p2d.audit.state import THIS_SESSION, State, half_up, in_both_sections
from p2d.scheme.definitions import BOOK_DEPTHS
from p2d.scheme.flags import ADDED, BUY, SELL, STATUS_NEGOTIATED
from p2d.scheme.inputs import RECORDS, RefreshMarketData, Start

# A level is a price and a volume.
_Level: TypeAlias = tuple[int, int]


@dataclass(slots=True)
class _BookSide:
    """The bids or the offers of one book: their number, and their levels with the best first."""

    orders: int = 0
    levels: list[_Level] = field(default_factory=list)


# The key is an isin_id and a `dir`. A side without orders reads as empty.
Books: TypeAlias = defaultdict[tuple[int, int], _BookSide]


def build_books(state: State, orders: Iterable[LoggedOrder]) -> Books:
    books: Books = defaultdict(_BookSide)
    volumes: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)
    for order in orders:
        if not order.is_negotiated:
            books[order.isin_id, order.side].orders += 1
            volumes[order.isin_id, order.side][order.price] += order.rest
    for (isin_id, side), levels in volumes.items():
        books[isin_id, side].levels = _best_first(levels.items(), side, state.is_reversed(isin_id))
    return books


def _best_first(levels: Iterable[_Level], side: int, is_reversed: bool) -> list[_Level]:
    return sorted(levels, reverse=(side == BUY) != is_reversed)


def check_uncrossed(state: State, books: Books) -> Iterator[Finding]:
    for isin_id in sorted({isin_id for isin_id, _ in books}):
        bids, offers = books[isin_id, BUY].levels, books[isin_id, SELL].levels
        sign, word = (-1, "above") if state.is_reversed(isin_id) else (1, "below")
        if bids and offers and sign * bids[0][0] >= sign * offers[0][0]:
            text = (
                f"the best bid in {state.isin(isin_id)}, {price_text(bids[0][0])}, "
                f"is not {word} the best offer, {price_text(offers[0][0])}"
            )
            yield Finding(Topic.CROSSED_BOOK, text)


_REFRESHES: Final = frozenset({Start.TYPE, RefreshMarketData.TYPE})
_SIDES: Final = {BUY: "buy", SELL: "sell"}

_decode_inputs: Final = msgspec.msgpack.Decoder(list[tuple[int, str, int, msgspec.Raw]]).decode

_COMMITS: Final = """
    SELECT replRev, inputs FROM p2d_journal WHERE replRev >= :first_revision ORDER BY replRev DESC
"""
_LEVELS: Final = """
    SELECT isin_id, dir, price, volume FROM {prefix}aggr{depth}_orders_aggr
    WHERE replAct = 0 AND volume != 0
"""
_COMMON: Final = """
    SELECT isin_id, best_{side}, amount_{side}, orders_{side}_qty, orders_{side}_amount
    FROM {prefix}common_common WHERE replAct = 0
"""
# The commits that have written a row of `common` since a revision.
_COMMON_COMMITS: Final = """
    SELECT DISTINCT (SELECT min(replRev) FROM p2d_journal WHERE replRev >= common.replRev)
    FROM {prefix}common_common AS common WHERE replRev > :after ORDER BY 1
"""


class _DataItem(NamedTuple):
    """An instrument's row in `common`, or its aggregated books. Each is written as a whole."""

    isin_id: int
    is_common: bool


def check_market_data(
    state: State, books: Books, log: LogReplay, refreshed: int
) -> Iterator[Finding]:
    """An instrument that has changed since the last refresh may show an earlier book.

    That is its book at the refresh, or at a later deal, which writes `common` at once. If it shows
    neither, it may have been written at another moment, so it is named as skipped.
    """
    trailing = {isin_id for isin_id, revision in log.last_changes.items() if revision > refreshed}
    behind = set()
    for part, finding in _mismatches(state, log.prefix, books):
        if part.isin_id in trailing:
            behind.add(part)
        else:
            yield finding
    if behind:
        for earlier in _earlier_books(state, log.prefix, refreshed, trailing):
            behind &= {part for part, _ in _mismatches(state, log.prefix, earlier)}
    if names := sorted({state.isin(part.isin_id) for part in behind}):
        state.skipped.append(
            f"the aggregated books and common of {', '.join(names)}, which trail the order log; "
            "check again when trading pauses"
        )


def _earlier_books(state: State, prefix: str, after: int, isin_ids: set[int]) -> Iterator[Books]:
    """Yield some instruments' books at a revision, and at each later commit that `common` shows."""
    commits = [upto for (upto,) in state.rows(_COMMON_COMMITS.format(prefix=prefix), after=after)]
    resting: dict[int, LoggedOrder] = {}
    for start, upto in pairwise([state.first_revision - 1, after, *filter(None, commits)]):
        LogReplay(state, prefix, resting, max(start, state.first_revision - 1), upto)
        yield build_books(state, (order for order in resting.values() if order.isin_id in isin_ids))


def _mismatches(state: State, prefix: str, books: Books) -> Iterator[tuple[_DataItem, Finding]]:
    for depth in BOOK_DEPTHS:
        for isin_id, finding in _check_levels(state, prefix, books, depth):
            yield _DataItem(isin_id, is_common=False), finding
    for side in _SIDES:
        for isin_id, finding in _check_common(state, prefix, books, side):
            yield _DataItem(isin_id, is_common=True), finding


def refreshed_through(state: State) -> int:
    """Return a revision up to which market data is sure to show every row of the order log."""
    is_refreshed_later = False
    for revision, inputs in state.rows(_COMMITS):
        types = _input_types(inputs)
        # An input that follows a refresh in the same commit may have changed any book again.
        if is_refreshed_later or (types and types[-1] in _REFRESHES):
            return int(revision)
        is_refreshed_later = not _REFRESHES.isdisjoint(types)
    return 0


def _input_types(inputs: bytes) -> list[int]:
    try:
        packed = zstandard.ZstdDecompressor().decompressobj().decompress(inputs)
        return [each for _, _, each, _ in _decode_inputs(packed) if each not in RECORDS]
    except (zstandard.ZstdError, msgspec.DecodeError):
        return []  # It proves no refresh.


def _check_levels(
    state: State, prefix: str, books: Books, depth: int
) -> Iterator[tuple[int, Finding]]:
    published: dict[tuple[int, int], list[_Level]] = defaultdict(list)
    for isin_id, side, price, volume in state.rows(_LEVELS.format(prefix=prefix, depth=depth)):
        published[isin_id, side].append((price, volume))
    for isin_id, side in sorted(books.keys() | published.keys()):
        shown = _best_first(published[isin_id, side], side, state.is_reversed(isin_id))
        pairs = zip_longest(books[isin_id, side].levels[:depth], shown)
        for number, (expected, found) in enumerate(pairs, 1):
            if expected != found:
                subject = (
                    f"{_SIDES.get(side, side)} level {number} of {state.isin(isin_id)} "
                    f"in {prefix.upper()}AGGR{depth}, against the log"
                )
                yield (
                    isin_id,
                    mismatch(Topic.MARKET_DATA, subject, _spelled(expected), _spelled(found)),
                )
                break  # One missing level shifts all those behind it.


def _check_common(
    state: State, prefix: str, books: Books, side: int
) -> Iterator[tuple[int, Finding]]:
    word = _SIDES[side]
    names = (f"best_{word}", f"amount_{word}", f"orders_{word}_qty", f"orders_{word}_amount")
    rows = state.rows(_COMMON.format(prefix=prefix, side=word))
    published = {isin_id: rest for isin_id, *rest in rows}
    listed = {each for each in (*state.contracts, *state.multilegs) if state.prefix(each) == prefix}
    for isin_id in sorted(published.keys() | listed):
        fresh, shown = _summary(books[isin_id, side]), published.get(isin_id, (0, 0, 0, 0))
        for name, expected, found in zip(names, fresh, shown, strict=True):
            if expected != found:
                spell = price_text if name == names[0] else str
                subject = f"{name} of {state.isin(isin_id)} in common, against the log"
                yield (isin_id, mismatch(Topic.MARKET_DATA, subject, spell(expected), spell(found)))


def _summary(side: _BookSide) -> tuple[int, int, int, int]:
    best = side.levels[0] if side.levels else (0, 0)
    return (*best, side.orders, sum(volume for _, volume in side.levels))


def _spelled(level: _Level | None) -> str:
    return "no level" if level is None else f"{level[1]} at {price_text(level[0])}"


_AGREEMENTS: Final = in_both_sections("""
    SELECT client_code, agmt_id, isin_id, mm_amount, mm_spread, price_edge_buy, amount_buys,
        price_edge_sell, amount_sells, spread, amount_sign, spread_sign
    FROM mm_{prefix}_MM_info WHERE replAct = 0 AND active_sign = 0
""")
_TALLIES: Final = in_both_sections("""
    SELECT client_code, agmt_id, isin_id, percent_time, _open_ns, _kept_ns
    FROM mm_{prefix}_MM_info WHERE replAct = 0
""")
_SESSION_TIMES: Final = """
    SELECT assigned, (SELECT moment FROM p2d_journal ORDER BY replRev DESC LIMIT 1)
    FROM p2d_sessions WHERE sess_id = :session AND replAct = 0
"""
_MAKERS_EVENTS: Final = f"""
    SELECT client_code, isin_id, moment, dir, iif(action = {ADDED}, amount, -amount)
    FROM p2d_order_events WHERE {THIS_SESSION} AND xstatus & {STATUS_NEGOTIATED} = 0
        AND (client_code, isin_id) IN (SELECT client_code, isin_id FROM ({_TALLIES}))
    ORDER BY replRev
"""
_ALL_THE_TIME: Final = 100_00  # `percent_time` has two decimal places


def check_makers(state: State, orders: Iterable[LoggedOrder]) -> Iterator[Finding]:
    """Check market makers' quotes against their orders, and their times against the log."""
    rows = list(state.named_rows(_AGREEMENTS))
    bound = {(row["client_code"], row["isin_id"]) for row in rows}
    volumes: dict[tuple[str, int, int], Counter[int]] = defaultdict(Counter)
    for order in orders:
        if not order.is_negotiated and (order.account, order.isin_id) in bound:
            volumes[order.account, order.isin_id, order.side][order.price] += order.rest
    for row in rows:
        maker, isin_id = row["client_code"], row["isin_id"]
        (bid, bought), (offer, sold) = (
            _edge(
                _best_first(volumes[maker, isin_id, side].items(), side, is_reversed=False),
                row["mm_amount"],
            )
            for side in (BUY, SELL)
        )
        is_two_sided = bid != 0 and offer != 0
        due = {
            "price_edge_buy": bid,
            "amount_buys": bought,
            "price_edge_sell": offer,
            "amount_sells": sold,
            "spread": offer - bid if is_two_sided else 0,
            "amount_sign": int(not is_two_sided),
            "spread_sign": int(not is_two_sided or offer - bid > row["mm_spread"]),
        }
        subject = f"{maker} in {state.isin(isin_id)}, agreement {row['agmt_id']}"
        yield from field_mismatches(Topic.MAKERS, f"{subject}, against its orders", due, row)
    yield from _check_times(state)


def _edge(levels: list[_Level], amount: int) -> _Level:
    """Return the price at which the levels reach an amount, or 0, and the contracts up to it."""
    total = 0
    for price, volume in levels:
        total += volume
        if total >= amount:
            return price, total
    return 0, total


def _check_times(state: State) -> Iterator[Finding]:
    """Check that the times which a maker is credited with are possible.

    They cannot be worked out exactly, as the file keeps neither past halts nor earlier agreements.
    """
    tallies = list(state.rows(_TALLIES))
    if not tallies:
        return
    assigned_ns, now_ns = next(state.rows(_SESSION_TIMES))
    quoted = _two_sided_ns(state, now_ns)
    for maker, agreement, isin_id, percent, open_ns, kept_ns in tallies:
        subject = f"{maker} in {state.isin(isin_id)}, agreement {agreement}"
        for name, found, most, bound in (
            ("_open_ns", open_ns, now_ns - assigned_ns, "the session's age"),
            ("_kept_ns", kept_ns, open_ns, "the open time"),
            ("_kept_ns", kept_ns, quoted[maker, isin_id], "its time with orders on both sides"),
        ):
            if not 0 <= found <= most:
                where = f"{name} of {subject}, against {bound}"
                yield mismatch(Topic.MAKERS, where, f"0 to {most}", found)
        due = half_up(kept_ns * _ALL_THE_TIME, open_ns) if open_ns else 0
        if percent != due:
            where = f"percent_time of {subject}, against its tally"
            yield mismatch(Topic.MAKERS, where, due, percent)


def _two_sided_ns(state: State, now_ns: int) -> Counter[tuple[str, int]]:
    """Return how long each maker has had anonymous orders on both sides of each instrument."""
    totals: Counter[tuple[str, int]] = Counter()
    since: dict[tuple[str, int], int] = {}
    volumes: Counter[tuple[str, int, int]] = Counter()
    for maker, isin_id, moment_ns, side, change in state.rows(_MAKERS_EVENTS):
        totals[maker, isin_id] += moment_ns - since.pop((maker, isin_id), moment_ns)
        volumes[maker, isin_id, side] += change
        if volumes[maker, isin_id, BUY] > 0 and volumes[maker, isin_id, SELL] > 0:
            since[maker, isin_id] = moment_ns
    totals.update({key: now_ns - moment_ns for key, moment_ns in since.items()})
    return totals
