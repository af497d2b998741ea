"""Creating, recognising, migrating and opening the file.

Migrations hold only the tables. The views are made from the scheme and from sql/views whenever the
file's own differ, so a changed view needs no migration.
"""

import ctypes
import fcntl
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Final, TypeAlias

import apsw

from p2d.disk import durable, permissions
from p2d.storage import ddl, packing
from p2d.storage.errors import StorageError, naming_errors

APPLICATION_ID: Final = int.from_bytes(b"p2d\0")
# Earlier releases can corrupt the WAL when a checkpoint races another connection's commit.
OLDEST_SQLITE: Final = (3, 51, 3)
# Long enough to wait out a backup tool that writes to the file.
BUSY_TIMEOUT_MS: Final = 10_000

# A killed daemon's second process ends as soon as its last write to the disk returns.
LAST_WRITER_SECONDS: Final = 5.0
CHECKPOINT_PAGES: Final = 8_000
CACHE_PAGES: Final = 16_384  # They take 64 MB.
# Another connection may be checkpointing. If the file cannot grow, the WAL is as safe.
CHECKPOINT_ERRORS: Final = (apsw.BusyError, apsw.FullError, apsw.IOError)

WRITER_PRAGMAS: Final = {
    "journal_mode": "WAL",
    "synchronous": "FULL",
    "cache_size": CACHE_PAGES,
    "wal_autocheckpoint": CHECKPOINT_PAGES,
    # Above a checkpoint's worth of pages, so the WAL is reused, and cut only after a long reader.
    "journal_size_limit": 64 * 1024 * 1024,
}

# It is told how often it has been called for this lock, and says whether to try again.
BusyHandler: TypeAlias = Callable[[int], bool]

_ONE_THREAD_WRITES: Final = apsw.SQLITE_OPEN_READWRITE | apsw.SQLITE_OPEN_NOMUTEX
# apsw forgets a statement once this many have run since, so it must outlast a full batch.
_CACHED_STATEMENTS: Final = 512
_MAGIC: Final = b"SQLite format 3\0"
_APPLICATION_ID_BYTES: Final = slice(68, 72)

log = logging.getLogger(__name__)


def migrations() -> list[Path]:
    """Return the schema's steps. The file's `user_version` counts those that it has had."""
    return sorted(ddl.sql_folder().glob("migrations/[0-9][0-9][0-9][0-9]_*.sql"))


def create(path: Path) -> None:
    """Make an empty exchange. The file appears whole or not at all."""
    with durable.drafting(path) as draft:
        permissions.create_file(draft, permissions.GROUP_FILE).close()  # Its WAL gets this mode.
        with closing(apsw.Connection(str(draft))) as connection:
            connection.pragma("application_id", APPLICATION_ID)
            _migrate(connection)


@contextmanager
def sole_writer(path: Path) -> Iterator[int]:
    """Keep out the last daemon's committer, and the daemon of any home that links to this file.

    Enter it before the file is opened and leave it after it is closed, since closing this handle
    drops SQLite's locks. It gives the descriptor, which holds the lock in a forked process too.
    """
    _check_header(path)
    deadline = time.monotonic() + LAST_WRITER_SECONDS
    with path.open("rb") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise StorageError(f"a daemon is already running on {path.resolve()}") from None
                time.sleep(0.01)
        yield file.fileno()


def open_for_writing(
    path: Path, vfs: str | None = None, wait: BusyHandler | None = None
) -> apsw.Connection:
    """Open p2d's own file, migrating it if it is older. No other connection may be open here."""
    if tuple(int(part) for part in apsw.sqlite_lib_version().split(".")) < OLDEST_SQLITE:
        raise StorageError(f"SQLite {apsw.sqlite_lib_version()} is too old: upgrade apsw")
    _check_header(path)
    with naming_errors(path):
        # A writer would checkpoint as it closed, so the version is read without one.
        open_for_reading(path, wait).close()
        connection = apsw.Connection(str(path), _ONE_THREAD_WRITES, vfs, _CACHED_STATEMENTS)
        try:
            wait_for_locks(connection, wait)
            _configure(connection)
            _back_up_if_older(connection, path)
            _migrate(connection)
        except BaseException:
            connection.close()  # which also rolls back a migration that failed
            raise
    return connection


