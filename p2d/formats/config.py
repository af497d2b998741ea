"""p2d.toml."""

import ipaddress
import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from itertools import pairwise
from pathlib import Path
from typing import Any, Final

from p2d.formats.errors import FileError
from p2d.formats.text import read_text
from p2d.scheme.rfs_rules import FINE_SCALE, RfsRules
from p2d.scheme.schedules import PRODUCTION, SCHEDULES, Schedule
from p2d.scheme.units import MAX_I4, MOSCOW, SECOND_NS, to_ns

SANDBOX_START: Final = datetime(2026, 3, 2, 10, tzinfo=MOSCOW)
MAX_CLOCK_SPEED: Final = 10_000
MEGABYTE: Final = 10**6
CUSTOM: Final = "custom"
SCHEDULE_NAMES: Final = (*SCHEDULES, CUSTOM)

_USUAL_RFS_RULES: Final = RfsRules()
_CUSTOM_HOURS: Final = (
    '# morning = ["09:00", "10:00"]',
    'main = ["10:00", "18:45"]',
    'intraday_clearing = ["14:00", "14:01", "14:03"]  # trading stops, results, trading resumes',
    'position_transfer = ["16:00", "16:30"]  # spot for today trades only within a broker',
    'main_clearing = "18:50"',
    'evening = ["19:00", "23:50"]',
)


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


def initial_text(sandbox: bool, schedule: str = PRODUCTION.name) -> str:
    if schedule not in SCHEDULE_NAMES:
        raise ValueError(f"{schedule!r} is not a schedule; there are {', '.join(SCHEDULE_NAMES)}")
    hours = "\n".join(
        line if schedule == CUSTOM else f"# {line.removeprefix('# ')}" for line in _CUSTOM_HOURS
    )
    gateways = "\n".join(
        f"{name} = 0" if sandbox else f"# {name} = {port}"
        for port, name in enumerate(("fix", "twime", "twime_recovery"), 4003)
    )
    text = f"""\
# In a sandbox the clock is not the wall clock, and an administrator can move it.
sandbox = {str(sandbox).lower()}

[listen]
# The daemon always listens on p2d.sock. Plain TCP is not encrypted, and is for loopback.
# tcp = "127.0.0.1:4001"
# tls = "0.0.0.0:4002"
# tls_certificate = "tls.crt"
# tls_key = "tls.key"
# metrics = "127.0.0.1:9402"
# login_timeout_seconds = 5
# A port alone is on loopback, and 0 is any free one. These have no passwords: see logins.csv.
{gateways}

[schedule]
# production, game, test, always (open at any hour; clears by command) or custom.
name = "{schedule}"
# The hours of a custom schedule, in Moscow time. It needs main and main_clearing.
{hours}

[storage]
# With less than this free on its disk, the daemon refuses new orders and still takes cancels.
# min_free_mb = 100
# The order logs of earlier sessions move to archive/.
# keep_sessions = 5

[rfs]
# The fewest contracts in a stream, for underlyings that have no rfs_min_amount.
# min_amount = 100
# confirmation_seconds = 2
"""
    clock = f"""
[clock]
start = {SANDBOX_START.isoformat()}
# Exchange seconds for each real one. At 0, only `p2d admin advance` moves the clock.
speed = 0
"""
    return text + clock if sandbox else text


