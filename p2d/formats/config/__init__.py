"""p2d.toml."""

from p2d.formats.config.reading import is_loopback, read_config
from p2d.formats.config.settings import MAX_CLOCK_SPEED, MEGABYTE, SCHEDULE_NAMES, Config
from p2d.formats.config.template import initial_text

__all__ = [
    "MAX_CLOCK_SPEED",
    "MEGABYTE",
    "SCHEDULE_NAMES",
    "Config",
    "initial_text",
    "is_loopback",
    "read_config",
]
