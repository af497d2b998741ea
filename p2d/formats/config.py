"""The settings in p2d.toml: what they are, how they are read, and the file of a new home.

One table lists every key, with the field that it fills and the function that parses its value. Such
a function raises a ValueError that ends a sentence which begins with the key. msgspec checks types
and bounds. Addresses, times and choices are checked here, so that the message can show what is
wanted.

Each setting is read by itself, and then the rules between settings are checked. Every refusal names
the file, the line, the key and the cause.
"""

import ipaddress
import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Final

import msgspec

from p2d.formats.errors import FileError
from p2d.formats.text import read_text
from p2d.scheme.rules import FINE_SCALE, PRODUCTION, SCHEDULES, RfsRules, Schedule
from p2d.scheme.units import MAX_I4, MOSCOW, SECOND_NS, to_ns


def typed(kind: Any, value: object) -> Any:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise ValueError(f"is wrong: {str(error).replace('Expected', 'expected')}") from None


def boolean(value: object) -> bool:
    return bool(typed(bool, value))


def number(lowest: float, highest: float) -> Callable[[object], float]:
    return partial(typed, Annotated[float, msgspec.Meta(ge=lowest, le=highest)])


def scaled(lowest: float, highest: float, scale: int) -> Callable[[object], int]:
    return lambda value: round(number(lowest, highest)(value) * scale)


def integer(lowest: int, highest: int) -> Callable[[object], int]:
    """A whole number may be written as 100.0 or 1e2 too."""
    kind = Annotated[int, msgspec.Meta(ge=lowest, le=highest)]
    return lambda value: typed(
        kind, int(value) if isinstance(value, float) and value.is_integer() else value
    )


def address(value: object) -> tuple[str, int]:
    parts = re.fullmatch(r"([\w.-]+|\[[\w.:]+\]):(\d{1,5})", str(value), re.ASCII)
    if parts is None or int(parts[2]) > 65_535:
        raise ValueError('must be a host and a port, such as "127.0.0.1:4001"')
    return parts[1].strip("[]"), int(parts[2])


def _port_or_address(value: object) -> tuple[str, int]:
    return address(f"127.0.0.1:{value}" if isinstance(value, int) else value)


def _file_name(value: object) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError("must be a file's name, in quotes")
    return value


def moment(value: object) -> int:
    if not isinstance(value, datetime) or not 2000 <= value.year < 2100:
        raise ValueError("must be a time in this century, such as 2026-03-02T10:00:00, unquoted")
    return to_ns(value if value.tzinfo else value.replace(tzinfo=MOSCOW))


def _time_of_day(value: object) -> time:
    if not isinstance(value, str) or not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", value):
        raise ValueError(f'takes times from "00:00" to "23:59", in quotes, not {value}')
    return time.fromisoformat(value)


def times(*meanings: str) -> Callable[[object], tuple[time, ...]]:
    def parse(value: object) -> tuple[time, ...]:
        if not isinstance(value, list) or len(value) != len(meanings):
            raise ValueError(f'must be an array of "HH:MM" times: [{", ".join(meanings)}]')
        given = tuple(map(_time_of_day, value))
        if any(earlier >= later for earlier, later in pairwise(given)):
            raise ValueError("must have each time later than the one before, on the same day")
        return given

    return parse


def _one_of(names: Sequence[str]) -> Callable[[object], object]:
    def parse(value: object) -> object:
        if value not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return value

    return parse


_SANDBOX_START: Final = datetime(2026, 3, 2, 10, tzinfo=MOSCOW)
MAX_CLOCK_SPEED: Final = 10_000
MEGABYTE: Final = 10**6
CUSTOM: Final = "custom"
SCHEDULE_NAMES: Final = (*SCHEDULES, CUSTOM)

_USUAL_RFS_RULES: Final = RfsRules()


@dataclass(frozen=True)
class Config:
    """A home's settings, each with its default."""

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
    clock_start_ns: int = to_ns(_SANDBOX_START)
    clock_speed: float = 0.0
    schedule: Schedule = PRODUCTION
    rfs: RfsRules = _USUAL_RFS_RULES
    min_free_bytes: int = 100 * MEGABYTE
    kept_sessions: int = 5


