"""Many small timers on the exchange's clock, each of which costs O(log n) to set or to ring."""

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Final

from p2d.scheme.units import MAX_I8

NO_ALARM: Final = 0
# Cancelled alarms stay in the heap until they outnumber the others by this many.
_SLACK: Final = 64


class Alarms:
    def __init__(self) -> None:
        self._heap: list[tuple[int, int]] = []  # time, number: ties ring in the order of setting
        self._actions: dict[int, Callable[[], None]] = {}
        self._last_number = NO_ALARM

    def set(self, due_ns: int, action: Callable[[], None]) -> int:
        """Return the alarm's number, by which it can be cancelled."""
        self._last_number += 1
        self._actions[self._last_number] = action
        heappush(self._heap, (due_ns, self._last_number))
        return self._last_number

    def cancel(self, number: int) -> None:
        """Nothing happens if it has rung, or is NO_ALARM."""
        self._actions.pop(number, None)
        if len(self._heap) > 2 * len(self._actions) + _SLACK:
            self._heap = [entry for entry in self._heap if entry[1] in self._actions]
            heapify(self._heap)

    def due_ns(self) -> int:
        while self._heap and self._heap[0][1] not in self._actions:
            heappop(self._heap)
        return self._heap[0][0] if self._heap else MAX_I8

    def ring(self) -> None:
        """Run the alarm whose time `due_ns` has just given."""
        _, number = heappop(self._heap)
        self._actions.pop(number)()
