"""`p2d replay`."""

from p2d.tools.replay.player import replay
from p2d.tools.replay.stage import STOP_SIGNALS
from p2d.tools.replay.tape import MISMATCHES_DESCRIBED

__all__ = ["MISMATCHES_DESCRIBED", "STOP_SIGNALS", "replay"]
