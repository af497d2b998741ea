"""`p2d admin`."""

import math
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from p2d.cli import options
from p2d.cli.gateway import stream_name
from p2d.cli.options import HERE, Failure, HomeOption, LoginOption, UrlOption
from p2d.home import Home
from p2d.scheme.commands.admin import AdvanceClock, ChangeLifeNumber, ClearLogs
from p2d.scheme.commands.common import Reply
from p2d.scheme.message import Command
from p2d.scheme.units import SECOND_NS, to_datetime

ReplyT = TypeVar("ReplyT", bound=Reply)

app = typer.Typer(help="Administer the exchange.", no_args_is_help=True)


@app.command()
def advance(
    seconds: float, home: HomeOption = HERE, url: UrlOption = None, login: LoginOption = None
) -> None:
    """Move a sandbox's clock forward."""
    if not math.isfinite(seconds):
        raise Failure("SECONDS must be a number")
    reply = _call(AdvanceClock(by_ns=round(seconds * SECOND_NS)), home, url, login)
    print(f"The exchange's time is {to_datetime(reply.moment).isoformat()}.")


@app.command()
def change_life_number(
    stream: str, home: HomeOption = HERE, url: UrlOption = None, login: LoginOption = None
) -> None:
    """Make every listener of a stream drop its copy and load it again."""
    reply = _call(ChangeLifeNumber(stream=stream_name(stream)), home, url, login)
    print(f"The life number is {reply.lifenum}.")


@app.command()
def clear_logs(
    stream: str, home: HomeOption = HERE, url: UrlOption = None, login: LoginOption = None
) -> None:
    """Stop replicating the rows that a stream's logs hold so far. They stay in SQL."""
    reply = _call(ClearLogs(stream=stream_name(stream)), home, url, login)
    print(f"The logs now start at revision {reply.rev}.")


@app.command()
def password(
    name: Annotated[str, typer.Argument(metavar="LOGIN")], home: HomeOption = HERE
) -> None:
    """Set a login's password, from P2D_PASSWORD or a prompt."""
    Home(home).set_password(name, options.password(f"New password of {name}", confirm=True))
    print("Saved. The daemon reads passwords when it starts.")


def _call(command: Command[ReplyT], home: Path, url: str | None, login: str | None) -> ReplyT:
    with options.log_in(home, url, login) as gateway:
        reply = gateway.call(command)
    if reply.code:
        raise Failure(reply.message)
    return reply
