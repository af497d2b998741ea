"""The hours of a trading day, in Moscow time."""

from datetime import time
from typing import Final

from msgspec import Struct


class Schedule(Struct, frozen=True, kw_only=True):
    """Each period is its start and its end. Within a day they come in the order of the fields.

    The evening belongs to the session of the next trading day.
    """

    name: str
    morning: tuple[time, time] | None = None
    # None for an exchange that is open at any hour, and clears only by command.
    main: tuple[time, time] | None = None
    # Within `main`: trading stops, the results are out, trading resumes.
    intraday_clearing: tuple[time, time, time] | None = None
    # Within `main`: spot that settles today trades only within a broker, and afterwards not at all.
    position_transfer: tuple[time, time] | None = None
    # When the results of the main clearing are out, and the next session is assigned.
    main_clearing: time | None = None
    evening: tuple[time, time] | None = None


PRODUCTION: Final = Schedule(
    name="production",
    main=(time(10), time(18, 45)),
    intraday_clearing=(time(14), time(14, 1), time(14, 3)),
    position_transfer=(time(16), time(16, 30)),
    main_clearing=time(18, 50),
    evening=(time(19), time(23, 50)),
)
GAME: Final = Schedule(
    name="game",
    morning=(time(6), time(9)),
    main=(time(9), time(18, 45)),
    intraday_clearing=(time(14), time(14, 1), time(14, 3)),
    position_transfer=(time(16), time(16, 30)),
    main_clearing=time(18, 50),
    evening=(time(19, 15), time(22)),
)
TEST: Final = Schedule(
    name="test",
    morning=(time(7), time(7, 15)),
    main=(time(7, 15), time(14, 45)),
    intraday_clearing=(time(12), time(12, 1), time(12, 5)),
    position_transfer=(time(13), time(13, 15)),
    main_clearing=time(14, 50),
    evening=(time(15, 30), time(23, 50)),
)
ALWAYS: Final = Schedule(name="always")

SCHEDULES: Final = {schedule.name: schedule for schedule in (PRODUCTION, GAME, TEST, ALWAYS)}
