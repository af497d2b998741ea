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
from p2d.engine.trading.activity import Delivery
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.market import Market
from p2d.engine.trading.obligations import Obligations
from p2d.engine.trading.order import Order
from p2d.scheme.rejection import Rejection


class MainClearing:
    def __init__(
        self,
        registry: Registry,
        floor: Floor,
        obligations: Obligations,
        publisher: Publisher,
        limit_watch: LimitWatch,
    ) -> None:
        self._registry = registry
        self._floor = floor
        self._obligations = obligations
        self._publisher = publisher
        self._limit_watch = limit_watch

    def run(self, following: Session) -> None:
        floor, publisher, cleared = self._floor, self._publisher, self._floor.session
        publisher.flush()
        futures, series = self._expiring(following)
        orders, deliveries = self._settle(futures, series, following)
        publisher.close_session(following, deliveries)
        self._limit_watch.end_halts()
        if following.eve == cleared.eve:
            listing.pass_on_first_evenings(floor)
        for each in series:
            publisher.delist_series(floor.series.pop(each.code))
            for option in each.options:
                self._delist(floor.markets[option.isin])
        for market in futures:
            if market.open_interest:  # A shortfall has been rolled in it.
                market.instrument.begin_delivery()
            else:
                self._delist(market)

        floor.session, following.is_suspended = following, cleared.is_suspended
        following.assigned_ns = floor.now_ns
        self._list_contracts()
        delivery.open_spot(floor, deliveries, publisher.notices)
        publisher.results.write_money(floor, cleared.id)
        self._roll_funds()
        self._carry_over(orders, cleared.id)
        publisher.open_session()

    def _expiring(self, following: Session) -> tuple[list[Market], list[Series]]:
        floor, cleared = self._floor, self._floor.session
        # An exchange that is always open has no later clearing that is sure to come in time.
        last_day = cleared.day if cleared.calendar.is_always_open else following.day - timedelta(1)
        ids = {
            each.isin_id for each in self._registry.futures.values() if each.last_day <= last_day
        }
        futures = [
            market
            for market in floor.markets.values()
            if market.instrument.id in ids
            or market.instrument.is_in_delivery
            or (market.instrument.is_spot and market.instrument.last_day <= last_day)
        ]
        series = [
            each
            for each in floor.series.values()
            if each.last_day <= last_day or each.future.id in ids
        ]
        return futures, series

    def _settle(
        self, futures: list[Market], series: list[Series], following: Session
    ) -> tuple[list[Order], list[Delivery]]:
        """Pay the session's results, and end its orders and the positions in what expires."""
        floor, registry = self._floor, self._registry
        settlement.update_spot_limits(floor)
        spot_dates.keep_one_date(floor, registry, self._publisher.sessions, futures, following)
        settlement.fix_prices(floor, True, series)
        rolled = delivery.roll_shortfalls(floor, registry, futures)
        settlement.pay(floor, True)
        settlement.return_temporary_transfers(floor.ledger)
        return self._drop_all_orders(), delivery.expire(floor, futures, rolled)

    def _drop_all_orders(self) -> list[Order]:
        orders = list(self._floor.orders.values())
        for order in orders:
            self._floor.drop(order)
            self._publisher.snapshot.note_gone(order.id)
        self._floor.orders.clear()  # It is empty, but would keep its room.
        return orders

    def _carry_over(self, orders: list[Order], cleared_id: int) -> None:
        """Enter the multi-day orders again, in their old order, and end the others.

        The list is emptied on the way, so that each old order's memory can serve a new one.
        """
        publisher, earliest_ns = self._publisher, listing.earliest_expiry_ns(self._floor.session)
        place_in_feed = len(publisher.feed.entries)
        orders.reverse()
        while orders:
            old = orders.pop()
            if old.expiry_ns is None or old.expiry_ns < earliest_ns:
                publisher.feed.note_expired(old, cleared_id)
                continue
            try:
                listing.carry_over(self._floor, old)
            except Rejection as rejection:
                publisher.reject_order(old, rejection, cleared_id)
                publisher.feed.note_expired(old, cleared_id)
            publisher.log_carried_orders()
        publisher.feed.note_books_emptied(place_in_feed, cleared_id)

    def _delist(self, market: Market) -> None:
        self._publisher.delist(market)
        self._floor.remove_market(market)

    def _list_contracts(self) -> None:
        floor, registry, known = self._floor, self._registry, self._publisher.sessions
        listing.open_session(floor, registry)
        listing.list_new_futures(floor, registry, known.expired, are_new=True)
        for series in floor.series.values():
            strikes.list_strikes(floor, self._publisher, series, are_new=True)
        strikes.list_new_series(floor, registry, self._publisher, are_new=True)
        spot_dates.roll(floor, registry, known)
        for market in multilegs.roll(floor, registry):
            self._delist(market)
        multilegs.list_new(floor, registry, known.expired)
        floor.sort_markets()
        expiry_days.follow_calendar(floor, registry)
        floor.reassess()
        self._obligations.open_session()

    def _roll_funds(self) -> None:
        for client in self._floor.ledger.clients.values():
            if client.keeps_results and client.is_limited:
                client.limit = client.money
            client.money = client.limit
        for funds in self._floor.ledger.all_funds():
            funds.open_session()
