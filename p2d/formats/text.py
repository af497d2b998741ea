"""Reading and writing small text files."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Final

from p2d.formats.decoding import decode
from p2d.formats.errors import FileError

MAX_TEXT_BYTES: Final = 64 * 1024 * 1024  # half a million accounts


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path))


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise FileError(path, None, error.strerror or "cannot be read") from None
    if len(data) > MAX_TEXT_BYTES:
        raise FileError(path, None, f"larger than the limit of {MAX_TEXT_BYTES >> 20} MiB")
    return data


def write_text(path: Path, text: str, mode: int = 0o644) -> None:
    """Replace a file in one step, so that no reader or crash sees half of it."""
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    with os.fdopen(descriptor, "w", encoding="utf-8", newline="") as file:
        # Or else a password set with sudo would leave a file that the daemon cannot read.
        with suppress(FileNotFoundError, PermissionError):
            old = path.stat()
            os.fchown(descriptor, old.st_uid, old.st_gid)
        file.write(text)
        file.flush()
        os.fsync(descriptor)
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
