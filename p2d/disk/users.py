"""The users of this machine, by name, for the record of who did what."""

import pwd
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Final

_NOT_LOGGED_IN: Final = 2**32 - 1


@cache
def name_of(uid: int) -> str:
    try:
        name = pwd.getpwuid(uid).pw_name
    except KeyError:
        return str(uid)
    return name.encode(errors="replace").decode()


def behind(pid: int, uid: int) -> str:
    """Name a process's user. After `sudo` the kernel still knows who logged in: `anna as p2d`."""
    with suppress(OSError, ValueError):
        first = int(Path(f"/proc/{pid}/loginuid").read_text())
        if first not in (uid, _NOT_LOGGED_IN):
            return f"{name_of(first)} as {name_of(uid)}"
    return name_of(uid)
