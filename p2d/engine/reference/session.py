"""The trading session: where it is in its schedule, and what may be done there."""

from datetime import date, timedelta
from typing import Final

from p2d.engine.reference import calendar as steps
from p2d.engine.reference.calendar import Calendar, moment_ns
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.spots import Spot
from p2d.scheme import codes, flags
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import DAY_NS, MAX_I8, to_datetime

_TRADING_STEPS: Final = (
    steps.EVENING_OPENS,
    steps.MORNING_OPENS,
    steps.MAIN_OPENS,
    steps.INTRADAY_ENDS,
)


class Session:
    def __init__(
        self, session_id: int, calendar: Calendar, eve: date, day: date, step: int
    ) -> None:
        self.id = session_id
        self.calendar = calendar
        self.eve = eve
        self.day = day
        self.times = calendar.steps(eve, day)
        # When spot that settles today stops trading between brokers, and when it stops at all.
        window = calendar.schedule.position_transfer
        self.transfer_begins_ns = MAX_I8 if window is None else moment_ns(day, window[0])
        self.transfer_ends_ns = MAX_I8 if window is None else moment_ns(day, window[1])
        self.step = step  # the last one taken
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
        return self.step != steps.INTRADAY_STOP and self.step < steps.MAIN_CLOSES

    def is_night(self) -> bool:
        return self.step in (steps.EVENING_CLOSES, steps.NIGHT) and not self.is_open()

    def is_before_night(self) -> bool:
        return self.step < steps.NIGHT and steps.EVENING_OPENS in self.times

    def first_evening(self) -> int:
        """The session whose evening an instrument that is listed now must skip; 0 for none."""
        if steps.EVENING_OPENS not in self.times:
            return 0
        return self.id if self.is_before_night() else self.id + 1

    def is_in_transfer(self, spot: Instrument, now_ns: int) -> bool:
        """Whether the window has opened for it. It stays so once the window has closed."""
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
        return max(self.calendar.next_day(last_day + timedelta(days=1), -1), self.day)

    def days_to_settle(self, spot: Spot) -> int:
        """Count trading days by the present calendar, which may have changed in the session."""
        if self.calendar.is_always_open:
            return spot.term if spot.last_day > self.day else 0
        day, days = self.calendar.next_day(self.day), 0
        while day <= spot.last_day:
            day, days = self.calendar.next_day(day), days + 1
        return days

    def check_may_place(self, code_in_intraday_clearing: int) -> None:
        if self.step in (steps.INTRADAY_STOP, steps.INTRADAY_RESULTS):
            raise Rejection(code_in_intraday_clearing)
        if not self.is_open():
            raise Rejection(codes.SESSION_CLOSED, steps.STEP_NAMES[self.step])
        if self.is_suspended:
            raise Rejection(codes.TRADING_SUSPENDED)

    def check_may_cancel(self) -> None:
        if self.step == steps.INTRADAY_STOP:
            raise Rejection(codes.NO_DELETING_IN_CLEARING)
        if self.step >= steps.MAIN_CLOSES:
            raise Rejection(codes.SESSION_CLOSED, steps.STEP_NAMES[self.step])

    def phase(self) -> str:
        if self.is_suspended:
            return "suspended"
        return "open" if self.calendar.is_always_open else steps.STEP_NAMES[self.step]

    def state(self) -> int:
        if self.step >= steps.MAIN_CLOSES:
            return flags.STATE_ENDED
        if self.is_suspended:
            return flags.STATE_SUSPENDED
        is_running = self.is_open() or self.step >= steps.INTRADAY_STOP
        return flags.STATE_TRADING if is_running else flags.STATE_ASSIGNED

    def intraday_state(self) -> int:
        if steps.INTRADAY_STOP not in self.times:
            return 0
        if self.step < steps.INTRADAY_STOP:
            return flags.INTRADAY_AHEAD
        if self.step == steps.INTRADAY_STOP:
            return flags.INTRADAY_RUNNING
        return (
            flags.INTRADAY_RESULTS if self.step == steps.INTRADAY_RESULTS else flags.INTRADAY_OVER
        )


def session_at(session_id: int, calendar: Calendar, now_ns: int) -> Session:
    """The session that would be running now, had the exchange always kept this schedule."""
    today = to_datetime(now_ns).date()
    if calendar.is_always_open:
        return Session(session_id, calendar, today, today, steps.ASSIGNED)
    day = today
    if not calendar.is_trading_day(day) or calendar.steps(day, day)[steps.MAIN_RESULTS] <= now_ns:
        day = calendar.next_day(day)
    session = Session(session_id, calendar, calendar.next_day(day, -1), day, steps.ASSIGNED)
    while session.next_step_ns() <= now_ns:
        session.step = session.next_step()
    return session


def third_clearing_ns(calendar: Calendar, now_ns: int) -> int:
    """When the third main clearing from now is due. Without a schedule, a day stands for one."""
    if calendar.is_always_open:
        return now_ns + 3 * DAY_NS
    day = calendar.next_day(calendar.next_day(session_at(0, calendar, now_ns).day))
    return calendar.steps(day, day)[steps.MAIN_RESULTS]
