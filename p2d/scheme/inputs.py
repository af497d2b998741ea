"""The daemon's own entries in the journal. None of them is ever on the wire."""

from typing import Any, Final

import msgspec

from p2d.scheme.commit import Saved
from p2d.scheme.definitions import Definitions
from p2d.scheme.message import Message
from p2d.scheme.rules import PRODUCTION, RfsRules, Schedule
from p2d.scheme.stored import RUN


class Start(Message):
    """The first input of each run, and of each engine that takes one over on new definitions."""

    TYPE = 2900
    epoch: str
    definitions: Definitions
    schedule: Schedule = PRODUCTION
    rfs: RfsRules = RfsRules()
    is_sandbox: bool = False
    # A client's heartbeats cannot keep pace with a simulated clock, and are then taken on trust.
    clock_is_real: bool = True
    version: str = ""
    takes_over: bool = False  # The run goes on, and so do its links.


def last_start(saved: Saved) -> Start | None:
    """Return the `Start` that is in force in a file, if the exchange has ever run."""
    run = saved.last(RUN)
    return None if run is None else msgspec.msgpack.decode(run[RUN.positions["start"]], type=Start)


class RefreshMarketData(Message):
    """Bring the common and aggregated streams up to date."""

    TYPE = 2901


class Heard(Message):
    """The login has shown that it is alive, other than by a command that reaches the engine."""

    TYPE = 2902


class Left(Message):
    """The login has said that it is gone."""

    TYPE = 2903
    stays_master: bool = False  # Another link keeps it a master, so only its own orders go.


class Beating(Message):
    """Whether the login now has a link that sends heartbeats by itself."""

    TYPE = 2904
    is_beating: bool
    # A FIX or TWIME link is open, whose gateway judges its silence and will say that it has left.
    is_attended: bool = False


class Stalled(Message):
    """The daemon could not listen for this long, which is about to pass on its clock."""

    TYPE = 2905
    duration_ns: int


class Restored(Message):
    """`p2d restore` has raised the life numbers and the ids. The engine never gets this one."""

    TYPE = 2906


class ClockHeld(Message):
    """The wall clock has jumped too far to be believed, and the exchange's time stands still."""

    TYPE = 2907


class Replies(Message):
    """The last entry of a commit that has commands: a reply for each of them, in their order.

    A reply is an array of its fields after the code and the text, or a map of `code` and `message`.
    """

    TYPE = 2908
    replies: list[Any]


LOGON: Final = "logon"
LOGON_REFUSED: Final = "logon refused"
LOGOUT: Final = "logout"
LINK_LOST: Final = "link lost"
LINK_CLOSED: Final = "link closed"  # by the daemon
# A flood has no return code, so it goes by the type of its native reply.
FLOOD_CODE: Final = 99
# The manual's "user not found", which no reply has, since such a login sends no command.
LOGON_REFUSED_CODE: Final = 1


class Noted(Message):
    """What the router has done without the engine: a command's end, or one of the words above."""

    TYPE = 2909
    command: str
    code: int
    text: str
    count: int = 1  # A sum has the time and the text of its first.


# These are only for people to read, and change nothing.
RECORDS: Final = frozenset((Replies.TYPE, Noted.TYPE))
ALL: tuple[type[Message], ...] = (
    *(Start, RefreshMarketData, Heard, Left, Beating),
    *(Stalled, Restored, ClockHeld, Replies, Noted),
)
