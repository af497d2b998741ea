"""One table of the mirror and, for a log whose history is kept, its `past_` table.

No row is in both: one that was set aside leaves the past when the server sends it again.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Final

import apsw

from p2d.mirror.layout import column_names
from p2d.scheme.fields import REPL_ACT, REPL_ID, REPL_REV, Field, Row, i8
from p2d.scheme.model import Kind, Table
from p2d.storage import ddl
from p2d.storage.ddl import quoted

_LIFENUM: Final = replace(i8("The life number under which the row came"), name="_lifenum")
# How to add a column to a table that has rows, by the type of its field's blank.
_APPENDED_COLUMNS: Final = {
    int: "INTEGER NOT NULL DEFAULT 0",
    float: "REAL NOT NULL DEFAULT 0",
    str: "TEXT NOT NULL DEFAULT ''",
    type(None): "INTEGER",
}


class TableCopy:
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
            # Without a key, as two lives can use one revision for different rows.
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
        """The old one may end in blanks, where fields have been appended since it was stored."""
        width = len(old)
        while width and old[width - 1] == self._blanks[width - 1]:
            width -= 1
        return old[:width] == new[:width]

    def _fitted(self, raw: Sequence[Any]) -> Sequence[Any]:
        """Fields are only ever appended, so a server of another version has more or fewer."""
        width = len(self._blanks)
        return raw if len(raw) == width else (*raw[:width], *self._blanks[len(raw) :])
