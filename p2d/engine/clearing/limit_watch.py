"""The automatic extension of price limits.

A best bid that stays at the upper limit, or a best offer at the lower one, draws a warning and then
halts the underlying. Its limits and deposits grow, and after a pause it trades again. Only unbroken
trading time counts.
"""

from typing import Final

from p2d.engine.publish.day import Announcer, ReferencePublisher
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Events
from p2d.engine.trading.market import Market
from p2d.scheme.flags import BUY, LIMITS_EXTENDED, SELL
from p2d.scheme.units import MAX_I8, MINUTE_NS

WARN_AFTER_NS: Final = 10 * MINUTE_NS
HALT_AFTER_NS: Final = 15 * MINUTE_NS
HALT_NS: Final = 5 * MINUTE_NS
GROWTH_PERCENT: Final = 50
MAX_EXTENSIONS: Final = 2


class LimitWatch:
    """The watch on how long each market has been pressed against a price limit."""

    def __init__(
        self,
        catalogue: Catalogue,
        accounts: Accounts,
        events: Events,
        reference: ReferencePublisher,
        announcer: Announcer,
    ) -> None:
        self._catalogue = catalogue
        self._accounts = accounts
        self._events = events
        self._reference = reference
        self._announcer = announcer
        self.due_ns = MAX_I8
        self._find_next_due()

    def review(self, markets: list[Market]) -> None:
        """Start or stop the count for each of these markets."""
        for market in markets:
            if self._is_pressed(market) != bool(market.pressed_since_ns):
                market.pressed_since_ns = 0 if market.pressed_since_ns else self._catalogue.now_ns
                market.is_warned = False
                self._reference.write_contract(market)
        self._find_next_due()

    def review_changed(self) -> None:
        """Review the markets in which orders at a limit may have come or gone."""
        at_limits = self._events.markets_at_limits
        if at_limits:
            self.review(list(at_limits))
            at_limits.clear()

    def run_due(self) -> None:
        """Do the one thing that is due: end a halt, give a warning, or halt and extend."""
        market = next(
            each
            for each in self._catalogue.markets.values()
            if _due_ns(each) <= self._catalogue.now_ns
        )
        code = market.instrument.underlying
        markets = self._markets_in(code)
        was_halted = market.halted_until_ns != 0
        if was_halted:
            self._end_halt(code)
        elif not market.is_warned:
            market.is_warned = True
            isin = market.instrument.isin
            self._announce(f"{isin} is at its price limit; if it stays, {code} halts in 5 minutes")
        else:
            self._extend(code, markets)
        self.review(markets)
        self._reference.write_session()
        if was_halted:
            self._announcer.announce(LIMITS_EXTENDED, self._catalogue.session.id)

    def end_halts(self) -> None:
        """End every halt at once, since a main clearing does not wait for them."""
        for market in self._catalogue.markets.values():
            if market.halted_until_ns:
                self._end_halt(market.instrument.underlying)

    def _markets_in(self, code: str) -> list[Market]:
        return [
            each for each in self._catalogue.markets.values() if each.instrument.underlying == code
        ]

    def _end_halt(self, code: str) -> None:
        for market in self._markets_in(code):
            market.halted_until_ns = 0
        self._announce(f"The halt in {code} is over")

    def _extend(self, code: str, markets: list[Market]) -> None:
        for market in markets:
            market.halted_until_ns = self._catalogue.now_ns + HALT_NS
            market.extensions += 1
            market.instrument.widen(GROWTH_PERCENT)
            self._catalogue.touch(market)
        self._accounts.reassess(self._catalogue)
        self._announce(f"Trading in {code} is halted for 5 minutes, to extend its price limits")
        self._announce(f"Limits and margin in {code} are recalculated; orders can be cancelled")

    def _is_pressed(self, market: Market) -> bool:
        is_trading = market.is_trading_anonymously(self._catalogue.session)
        if not is_trading or market.extensions >= MAX_EXTENSIONS:
            return False
        bid, offer = market.book.bids.best(), market.book.offers.best()
        return (bid is not None and market.is_at_limit(BUY, bid.price)) or (
            offer is not None and market.is_at_limit(SELL, offer.price)
        )

    def _announce(self, text: str) -> None:
        self._announcer.post(text, is_urgent=True)

    def _find_next_due(self) -> None:
        self.due_ns = min(map(_due_ns, self._catalogue.markets.values()), default=MAX_I8)


def _due_ns(market: Market) -> int:
    if market.halted_until_ns:
        return market.halted_until_ns
    if market.pressed_since_ns:
        return market.pressed_since_ns + (HALT_AFTER_NS if market.is_warned else WARN_AFTER_NS)
    return MAX_I8
