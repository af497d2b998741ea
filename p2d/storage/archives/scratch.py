"""Temporary databases that have some of the tables of another."""

from pathlib import Path

import apsw

from p2d.scheme.model import Table
from p2d.storage import files
from p2d.storage.ddl import quoted


def create(path: Path) -> apsw.Connection:
    flags = apsw.SQLITE_OPEN_READWRITE | apsw.SQLITE_OPEN_CREATE | apsw.SQLITE_OPEN_URI
    connection = apsw.Connection(path.absolute().as_uri(), flags)
    connection.set_busy_timeout(files.BUSY_TIMEOUT_MS)
    connection.pragma("journal_mode", "OFF")
    connection.pragma("synchronous", "OFF")
    return connection


def definition(connection: apsw.Connection, schema: str, table: Table) -> str:
    query = f"SELECT sql FROM {schema}.sqlite_schema WHERE name = ?"
    return str(connection.execute(query, (table.sql_name,)).get)


def columns(connection: apsw.Connection, schema: str, table: Table) -> list[str]:
    names = connection.execute("SELECT name FROM pragma_table_info(?, ?)", (table.sql_name, schema))
    return [quoted(str(name)) for (name,) in names]
