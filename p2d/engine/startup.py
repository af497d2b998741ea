"""Starting: the saved state is read back, and then reconciled with the definitions."""

from datetime import date, timedelta
from typing import Any

from p2d.engine import liveness
from p2d.engine.clearing import expiry_days, identity, listing, multilegs, spot_dates, strikes
from p2d.engine.publish.publisher import Publisher
from p2d.engine.publish.rows import by_name
from p2d.engine.reference.calendar import ASSIGNED, MAIN_CLOSES, MORNING_OPENS, Calendar
from p2d.engine.reference.registry import DefinitionConflict, Registry
from p2d.engine.reference.removals import Removed
from p2d.engine.reference.session import Session, session_at
from p2d.engine.rfs.streams import Quote
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.market import Market
from p2d.scheme.access import Right
from p2d.scheme.batch import Saved
from p2d.scheme.definitions import MAX_MONEY, Definitions
from p2d.scheme.flags import FUTURE
from p2d.scheme.ledger import CASH
from p2d.scheme.private import SESSIONS
from p2d.scheme.schedules import ALWAYS, Schedule
from p2d.scheme.units import to_datetime


def empty_floor(
    saved: Saved, registry: Registry, schedule: Schedule, resumed: dict[str, Any], now_ns: int
) -> Floor:
    """At the time and the ids of `resumed`, the journal's last row, unless that is empty."""
    moment_ns: int = resumed.get("moment", now_ns)
    session = _current_session(saved, Calendar(schedule, registry.definitions), moment_ns)
    floor = Floor(registry, session, moment_ns)
    floor.last_order_id = resumed.get("last_order_id", floor.last_order_id)
    floor.last_deal_id = resumed.get("last_deal_id", floor.last_deal_id)
    return floor


def start_up(
    floor: Floor,
    venue: Venue,
    registry: Registry,
    publisher: Publisher,
    accepted: Definitions,
    removed: Removed,
) -> None:
    """`accepted` are the definitions on which the exchange ran last."""
    is_first_start = not publisher.notices.last_event_id
    floor.usd_rate = publisher.reference.usd_rate()
    publisher.money.check_may_close(removed.accounts)
    publisher.removals.carry_out(removed, floor, registry)
    delisted = publisher.sessions.restore(floor, registry, removed.instruments)
    publisher.removals.lift_restrictions({*removed.instruments, *delisted.values()}, registry)
    for market in floor.markets.values():
        if market.instrument.kind == FUTURE:
            _check_new_terms(floor, registry, market)
    listing.list_new_futures(floor, registry, publisher.sessions.expired, not is_first_start)
    multilegs.check_new_legs(floor, registry)
    strikes.list_new_series(floor, registry, publisher, not is_first_start)
    spot_dates.list_new_markets(floor, registry, publisher.sessions)
    multilegs.list_new(floor, registry, publisher.sessions.expired)
    floor.sort_markets()
    expiry_days.follow_calendar(floor, registry)
    floor.work_out_scenarios()
    _open_accounts(floor, registry, publisher.restore(removed.accounts, set(delisted)))
    identity.check_kept(floor, registry, accepted)
    floor.reassess()
    _disconnect_removed(floor, accepted, removed)
    venue.withdraw(lambda quote: quote.origin.login in removed.logins or _is_void(quote, registry))
    for market in floor.markets.values():
        floor.activity.touch(market)  # The last run may have ended while its market data trailed.
    publisher.reference.write_accounts(registry)
    publisher.bonds.write(registry)
    publisher.logins.write(registry, venue.rules, removed.accounts)
    publisher.logins.count_sight_changes(accepted, registry, removed)
    publisher.write_reference()
    publisher.options.write_volatilities(floor, only_new=True)
    publisher.flush()
    if is_first_start:
        publisher.take_snapshot()


