"""The start of an engine: the saved state is read back, and reconciled with the definitions.

A first start, a restart and a reload all take this one path, unless the reload only adds clients
and logins. What the definitions have removed is
forgotten first. Then the saved contracts are restored and new ones are listed, and only then come
the positions, orders and money that refer to them. If the definitions contradict the state, as by
removing an account that holds a position, DefinitionConflict is raised and nothing is committed.
"""

from datetime import date, timedelta

from p2d.engine.clearing import listing
from p2d.engine.liveness import Liveness, cancel_day_orders
from p2d.engine.publish.day import Announcer, ReferencePublisher
from p2d.engine.publish.publisher import Tables
from p2d.engine.publish.restoring import Lookup
from p2d.engine.publish.rows import by_name
from p2d.engine.publish.snapshot import Handover
from p2d.engine.reference.registry import DefinitionConflict, Registry, Removed
from p2d.engine.reference.session import (
    ASSIGNED,
    MAIN_CLOSES,
    MORNING_OPENS,
    STEP_KEYS,
    Calendar,
    TradingSession,
    session_at,
)
from p2d.engine.rfs.streams import Quote
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.obligations import Obligations
from p2d.scheme.access import Right
from p2d.scheme.commit import Saved
from p2d.scheme.definitions import MAX_MONEY, Definitions
from p2d.scheme.flags import FUTURE
from p2d.scheme.ledger import CASH
from p2d.scheme.rules import ALWAYS
from p2d.scheme.stored import SESSIONS
from p2d.scheme.units import to_datetime


def start_up(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    venue: Venue,
    obligations: Obligations,
    registry: Registry,
    tables: Tables,
    reference: ReferencePublisher,
    announcer: Announcer,
    accepted: Definitions,
    removed: Removed,
    handover: Handover | None,
) -> None:
    """Fill the engine's empty parts. `accepted` are the definitions on which it ran last."""
    is_first_start = not tables.notices.last_event_id
    catalogue.usd_rate = tables.reference.usd_rate()
    tables.money.check_may_close(removed.accounts)
    tables.removals.carry_out(removed, registry, matcher.last_order_id, catalogue.now_ns)
    delisted = tables.sessions.restore(catalogue, registry, removed.instruments)
    tables.removals.lift_restrictions({*removed.instruments, *delisted.values()}, registry)
    for market in catalogue.markets.values():
        if market.instrument.kind == FUTURE:
            _check_new_terms(catalogue, registry, market)
    listing.list_new_futures(catalogue, registry, not is_first_start)
    listing.check_new_legs(catalogue, registry)
    listing.list_new_series(catalogue, registry, announcer, not is_first_start)
    listing.list_new_spots(catalogue, registry)
    listing.list_new_multilegs(catalogue, registry)
    catalogue.sort_markets()
    listing.follow_calendar(catalogue, registry)
    catalogue.work_out_scenarios()
    lookup = Lookup(catalogue, accounts, removed.accounts, delisted)
    _restore_trading(catalogue, accounts, matcher, venue, tables, lookup, handover)
    tables.obligations.restore(obligations, catalogue)
    _open_accounts(accounts, registry, tables.money.restore(catalogue, accounts))
    listing.check_kept(catalogue, registry, accepted)
    accounts.reassess(catalogue)
    _disconnect_removed(matcher, accepted, removed)
    venue.withdraw(lambda quote: quote.origin.login in removed.logins or _is_void(quote, registry))
    for market in catalogue.markets.values():
        catalogue.touch(market)  # The last run may have ended while its market data trailed.
    tables.reference.write_accounts(registry)
    tables.bonds.write(registry)
    tables.logins.write(registry, venue.rules, removed.accounts)
    tables.logins.count_sight_changes(accepted, registry, removed)
    reference.write_session()
    tables.options.write_volatilities(catalogue, only_new=True)


def add_members(
    definitions: Definitions,
    registry: Registry,
    accounts: Accounts,
    liveness: Liveness,
    tables: Tables,
) -> None:
    """Take in the clients and logins that are new, which is all that `only_adds_members` allows."""
    registry.add_members(definitions)
    _open_accounts(accounts, registry, accounts.add_clients(registry))
    tables.removals.mark_former_logins(registry)
    liveness.add_members(registry)
    tables.reference.write_accounts(registry)


