"""The `p2d admin` commands that put clients through events on demand.

Those for streams change a life number, clear the logs or close a stream. The others are for a
sandbox: they move its clock, drop links, and fail or delay replies.
"""

from datetime import datetime, timedelta
from typing import Annotated, Final

import typer

from p2d.cli import options
from p2d.cli.admin.administrator import Administrator, with_administrator
from p2d.cli.options import stream_name
from p2d.cli.output import Failure
from p2d.formats.moments import wait_until
from p2d.scheme.commands import admin as commands
from p2d.scheme.units import SECOND_NS, to_datetime


@with_administrator
def change_life_number(admin: Administrator, stream: str) -> None:
    """Make every listener of a stream drop its copy and load it again."""
    reply = admin.call(commands.ChangeLifeNumber(stream=stream_name(stream)))
    admin.say(f"The life number is {reply.lifenum}.", lifenum=reply.lifenum)


@with_administrator
def clear_logs(admin: Administrator, stream: str) -> None:
    """Stop replicating the rows that a stream's logs hold so far. They stay in SQL."""
    reply = admin.call(commands.ClearLogs(stream=stream_name(stream)))
    admin.say(f"The logs now start at revision {reply.rev}.", rev=reply.rev)


@with_administrator
def close_stream(admin: Administrator, stream: str) -> None:
    """Send Close to every listener of a stream. It can be opened again at once."""
    admin.call(commands.CloseStream(stream=stream_name(stream)))
    admin.say(f"Closed {stream_name(stream)}.")


_CENTURY_SECONDS: Final = 100 * 365 * 86_400

Victim = Annotated[str, typer.Argument(metavar="LOGIN")]


@with_administrator
def advance(admin: Administrator, seconds: float) -> None:
    """Move a sandbox's clock forward by this many seconds."""
    if not 0 <= seconds <= _CENTURY_SECONDS:
        raise Failure("the clock moves only forward, and by a century at most")
    _advance(admin, round(seconds * SECOND_NS))


@with_administrator
def advance_to(
    admin: Administrator,
    time: Annotated[str, typer.Argument(help='The next 19:00 or 14:00:30, or "2026-03-19 19:00".')],
) -> None:
    """Move a sandbox's clock forward to a Moscow time."""
    now = datetime.fromisoformat(admin.call(commands.Status()).report["time"])
    try:
        wait = wait_until(time, now)
    except ValueError as error:
        raise Failure(str(error)) from None
    _advance(admin, wait // timedelta(microseconds=1) * 1000)


@with_administrator
def drop_links(admin: Administrator, victim: Victim) -> None:
    """In a sandbox, cut every link of a login, as a failing network would."""
    admin.call(commands.DropLinks(login=victim))
    admin.say(f"Dropped the links of {victim}.")


@with_administrator
def fail_next(
    admin: Administrator,
    victim: Victim,
    fault: Annotated[str, typer.Argument(help="lose_reply, flood or system_error.")],
) -> None:
    """In a sandbox, spoil a login's next command. Only with lose_reply does it run."""
    admin.call(commands.FailNext(login=victim, fault=fault))
    admin.say(f"The next command of {victim} will meet {fault}.")


@with_administrator
def delay_replies(admin: Administrator, victim: Victim, seconds: float) -> None:
    """In a sandbox, hold back each reply to a login, until this is set to 0."""
    options.check_not_negative(seconds=seconds)
    delay_ns = round(min(seconds, _CENTURY_SECONDS) * SECOND_NS)
    admin.call(commands.DelayReplies(login=victim, delay_ns=delay_ns))
    admin.say(f"Replies to {victim} are delayed by {seconds:g} seconds.")


def _advance(admin: Administrator, by_ns: int) -> None:
    time = to_datetime(admin.call(commands.AdvanceClock(by_ns=by_ns)).moment).isoformat()
    admin.say(f"The exchange's time is {time}.", time=time)
