"""`p2d replay`: `player` checks a log in a new sandbox, and `live` feeds it to a running one."""

from p2d.tools.replay.live import feed, home_of
from p2d.tools.replay.player import replay

__all__ = ["feed", "home_of", "replay"]
