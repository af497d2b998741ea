"""The faults that a sandbox produces on demand, for a robot's tests. A restart forgets them."""

from collections import deque
from typing import Final

from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.units import SECOND_NS

LOSE_REPLY: Final = "lose_reply"
FLOOD: Final = "flood"
SYSTEM_ERROR: Final = "system_error"
FAULTS: Final = (LOSE_REPLY, FLOOD, SYSTEM_ERROR)

FLOOD_PENALTY_MS: Final = 1000
MAX_DELAY_NS: Final = 600 * SECOND_NS


class Faults:
    """Those of one login."""

    def __init__(self) -> None:
        self.waiting: deque[str] = deque()
        self.delay_seconds = 0.0

    def add(self, fault: str) -> None:
        if fault not in FAULTS:
            raise Rejection(codes.BAD_PARAMETER, f"the faults are {', '.join(FAULTS)}")
        self.waiting.append(fault)

    def set_delay(self, delay_ns: int) -> None:
        if not 0 <= delay_ns <= MAX_DELAY_NS:
            raise Rejection(codes.BAD_PARAMETER, "the delay must be from 0 to 600 seconds")
        self.delay_seconds = delay_ns / SECOND_NS
