"""Cancel on Disconnect, and the masters of sponsored logins.

A login is active from a command until it leaves, or has been silent for 20 seconds. When it stops
being so, it loses its day orders if it has asked for that, and so do the sponsored logins that it
leaves without a master. After a restart nobody is active.

Each active login has one alarm. A command does not move it, but only notes the time, which is
cheaper. An alarm that rings and finds that the login has been heard since is set again.
"""

from functools import partial
from typing import Final

from p2d.engine.clock import NO_ALARM, ExchangeClock
from p2d.engine.reference.registry import Login, Registry
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import Order, Portfolio
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import LoginDefinition, master_names
from p2d.scheme.units import SECOND_NS

SILENCE_NS: Final = 20 * SECOND_NS
_CAUSE: Final = flags.STATUS_MASS_CANCELLED | flags.XSTATUS_DISCONNECTED


class Presence:
    """What is known of one login whose silence matters: a master, or one that loses orders.

    It is beating if a link sends its heartbeats by itself, and attended if a FIX or TWIME gateway
    judges its silence. `rank` orders the alarms of logins that fall silent at the same time.
    """

    def __init__(self, definition: LoginDefinition, login: Login) -> None:
        self.rank = 0
        self.definition = definition
        self.login = login
        self.is_active = False
        self.is_beating = False
        self.is_attended = False
        self.is_waiting = False  # Its orders go as soon as the session allows cancelling.
        self.heard_ns = 0
        self.alarm = NO_ALARM
        self.sponsored: list[Presence] = []
        self.portfolios: set[Portfolio] = set()  # Its orders can only be in these.


