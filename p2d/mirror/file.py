"""A mirror's file: recognising it, locking it, creating it, and telling whether it can be upgraded.

Beside the streams' tables, `mirror_streams` has each stream's position, and `mirror_floors` the
revision below which each log has been cleared. A file that is not a mirror's is never changed.

Releases only ever append fields and add tables. Rows that were stored before get a new field's
blank, as do those of a server that does not have the field yet. But the server may have had values
that the earlier mirror could not store, so a stream's rows are marked with the layout that they
were loaded under, and are loaded again when that is not this version's.
"""

import ctypes
import fcntl
import os
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Final

import apsw

from p2d.disk import permissions
from p2d.scheme.model import Stream
from p2d.storage import files
from p2d.storage.errors import StorageError, naming_errors

_APPLICATION_ID: Final = int.from_bytes(b"p2dm")
FORMAT: Final = 1

_MAGIC: Final = b"SQLite format 3\0"
_APPLICATION_ID_BYTES: Final = slice(68, 72)
_SCHEMA: Final = """
CREATE TABLE mirror_streams (
    stream TEXT PRIMARY KEY,
    login TEXT NOT NULL,
    keeps_history INTEGER NOT NULL,
    layout TEXT NOT NULL,
    url TEXT,
    lifenum INTEGER,
    replstate TEXT
) STRICT;
CREATE TABLE mirror_floors (sql_name TEXT PRIMARY KEY, rev INTEGER NOT NULL) STRICT;
"""
# The streams that a login had and has lost. An older mirror's file has no such table yet.
LOST_STREAMS: Final = """
CREATE TABLE IF NOT EXISTS mirror_lost (stream TEXT PRIMARY KEY, login TEXT NOT NULL) STRICT
"""


@contextmanager
def open_file(path: Path) -> Iterator[apsw.Connection]:
    """Open the file, and lock out any other mirror. A file that is refused is left as it was."""
    with naming_errors(path):
        _check_header(path)
    with _lock(path), naming_errors(path):
        if path.exists():
            _check_format(path)
        _make_private(path)
        with closing(apsw.Connection(str(path.absolute()))) as connection:
            _prepare(connection)
            yield connection


def open_for_reading(path: Path) -> apsw.Connection:
    """Open a mirror's file read-only, whether or not a mirror is writing it."""
    if not path.is_file():
        raise StorageError(f"there is no file {path}")
    with naming_errors(path):
        if int.from_bytes(_header(path)[_APPLICATION_ID_BYTES]) != _APPLICATION_ID:
            raise StorageError(f"{path} is not a p2d mirror")
        connection = apsw.Connection(str(path.absolute()), flags=apsw.SQLITE_OPEN_READONLY)
    connection.set_busy_timeout(files.BUSY_TIMEOUT_MS)
    return connection


