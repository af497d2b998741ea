"""The trading day: each step of the schedule, and the events that announce it.

The timers ask `TradingDay` when something is next due, and have it run one thing at a time: a step
of the session, the start of an option's last day, or a warning or halt at a price limit.

The last step is the main clearing, which settles one session, delists what has expired, and opens
the next session. It takes every order off the books, and enters the multi-day ones again at the
end, so that they are checked against the new prices and money.
"""

from datetime import timedelta

from p2d.engine.clearing import delivery, listing, settlement
from p2d.engine.clearing.commission import Commissions
from p2d.engine.clearing.limit_watch import LimitWatch
from p2d.engine.liveness import Liveness
from p2d.engine.publish.day import Announcer, ClearingPublisher, ReferencePublisher
from p2d.engine.reference import session as steps
from p2d.engine.reference.options import Series
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import TradingSession, moment_ns, session_at
from p2d.engine.rfs.streams import Quote
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading import admission
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Delivery
from p2d.engine.trading.market import Market
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.obligations import Obligations
from p2d.engine.trading.order import Order
from p2d.scheme import flags
from p2d.scheme.codes import Rejection
from p2d.scheme.units import to_datetime


class TradingDay:
    """The exchange's daily round: what is due next, and the doing of it."""

    def __init__(
        self,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        venue: Venue,
        liveness: Liveness,
        obligations: Obligations,
        commissions: Commissions,
        reference: ReferencePublisher,
        results: ClearingPublisher,
        announcer: Announcer,
    ) -> None:
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._venue = venue
        self._liveness = liveness
        self._obligations = obligations
        self._reference = reference
        self._results = results
        self._announcer = announcer
        self.limit_watch = LimitWatch(catalogue, accounts, matcher.events, reference, announcer)
        self._main_clearing = _MainClearing(
            registry,
            catalogue,
            accounts,
            matcher,
            obligations,
            commissions,
            results,
            announcer,
            self.limit_watch,
        )
        self._next_step_ns = catalogue.session.next_step_ns()
        self._last_day_ns = listing.next_last_day_ns(catalogue)
        self._rfs_state = _rfs_state(catalogue.session)

    def due_ns(self) -> int:
        return min(min(self._next_step_ns, self._last_day_ns), self.limit_watch.due_ns)

    def run_due(self) -> None:
        """Do the one thing that is due first."""
        if self._last_day_ns == self.due_ns():
            self._begin_last_day()
            return
        if self._next_step_ns > self.limit_watch.due_ns:
            self.limit_watch.run_due()
            self._venue.interrupt_halted_trades()
            return
        self._take_next_step()

    def clear_early(self) -> None:
        """For a preview only: skip to the next clearing, and run it on the market as it stands."""
        session = self._catalogue.session
        if session.calendar.is_always_open:
            self.clear_now()
            return
        while session.next_step() not in (steps.INTRADAY_RESULTS, steps.MAIN_RESULTS):
            session.step = session.next_step()
        self._take_next_step()

    def follow_corrected_prices(self) -> None:
        """Do all that a clearing does after it has paid, since its prices have changed."""
        self._accounts.reassess(self._catalogue)
        self._venue.interrupt_trades()
        self._obligations.recentre()
        self._venue.withdraw(_is_outside_limits)
        self._reference.write_valuations()
        self.publish_states()

    def _take_next_step(self) -> None:
        session = self._catalogue.session
        session.step = step = session.next_step()
        if step == steps.MAIN_RESULTS:
            day = session.calendar.next_day(session.day)
            self._clear_main(
                TradingSession(session.id + 1, session.calendar, session.day, day, steps.ASSIGNED)
            )
        elif step == steps.INTRADAY_RESULTS:
            self.clear_intraday()
        else:
            self._take_step(step)
        self._next_step_ns = self._catalogue.session.next_step_ns()

    def clear_intraday(self) -> None:
        catalogue = self._catalogue
        self._venue.interrupt_trades()
        self._results.begin()
        self._date_session()
        settlement.fix_prices(catalogue, self._accounts, self._matcher, is_main=False, expiring=[])
        settlement.pay(catalogue, self._accounts, is_main=False)
        self._obligations.recentre()
        self._venue.withdraw(_is_outside_limits)
        self._results.write_intraday()
        self.publish_states()
        self._announcer.announce(flags.INTRADAY_CLEARING_FINISHED, catalogue.session.id)
        self._announcer.announce(flags.MONEY_RECALCULATED, catalogue.session.id)

    def clear_now(self) -> None:
        """Run an extra main clearing. The new session takes up the schedule where the old was."""
        old = self._catalogue.session
        self._venue.end_session()
        self._date_session()
        self._announcer.announce(flags.CLEARING_STARTED, old.id)
        if old.calendar.is_always_open:
            following = session_at(old.id + 1, old.calendar, self._catalogue.now_ns)
        else:
            following = TradingSession(old.id + 1, old.calendar, old.eve, old.day, old.step)
        old.step = steps.MAIN_RESULTS
        self._clear_main(following)
        self._next_step_ns = following.next_step_ns()

    def publish_states(self) -> None:
        """Follow up and publish whatever may have started or stopped trading, or moved limits."""
        self._venue.interrupt_halted_trades()
        self._liveness.cancel_what_waited()
        self.limit_watch.review(list(self._catalogue.markets.values()))
        self._reference.write_session()
        self._announce_rfs_state()

    def announce_session(self) -> None:
        session = self._catalogue.session
        self._announcer.announce(flags.SESSION_DATA_READY, session.id)
        self._announcer.announce(flags.RFS_ASSIGNED, session.id)
        self._rfs_state = (session.id, 0)
        self._announce_rfs_state()

    def _announce_rfs_state(self) -> None:
        session_id, event_type = state = _rfs_state(self._catalogue.session)
        if session_id == self._rfs_state[0] and state != self._rfs_state:
            self._rfs_state = state
            if event_type:
                self._announcer.announce(event_type, session_id)

    def _take_step(self, step: int) -> None:
        self._venue.interrupt_halted_trades()
        if step == steps.EVENING_CLOSES:
            self._liveness.disconnect_all()
            self._remove_outdated_orders()
        elif step in (steps.MORNING_OPENS, steps.MAIN_OPENS):
            # The calendar or the schedule may have changed since the evening.
            self._remove_outdated_orders()
        elif step == steps.NIGHT:
            self._announcer.clean_up()
        elif step == steps.MAIN_CLOSES:
            self._venue.end_session()
        self.publish_states()
        if step == steps.INTRADAY_STOP:
            self._announcer.announce(flags.INTRADAY_CLEARING_STARTED, self._catalogue.session.id)
        elif step == steps.MAIN_CLOSES:
            self._announcer.announce(flags.CLEARING_STARTED, self._catalogue.session.id)

    def _begin_last_day(self) -> None:
        listing.follow_calendar(self._catalogue, self._registry)
        self._last_day_ns = listing.next_last_day_ns(self._catalogue)
        self._accounts.reassess(self._catalogue)
        self._reference.write_session()

    def _remove_outdated_orders(self) -> None:
        day_ns = moment_ns(self._catalogue.session.day)
        for order in list(self._matcher.orders.values()):
            if order.expiry_ns is not None and order.expiry_ns < day_ns:
                self._matcher.remove_for_exchange(order, flags.STATUS_MASS_CANCELLED)

    def _clear_main(self, following: TradingSession) -> None:
        cleared_id = self._catalogue.session.id
        self._venue.end_session()  # A new schedule may have been joined past the close.
        self._main_clearing.run(following)
        self._last_day_ns = listing.next_last_day_ns(self._catalogue)
        self.publish_states()
        self._announcer.announce(flags.CLEARING_DATA_READY, cleared_id)
        self.announce_session()

    def _date_session(self) -> None:
        """Give a session that has no schedule today's date, since it is being cleared today."""
        if self._catalogue.session.calendar.is_always_open:
            self._catalogue.session.day = to_datetime(self._catalogue.now_ns).date()


