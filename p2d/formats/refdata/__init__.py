"""A home's refdata/. `folder` reads and writes it as a whole, and each kind of row has a module."""

from p2d.formats.refdata.blocks import read_blocks, read_sound_logins, write_block
from p2d.formats.refdata.folder import read_definitions, read_removals, write_definitions
from p2d.formats.refdata.passwords import read_credentials, write_credentials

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
