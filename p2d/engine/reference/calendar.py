"""Trading days, and the steps through which a session goes.

A session is assigned by the main clearing of one trading day, has that day's evening, and ends with
the main clearing of the next. A schedule may leave steps out, but never changes their order.
"""

from datetime import date, datetime, time, timedelta
from typing import Final

from p2d.scheme.definitions import Definitions
from p2d.scheme.schedules import Schedule
from p2d.scheme.units import MOSCOW, to_ns

ASSIGNED: Final = 0
EVENING_OPENS: Final = 1
EVENING_CLOSES: Final = 2
NIGHT: Final = 3
MORNING_OPENS: Final = 4
MORNING_CLOSES: Final = 5
MAIN_OPENS: Final = 6
INTRADAY_STOP: Final = 7
INTRADAY_RESULTS: Final = 8
INTRADAY_ENDS: Final = 9
MAIN_CLOSES: Final = 10
MAIN_RESULTS: Final = 11

STEP_NAMES: Final = (
    "session assigned",
    "evening trading",
    "evening closed",
    "night",
    "morning trading",
    "morning closed",
    "main trading",
    "intraday clearing",
    "intraday results",
    "main trading after the intraday clearing",
    "main clearing",
    "main results",
)

_DAY: Final = timedelta(days=1)
_SATURDAY: Final = 5


def moment_ns(day: date, hour: time | None = None) -> int:
    return to_ns(datetime.combine(day, hour or time(), MOSCOW))


class Calendar:
    def __init__(self, schedule: Schedule, definitions: Definitions) -> None:
        self.schedule = schedule
        self.is_always_open = schedule.main is None
        self._holidays = definitions.holidays
        self._extra_days = definitions.extra_trading_days

    def is_trading_day(self, day: date) -> bool:
        is_usual = day.weekday() < _SATURDAY and day not in self._holidays
        return is_usual or day in self._extra_days or self.is_always_open

    def next_day(self, day: date, direction: int = 1) -> date:
        day += _DAY * direction
        while not self.is_trading_day(day):
            day += _DAY * direction
        return day

    def steps(self, eve: date, day: date) -> dict[int, int]:
        """The time of each step of the session that is assigned on `eve` and cleared on `day`."""
        schedule = self.schedule
        steps = {NIGHT: moment_ns(eve + _DAY)}
        morning_runs_on = bool(
            schedule.morning and schedule.main and schedule.morning[1] == schedule.main[0]
        )
        for first, on_day, hours in (
            (EVENING_OPENS, eve, schedule.evening),
            (MORNING_OPENS, day, schedule.morning),
            (MAIN_OPENS, day, schedule.main and schedule.main[:1]),
            (INTRADAY_STOP, day, schedule.intraday_clearing),
            (MAIN_CLOSES, day, schedule.main and (schedule.main[1], schedule.main_clearing)),
        ):
            for step, hour in enumerate(hours or (), first):
                steps[step] = moment_ns(on_day, hour)
        if morning_runs_on:
            del steps[MORNING_CLOSES]
        return dict(sorted(steps.items()))
