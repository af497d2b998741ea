"""Reading p2d.toml: each setting by itself, and then the rules between them."""

import ipaddress
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from p2d.formats.config.settings import CUSTOM, SETTINGS, TABLES, Config
from p2d.formats.errors import FileError
from p2d.formats.text import read_text
from p2d.scheme.rules import PRODUCTION, SCHEDULES, RfsRules, Schedule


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
    if key in TABLES:
        raise ValueError(f"must be a table: a line [{key}], with its settings below it")
    if key not in SETTINGS:
        raise ValueError(f"is not a setting; there are {', '.join(SETTINGS)}")
    if key.startswith("clock.") and not is_sandbox:
        raise ValueError("applies only to a sandbox")
    field, parse = SETTINGS[key]
    return {field: parse(value)}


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
        if isinstance(value, dict) and (value or name in TABLES):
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
