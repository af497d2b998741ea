"""Market makers' obligations: which are in force, and how well each is being kept.

They are only measured: nothing here refuses an order or moves money. An obligation is looked at
when one of its maker's orders changes, when trading starts or stops, and once a minute.
"""

from typing import Final, TypeAlias

from p2d.engine.reference.options import Series
from p2d.engine.reference.registry import Login, Registry
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Events
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Order, Portfolio
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.options import OptRecalcCS
from p2d.scheme.definitions import ObligationDefinition

# The account, the agreement and the instrument's id.
Key: TypeAlias = tuple[str, int, int]
# The account, the agreement and the series' code.
SeriesKey: TypeAlias = tuple[str, int, str]

NO_EDGE: Final = 0


class TimeKept:
    """How long an instrument has been open in this session, and how long a maker has quoted it."""

    def __init__(self) -> None:
        self.open_ns = 0
        self.kept_ns = 0
        self.counted_ns = 0  # Time is counted up to here. It is 0 while the instrument is closed.
        self.is_kept = False

    def count(self, now_ns: int, is_open: bool, is_kept: bool) -> None:
        if self.counted_ns:
            self.open_ns += now_ns - self.counted_ns
            self.kept_ns += now_ns - self.counted_ns if self.is_kept else 0
        self.counted_ns, self.is_kept = now_ns if is_open else 0, is_kept


class Obligation:
    """One maker's agreement to quote one instrument, and how its orders now meet that."""

    def __init__(
        self, terms: ObligationDefinition, maker: Portfolio, market: Market, tally: TimeKept
    ) -> None:
        self.terms = terms
        self.maker = maker
        self.market = market
        self.tally = tally
        self.key: Key = (terms.account, terms.agreement, market.instrument.id)
        self.central_strike = 0
        # The price at which a side's orders reach the agreed amount, and the contracts up to it.
        self.bid, self.bid_amount = NO_EDGE, 0
        self.offer, self.offer_amount = NO_EDGE, 0

    def is_two_sided(self) -> bool:
        return self.bid != NO_EDGE and self.offer != NO_EDGE

    def review(self, catalogue: Catalogue, counts_anyway: bool) -> None:
        own = [
            each
            for each in self.maker.orders
            if each.market is self.market and each.addressing is None
        ]
        self.bid, self.bid_amount = self._edge(own, flags.BUY)
        self.offer, self.offer_amount = self._edge(own, flags.SELL)
        is_kept = self.is_two_sided() and self.offer - self.bid <= self.terms.spread
        is_open, tally = self.market.is_trading_anonymously(catalogue.session), self.tally
        if counts_anyway or is_kept != tally.is_kept or is_open != (tally.counted_ns != 0):
            tally.count(catalogue.now_ns, is_open, is_kept)

    def _edge(self, orders: list[Order], side: int) -> tuple[int, int]:
        volumes: dict[int, int] = {}
        for order in orders:
            if order.side == side:
                volumes[order.price] = volumes.get(order.price, 0) + order.rest
        total = 0
        for price in sorted(volumes, reverse=side == flags.BUY):
            total += volumes[price]
            if total >= self.terms.amount:
                return price, total
        return NO_EDGE, total


class Obligations:
    """All obligations in force. One in a series covers the strikes around a central strike."""

    def __init__(
        self, registry: Registry, catalogue: Catalogue, accounts: Accounts, events: Events
    ) -> None:
        self._changed = events.obligations
        self._agreements = registry.definitions.obligations
        self._catalogue = catalogue
        self._accounts = accounts
        self.in_force: dict[Key, Obligation] = {}
        self.tallies: dict[Key, TimeKept] = {}  # Lapsed obligations keep theirs for the session.
        self.central_strikes: dict[SeriesKey, int] = {}
        self._by_maker: dict[tuple[Portfolio, Market], list[Obligation]] = {}
        self.touched: dict[Obligation, None] = {}

    def recalculate(self, login: Login, command: OptRecalcCS) -> tuple[int, ...]:
        """Choose the login's own central strikes again. No maker can move another's."""
        broker = self._accounts.broker_for(login, command.broker_code)
        future = self._catalogue.market_by_id(command.isin_id).instrument
        series = [code for code, each in self._catalogue.series.items() if each.future is future]
        if not series:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, f"there are no options on {future.isin}")
        for key in list(self.central_strikes):
            if key[0].startswith(broker) and login.acts_for(key[0]) and key[2] in series:
                del self.central_strikes[key]
        self.assign()
        return ()

    def recentre(self) -> None:
        """Choose every central strike again, as is done after a clearing."""
        self.central_strikes = {}
        self.assign()

    def open_session(self) -> None:
        self._changed.update(dict.fromkeys(self.tallies))
        self.tallies = {}
        self.recentre()

    def assign(self) -> None:
        """Bring into force what the agreements and the central strikes now call for."""
        catalogue = self._catalogue
        self.in_force, self._by_maker, self.touched = {}, {}, {}
        for market in catalogue.markets.values():
            market.has_obligations = False
        for terms in self._agreements:
            if terms.instrument in catalogue.markets:
                self._add(terms, catalogue.markets[terms.instrument])
            elif terms.instrument in catalogue.series:
                self._add_strikes(terms, catalogue.series[terms.instrument])
        for key, tally in self.tallies.items():
            if key not in self.in_force:
                tally.count(catalogue.now_ns, is_open=False, is_kept=False)
                self._changed[key] = None
        self.review_all(counts_anyway=False)

    def note(self, order: Order) -> None:
        for obligation in self._by_maker.get((order.portfolio, order.market), []):
            self.touched[obligation] = None

    def review_touched(self) -> None:
        for obligation in self.touched:
            obligation.review(self._catalogue, counts_anyway=False)
            self._changed[obligation.key] = None
        self.touched = {}

    def review_all(self, counts_anyway: bool) -> None:
        for obligation in self.in_force.values():
            obligation.review(self._catalogue, counts_anyway)
            self._changed[obligation.key] = None

    def _add(self, terms: ObligationDefinition, market: Market) -> Obligation:
        key = (terms.account, terms.agreement, market.instrument.id)
        maker = self._accounts.portfolios[terms.account]
        obligation = self.in_force[key] = Obligation(
            terms, maker, market, self.tallies.setdefault(key, TimeKept())
        )
        self._by_maker.setdefault((maker, market), []).append(obligation)
        market.has_obligations = True
        return obligation

    def _add_strikes(self, terms: ObligationDefinition, series: Series) -> None:
        strikes = sorted({option.strike for option in series.options})
        if not strikes:
            return
        key = (terms.account, terms.agreement, series.code)
        price = (
            self.central_strikes.get(key)
            or self._catalogue.markets[series.future.isin].current_price()
        )
        # Of two strikes that are equally near, the higher is taken, as when strikes are listed.
        centre = self.central_strikes[key] = min(
            reversed(strikes), key=lambda each: abs(each - price)
        )
        middle, reach = strikes.index(centre), terms.strikes_each_side
        wanted = strikes[max(middle - reach, 0) : middle + reach + 1]
        for option in series.options:
            if option.strike in wanted:
                self._add(terms, self._catalogue.markets[option.isin]).central_strike = centre
