"""Noticing that the open database has lost one of its files, and saving what that file held.

On Unix a deleted file lives on for whoever has it open. So SQLite goes on committing and syncing a
WAL that no later start will find, and reports no error. The only defence is to look, after each
commit and before its replies, whether every name still leads to the file that is open.

A WAL that is emptied in place is worse. SQLite writes on behind a hole, which no start can read
past, and its next checkpoint copies the hole's zeros into the database. What the WAL held is then
only in the connection's cache of pages.
"""

import os
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Final

import apsw

from p2d.disk import durable
from p2d.storage.errors import StorageError

_COMPANIONS: Final = ("-wal", "-shm")
_PAGES_AT_ONCE: Final = 16_384
_STEPS_AT_ONCE: Final = 1_000_000
_WAL_MAGIC: Final = b"\x37\x7f\x06"


class FileLost(StorageError):
    """A file of the open database has been deleted, moved, replaced or emptied."""


class BeyondRescue(Exception):
    """Some pages of an emptied WAL are nowhere any more, so trying again cannot help."""


class OpenFiles:
    """The database, its WAL and the WAL's index, as one connection has them open."""

    def __init__(self, connection: apsw.Connection) -> None:
        self._connection = connection
        self._path = Path(connection.filename)
        self._found = self._path.stat()
        names = [f"{self._path}{suffix}" for suffix in ("", *_COMPANIONS)]
        self._inodes = [(name, _inode(name)) for name in names]
        # SQLite has no lock on the WAL itself, so closing this handle drops none.
        self._wal: int | None = None
        with suppress(FileNotFoundError):
            self._wal = os.open(f"{self._path}-wal", os.O_RDONLY)

    def close(self) -> None:
        if self._wal is not None:
            os.close(self._wal)
            self._wal = None

    def check(self) -> None:
        for name, inode in self._inodes:
            if _inode(name) != inode:
                raise FileLost(f"{name} has been deleted or replaced")
        if self._wal_is_emptied():
            raise FileLost(f"{self._path}-wal has been emptied")

    def rescue(self, show_life: Callable[[], None]) -> Path | None:
        """Put every commit where a start can find it, and return that file. Write no more after it.

        It returns None if the whole folder has gone. If it raises, some commits are still only in
        a deleted file, so the process must stay alive and try again. `show_life` is called often
        during a long copy. Only after BeyondRescue is there nothing more to try.
        """
        is_emptied = self._wal_is_emptied()
        is_whole = not is_emptied and self._checkpoint()
        if not self._path.parent.is_dir():
            return None
        is_in_place = _inode(str(self._path)) == self._found.st_ino
        if is_whole and is_in_place and self._is_alone():
            return self._path
        try:
            return self._copy(is_in_place or not self._path.exists(), is_emptied, show_life)
        except (OSError, apsw.Error) as error:
            if is_whole and is_in_place:
                return self._path
            if is_emptied and _is_missing_page(error):
                raise BeyondRescue from error
            raise

    def _wal_is_emptied(self) -> bool:
        """A checkpoint also empties the WAL, but only once the database has all that it held."""
        if self._wal_has_header():
            return False
        try:
            frames, copied = self._connection.wal_checkpoint("main", apsw.SQLITE_CHECKPOINT_NOOP)
        except (apsw.BusyError, apsw.LockedError):  # A transaction is open, so the next look tells.
            return False
        # Another program may have begun a new WAL meanwhile.
        return copied < frames and not self._wal_has_header()

    def _wal_has_header(self) -> bool:
        return self._wal is None or os.pread(self._wal, len(_WAL_MAGIC), 0) == _WAL_MAGIC

    def _checkpoint(self) -> bool:
        """Return whether the database now holds all that the WAL does. A reader can prevent it."""
        self._connection.set_busy_timeout(0)
        with suppress(apsw.Error):
            if self._connection.in_transaction:
                self._connection.execute("ROLLBACK")
            frames, copied = self._connection.wal_checkpoint("main", apsw.SQLITE_CHECKPOINT_PASSIVE)
            return frames == copied
        return False

    def _is_alone(self) -> bool:
        self._connection.pragma("locking_mode", "EXCLUSIVE")
        try:
            self._connection.execute("BEGIN IMMEDIATE; COMMIT")
        except apsw.BusyError:
            self._connection.pragma("locking_mode", "NORMAL")
            return False
        return True

    def _copy(
        self, takes_its_place: bool, may_lack_pages: bool, show_life: Callable[[], None]
    ) -> Path:
        """Write a new file, since other programs still use the lost ones and could corrupt this.

        If someone has put another database in this one's place, that one is left alone.
        """
        path = self._path
        target = path if takes_its_place else path.with_name(f"{path.name}.rescued-{os.getpid()}")
        with durable.drafting(target, path.with_name(f".{path.name}.rescue")) as draft:
            draft.touch(0o600)
            with (
                self._connection,  # One transaction, or another writer would restart the copy.
                closing(apsw.Connection(str(draft))) as copy,
                copy.backup("main", self._connection, "main") as backup,
            ):
                self._connection.pragma("schema_version")
                while not backup.step(_PAGES_AT_ONCE):
                    show_life()
            if may_lack_pages:
                _check_is_sound(draft, show_life)
            with suppress(PermissionError):
                os.chown(draft, self._found.st_uid, self._found.st_gid)
            draft.chmod(self._found.st_mode & 0o777)
        # These go last. The copy has the same pages, so a crash that leaves them does no harm.
        for name, inode in self._inodes[1:]:
            if takes_its_place or _inode(name) == inode:
                Path(name).unlink(missing_ok=True)
        durable.sync(target.parent)
        return target


def _check_is_sound(draft: Path, show_life: Callable[[], None]) -> None:
    def go_on() -> bool:
        show_life()
        return False

    with closing(apsw.Connection(str(draft))) as copy:
        copy.set_progress_handler(go_on, _STEPS_AT_ONCE)
        if copy.pragma("integrity_check", 1) != "ok":
            raise BeyondRescue


def _is_missing_page(error: Exception) -> bool:
    """Say whether a page was read from a hole in the WAL, or from beyond its end."""
    is_short = getattr(error, "extendedresult", 0) == apsw.SQLITE_IOERR_SHORT_READ
    return is_short or isinstance(error, apsw.CorruptError | apsw.NotADBError)


def _inode(name: str) -> int | None:
    try:
        return os.stat(name).st_ino  # noqa: PTH116 (it runs at each commit, and a Path is slower)
    except (FileNotFoundError, NotADirectoryError):
        return None
