"""Flood control: a window that slides over the last second of the exchange's time."""

from collections import deque

from p2d.scheme.units import MILLISECOND_NS, SECOND_NS


class FloodWindow:
    """It counts the messages that it refuses too, so a login that keeps pushing gets nowhere."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._arrivals_ns: deque[int] = deque()

    def admits(self, now_ns: int) -> bool:
        arrivals = self._arrivals_ns
        arrivals.append(now_ns)
        while arrivals[0] <= now_ns - SECOND_NS:
            arrivals.popleft()
        return len(arrivals) <= self.rate

    def size(self) -> int:
        return len(self._arrivals_ns)

    def penalty_ms(self) -> int:
        """After a refusal: the least silence that leaves room for one more message."""
        wait_ns = self._arrivals_ns[-self.rate] + SECOND_NS - self._arrivals_ns[-1]
        return -(-wait_ns // MILLISECOND_NS)
