"""Turning the daemon's events into records.

Transactions that are waiting together share a record, so records grow with the load. LifeNum and
an emptied table make the last `replstate` wrong, and so wait for the event that brings the next.
"""

from collections.abc import Iterable
from typing import Any, Final

from p2d.bridge.messages import Record, State
from p2d.bridge.ports import Broken
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.scheme.fields import REPL_ID
from p2d.scheme.flags import EVERY_REVISION
from p2d.scheme.model import Kind, Stream

# A record takes no further transaction once it has this many rows.
MAX_MERGED_ROWS: Final = 20_000


class Packer:
    def __init__(self, stream: Stream, state: State) -> None:
        self.is_online = False
        self.closed = ""
        self._stream = stream
        self._floors = dict(state.floors)
        self._replstate = state.replstate
        self._ready: list[Record] = []
        self._held = Record()

    @property
    def is_full(self) -> bool:
        return len(self._ready) > 1 or any(r.row_count() >= MAX_MERGED_ROWS for r in self._ready)

    def add(self, event: Event) -> None:
        match event:
            case LifeNum():
                self._held = Record(event.lifenum)
                self._floors, self._replstate, self.is_online = {}, "", False
            case ClearDeleted():
                self._clear(event.table, event.rev)
            case Transaction():
                self._replstate = event.replstate
                tables = self._last_record().tables
                for name, rows in event.tables.items():
                    tables.setdefault(name, []).extend(row.raw for row in rows)
            case Online():
                self._replstate, self.is_online = event.replstate, True
                self._last_record()
            case Close():
                self.closed, self.is_online = event.reason, False

    def take(self) -> list[Record]:
        if self._replstate and self._held.clears:
            self._last_record()
        records, self._ready = self._ready, []
        for record in records:
            for name, rows in record.tables.items():
                if self._stream[name].kind is not Kind.LOG:
                    record.tables[name] = _latest(rows)
        return records

    def _clear(self, table: str, floor: int) -> None:
        known = self._floors.get(table, 0)
        if floor == EVERY_REVISION:
            self._floors.pop(table, None)
            self._replstate = ""
        elif floor < known:  # A daemon on an older copy of its file can yet accept the position.
            raise Broken("the daemon has rows again that it had cleared")
        elif floor == known:  # It is repeated at each opening.
            return
        else:
            self._floors[table] = floor
        self._held.clears.append((table, floor))

    def _last_record(self) -> Record:
        if not self._ready or self._held != Record():
            self._ready.append(self._held)
            self._held = Record()
        self._ready[-1].replstate = self._replstate
        return self._ready[-1]


def _latest(rows: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """The last version of each row, still in the order of revisions."""
    latest: dict[int, tuple[Any, ...]] = {}
    for row in rows:
        latest.pop(row[REPL_ID], None)
        latest[row[REPL_ID]] = row
    return list(latest.values())
