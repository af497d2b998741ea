"""Spotting a login that keeps reading a trade stream from its start, instead of resuming it."""

from collections import deque
from typing import Final

from p2d.scheme.streams import FUTTRADE, OPTTRADE
from p2d.scheme.units import MINUTE_NS
from p2d.wire.control import Listen

TOO_MANY: Final = 3
WITHIN_NS: Final = 60 * MINUTE_NS
# Not the multileg tables: they may well be empty, and then zero is where a listener is.
_JUDGED_TABLES: Final = ("orders_log", "deal")


def _reads_from_the_start(request: Listen) -> bool:
    if request.replstate or request.mode == "online":
        return False
    asked = [name for name in _JUDGED_TABLES if not request.tables or name in request.tables]
    return not all((request.revs or {}).get(name) for name in asked)


class Rereads:
    """Those of one login."""

    def __init__(self) -> None:
        self._times_ns: dict[str, deque[int]] = {
            stream.name: deque(maxlen=TOO_MANY) for stream in (FUTTRADE, OPTTRADE)
        }

    def note(self, request: Listen, now_ns: int) -> None:
        if request.stream in self._times_ns and _reads_from_the_start(request):
            self._times_ns[request.stream].append(now_ns)

    def streams(self, now_ns: int) -> list[str]:
        """Those that it has lately read from the start too often."""
        return [
            name
            for name, times_ns in self._times_ns.items()
            if len(times_ns) == TOO_MANY and now_ns - times_ns[0] < WITHIN_NS
        ]
