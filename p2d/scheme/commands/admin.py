"""p2d's own commands, for logins with the `admin` right."""

from typing import Annotated, Any

from msgspec import Meta

from p2d.scheme.commands.common import Reply
from p2d.scheme.definitions import Definitions
from p2d.scheme.message import C64, I8, Command, Message


class AdvanceClockReply(Reply):
    TYPE = 2100
    moment: Annotated[I8, "The exchange's time afterwards, in nanoseconds since 1970 UTC"]


class AdvanceClock(Command[AdvanceClockReply], kw_only=True):
    """Move a sandbox's clock forward, and run everything that falls due."""

    TYPE = 2000
    by_ns: Annotated[I8, "How far, in nanoseconds"]


class ChangeLifeNumberReply(Reply):
    TYPE = 2101
    lifenum: Annotated[I8, "The new life number"]


class ChangeLifeNumber(Command[ChangeLifeNumberReply], kw_only=True):
    """Raise a stream's life number, so that every listener drops its copy and loads it again."""

    TYPE = 2001
    stream: Annotated[C64, "Stream name"]


class ClearLogsReply(Reply):
    TYPE = 2102
    rev: Annotated[I8, "The new floor"]


class ClearLogs(Command[ClearLogsReply], kw_only=True):
    """Stop replicating the rows that a stream's logs hold so far. They stay in SQL."""

    TYPE = 2002
    stream: Annotated[C64, "Stream name"]


class StatusReply(Reply):
    TYPE = 2103
    report: Annotated[dict[str, Any], Meta(title="map"), "What `p2d status --json` prints"]


class Status(Command[StatusReply]):
    """Describe the daemon. By the time of the reply, all market data is in the file."""

    TYPE = 2003


ADMIN_COMMANDS: tuple[type[Command[Any]], ...] = (AdvanceClock, ChangeLifeNumber, ClearLogs, Status)


class Start(Message):
    """The first input of each run. Only the daemon can give it."""

    TYPE = 2900
    epoch: str
    definitions: Definitions


class RefreshMarketData(Message):
    """Bring the common and aggregated streams up to date. Only the daemon can give it."""

    TYPE = 2901
