"""What the daemon itself tells the engine. These are in the journal, and never on the wire."""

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


ALL: tuple[type[Message], ...] = (
    *(Start, RefreshMarketData, Heard, Left, Beating),
    *(Stalled, Restored, ClockHeld),
)
