"""One table of the mirror and, for a log whose history is kept, its `past_` table.

No row is in both: one that was set aside leaves the past when the server sends it again.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Final

import apsw

from p2d.scheme.fields import REPL_ACT, REPL_ID, REPL_REV, Row, i8
from p2d.scheme.model import Kind, Table
from p2d.storage import ddl
from p2d.storage.ddl import quoted

_LIFENUM: Final = replace(i8("The life number under which the row came"), name="_lifenum")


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
        same = " AND ".join(f'kept."{each.name}" IS past."{each.name}"' for each in self._fields)
        self._delete_resent = (
            f"DELETE FROM {self._past} AS past WHERE replRev BETWEEN ? AND ? "
            f"AND EXISTS (SELECT 1 FROM {self._table} AS kept WHERE {same})"
        )

    def create(self) -> None:
        """Make whatever is missing."""
        execute = self._connection.execute
        if not self._connection.table_exists("main", self.name):
            key = "replRev" if self.is_log else "replID"
            execute(ddl.create_table(self.name, self._fields, key))
            execute(ddl.twin(self.name, self._fields))
        if self.keeps_history and not self._connection.table_exists("main", self._past_name):
            fields = (*self._fields, _LIFENUM)
            # Without a key, as two lives can use one revision for different rows.
            execute(ddl.create_table(self._past_name, fields, None))
            execute(f'CREATE INDEX "{self._past_name}_by_rev" ON {self._past} (replRev)')
            execute(ddl.twin(self._past_name, fields))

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
            self._connection.execute(self._delete_resent, (raws[0][REPL_REV], raws[-1][REPL_REV]))

    def delete_below(self, revision: int) -> None:
        self._connection.execute(f"DELETE FROM {self._table} WHERE replRev < ?", (revision,))

    def copy_to_past(self, below: int, lifenum: int) -> int:
        self._connection.execute(
            f"INSERT INTO {self._past} ({self._columns}, _lifenum) "
            f"SELECT {self._columns}, ? FROM {self._table} WHERE replRev < ?",
            (lifenum, below),
        )
        return self._connection.changes()

    def _fitted(self, raw: Sequence[Any]) -> Sequence[Any]:
        """Fields are only ever appended, so a server of another version has more or fewer."""
        width = len(self._blanks)
        return raw if len(raw) == width else (*raw[:width], *self._blanks[len(raw) :])
