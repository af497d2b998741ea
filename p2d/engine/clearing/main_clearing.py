"""The main clearing: one session is settled, what has expired goes, and the next one opens."""

from datetime import timedelta

from p2d.engine.clearing import (
    delivery,
    expiry_days,
    listing,
    multilegs,
    settlement,
    spot_dates,
    strikes,
)
from p2d.engine.clearing.limit_watch import LimitWatch
from p2d.engine.publish.publisher import Publisher
from p2d.engine.reference.options import Series
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Delivery
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.market import Market
from p2d.engine.trading.obligations import Obligations
from p2d.engine.trading.order import Order
from p2d.scheme.rejection import Rejection


class MainClearing:
    def __init__(
        self,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        obligations: Obligations,
        publisher: Publisher,
        limit_watch: LimitWatch,
    ) -> None:
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._obligations = obligations
        self._publisher = publisher
        self._limit_watch = limit_watch

    def run(self, following: Session) -> None:
        publisher, cleared = self._publisher, self._catalogue.session
        publisher.flush()
        futures, series = self._expiring(following)
        orders, deliveries = self._settle(futures, series, following)
        publisher.close_session(following, deliveries)
        self._limit_watch.end_halts()
        if following.eve == cleared.eve:
            listing.pass_on_first_evenings(self._catalogue)
        for each in series:
            self._catalogue.remove_series(each)
            publisher.sessions.write_series(each, is_expired=True)
            for option in each.options:
                self._delist(self._catalogue.markets[option.isin])
        for market in futures:
            if market.open_interest:  # A shortfall has been rolled in it.
                market.instrument.begin_delivery()
            else:
                self._delist(market)

        self._catalogue.session, following.is_suspended = following, cleared.is_suspended
        following.assigned_ns = self._catalogue.now_ns
        self._list_contracts()
        delivery.open_spot(
            self._catalogue, self._accounts, self._matcher, deliveries, publisher.notices
        )
        publisher.results.write_money(self._catalogue, self._accounts, cleared.id)
        self._roll_funds()
        self._carry_over(orders, cleared.id)
        publisher.open_session()

    def _expiring(self, following: Session) -> tuple[list[Market], list[Series]]:
        cleared = self._catalogue.session
        # An exchange that is always open has no later clearing that is sure to come in time.
        last_day = cleared.day if cleared.calendar.is_always_open else following.day - timedelta(1)
        ids = {
            each.isin_id for each in self._registry.futures.values() if each.last_day <= last_day
        }
        futures = [
            market
            for market in self._catalogue.markets.values()
            if market.instrument.id in ids
            or market.instrument.is_in_delivery
            or (market.instrument.is_spot and market.instrument.last_day <= last_day)
        ]
        series = [
            each
            for each in self._catalogue.series.values()
            if each.last_day <= last_day or each.future.id in ids
        ]
        return futures, series

    def _settle(
        self, futures: list[Market], series: list[Series], following: Session
    ) -> tuple[list[Order], list[Delivery]]:
        """Pay the session's results, and end its orders and the positions in what expires."""
        registry = self._registry
        settlement.update_spot_limits(self._accounts)
        spot_dates.keep_one_date(self._catalogue, registry, futures, following)
        settlement.fix_prices(self._catalogue, self._accounts, self._matcher, True, series)
        rolled = delivery.roll_shortfalls(
            self._catalogue, self._accounts, self._matcher, registry, futures
        )
        settlement.pay(self._catalogue, self._accounts, True)
        settlement.return_temporary_transfers(self._accounts.ledger)
        return self._drop_all_orders(), delivery.expire(
            self._catalogue, self._accounts, self._matcher, futures, rolled
        )

    def _drop_all_orders(self) -> list[Order]:
        orders = list(self._matcher.orders.values())
        for order in orders:
            self._matcher.drop(order)
            self._publisher.snapshot.note_gone(order.id)
        self._matcher.orders.clear()  # It is empty, but would keep its room.
        return orders

    def _carry_over(self, orders: list[Order], cleared_id: int) -> None:
        """Enter the multi-day orders again, in their old order, and end the others.

        The list is emptied on the way, so that each old order's memory can serve a new one.
        """
        publisher, earliest_ns = (
            self._publisher,
            listing.earliest_expiry_ns(self._catalogue.session),
        )
        place_in_feed = len(publisher.feed.entries)
        orders.reverse()
        while orders:
            old = orders.pop()
            if old.expiry_ns is None or old.expiry_ns < earliest_ns:
                publisher.feed.note_expired(old, cleared_id)
                continue
            try:
                listing.carry_over(self._catalogue, self._accounts, self._matcher, old)
            except Rejection as rejection:
                publisher.reject_order(old, rejection, cleared_id)
                publisher.feed.note_expired(old, cleared_id)
            publisher.log_carried_orders()
        publisher.feed.note_books_emptied(place_in_feed, cleared_id)

    def _delist(self, market: Market) -> None:
        self._publisher.delist(market)
        self._catalogue.remove_market(market)

    def _list_contracts(self) -> None:
        registry, notices = self._registry, self._publisher.notices
        listing.open_session(self._catalogue, self._accounts, registry)
        listing.list_new_futures(self._catalogue, registry, are_new=True)
        for series in self._catalogue.series.values():
            strikes.list_strikes(self._catalogue, notices, series, are_new=True)
        strikes.list_new_series(self._catalogue, registry, notices, are_new=True)
        spot_dates.roll(self._catalogue, registry)
        for market in multilegs.roll(self._catalogue, registry):
            self._delist(market)
        multilegs.list_new(self._catalogue, registry)
        self._catalogue.sort_markets()
        expiry_days.follow_calendar(self._catalogue, registry)
        self._accounts.reassess(self._catalogue)
        self._obligations.open_session()

    def _roll_funds(self) -> None:
        for client in self._accounts.ledger.clients.values():
            if client.keeps_results and client.is_limited:
                client.limit = client.money
            client.money = client.limit
        for funds in self._accounts.ledger.all_funds():
            funds.open_session()
