"""Public market data: each instrument's best prices and figures, aggregated books, and indices.

The first two may trail the books, and are written when the daemon finds time, so that many orders
cost one row. After a deal the figures are written with the commit, as they are saved nowhere else.

In an aggregated book, a side's levels are cut into tiers: the best 5, the next 15 and the next 30.
A level has one slot, in its tier, and a stream of some depth is the tiers down to that depth. So a
change of volume is one row, not one per stream, and a level keeps its slot until it leaves the
tier.
"""

from typing import Any

from p2d.engine.publish.restoring import Lookup
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, Writer, by_name, saturated
from p2d.engine.trading.book import BookSide, PriceLevel
from p2d.engine.trading.market import Market
from p2d.scheme import stored
from p2d.scheme.definitions import BOOK_DEPTHS
from p2d.scheme.flags import BUY, FUTURE, OPTION, SELL


class FigureRows:
    """The table of each instrument's best prices and its totals for the session."""

    def __init__(self, store: RowStore) -> None:
        self._rows = KeyedWriter(store, stored.FIGURES)

    def write(self, market: Market, session_id: int, now_ns: int) -> None:
        """The row is filled by position, since each deal changes it."""
        bids, offers, statistics = market.book.bids, market.book.offers, market.statistics
        bid, offer, instrument = bids.best(), offers.best(), market.instrument
        current_price = 0 if instrument.kind == OPTION else market.current_price()
        row: list[Any] = [
            0,  # The writer sets replID, replRev and replAct, and the two stamps.
            0,
            0,
            instrument.id,
            session_id,
            0 if offer is None else offer.price,
            0 if offer is None else offer.volume,
            0 if bid is None else bid.price,
            0 if bid is None else bid.volume,
            statistics.last_price,
            statistics.last_change,
            statistics.last_amount,
            statistics.last_moment_ns,
            statistics.lowest_price,
            statistics.highest_price,
            statistics.average_price(),
            instrument.opening_price,
            statistics.deals,
            saturated(statistics.contracts),
            saturated(statistics.value),
            market.open_interest,
            None,
            0 if instrument.kind == OPTION else instrument.nearest_allowed(current_price),
            current_price,
            offers.entries,
            offers.volume,
            bids.entries,
            bids.volume,
            statistics.first_price,
            statistics.last_price,
            None,
            instrument.kind,
            int(statistics.has_new_trade),
            str(statistics.turnover),
        ]
        self._rows.put_row(row, ("mod_time", "local_time"), now_ns)

    def restore(self, lookup: Lookup) -> None:
        for row in self._rows.live_rows():
            if row["isin_id"] not in lookup.markets:
                self.delete(row["isin_id"])
                continue
            statistics = lookup.markets[row["isin_id"]].statistics
            statistics.last_price = row["price"]
            statistics.last_change = row["trend"]
            statistics.last_amount = row["amount"]
            statistics.last_moment_ns = row["deal_time"]
            statistics.first_price = row["open_price"]
            statistics.lowest_price = row["min_price"]
            statistics.highest_price = row["max_price"]
            statistics.deals = row["deal_count"]
            statistics.contracts = row["contr_count"]
            statistics.value = row["capital"]
            statistics.turnover = int(row["_turnover"])
            statistics.has_new_trade = row["_has_new_trade"] == 1

    def delete(self, isin_id: int) -> None:
        self._rows.delete((isin_id,))


class _Slot:
    """One row of an aggregated book, which shows a price level or is empty."""

    def __init__(self) -> None:
        self.id = 0
        self.revision = 0
        self.price = 0
        self.volume = 0


class _Tier:
    """The slots of one side of a book, for the levels after the best `skipped` down to `depth`."""

    def __init__(self, isin_id: int, kind: int, side: int, skipped: int, depth: int) -> None:
        self.isin_id = isin_id
        self.kind = kind
        self.side = side
        self.skipped = skipped
        self.depth = depth
        self.filled: list[_Slot] = []  # from the worst price to the best, like the book's levels
        self.empty: list[_Slot] = []


