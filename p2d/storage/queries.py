"""Ad hoc SQL from outside the daemon."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import apsw

from p2d.scheme.model import Table
from p2d.storage import archives, ddl
from p2d.storage.errors import StorageError
from p2d.storage.files import migrations, open_for_reading


def open_current(path: Path) -> apsw.Connection:
    """Open the file for a reader that needs this version's tables and views."""
    connection = open_for_reading(path)
    views = {name for (name,) in connection.execute("SELECT name FROM sqlite_schema")}
    if connection.pragma("user_version") < len(migrations()) or ddl.views().keys() - views:
        connection.close()
        raise StorageError(f"this version of p2d has not served {path} yet; start it first")
    return connection


@contextmanager
def query(
    path: Path, sql: str, parameters: Sequence[Any] = (), archives_from: int | None = 0
) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
    """Run one read-only statement, and give its column names and its rows.

    If it reads a log that has archives, it sees those from this session on; with None, none.
    """
    with ExitStack() as stack:
        connection = stack.enter_context(closing(open_for_reading(path)))
        with _explaining_errors():
            tables = _archived_tables(connection, sql, parameters)
            if archives_from is None:
                archives.exclude(connection, tables)
            elif tables:
                folder = path.parent / archives.FOLDER
                stack.enter_context(archives.included(connection, folder, tables, archives_from))
            yield _run(connection, sql, parameters)


@contextmanager
def query_copy(
    connection: apsw.Connection, sql: str, parameters: Sequence[Any] = ()
) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
    """Do the same on a read-only connection to a file without archives, and then close it."""
    with closing(connection), _explaining_errors():
        yield _run(connection, sql, parameters)


@contextmanager
def _explaining_errors() -> Iterator[None]:
    try:
        yield
    except (apsw.ReadOnlyError, apsw.AuthError) as error:
        raise StorageError("SQL is read-only here: only the daemon writes") from error
    except (apsw.Error, UnicodeError) as error:
        raise StorageError(f"SQL error: {error}") from error


def _archived_tables(
    connection: apsw.Connection, sql: str, parameters: Sequence[Any]
) -> list[Table]:
    """Return the archived tables that a statement would read. It is prepared, and not run."""
    names: set[str] = set()

    def note_table(action: int, *details: str | None) -> int:
        if action == apsw.SQLITE_READ:
            names.add(str(details[0]).lower())  # For count(*), it comes as it was typed.
        return _refuse_other_files(action)

    cursor = connection.cursor()
    cursor.exec_trace = lambda cursor, *_: not cursor.has_vdbe
    connection.authorizer = note_table
    with suppress(apsw.ExecTraceAbort), closing(cursor):
        cursor.execute(sql, tuple(parameters), can_cache=False)
    names |= _opened_tables(connection, sql, parameters)
    connection.authorizer = None
    held = [each for table in archives.TABLES for each in archives.holders(connection, table)]
    return [table for table in held if table.sql_name in names]


def _opened_tables(connection: apsw.Connection, sql: str, parameters: Sequence[Any]) -> set[str]:
    """The authorizer is not told of a table that is only joined, by USING or NATURAL."""
    pages = set()
    roots = connection.execute("SELECT tbl_name, rootpage FROM sqlite_schema").fetchall()
    try:
        # A statement that cannot be explained is left for the run to judge.
        with suppress(apsw.Error), closing(connection.cursor()) as cursor:
            for step in cursor.execute(sql, tuple(parameters), can_cache=False, explain=1):
                _, opcode, _, page, schema, *_ = step
                if opcode in ("OpenRead", "ReopenIdx") and schema == 0:
                    pages.add(page)
    except UnicodeDecodeError:  # The listing has a blob's bytes as text, so assume any table.
        return {str(name) for name, _ in roots}
    return {str(name) for name, page in roots if page in pages}


def _run(
    connection: apsw.Connection, sql: str, parameters: Sequence[Any]
) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    columns: list[list[str]] = []

    def note_columns(cursor: apsw.Cursor, statement: str, bindings: object) -> bool:
        if cursor.has_vdbe:
            columns.append([name for name, _ in cursor.get_description()])
        if len(columns) > 1:
            raise StorageError("give one SQL statement at a time")
        return True

    connection.authorizer, connection.exec_trace = _refuse_other_files, note_columns
    rows = connection.execute(sql, tuple(parameters))
    if not columns:
        raise StorageError("the query is empty, or is only a comment")
    return columns[0], rows


def _refuse_other_files(action: int, *details: str | None) -> int:
    # Even a read-only connection could write another file, by ATTACH or VACUUM INTO.
    return apsw.SQLITE_DENY if action == apsw.SQLITE_ATTACH else apsw.SQLITE_OK