def open_beside(path: Path, vfs: str | None = None) -> apsw.Connection:
    """Open for writing a file that the daemon has already opened and migrated."""
    connection = apsw.Connection(str(path), _ONE_THREAD_WRITES, vfs, _CACHED_STATEMENTS)
    wait_for_locks(connection, None)
    _configure(connection)
    return connection


def open_for_reading(path: Path, wait: BusyHandler | None = None) -> apsw.Connection:
    with naming_errors(path):
        connection = apsw.Connection(str(path), flags=apsw.SQLITE_OPEN_READONLY)
        wait_for_locks(connection, wait)
        application_id = connection.pragma("application_id")
        version = connection.pragma("user_version")
    if application_id != APPLICATION_ID:
        connection.close()
        raise StorageError(f"{path} is not a p2d database")
    if version > len(migrations()):
        connection.close()
        raise StorageError(
            f"{path} was written by a newer p2d: it has format {version}, "
            f"and this version reads up to {len(migrations())}"
        )
    return connection


def wait_for_locks(connection: apsw.Connection, wait: BusyHandler | None) -> None:
    if wait is None:
        connection.set_busy_timeout(BUSY_TIMEOUT_MS)
    else:
        connection.set_busy_handler(wait)


def is_sqlite(path: Path) -> bool:
    """Say whether a file is SQLite. On one that this process has open, it drops the locks."""
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def _check_header(path: Path) -> None:
    """Recognise a foreign file without SQLite, which would make WAL files beside it."""
    try:
        with path.open("rb") as file:
            header = file.read(_APPLICATION_ID_BYTES.stop)
    except OSError as error:
        raise StorageError(f"{path}: {error.strerror}") from error
    has_magic = header.startswith(_MAGIC)
    if not has_magic or int.from_bytes(header[_APPLICATION_ID_BYTES]) != APPLICATION_ID:
        raise StorageError(f"{path} is not a p2d database")


def _configure(connection: apsw.Connection) -> None:
    for name, value in WRITER_PRAGMAS.items():
        connection.pragma(name, value)
    # Another Unix user cannot create the WAL files, so they must outlive a clean stop.
    keep = ctypes.c_int(1)
    connection.file_control("main", apsw.SQLITE_FCNTL_PERSIST_WAL, ctypes.addressof(keep))


def _back_up_if_older(connection: apsw.Connection, path: Path) -> None:
    version = connection.pragma("user_version")
    if version < len(migrations()):
        backup = path.with_name(f"{path.name}.format-{version}.zst")
        log.info("backing %s up to %s, and migrating it", path, backup.name)
        try:
            # The plain copy is large, so what a kill leaves of it must go at the next start.
            with durable.workshop(path.with_name(f".{path.name}.migration")) as workshop:
                packing.pack_database(connection, backup, workshop)
        except StorageError as error:
            raise StorageError(f"the file has not been migrated: {error}") from None


def _migrate(connection: apsw.Connection) -> None:
    """Bring the tables and the views up to date, in one transaction. Users' own views stay."""
    due, views = migrations()[connection.pragma("user_version") :], ddl.views()
    found = dict(connection.execute("SELECT name, sql FROM sqlite_schema WHERE type = 'view'"))
    if not due and views.items() <= found.items():
        return
    # A transaction that began by reading would not wait for another writer, but fail.
    connection.execute("BEGIN IMMEDIATE")
    for name in found:  # Any view could stand in the way of a change to a table.
        connection.execute(f"DROP VIEW {ddl.quoted(name)}", can_cache=False)
    for script in due:
        # The statements after one that gives rows run only once those are read.
        connection.execute(script.read_text(encoding="utf-8"), can_cache=False).fetchall()
    for statement in (found | views).values():
        connection.execute(statement, can_cache=False)
    connection.pragma("user_version", len(migrations()))
    connection.execute("COMMIT")
