"""The row store: revisions, row identity and tombstones, the same for every table.

There is one revision counter. Every change is a new row at the next revision; in a state table it
supersedes the row's previous version. A row's `replID` is the revision at which it first appeared.
"""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import Any, Final, cast

from p2d.scheme.commit import RawRow, Saved, TableChanges
from p2d.scheme.flags import FUTURE, MULTILEG
from p2d.scheme.model import REPL_ACT, REPL_ID, REPL_REV, Table
from p2d.scheme.units import MAX_I8

# Compiled code compares a number with this without leaving the machine's integers.
_SURELY_FITS: Final = 2**61
# A commit with more packs than this is written in parts. A full turn of commands has under half.
PACKS_IN_A_PART: Final = 128


def by_name(table: Table, row: RawRow) -> dict[str, Any]:
    return dict(zip(table.positions, row, strict=False))


def saturated(total: int) -> int:
    """Clamp a figure that is only reported to 64 bits, so that it cannot fail a commit."""
    if -_SURELY_FITS < total < _SURELY_FITS or total == -MAX_I8 - 1:  # A stored u8 can be that.
        return total
    return max(-MAX_I8, min(total, MAX_I8))


def stored_u8(value: int) -> int:
    """Return an unsigned integer in two's complement, since SQLite has only signed ones."""
    return value - 2**64 if value > MAX_I8 else value


def loaded_u8(stored: int) -> int:
    return stored + 2**64 if stored < 0 else stored


class RowStore:
    """The revision counter, and the writers whose changes make up the next commit."""

    def __init__(self, saved: Saved, revision: int) -> None:
        self.saved = saved
        self.revision = revision
        self.committed = revision
        self.writers: list[Writer] = []
        self.changed: list[Writer] = []
        # If this is set, it is given the parts of a large commit, which then need not be kept.
        self.write_ahead: Callable[[list[TableChanges]], None] | None = None
        self._packs = 0

    def next_revision(self) -> int:
        self.revision += 1
        return self.revision

    def end_commit(self) -> int:
        """Return the commit's last revision, which the journal's row takes."""
        self.committed = self.next_revision()
        return self.committed

    def take_changes(self) -> list[TableChanges]:
        changed, self.changed, self._packs = self.changed, [], 0
        return [writer.take() for writer in changed]

    def note_pack(self) -> None:
        self._packs += 1
        if self._packs >= PACKS_IN_A_PART and self.write_ahead is not None:
            self._packs = 0
            self.write_ahead([writer.open_changes().take_part() for writer in self.changed])

    def forget_rows(self) -> None:
        """Free the memory of every table's rows. Nothing may be written afterwards."""
        for writer in self.writers:
            if isinstance(writer, KeyedWriter):
                writer.forget_rows()


class Writer:
    """The collector of one table's changes. The busiest tables append whole rows to it directly."""

    def __init__(self, store: RowStore, table: Table) -> None:
        store.writers.append(self)
        self.store = store
        self.table = table
        self._changes: TableChanges | None = None
        self._blanks: list[Any] = [column.blank for column in table.columns]
        self._positions: dict[str, int] = table.positions

    def append(self, row: RawRow) -> None:
        if self.open_changes().append(row):
            self.store.note_pack()

    def add_record(self, fields: dict[str, object]) -> None:
        """Append a row whose only service field is its revision. Unnamed fields are blank."""
        self.append(self._row(fields | {"replRev": self.store.next_revision()}))

    def supersede(self, revision: int) -> None:
        self.open_changes().superseded.append(revision)

    def take(self) -> TableChanges:
        changes, self._changes = self.open_changes(), None
        return changes

    def open_changes(self) -> TableChanges:
        changes = self._changes
        if changes is None:
            changes = self._changes = TableChanges(self.table, [], [])
            self.store.changed.append(self)
        return changes

    def _row(self, fields: dict[str, object]) -> list[Any]:
        row = self._blanks.copy()
        for name, value in fields.items():
            row[self._positions[name]] = saturated(value) if type(value) is int else value
        return row

    def _stamp_and_append(self, row: list[Any]) -> None:
        row[REPL_REV] = self.store.next_revision()
        if not row[REPL_ID]:
            row[REPL_ID] = row[REPL_REV]
        self.append(row)


class LogWriter(Writer):
    """The writer of a table whose rows never change."""

    def add(self, **fields: object) -> None:
        """Append a row. Fields that are not named are blank."""
        self.add_fields(fields)

    def add_fields(self, fields: dict[str, object]) -> None:
        self._stamp_and_append(self._row(fields))


