"""Files that are zstd-compressed, appear whole or not at all, and are durable once they do.

Never give these functions a database that this process has open: closing a second descriptor of a
file drops SQLite's locks on it.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Final

import apsw
import zstandard

from p2d.storage.errors import StorageError

# The decompressor has no limit on its output, and four bytes can stand for 128 KiB.
_BLOCK_BYTES: Final = 1024
# SQLite's backup leaves "not an error" as the text of these.
_CAUSES: Final[dict[type, str]] = {
    apsw.BusyError: "the database is locked",
    apsw.FullError: "the disk is full",
    apsw.IOError: "disk I/O error",
    apsw.CorruptError: "the database is damaged",
}


def pack(source: Path, target: Path, check_room: Callable[[int], None] = lambda _: None) -> None:
    """Compress, and read the result back before it takes the target's name.

    `check_room` is told the size of each write beforehand, and may raise.
    """
    draft = target.with_name(f".{target.name}.new")
    try:
        with source.open("rb") as plain, draft.open("wb") as packed:
            os.fchmod(packed.fileno(), source.stat().st_mode & 0o777)
            compressor = zstandard.ZstdCompressor(write_checksum=True)
            for block in compressor.read_to_iter(plain, size=source.stat().st_size):
                check_room(len(block))
                packed.write(block)
            packed.flush()
            os.fsync(packed.fileno())
        echo = hashlib.sha256()
        for block in _unpacked(draft):
            echo.update(block)
        if echo.hexdigest() != digest(source):
            raise StorageError(f"{target} did not read back as it was written")
        draft.rename(target)
        sync(target.parent)
    finally:
        draft.unlink(missing_ok=True)


def pack_database(connection: apsw.Connection, target: Path) -> None:
    """Copy a database as of one commit, by SQLite's own means, and check the copy."""
    try:
        _pack_copy(connection, target)
    except (OSError, apsw.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else _CAUSES.get(type(error), error)
        raise StorageError(f"cannot back up {connection.filename} to {target}: {cause}") from None


def _pack_copy(connection: apsw.Connection, target: Path) -> None:
    with tempfile.TemporaryDirectory(prefix=".p2d-", dir=target.parent) as scratch:
        plain = Path(scratch) / "p2d.db"
        with closing(apsw.Connection(str(plain))) as copy:
            copy.pragma("synchronous", "OFF")
            with copy.backup("main", connection, "main") as backup:
                backup.step()  # All at once: in steps, it would start again after each commit.
            copy.pragma("journal_mode", "DELETE")
            check_integrity(copy, connection.filename)
        plain.chmod(Path(connection.filename).stat().st_mode & 0o777)
        pack(plain, target)


def check_integrity(connection: apsw.Connection, name: object) -> None:
    verdict = connection.execute("PRAGMA main.integrity_check(1)").get
    if verdict != "ok":
        raise StorageError(f"{name} is damaged: {verdict}")


def unpack(source: Path, target: Path) -> None:
    with target.open("wb") as plain:
        plain.writelines(_unpacked(source))


def _unpacked(source: Path) -> Iterator[bytes]:
    frame = zstandard.ZstdDecompressor().decompressobj()
    with source.open("rb") as packed:
        try:
            while block := packed.read(_BLOCK_BYTES):
                yield frame.decompress(block)
        except zstandard.ZstdError as error:
            raise StorageError(f"{source} is damaged, or is not zstd: {error}") from None
    if not frame.eof or frame.unused_data:
        raise StorageError(f"{source} is damaged: it does not end where it should")


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sync(path: Path) -> None:
    """Make a file's contents, or a folder's names, durable."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
