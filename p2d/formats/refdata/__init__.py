"""A home's refdata/: the tables that define its instruments, accounts and logins.

`folder` reads and writes them as a whole. The other modules know their rows.
"""

from p2d.formats.refdata.folder import read_definitions, read_removals, write_definitions
from p2d.formats.refdata.members import (
    read_blocks,
    read_credentials,
    read_sound_logins,
    write_block,
    write_credentials,
)

__all__ = [
    "read_blocks",
    "read_credentials",
    "read_definitions",
    "read_removals",
    "read_sound_logins",
    "write_block",
    "write_credentials",
    "write_definitions",
]
