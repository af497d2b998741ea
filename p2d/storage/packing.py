"""Files that are zstd-compressed, appear whole or not at all, and are durable once they do.

Never give these functions a database that this process has open: closing a second descriptor of a
file drops SQLite's locks on it.
"""

import hashlib
import io
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Final

import apsw
import zstandard

from p2d.disk import durable, permissions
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


def pack(
    source: Path, target: Path, mode: int, check_room: Callable[[int], None] = lambda _: None
) -> None:
    """Compress, and read the result back before it takes the target's name.

    `check_room` is told the size of each write beforehand, and may raise.
    """
    with durable.drafting(target) as draft:
        with source.open("rb") as plain, permissions.create_file(draft, mode) as packed:
            for block in compressor().read_to_iter(plain, size=source.stat().st_size):
                check_room(len(block))
                packed.write(block)
        echo = hashlib.sha256()
        for block in _unpacked(draft):
            echo.update(block)
        if echo.hexdigest() != digest(source):
            raise StorageError(f"{target} did not read back as it was written")


def compressor() -> zstandard.ZstdCompressor:
    return zstandard.ZstdCompressor(write_checksum=True)


def pack_database(connection: apsw.Connection, target: Path) -> None:
    """Write a compressed copy of a database, for its owner alone."""
    with copy_for(connection, target) as plain:
        pack(plain, target, permissions.OWNER_FILE)


@contextmanager
def copy_for(connection: apsw.Connection, target: Path) -> Iterator[Path]:
    """Copy a database as of one commit, by SQLite's own means, and check the copy.

    The copy is in a private, temporary folder beside the backup `target` that is to be made of it.
    Any failure, here or in making the backup, is raised as a StorageError that names both.
    """
    try:
        with tempfile.TemporaryDirectory(prefix=".p2d-", dir=target.parent) as scratch:
            plain = Path(scratch) / "p2d.db"
            with closing(apsw.Connection(str(plain))) as copy:
                copy.pragma("synchronous", "OFF")
                with copy.backup("main", connection, "main") as backup:
                    backup.step()  # All at once: in steps, it would start again after each commit.
                copy.pragma("journal_mode", "DELETE")
                check_integrity(copy, connection.filename)
            yield plain
    except (OSError, apsw.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else _CAUSES.get(type(error), error)
        raise StorageError(f"cannot back up {connection.filename} to {target}: {cause}") from None


def check_integrity(connection: apsw.Connection, name: object) -> None:
    verdict = connection.execute("PRAGMA main.integrity_check(1)").get
    if verdict != "ok":
        raise StorageError(f"{name} is damaged: {verdict}")


def unpack(source: Path, target: Path) -> None:
    with target.open("wb") as plain:
        plain.writelines(_unpacked(source))


def open_unpacked(source: Path) -> io.BufferedReader:
    """Read a compressed file as a stream. Only reading it to its end proves that it is whole."""
    return io.BufferedReader(_Blocks(_unpacked(source)))


class _Blocks(io.RawIOBase):
    """A stream of `_unpacked`. The library's own stream takes a file that was cut short."""

    def __init__(self, blocks: Generator[bytes, None, None]) -> None:
        self._blocks = blocks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(filter(None, self._blocks), b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def close(self) -> None:
        self._blocks.close()
        super().close()


def _unpacked(source: Path) -> Generator[bytes, None, None]:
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
