"""Every setting, with its default and its bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Final

from p2d.formats.config import values
from p2d.scheme.rules import FINE_SCALE, PRODUCTION, SCHEDULES, RfsRules, Schedule
from p2d.scheme.units import MAX_I4, MOSCOW, SECOND_NS, to_ns

SANDBOX_START: Final = datetime(2026, 3, 2, 10, tzinfo=MOSCOW)
MAX_CLOCK_SPEED: Final = 10_000
MEGABYTE: Final = 10**6
CUSTOM: Final = "custom"
SCHEDULE_NAMES: Final = (*SCHEDULES, CUSTOM)

_USUAL_RFS_RULES: Final = RfsRules()


@dataclass(frozen=True)
class Config:
    sandbox: bool = False
    tcp: tuple[str, int] | None = None
    allows_plain_tcp: bool = False  # beyond loopback
    tls: tuple[str, int] | None = None
    tls_certificate: str = "tls.crt"  # within the home, unless it is absolute
    tls_key: str = "tls.key"
    metrics: tuple[str, int] | None = None
    fix: tuple[str, int] | None = None
    twime: tuple[str, int] | None = None
    twime_recovery: tuple[str, int] | None = None
    writes_reports: bool = True
    login_timeout_seconds: float = 5.0
    clock_start_ns: int = to_ns(SANDBOX_START)
    clock_speed: float = 0.0
    schedule: Schedule = PRODUCTION
    rfs: RfsRules = _USUAL_RFS_RULES
    min_free_bytes: int = 100 * MEGABYTE
    kept_sessions: int = 5


TABLES: Final = ("listen", "clock", "schedule", "rfs", "storage", "reports")
# Each key, with the field that it fills: of a Schedule, of RfsRules, or else of Config.
SETTINGS: Final[dict[str, tuple[str, Callable[[object], Any]]]] = {
    "sandbox": ("sandbox", values.boolean),
    "listen.tcp": ("tcp", values.address),
    "listen.allow_plain_tcp": ("allows_plain_tcp", values.boolean),
    "listen.tls": ("tls", values.address),
    "listen.tls_certificate": ("tls_certificate", values.file_name),
    "listen.tls_key": ("tls_key", values.file_name),
    "listen.metrics": ("metrics", values.address),
    "listen.fix": ("fix", values.port_or_address),
    "listen.twime": ("twime", values.port_or_address),
    "listen.twime_recovery": ("twime_recovery", values.port_or_address),
    "listen.login_timeout_seconds": ("login_timeout_seconds", values.number(0.1, 600)),
    "clock.start": ("clock_start_ns", values.moment),
    "clock.speed": ("clock_speed", values.number(0, MAX_CLOCK_SPEED)),
    "schedule.name": ("name", values.one_of(SCHEDULE_NAMES)),
    "schedule.morning": ("morning", values.times("start", "end")),
    "schedule.main": ("main", values.times("start", "end")),
    "schedule.intraday_clearing": (
        "intraday_clearing",
        values.times("stop", "results", "resumption"),
    ),
    "schedule.position_transfer": ("position_transfer", values.times("start", "end")),
    "schedule.main_clearing": ("main_clearing", values.time_of_day),
    "schedule.evening": ("evening", values.times("start", "end")),
    "storage.min_free_mb": ("min_free_bytes", values.scaled(0, 10**12, MEGABYTE)),
    "storage.keep_sessions": ("kept_sessions", values.integer(1, 100_000)),
    "reports.automatic": ("writes_reports", values.boolean),
    "rfs.min_amount": ("min_amount", values.integer(1, MAX_I4)),
    "rfs.confirmation_seconds": ("confirmation_ns", values.scaled(0.01, 60, SECOND_NS)),
    "rfs.rough_margin_percent": ("rough_margin_percent", values.integer(0, 99)),
    "rfs.min_providers": ("min_providers", values.integer(1, 100)),
    "rfs.two_sided_fine": ("two_sided_fine", values.scaled(0, 10, FINE_SCALE)),
    "rfs.one_sided_fine": ("one_sided_fine", values.scaled(0, 10, FINE_SCALE)),
    "rfs.refusal_window_seconds": ("refusal_window_ns", values.scaled(0, 60, SECOND_NS)),
    "rfs.decay_per_minute": ("decay_per_minute", values.scaled(0.001, 600, FINE_SCALE)),
    "rfs.sanction_level": ("sanction_level", values.scaled(0.001, 10, FINE_SCALE)),
    "rfs.release_level": ("release_level", values.scaled(0, 10, FINE_SCALE)),
}
