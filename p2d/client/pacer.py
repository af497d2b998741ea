"""Keeping a link below its login's flood limits.

A command holds one of the second's places from when it is sent until a second after its reply. The
server saw it between those two moments, so no delay on the way can bunch commands past the limit.
"""

import time
from collections import deque

from p2d.scheme.commands import TRADING_COMMANDS


class Allowance:
    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._unanswered = 0
        self._free_at: deque[float] = deque()

    def take(self) -> bool:
        now = time.monotonic()
        while self._free_at and self._free_at[0] <= now:
            self._free_at.popleft()
        if self._rate and self._unanswered + len(self._free_at) >= self._rate:
            return False
        self._unanswered += 1
        return True

    def note_reply(self) -> None:
        self._unanswered -= 1
        self._free_at.append(time.monotonic() + 1)

    def seconds_to_wait(self) -> float | None:
        """Until a place is free; None if that depends on a reply."""
        return max(self._free_at[0] - time.monotonic(), 0.0) if self._free_at else None


class Pacer:
    def __init__(self, trading_rate: int, other_rate: int) -> None:
        self._trading = Allowance(trading_rate)
        self._other = Allowance(other_rate)

    def allowance(self, message_type: int) -> Allowance:
        return self._trading if message_type in TRADING_COMMANDS else self._other
