"""A copy of a stream in memory."""

from collections.abc import Iterable
from typing import Any

from p2d.client.assembler import find_stream, name_list
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.scheme.model import REPL_ACT, REPL_ID
from p2d.wire.control import NO_RIGHT


class Replica:
    """Give it every event of a listener, and it holds the stream's live rows."""

    def __init__(self, stream: str, tables: Iterable[str] | None = None) -> None:
        names = name_list(tables or find_stream(stream).tables)
        self._rows: dict[str, dict[int, Any]] = {name: {} for name in names}
        self.replstate: str | None = None
        self.is_online = False

    def apply(self, event: Event) -> None:
        if isinstance(event, Transaction):
            for name, rows in event.tables.items():
                self._store(self._rows[name], rows)
            self.replstate = event.replstate
        elif isinstance(event, Online):
            self.replstate, self.is_online = event.replstate, True
        elif isinstance(event, LifeNum) or event == Close(NO_RIGHT):
            self._rows = {name: {} for name in self._rows}
            self.replstate, self.is_online = None, False
        elif isinstance(event, Close):
            self.is_online = False
        elif isinstance(event, ClearDeleted):
            held = self._rows[event.table].items()
            self._rows[event.table] = {key: row for key, row in held if row.replRev >= event.rev}

    def tables(self) -> dict[str, list[Any]]:
        """Each table's live rows, in the order of their `replID`."""
        return {name: [rows[key] for key in sorted(rows)] for name, rows in self._rows.items()}

    @staticmethod
    def _store(held: dict[int, Any], rows: list[Any]) -> None:
        for row in rows:
            if row.raw[REPL_ACT]:
                held.pop(row.raw[REPL_ID], None)
            else:
                held[row.raw[REPL_ID]] = row
