"""FIX and TWIME clients, and the judge of what they are told."""

from .fix import FixRobot
from .link import GatewayLink
from .reports import OrderLog
from .robot import Robot, Watch
from .twime import TwimeRobot

__all__ = ["FixRobot", "GatewayLink", "OrderLog", "Robot", "TwimeRobot", "Watch"]
