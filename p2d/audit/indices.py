"""Each index's first, highest and lowest value against the session's log."""

from collections.abc import Iterator
from typing import Any, Final

from p2d.audit.findings import Finding, Kind, field_mismatches
from p2d.audit.state import State

_RANGE: Final = ("open_value", "max_value", "min_value")
_LOG: Final = """
    SELECT * FROM rts_indexlog_rts_index_log WHERE replRev >= :first_revision ORDER BY replRev
"""
_LATEST: Final = "SELECT * FROM rts_index_rts_index WHERE replAct = 0"


def check(state: State) -> Iterator[Finding]:
    due: dict[str, dict[str, int]] = {}
    for row in state.named_rows(_LOG):
        name, value = row["name"], row["value"]
        if name not in due or _is_created(row):
            due[name] = dict.fromkeys(_RANGE, value)
        figures = due[name]
        figures["value"] = value
        figures["max_value"] = max(figures["max_value"], value)
        figures["min_value"] = min(figures["min_value"], value)
        subject = f"{name} at revision {row['replRev']} of rts_index_log, against earlier rows"
        yield from field_mismatches(Kind.INDEX, subject, figures, row)
    for row in state.named_rows(_LATEST):
        idle = dict.fromkeys(_RANGE, 0) | {"prev_close_value": row["value"]}
        subject = f"{row['name']} in rts_index, against its log"
        yield from field_mismatches(Kind.INDEX, subject, due.get(row["name"], idle), row)


def _is_created(row: dict[str, Any]) -> bool:
    """A removal leaves no row in the log, so only this shows that an index has begun again."""
    return not row["prev_close_value"] and all(row[name] == row["value"] for name in _RANGE)
