"""The notes that commands leave of their edits of refdata/, for the daemon to record.

An edit keeps a file's owner, and may be made while the daemon is stopped. So the command writes
down who ran it and what it changed, in a file of its own that the daemon deletes once it is read.
"""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Final

import msgspec

from p2d.disk import permissions, users
from p2d.formats.text import write_bytes
from p2d.home import Home

_PREFIX: Final = ".edit-"


class Edit(msgspec.Struct):
    """One command's edit."""

    unix_user: str
    changes: list[str]
    imported: str  # what an import has read, or else empty


def leave(home: Home, changes: list[str], imported: str = "") -> Path:
    path = home.folder / f"{_PREFIX}{time.time_ns()}.json"
    user = users.behind(os.getpid(), os.geteuid())
    readable = imported.encode(errors="replace").decode()  # A file's name may be any bytes.
    write_bytes(path, msgspec.json.encode(Edit(user, changes, readable)))
    permissions.hand_over(path, home.database)  # The daemon must be able to read what root leaves.
    return path


def waiting(home: Home) -> dict[Path, Edit]:
    """Return the notes that can be read, the oldest first."""
    found = {}
    for path in sorted(home.folder.glob(f"{_PREFIX}*.json")):
        with suppress(OSError, msgspec.DecodeError, UnicodeError):
            found[path] = msgspec.json.decode(path.read_bytes(), type=Edit)
    return found
