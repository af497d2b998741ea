"""One line for each record, whatever text it holds."""

import logging
import os
import sys
from typing import Final

from p2d.formats.escaping import escape

_PRIORITIES: Final = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class OneLine(logging.Formatter):
    def __init__(self, is_for_journal: bool) -> None:
        # The journal keeps its own time, and reads the level from a prefix.
        super().__init__(
            "%(message)s" if is_for_journal else "%(asctime)s %(levelname)s %(message)s"
        )
        self._is_for_journal = is_for_journal

    def format(self, record: logging.LogRecord) -> str:
        line = escape(super().format(record))
        return f"<{_PRIORITIES.get(record.levelno, 7)}>{line}" if self._is_for_journal else line


def set_up() -> None:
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