class LevelRows:
    """The aggregated books. A slot serves only options, or only the other instruments, for life."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._rows = Writer(store, stored.LEVELS)
        self._tiers: dict[int, list[_Tier]] = {}
        self._released: dict[tuple[int, int], list[_Slot]] = {}  # by kind and depth
        for row in [by_name(stored.LEVELS, raw) for raw in store.saved.load(stored.LEVELS)]:
            slot = _Slot()
            slot.id, slot.revision = row["replID"], row["replRev"]
            slot.price, slot.volume = row["price"], row["volume"]
            for tier in self._tiers_of(row["isin_id"], row["isin_type"]):
                if tier.side == row["dir"] and tier.depth == row["depth"]:
                    (tier.filled if slot.volume else tier.empty).append(slot)

    def restore(self, markets: dict[int, Market], now_ns: int) -> None:
        for isin_id, tiers in list(self._tiers.items()):
            if isin_id not in markets:
                self.release(isin_id, now_ns)
                continue
            for tier in tiers:
                is_rising = (tier.side == BUY) != markets[isin_id].book.is_reversed
                tier.filled.sort(key=lambda slot: slot.price, reverse=not is_rising)

    def write(self, market: Market, now_ns: int) -> None:
        instrument = market.instrument
        for tier in self._tiers_of(instrument.id, OPTION if instrument.kind == OPTION else FUTURE):
            side = market.book.side(tier.side)
            levels = side.levels
            count = len(levels)
            shown = levels[max(count - tier.depth, 0) : max(count - tier.skipped, 0)]
            if shown or tier.filled:
                self._write_tier(tier, side, shown, now_ns)

    def release(self, isin_id: int, now_ns: int) -> None:
        """Empty a delisted instrument's slots and leave them to others, lest they pile up."""
        for tier in self._tiers.pop(isin_id, []):
            for slot in tier.filled:
                self._write_slot(tier, slot, 0, 0, now_ns)
            self._released.setdefault((tier.kind, tier.depth), []).extend(tier.empty + tier.filled)

    def _write_tier(
        self, tier: _Tier, side: BookSide, levels: list[PriceLevel], now_ns: int
    ) -> None:
        """Walk the old slots and the new levels together, as both are sorted."""
        old, seen = tier.filled, 0
        vacated: list[_Slot] = []
        arrivals: list[int] = []
        kept: list[_Slot | None] = []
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
            spare = vacated or tier.empty or self._released.get((tier.kind, tier.depth))
            slot = kept[index] = spare.pop() if spare else _Slot()
            self._write_slot(tier, slot, levels[index].price, levels[index].volume, now_ns)
        for slot in vacated:
            self._write_slot(tier, slot, 0, 0, now_ns)
            tier.empty.append(slot)
        tier.filled = [held for held in kept if held is not None]

    def _write_slot(self, tier: _Tier, slot: _Slot, price: int, volume: int, now_ns: int) -> None:
        if slot.revision:
            self._rows.supersede(slot.revision)
        slot.revision = self._store.next_revision()
        slot.id = slot.id or slot.revision
        slot.price, slot.volume = price, volume
        self._rows.append(
            (
                slot.id,
                slot.revision,
                0,
                tier.isin_id,
                price,
                volume,
                now_ns,
                tier.side,
                tier.kind,
                tier.depth,
            )
        )

    def _tiers_of(self, isin_id: int, kind: int) -> list[_Tier]:
        if isin_id not in self._tiers:
            self._tiers[isin_id] = [
                _Tier(isin_id, kind, side, skipped, depth)
                for side in (BUY, SELL)
                for skipped, depth in zip((0, *BOOK_DEPTHS), BOOK_DEPTHS, strict=False)
            ]
        return self._tiers[isin_id]


class IndexRows:
    """The indices and their log. The administrator gives the values, and no money follows them."""

    def __init__(self, store: RowStore) -> None:
        self._latest = KeyedWriter(store, stored.INDICES)
        self._log = LogWriter(store, stored.INDEX_LOG)

    def has(self, name: str) -> bool:
        return self._latest.has((name,))

    def value(self, name: str) -> int:
        """Return an index's latest value, or 0 if there is no such index."""
        row = self._latest.get((name,))
        return 0 if row is None else int(row["value"])

    def values(self) -> dict[str, tuple[int, int]]:
        """Return the latest value of each index, and its time."""
        rows = sorted(self._latest.live_rows(), key=lambda row: row["name"])
        return {row["name"]: (row["value"], row["moment"]) for row in rows}

    def write(self, name: str, value: int, now_ns: int, figures: dict[str, int]) -> None:
        old: dict[str, Any] = self._latest.get((name,)) or {}
        fields = {
            "name": name,
            "moment": now_ns,
            "value": value,
            "prev_close_value": old.get("prev_close_value", 0),
            "open_value": old.get("open_value") or value,
            "max_value": max(old.get("max_value", 0), value),
            "min_value": min(old.get("min_value") or value, value),
            **figures,
        }
        self._latest.put(**fields)
        self._log.add(**fields)

    def remove(self, name: str) -> None:
        self._latest.delete((name,))

    def open_session(self) -> None:
        for row in sorted(self._latest.live_rows(), key=lambda row: row["name"]):
            fresh = {"open_value": 0, "max_value": 0, "min_value": 0, "volume": 0}
            self._latest.put(**(row | fresh | {"prev_close_value": row["value"]}))
