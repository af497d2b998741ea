"""What all the links of one login share: its flood windows, and its standing with the engine.

The engine knows nothing of links. It is told only what they add up to: that the login was heard,
that it has left, and whether something sends heartbeats for it.
"""

from typing import TypeAlias

from p2d.router.faults import Faults
from p2d.router.flood import FloodWindow
from p2d.router.reloads import Reloads
from p2d.router.visibility import Viewer
from p2d.scheme.access import Right
from p2d.scheme.definitions import LoginDefinition
from p2d.scheme.inputs import Beating, Heard, Left
from p2d.wire import control
from p2d.wire.requests import RequestType

News: TypeAlias = list[tuple[str, Heard | Left | Beating]]


class Seat:
    def __init__(self, login: LoginDefinition, is_master: bool, news: News) -> None:
        self.login = login
        self.viewer = Viewer(login)
        self.is_master = is_master
        self.faults = Faults()
        self.reloads = Reloads()
        self._news = news
        self._trading = _window(None, login.trading_rate)
        self._other = _window(None, login.other_rate)
        self._links = 0
        self._commanding_links = 0
        self._beating_links = 0

    def redefine(self, login: LoginDefinition, is_master: bool) -> None:
        before, self.login = self.login, login
        if login != before:
            self.viewer = Viewer(login)
            self._trading = _window(self._trading, login.trading_rate)
            self._other = _window(self._other, login.other_rate)
        if login.is_blocked and not before.is_blocked:
            self._news.append((login.name, Left()))
        elif self._links and _is_watched(login, is_master) > _is_watched(before, self.is_master):
            # Until now the engine took no note of this login.
            self._news.append((login.name, Beating(self._beating_links > 0)))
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
            return self._trading
        # The clock is moved by such a command, so a full window would never empty.
        return None if kind.is_administrative and Right.ADMIN in self.login.rights else self._other

    def open_link(self, sends_heartbeats: bool) -> None:
        self._links += 1
        # Not for every link, or opening listeners would keep a dead master alive.
        if self.is_master and (sends_heartbeats or self._links == 1):
            self.hear()

    def hear(self) -> None:
        self._news.append((self.login.name, Heard()))

    def note_first_command(self, sends_heartbeats: bool) -> None:
        self._commanding_links += 1
        if sends_heartbeats:
            self._count_beating(1)

    def close_link(self, has_commanded: bool, sends_heartbeats: bool, is_logout: bool) -> None:
        self._links -= 1
        if has_commanded:
            self._commanding_links -= 1
            if sends_heartbeats:
                self._count_beating(-1)
        was_last = (
            not self._commanding_links if has_commanded else self.is_master and not self._links
        )
        if is_logout and was_last:
            self._news.append((self.login.name, Left()))

    def _count_beating(self, change: int) -> None:
        was_beating = self._beating_links > 0
        self._beating_links += change
        if was_beating != (self._beating_links > 0):
            self._news.append((self.login.name, Beating(not was_beating)))


def _window(present: FloodWindow | None, rate: int) -> FloodWindow | None:
    if present is not None and present.rate == rate:
        return present
    return FloodWindow(rate) if rate else None


def _is_watched(login: LoginDefinition, is_master: bool) -> bool:
    return is_master or login.cancels_on_disconnect
