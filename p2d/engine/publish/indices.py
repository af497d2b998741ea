"""Indices and their log. The values are the administrator's, and nothing else depends on them."""

from typing import Any

from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore
from p2d.scheme.streams import RTS_INDEX, RTS_INDEXLOG


class Indices:
    def __init__(self, store: RowStore) -> None:
        self._latest = KeyedWriter(store, RTS_INDEX["rts_index"])
        self._log = LogWriter(store, RTS_INDEXLOG["rts_index_log"])

    def has(self, name: str) -> bool:
        return self._latest.has((name,))

    def value(self, name: str) -> int:
        """Return its latest value, or 0 if there is no such index."""
        row = self._latest.get((name,))
        return 0 if row is None else int(row["value"])

    def values(self) -> dict[str, tuple[int, int]]:
        """Each one's latest, and its time."""
        rows = sorted(self._latest.live_rows(), key=lambda row: row["name"])
        return {row["name"]: (row["value"], row["moment"]) for row in rows}

    def write(self, name: str, value: int, now_ns: int, figures: dict[str, int]) -> None:
        old: dict[str, Any] = self._latest.get((name,)) or {}
        fields = {
            "name": name,
            "moment": now_ns,
            "value": value,
            "prev_close_value": old.get("prev_close_value", 0),
            "open_value": old.get("open_value") or value,
            "max_value": max(old.get("max_value", 0), value),
            "min_value": min(old.get("min_value") or value, value),
            **figures,
        }
        self._latest.put(**fields)
        self._log.add(**fields)

    def remove(self, name: str) -> None:
        self._latest.delete((name,))

    def open_session(self) -> None:
        for row in sorted(self._latest.live_rows(), key=lambda row: row["name"]):
            fresh = {"open_value": 0, "max_value": 0, "min_value": 0, "volume": 0}
            self._latest.put(**(row | fresh | {"prev_close_value": row["value"]}))
