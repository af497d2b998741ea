"""Finding the rows of a log that may have left the file, and unpacking their archive."""

import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import apsw

from p2d.scheme.model import Table
from p2d.storage import archives


class Archived:
    """What it unpacks lasts as long as `resources`."""

    def __init__(
        self, connection: apsw.Connection, folder: Path, scratch: Path | None, resources: ExitStack
    ) -> None:
        self._connection = connection
        self._folder = folder
        self._scratch = scratch
        self._resources = resources
        self._unpacked: dict[archives.Archive, apsw.Connection] = {}

    def find(self, table: Table, key: int) -> archives.Archive | None:
        """The archive that holds this row of a log; None if the row is still in the file."""
        listed = archives.listed(self._connection)
        return next((archive for archive in listed if key <= archive.bound(table)), None)

    def open(self, archive: archives.Archive | None) -> apsw.Connection:
        """For None, the file itself."""
        if archive is None:
            return self._connection
        if archive not in self._unpacked:
            self._unpacked[archive] = self._unpack(archive)
        return self._unpacked[archive]

    def _unpack(self, archive: archives.Archive) -> apsw.Connection:
        folder = tempfile.TemporaryDirectory(prefix="p2d-archive-", dir=self._scratch)
        plain = Path(self._resources.enter_context(folder)) / "archive.db"
        archives.unpack(self._folder, archive, plain)
        connection = apsw.Connection(str(plain), flags=apsw.SQLITE_OPEN_READONLY)
        return self._resources.enter_context(closing(connection))
