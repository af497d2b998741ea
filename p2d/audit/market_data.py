"""The aggregated books and `common` against the log."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import Final, NamedTuple

import msgspec
import zstandard

from p2d.audit.books import Books, Level, Side, best_first, build
from p2d.audit.findings import Finding, Kind, mismatch, price_text
from p2d.audit.orders import Order, Replay
from p2d.audit.state import State
from p2d.scheme.definitions import BOOK_DEPTHS
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.inputs import RefreshMarketData, Start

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


class _Part(NamedTuple):
    """An instrument's row in `common`, or its aggregated books. Each is written as a whole."""

    isin_id: int
    is_common: bool


def check(state: State, books: Books, log: Replay, refreshed: int) -> Iterator[Finding]:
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
    resting: dict[int, Order] = {}
    for start, upto in pairwise([state.first_revision - 1, after, *filter(None, commits)]):
        Replay(state, prefix, resting, max(start, state.first_revision - 1), upto)
        yield build(state, (order for order in resting.values() if order.isin_id in isin_ids))


def _mismatches(state: State, prefix: str, books: Books) -> Iterator[tuple[_Part, Finding]]:
    for depth in BOOK_DEPTHS:
        for isin_id, finding in _check_levels(state, prefix, books, depth):
            yield _Part(isin_id, is_common=False), finding
    for side in _SIDES:
        for isin_id, finding in _check_common(state, prefix, books, side):
            yield _Part(isin_id, is_common=True), finding


def refreshed_through(state: State) -> int:
    """A revision up to which market data is sure to show every row of the order log."""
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
        return [message_type for _, _, message_type, _ in _decode_inputs(packed)]
    except (zstandard.ZstdError, msgspec.DecodeError):
        return []  # It proves no refresh.


def _check_levels(
    state: State, prefix: str, books: Books, depth: int
) -> Iterator[tuple[int, Finding]]:
    published: dict[tuple[int, int], list[Level]] = defaultdict(list)
    for isin_id, side, price, volume in state.rows(_LEVELS.format(prefix=prefix, depth=depth)):
        published[isin_id, side].append((price, volume))
    for isin_id, side in sorted(books.keys() | published.keys()):
        shown = best_first(published[isin_id, side], side, state.is_reversed(isin_id))
        pairs = zip_longest(books[isin_id, side].levels[:depth], shown)
        for number, (expected, found) in enumerate(pairs, 1):
            if expected != found:
                subject = (
                    f"{_SIDES.get(side, side)} level {number} of {state.isin(isin_id)} "
                    f"in {prefix.upper()}AGGR{depth}, against the log"
                )
                yield isin_id, mismatch(Kind.MARKET_DATA, subject, _text(expected), _text(found))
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
                yield isin_id, mismatch(Kind.MARKET_DATA, subject, spell(expected), spell(found))


def _summary(side: Side) -> tuple[int, int, int, int]:
    best = side.levels[0] if side.levels else (0, 0)
    return (*best, side.orders, sum(volume for _, volume in side.levels))


def _text(level: Level | None) -> str:
    return "no level" if level is None else f"{level[1]} at {price_text(level[0])}"
