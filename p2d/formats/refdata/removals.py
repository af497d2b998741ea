"""The rows of removed.csv, which the commands that remove something write."""

from typing import Final, cast, get_args

from p2d.formats.sheets import Columns, Line
from p2d.scheme.definitions import Removal, RemovalKind
from p2d.scheme.units import MAX_I4

REMOVED: Final = Columns(required=("kind", "code"), optional=("times",))


def read_removal(line: Line) -> Removal:
    kind = line.text("kind").lower()
    if kind not in get_args(RemovalKind):
        raise line.error(f"kind must be account, login or instrument, not {kind!r}")
    times = line.number("times", 0, 1, MAX_I4, "1")
    return Removal(cast(RemovalKind, kind), line.text("code", 50), times)


def removal_row(removal: Removal) -> tuple[object, ...]:
    return (removal.kind, removal.code, removal.times)