class Liveness:
    """The watch over those logins, which cancels orders when one leaves or falls silent."""

    def __init__(
        self,
        registry: Registry,
        clock: ExchangeClock,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        venue: Venue,
        clock_is_real: bool,
    ) -> None:
        self._clock = clock
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._venue = venue
        self.presences: dict[str, Presence] = {}
        self._clock_is_real = clock_is_real
        self.silent_masters: list[str] = []  # The caller must end their links.
        self.add_members(registry)

    def add_members(self, registry: Registry) -> None:
        """Watch the logins and the accounts that are new, and rank all logins as defined."""
        masters, old = master_names(registry.definitions.logins), self.presences
        self.presences = {
            each.name: old.get(each.name) or Presence(each, registry.logins[each.name])
            for each in registry.definitions.logins
            if each.cancels_on_disconnect or each.masters or each.name in masters
        }
        for rank, presence in enumerate(self.presences.values()):
            presence.rank, presence.sponsored, presence.login.is_watched = rank, [], True
            portfolios = self._accounts.portfolios.items()
            presence.portfolios |= {
                each for code, each in portfolios if presence.login.acts_for(code)
            }
        for presence in self.presences.values():
            for name in presence.definition.masters:
                self.presences[name].sponsored.append(presence)
        for presence in self.presences.values():
            if presence.is_active:
                self._clock.alarms.cancel(presence.alarm)
                self.activate(presence)

    # The next methods follow what a login does.

    def admit_command(self, login: Login) -> None:
        self.hear(login)
        self.check_has_master(login)

    def check_has_master(self, login: Login) -> None:
        if not login.master and self.presences[login.name].definition.masters:
            raise Rejection(codes.NO_ACTIVE_MASTER, "none of its masters is active")

    def has_just_heard(self, login: Login) -> bool:
        presence = self.presences[login.name]
        return presence.is_active and self._clock.now_ns - presence.heard_ns < SECOND_NS

    def hear(self, login: Login) -> None:
        presence = self.presences[login.name]
        self._count_from(presence, max(presence.heard_ns, self._clock.now_ns))
        if not presence.is_active:
            self.activate(presence)

    def activate(self, presence: Presence) -> None:
        presence.is_active = True
        self._set_alarm(presence)
        self._review_sponsored(presence)

    def note_beating(self, login: Login, is_beating: bool, is_attended: bool) -> None:
        presence = self.presences[login.name]
        if presence.is_active and self._is_trusted(presence):
            presence.heard_ns = self._clock.now_ns
        presence.is_beating, presence.is_attended = is_beating, is_attended
        self._matcher.events.presences[presence.login.name] = None

    def note_leaving(self, login: Login, stays_master: bool) -> None:
        presence = self.presences[login.name]
        if not stays_master:
            self._lose(presence)
        elif presence.definition.cancels_on_disconnect:
            self._cancel_orders(presence)

    # The next methods follow what happens to the exchange.

    def find_orders(self) -> None:
        """Note where restored orders are, since a login may have some in an account it has lost."""
        for order in self._matcher.orders.values() if self.presences else ():
            presence = self.presences.get(order.origin.login)
            if presence is not None:
                presence.portfolios.add(order.portfolio)

    def note_start(self) -> None:
        self.disconnect_all()
        self.review_orphans()

    def review_orphans(self) -> None:
        for presence in self.presences.values():
            if presence.definition.masters and not presence.login.master:
                self._orphan(presence)

    def note_stall(self, duration_ns: int) -> None:
        for presence in self.presences.values():
            if presence.is_active:
                self._count_from(presence, presence.heard_ns + duration_ns)

    def note_jump(self, to_ns: int) -> None:
        """Count a jump of the clock as no silence for links that send heartbeats by themselves."""
        for presence in self.presences.values():
            if presence.is_active and (presence.is_beating or presence.is_attended):
                self._count_from(presence, to_ns)

    def disconnect_all(self) -> None:
        """Cancel as if every login had left, as at a start and when the evening session ends."""
        for presence in self.presences.values():
            if presence.definition.cancels_on_disconnect:
                self._cancel_orders(presence)

    def cancel_what_waited(self) -> None:
        for presence in self.presences.values():
            if presence.is_waiting:
                self._cancel_orders(presence)

    def _count_from(self, presence: Presence, moment_ns: int) -> None:
        presence.heard_ns = moment_ns
        self._matcher.events.presences[presence.login.name] = None

    def _set_alarm(self, presence: Presence) -> None:
        check = partial(self._check_silence, presence)
        presence.alarm = self._clock.alarms.set(
            presence.heard_ns + SILENCE_NS, check, presence.rank
        )

    def _is_trusted(self, presence: Presence) -> bool:
        """Whether the login counts as alive without being heard."""
        return presence.is_attended or (presence.is_beating and not self._clock_is_real)

    def _check_silence(self, presence: Presence) -> None:
        if self._is_trusted(presence):
            presence.heard_ns = max(self._clock.now_ns, presence.heard_ns)
        if presence.heard_ns + SILENCE_NS > self._clock.now_ns:
            self._set_alarm(presence)
            return
        if presence.sponsored:
            self.silent_masters.append(presence.login.name)
        self._lose(presence)

    def _lose(self, presence: Presence) -> None:
        presence.is_active = False
        self._count_from(presence, moment_ns=0)
        self._clock.alarms.cancel(presence.alarm)
        if presence.definition.cancels_on_disconnect:
            self._cancel_orders(presence)
        self._review_sponsored(presence)

    def _review_sponsored(self, master: Presence) -> None:
        for presence in master.sponsored:
            masters = presence.definition.masters
            active = [name for name in masters if self.presences[name].is_active]
            presence.login.master = active[0] if active else ""
            if not active:
                self._orphan(presence)

    def _orphan(self, presence: Presence) -> None:
        # A quote would become an order that no master stands behind.
        self._venue.withdraw_quotes_of(presence.login)
        if presence.definition.cancels_without_master:
            self._cancel_orders(presence)

    def _cancel_orders(self, presence: Presence) -> None:
        presence.is_waiting = not self._catalogue.session.allows_cancelling()
        self._matcher.events.presences[presence.login.name] = None
        if presence.is_waiting:
            return
        orders = [
            order
            for portfolio in presence.portfolios
            for order in portfolio.orders
            if order.origin.login == presence.login.name
            and order.id > presence.login.last_foreign_id
        ]
        cancel_day_orders(self._matcher, orders)


def cancel_day_orders(matcher: Matcher, orders: list[Order]) -> None:
    """Remove the anonymous day orders among these. Cancel on Disconnect spares all others."""
    for order in sorted(orders, key=lambda order: order.id):
        if order.addressing is None and order.expiry_ns is None:
            matcher.remove_for_exchange(order, _CAUSE)
