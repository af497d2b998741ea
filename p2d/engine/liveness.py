"""Cancel on Disconnect, and the masters of sponsored logins.

A login is active from a command until it leaves, or has been silent for 20 seconds. When it stops
being so, it loses its day orders if it has asked for that, and so do the sponsored logins that it
leaves without a master. Nothing here is saved: after a restart nobody is active.

A command only notes its time. The alarm finds that out when it rings, and is set again.
"""

from functools import partial
from typing import Final

from p2d.engine.alarms import NO_ALARM
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.floor import BY_THE_EXCHANGE, Floor
from p2d.scheme import codes, flags
from p2d.scheme.definitions import LoginDefinition, master_names
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import MAX_I8, SECOND_NS

SILENCE_NS: Final = 20 * SECOND_NS
_CAUSE: Final = flags.STATUS_MASS_CANCELLED | flags.XSTATUS_DISCONNECTED


class Presence:
    def __init__(self, definition: LoginDefinition, login: Login, floor: Floor) -> None:
        self.definition = definition
        self.login = login
        self.is_active = False
        self.is_beating = False
        self.heard_ns = 0
        self.alarm = NO_ALARM
        self.sponsored: list[Presence] = []
        self.portfolios = [each for code, each in floor.portfolios.items() if login.acts_for(code)]


class Liveness:
    def __init__(self, registry: Registry, floor: Floor, clock_is_real: bool) -> None:
        self._floor = floor
        masters = master_names(registry.definitions.logins)
        self._presences = {
            each.name: Presence(each, registry.logins[each.name], floor)
            for each in registry.definitions.logins
            if each.cancels_on_disconnect or each.masters or each.name in masters
        }
        for presence in self._presences.values():
            presence.login.is_watched = True
            for name in presence.definition.masters:
                self._presences[name].sponsored.append(presence)
        # Up to this time, a login whose link sends heartbeats is taken to have sent them.
        self._trusted_until_ns = 0 if clock_is_real else MAX_I8
        self._jump_ends_ns = 0
        self._waiting: dict[Presence, None] = {}  # until cancelling is allowed
        self.silent_masters: list[str] = []  # for the caller to disconnect

    # What a login does.

    def admit_command(self, login: Login) -> None:
        self.hear(login)
        if not login.master and self._presences[login.name].definition.masters:
            raise Rejection(codes.NO_ACTIVE_MASTER, "none of its masters is active")

    def hear(self, login: Login) -> None:
        presence = self._presences[login.name]
        presence.heard_ns = max(presence.heard_ns, self._floor.now_ns)
        if not presence.is_active:
            presence.is_active = True
            self._set_alarm(presence)
            self._review_sponsored(presence)

    def note_beating(self, login: Login, is_beating: bool) -> None:
        presence = self._presences[login.name]
        if presence.is_active and self._is_trusted(presence):
            presence.heard_ns = self._floor.now_ns
        presence.is_beating = is_beating

    def note_leaving(self, login: Login) -> None:
        self._lose(self._presences[login.name])

    # What happens to the exchange.

    def note_start(self) -> None:
        for presence in self._presences.values():
            definition = presence.definition
            if definition.cancels_on_disconnect or definition.cancels_without_master:
                self._cancel_orders(presence)

    def note_stall(self, duration_ns: int) -> None:
        for presence in self._presences.values():
            presence.heard_ns += duration_ns

    def note_jump(self, to_ns: int) -> None:
        self._jump_ends_ns = to_ns
        self._trusted_until_ns = max(self._trusted_until_ns, to_ns)
        for presence in self._presences.values():
            if presence.is_beating:  # A short jump may end before its alarm rings.
                presence.heard_ns = to_ns

    def end_evening(self) -> None:
        for presence in self._presences.values():
            if presence.definition.cancels_on_disconnect:
                self._cancel_orders(presence)

    def cancel_what_waited(self) -> None:
        waiting, self._waiting = self._waiting, {}
        for presence in waiting:
            self._cancel_orders(presence)

    def _set_alarm(self, presence: Presence) -> None:
        due_ns = presence.heard_ns + SILENCE_NS
        presence.alarm = self._floor.alarms.set(due_ns, partial(self._check_silence, presence))

    def _is_trusted(self, presence: Presence) -> bool:
        return presence.is_beating and self._floor.now_ns <= self._trusted_until_ns

    def _check_silence(self, presence: Presence) -> None:
        if self._is_trusted(presence):
            presence.heard_ns = max(self._floor.now_ns, self._jump_ends_ns)
        if presence.heard_ns + SILENCE_NS > self._floor.now_ns:
            self._set_alarm(presence)
            return
        if presence.sponsored:
            self.silent_masters.append(presence.login.name)
        self._lose(presence)

    def _lose(self, presence: Presence) -> None:
        presence.is_active = False
        self._floor.alarms.cancel(presence.alarm)
        if presence.definition.cancels_on_disconnect:
            self._cancel_orders(presence)
        self._review_sponsored(presence)

    def _review_sponsored(self, master: Presence) -> None:
        for presence in master.sponsored:
            masters = presence.definition.masters
            active = [name for name in masters if self._presences[name].is_active]
            presence.login.master = active[0] if active else ""
            if not active and presence.definition.cancels_without_master:
                self._cancel_orders(presence)

    def _cancel_orders(self, presence: Presence) -> None:
        if not self._floor.session.allows_cancelling():
            self._waiting[presence] = None
            return
        orders = [
            order
            for portfolio in presence.portfolios
            for order in portfolio.orders
            if order.origin.login == presence.login.name
            and order.addressing is None
            and order.expiry_ns is None
        ]
        for order in sorted(orders, key=lambda order: order.id):
            self._floor.remove(order, _CAUSE, BY_THE_EXCHANGE)
