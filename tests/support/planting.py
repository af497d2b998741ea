"""Spoiling a sound file, to see what the check says."""

import re
from contextlib import closing
from pathlib import Path

import apsw

from p2d import audit
from p2d.scheme.streams import VIEWS


def plant(path, sql):
    with closing(apsw.Connection(str(path))) as connection:
        for view in VIEWS:
            if view.sql_name in sql and not connection.table_exists("main", view.sql_name):
                _make_writable(connection, view)
        connection.execute(sql)
        assert connection.total_changes(), "nothing was planted"
    return "\n".join(map(str, audit.check(Path(path))))


def _make_writable(connection, view):
    """Let an error be planted under the name by which users and the audit read the row."""
    name, stored = view.sql_name, view.stored_in
    changes = [f'"{each}" = new."{each}"' for each in view.positions if each in stored.positions]
    connection.execute(f"""
        create temp trigger update_{name} instead of update on {name} begin
            update {stored.sql_name} set {", ".join(changes)} where replRev = old.replRev;
        end;
        create temp trigger delete_{name} instead of delete on {name} begin
            delete from {stored.sql_name} where replRev = old.replRev;
        end;
    """)


def add(table, column, amount, where):
    return f"update {table} set {column} = {column} + {amount} where {where};"


def latest(table, where="true"):
    return f"replRev = (select max(replRev) from {table} where {where})"


def assert_reported(lines, report):
    """In a line, * stands for any text."""
    for line in lines:
        pattern = ".*".join(map(re.escape, line.split("*")))
        assert re.search(f"^{pattern}$", report, re.MULTILINE), report
