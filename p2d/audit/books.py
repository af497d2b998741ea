"""The anonymous books that the resting orders make."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from p2d.audit.findings import Finding, Kind, price_text
from p2d.audit.orders import Order
from p2d.audit.state import State
from p2d.scheme.flags import BUY, SELL

# Price and volume.
Level: TypeAlias = tuple[int, int]


@dataclass(slots=True)
class Side:
    orders: int = 0
    levels: list[Level] = field(default_factory=list)


# By isin_id and `dir`. A side without orders is there on demand.
Books: TypeAlias = defaultdict[tuple[int, int], Side]


def build(state: State, orders: Iterable[Order]) -> Books:
    books: Books = defaultdict(Side)
    volumes: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)
    for order in orders:
        if not order.is_negotiated:
            books[order.isin_id, order.side].orders += 1
            volumes[order.isin_id, order.side][order.price] += order.rest
    for (isin_id, side), by_price in volumes.items():
        books[isin_id, side].levels = best_first(by_price.items(), side, state.is_reversed(isin_id))
    return books


def best_first(levels: Iterable[Level], side: int, is_reversed: bool) -> list[Level]:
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
            yield Finding(Kind.CROSSED_BOOK, text)