def _current_session(saved: Saved, calendar: Calendar, now_ns: int) -> Session:
    last = saved.last(SESSIONS)
    if last is None:
        session = session_at(1, calendar, now_ns)
        session.assigned_ns = now_ns
        return session
    row = by_name(SESSIONS, last)
    is_same_schedule = row["schedule"] == calendar.schedule.name
    if is_same_schedule or ALWAYS.name not in (row["schedule"], calendar.schedule.name):
        eve, day = to_datetime(row["eve"]).date(), to_datetime(row["day"]).date()
        if row["step"] < MORNING_OPENS and not calendar.is_always_open:
            day = _day_by_calendar(calendar, eve, day, now_ns)
        session = Session(row["sess_id"], calendar, eve, day, row["step"])
        session.step = _step_by_schedule(session, is_same_schedule, now_ns)
    else:
        session = session_at(row["sess_id"], calendar, now_ns)
    session.is_suspended = row["is_suspended"] == 1
    session.assigned_ns = row["assigned"]
    session.first_revision = row["first_rev"]
    return session


def _day_by_calendar(calendar: Calendar, eve: date, saved_day: date, now_ns: int) -> date:
    """Until its day has begun, a session follows the calendar, but never to a day that is over."""
    day = calendar.next_day(max(eve, to_datetime(now_ns).date() - timedelta(days=1)))
    if day != saved_day and calendar.steps(eve, day)[MAIN_CLOSES] <= now_ns:
        return calendar.next_day(day)
    return day


def _step_by_schedule(session: Session, is_same_schedule: bool, now_ns: int) -> int:
    """A new schedule is joined by the clock, but never past the main clearing, which must run."""
    if is_same_schedule or session.step >= MAIN_CLOSES:
        # A custom one may have been edited, and have lost the step.
        taken = [step for step in session.times if step <= session.step]
    else:
        taken = [step for step, at in session.times.items() if at <= now_ns and step < MAIN_CLOSES]
    return max(taken, default=ASSIGNED)


def _check_new_terms(floor: Floor, registry: Registry, market: Market) -> None:
    isin, last_day = market.instrument.isin, registry.defined(market.instrument).last_day
    if not listing.can_adopt(floor, registry, market):
        raise DefinitionConflict(f"on its new terms, {isin} would be worth over 10^8 roubles")
    # Most likely a slip in the year, and the next clearing would close every position for good.
    if last_day < min(market.instrument.last_day, floor.session.eve):
        raise DefinitionConflict(f"{isin} is trading, so its last_day cannot be {last_day}")


def _disconnect_removed(floor: Floor, accepted: Definitions, removed: Removed) -> None:
    """A login that is removed has left for good, and nobody is there to wait for a later time."""
    names = {each.name for each in accepted.logins if each.cancels_on_disconnect} & removed.logins
    if names:
        liveness.cancel_day_orders(
            floor, [o for o in floor.orders.values() if o.origin.login in names]
        )


def _is_void(quote: Quote, registry: Registry) -> bool:
    """Whether the present definitions would not have let it be placed."""
    login = registry.logins.get(quote.origin.login)
    if (
        login is None
        or login.is_blocked
        or not login.has(Right.PROVIDER)
        or quote.is_consumers_own()
    ):
        return True
    return not login.acts_for(quote.author.account.code)


def _open_accounts(floor: Floor, registry: Registry, new: set[str]) -> None:
    """Their opening money counts as what the session began with."""
    for code, broker in floor.ledger.brokers.items():
        amount = registry.brokers[code].opening_money
        if broker.code in new and amount:
            if broker.chain()[-1].money + amount > MAX_MONEY:
                raise DefinitionConflict(f"with {code}, its firm would hold over 10^14 roubles")
            floor.ledger.deposit(broker, CASH, amount, "")
            for funds in broker.chain():
                funds.opening_money += amount
    for code, client in floor.ledger.clients.items():
        if code in new:
            defined = registry.clients[code]
            client.is_limited = client.keeps_results = not defined.is_unlimited
            client.limit = client.money = client.opening_money = defined.opening_money or 0
