"""The streams in a mirror's file: their rows and their positions, which change only together.

A commit applies a run of events, and saves the `replstate` that they end at. To have a stream
loaded again, the store forgets its position, and the follower reopens it.

If history is kept, a log's rows stay when the server clears them. When the server no longer vouches
for them, as after LifeNum, they are set aside in the log's `past_` table. No row is in both tables:
one that was set aside leaves the past when the server sends it again.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Final

import apsw

from p2d.client.events import ClearDeleted, Event, LifeNum, Online, Transaction
from p2d.mirror.file import LOST_STREAMS, can_upgrade, column_names, layout_of, transaction
from p2d.scheme.flags import EVERY_REVISION
from p2d.scheme.model import REPL_ACT, REPL_ID, REPL_REV, Field, Kind, Row, Table, i8
from p2d.scheme.streams import STREAMS
from p2d.storage import ddl
from p2d.storage.ddl import quoted
from p2d.storage.errors import StorageError

_LIFENUM: Final = replace(i8("The life number under which the row came"), name="_lifenum")
# How to add a column to a table that has rows, by the type of its field's blank.
_APPENDED_COLUMNS: Final = {
    int: "INTEGER NOT NULL DEFAULT 0",
    float: "REAL NOT NULL DEFAULT 0",
    str: "TEXT NOT NULL DEFAULT ''",
    type(None): "INTEGER",
}


class TableCopy:
    """One table of the mirror and, for a log whose history is kept, its `past_` table."""

    def __init__(self, connection: apsw.Connection, table: Table, keep_history: bool) -> None:
        self.name = table.sql_name
        self.is_log = table.kind is Kind.LOG
        self.keeps_history = keep_history and self.is_log
        self._connection = connection
        self._fields = table.row.FIELDS
        self._blanks = tuple(field.blank for field in self._fields)
        self._past_name = f"past_{self.name}"
        self._table, self._past = quoted(self.name), quoted(self._past_name)
        self._columns = ", ".join(quoted(field.name) for field in self._fields)
        marks = ",".join("?" * len(self._fields))
        self._insert = f"INSERT OR REPLACE INTO {self._table} ({self._columns}) VALUES ({marks})"

    def create_or_widen(self) -> None:
        self._provide(self.name, self._fields, "replRev" if self.is_log else "replID")
        if self.keeps_history:
            # It has no key, as two lives can use one revision for different rows.
            self._provide(self._past_name, (*self._fields, _LIFENUM), None)
            self._connection.execute(
                f'CREATE INDEX IF NOT EXISTS "{self._past_name}_by_rev" ON {self._past} (replRev)'
            )

    def drop(self) -> None:
        self._connection.execute(f'DROP VIEW IF EXISTS "v_{self.name}"')
        self._connection.execute(f"DROP TABLE IF EXISTS {self._table}")

    def store(self, rows: Sequence[Row]) -> None:
        raws = [row.raw for row in rows]
        live = [self._fitted(raw) for raw in raws if not raw[REPL_ACT]]
        self._connection.executemany(self._insert, live)
        if len(live) < len(raws):
            deleted = [(raw[REPL_ID],) for raw in raws if raw[REPL_ACT]]
            self._connection.executemany(f"DELETE FROM {self._table} WHERE replID = ?", deleted)
        if self.keeps_history:
            self._remove_from_past(live)

    def delete(self, revisions: range) -> None:
        self._connection.execute(
            f"DELETE FROM {self._table} WHERE replRev >= ? AND replRev < ?",
            (revisions.start, revisions.stop),
        )

    def copy_to_past(self, revisions: range, lifenum: int) -> int:
        self._connection.execute(
            f"INSERT INTO {self._past} ({self._columns}, _lifenum) "
            f"SELECT {self._columns}, ? FROM {self._table} WHERE replRev >= ? AND replRev < ?",
            (lifenum, revisions.start, revisions.stop),
        )
        return self._connection.changes()

    def _provide(self, name: str, fields: Sequence[Field[Any]], key: str | None) -> None:
        execute = self._connection.execute
        held = column_names(self._connection, name)
        missing = [field for field in fields if field.name not in held]
        if not missing:
            return
        if not held:
            execute(ddl.create_table(name, fields, key))
        else:  # Altered and not rebuilt, so that the indexes and views of the file's owner stay.
            for field in missing:
                column = f"{quoted(field.name)} {_APPENDED_COLUMNS[type(field.blank)]}"
                execute(f"ALTER TABLE {quoted(name)} ADD COLUMN {column}")
        execute(f'DROP VIEW IF EXISTS "v_{name}"')
        execute(ddl.twin(name, fields))

    def _remove_from_past(self, rows: Sequence[Sequence[Any]]) -> None:
        sent = {row[REPL_REV]: tuple(row) for row in rows}
        candidates = self._connection.execute(
            f"SELECT rowid, {self._columns} FROM {self._past} WHERE replRev BETWEEN ? AND ?",
            (min(sent, default=0), max(sent, default=0)),
        )
        resent = [
            (rowid,)
            for rowid, *old in candidates
            if old[REPL_REV] in sent and self._is_same_row(tuple(old), sent[old[REPL_REV]])
        ]
        self._connection.executemany(f"DELETE FROM {self._past} WHERE rowid = ?", resent)

    def _is_same_row(self, old: tuple[Any, ...], new: tuple[Any, ...]) -> bool:
        """The old row may end in blanks, where fields have been appended since it was stored."""
        width = len(old)
        while width and old[width - 1] == self._blanks[width - 1]:
            width -= 1
        return old[:width] == new[:width]

    def _fitted(self, raw: Sequence[Any]) -> Sequence[Any]:
        """Fields are only ever appended, so a server of another version has more or fewer."""
        width = len(self._blanks)
        return raw if len(raw) == width else (*raw[:width], *self._blanks[len(raw) :])


_EVERY_ROW: Final = range(EVERY_REVISION)


class MirrorStore:
    """All the streams of one file, for one login. A method that writes returns its notices."""

    def __init__(
        self,
        connection: apsw.Connection,
        path: Path,
        wanted: Sequence[str],
        url: str,
        login: str,
        keep_history: bool,
    ) -> None:
        """Check that the file can serve this login, and change nothing yet."""
        self._connection = connection
        self._path = path
        self._url = url
        self._login = login
        self._keep_history = keep_history
        self._notices: list[str] = []
        self._foreign: list[str] = []
        own = self._review()
        # Streams that are already here are followed too, or they could go stale unnoticed.
        self.streams = list(dict.fromkeys([*wanted, *own]))
        self._had = {*own, *self._lost_earlier()}
        self._tables = {name: self._copies(name) for name in self.streams}
        self._layouts = {name: layout_of(STREAMS[name]) for name in self.streams}

    def replstate(self, stream: str) -> str | None:
        state: str | None = None if self._foreign else self._get(stream, "replstate")
        return state

    def has_had(self, stream: str) -> bool:
        """Say whether the file has held this stream for this login, so that a refusal is a loss."""
        return stream in self._had

    def adopt(self, streams: Iterable[str]) -> list[str]:
        """Make the file this login's and this version's. Call it once the streams are open."""
        foreign, self._foreign = self._foreign, []
        execute = self._connection.execute
        with transaction(self._connection):
            if foreign:
                execute("DELETE FROM mirror_streams; DELETE FROM mirror_floors")
            for stream in foreign:
                for table in self._copies(stream).values():
                    table.drop()
            execute(LOST_STREAMS)
            execute("DELETE FROM mirror_lost WHERE login != ?", (self._login,))
            for stream in streams:
                self._had.add(stream)
                for table in self._tables[stream].values():
                    table.create_or_widen()
                execute("DELETE FROM mirror_lost WHERE stream = ?", (stream,))
                execute(
                    "INSERT INTO mirror_streams (stream, login, keeps_history, layout) "
                    "VALUES (?, ?, ?, ?) "
                    "ON CONFLICT DO UPDATE SET keeps_history = excluded.keeps_history",
                    (stream, self._login, self._keep_history, self._layouts[stream]),
                )
        return [f"{stream}: dropped the rows of another login" for stream in foreign]

    def lose(self, stream: str) -> list[str]:
        """Drop a stream that the login may no longer read. Kept history is only set aside."""
        self._notices = []
        execute = self._connection.execute
        with transaction(self._connection):
            if self._get(stream, "login") is not None:
                for table in self._tables[stream].values():
                    table.create_or_widen()  # It may be as an older version left it.
                    self._empty(stream, table, _EVERY_ROW, set_aside=_EVERY_ROW)
                    table.drop()
                execute("DELETE FROM mirror_streams WHERE stream = ?", (stream,))
            execute(LOST_STREAMS)
            execute("INSERT OR REPLACE INTO mirror_lost VALUES (?, ?)", (stream, self._login))
        return self._notices

    def commit(self, events: Mapping[str, Sequence[Event]]) -> list[str]:
        """Apply each stream's events, all or none."""
        self._notices = []
        with transaction(self._connection):
            for stream, its_events in events.items():
                self._apply(stream, its_events)
        return self._notices

    def _review(self) -> list[str]:
        """Sort the file's streams into this login's, which are returned, and those of others."""
        own: list[str] = []
        listing = "SELECT stream, login, keeps_history FROM mirror_streams ORDER BY rowid"
        for stream, login, keeps_history in self._connection.execute(listing).fetchall():
            name = str(stream)
            if name not in STREAMS or not can_upgrade(self._connection, STREAMS[name]):
                raise self._refusal(f"has {name} as a newer p2d declares it")
            if keeps_history and login != self._login:
                raise self._refusal(f"keeps the history of the login {login!r}")
            if keeps_history and not self._keep_history:
                raise StorageError(
                    f"{self._path} keeps history, which would be lost without --keep-history"
                )
            (own if login == self._login else self._foreign).append(name)
        return own

    def _lost_earlier(self) -> list[str]:
        if not self._connection.table_exists("main", "mirror_lost"):
            return []
        query = "SELECT stream FROM mirror_lost WHERE login = ?"
        return [str(stream) for (stream,) in self._connection.execute(query, (self._login,))]

    def _apply(self, stream: str, events: Sequence[Event]) -> None:
        tables = self._tables[stream]
        position = self._get(stream, "replstate")
        for index, event in enumerate(events):
            match event:
                case LifeNum():
                    self._begin_life(stream, event.lifenum, position, events[index:])
                    position = None
                case ClearDeleted(table, rev) if rev == EVERY_REVISION:
                    cleared = range(_next_cleared_below(events[index:], table) or EVERY_REVISION)
                    self._empty(stream, tables[table], _EVERY_ROW, set_aside=cleared)
                case ClearDeleted(table, lowest) if tables[table].keeps_history:
                    self._note_gap(stream, position, lowest)
                case ClearDeleted(table, lowest):
                    if not self._clear_log(tables[table], lowest):
                        self._ask_for_reload(stream, "cleared rows are back")
                        return
                case Transaction(changed, position):
                    for name, rows in changed.items():
                        tables[name].store(rows)
                case Online(position):
                    # A reload waits for Online, which shows that the copy is this server's and
                    # that its history is complete.
                    if self._get(stream, "layout") != self._layouts[stream]:
                        self._ask_for_reload(stream, "this version has more fields or tables")
                        return
        if any(isinstance(event, Transaction | Online) for event in events):
            self._set(stream, replstate=position, url=self._url)

    def _ask_for_reload(self, stream: str, why: str) -> None:
        self._notices.append(f"{stream}: {why}; reloading")
        self._set(stream, replstate=None, url=self._url)

    def _note_gap(self, stream: str, position: str | None, lowest: int) -> None:
        if position is None:
            return
        revision = _revision(position)
        text = (
            f"{stream}: the server has cleared its logs below revision {lowest}, and the mirror "
            f"was at {revision}; any rows between are missing from the history"
        )
        if lowest > revision + 1 and text not in self._notices:
            self._notices.append(text)

    def _begin_life(
        self, stream: str, lifenum: int, position: str | None, following: Sequence[Event]
    ) -> None:
        url = self._get(stream, "url")
        # The mirror dropped its position itself, so the server has said nothing against its rows.
        is_same_life = position is None and lifenum == self._get(stream, "lifenum")
        if url not in (None, self._url) and self._keep_history:
            raise self._refusal(f"keeps the history of {url}, which this server does not share")
        if url is not None and not is_same_life:
            self._notices.append(f"{stream}: reloading under life number {lifenum}")
        for name, table in self._tables[stream].items():
            kept_below = (
                _next_cleared_below(following, name) if is_same_life and table.keeps_history else 0
            )
            replaced = range(kept_below, EVERY_REVISION)
            self._empty(stream, table, replaced, set_aside=replaced)
        self._set(stream, lifenum=lifenum, layout=self._layouts[stream])

    def _empty(self, stream: str, table: TableCopy, revisions: range, set_aside: range) -> None:
        if table.keeps_history:
            count = table.copy_to_past(set_aside, self._get(stream, "lifenum") or 0)
            if count:
                self._notices.append(
                    f"{stream}: set aside {count:,} rows in past_{table.name}; "
                    "any that the server sends again move back"
                )
        table.delete(revisions)
        self._connection.execute("DELETE FROM mirror_floors WHERE sql_name = ?", (table.name,))

    def _clear_log(self, table: TableCopy, lowest: int) -> bool:
        """Drop a log's rows below a revision. Returns False if dropped rows are wanted again.

        A log is cleared without a new `replstate`, so a server on an older copy of its file can
        accept the position and yet have cleared less.
        """
        execute = self._connection.execute
        known = execute("SELECT rev FROM mirror_floors WHERE sql_name = ?", (table.name,)).get or 0
        if lowest > known:
            table.delete(range(lowest))
            execute("INSERT OR REPLACE INTO mirror_floors VALUES (?, ?)", (table.name, lowest))
        return lowest >= known

    def _copies(self, stream: str) -> dict[str, TableCopy]:
        return {
            name: TableCopy(self._connection, table, self._keep_history)
            for name, table in STREAMS[stream].tables.items()
        }

    def _get(self, stream: str, column: str) -> Any:
        query = f"SELECT {column} FROM mirror_streams WHERE stream = ?"
        return self._connection.execute(query, (stream,)).get

    def _set(self, stream: str, **values: str | int | None) -> None:
        assignments = ", ".join(f"{column} = ?" for column in values)
        statement = f"UPDATE mirror_streams SET {assignments} WHERE stream = ?"
        self._connection.execute(statement, (*values.values(), stream))

    def _refusal(self, why: str) -> StorageError:
        return StorageError(f"{self._path} {why}; name a new file")


def _next_cleared_below(events: Sequence[Event], table: str) -> int:
    """Return the revision from which the server sends a log again after emptying it, or 0."""
    revisions = (
        each.rev for each in events if isinstance(each, ClearDeleted) and each.table == table
    )
    return next((each for each in revisions if each != EVERY_REVISION), 0)


def _revision(replstate: str) -> int:
    """Return the lowest revision that a `replstate` ends with, or 0 if it has some other form."""
    revisions = replstate.rpartition(":")[2].split(",")
    return min((int(each) for each in revisions if each.isdecimal()), default=0)
