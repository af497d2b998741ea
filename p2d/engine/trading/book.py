"""A price-time order book. It knows nothing of accounts, money or logs.

Each side keeps its levels in a sorted list with the best last, where most changes happen. Each
level is a doubly linked queue, so an entry leaves from any place in constant time. An entry has
a `person`, and matching stops short of an entry of the same person.
"""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

from p2d.scheme.flags import BUY

# `Book.preview` returns one of these, to say how the matching of an incoming entry would end.
FILLS: Final = 0
RUNS_DRY: Final = 1
MEETS_OWN_FIRST: Final = 2
MEETS_OWN_LATER: Final = 3


@mypyc_attr(acyclic=True)
class Entry:
    """An order as the book sees it. `rest` is the amount that has not traded yet."""

    def __init__(self, side: int, price: int, rest: int, person: int) -> None:
        self.side = side
        self.price = price
        self.rest = rest
        self.person = person
        self.level: PriceLevel | None = None
        self.ahead: Entry | None = None
        self.behind: Entry | None = None

    def unlink(self) -> None:
        self.level = None
        self.ahead = None
        self.behind = None


@mypyc_attr(acyclic=True)
class PriceLevel:
    """The queue of entries at one price, oldest first."""

    def __init__(self, price: int, rank: int) -> None:
        self.price = price
        self.rank = rank
        self.volume = 0
        self.first: Entry | None = None
        self.last: Entry | None = None


@mypyc_attr(acyclic=True)
class Fill:
    """One match with a resting entry, and what the incoming entry had left after it."""

    def __init__(self, resting: Entry, amount: int, incoming_rest: int) -> None:
        self.resting = resting
        self.amount = amount
        self.incoming_rest = incoming_rest


class BookSide:
    """The bids or the offers of a book."""

    def __init__(self, higher_is_better: bool) -> None:
        self._higher_is_better = higher_is_better
        self.levels: list[PriceLevel] = []
        self.entries = 0
        self.volume = 0

    def best(self) -> PriceLevel | None:
        return self.levels[-1] if self.levels else None

    def rank(self, price: int) -> int:
        """The better a price is on this side, the larger its rank."""
        return price if self._higher_is_better else -price

    def reaches(self, level: PriceLevel, limit: int) -> bool:
        """Whether an incoming entry with this limit price may trade at the level."""
        return level.rank >= self.rank(limit)

    def add(self, entry: Entry) -> None:
        rank = self.rank(entry.price)
        index = self._index(rank)
        if index == len(self.levels) or self.levels[index].rank != rank:
            self.levels.insert(index, PriceLevel(entry.price, rank))
        level = self.levels[index]
        entry.level = level
        entry.ahead = level.last
        if level.last is None:
            level.first = entry
        else:
            level.last.behind = entry
        level.last = entry
        level.volume += entry.rest
        self.volume += entry.rest
        self.entries += 1

    def remove(self, entry: Entry, level: PriceLevel) -> None:
        if entry.ahead is None:
            level.first = entry.behind
        else:
            entry.ahead.behind = entry.behind
        if entry.behind is None:
            level.last = entry.ahead
        else:
            entry.behind.ahead = entry.ahead
        entry.unlink()
        level.volume -= entry.rest
        self.volume -= entry.rest
        self.entries -= 1
        if level.first is None:
            self.levels.pop(self._index(level.rank))

    def clear(self) -> None:
        """Forget every level. The caller must `unlink` the entries, which is then quicker."""
        for level in self.levels:
            level.first = level.last = None
        self.levels, self.entries, self.volume = [], 0, 0

    def _index(self, rank: int) -> int:
        """Return where the level of this rank is, or belongs."""
        low, high = 0, len(self.levels)
        while low < high:
            middle = (low + high) >> 1
            if self.levels[middle].rank >= rank:
                high = middle
            else:
                low = middle + 1
        return low


class Book:
    """The two sides of one instrument. If it is reversed, the lowest bid is the best."""

    def __init__(self, is_reversed: bool = False) -> None:
        self.is_reversed = is_reversed
        self.bids = BookSide(higher_is_better=not is_reversed)
        self.offers = BookSide(higher_is_better=is_reversed)

    def side(self, side: int) -> BookSide:
        return self.bids if side == BUY else self.offers

    def add(self, entry: Entry) -> None:
        """Put an entry at the back of its price's queue."""
        self.side(entry.side).add(entry)

    def remove(self, entry: Entry) -> None:
        """Take an entry out, if it is in. Its `rest` stays as it was."""
        if entry.level is not None:
            self.side(entry.side).remove(entry, entry.level)

    def is_marketable(self, incoming: Entry) -> bool:
        opposite = self._opposite(incoming)
        best = opposite.best()
        return best is not None and opposite.reaches(best, incoming.price)

    def is_crossed(self) -> bool:
        bid, offer = self.bids.best(), self.offers.best()
        return bid is not None and offer is not None and self.offers.reaches(offer, bid.price)

    def match(self, incoming: Entry) -> list[Fill]:
        """Trade as much as possible. A rest that is still marketable has met its own person."""
        opposite = self._opposite(incoming)
        fills: list[Fill] = []
        while incoming.rest and self.is_marketable(incoming):
            level = opposite.levels[-1]
            resting = level.first
            assert resting is not None
            if resting.person == incoming.person:
                break
            amount = min(incoming.rest, resting.rest)
            incoming.rest -= amount
            resting.rest -= amount
            level.volume -= amount
            opposite.volume -= amount
            if not resting.rest:
                opposite.remove(resting, level)
            fills.append(Fill(resting, amount, incoming.rest))
        return fills

    def preview(self, incoming: Entry, amount: int, without: Entry | None = None) -> int:
        """Tell how `match` would end for this amount if one entry were gone, and change nothing.

        It walks over as many entries as would trade, so for an amount of 1 it takes constant time.
        """
        opposite = self._opposite(incoming)
        wanted = amount
        index = len(opposite.levels) - 1
        while index >= 0 and opposite.reaches(opposite.levels[index], incoming.price):
            resting = opposite.levels[index].first
            while resting is not None:
                if resting is not without:
                    if resting.person == incoming.person:
                        return MEETS_OWN_FIRST if wanted == amount else MEETS_OWN_LATER
                    wanted -= resting.rest
                    if wanted <= 0:
                        return FILLS
                resting = resting.behind
            index -= 1
        return RUNS_DRY

    def _opposite(self, incoming: Entry) -> BookSide:
        return self.offers if incoming.side == BUY else self.bids