class StateWriter(Writer):
    """The writer of a table whose deleted rows stay as tombstones, until they are purged."""

    def __init__(self, store: RowStore, table: Table) -> None:
        super().__init__(store, table)
        # Only their revisions are kept. Those of each kind of instrument are kept and purged apart,
        # so that a listener to options need not reload for the sake of futures.
        self.tombstones = [array("q") for _ in range(MULTILEG + 1)]
        self._kind_position = table.positions.get("isin_type", -1)

    def note_tombstone(self, row: RawRow) -> None:
        kind = FUTURE if self._kind_position < 0 else row[self._kind_position]
        self.tombstones[kind].append(row[REPL_REV])

    def bury(self, revision: int, kind: int) -> None:
        """Turn a row into a tombstone, which keeps its values and so its owner."""
        tombstone = self.store.next_revision()
        self.open_changes().buried.append((revision, tombstone))
        self.tombstones[kind].append(tombstone)

    def purge_tombstones(self, kind: int) -> int:
        """Drop the tombstones that are committed, and return the last one's revision, or 0."""
        tombstones = self.tombstones[kind]
        count = bisect_right(tombstones, self.store.committed)
        purged, self.tombstones[kind] = tombstones[:count], tombstones[count:]
        for revision in purged:
            self.supersede(revision)
        return purged[-1] if purged else 0


class KeyedWriter(StateWriter):
    """A writer that remembers the live rows, and writes only what differs."""

    def __init__(self, store: RowStore, table: Table, rows: Iterable[RawRow] | None = None) -> None:
        """It starts from the table's saved rows, unless it is given others."""
        super().__init__(store, table)
        self._key_positions = [table.positions[name] for name in table.key]
        self._live: dict[tuple[Any, ...], list[Any]] = {}
        for row in store.saved.load(table) if rows is None else rows:
            if row[REPL_ACT]:
                self.note_tombstone(row)
            else:
                self._live[self._key(row)] = list(row)

    def put(self, **fields: object) -> int:
        """Write the row with this key, unless it is the same already, and return its revision."""
        return self.put_fields(fields)

    def put_fields(self, fields: dict[str, object]) -> int:
        return self.put_row(self._row(fields))

    def put_stamped(self, fields: dict[str, object], stamps: tuple[str, ...], now_ns: int) -> int:
        """Like `put`, and set the fields in `stamps` to the time if anything else changed."""
        return self.put_row(self._row(fields), stamps, now_ns)

    def put_row(self, row: list[Any], stamps: tuple[str, ...] = (), now_ns: int = 0) -> int:
        """Like `put`, but with the values by position, and zeros for the service fields."""
        key = self._key(row)
        old = self._live.get(key)
        if old is not None:
            row[REPL_ID], row[REPL_REV] = old[REPL_ID], old[REPL_REV]
            for name in stamps:
                row[self._positions[name]] = old[self._positions[name]]
            if row == old:
                return cast(int, old[REPL_REV])
            self.supersede(old[REPL_REV])
        for name in stamps:
            row[self._positions[name]] = now_ns
        self._stamp_and_append(row)
        self._live[key] = row
        return self.store.revision

    def delete(self, key: tuple[Any, ...]) -> None:
        """Turn the row, if any, into a tombstone, which keeps its values and so its owner."""
        if key not in self._live:
            return
        tombstone = self._live.pop(key)
        tombstone[REPL_ACT] = tombstone[REPL_ID]
        self.supersede(tombstone[REPL_REV])
        self._stamp_and_append(tombstone)
        self.note_tombstone(tombstone)
        if not self._live:
            self._live = {}  # An emptied dictionary keeps its room, and doubles it when refilled.

    def delete_where(self, position: int, values: set[str]) -> None:
        """Delete each row whose key has one of the values at this position."""
        for key in [key for key in self._live if key[position] in values]:
            self.delete(key)

    def erase(self, key: tuple[Any, ...]) -> None:
        """Drop the row, if any, without a tombstone. No listener could follow this."""
        if key in self._live:
            self.supersede(self._live.pop(key)[REPL_REV])

    def replace_all(self, rows: list[dict[str, object]]) -> None:
        """Make these the table's only live rows."""
        self.keep_only(self._keys(rows))
        for fields in rows:
            self.put_fields(fields)

    def keep_only(self, keys: set[tuple[Any, ...]]) -> None:
        for key in [key for key in self._live if key not in keys]:
            self.delete(key)

    def get(self, key: tuple[Any, ...]) -> dict[str, Any] | None:
        row = self._live.get(key)
        return None if row is None else by_name(self.table, row)

    def has(self, key: tuple[Any, ...]) -> bool:
        return key in self._live

    def live_keys(self) -> list[tuple[Any, ...]]:
        return list(self._live)

    def forget_rows(self) -> None:
        self._live = {}

    def live_rows(self) -> list[dict[str, Any]]:
        return [by_name(self.table, row) for row in self._live.values()]

    def _keys(self, rows: list[dict[str, object]]) -> set[tuple[Any, ...]]:
        return {tuple([fields[name] for name in self.table.key]) for fields in rows}

    def _key(self, row: RawRow) -> tuple[Any, ...]:
        if len(self._key_positions) == 1:
            return (row[self._key_positions[0]],)
        return tuple([row[position] for position in self._key_positions])


class SessionWriter(KeyedWriter):
    """The writer of a table keyed by `sess_id` first. Earlier sessions stay until the night."""

    def replace_session(self, session_id: int, rows: list[dict[str, object]]) -> None:
        """Make these the session's only live rows."""
        self.keep_only({key for key in self._live if key[0] != session_id} | self._keys(rows))
        for fields in rows:
            self.put_fields(fields)

    def delete_earlier_sessions(self, session_id: int) -> None:
        self.keep_only({key for key in self._live if key[0] == session_id})
