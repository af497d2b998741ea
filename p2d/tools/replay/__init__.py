"""`p2d replay`."""

from p2d.tools.replay.listing import home_of
from p2d.tools.replay.live import feed
from p2d.tools.replay.player import replay
from p2d.tools.replay.stage import STOP_SIGNALS

__all__ = ["STOP_SIGNALS", "feed", "home_of", "replay"]
