"""What the daemon tells systemd: its state, by the protocol of sd_notify, and its log.

Without systemd, no state is sent, and the log gets a time and a level on each line. Either way a
record is one line, whatever text it holds, so that a user's words cannot forge another record.
"""

import asyncio
import logging
import os
import socket
import sys
import time
from typing import Final

from p2d.formats.text import escape

_FEEDS_PER_DEADLINE: Final = 4
_MORE_TIME_US: Final = 30 * 60 * 10**6  # as long as the unit allows a start

log = logging.getLogger(__name__)


class Supervisor:
    """The daemon's link to systemd. Without systemd, its methods do nothing."""

    def __init__(self) -> None:
        # Taken out of the environment, so that no child speaks for the daemon.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        deadline_us = os.environ.pop("WATCHDOG_USEC", "")
        is_ours = os.environ.pop("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._deadline_us = int(deadline_us) if is_ours and deadline_us.isdecimal() else 0

    def ready(self, status: str) -> None:
        self._send("READY=1", f"STATUS={' '.join(status.split())}")

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def still_waiting(self) -> None:
        """Say that the loop, or a start, is held up by something that a restart would not cure."""
        self._send("WATCHDOG=1", f"EXTEND_TIMEOUT_USEC={_MORE_TIME_US}")

    async def feed_watchdog(self) -> None:
        """Run this on the loop that trades, so that it stops if that does."""
        while self._deadline_us:
            self._send("WATCHDOG=1")
            await asyncio.sleep(self._deadline_us / 1e6 / _FEEDS_PER_DEADLINE)

    def _send(self, *lines: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                message = "\n".join(lines).encode(errors="replace")
                link.sendto(message, socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            log.warning("cannot notify systemd: %s", error)


_PRIORITIES: Final = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class OneLine(logging.Formatter):
    """A formatter that escapes each record into a single line."""

    def __init__(self, is_for_journal: bool) -> None:
        # The journal keeps its own time, and reads the level from a prefix.
        super().__init__(
            "%(message)s" if is_for_journal else "%(asctime)s %(levelname)s %(message)s"
        )
        self._is_for_journal = is_for_journal

    def format(self, record: logging.LogRecord) -> str:
        line = escape(super().format(record))
        return f"<{_PRIORITIES.get(record.levelno, 7)}>{line}" if self._is_for_journal else line


def set_up_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(OneLine(_goes_to_journal()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("p2d").setLevel(logging.INFO)


def _goes_to_journal() -> bool:
    """The variable is inherited, so it counts only if it names this very stream."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (AttributeError, OSError):  # closed, or not a file
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
