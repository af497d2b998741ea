"""`d_pg` and `inst_term` against the calendar of the definitions in force."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Final

from p2d.audit.findings import Finding, Kind, mismatch
from p2d.audit.listings import Listing
from p2d.audit.state import State
from p2d.scheme.inputs import Start
from p2d.scheme.units import to_datetime

_DAY: Final = timedelta(days=1)
_FRIDAY: Final = 4

_LISTED: Final = """
    SELECT isin_id, d_pg, inst_term FROM futinfo_fut_sess_contents
    WHERE sess_id = :session AND replAct = 0
    UNION ALL SELECT isin_id, d_pg, 0 FROM optinfo_opt_sess_contents
    WHERE sess_id = :session AND replAct = 0
"""


class _Calendar:
    def __init__(self, start: Start, today: date) -> None:
        self._definitions = start.definitions
        self._has_schedule = start.schedule.main is not None
        self._today = today
        self._last_days = {each.isin_id: each.last_day for each in start.definitions.futures}

    def expiry(self, listing: Listing) -> date:
        """A contract ends on the last trading day that is not after its own or its future's.

        A future's last day counts as it is defined now, even if its other new terms are waiting.
        """
        if listing.is_in_delivery:
            return self._today
        day = self._last_days.get(listing.future_id, listing.last_day)
        if listing.is_option:
            day = min(day, listing.last_day)
        if not self._has_schedule:
            return day
        while day > self._today and not self._is_trading_day(day):
            day -= _DAY
        return max(day, self._today)

    def term(self, spot: Listing) -> int:
        """Return the trading days until it settles. Without a schedule, each session is one."""
        if not self._has_schedule:
            return spot.term if spot.last_day > self._today else 0
        ahead = range(1, (spot.last_day - self._today).days + 1)
        return sum(self._is_trading_day(self._today + count * _DAY) for count in ahead)

    def _is_trading_day(self, day: date) -> bool:
        if day in self._definitions.extra_trading_days:
            return True
        return day.weekday() <= _FRIDAY and day not in self._definitions.holidays


def check(state: State, start: Start, listings: dict[int, Listing]) -> Iterator[Finding]:
    calendar = _Calendar(start, to_datetime(state.day).date())
    for isin_id, d_pg, term in state.rows(_LISTED):
        listing = listings.get(isin_id)
        if listing is None:
            yield Finding(Kind.REFERENCE, f"{state.isin(isin_id)} is not whole in p2d_contracts")
            continue
        parts = [listings[leg] for leg, _ in listing.legs] or [listing]
        due, shown = min(map(calendar.expiry, parts)), to_datetime(d_pg or 0).date()
        subject = f"of {listing.isin}, against the calendar"
        if due != shown:
            yield mismatch(Kind.REFERENCE, f"d_pg {subject}", due, shown)
        if listing.is_spot and calendar.term(listing) != term:
            yield mismatch(Kind.REFERENCE, f"inst_term {subject}", calendar.term(listing), term)
