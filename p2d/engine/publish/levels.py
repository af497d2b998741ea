"""Aggregated books.

A side's levels are cut into tiers: the best 5, the next 15 and the next 30. A level has one slot,
in its tier, and a stream of some depth is the tiers down to that depth. So a change of volume is
one row, not one per stream, and a level keeps its slot until it leaves the tier.
"""

from p2d.engine.publish.rows import RowStore, Writer, by_name
from p2d.engine.trading.book import Book, Level, Side
from p2d.engine.trading.market import Market
from p2d.scheme.definitions import BOOK_DEPTHS
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.model import Table


class Slot:
    def __init__(self) -> None:
        self.id = 0
        self.revision = 0
        self.price = 0
        self.volume = 0


class Tier:
    def __init__(self, isin_id: int, side: int, skipped: int, depth: int) -> None:
        self.isin_id = isin_id
        self.side = side
        self.skipped = skipped
        self.depth = depth
        self.filled: list[Slot] = []  # from the worst price to the best, like the book's levels
        self.empty: list[Slot] = []


class Levels:
    def __init__(self, store: RowStore, table: Table) -> None:
        self._store = store
        self._rows = Writer(store, table)
        self._tiers: dict[int, list[Tier]] = {}
        self._released: dict[int, list[Slot]] = {depth: [] for depth in BOOK_DEPTHS}
        for row in [by_name(table, raw) for raw in store.saved.load(table)]:
            slot = Slot()
            slot.id, slot.revision = row["replID"], row["replRev"]
            slot.price, slot.volume = row["price"], row["volume"]
            for tier in self._tiers_of(row["isin_id"]):
                if tier.side == row["dir"] and tier.depth == row["_depth"]:
                    (tier.filled if slot.volume else tier.empty).append(slot)

    def restore(self, markets: dict[int, Market], now_ns: int) -> None:
        for isin_id, tiers in list(self._tiers.items()):
            if isin_id not in markets:
                self.release(isin_id, now_ns)
                continue
            for tier in tiers:
                is_rising = (tier.side == BUY) != markets[isin_id].book.is_reversed
                tier.filled.sort(key=lambda slot: slot.price, reverse=not is_rising)

    def write(self, isin_id: int, book: Book, now_ns: int) -> None:
        for tier in self._tiers_of(isin_id):
            side = book.side(tier.side)
            levels = side.levels
            count = len(levels)
            shown = levels[max(count - tier.depth, 0) : max(count - tier.skipped, 0)]
            if shown or tier.filled:
                self._write_tier(tier, side, shown, now_ns)

    def release(self, isin_id: int, now_ns: int) -> None:
        """Empty a delisted instrument's slots and leave them to others, lest they pile up."""
        self.write(isin_id, Book(), now_ns)
        for tier in self._tiers.pop(isin_id):
            self._released[tier.depth].extend(tier.empty)

    def _write_tier(self, tier: Tier, side: Side, levels: list[Level], now_ns: int) -> None:
        """Walk the old slots and the new levels together, as both are sorted."""
        old, seen = tier.filled, 0
        vacated: list[Slot] = []
        arrivals: list[int] = []
        kept: list[Slot | None] = []
        for level in levels:
            while seen < len(old) and side.rank(old[seen].price) < level.rank:
                vacated.append(old[seen])
                seen += 1
            if seen < len(old) and old[seen].price == level.price:
                if old[seen].volume != level.volume:
                    self._write_slot(tier, old[seen], level.price, level.volume, now_ns)
                kept.append(old[seen])
                seen += 1
            else:
                arrivals.append(len(kept))
                kept.append(None)
        vacated.extend(old[seen:])
        for index in arrivals:
            spare = vacated or tier.empty or self._released[tier.depth]
            slot = kept[index] = spare.pop() if spare else Slot()
            self._write_slot(tier, slot, levels[index].price, levels[index].volume, now_ns)
        for slot in vacated:
            self._write_slot(tier, slot, 0, 0, now_ns)
            tier.empty.append(slot)
        tier.filled = [held for held in kept if held is not None]

    def _write_slot(self, tier: Tier, slot: Slot, price: int, volume: int, now_ns: int) -> None:
        if slot.revision:
            self._rows.supersede(slot.revision)
        slot.revision = self._store.next_revision()
        slot.id = slot.id or slot.revision
        slot.price, slot.volume = price, volume
        self._rows.append(
            (slot.id, slot.revision, 0, tier.isin_id, price, volume, now_ns, tier.side, tier.depth)
        )

    def _tiers_of(self, isin_id: int) -> list[Tier]:
        if isin_id not in self._tiers:
            self._tiers[isin_id] = [
                Tier(isin_id, side, skipped, depth)
                for side in (BUY, SELL)
                for skipped, depth in zip((0, *BOOK_DEPTHS), BOOK_DEPTHS, strict=False)
            ]
        return self._tiers[isin_id]
