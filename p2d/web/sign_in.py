"""Who may use the browser: the home's administrators, and the operator with this run's key.

A visit is a random token in a cookie, and lives in this process alone. Each request checks its
login again, so a block, a removal, a lost right or a new password ends the visit at once. A login
must be an administrator both in the definitions that the daemon has accepted and in refdata/, which
is all that changes while the daemon is stopped.
"""

import hmac
import secrets
import time
from contextlib import suppress
from typing import Any, Final, NamedTuple

import msgspec

from p2d.formats import refdata
from p2d.formats.errors import FileError
from p2d.home import Home, HomeError
from p2d.router.gatekeeper import WRONG_PASSWORD, Gatekeeper
from p2d.scheme.access import Right
from p2d.scheme.definitions import OPERATOR, Definitions
from p2d.scheme.inputs import Start
from p2d.web.database import Books

VISIT_SECONDS: Final = 12 * 3600
MAX_VISITS: Final = 1000


class Refused(Exception):
    """The reason why someone is not let in."""


class _Visit(NamedTuple):
    login: str
    secret: str  # the password's hash, or the operator's key, when it began
    ends: float


class Visits:
    """The administrators who are signed in."""

    def __init__(self, home: Home, books: Books) -> None:
        self._home = home
        self._books = books
        self._gatekeeper = Gatekeeper({})
        self._visits: dict[str, _Visit] = {}
        self._hashes: dict[str, str] = {}
        self._read_at: object = None
        self.start: Start | None = None  # as of the last request

    async def begin(self, login: str, password: str) -> str:
        """Return the token of a new visit, or raise Refused."""
        secret = await self._secret(login)
        if login == OPERATOR.name:
            is_right = secret and hmac.compare_digest(secret.encode(), password.strip().encode())
            refusal = None if is_right else WRONG_PASSWORD
        else:
            refusal = await self._gatekeeper.refusal("web", login, password)
        if refusal or not secret:
            raise Refused(refusal or WRONG_PASSWORD)
        if len(self._visits) >= MAX_VISITS:
            del self._visits[next(iter(self._visits))]
        token = secrets.token_urlsafe(32)
        self._visits[token] = _Visit(login, secret, time.monotonic() + VISIT_SECONDS)
        return token

    async def login_of(self, token: str) -> str | None:
        visit = self._visits.get(token)
        if visit is None:
            return None
        if time.monotonic() < visit.ends and await self._secret(visit.login) == visit.secret:
            return visit.login
        self.end(token)
        return None

    def end(self, token: str) -> None:
        self._visits.pop(token, None)

    async def _secret(self, login: str) -> str | None:
        await self._books.read(self._refresh, sees_secrets=True)
        if login != OPERATOR.name:
            return self._hashes.get(login)
        try:
            return self._home.operator_key()
        except HomeError:
            return None

    def _refresh(self, connection: Any) -> None:
        """Read the logins and passwords again, if the file or the folder has changed them."""
        home = self._home
        run = connection.execute("SELECT start FROM p2d_run WHERE replAct = 0").fetchall()
        state: list[object] = [hash(start) for (start,) in run]
        for path in (*sorted(home.refdata.glob("*.csv")), home.accepted_passwords):
            with suppress(OSError):
                state.append((path, path.stat().st_ino, path.stat().st_ctime_ns))
        if state == self._read_at:
            return
        self.start = msgspec.msgpack.decode(run[0][0], type=Start) if run else None
        names = _administrators(self.start.definitions) if self.start else set()
        # While a file is broken, the daemon too goes by what it has accepted.
        with suppress(FileError):
            names &= _administrators(refdata.read_definitions(home.refdata))
        self._hashes = {name: each for name, each in password_hashes(home).items() if name in names}
        self._gatekeeper.replace(self._hashes)
        self._read_at = state


def password_hashes(home: Home) -> dict[str, str]:
    """Return each login's hash, or none if this user cannot read them."""
    for place in ((home.refdata, "passwords.csv"), (home.folder, home.accepted_passwords.name)):
        with suppress(FileError, OSError):
            found = refdata.read_credentials(*place)
            return {name: each.password for name, each in found.items() if each.password}
    return {}


def _administrators(definitions: Definitions) -> set[str]:
    return {
        login.name
        for login in definitions.logins
        if Right.ADMIN in login.rights and login.scope == ""
        if not login.is_blocked and not login.is_absent
    }
