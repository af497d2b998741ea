"""When a home was last backed up and checked.

`p2d backup` and `p2d check` run apart from the daemon, and may not write to its file. So each
leaves its time in a small file of the home, where the daemon's metrics find it.
"""

import logging
import os
from datetime import UTC, datetime
from enum import Enum

from p2d.disk import permissions
from p2d.formats.text import write_text
from p2d.home import Home

log = logging.getLogger(__name__)


class Run(Enum):
    """A kind of outcome, with the name of the file that has the time of the last one."""

    CLEAN_BACKUP = "p2d.last-backup"
    CLEAN_CHECK = "p2d.last-check"
    FAILED_CHECK = "p2d.last-failed-check"


def record(home: Home, run: Run) -> None:
    """Note that it has happened now. The back office, and a copy of the file, leave no note."""
    path = home.folder / run.value
    if home.config.exists() and os.access(home.folder, os.W_OK):
        try:
            write_text(path, f"{datetime.now(UTC).isoformat()}\n")
            permissions.hand_over(path, like=home.config)
        except OSError as error:  # The work itself is done, and must not seem to have failed.
            log.warning("Warning: %s was not written: %s.", path, error.strerror)


def last(home: Home, run: Run) -> float:
    """Return its Unix time. An unreadable note counts as none, which gives 0 and so an alert."""
    try:
        text = (home.folder / run.value).read_text(encoding="utf-8")
        return datetime.fromisoformat(text.strip()).timestamp()
    except (OSError, ValueError):
        return 0.0
