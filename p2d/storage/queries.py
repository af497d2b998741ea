"""Ad hoc SQL from outside the daemon."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import apsw

from p2d.storage.files import StorageError, open_for_reading


@contextmanager
def query(
    path: Path, sql: str, parameters: Sequence[Any] = ()
) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
    """Run one read-only statement, and give its column names and its rows."""
    with closing(open_for_reading(path)) as connection:
        connection.authorizer = _refuse_other_files
        columns: list[list[str]] = []

        def note_columns(cursor: apsw.Cursor, statement: str, bindings: object) -> bool:
            if cursor.has_vdbe:
                columns.append([name for name, _ in cursor.get_description()])
            if len(columns) > 1:
                raise StorageError("give one SQL statement at a time")
            return True

        connection.exec_trace = note_columns
        try:
            rows = connection.execute(sql, tuple(parameters))
            yield (columns[0] if columns else []), rows
        except (apsw.ReadOnlyError, apsw.AuthError) as error:
            raise StorageError("SQL is read-only here: only the daemon writes") from error
        except (apsw.Error, UnicodeError) as error:
            raise StorageError(f"SQL error: {error}") from error


def _refuse_other_files(action: int, *details: str | None) -> int:
    # Even a read-only connection could write another file, by ATTACH or VACUUM INTO.
    return apsw.SQLITE_DENY if action == apsw.SQLITE_ATTACH else apsw.SQLITE_OK
