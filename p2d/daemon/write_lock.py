"""Waiting for another program that holds the file's write lock.

Nothing can be committed meanwhile, so nothing may be answered, and the whole loop waits. A restart
would only meet the same lock, so the wait has no limit and the watchdog is fed throughout.
"""

import logging
import os
import time
from pathlib import Path
from typing import Final

from p2d.daemon.supervisor import Supervisor

# Litestream takes the lock for a moment, many times a second, and that is no news.
QUIET_SECONDS: Final = 1.0
REPEAT_SECONDS: Final = 60.0
# A stop waits this long for its last commit, which holds nothing that has been answered.
STOP_SECONDS: Final = 3.0
REMEMBERED_SECONDS: Final = 3600.0
_LONGEST_SLEEP_SECONDS: Final = 0.05

log = logging.getLogger(__name__)


class LockWait:
    """An instance is SQLite's busy handler."""

    def __init__(self, path: Path, supervisor: Supervisor) -> None:
        self._path = path
        self._supervisor = supervisor
        self.is_stopping = False
        self._began = 0.0
        self._next_warning = 0.0
        self._last_long_wait: tuple[float, float] | None = None  # when it ended, and its length

    def __call__(self, earlier_tries: int) -> bool:
        now = time.monotonic()
        if not earlier_tries:
            self._began, self._next_warning = now, now + QUIET_SECONDS
        waited = now - self._began
        if now >= self._next_warning:
            self._next_warning = now + REPEAT_SECONDS
            log.warning(
                "another program has held the write lock of %s for %.0f s; "
                "nothing is answered until it lets go",
                *(self._path, waited),
            )
        if waited >= QUIET_SECONDS:
            self._last_long_wait = (now, waited)
            self._supervisor.still_waiting()
        if self.is_stopping and waited >= STOP_SECONDS:
            log.warning("stopped without the write lock; all that was answered is in the file")
            os._exit(0)
        time.sleep(min(waited / 4 + 0.001, _LONGEST_SLEEP_SECONDS))
        return True

    def warning(self) -> str | None:
        if self._last_long_wait is None:
            return None
        ended, seconds = self._last_long_wait
        ago = time.monotonic() - ended
        if ago > REMEMBERED_SECONDS:
            return None
        return (
            f"trading stopped for {seconds:.0f} s, {ago // 60:.0f} minutes ago, "
            "while another program held the file's write lock"
        )