class _MainClearing:
    """The passage from one session to the next, which runs as one change."""

    def __init__(
        self,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        obligations: Obligations,
        commissions: Commissions,
        results: ClearingPublisher,
        announcer: Announcer,
        limit_watch: LimitWatch,
    ) -> None:
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._obligations = obligations
        self._commissions = commissions
        self._results = results
        self._announcer = announcer
        self._limit_watch = limit_watch

    def run(self, following: TradingSession) -> None:
        catalogue, results = self._catalogue, self._results
        cleared = catalogue.session
        results.begin()
        futures, series = self._expiring(following)
        orders, deliveries = self._settle(futures, series, following)
        results.close_session(following, deliveries)
        self._limit_watch.end_halts()
        if following.eve == cleared.eve:
            listing.pass_on_first_evenings(catalogue)
        for each in series:
            catalogue.remove_series(each)
            results.expire(each)
            for option in each.options:
                self._delist(catalogue.markets[option.isin])
        for market in futures:
            if market.open_interest:  # A shortfall has been rolled in it.
                market.instrument.begin_delivery()
            else:
                self._delist(market)

        catalogue.session, following.is_suspended = following, cleared.is_suspended
        following.assigned_ns = catalogue.now_ns
        self._list_contracts()
        delivery.open_spot(catalogue, self._accounts, self._matcher, deliveries, self._announcer)
        results.write_money(cleared.id)
        self._roll_funds()
        self._carry_over(orders, cleared.id)
        results.open_session(cleared.id)

    def _expiring(self, following: TradingSession) -> tuple[list[Market], list[Series]]:
        """Return the futures, dates of spot and series that this clearing ends."""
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
        self, futures: list[Market], series: list[Series], following: TradingSession
    ) -> tuple[list[Order], list[Delivery]]:
        """Pay the session's results, and end its orders and the positions in what expires."""
        catalogue, accounts, matcher = self._catalogue, self._accounts, self._matcher
        settlement.update_spot_limits(accounts)
        listing.keep_one_date(catalogue, self._registry, futures, following)
        settlement.fix_prices(catalogue, accounts, matcher, is_main=True, expiring=series)
        rolled = delivery.roll_shortfalls(catalogue, accounts, matcher, self._registry, futures)
        settlement.pay(catalogue, accounts, is_main=True)
        self._commissions.charge()
        settlement.return_temporary_transfers(accounts.ledger)
        orders = self._drop_all_orders()
        return orders, delivery.expire(catalogue, accounts, matcher, futures, rolled)

    def _drop_all_orders(self) -> list[Order]:
        orders = self._matcher.take_all()
        for order in orders:
            order.hold(-order.rest)
            self._results.note_dropped(order)
        return orders

    def _carry_over(self, orders: list[Order], cleared_id: int) -> None:
        """Enter the multi-day orders again, in their old order, and end the others.

        The list is emptied on the way, so that each old order's memory can serve a new one.
        """
        earliest_ns = listing.earliest_expiry_ns(self._catalogue.session)
        orders.reverse()
        while orders:
            old = orders.pop()
            if old.expiry_ns is None or old.expiry_ns < earliest_ns:
                self._results.note_ended(old, cleared_id)
                continue
            try:
                listing.carry_over(self._catalogue, self._accounts, self._matcher, old)
            except Rejection as rejection:
                self._results.note_ended(old, cleared_id, rejection)
            self._matcher.events.log_if_many()

    def _delist(self, market: Market) -> None:
        self._results.delist(market)
        self._catalogue.remove_market(market)

    def _list_contracts(self) -> None:
        catalogue, registry, announcer = self._catalogue, self._registry, self._announcer
        listing.open_session(catalogue, self._accounts, registry)
        listing.list_new_futures(catalogue, registry, are_new=True)
        for series in catalogue.series.values():
            listing.list_strikes(catalogue, announcer, series, are_new=True)
        listing.list_new_series(catalogue, registry, announcer, are_new=True)
        listing.roll_spot_dates(catalogue, registry)
        for market in listing.roll_multilegs(catalogue, registry):
            self._delist(market)
        listing.list_new_multilegs(catalogue, registry)
        catalogue.sort_markets()
        listing.follow_calendar(catalogue, registry)
        self._accounts.reassess(catalogue)
        self._obligations.open_session()

    def _roll_funds(self) -> None:
        """Reset each client's money to its limit, which first takes in any results it keeps."""
        for client in self._accounts.ledger.clients.values():
            if client.keeps_results and client.is_limited:
                client.limit = client.money
            change, client.money = client.limit - client.money, client.limit
            self._accounts.note_limit(client, change, 0, "", "the clearing restores the limit")
        for funds in self._accounts.ledger.all_funds():
            funds.open_session()


def _is_outside_limits(quote: Quote) -> bool:
    """Whether a quote's price is outside the limits of its instrument, or of a leg."""
    try:
        admission.check_price(quote.order(quote.price))
    except Rejection:
        return True
    return False


def _rfs_state(session: TradingSession) -> tuple[int, int]:
    """Return the session's id, and the event that announces its state or 0 in a pause."""
    if session.is_suspended:
        return (session.id, flags.RFS_SUSPENDED)
    return (session.id, flags.RFS_STARTED if session.is_open() else 0)
