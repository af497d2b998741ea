"""Where the exchange's time comes from.

The exchange's time never goes back, since expiries and clearings cannot be undone. A real home
follows the wall clock. If that steps back, the exchange goes on by a stopwatch, a little slowly,
until the wall clock has caught up. So Cancel on Disconnect and every other timer keep running. A
jump forward that is too long to be believed is the sequencer's business.
"""

import time
from collections.abc import Callable
from typing import Final, Protocol

from p2d.scheme.units import SECOND_NS

# The percent of real time at which an exchange runs while it is ahead of the wall clock. By day it
# is too close to 100 for a client to notice. At night nothing trades, so an hour is lost in two.
PACE_BY_DAY: Final = 99
PACE_AT_NIGHT: Final = 50


class Clock(Protocol):
    name: str
    is_real: bool  # whether its seconds are the clients' seconds
    lead_ns: int  # how far the time that it last gave was ahead of the wall clock

    def now_ns(self, exchange_ns: int, is_night: bool = False) -> int:
        """The time now, given the exchange's time when it was last asked or advanced."""

    def seconds_for(self, interval_ns: int) -> float | None:
        """How long that much of the exchange's time takes; None if it stands still."""


class WallClock:
    def __init__(
        self,
        wall_ns: Callable[[], int] = time.time_ns,
        stopwatch_ns: Callable[[], int] = time.monotonic_ns,
    ) -> None:
        self.name = "wall"
        self.is_real = True
        self.lead_ns = 0
        self._wall_ns = wall_ns
        self._stopwatch_ns = stopwatch_ns
        self._asked_at_ns = stopwatch_ns()

    def now_ns(self, exchange_ns: int, is_night: bool = False) -> int:
        before_ns, self._asked_at_ns = self._asked_at_ns, self._stopwatch_ns()
        pace = PACE_AT_NIGHT if is_night else PACE_BY_DAY
        wall_ns = self._wall_ns()
        now_ns = max(wall_ns, exchange_ns + (self._asked_at_ns - before_ns) * pace // 100)
        self.lead_ns = now_ns - wall_ns
        return now_ns

    def seconds_for(self, interval_ns: int) -> float | None:
        return interval_ns / SECOND_NS


class SandboxClock:
    """Runs at a multiple of real time while the daemon does. At speed 0 it is the manual clock."""

    def __init__(self, start_ns: int, speed: float) -> None:
        self.name = f"{speed:g}x" if speed else "manual"
        self.is_real = speed == 1
        self.lead_ns = 0
        self._start_ns = start_ns
        self._speed = speed
        self._asked_at_ns = time.monotonic_ns()

    def now_ns(self, exchange_ns: int, is_night: bool = False) -> int:
        before_ns, self._asked_at_ns = self._asked_at_ns, time.monotonic_ns()
        return max(exchange_ns, self._start_ns) + int((self._asked_at_ns - before_ns) * self._speed)

    def seconds_for(self, interval_ns: int) -> float | None:
        return interval_ns / SECOND_NS / self._speed if self._speed else None
