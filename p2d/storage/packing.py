"""Compressed files: one file in zstd, or many in a bundle, which is a tar archive in zstd.

Whatever is written here is read back before it counts. A bundle may come from anywhere, so nothing
here lets it choose a path, a mode or an owner. A reader gets each plain file's name and bytes, and
decides where they go.

Never give these functions the path of a database that this process has open: closing a second
descriptor of a file drops SQLite's locks on it. `copy_for` makes a copy that is safe to read.
"""

import hashlib
import io
import os
import shutil
import tarfile
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any, Final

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


def pack_database(connection: apsw.Connection, target: Path, folder: Path | None = None) -> None:
    """Write a compressed copy of a database, for its owner alone."""
    with copy_for(connection, target, folder) as plain:
        pack(plain, target, permissions.OWNER_FILE)


@contextmanager
def copy_for(
    connection: apsw.Connection, target: Path, folder: Path | None = None
) -> Iterator[Path]:
    """Copy a database as of one commit, by SQLite's own means, and check the copy.

    The copy is in a private, temporary folder: in `folder`, or else beside the backup `target`.
    Any failure, here or in making the backup, is raised as a StorageError that names both.
    """
    try:
        with tempfile.TemporaryDirectory(prefix=".p2d-", dir=folder or target.parent) as scratch:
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


def _open_unpacked(source: Path) -> io.BufferedReader:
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


BUNDLED_DATABASE: Final = "p2d.db"

_TAR_MAGIC: Final = b"ustar"
_TAR_MAGIC_BYTES: Final = slice(257, 262)
_COPY_BYTES: Final = 1 << 20


def write_bundle(target: Path, members: Iterable[tuple[str, Path]]) -> None:
    """Write the files under the names given, and read the bundle back."""
    digests = []
    with (
        permissions.create_file(target, permissions.OWNER_FILE) as packed,
        compressor().stream_writer(packed, closefd=False) as stream,
        tarfile.open(fileobj=stream, mode="w|") as bundle,
    ):
        for name, path in members:
            digests.append((name, _add(bundle, name, path)))
    if [(name, _digest(file)) for name, file in read_bundle(target)] != digests:
        raise StorageError("the backup did not read back as it was written")


def is_bundle(path: Path) -> bool:
    """Say whether the file is a bundle. One that is not zstd at all is simply not one."""
    with suppress(StorageError), _open_unpacked(path) as stream:
        return stream.read(_TAR_MAGIC_BYTES.stop)[_TAR_MAGIC_BYTES] == _TAR_MAGIC
    return False


def read_bundle(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield each file's relative name and its bytes. Damage may show only after the last one."""
    try:
        with _open_unpacked(path) as stream:
            with tarfile.open(fileobj=stream, mode="r|") as bundle:
                for member in bundle:
                    if not member.isdir():
                        yield _checked(path, bundle, member)
            while stream.read(_COPY_BYTES):  # The checksum comes last.
                pass
    except tarfile.TarError as error:
        raise StorageError(f"{path} is damaged: {error}") from None


def unpack_bundled_database(path: Path, target: Path) -> None:
    """Write out the bundle's database, and verify the whole bundle on the way."""
    for name, file in read_bundle(path):
        if name == BUNDLED_DATABASE:
            with target.open("wb") as plain:
                try:
                    shutil.copyfileobj(file, plain, _COPY_BYTES)
                except tarfile.TarError as error:
                    raise StorageError(f"{path} is damaged: {error}") from None
        elif name == f"{BUNDLED_DATABASE}-wal" and file.read(1):
            raise StorageError(
                f"{path} has a WAL in it, which may hold its latest commits; "
                "restore what `p2d backup` makes"
            )
    if not target.exists():
        raise StorageError(f"{path} is not a p2d backup: it has no {BUNDLED_DATABASE}")


def _add(bundle: tarfile.TarFile, name: str, path: Path) -> bytes:
    """Return the file's digest. It stays private even if the bundle is unpacked by `tar`."""
    with path.open("rb") as file:
        found, member = os.fstat(file.fileno()), tarfile.TarInfo(name)
        member.size, member.mtime = found.st_size, int(found.st_mtime)
        member.mode = permissions.OWNER_FILE
        bundle.addfile(member, file)
        file.seek(0)
        return _digest(file)


def _digest(file: IO[bytes]) -> bytes:
    digest = hashlib.sha256()
    while block := file.read(_COPY_BYTES):
        digest.update(block)
    return digest.digest()


def _checked(path: Path, bundle: tarfile.TarFile, member: tarfile.TarInfo) -> tuple[str, IO[bytes]]:
    name = PurePosixPath(member.name)
    is_inside = name.parts and not name.is_absolute() and ".." not in name.parts
    file = bundle.extractfile(member) if member.isreg() and is_inside else None
    if file is None:
        raise StorageError(f"{path} is not a p2d backup: {member.name} is no plain file of a home")
    return str(name), file
