"""What the trading day publishes, beyond the events of trading.

Each class here is one kind of thing that the rest of the engine may have written, and a function
takes only the one that it needs. The `Announcer` speaks to listeners, the `ReferencePublisher`
describes what is traded and at what prices, and the `ClearingPublisher` records a clearing.
"""

from p2d.engine.publish.orders import GatewayFeed
from p2d.engine.publish.publisher import Publisher, Tables
from p2d.engine.reference.options import Series
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import TradingSession
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Delivery
from p2d.engine.trading.market import Market
from p2d.engine.trading.obligations import Obligations
from p2d.engine.trading.order import Order
from p2d.scheme.codes import Rejection
from p2d.scheme.model import Stream
from p2d.scheme.order_entry import Notice


class Announcer:
    """The writer of system events, heartbeats and messages, and of the streams' own history."""

    def __init__(
        self, tables: Tables, feed: GatewayFeed, publisher: Publisher, catalogue: Catalogue
    ) -> None:
        self._tables = tables
        self._feed = feed
        self._publisher = publisher
        self._catalogue = catalogue

    def announce(self, event_type: int, session_id: int) -> None:
        """Write a system event, after all the data that it speaks of."""
        self._publisher.flush()
        notices = self._tables.notices
        notices.event(event_type, session_id)
        notice = Notice(event_type, notices.last_event_id, session_id, self._catalogue.now_ns)
        self._feed.entries.append(notice)

    def post(self, text: str, is_urgent: bool) -> None:
        self._tables.notices.post(text, is_urgent, self._catalogue.now_ns)

    def beat(self) -> None:
        self._tables.notices.heartbeat(self._catalogue.now_ns)

    def change_life_number(self, stream: Stream) -> int:
        return self._tables.history.change_life_number(stream)

    def close_stream(self, stream: Stream) -> None:
        self._tables.history.close_stream(stream)

    def clear_logs(self, stream: Stream) -> int:
        """Raise the logs' horizon, with a snapshot so that a late joiner needs nothing below it."""
        horizon = self._tables.store.next_revision()
        self._tables.history.clear_logs(stream, horizon)
        self._publisher.take_snapshot()
        return horizon

    def clean_up(self) -> None:
        """Stop replicating what belongs to earlier sessions."""
        session, tables = self._catalogue.session, self._tables
        tables.history.purge_all_tombstones()
        tables.reference.delete_earlier_sessions(session.id)
        tables.options.delete_earlier_sessions(session.id)
        tables.history.clear_all_logs(session.first_revision)
        self._publisher.take_snapshot()


class ReferencePublisher:
    """The writer of the session, its contracts, and what follows from their prices."""

    def __init__(
        self,
        tables: Tables,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        obligations: Obligations,
    ) -> None:
        self._tables = tables
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._obligations = obligations

    def write_contract(self, market: Market) -> None:
        self._tables.sessions.write_contract(market)

    def write_usd_rate(self) -> None:
        self._tables.reference.write_usd_rate(self._catalogue.usd_rate, self._catalogue.now_ns)

    def write_session(self) -> None:
        """Write the session and every contract's terms, as far as they have changed."""
        catalogue, tables = self._catalogue, self._tables
        for market in catalogue.markets.values():
            tables.sessions.write_contract(market)
        for series in catalogue.series.values():
            tables.sessions.write_series(series)
        tables.sessions.write_session(catalogue.session)
        tables.options.write_session(catalogue)
        tables.reference.write_session(catalogue, self._registry)
        self._obligations.review_all(counts_anyway=False)

    def write_valuations(self, at_once: bool = True) -> None:
        """Write what follows from current prices and from time, as is done each minute."""
        catalogue, running_margin = self._catalogue, self._tables.running_margin
        running_margin.begin(catalogue, self._accounts)
        if at_once:
            running_margin.finish(catalogue, self._accounts)
        self._tables.options.write_volatilities(catalogue, only_new=False)
        self._obligations.review_all(counts_anyway=True)


class ClearingPublisher:
    """The writer of a clearing. The methods stand in the order in which a main one calls them."""

    def __init__(
        self,
        tables: Tables,
        feed: GatewayFeed,
        publisher: Publisher,
        reference: ReferencePublisher,
        catalogue: Catalogue,
        accounts: Accounts,
    ) -> None:
        self._tables = tables
        self._feed = feed
        self._publisher = publisher
        self._reference = reference
        self._catalogue = catalogue
        self._accounts = accounts
        self._place_in_feed = 0

    def begin(self) -> None:
        """Write all that came before a clearing of either kind."""
        self._publisher.flush()

    def note_dropped(self, order: Order) -> None:
        self._tables.snapshot.note_gone(order)

    def close_session(self, following: TradingSession, deliveries: list[Delivery]) -> None:
        """Write the results.

        They count as rows of the following session, so that the nightly clean-up keeps them.
        """
        tables = self._tables
        self._publisher.flush()
        self._reference.write_session()
        following.first_revision = tables.store.next_revision()
        tables.history.clear_cleared_money(following.first_revision)
        tables.results.write_main(self._catalogue, self._accounts, tables.indices.values())
        for delivery in deliveries:
            tables.deliveries.write(delivery, self._catalogue.session)
        tables.money.write_shortfalls(self._accounts)

    def expire(self, series: Series) -> None:
        self._tables.sessions.write_series(series, is_expired=True)

    def delist(self, market: Market) -> None:
        self._publisher.refresh_market_data()
        self._tables.sessions.write_contract(market, is_expired=True)
        self._tables.figures.delete(market.instrument.id)
        self._tables.levels.release(market.instrument.id, self._catalogue.now_ns)

    def write_money(self, cleared_id: int) -> None:
        """Log the accounts' money, on the new session's terms. The carrying over comes next."""
        self._tables.results.write_money(self._catalogue, self._accounts, cleared_id)
        self._place_in_feed = len(self._feed.entries)

    def note_ended(self, order: Order, cleared_id: int, rejection: Rejection | None = None) -> None:
        """Tell of an order that is not carried over, and why if it is one that should have been."""
        if rejection is not None:
            changed_ns, now_ns = self._tables.snapshot.last_change_ns(order), self._catalogue.now_ns
            self._tables.rejected_orders.write(order, changed_ns, rejection, cleared_id, now_ns)
        self._feed.note_expired(order, cleared_id)

    def open_session(self, cleared_id: int) -> None:
        tables = self._tables
        self._feed.note_books_emptied(self._place_in_feed, cleared_id)
        tables.positions.write_all(self._accounts)
        tables.restrictions.write_halts(self._catalogue)
        tables.indices.open_session()
        self._reference.write_valuations()
        # The rows of requests name the session, so all are written again.
        requests = self._accounts.requests
        requests.changed.update(dict.fromkeys(requests.by_id.values()))
        self._publisher.flush()
        self._publisher.take_snapshot()
        tables.history.close_session_streams()

    def write_intraday(self) -> None:
        self._publisher.end_command()  # The clearing's own deals come before its prices.
        self._tables.results.write_intraday_prices(self._catalogue)
        self._tables.results.write_intraday_margins(self._accounts)
        self._reference.write_valuations()
