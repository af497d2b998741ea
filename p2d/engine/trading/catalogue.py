"""The markets that a session lists, and the ways to find one.

A market is found by its code, its short code or its id. The futures and the dates of spot of one
underlying make up its family. `clearing/listing.py` decides what is listed, and the catalogue keeps
it in the same order in every run, since rows are written in that order.
"""

from typing import Final

from p2d.engine.clock import ExchangeClock
from p2d.engine.reference.instruments import Spot
from p2d.engine.reference.options import Option, Series, names_of
from p2d.engine.reference.session import TradingSession, moment_ns
from p2d.engine.risk import scenarios
from p2d.engine.trading.events import Events
from p2d.engine.trading.market import Halt, Market, halt_code
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection

_KINDS: Final = {
    flags.FUTURE: "a future or spot",
    flags.OPTION: "an option",
    flags.MULTILEG: "multi-leg",
}


class Catalogue:
    """The session, and the markets that it lists. It knows nothing of accounts."""

    def __init__(self, session: TradingSession, clock: ExchangeClock, events: Events) -> None:
        self.session = session
        self._clock = clock
        self._events = events
        self.usd_rate = 0
        self.markets: dict[str, Market] = {}
        self.markets_by_id: dict[int, Market] = {}
        self.markets_by_short_isin: dict[str, Market] = {}
        self.series: dict[str, Series] = {}
        self.main_spots: dict[str, Market] = {}  # by underlying
        self._families: dict[str, list[Market]] = {}
        self.halts: set[Halt] = set()
        # What has been listed before is remembered for good, so that it is not listed twice.
        self.expired: set[int] = set()
        self.expired_series: set[str] = set()
        self.isin_ids = IsinIds(listed={}, reserved=[])

    @property
    def now_ns(self) -> int:
        return self._clock.now_ns

    def touch(self, market: Market) -> None:
        """Note that this market's market data must be written again."""
        self._events.touch(market)

    def option_price(self, option: Option, future_price: int) -> int:
        """Return an option's theoretical price now, rounded to its step."""
        return option.fair_price(future_price, option.series.years_from(self.now_ns))

    def market(self, isin: str) -> Market:
        market = self.markets.get(isin)
        if market is None:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, repr(isin))
        return market

    def market_by_id(self, isin_id: int) -> Market:
        market = self.markets_by_id.get(isin_id)
        if market is None:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, f"isin_id {isin_id}")
        return market

    def market_of_kind(self, isin: str, kind: int) -> Market:
        market = self.market(isin)
        if market.instrument.kind != kind:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, f"{isin} is {_KINDS[market.instrument.kind]}")
        return market

    def markets_named(self, target: str) -> list[Market]:
        """Return the markets of an instrument or an underlying, or all for an empty name."""
        markets = [each for each in self.markets.values() if target in names_of(each.instrument)]
        if not markets:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, f"no instrument or underlying is {target!r}")
        return markets

    def family(self, underlying: str) -> list[Market]:
        """Return an underlying's futures and dates of spot, in the order of `markets`."""
        return self._families.get(underlying, [])

    def spot_dates(self, underlying: str) -> list[Market]:
        """Return an underlying's dates of spot, the soonest first."""
        spots = [each for each in self.family(underlying) if each.instrument.is_spot]
        return sorted(spots, key=lambda each: each.instrument.last_day)

    def lead(self, market: Market) -> Market:
        """Return the market whose price this one takes: the main spot for spot, or else itself."""
        instrument = market.instrument
        return self.main_spots[instrument.underlying] if instrument.is_spot else market

    def check_may_place(self, market: Market) -> None:
        self.session.check_may_place(codes.NO_PLACING_IN_CLEARING)
        market.check_is_open(self.session)

    def add_market(self, market: Market) -> None:
        instrument = market.instrument
        market.listed_ns = market.listed_ns or moment_ns(self.session.day)
        self.markets[instrument.isin] = self.markets_by_id[instrument.id] = market
        self.isin_ids.note(instrument.isin, instrument.id)
        self._add_to_family(market)
        if self.halts:
            self._apply_halts(market)

    def apply_halts(self) -> None:
        for market in self.markets.values():
            self._apply_halts(market)

    def remove_market(self, market: Market) -> None:
        """Delist a contract that has expired."""
        self.expired.add(market.instrument.id)
        del self.markets[market.instrument.isin], self.markets_by_id[market.instrument.id]
        if market.instrument.kind == flags.FUTURE:
            self._families[market.instrument.underlying].remove(market)
        self.halts = {each for each in self.halts if each.target != market.instrument.isin}

    def remove_series(self, series: Series) -> None:
        self.expired_series.add(series.code)
        del self.series[series.code]

    def group_families(self) -> None:
        """Group the markets again, after contracts have adopted terms with another underlying."""
        self._families.clear()
        for market in self.markets.values():
            self._add_to_family(market)

    def sort_markets(self) -> None:
        """Put futures before what depends on them, as a restart would. Call it after listing."""
        markets = sorted(self.markets.values(), key=lambda m: (m.instrument.kind, m.instrument.id))
        self.markets.clear()
        self.markets_by_id.clear()
        self._families.clear()
        for market in markets:
            self.add_market(market)
            if isinstance(market.instrument, Spot) and market.instrument.is_main:
                self.main_spots[market.instrument.underlying] = market
        self.markets_by_short_isin = {
            each.instrument.definition.short_isin: each for each in reversed(markets)
        } | self.main_spots
        self.series = {code: self.series[code] for code in sorted(self.series)}
        for series in self.series.values():
            series.options.sort(key=lambda option: option.id)

    def work_out_scenarios(self) -> None:
        with_last_day = {each.future.id for each in self.series.values() if each.is_on_last_day}
        for series in self.series.values():
            scenarios.work_out(series, with_unmoved=series.future.id in with_last_day)

    def _add_to_family(self, market: Market) -> None:
        if market.instrument.kind == flags.FUTURE:
            self._families.setdefault(market.instrument.underlying, []).append(market)

    def _apply_halts(self, market: Market) -> None:
        market.halt_code = halt_code(self.halts, market.instrument, is_anonymous=False)
        market.auction_halt_code = halt_code(self.halts, market.instrument, is_anonymous=True)


class IsinIds:
    """The id of every contract that has ever been listed, and the ids that are free for new ones.

    Each taken id points to a higher one, with none free between them. A search shortens the path
    that it has followed, so listing a contract costs the same however many there are already.
    """

    def __init__(self, listed: dict[str, int], reserved: list[int]) -> None:
        self._by_isin = listed
        self._onward = {isin_id: isin_id + 1 for isin_id in [*listed.values(), *reserved]}

    def get(self, isin: str) -> int | None:
        return self._by_isin.get(isin)

    def note(self, isin: str, isin_id: int) -> None:
        self._by_isin[isin] = isin_id
        self._onward.setdefault(isin_id, isin_id + 1)

    def assign(self, isin: str, first: int) -> int:
        """Return the id that this code has had, or give it the lowest free one from `first`."""
        if isin not in self._by_isin:
            free, passed = first, []
            while free in self._onward:
                passed.append(free)
                free = self._onward[free]
            for taken in passed:
                self._onward[taken] = free
            self.note(isin, free)
        return self._by_isin[isin]
