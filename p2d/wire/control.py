"""The messages of the link itself and of replication, as opposed to the exchange's commands."""

from typing import Any, Final, Literal

from p2d.scheme.message import C20, C64, I8, U4, Message

PROTOCOL_NAME: Final = "p2d"
PROTOCOL_VERSION: Final = 1

Mode = Literal["snapshot", "online", "snapshot+online"]

# Reasons in a Goodbye
LOGOUT: Final = "logout"
SHUTDOWN: Final = "shutdown"
PROTOCOL_ERROR: Final = "protocol_error"
UNSUPPORTED_VERSION: Final = "unsupported_version"
LOGIN_REFUSED: Final = "login_refused"
LOGIN_TIMEOUT: Final = "login_timeout"
BUSY: Final = "busy"
INACTIVE: Final = "inactive"
BLOCKED: Final = "blocked"

# Further reasons in a Close
UNLISTEN: Final = "unlisten"
NO_RIGHT: Final = "no_right"
REOPEN: Final = "reopen"  # at a change of session, or by the administrator


class Hello(Message):
    TYPE = 1000
    protocol: Literal["p2d"]
    lowest_version: U4
    highest_version: U4


class Login(Message):
    TYPE = 1001
    login: C20
    password: str
    sends_heartbeats: bool = False
    only_listens: bool = False  # so its coming and going say nothing of the login's activity

    def __repr__(self) -> str:
        return f"Login({self.login!r})"


class Logout(Message):
    TYPE = 1002


class Listen(Message):
    TYPE = 1003
    stream: C64
    mode: Mode = "snapshot+online"
    tables: list[C64] | None = None
    replstate: str | None = None
    lifenum: I8 | None = None
    revs: dict[C64, I8] | None = None


class Unlisten(Message):
    TYPE = 1004


class Abandon(Message):
    """End another link of this login, so that nothing more that it has sent can run."""

    TYPE = 1005
    link: C64


class Welcome(Message):
    TYPE = 1100
    version: int
    server: str


class LoggedIn(Message):
    TYPE = 1101
    scope: str | None
    rights: list[str]
    is_master: bool = False
    trading_rate: int = 0
    other_rate: int = 0
    link: str = ""
    revision: int = 0  # the file's last, so all that this link does comes after it


class Goodbye(Message):
    TYPE = 1102
    reason: str
    message: str


class Abandoned(Message):
    TYPE = 1103


class Open(Message):
    TYPE = 1110
    stream: str


class LifeNum(Message):
    TYPE = 1111
    lifenum: int


class ClearDeleted(Message):
    TYPE = 1112
    table: str
    rev: int


class Rows(Message):
    TYPE = 1113
    table: str
    rows: list[tuple[Any, ...]]


class Commit(Message):
    TYPE = 1114
    replstate: str


class Online(Message):
    TYPE = 1115
    replstate: str


class Close(Message):
    TYPE = 1116
    reason: str
