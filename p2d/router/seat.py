"""What all the links of one login share: its flood windows, and its standing with the engine.

The engine knows nothing of links. It is told only what they add up to: that the login was heard,
that it has left, and whether something sends heartbeats for it.
"""

from ipaddress import IPv6Address, ip_address, ip_network
from typing import Final, TypeAlias

from p2d.router.faults import Faults
from p2d.router.flood import Allowance, FloodWindow
from p2d.router.streams.rereads import Rereads
from p2d.router.streams.visibility import Viewer
from p2d.scheme.access import Right
from p2d.scheme.definitions import LoginDefinition
from p2d.scheme.inputs import Beating, Heard, Left
from p2d.wire import control
from p2d.wire.requests import RequestType

News: TypeAlias = list[tuple[str, Heard | Left | Beating]]

MAX_LINKS_PER_LOGIN: Final = 1024
MAX_LINKS: Final = 4096
# Once the server has this many, the rest are kept for logins that have only a few. So programs that
# leak links shut out nobody else.
CROWDED_LINKS: Final = 3072
FEW_LINKS: Final = 8
# An administrator's few links come on top of all the others.
ADMINISTRATORS_LINKS: Final = 64


class LinkCount:
    """The links of all logins together."""

    def __init__(self) -> None:
        self.total = 0


class Seat:
    def __init__(self, viewer: Viewer, is_master: bool, news: News, all_links: LinkCount) -> None:
        self.login = login = viewer.login
        self.viewer = viewer
        self.is_master = is_master
        self.faults = Faults()
        self.rereads = Rereads()
        self._news = news
        self.trading_window = _window(None, login.trading_rate)
        self.other_window = _window(None, login.other_rate)
        self.allowance = Allowance()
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
        """Whether the engine writes down the coming and going of its links."""
        return _is_watched(self.login, self.is_master) or len(self.login.masters) > 0

    def link_refusal(self) -> str:
        """Say why it may not open another link, or nothing if it may."""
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
        """Like a recovery link, one that only listens counts for nothing but the limits."""
        self.count_recovery_link(change)

    def open_link(self, sends_heartbeats: bool) -> None:
        self._count_link(1)
        # Not for every link, or opening listeners would keep a dead master alive.
        if self.is_master and (sends_heartbeats or self._links == 1 or self._has_left):
            self.hear()

    def hear(self) -> None:
        self._has_left = False
        self._news.append((self.login.name, Heard()))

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
        """However it ended, the login has left, unless it has another link of this kind."""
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
        self._news.append((self.login.name, Left(stays_master)))

    def _count_beating(self, change: int) -> None:
        was_beating = self._beating_links > 0
        self._beating_links += change
        if was_beating != (self._beating_links > 0):
            self._tell_beating()

    def _tell_beating(self) -> None:
        self._news.append(
            (self.login.name, Beating(self._beating_links > 0, self._gateway_links > 0))
        )


def _window(present: FloodWindow | None, rate: int) -> FloodWindow | None:
    if present is not None and present.rate == rate:
        return present
    return FloodWindow(rate) if rate else None


def _is_watched(login: LoginDefinition, is_master: bool) -> bool:
    return is_master or login.cancels_on_disconnect
