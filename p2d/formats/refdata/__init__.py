"""A home's refdata/. `folder` reads and writes it as a whole, and each kind of row has a module."""

from p2d.formats.refdata.blocks import read_blocks, write_block
from p2d.formats.refdata.folder import read_definitions, write_definitions
from p2d.formats.refdata.passwords import read_password_hashes, write_password_hashes

__all__ = [
    "read_blocks",
    "read_definitions",
    "read_password_hashes",
    "write_block",
    "write_definitions",
    "write_password_hashes",
]
