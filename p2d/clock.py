"""Where the exchange's time comes from."""

import time
from typing import Protocol

from p2d.scheme.units import SECOND_NS


class Clock(Protocol):
    name: str
    is_real: bool  # whether its seconds are the clients' seconds

    def now_ns(self, exchange_ns: int) -> int:
        """The time now, given the exchange's time when it was last asked or advanced."""

    def seconds_for(self, interval_ns: int) -> float | None:
        """How long that much of the exchange's time takes; None if it stands still."""


class WallClock:
    def __init__(self) -> None:
        self.name = "wall"
        self.is_real = True

    def now_ns(self, exchange_ns: int) -> int:
        return time.time_ns()

    def seconds_for(self, interval_ns: int) -> float | None:
        return interval_ns / SECOND_NS


class SandboxClock:
    """Runs at a multiple of real time while the daemon does. At speed 0 it is the manual clock."""

    def __init__(self, start_ns: int, speed: float) -> None:
        self.name = f"{speed:g}x" if speed else "manual"
        self.is_real = speed == 1
        self._start_ns = start_ns
        self._speed = speed
        self._asked_at_ns = time.monotonic_ns()

    def now_ns(self, exchange_ns: int) -> int:
        before_ns, self._asked_at_ns = self._asked_at_ns, time.monotonic_ns()
        return max(exchange_ns, self._start_ns) + int((self._asked_at_ns - before_ns) * self._speed)

    def seconds_for(self, interval_ns: int) -> float | None:
        return interval_ns / SECOND_NS / self._speed if self._speed else None
