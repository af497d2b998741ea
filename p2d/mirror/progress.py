"""What a running mirror tells its owner."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass
class StreamProgress:
    stream: str
    rows: int = 0  # committed in this run, deletions included
    is_current: bool = False  # it has caught up on its present link, and that is committed


class Observer:
    """Override what you need. Calls come from the thread of `run`, between commits."""

    def progress(self, streams: Sequence[StreamProgress]) -> None:
        """Called after each commit, and when the links are made or lost."""

    def notice(self, text: str) -> None:
        """Something for the log: a lost link, a reload, or history that was set aside."""
