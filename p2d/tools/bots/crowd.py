"""Whose turn it is, and what the maker and the takers do in it."""

from collections.abc import Collection
from random import Random
from typing import Final, Self

import p2d
from p2d.tools.bots.links import MAKER, Links, NotASandbox
from p2d.tools.bots.listing import Listing
from p2d.tools.bots.maker import Maker
from p2d.tools.bots.markets import (
    LONGEST_MOVE,
    FutureMarket,
    Market,
    OptionMarket,
)
from p2d.tools.bots.takers import Takers

_CHANCE_TO_TAKE: Final = 0.7
_CHANCE_TO_EXERCISE: Final = 0.25


class Bots:
    """Raises NotASandbox, or ConnectionFailed if the daemon is not running at the start.

    `only` keeps them to the instruments with these isins, and the options on them.
    """

    def __init__(
        self, url: str, seed: int = 0, *, options: bool = True, only: Collection[str] = ()
    ) -> None:
        self._random = Random(seed)
        self._links = Links(url)
        self._listing = Listing(options, only)
        self._maker = Maker(self._links, self._random)
        self._takers = Takers(self._links, self._random)
        self.totals = self._links.totals
        try:
            self._links.open()
        except p2d.LoginRefused as refusal:
            raise NotASandbox(
                f"{url} is not a sandbox, or its passwords are no longer its logins: {refusal}"
            ) from None

    @property
    def is_connected(self) -> bool:
        return self._links.are_open

    def step(self) -> list[int]:
        """Act once, or try once to reconnect. Returns the ids of the orders that were accepted."""
        self._links.acknowledged = []
        try:
            if not self.is_connected:
                self._links.open()
                self._maker.has_lost_track = True
                self.totals.reconnections += 1
            self._act()
        except NotASandbox:
            raise
        except p2d.Error:
            self.close()
        self.totals.steps += 1
        return self._links.acknowledged

    def close(self) -> None:
        """Log out. The quotes stay in the book, until bots next start."""
        self._links.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _act(self) -> None:
        if self._needs_terms():
            self._read_terms()
        if not self._listing.is_open:
            return
        if self._maker.has_lost_track:
            self._maker.cancel_everything(self._listing)
        markets = self._listing.markets
        if self._maker.has_lost_track or not markets:
            return
        market = markets[self.totals.steps % len(markets)]
        if not market.is_trading:
            return
        market.walk(self._random)
        self._trade(market, market.can_move)
        if market.options and not self._links.terms_are_stale and not self._maker.has_lost_track:
            self._trade_option(market, market.next_option())

    def _needs_terms(self) -> bool:
        markets = self._listing.markets
        if self._links.terms_are_stale or not self._listing.is_open or not markets:
            return True
        turn = self.totals.steps % len(markets)
        # After a jump of the clock a spot may still be listed, but no longer as the main one.
        return not turn or markets[turn].is_spot

    def _read_terms(self) -> None:
        before = self._listing.session
        self._listing.read(self._links.gateway(MAKER))
        self._maker.has_lost_track |= self._listing.session != before
        self._links.terms_are_stale = False

    def _trade(self, market: Market, can_move: bool) -> None:
        self._maker.quote(market, can_move)
        if any(market.resting) and self._random.random() < _CHANCE_TO_TAKE:
            self._takers.take(market)

    def _trade_option(self, future: FutureMarket, option: OptionMarket) -> None:
        rows = self._links.gateway(MAKER).snapshot("FORTS_VOLAT_REPL", ["volat"])["volat"]
        price = next((row.theor_price for row in rows if row.isin_id == option.isin_id), None)
        if price is None:  # It has expired since the terms were read.
            return
        before = option.fair
        option.follow(price, self._random)
        self._trade(option, can_move=abs(option.fair - before) <= LONGEST_MOVE)
        if option.is_in_the_money(future) and self._random.random() < _CHANCE_TO_EXERCISE:
            self._takers.exercise(option)
