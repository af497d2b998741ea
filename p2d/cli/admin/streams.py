"""Replication streams."""

from p2d.cli.admin.administrator import Administrator, with_administrator
from p2d.cli.options import stream_name
from p2d.scheme.commands import admin as commands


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
