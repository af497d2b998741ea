"""The rules that an exchange's settings choose: its schedule, and the terms of request for stream.

Both are part of the engine's `Start`, and so of the journal. Hours are in Moscow time.
"""

from datetime import time
from typing import Final

from msgspec import Struct

from p2d.scheme.units import MILLISECOND_NS, SECOND_NS

FINE_SCALE: Final = 100_000
MAX_FINE_LEVEL: Final = 10 * FINE_SCALE

# `duration_type` and `speed_bump_type` index these. A duration of 0 is the rest of the session.
DURATIONS_NS: Final = tuple(seconds * SECOND_NS for seconds in (0, 30, 60, 90, 120))
SPEED_BUMPS_NS: Final = tuple(ms * MILLISECOND_NS for ms in (0, 200, 500, 1000, 3000))


class Schedule(Struct, frozen=True, kw_only=True):
    """The hours of a trading day. Each period is a pair of its start and its end.

    Within a day the periods come in the order of the fields. The evening belongs to the session of
    the next trading day.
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


class RfsRules(Struct, frozen=True, kw_only=True):
    """The settings of request for stream: its least amount, its time limits and its fines."""

    min_amount: int = 100  # in underlyings that have none of their own
    confirmation_ns: int = 2 * SECOND_NS
    rough_margin_percent: int = 10
    min_providers: int = 2  # under prohibition 128
    # Fines and their levels are in units of 10^-5.
    two_sided_fine: int = FINE_SCALE
    one_sided_fine: int = FINE_SCALE // 10
    refusal_window_ns: int = SECOND_NS
    decay_per_minute: int = FINE_SCALE
    sanction_level: int = 5 * FINE_SCALE
    release_level: int = 4 * FINE_SCALE
