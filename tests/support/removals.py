"""Definitions that mean what they leave out."""

from msgspec.structs import replace

from p2d.scheme.definitions import Removal

_PARTS = (
    ("account", "accounts", "code"),
    ("login", "logins", "name"),
    ("instrument", "futures", "isin"),
    ("instrument", "series", "code"),
    ("instrument", "multilegs", "isin"),
    ("instrument", "spots", "underlying"),
)


def with_removals(accepted, defined):
    """Add a removal for each row that the accepted definitions have and these lack."""
    times = {(each.kind, each.code): each.times for each in accepted.removals}
    for kind, part, field in _PARTS:
        old, new = (
            {getattr(row, field) for row in getattr(each, part)} for each in (accepted, defined)
        )
        for code in sorted(old - new):
            times[kind, code] = times.get((kind, code), 0) + 1
    return replace(defined, removals=tuple(Removal(*key, count) for key, count in times.items()))
