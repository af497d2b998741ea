"""The ClOrdIDs that a mailbox has used, by which no order can run twice.

A client that has had no answer sends its order again, perhaps the next morning. A client that
counts from 1 each day sends another order under yesterday's ClOrdID. Only the terms tell the two
apart, so each accepted order leaves a checksum of them. A ClOrdID therefore serves once on each
Moscow date, and on a later date it names a new order unless the terms are the same.
"""

import zlib
from typing import Final, TypeAlias

# Text in FIX, and a number in TWIME.
ClientId: TypeAlias = str | int
# As it is saved: the index of the order's last report, with the other bits if there are any.
SavedUse: TypeAlias = int | tuple[int, int]

# Each takes about 100 bytes of memory for as long as it is kept.
MAX_CLIENT_IDS: Final = 5_000_000

# A use is one integer: the index of its order's last report, then this bit, then the checksum.
_REPORT_SHIFT: Final = 33
_PLACED_EARLIER: Final = 1 << 32  # The order only ended on this date.
_TERMS: Final = _PLACED_EARLIER - 1


def checksum(terms: bytes) -> int:
    """It is never 0, which stands for a request that has placed no order."""
    return zlib.crc32(terms) or 1


class ClientIds:
    def __init__(self) -> None:
        self.limit = MAX_CLIENT_IDS
        self.today: dict[ClientId, int] = {}
        self._earlier: dict[int, dict[ClientId, int]] = {}  # by day, the oldest first
        self.unsaved: dict[ClientId, SavedUse] = {}

    def is_full(self) -> bool:
        """Whether it is past the day's limit. It may still cancel, which is safe to repeat."""
        return len(self.today) > self.limit

    def is_used_today(self, client_id: ClientId) -> bool:
        return not self.today.get(client_id, _PLACED_EARLIER) & _PLACED_EARLIER

    def names_order(self, client_id: ClientId, terms: int) -> bool:
        """Whether an order with these terms has been accepted under it."""
        if self.today.get(client_id, 0) & _TERMS == terms:
            return True
        for uses in self._earlier.values():  # noqa: SIM110 (compiled, a loop is the faster)
            if uses.get(client_id, 0) & _TERMS == terms:
                return True
        return False

    def last_report(self, client_id: ClientId, terms: int = 0) -> int:
        """Return the index of the report that ended its latest order, or 0.

        Until it has served today, `terms` choose among the orders that it named on other dates.
        """
        is_any = terms == 0 or self.is_used_today(client_id)
        for uses in (self.today, *reversed(list(self._earlier.values()))):
            if client_id in uses and (is_any or uses[client_id] & _TERMS == terms):
                return uses[client_id] >> _REPORT_SHIFT
        return 0

    def use(self, client_id: ClientId, terms: int = 0, last_report: int = 0) -> None:
        if not self.is_full() or client_id in self.today:
            self._note(client_id, last_report, terms)

    def note_end(self, client_id: ClientId, terms: int, last_report: int) -> None:
        """An order that has rested for long is remembered from its end."""
        if terms or not self.is_full() or client_id in self.today:
            bits = self.today.get(client_id, _PLACED_EARLIER) & _PLACED_EARLIER
            self._note(client_id, last_report, bits | terms)

    def begin_day(self, ended_day: int, oldest_day: int) -> None:
        if self.today:
            self._earlier[ended_day], self.today = self.today, {}
        self._earlier = {day: uses for day, uses in self._earlier.items() if day >= oldest_day}

    def restore(self, day: int, today: int, saved: dict[ClientId, SavedUse]) -> None:
        uses = self.today if day == today else self._earlier.setdefault(day, {})
        for client_id, use in saved.items():
            report, bits = (use, 0) if isinstance(use, int) else use
            uses[client_id] = report << _REPORT_SHIFT | bits

    def _note(self, client_id: ClientId, last_report: int, bits: int) -> None:
        self.today[client_id] = last_report << _REPORT_SHIFT | bits
        self.unsaved[client_id] = (last_report, bits) if bits else last_report
