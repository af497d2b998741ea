"""p2d.toml."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Final

from p2d.formats.errors import FileError
from p2d.formats.text import read_text
from p2d.scheme.units import MOSCOW, to_ns

SANDBOX_START: Final = datetime(2026, 3, 2, 10, tzinfo=MOSCOW)
MAX_CLOCK_SPEED: Final = 10_000


@dataclass(frozen=True)
class Config:
    sandbox: bool = False
    tcp: tuple[str, int] | None = None
    login_timeout_seconds: float = 5.0
    clock_start_ns: int = to_ns(SANDBOX_START)
    clock_speed: float = 0.0


def initial_text(sandbox: bool) -> str:
    text = f"""\
# In a sandbox the clock is not the wall clock, and an administrator can move it.
sandbox = {str(sandbox).lower()}

[listen]
# The daemon always listens on p2d.sock. TCP is not encrypted, so keep it on loopback.
# tcp = "127.0.0.1:4001"
# login_timeout_seconds = 5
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
    values = {}
    for key, value in _flattened(document).items():
        try:
            if key in _TABLES:
                raise ValueError(f"must be a table: a line [{key}], with its settings below it")
            if key not in _SETTINGS:
                raise ValueError(f"is not a setting; there are {', '.join(_SETTINGS)}")
            if key.startswith("clock.") and not document.get("sandbox"):
                raise ValueError("applies only to a sandbox")
            field, parse = _SETTINGS[key]
            values[field] = parse(value)
        except ValueError as error:
            raise FileError(path, _line_of(key, text), f"{key!r} {error}") from None
    return Config(**values)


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


def _address(value: object) -> tuple[str, int]:
    parts = re.fullmatch(r"([\w.-]+|\[[\w.:]+\]):(\d{1,5})", str(value), re.ASCII)
    if parts is None or int(parts[2]) > 65_535:
        raise ValueError('must be a host and a port, such as "127.0.0.1:4001"')
    return parts[1].strip("[]"), int(parts[2])


def _moment(value: object) -> int:
    if not isinstance(value, datetime) or not 2000 <= value.year < 2100:
        raise ValueError("must be a time in this century, such as 2026-03-02T10:00:00, unquoted")
    return to_ns(value if value.tzinfo else value.replace(tzinfo=MOSCOW))


_TABLES: Final = ("listen", "clock")
_SETTINGS: Final[dict[str, tuple[str, Callable[[object], Any]]]] = {
    "sandbox": ("sandbox", _boolean),
    "listen.tcp": ("tcp", _address),
    "listen.login_timeout_seconds": ("login_timeout_seconds", _number(0.1, 600)),
    "clock.start": ("clock_start_ns", _moment),
    "clock.speed": ("clock_speed", _number(0, MAX_CLOCK_SPEED)),
}
