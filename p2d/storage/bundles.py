"""Bundles: many files in one, as a tar archive that is compressed with zstd.

A bundle may come from anywhere, so nothing here lets it choose a path, a mode or an owner. A reader
gets each plain file's name and bytes, and decides where they go.
"""

import hashlib
import os
import shutil
import tarfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO, Final

from p2d.disk import permissions
from p2d.storage import packing
from p2d.storage.errors import StorageError

DATABASE: Final = "p2d.db"

_TAR_MAGIC: Final = b"ustar"
_TAR_MAGIC_BYTES: Final = slice(257, 262)
_BLOCK_BYTES: Final = 1 << 20


def write(target: Path, members: Iterable[tuple[str, Path]]) -> None:
    """Write the files under the names given, and read the bundle back."""
    digests = []
    with (
        permissions.create_file(target, permissions.OWNER_FILE) as packed,
        packing.compressor().stream_writer(packed, closefd=False) as stream,
        tarfile.open(fileobj=stream, mode="w|") as bundle,
    ):
        for name, path in members:
            digests.append((name, _add(bundle, name, path)))
    if [(name, _digest(file)) for name, file in read(target)] != digests:
        raise StorageError("the backup did not read back as it was written")


def is_bundle(path: Path) -> bool:
    """Raises nothing for a file that is not zstd at all."""
    with suppress(StorageError), packing.open_unpacked(path) as stream:
        return stream.read(_TAR_MAGIC_BYTES.stop)[_TAR_MAGIC_BYTES] == _TAR_MAGIC
    return False


def read(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield each file's relative name and its bytes. Damage may show only after the last one."""
    try:
        with packing.open_unpacked(path) as stream:
            with tarfile.open(fileobj=stream, mode="r|") as bundle:
                for member in bundle:
                    if not member.isdir():
                        yield _checked(path, bundle, member)
            while stream.read(_BLOCK_BYTES):  # The checksum comes last.
                pass
    except tarfile.TarError as error:
        raise StorageError(f"{path} is damaged: {error}") from None


def unpack_database(path: Path, target: Path) -> None:
    """Write out the bundle's database, and verify the whole bundle on the way."""
    for name, file in read(path):
        if name == DATABASE:
            with target.open("wb") as plain:
                try:
                    shutil.copyfileobj(file, plain, _BLOCK_BYTES)
                except tarfile.TarError as error:
                    raise StorageError(f"{path} is damaged: {error}") from None
        elif name == f"{DATABASE}-wal" and file.read(1):
            raise StorageError(
                f"{path} has a WAL in it, which may hold its latest commits; "
                "restore what `p2d backup` makes"
            )
    if not target.exists():
        raise StorageError(f"{path} is not a p2d backup: it has no {DATABASE}")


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
    while block := file.read(_BLOCK_BYTES):
        digest.update(block)
    return digest.digest()


def _checked(path: Path, bundle: tarfile.TarFile, member: tarfile.TarInfo) -> tuple[str, IO[bytes]]:
    name = PurePosixPath(member.name)
    is_inside = name.parts and not name.is_absolute() and ".." not in name.parts
    file = bundle.extractfile(member) if member.isreg() and is_inside else None
    if file is None:
        raise StorageError(f"{path} is not a p2d backup: {member.name} is no plain file of a home")
    return str(name), file
