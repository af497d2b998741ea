"""The trading day: each step of the schedule, and the events that announce it."""

from p2d.engine.clearing import expiry_days, settlement
from p2d.engine.clearing.limit_watch import LimitWatch
from p2d.engine.clearing.main_clearing import MainClearing
from p2d.engine.liveness import Liveness
from p2d.engine.publish.publisher import Publisher
from p2d.engine.reference import calendar as steps
from p2d.engine.reference.calendar import moment_ns
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session, session_at
from p2d.engine.rfs.streams import Quote
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading import admission
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.obligations import Obligations
from p2d.scheme import flags
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import to_datetime


class TradingDay:
    def __init__(
        self,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        venue: Venue,
        liveness: Liveness,
        obligations: Obligations,
        publisher: Publisher,
    ) -> None:
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._venue = venue
        self._liveness = liveness
        self._obligations = obligations
        self._publisher = publisher
        self.limit_watch = LimitWatch(catalogue, accounts, matcher.events, publisher)
        self._main_clearing = MainClearing(
            registry, catalogue, accounts, matcher, obligations, publisher, self.limit_watch
        )
        self._next_step_ns = catalogue.session.next_step_ns()
        self._last_day_ns = expiry_days.next_last_day_ns(catalogue)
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
        session = self._catalogue.session
        session.step = step = session.next_step()
        if step == steps.MAIN_RESULTS:
            day = session.calendar.next_day(session.day)
            self._clear_main(
                Session(session.id + 1, session.calendar, session.day, day, steps.ASSIGNED)
            )
        elif step == steps.INTRADAY_RESULTS:
            self.clear_intraday()
        else:
            self._take_step(step)
        self._next_step_ns = self._catalogue.session.next_step_ns()

    def clear_intraday(self) -> None:
        self._venue.interrupt_trades()
        self._publisher.flush()
        self._date_session()
        settlement.fix_prices(self._catalogue, self._accounts, self._matcher, False, [])
        settlement.pay(self._catalogue, self._accounts, False)
        self._obligations.recentre()
        self._venue.withdraw(_is_outside_limits)
        self._publisher.results.write_intraday(self._accounts)
        self._publisher.write_valuations()
        self.publish_states()
        self._publisher.announce(flags.INTRADAY_CLEARING_FINISHED, self._catalogue.session.id)
        self._publisher.announce(flags.MONEY_RECALCULATED, self._catalogue.session.id)

    def clear_now(self) -> None:
        """An extra main clearing. The new session takes up the schedule where the old one was."""
        old = self._catalogue.session
        self._venue.end_session()
        self._date_session()
        self._publisher.announce(flags.CLEARING_STARTED, old.id)
        if old.calendar.is_always_open:
            following = session_at(old.id + 1, old.calendar, self._catalogue.now_ns)
        else:
            following = Session(old.id + 1, old.calendar, old.eve, old.day, old.step)
        old.step = steps.MAIN_RESULTS
        self._clear_main(following)
        self._next_step_ns = following.next_step_ns()

    def publish_states(self) -> None:
        """After anything that may start or stop trading, or move the limits."""
        self._venue.interrupt_halted_trades()
        self._liveness.cancel_what_waited()
        self.limit_watch.review(list(self._catalogue.markets.values()))
        self._publisher.write_reference()
        self._announce_rfs_state()

    def announce_session(self) -> None:
        session = self._catalogue.session
        self._publisher.announce(flags.SESSION_DATA_READY, session.id)
        self._publisher.announce(flags.RFS_ASSIGNED, session.id)
        self._rfs_state = (session.id, 0)
        self._announce_rfs_state()

    def _announce_rfs_state(self) -> None:
        session_id, event_type = state = _rfs_state(self._catalogue.session)
        if session_id == self._rfs_state[0] and state != self._rfs_state:
            self._rfs_state = state
            if event_type:
                self._publisher.announce(event_type, session_id)

    def _take_step(self, step: int) -> None:
        publisher = self._publisher
        self._venue.interrupt_halted_trades()
        if step == steps.EVENING_CLOSES:
            self._liveness.disconnect_all()
            self._remove_outdated_orders()
        elif step in (steps.MORNING_OPENS, steps.MAIN_OPENS):
            # The calendar or the schedule may have changed since the evening.
            self._remove_outdated_orders()
        elif step == steps.NIGHT:
            publisher.clean_up()
        elif step == steps.MAIN_CLOSES:
            self._venue.end_session()
        self.publish_states()
        if step == steps.INTRADAY_STOP:
            publisher.announce(flags.INTRADAY_CLEARING_STARTED, self._catalogue.session.id)
        elif step == steps.MAIN_CLOSES:
            publisher.announce(flags.CLEARING_STARTED, self._catalogue.session.id)

    def _begin_last_day(self) -> None:
        expiry_days.follow_calendar(self._catalogue, self._registry)
        self._last_day_ns = expiry_days.next_last_day_ns(self._catalogue)
        self._accounts.reassess(self._catalogue)
        self._publisher.write_reference()

    def _remove_outdated_orders(self) -> None:
        day_ns = moment_ns(self._catalogue.session.day)
        for order in list(self._matcher.orders.values()):
            if order.expiry_ns is not None and order.expiry_ns < day_ns:
                self._matcher.remove_for_exchange(order, flags.STATUS_MASS_CANCELLED)

    def _clear_main(self, following: Session) -> None:
        cleared_id = self._catalogue.session.id
        self._venue.end_session()  # A new schedule may have been joined past the close.
        self._main_clearing.run(following)
        self._last_day_ns = expiry_days.next_last_day_ns(self._catalogue)
        self.publish_states()
        self._publisher.announce(flags.CLEARING_DATA_READY, cleared_id)
        self.announce_session()

    def _date_session(self) -> None:
        """Without a schedule, a session's day is whichever one it is cleared on."""
        if self._catalogue.session.calendar.is_always_open:
            self._catalogue.session.day = to_datetime(self._catalogue.now_ns).date()


def _is_outside_limits(quote: Quote) -> bool:
    """Its own, or those of a leg."""
    try:
        admission.check_price(quote.order(quote.price))
    except Rejection:
        return True
    return False


def _rfs_state(session: Session) -> tuple[int, int]:
    """The session, and the event that announces its present state; 0 for a scheduled pause."""
    if session.is_suspended:
        return (session.id, flags.RFS_SUSPENDED)
    return (session.id, flags.RFS_STARTED if session.is_open() else 0)