_TABLES: Final = ("listen", "clock", "schedule", "rfs", "storage", "reports")
# Each key, with the field that it fills: of a Schedule, of RfsRules, or else of Config.
_SETTINGS: Final[dict[str, tuple[str, Callable[[object], Any]]]] = {
    "sandbox": ("sandbox", boolean),
    "listen.tcp": ("tcp", address),
    "listen.allow_plain_tcp": ("allows_plain_tcp", boolean),
    "listen.tls": ("tls", address),
    "listen.tls_certificate": ("tls_certificate", _file_name),
    "listen.tls_key": ("tls_key", _file_name),
    "listen.metrics": ("metrics", address),
    "listen.fix": ("fix", _port_or_address),
    "listen.twime": ("twime", _port_or_address),
    "listen.twime_recovery": ("twime_recovery", _port_or_address),
    "listen.login_timeout_seconds": ("login_timeout_seconds", number(0.1, 600)),
    "clock.start": ("clock_start_ns", moment),
    "clock.speed": ("clock_speed", number(0, MAX_CLOCK_SPEED)),
    "schedule.name": ("name", _one_of(SCHEDULE_NAMES)),
    "schedule.morning": ("morning", times("start", "end")),
    "schedule.main": ("main", times("start", "end")),
    "schedule.intraday_clearing": (
        "intraday_clearing",
        times("stop", "results", "resumption"),
    ),
    "schedule.position_transfer": ("position_transfer", times("start", "end")),
    "schedule.main_clearing": ("main_clearing", _time_of_day),
    "schedule.evening": ("evening", times("start", "end")),
    "storage.min_free_mb": ("min_free_bytes", scaled(0, 10**12, MEGABYTE)),
    "storage.keep_sessions": ("kept_sessions", integer(1, 100_000)),
    "reports.automatic": ("writes_reports", boolean),
    "rfs.min_amount": ("min_amount", integer(1, MAX_I4)),
    "rfs.confirmation_seconds": ("confirmation_ns", scaled(0.01, 60, SECOND_NS)),
    "rfs.rough_margin_percent": ("rough_margin_percent", integer(0, 99)),
    "rfs.min_providers": ("min_providers", integer(1, 100)),
    "rfs.two_sided_fine": ("two_sided_fine", scaled(0, 10, FINE_SCALE)),
    "rfs.one_sided_fine": ("one_sided_fine", scaled(0, 10, FINE_SCALE)),
    "rfs.refusal_window_seconds": ("refusal_window_ns", scaled(0, 60, SECOND_NS)),
    "rfs.decay_per_minute": ("decay_per_minute", scaled(0.001, 600, FINE_SCALE)),
    "rfs.sanction_level": ("sanction_level", scaled(0.001, 10, FINE_SCALE)),
    "rfs.release_level": ("release_level", scaled(0, 10, FINE_SCALE)),
}


def read_config(path: Path) -> Config:
    text = read_text(path)
    document = _parse(path, text)
    general: dict[str, Any] = {}
    schedule: dict[str, Any] = {}
    rfs: dict[str, Any] = {}

    def error(key: str, cause: str) -> FileError:
        return FileError(path, _line_of(key, text), cause)

    for key, value in _flattened(document).items():
        fields = {"schedule": schedule, "rfs": rfs}.get(key.partition(".")[0], general)
        try:
            fields |= _setting(key, value, is_sandbox=bool(document.get("sandbox")))
        except ValueError as fault:
            raise error(key, f"{key!r} {fault}") from None
    for name, cause in _schedule_faults(schedule):
        raise error(f"schedule.{name}", f"'schedule.{name}' {cause}")
    name = schedule.get("name", PRODUCTION.name)
    hours = Schedule(**schedule) if name == CUSTOM else SCHEDULES[name]
    config = Config(**general, schedule=hours, rfs=RfsRules(**rfs))
    if config.tcp and not config.allows_plain_tcp and not is_loopback(config.tcp[0]):
        cause = "would carry passwords unencrypted beyond this machine; use tls, or allow_plain_tcp"
        raise error("listen.tcp", f"'listen.tcp' {cause} = true")
    if config.rfs.release_level >= config.rfs.sanction_level:
        key = "rfs.release_level" if "release_level" in rfs else "rfs.sanction_level"
        raise error(key, "release_level must be below sanction_level")
    return config


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", place)
        raise FileError(path, int(line[1]) if line else len(text.splitlines()), cause) from None
    except (RecursionError, ValueError):
        raise FileError(path, None, "a value is too long, or nested too deeply") from None


def _setting(key: str, value: object, is_sandbox: bool) -> dict[str, Any]:
    if key in _TABLES:
        raise ValueError(f"must be a table: a line [{key}], with its settings below it")
    if key not in _SETTINGS:
        raise ValueError(f"is not a setting; there are {', '.join(_SETTINGS)}")
    if key.startswith("clock.") and not is_sandbox:
        raise ValueError("applies only to a sandbox")
    field, parse = _SETTINGS[key]
    return {field: parse(value)}


def _schedule_faults(settings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield what is wrong between the settings of [schedule]: the one to blame, and the cause."""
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


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


_CUSTOM_HOURS: Final = (
    '# morning = ["09:00", "10:00"]',
    'main = ["10:00", "18:45"]',
    'intraday_clearing = ["14:00", "14:01", "14:03"]  # trading stops, results, trading resumes',
    'position_transfer = ["16:00", "16:30"]  # spot for today trades only within a broker',
    'main_clearing = "18:50"',
    'evening = ["19:00", "23:50"]',
)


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
# A port alone is on loopback, and 0 is any free one. Robots get keys from `p2d admin key`.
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
start = {_SANDBOX_START.isoformat()}
# Exchange seconds for each real one. At 0, only `p2d admin advance` moves the clock.
speed = 0
"""
    return text + clock if sandbox else text