def read_config(path: Path) -> Config:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", place)
        raise FileError(path, int(line[1]) if line else len(text.splitlines()), cause) from None
    except (RecursionError, ValueError):
        raise FileError(path, None, "a value is too long, or nested too deeply") from None
    values: dict[str, Any] = {}
    schedule: dict[str, Any] = {}
    rfs: dict[str, Any] = {}
    apart = {"schedule": schedule, "rfs": rfs}
    for key, value in _flattened(document).items():
        try:
            if key in _TABLES:
                raise ValueError(f"must be a table: a line [{key}], with its settings below it")
            if key not in _SETTINGS:
                raise ValueError(f"is not a setting; there are {', '.join(_SETTINGS)}")
            if key.startswith("clock.") and not document.get("sandbox"):
                raise ValueError("applies only to a sandbox")
            field, parse = _SETTINGS[key]
            apart.get(key.partition(".")[0], values)[field] = parse(value)
        except ValueError as error:
            raise FileError(path, _line_of(key, text), f"{key!r} {error}") from None
    if fault := next(_schedule_faults(schedule), None):
        key, cause = f"schedule.{fault[0]}", fault[1]
        raise FileError(path, _line_of(key, text), f"{key!r} {cause}")
    if (
        "tcp" in values
        and not values.get("allows_plain_tcp")
        and not _is_loopback(values["tcp"][0])
    ):
        cause = "would carry passwords unencrypted beyond this machine; use tls, or allow_plain_tcp"
        raise FileError(path, _line_of("listen.tcp", text), f"'listen.tcp' {cause} = true")
    rules = RfsRules(**rfs)
    if rules.release_level >= rules.sanction_level:
        key = "rfs.release_level" if "release_level" in rfs else "rfs.sanction_level"
        raise FileError(path, _line_of(key, text), "release_level must be below sanction_level")
    name = schedule.get("name", PRODUCTION.name)
    hours = Schedule(**schedule) if name == CUSTOM else SCHEDULES[name]
    return Config(**values, schedule=hours, rfs=rules)


