"""`p2d replay`."""

from p2d.tools.replay.player import replay
from p2d.tools.replay.stage import STOP_SIGNALS

__all__ = ["STOP_SIGNALS", "replay"]
