"""`p2d replay`."""

from p2d.tools.replay.listing import home_of
from p2d.tools.replay.live import feed
from p2d.tools.replay.player import replay

__all__ = ["feed", "home_of", "replay"]
