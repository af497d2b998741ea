"""Options and habits that the commands share."""

import math
import os
import sys
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from p2d.client.blocking import Gateway, connect
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS
from p2d.home import Home
from p2d.scheme.definitions import OPERATOR

HomeOption = Annotated[
    Path, typer.Option("--home", envvar="P2D_HOME", help="The exchange's folder.")
]
UrlOption = Annotated[
    str | None,
    typer.Option(
        "--url",
        help="unix:///path, tcp://host:port or tls://host:port (verified by P2D_CAFILE, if set); "
        "by default, the home's socket.",
    ),
]
LoginOption = Annotated[
    str | None,
    typer.Option("--login", help="The password comes from P2D_PASSWORD, or from a prompt."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]

HERE = Path()


class Failure(Exception):
    """A command cannot go on. `main` prints the message, and exits with 1."""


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


def database(home: Path) -> Path:
    place = Home(home)
    if not place.database.exists():
        raise Failure(f"{place.folder} has no p2d.db; give --home, or run `p2d init`")
    return place.database


def password(prompt: str, confirm: bool = False) -> str:
    secret = os.environ.get("P2D_PASSWORD")
    if secret is None:
        try:
            secret = _ask(prompt, confirm)
        except typer.Abort:
            secret = ""
    if not secret:
        raise Failure("no password was given; set P2D_PASSWORD, or type one at the prompt")
    try:
        secret.encode()
    except UnicodeError:
        raise Failure("the password is not UTF-8 text") from None
    return secret


def log_in(
    home: Path, url: str | None, login: str | None, timeout: float = DEFAULT_TIMEOUT_SECONDS
) -> Gateway:
    """Connect as the login or, without one, as the operator, with the home's key file."""
    place = Home(home)
    if login is not None:
        if url is None:
            place.existing_config()
        return connect(url or place.url, login, password(f"Password of {login}"), timeout=timeout)
    if url is not None:  # The key is for this home's daemon alone.
        raise Failure("--url needs --login")
    return connect(place.url, OPERATOR.name, place.operator_key(), timeout=timeout)


def _ask(prompt: str, confirm: bool) -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
