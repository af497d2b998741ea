"""Text that people write: decoding it, saving it, and showing it safely.

A file is read in whichever of the usual Russian and Unicode encodings it was saved, and is always
written as UTF-8. Text that goes to a terminal or a log is escaped first.
"""

import codecs
import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import Final

from p2d.disk import durable, permissions
from p2d.formats.errors import CutShort, FileError

MAX_TEXT_BYTES: Final = 64 * 1024 * 1024  # half a million accounts
_ENCODINGS: Final = (
    *("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"),
    *("cp1251", "cp866", "koi8_r"),
)


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path))


def decode(path: Path, data: bytes) -> str:
    # UTF-8, which p2d writes, is not left to a guess: the library takes some of it for cp1251.
    with suppress(UnicodeDecodeError):
        text, length = codecs.utf_8_decode(data)
        if length < len(data):
            raise CutShort(path, text.count("\n") + 1, "half a letter")
        if "\0" not in text:  # UTF-16 can be valid UTF-8 too.
            return text.lstrip("\ufeff")
    from charset_normalizer import from_bytes  # It is slow to load, and seldom needed.

    match = from_bytes(data, cp_isolation=list(_ENCODINGS)).best()
    if match is None:
        cause = "not text in one of UTF-8, UTF-16, cp1251, cp866 and KOI8-R"
        raise FileError(path, None, f"{cause}; save the file as UTF-8")
    return str(match)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise FileError(path, None, error.strerror or "cannot be read") from None
    if len(data) > MAX_TEXT_BYTES:
        raise FileError(path, None, f"larger than the limit of {MAX_TEXT_BYTES >> 20} MiB")
    return data


def write_text(path: Path, text: str, mode: int | None = permissions.GROUP_FILE) -> None:
    write_bytes(path, text.encode(), mode)


def write_bytes(path: Path, data: bytes, mode: int | None = None) -> None:
    """Replace a file in one step, so that no reader or crash sees half of it.

    Without a `mode` it is an edit, which must keep the owner and mode that give the daemon access.
    """
    old = path.stat() if path.exists() else None
    first_mode = mode or (permissions.OWNER_FILE if old else permissions.GROUP_FILE)
    with durable.drafting(path) as draft, permissions.create_file(draft, first_mode) as file:
        if old is not None:
            _inherit(path, old, file.fileno(), is_edit=mode is None)
        file.write(data)


def _inherit(path: Path, old: os.stat_result, descriptor: int, is_edit: bool) -> None:
    try:
        os.fchown(descriptor, old.st_uid, old.st_gid)
    except PermissionError:
        if is_edit:
            raise FileError(path, None, "it would change hands; run this as its owner") from None
    if is_edit:
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def escape(text: str) -> str:
    """Control characters become visible escapes, which a terminal does not obey."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