def current_session(saved: Saved, calendar: Calendar, now_ns: int) -> TradingSession:
    """Return the saved session under the present calendar, or the first of a new exchange."""
    last = saved.last(SESSIONS)
    if last is None:
        session = session_at(1, calendar, now_ns)
        session.assigned_ns = now_ns
        return session
    row = by_name(SESSIONS, last)
    is_same_schedule = row["schedule"] == calendar.schedule.name
    if is_same_schedule or ALWAYS.name not in (row["schedule"], calendar.schedule.name):
        eve, day = to_datetime(row["eve"]).date(), to_datetime(row["day"]).date()
        step = STEP_KEYS.index(row["step"])
        if step < MORNING_OPENS and not calendar.is_always_open:
            day = _day_by_calendar(calendar, eve, day, now_ns)
        session = TradingSession(row["sess_id"], calendar, eve, day, step)
        session.step = _step_by_schedule(session, is_same_schedule, now_ns)
    else:
        session = session_at(row["sess_id"], calendar, now_ns)
    session.is_suspended = row["is_suspended"] == 1
    session.assigned_ns = row["assigned"]
    session.first_revision = row["first_rev"]
    return session


def _restore_trading(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    venue: Venue,
    tables: Tables,
    lookup: Lookup,
    handover: Handover | None,
) -> None:
    tables.restrictions.restore(catalogue, accounts)
    tables.positions.restore(lookup)
    tables.snapshot.restore(matcher, lookup, handover)
    tables.rfs_board.restore(venue.board, lookup)
    tables.rfs_trades.restore(matcher, venue)
    tables.rfs_fines.restore(venue.fines)
    tables.results.restore(accounts)
    tables.requests.restore(accounts, lookup)
    tables.figures.restore(lookup)
    tables.levels.restore(lookup.markets, catalogue.now_ns)


def _day_by_calendar(calendar: Calendar, eve: date, saved_day: date, now_ns: int) -> date:
    """Until its day has begun, a session follows the calendar, but never to a day that is over."""
    day = calendar.next_day(max(eve, to_datetime(now_ns).date() - timedelta(days=1)))
    if day != saved_day and calendar.steps(eve, day)[MAIN_CLOSES] <= now_ns:
        return calendar.next_day(day)
    return day


def _step_by_schedule(session: TradingSession, is_same_schedule: bool, now_ns: int) -> int:
    """A new schedule is joined by the clock, but never past the main clearing, which must run."""
    if is_same_schedule or session.step >= MAIN_CLOSES:
        # A custom schedule may have been edited, and have lost the saved step.
        taken = [step for step in session.times if step <= session.step]
    else:
        taken = [step for step, at in session.times.items() if at <= now_ns and step < MAIN_CLOSES]
    return max(taken, default=ASSIGNED)


def _check_new_terms(catalogue: Catalogue, registry: Registry, market: Market) -> None:
    isin, last_day = market.instrument.isin, registry.defined(market.instrument).last_day
    if not listing.can_adopt(catalogue, registry, market):
        raise DefinitionConflict(f"on its new terms, {isin} would be worth over 10^8 roubles")
    # The year is most likely mistyped, and the next clearing would close every position for good.
    if last_day < min(market.instrument.last_day, catalogue.session.eve):
        raise DefinitionConflict(f"{isin} is trading, so its last_day cannot be {last_day}")


def _disconnect_removed(matcher: Matcher, accepted: Definitions, removed: Removed) -> None:
    """Apply Cancel on Disconnect to removed logins at once, since they have left for good."""
    names = {each.name for each in accepted.logins if each.cancels_on_disconnect} & removed.logins
    if names:
        cancel_day_orders(matcher, [o for o in matcher.orders.values() if o.origin.login in names])


def _is_void(quote: Quote, registry: Registry) -> bool:
    """Whether the present definitions would not have let this quote be placed."""
    login = registry.logins.get(quote.origin.login)
    if (
        login is None
        or login.is_blocked
        or not login.has(Right.PROVIDER)
        or quote.is_consumers_own()
    ):
        return True
    return not login.acts_for(quote.author.account.code)


def _open_accounts(accounts: Accounts, registry: Registry, new: set[str]) -> None:
    """Give new accounts their opening money, as if the session had begun with it."""
    for code, broker in accounts.ledger.brokers.items():
        amount = registry.brokers[code].opening_money
        if broker.code in new and amount:
            if broker.chain()[-1].money + amount > MAX_MONEY:
                raise DefinitionConflict(f"with {code}, its firm would hold over 10^14 roubles")
            accounts.ledger.deposit(broker, CASH, amount, "")
            for funds in broker.chain():
                funds.opening_money += amount
    for code, client in accounts.ledger.clients.items():
        if code in new:
            defined = registry.clients[code]
            client.touch_terms()
            client.is_limited = client.keeps_results = not defined.is_unlimited
            client.limit = client.money = client.opening_money = defined.opening_money or 0
            accounts.note_limit(client, client.money, 0, "", "the account is opened")
