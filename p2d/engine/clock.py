"""The exchange's time, and the alarms that are set on it.

The engine never reads a real clock. `timers.py` moves this one as the caller directs, and all else
only reads it. An alarm is a short timer, such as a quote's lifetime, and costs O(log n) to set or
to ring. No alarm is saved: a start sets each one again from the tables.
"""

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Final

from p2d.scheme.units import MAX_I8

NO_ALARM: Final = 0
# Cancelled alarms stay in the heap until they outnumber the others by this many.
_SLACK: Final = 64


class Alarms:
    """The actions that are due at later times, in a heap."""

    def __init__(self) -> None:
        self._heap: list[tuple[int, int, int]] = []  # time, rank, number
        self._actions: dict[int, Callable[[], None]] = {}
        self._last_number = NO_ALARM

    def set(self, due_ns: int, action: Callable[[], None], rank: int = 0) -> int:
        """Return the alarm's number, by which it can be cancelled.

        Ties ring by `rank`, which unlike the order of setting is the same after a restart.
        """
        self._last_number += 1
        self._actions[self._last_number] = action
        heappush(self._heap, (due_ns, rank, self._last_number))
        return self._last_number

    def cancel(self, number: int) -> None:
        """Cancel an alarm. Nothing happens if it has rung, or is NO_ALARM."""
        self._actions.pop(number, None)
        if len(self._heap) > 2 * len(self._actions) + _SLACK:
            self._heap = [entry for entry in self._heap if entry[2] in self._actions]
            heapify(self._heap)

    def due_ns(self) -> int:
        while self._heap and self._heap[0][2] not in self._actions:
            heappop(self._heap)
        return self._heap[0][0] if self._heap else MAX_I8

    def ring(self) -> None:
        """Run the alarm whose time `due_ns` has just given."""
        _, _, number = heappop(self._heap)
        self._actions.pop(number)()


class ExchangeClock:
    """The time that the exchange has reached. It stands still while a command runs."""

    def __init__(self, now_ns: int) -> None:
        self.now_ns = now_ns
        self.alarms = Alarms()
