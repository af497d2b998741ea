"""Old logs, as one compressed SQLite file a session.

The table `p2d_archives` says which files belong to this database, and so where its own rows
begin. A row is listed there only once its file is durable and verified, and only listed rows are
deleted. Until they are, a reader ignores them, so a crash at any point loses and doubles nothing.
"""

from p2d.storage.archives.listing import (
    FOLDER,
    TABLES,
    Archive,
    fault,
    listed,
    listing_of,
    next_deletion,
)
from p2d.storage.archives.reading import exclude, included, unpack
from p2d.storage.archives.writing import clear_leftovers, write_next

__all__ = [
    "FOLDER",
    "TABLES",
    "Archive",
    "clear_leftovers",
    "exclude",
    "fault",
    "included",
    "listed",
    "listing_of",
    "next_deletion",
    "unpack",
    "write_next",
]
