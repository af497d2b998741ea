"""Spoiling a sound file, to see what the check says."""

import re
from contextlib import closing
from pathlib import Path

import apsw

from p2d import audit


def plant(path, sql):
    with closing(apsw.Connection(str(path))) as connection:
        connection.execute(sql)
        assert connection.total_changes(), "nothing was planted"
    return "\n".join(map(str, audit.check(Path(path))))


def add(table, column, amount, where):
    return f"update {table} set {column} = {column} + {amount} where {where};"


def latest(table, where="true"):
    return f"replRev = (select max(replRev) from {table} where {where})"


def assert_reported(lines, report):
    """In a line, * stands for any text."""
    for line in lines:
        pattern = ".*".join(map(re.escape, line.split("*")))
        assert re.search(f"^{pattern}$", report, re.MULTILINE), report