@contextmanager
def transaction(connection: apsw.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:  # After a full disk, SQLite has already rolled back.
            connection.execute("ROLLBACK")


def _check_header(path: Path) -> None:
    if not path.parent.is_dir():
        raise StorageError(f"there is no folder {path.parent}")
    if not path.exists() or (path.is_file() and path.stat().st_size == 0):
        return
    header = _header(path) if path.is_file() else b""
    owner = int.from_bytes(header[_APPLICATION_ID_BYTES]) if header.startswith(_MAGIC) else None
    if owner == files.APPLICATION_ID:
        raise StorageError(f"{path} is an exchange's own database; a mirror needs another file")
    if owner != _APPLICATION_ID:
        raise StorageError(f"{path} is not a p2d mirror; name a new file")


def _header(path: Path) -> bytes:
    """Read the file's first bytes through SQLite's own file layer.

    A connection would leave WAL files beside a foreign database, and closing a file from `open`
    would drop this process's locks on it.
    """
    flags = apsw.SQLITE_OPEN_READONLY | apsw.SQLITE_OPEN_MAIN_DB
    file = apsw.VFSFile("", str(path.resolve()), [flags, 0])
    try:
        return file.xRead(_APPLICATION_ID_BYTES.stop, 0)
    finally:
        file.xClose()


def _check_format(path: Path) -> None:
    with closing(apsw.Connection(str(path.absolute()))) as connection:
        connection.set_busy_timeout(files.BUSY_TIMEOUT_MS)
        # Not read-only, which could not undo a creation that was killed, but as harmless.
        connection.config(apsw.SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1)
        version = connection.pragma("user_version")
    if version > FORMAT:
        raise StorageError(
            f"{path} was written by a newer p2d: it has format {version}, "
            f"and this version reads up to {FORMAT}"
        )


@contextmanager
def _lock(path: Path) -> Iterator[None]:
    """The lock is on its own file, as SQLite locks the database."""
    for_owner = partial(os.open, mode=permissions.OWNER_FILE)
    try:
        file = open(_lock_file(path), "a", opener=for_owner)  # noqa: SIM115
    except OSError as error:
        raise StorageError(f"{error.filename}: {error.strerror}") from error
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StorageError(f"another mirror is already writing {path}") from None
        yield


def _lock_file(path: Path) -> Path:
    return Path(f"{path.resolve()}-lock")


def _make_private(path: Path) -> None:
    """Create the file for its owner and group, or close an older one and its WAL to others."""
    try:
        with suppress(FileExistsError):
            permissions.create_file(path.resolve(), permissions.GROUP_FILE).close()
        for part in (*permissions.database_files(path), _lock_file(path)):
            with suppress(PermissionError):  # It is another user's, who has chosen to share it.
                permissions.restrict(part, permissions.GROUP_FILE)
    except OSError as error:
        raise StorageError(f"{error.filename}: {error.strerror}") from error


def _prepare(connection: apsw.Connection) -> None:
    connection.set_busy_timeout(files.BUSY_TIMEOUT_MS)
    # Before the switch to WAL, so that the id is in the header from the file's first byte on.
    if connection.pragma("user_version") == 0:
        with transaction(connection):
            connection.pragma("application_id", _APPLICATION_ID)
            connection.pragma("user_version", FORMAT)
            connection.execute(_SCHEMA)
    for name, value in files.WRITER_PRAGMAS.items():
        connection.pragma(name, value)
    # Another Unix user cannot create the WAL files, so they must outlive a clean stop.
    keep = ctypes.c_int(1)
    connection.file_control("main", apsw.SQLITE_FCNTL_PERSIST_WAL, ctypes.addressof(keep))


def layout_of(stream: Stream) -> str:
    """Return a checksum of a stream's tables and fields, as this version declares them."""
    tables = [
        (table.name, table.kind.value, [(field.name, field.type) for field in table.row.FIELDS])
        for table in stream.tables.values()
    ]
    return f"{zlib.crc32(repr(tables).encode()):08x}"


def column_names(connection: apsw.Connection, table: str) -> list[str]:
    """Return a table's columns, or none if there is no such table."""
    listing = connection.execute("SELECT name FROM pragma_table_info(?)", (table,))
    return [str(name) for (name,) in listing]


def can_upgrade(connection: apsw.Connection, stream: Stream) -> bool:
    """Say whether this version would fill every table and column that the file has of a stream."""
    fields = {
        table.sql_name: [field.name for field in table.row.FIELDS]
        for table in stream.tables.values()
    }
    prefix = next(iter(stream.tables.values())).prefix
    # The owner may have added tables too, but theirs have no twins.
    with_twins = connection.execute(
        "SELECT name FROM sqlite_schema WHERE type = 'table' AND name GLOB ? "
        "AND 'v_' || name IN (SELECT name FROM sqlite_schema)",
        (f"{prefix}_*",),
    )
    for (name,) in with_twins.fetchall():
        held = column_names(connection, str(name))
        if held != fields.get(str(name), [])[: len(held)]:
            return False
    return True