def _schedule_faults(settings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """What is wrong between the settings of [schedule]: the one to blame, and the cause."""
    if settings.get("name") != CUSTOM:
        yield from ((key, f'needs name = "{CUSTOM}"') for key in settings if key != "name")
        return
    hours = Schedule(**settings)
    if hours.main is None or hours.main_clearing is None:
        yield "name", f"is {CUSTOM}, which needs both main and main_clearing"
        return
    (start, end), results = hours.main, hours.main_clearing
    if hours.morning and hours.morning[1] > start:
        yield "morning", f"must end by {start:%H:%M}, when main starts"
    if (pause := hours.intraday_clearing) and not (start < pause[0] and pause[-1] < end):
        yield "intraday_clearing", f"must be inside main: after {start:%H:%M}, before {end:%H:%M}"
    if (window := hours.position_transfer) and not (start <= window[0] and window[1] <= end):
        yield "position_transfer", f"must be inside main: from {start:%H:%M} to {end:%H:%M}"
    if results < end:
        yield "main_clearing", f"must be at or after {end:%H:%M}, when main ends"
    if hours.evening and hours.evening[0] < results:
        yield "evening", f"must start at or after main_clearing, at {results:%H:%M}"


def _flattened(document: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for name, value in document.items():
        if isinstance(value, dict) and (value or name in _TABLES):
            flat.update({f"{name}.{key}": inner for key, inner in value.items()})
        else:
            flat[name] = value
    return flat


def _line_of(key: str, text: str) -> int | None:
    """tomllib keeps no positions, so look for the key's last word after its table's name."""
    lines = list(enumerate(text.split("\n"), 1))
    for word in key.split("."):
        pattern = re.compile(rf"[^#]*(?<![\w-]){re.escape(word)}[\"']?\s*[]=.]")
        start = next((i for i, (_, line) in enumerate(lines) if pattern.match(line)), len(lines))
        lines = lines[start:]
    return lines[0][0] if lines else None


def _boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def _number(lowest: float, highest: float) -> Callable[[object], float]:
    def parse(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError("must be a number, without quotes")
        if not lowest <= value <= highest:
            raise ValueError(f"must be from {lowest} to {highest}")
        return float(value)

    return parse


def _scaled(lowest: float, highest: float, scale: int) -> Callable[[object], int]:
    return lambda value: round(_number(lowest, highest)(value) * scale)


def _integer(lowest: int, highest: int) -> Callable[[object], int]:
    def parse(value: object) -> int:
        if not _number(lowest, highest)(value).is_integer():
            raise ValueError("must be a whole number")
        return _scaled(lowest, highest, 1)(value)

    return parse


def _address(value: object) -> tuple[str, int]:
    parts = re.fullmatch(r"([\w.-]+|\[[\w.:]+\]):(\d{1,5})", str(value), re.ASCII)
    if parts is None or int(parts[2]) > 65_535:
        raise ValueError('must be a host and a port, such as "127.0.0.1:4001"')
    return parts[1].strip("[]"), int(parts[2])


def _port_or_address(value: object) -> tuple[str, int]:
    return _address(f"127.0.0.1:{value}" if isinstance(value, int) else value)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _file_name(value: object) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError("must be a file's name, in quotes")
    return value


def _moment(value: object) -> int:
    if not isinstance(value, datetime) or not 2000 <= value.year < 2100:
        raise ValueError("must be a time in this century, such as 2026-03-02T10:00:00, unquoted")
    return to_ns(value if value.tzinfo else value.replace(tzinfo=MOSCOW))


def _schedule_name(value: object) -> object:
    if value not in SCHEDULE_NAMES:
        raise ValueError(f"must be one of {', '.join(SCHEDULE_NAMES)}")
    return value


def _time_of_day(value: object) -> time:
    if not isinstance(value, str) or not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", value):
        raise ValueError(f'takes times from "00:00" to "23:59", in quotes, not {value}')
    return time.fromisoformat(value)


def _times(*meanings: str) -> Callable[[object], tuple[time, ...]]:
    def parse(value: object) -> tuple[time, ...]:
        if not isinstance(value, list) or len(value) != len(meanings):
            raise ValueError(f'must be an array of "HH:MM" times: [{", ".join(meanings)}]')
        times = tuple(map(_time_of_day, value))
        if any(earlier >= later for earlier, later in pairwise(times)):
            raise ValueError("must have each time later than the one before, on the same day")
        return times

    return parse


_TABLES: Final = ("listen", "clock", "schedule", "rfs", "storage", "reports")
_SETTINGS: Final[dict[str, tuple[str, Callable[[object], Any]]]] = {
    "sandbox": ("sandbox", _boolean),
    "listen.tcp": ("tcp", _address),
    "listen.allow_plain_tcp": ("allows_plain_tcp", _boolean),
    "listen.tls": ("tls", _address),
    "listen.tls_certificate": ("tls_certificate", _file_name),
    "listen.tls_key": ("tls_key", _file_name),
    "listen.metrics": ("metrics", _address),
    "listen.fix": ("fix", _port_or_address),
    "listen.twime": ("twime", _port_or_address),
    "listen.twime_recovery": ("twime_recovery", _port_or_address),
    "listen.login_timeout_seconds": ("login_timeout_seconds", _number(0.1, 600)),
    "clock.start": ("clock_start_ns", _moment),
    "clock.speed": ("clock_speed", _number(0, MAX_CLOCK_SPEED)),
    "schedule.name": ("name", _schedule_name),
    "schedule.morning": ("morning", _times("start", "end")),
    "schedule.main": ("main", _times("start", "end")),
    "schedule.intraday_clearing": ("intraday_clearing", _times("stop", "results", "resumption")),
    "schedule.position_transfer": ("position_transfer", _times("start", "end")),
    "schedule.main_clearing": ("main_clearing", _time_of_day),
    "schedule.evening": ("evening", _times("start", "end")),
    "storage.min_free_mb": ("min_free_bytes", _scaled(0, 10**12, MEGABYTE)),
    "storage.keep_sessions": ("kept_sessions", _integer(1, 100_000)),
    "reports.automatic": ("writes_reports", _boolean),
    "rfs.min_amount": ("min_amount", _integer(1, MAX_I4)),
    "rfs.confirmation_seconds": ("confirmation_ns", _scaled(0.01, 60, SECOND_NS)),
    "rfs.rough_margin_percent": ("rough_margin_percent", _integer(0, 99)),
    "rfs.min_providers": ("min_providers", _integer(1, 100)),
    "rfs.two_sided_fine": ("two_sided_fine", _scaled(0, 10, FINE_SCALE)),
    "rfs.one_sided_fine": ("one_sided_fine", _scaled(0, 10, FINE_SCALE)),
    "rfs.refusal_window_seconds": ("refusal_window_ns", _scaled(0, 60, SECOND_NS)),
    "rfs.decay_per_minute": ("decay_per_minute", _scaled(0.001, 600, FINE_SCALE)),
    "rfs.sanction_level": ("sanction_level", _scaled(0.001, 10, FINE_SCALE)),
    "rfs.release_level": ("release_level", _scaled(0, 10, FINE_SCALE)),
}
