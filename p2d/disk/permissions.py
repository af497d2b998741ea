"""Who may read what p2d writes.

The books are for their owner and the back office, which is their group. Password hashes, keys and
backups are for the owner alone. Other users get nothing. Each mode is set outright, because one
umask would let everyone in and another would shut the back office out.
"""

import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Final

GROUP_FILE: Final = 0o640
GROUP_FOLDER: Final = 0o750
OWNER_FILE: Final = 0o600
OWNER_FOLDER: Final = 0o700
# Others may pass through a home without listing it, so that their robots can reach its socket.
PASSAGE: Final = 0o751

_ACCESS: Final = 0o777


def create_file(path: Path, mode: int) -> BinaryIO:
    """Open a new file for writing. Raises FileExistsError if the name is taken."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    file = os.fdopen(descriptor, "wb")
    _undo_umask(path, mode)
    return file


def make_folder(path: Path, mode: int) -> None:
    """Make a folder and those above it. One that is already there stays as it is."""
    if path.is_dir():
        return
    if not path.parent.exists():
        make_folder(path.parent, PASSAGE)
    try:
        path.mkdir(mode)
    except FileExistsError:
        if not path.is_dir():
            raise
    else:
        _undo_umask(path, mode)


def exceeds(path: Path, mode: int) -> bool:
    """Whether the path exists, and gives its group or others more than the mode does."""
    return path.exists() and bool(path.stat().st_mode & ~mode & 0o077)


def restrict(path: Path, mode: int) -> None:
    """Take from the group and others whatever the mode does not give them. It grants nothing."""
    if exceeds(path, mode):
        with suppress(FileNotFoundError):
            _set_mode(path, path.stat().st_mode & (mode | 0o700))


def hand_over(path: Path, like: Path) -> None:
    """Give a path the owner and group of another, so that the daemon can use what root restores."""
    owner = like.stat()
    with suppress(PermissionError):
        os.chown(path, owner.st_uid, owner.st_gid)


def database_files(path: Path) -> list[Path]:
    """Name an SQLite file and those that SQLite keeps beside it, wherever a link leads."""
    real = path.resolve()
    return [real.with_name(real.name + end) for end in ("", "-wal", "-shm", "-journal")]


def _undo_umask(path: Path, mode: int) -> None:
    """A disk without modes, such as a FAT stick, refuses, and its mount options decide instead."""
    with suppress(PermissionError):
        _set_mode(path, mode)


def _set_mode(path: Path, mode: int) -> None:
    """A folder keeps its setgid bit, by which new files get the back office's group."""
    old = stat.S_IMODE(path.stat().st_mode)
    if old & _ACCESS != mode:
        path.chmod(old & ~_ACCESS | mode)
