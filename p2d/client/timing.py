"""How long to wait."""

import random
import threading
import time


def queue_timeout(timeout: float | None) -> float | None:
    """A queue refuses a negative timeout, and one that overflows when it is added to the clock."""
    return None if timeout is None else min(max(timeout, 0), threading.TIMEOUT_MAX / 2)


class Deadline:
    def __init__(self, timeout: float | None) -> None:
        self._at = None if timeout is None else time.monotonic() + timeout

    def left(self) -> float | None:
        return None if self._at is None else max(self._at - time.monotonic(), 0.0)


class Backoff:
    """Delays that double. They are uneven, so that clients that failed together try apart."""

    def __init__(self, first_seconds: float, max_seconds: float) -> None:
        self._first_seconds = self._next_seconds = first_seconds
        self._max_seconds = max_seconds

    def next_seconds(self) -> float:
        seconds = self._next_seconds
        self._next_seconds = min(2 * seconds, self._max_seconds)
        return random.uniform(seconds / 2, seconds)

    def reset(self) -> None:
        self._next_seconds = self._first_seconds
