"""Trading days, and the steps through which a session goes.

A session is assigned by the main clearing of one trading day, its eve. It has that day's evening,
and ends with the main clearing of the next trading day. The `Calendar` gives the time of each step.
A schedule may leave steps out, but never changes their order, so steps are compared as numbers. A
`TradingSession` knows the last step taken, and from it what may be done now.

An exchange without a schedule is always open, and is cleared only by command.
"""

from datetime import date, datetime, time, timedelta
from typing import Final

from p2d.engine.reference.instruments import Instrument, Spot
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import Definitions
from p2d.scheme.rules import Schedule
from p2d.scheme.units import DAY_NS, MAX_I8, MOSCOW, to_datetime, to_ns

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

# A step is saved by its key, so that a new one can be put between two others.
STEP_KEYS: Final = (
    "assigned",
    "evening_opens",
    "evening_closes",
    "night",
    "morning_opens",
    "morning_closes",
    "main_opens",
    "intraday_stop",
    "intraday_results",
    "intraday_ends",
    "main_closes",
    "main_results",
)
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
_TRADING_STEPS: Final = (EVENING_OPENS, MORNING_OPENS, MAIN_OPENS, INTRADAY_ENDS)

_DAY: Final = timedelta(days=1)
_SATURDAY: Final = 5


def moment_ns(day: date, hour: time | None = None) -> int:
    return to_ns(datetime.combine(day, hour or time(), MOSCOW))


class Calendar:
    """The trading days, and the schedule that each of them follows."""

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
        """Return the time of each step of the session assigned on `eve` and cleared on `day`."""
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


class TradingSession:
    """One session: where it is in its schedule, and what may be done there."""

    def __init__(
        self, session_id: int, calendar: Calendar, eve: date, day: date, step: int
    ) -> None:
        self.id = session_id
        self.calendar = calendar
        self.eve = eve
        self.day = day
        self.times = calendar.steps(eve, day)
        # Spot that settles today stops trading between brokers as the window for transferring
        # positions begins, and stops altogether as it ends.
        window = calendar.schedule.position_transfer
        self.transfer_begins_ns = MAX_I8 if window is None else moment_ns(day, window[0])
        self.transfer_ends_ns = MAX_I8 if window is None else moment_ns(day, window[1])
        self.step = step  # This is the last step that was taken.
        self.is_suspended = False
        self.assigned_ns = 0
        self.first_revision = 0

    def next_step(self) -> int:
        return min([step for step in self.times if step > self.step], default=self.step)

    def next_step_ns(self) -> int:
        step = self.next_step()
        return self.times[step] if step > self.step else MAX_I8

    def is_open(self) -> bool:
        """Whether the schedule allows trading now, which a suspension does not change."""
        return self.step in _TRADING_STEPS or self.calendar.is_always_open

    def allows_cancelling(self) -> bool:
        return self.step != INTRADAY_STOP and self.step < MAIN_CLOSES

    def is_night(self) -> bool:
        return self.step in (EVENING_CLOSES, NIGHT) and not self.is_open()

    def is_before_night(self) -> bool:
        return self.step < NIGHT and EVENING_OPENS in self.times

    def first_evening(self) -> int:
        """Return the session whose evening an instrument listed now must skip, or 0 for none."""
        if EVENING_OPENS not in self.times:
            return 0
        return self.id if self.is_before_night() else self.id + 1

    def is_in_transfer(self, spot: Instrument, now_ns: int) -> bool:
        """Whether this spot's transfer window has begun, even if it has since ended."""
        return now_ns >= self.transfer_begins_ns and self.delivers(spot)

    def delivers(self, spot: Instrument) -> bool:
        """Whether it is spot that settles in this session."""
        return isinstance(spot, Spot) and not self.days_to_settle(spot)

    def clearing_day(self, now_ns: int) -> date:
        """Return the day on which it is cleared. Without a schedule, that could be today."""
        return to_datetime(now_ns).date() if self.calendar.is_always_open else self.day

    def expiry_day(self, last_day: date) -> date:
        """Return the day whose main clearing will end a contract with this last day."""
        if self.calendar.is_always_open:
            return last_day
        return max(self.calendar.next_day(last_day + timedelta(days=1), direction=-1), self.day)

    def days_to_settle(self, spot: Spot) -> int:
        """Count trading days by the present calendar, which may have changed in the session."""
        if self.calendar.is_always_open:
            return spot.term if spot.last_day > self.day else 0
        day, days = self.calendar.next_day(self.day), 0
        while day <= spot.last_day:
            day, days = self.calendar.next_day(day), days + 1
        return days

    def check_may_place(self, code_in_intraday_clearing: int) -> None:
        if self.step in (INTRADAY_STOP, INTRADAY_RESULTS):
            raise Rejection(code_in_intraday_clearing)
        if not self.is_open():
            raise Rejection(codes.SESSION_CLOSED, STEP_NAMES[self.step])
        if self.is_suspended:
            raise Rejection(codes.TRADING_SUSPENDED)

    def check_may_cancel(self) -> None:
        if self.step == INTRADAY_STOP:
            raise Rejection(codes.NO_DELETING_IN_CLEARING)
        if self.step >= MAIN_CLOSES:
            raise Rejection(codes.SESSION_CLOSED, STEP_NAMES[self.step])

    def phase(self) -> str:
        if self.is_suspended:
            return "suspended"
        return "open" if self.calendar.is_always_open else STEP_NAMES[self.step]

    def state(self) -> int:
        if self.step >= MAIN_CLOSES:
            return flags.STATE_ENDED
        if self.is_suspended:
            return flags.STATE_SUSPENDED
        is_running = self.is_open() or self.step >= INTRADAY_STOP
        return flags.STATE_TRADING if is_running else flags.STATE_ASSIGNED

    def intraday_state(self) -> int:
        if INTRADAY_STOP not in self.times:
            return 0
        if self.step < INTRADAY_STOP:
            return flags.INTRADAY_AHEAD
        if self.step == INTRADAY_STOP:
            return flags.INTRADAY_RUNNING
        return flags.INTRADAY_RESULTS if self.step == INTRADAY_RESULTS else flags.INTRADAY_OVER


def session_at(session_id: int, calendar: Calendar, now_ns: int) -> TradingSession:
    """Return the session that would be running now, had the exchange always kept this schedule."""
    today = to_datetime(now_ns).date()
    if calendar.is_always_open:
        return TradingSession(session_id, calendar, today, today, ASSIGNED)
    day = today
    if not calendar.is_trading_day(day) or calendar.steps(day, day)[MAIN_RESULTS] <= now_ns:
        day = calendar.next_day(day)
    session = TradingSession(
        session_id, calendar, calendar.next_day(day, direction=-1), day, ASSIGNED
    )
    while session.next_step_ns() <= now_ns:
        session.step = session.next_step()
    return session


def third_clearing_ns(calendar: Calendar, now_ns: int) -> int:
    """Return when the third main clearing from now is due, or without a schedule the third day."""
    if calendar.is_always_open:
        return now_ns + 3 * DAY_NS
    day = calendar.next_day(calendar.next_day(session_at(0, calendar, now_ns).day))
    return calendar.steps(day, day)[MAIN_RESULTS]
