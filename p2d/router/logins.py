"""What all the links of one login share, so that opening more of them gains it nothing.

Flood control counts a login's commands over the last second, in one window for trading and one for
the rest. A sandbox counts by the exchange's time, so that a test can move it. A real home counts by
a stopwatch, which goes on whatever happens to the wall clock. While the disk is low, a login also
has an allowance of requests that may still be saved.

The engine knows nothing of links. For Cancel on Disconnect it is told only what they add up to, as
three presence events: the login was `Heard`, it has `Left`, or it is `Beating`, which means that
one of its links sends heartbeats.

A login's state also counts its links against the limits, notes when it keeps reading a stream from
the start, and holds the faults that a sandbox has been asked to produce. None of this is saved: it
carries over a reload, and a restart resets it.
"""

from collections import deque
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Final, TypeAlias

from p2d.router.streams.visibility import Viewer
from p2d.scheme import codes
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import LoginDefinition
from p2d.scheme.inputs import Beating, Heard, Left
from p2d.scheme.streams import FUTTRADE, OPTTRADE
from p2d.scheme.units import MILLISECOND_NS, MINUTE_NS, SECOND_NS
from p2d.wire import control
from p2d.wire.control import Listen
from p2d.wire.requests import RequestType

# A window counts up to twice its rate and this many more. Under the manual clock a second can
# last for ever.
MAX_EXCESS: Final = 10_000
# This many requests take about two megabytes of a disk that is already below its mark.
LOW_DISK_REQUESTS: Final = 10_000


class Flooded(Exception):
    """The refusal of a command that came too fast."""

    def __init__(self, queue_size: int, penalty_ms: int, rate: int) -> None:
        self.queue_size = queue_size
        self.penalty_ms = penalty_ms  # the least silence that leaves room for one more message
        self.rate = rate  # 0 for a fault on demand

    def excess(self) -> int:
        """Return by how many messages the login is beyond twice its rate."""
        return max(self.queue_size - 2 * self.rate, 0) if self.rate else 0


