"""How fast a login may send: its flood windows, and its allowance while the disk is low.

A sandbox counts by the exchange's time, so that a test can move it. A real home counts by a
stopwatch, which goes on whatever happens to the wall clock.
"""

from collections import deque
from typing import Final

from p2d.scheme.units import MILLISECOND_NS, SECOND_NS

# A window counts up to twice its rate and this many more. Under the manual clock a second can
# last for ever.
MAX_EXCESS: Final = 10_000
# They take about two megabytes of a disk that is already below its mark.
LOW_DISK_REQUESTS: Final = 10_000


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


class Allowance:
    """The requests that a login may still have written down while the disk is low.

    Once they are spent it gets one a second, which is enough to log in and cancel everything.
    """

    def __init__(self) -> None:
        self._owed_ns = 0  # a second for each request
        self._counted_ns = 0

    def spend(self, now_ns: int) -> bool:
        """Take one request, and return whether there was one."""
        self._owed_ns = max(self._owed_ns - (now_ns - self._counted_ns), 0)
        self._counted_ns = now_ns
        if self._owed_ns > (LOW_DISK_REQUESTS - 1) * SECOND_NS:
            return False
        self._owed_ns += SECOND_NS
        return True

    def refund(self) -> None:
        self._owed_ns -= SECOND_NS
