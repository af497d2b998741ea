"""One stream's events, cut where a commit may end.

LifeNum and a ClearDeleted that empties a table carry no `replstate`, and the saved one is wrong
once they are obeyed. So they wait for the event that brings the next. If the link or the process
dies first, the file is as it was, and the server says them again.
"""

import time
from typing import Final

from p2d.client.blocking import EventSource
from p2d.client.events import (
    ClearDeleted,
    Close,
    Event,
    LifeNum,
    Online,
    Open,
    Transaction,
)
from p2d.scheme.flags import EVERY_REVISION

# Of one stream in one commit: enough to hide the fsync, and no other stream waits long.
MAX_COMMIT_ROWS: Final = 20_000
# A link whose peer has vanished looks like a quiet stream, and only reopening tells them apart.
MAX_SILENCE_SECONDS: Final = 60.0
# A catch-up of state tables is one transaction, so it gives no event until it is over.
MAX_CATCH_UP_SILENCE_SECONDS: Final = 900.0


class Feed:
    def __init__(self, listener: EventSource) -> None:
        self.listener = listener
        self.was_closed = False
        self._held: list[Event] = []
        self._is_online = False
        self._heard_at = time.monotonic()

    def is_silent(self) -> bool:
        limit = MAX_SILENCE_SECONDS if self._is_online else MAX_CATCH_UP_SILENCE_SECONDS
        return time.monotonic() - self._heard_at > limit

    def take(self, ready: list[Event]) -> None:
        """Add the events that are waiting. They stay in `ready` even if the link then fails."""
        rows = 0
        while rows < MAX_COMMIT_ROWS and (event := self.listener.poll(0)) is not None:
            self._heard_at = time.monotonic()
            match event:
                case Open():
                    pass
                case Close():
                    self.was_closed = True
                case LifeNum():
                    self._held, self._is_online = [event], False
                case ClearDeleted() if self._held or event.rev == EVERY_REVISION:
                    self._held.append(event)
                case _:
                    ready.extend((*self._held, event))
                    self._held = []
                    self._is_online = self._is_online or isinstance(event, Online)
                    rows += row_count(event)


def row_count(event: Event) -> int:
    return sum(map(len, event.tables.values())) if isinstance(event, Transaction) else 0