class FloodWindow:
    """The times of the last second's commands. Refused ones count, so pushing on gains nothing."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._arrivals_ns: deque[int] = deque(maxlen=2 * rate + MAX_EXCESS)

    def admit(self, now_ns: int) -> None:
        arrivals = self._arrivals_ns
        arrivals.append(now_ns)
        while arrivals[0] <= now_ns - SECOND_NS:
            arrivals.popleft()
        if len(arrivals) > self.rate:
            wait_ns = arrivals[-self.rate] + SECOND_NS - now_ns
            raise Flooded(len(arrivals), -(-wait_ns // MILLISECOND_NS), self.rate)


class LowDiskAllowance:
    """The requests that a login may still have saved while the disk is low.

    Once they are spent it gets one a second, which is enough to log in and cancel everything.
    """

    def __init__(self) -> None:
        self._owed_ns = 0  # a second for each request
        self._counted_ns = 0

    def spend(self, now_ns: int) -> bool:
        """Take one request, and return whether there was one."""
        self._owed_ns = max(self._owed_ns - (now_ns - self._counted_ns), 0)
        self._counted_ns = now_ns
        if self._owed_ns > (LOW_DISK_REQUESTS - 1) * SECOND_NS:
            return False
        self._owed_ns += SECOND_NS
        return True

    def refund(self) -> None:
        self._owed_ns -= SECOND_NS


LOSE_REPLY: Final = "lose_reply"
FLOOD: Final = "flood"
SYSTEM_ERROR: Final = "system_error"
FAULTS: Final = (LOSE_REPLY, FLOOD, SYSTEM_ERROR)

FLOOD_PENALTY_MS: Final = 1000
MAX_DELAY_NS: Final = 600 * SECOND_NS


class Faults:
    """The failures and the delay that a sandbox has been asked to give one login, for a test."""

    def __init__(self) -> None:
        self.waiting: deque[str] = deque()
        self.delay_seconds = 0.0

    def add(self, fault: str) -> None:
        if fault not in FAULTS:
            raise Rejection(codes.BAD_PARAMETER, f"the faults are {', '.join(FAULTS)}")
        self.waiting.append(fault)

    def set_delay(self, delay_ns: int) -> None:
        if not 0 <= delay_ns <= MAX_DELAY_NS:
            raise Rejection(codes.BAD_PARAMETER, "the delay must be from 0 to 600 seconds")
        self.delay_seconds = delay_ns / SECOND_NS


TOO_MANY_REREADS: Final = 3
REREAD_WINDOW_NS: Final = 60 * MINUTE_NS
# The multileg tables are left out: they may well be empty, and then a listener resumes from zero.
_JUDGED_TABLES: Final = ("orders_log", "deal")


def _reads_from_the_start(request: Listen) -> bool:
    if request.replstate or request.mode == "online":
        return False
    asked = [name for name in _JUDGED_TABLES if not request.tables or name in request.tables]
    return not all((request.revs or {}).get(name) for name in asked)


class Rereads:
    """The times at which one login has read a trade stream from its start, instead of resuming."""

    def __init__(self) -> None:
        self._times_ns: dict[str, deque[int]] = {
            stream.name: deque(maxlen=TOO_MANY_REREADS) for stream in (FUTTRADE, OPTTRADE)
        }

    def note(self, request: Listen, now_ns: int) -> None:
        if request.stream in self._times_ns and _reads_from_the_start(request):
            self._times_ns[request.stream].append(now_ns)

    def streams(self, now_ns: int) -> list[str]:
        """Return the streams that the login has lately read from the start too often."""
        return [
            name
            for name, times_ns in self._times_ns.items()
            if len(times_ns) == TOO_MANY_REREADS and now_ns - times_ns[0] < REREAD_WINDOW_NS
        ]


PresenceEvents: TypeAlias = list[tuple[str, Heard | Left | Beating]]

MAX_LINKS_PER_LOGIN: Final = 1024
MAX_LINKS: Final = 4096
# Once the server has this many, the rest are kept for logins that have only a few. So programs that
# leak links shut out nobody else.
CROWDED_LINKS: Final = 3072
FEW_LINKS: Final = 8
# An administrator's few links come on top of all the others.
ADMINISTRATORS_LINKS: Final = 64


class LinkCount:
    """The number of links of all logins together."""

    def __init__(self) -> None:
        self.total = 0


class LoginState:
    """One login's rights, flood windows and counts of links, whether or not it is connected."""

    def __init__(
        self, viewer: Viewer, is_master: bool, presence_events: PresenceEvents, all_links: LinkCount
    ) -> None:
        self.login = login = viewer.login
        self.viewer = viewer
        self.is_master = is_master
        self.faults = Faults()
        self.rereads = Rereads()
        self._presence_events = presence_events
        self.trading_window = _window(None, login.trading_rate)
        self.other_window = _window(None, login.other_rate)
        self.allowance = LowDiskAllowance()
        self._all_links = all_links
        self._recovery_links = 0  # TWIME's, which count for nothing but the limits
        self._links = 0
        self._commanding_links = 0
        self._beating_links = 0
        self._gateway_links = 0
        self._has_left = False

    def redefine(self, viewer: Viewer, is_master: bool) -> None:
        before, login = self.login, viewer.login
        if login != before:
            self.login, self.viewer = login, viewer
            self.trading_window = _window(self.trading_window, login.trading_rate)
            self.other_window = _window(self.other_window, login.other_rate)
        if login.is_blocked and not before.is_blocked:
            self._leave(stays_master=False)
        elif self._links and _is_watched(login, is_master) > _is_watched(before, self.is_master):
            # Until now the engine took no note of this login.
            self._tell_beating()
            self.hear()
        self.is_master = is_master

    def greeting(self, link: str, revision: int) -> control.LoggedIn:
        login = self.login
        rights = sorted([right.value for right in login.rights])
        return control.LoggedIn(
            login.scope,
            rights,
            self.is_master,
            login.trading_rate,
            login.other_rate,
            link,
            revision,
        )

    def window(self, kind: RequestType) -> FloodWindow | None:
        if kind.is_trading:
            return self.trading_window
        # The clock is moved by such a command, so a full window would never empty.
        return None if self.administers(kind) else self.other_window

    def administers(self, kind: RequestType) -> bool:
        return kind.is_administrative and Right.ADMIN in self.login.rights

    def is_watched(self) -> bool:
        """Whether the engine journals the coming and going of this login's links."""
        return _is_watched(self.login, self.is_master) or len(self.login.masters) > 0

    def link_refusal(self) -> str:
        """Return why the login may not open another link, or an empty string if it may."""
        own, total = self._links + self._recovery_links, self._all_links.total
        if own >= MAX_LINKS_PER_LOGIN:
            return f"the login has {own} links open"
        if own >= FEW_LINKS and total >= CROWDED_LINKS:
            return f"the server has {total} links open, and the login has {own} of them"
        if total >= MAX_LINKS + ADMINISTRATORS_LINKS * (Right.ADMIN in self.login.rights):
            return f"the server has {total} links open"
        return ""

    def count_recovery_link(self, change: int) -> None:
        self._recovery_links += change
        self._all_links.total += change

    def count_listening_link(self, change: int) -> None:
        """Count a link that only listens. Like a recovery link, it matters only to the limits."""
        self.count_recovery_link(change)

    def open_link(self, sends_heartbeats: bool) -> None:
        self._count_link(1)
        # Not every new link is a sign of life, or listeners would keep a dead master alive.
        if self.is_master and (sends_heartbeats or self._links == 1 or self._has_left):
            self.hear()

    def hear(self) -> None:
        self._has_left = False
        self._presence_events.append((self.login.name, Heard()))

    def note_first_command(self, sends_heartbeats: bool) -> None:
        self._commanding_links += 1
        if sends_heartbeats:
            self._count_beating(1)

    def close_link(self, has_commanded: bool, sends_heartbeats: bool, is_logout: bool) -> None:
        self._count_link(-1)
        if has_commanded:
            self._commanding_links -= 1
            if sends_heartbeats:
                self._count_beating(-1)
        was_last = (
            not self._commanding_links if has_commanded else self.is_master and not self._links
        )
        if is_logout and was_last and not self._gateway_links:
            self._leave(stays_master=False)

    def allows_gateway_from(self, peer: str) -> bool:
        try:
            address = ip_address(peer)
        except ValueError:
            return False
        source = (address.ipv4_mapped if isinstance(address, IPv6Address) else None) or address
        return any(source in ip_network(network) for network in self.login.addresses)

    def open_gateway_link(self) -> None:
        self._count_link(1)
        self._gateway_links += 1
        self._tell_beating()
        self.hear()

    def close_gateway_link(self) -> None:
        """Note the end of a FIX or TWIME link. If it was the last of them, the login has left."""
        self._count_link(-1)
        self._gateway_links -= 1
        self._tell_beating()
        if not self._gateway_links:
            self._leave(stays_master=self.is_master and self._commanding_links > 0)

    def _count_link(self, change: int) -> None:
        self._links += change
        self._all_links.total += change

    def _leave(self, stays_master: bool) -> None:
        self._has_left = not stays_master
        self._presence_events.append((self.login.name, Left(stays_master)))

    def _count_beating(self, change: int) -> None:
        was_beating = self._beating_links > 0
        self._beating_links += change
        if was_beating != (self._beating_links > 0):
            self._tell_beating()

    def _tell_beating(self) -> None:
        self._presence_events.append(
            (self.login.name, Beating(self._beating_links > 0, self._gateway_links > 0))
        )


def _window(present: FloodWindow | None, rate: int) -> FloodWindow | None:
    if present is not None and present.rate == rate:
        return present
    return FloodWindow(rate) if rate else None


def _is_watched(login: LoginDefinition, is_master: bool) -> bool:
    return is_master or login.cancels_on_disconnect
