"""Which archives a file has, and deleting the rows that they hold."""

from pathlib import Path
from typing import Final, NamedTuple

import apsw

from p2d.scheme import private
from p2d.scheme.commit import TableChanges
from p2d.scheme.model import Table
from p2d.scheme.streams import FUTTRADE, OPTTRADE, RFS_USERMARKETDATA, RTS_INDEXLOG
from p2d.storage import packing
from p2d.storage.database import Database

FOLDER: Final = "archive"
# What grows with the flow of orders, or with time. Deals, the ledger and results stay for good.
TABLES: Final = (
    private.ORDER_EVENTS,
    private.ORDER_DETAILS,
    private.JOURNAL,
    RTS_INDEXLOG["rts_index_log"],
    RFS_USERMARKETDATA["quotes_log"],
    *(stream["heartbeat"] for stream in (FUTTRADE, OPTTRADE, RFS_USERMARKETDATA)),
)
# One transaction in the daemon's loop: a few milliseconds.
DELETE_ROWS: Final = 4096


class Archive(NamedTuple):
    last_rev: int
    last_order_id: int
    sess_id: int
    file: str
    sha256: str

    def bound(self, table: Table) -> int:
        """The highest key of the table's rows that it holds."""
        return self.last_order_id if table is private.ORDER_DETAILS else self.last_rev


NONE_YET: Final = Archive(0, 0, 0, "", "")


def listed(connection: apsw.Connection) -> list[Archive]:
    return [Archive(*row) for row in connection.execute("SELECT * FROM p2d_archives ORDER BY 1")]


def fault(folder: Path, archive: Archive) -> str | None:
    """Say in a sentence that the archive is missing or damaged. None means that it is sound."""
    path = folder / archive.file
    if not path.is_file():
        return f"{path} is missing; it holds the logs of session {archive.sess_id}"
    if packing.digest(path) != archive.sha256:
        return f"{path} is damaged: its SHA-256 is not the one in p2d_archives"
    return None


def listing_of(archive: Archive) -> list[TableChanges]:
    """Return the change that puts a written archive on the list."""
    return [TableChanges(private.ARCHIVES, list(archive), [])]


def next_deletion(database: Database) -> list[TableChanges]:
    """Return the deletion of a few rows that an archive holds, or nothing if none are left."""
    last = Archive(*max(database.load_all(private.ARCHIVES), default=NONE_YET))
    for table in TABLES:
        if keys := database.oldest_keys(table, last.bound(table), DELETE_ROWS):
            return [TableChanges(table, [], keys)]
    return []
