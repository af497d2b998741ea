"""Flood control: a window that slides over the last second of the exchange's time."""

from collections import deque
from typing import Final

from p2d.scheme.units import MILLISECOND_NS, SECOND_NS

# A window counts up to twice its rate and this many more. Under the manual clock a second can
# last for ever.
MAX_EXCESS: Final = 10_000


class Flooded(Exception):
    def __init__(self, queue_size: int, penalty_ms: int, rate: int) -> None:
        self.queue_size = queue_size
        self.penalty_ms = penalty_ms  # the least silence that leaves room for one more message
        self.rate = rate  # 0 for a fault on demand

    def excess(self) -> int:
        """How far the login is beyond twice its rate."""
        return max(self.queue_size - 2 * self.rate, 0) if self.rate else 0


class FloodWindow:
    """It counts the messages that it refuses too, so a login that keeps pushing gets nowhere."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._arrivals_ns: deque[int] = deque(maxlen=2 * rate + MAX_EXCESS)

    def admit(self, now_ns: int) -> None:
        arrivals = self._arrivals_ns
        arrivals.append(now_ns)
        while arrivals[0] <= now_ns - SECOND_NS:
            arrivals.popleft()
        if len(arrivals) > self.rate:
            wait_ns = arrivals[-self.rate] + SECOND_NS - now_ns
            raise Flooded(len(arrivals), -(-wait_ns // MILLISECOND_NS), self.rate)
