"""`p2d admin`."""

from pathlib import Path
from typing import Annotated, TypeVar

import typer

from p2d.cli import options, output
from p2d.cli.gateway import stream_name
from p2d.cli.options import HERE, Failure, HomeOption, JsonOption, LoginOption, UrlOption
from p2d.home import Home
from p2d.scheme.commands.admin import AdvanceClock, ChangeLifeNumber, ClearLogs
from p2d.scheme.commands.common import Reply
from p2d.scheme.message import Command
from p2d.scheme.units import SECOND_NS, to_datetime

ReplyT = TypeVar("ReplyT", bound=Reply)

_CENTURY_SECONDS = 100 * 365 * 86_400

app = typer.Typer(help="Administer the exchange.", no_args_is_help=True)


# So that a negative number is explained, and not taken for an option.
@app.command(context_settings={"ignore_unknown_options": True})
def advance(
    seconds: float,
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Move a sandbox's clock forward."""
    if not 0 <= seconds <= _CENTURY_SECONDS:
        raise Failure("the clock moves only forward, and by a century at most")
    reply = _call(AdvanceClock(by_ns=round(seconds * SECOND_NS)), home, url, login)
    time = to_datetime(reply.moment).isoformat()
    print(output.to_json({"time": time}) if as_json else f"The exchange's time is {time}.")


@app.command()
def change_life_number(
    stream: str,
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make every listener of a stream drop its copy and load it again."""
    reply = _call(ChangeLifeNumber(stream=stream_name(stream)), home, url, login)
    said = f"The life number is {reply.lifenum}."
    print(output.to_json({"lifenum": reply.lifenum}) if as_json else said)


@app.command()
def clear_logs(
    stream: str,
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Stop replicating the rows that a stream's logs hold so far. They stay in SQL."""
    reply = _call(ClearLogs(stream=stream_name(stream)), home, url, login)
    said = f"The logs now start at revision {reply.rev}."
    print(output.to_json({"rev": reply.rev}) if as_json else said)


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
