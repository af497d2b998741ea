"""The options that several commands share, and the way in which they log in.

A command logs in with `--login` and a password or, on the home's own socket, as the operator with
the key that the daemon writes at each start. A password is never an argument, which other users
could see: it comes from the environment or from a prompt.
"""

import difflib
import math
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Annotated, Final, NamedTuple

import typer

from p2d.cli.output import Failure
from p2d.client.blocking import Gateway, connect
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS
from p2d.home import Home
from p2d.scheme.definitions import MIN_PASSWORD_LENGTH, OPERATOR
from p2d.scheme.model import short_name
from p2d.scheme.streams import STREAMS

# A client may pass through the home to its socket, without being allowed to list it.
HomeOption = Annotated[
    Path, typer.Option("--home", envvar="P2D_HOME", readable=False, help="The exchange's folder.")
]
UrlOption = Annotated[
    str | None,
    typer.Option(
        "--url",
        help="unix:///path, tcp://host:port or tls://host:port (verified by P2D_CAFILE, if set); "
        "by default, the home's socket.",
    ),
]
SourceOption = Annotated[
    str | None,
    typer.Option(
        "--url",
        help="unix:///path, tcp://host:port, tls://host:port, or a bridge's "
        "nats://host:port/prefix; by default, the home's socket.",
    ),
]
LoginOption = Annotated[
    str | None,
    typer.Option("--login", help="The password comes from P2D_PASSWORD, or from a prompt."),
]
StreamsArgument = Annotated[
    list[str], typer.Argument(metavar="STREAM...", help="Such as FORTS_FUTTRADE_REPL, or futtrade.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]

HERE = Path()
PASSWORD: Final = "P2D_PASSWORD"
NEW_PASSWORD: Final = "P2D_NEW_PASSWORD"


class DaemonAccess(NamedTuple):
    """The address of a daemon, and what is needed to log in to it."""

    url: str
    login: str
    password: Callable[[], str]  # A login's is asked for once; the operator's key is read afresh.


def check_not_negative(**values: float | None) -> None:
    """Typer's own bounds let `nan` and `inf` through."""
    for name, value in values.items():
        if value is not None and not 0 <= value < math.inf:
            raise Failure(f"--{name} must be 0 or more, not {value}")


def parse_day(name: str, text: str) -> date:
    for pattern in ("%Y-%m-%d", "%d.%m.%Y", "%Y/%m/%d"):
        with suppress(ValueError):
            return datetime.strptime(text, pattern).date()
    raise Failure(f"{name} must be a day such as 2026-03-02 or 02.03.2026, not {text!r}")


def stream_name(text: str) -> str:
    for name in (text.upper(), f"FORTS_{text.upper()}_REPL", f"{text.upper()}_REPL"):
        if name in STREAMS:
            return name
    short = (short_name(name).lower() for name in STREAMS)
    raise unknown("stream", text, STREAMS if text.upper().endswith("_REPL") else short)


def unknown(what: str, given: str, known: Iterable[str]) -> Failure:
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(given.lower(), names, n=1)
    hint = f"did you mean {names[close[0]]}?" if close else f"there are {', '.join(names.values())}"
    return Failure(f"{given!r} is not a {what}; {hint}")


def database(home: Path) -> Path:
    place = Home(home)
    if not place.database.exists():
        raise Failure(f"{place.folder} has no p2d.db; give --home, or run `p2d init`")
    return place.database


def password(prompt: str) -> str:
    """Get the password with which to log in."""
    return _secret(PASSWORD, prompt, confirm=False)


def new_password(login: str, is_sandbox: Callable[[], bool], variable: str = NEW_PASSWORD) -> str:
    """Get a password to set. P2D_PASSWORD is the administrator's own, and is no one else's."""
    secret = _secret(variable, f"New password of {login}", confirm=True)
    if len(secret) < MIN_PASSWORD_LENGTH and not is_sandbox():
        raise Failure(f"a new password must have at least {MIN_PASSWORD_LENGTH} characters")
    return secret


def _secret(variable: str, prompt: str, confirm: bool) -> str:
    secret = os.environ.get(variable)
    if secret is None:
        try:
            secret = _ask(prompt, confirm)
        except typer.Abort:
            secret = ""
    if not secret:
        raise Failure(f"no password was given; set {variable}, or type one at the prompt")
    try:
        secret.encode()
    except UnicodeError:
        raise Failure("the password is not UTF-8 text") from None
    return secret


def access(home: Path, url: str | None, login: str | None) -> DaemonAccess:
    """Return the way to log in: as `login` or, without one, as the operator, by the home's key."""
    place = Home(home)
    if url is None:
        place.existing_config()
    if login is not None:
        return DaemonAccess(
            url or place.url, login, cache(lambda: password(f"Password of {login}"))
        )
    if url is not None:  # The key is for this home's daemon alone.
        raise Failure("--url needs --login")
    return DaemonAccess(place.url, OPERATOR.name, place.operator_key)


def log_in(
    home: Path,
    url: str | None,
    login: str | None,
    timeout: float = DEFAULT_TIMEOUT_SECONDS,
    listen_only: bool = False,
) -> Gateway:
    daemon = access(home, url, login)
    return connect(
        daemon.url, daemon.login, daemon.password(), timeout=timeout, listen_only=listen_only
    )


def refuse_login_to_nats(login: str | None) -> None:
    if login is not None:
        raise Failure("nats:// takes no --login: it has what the bridge's login sees")


def _ask(prompt: str, confirm: bool) -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
