"""The settings of request for stream, and the times that its commands choose from."""

from typing import Final

from msgspec import Struct

from p2d.scheme.units import MILLISECOND_NS, SECOND_NS

FINE_SCALE: Final = 100_000
MAX_FINE_LEVEL: Final = 10 * FINE_SCALE

# By `duration_type`, where 0 is the rest of the session, and by `speed_bump_type`.
DURATIONS_NS: Final = tuple(seconds * SECOND_NS for seconds in (0, 30, 60, 90, 120))
SPEED_BUMPS_NS: Final = tuple(ms * MILLISECOND_NS for ms in (0, 200, 500, 1000, 3000))


class RfsRules(Struct, frozen=True, kw_only=True):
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
