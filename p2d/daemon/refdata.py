"""What the daemon takes from refdata/, at a start and at a reload alike.

The definitions are taken whole or not at all, and after a refusal the exchange runs on the last
that it accepted. Keeping a login out cannot wait for a repair, though. So two files count by
themselves for as long as they can be read: logins.csv for whom it blocks or lacks, and
passwords.csv.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from p2d.formats import refdata
from p2d.formats.errors import FileError
from p2d.home import Home
from p2d.scheme.credentials import SecretHashes
from p2d.scheme.definitions import Definitions

log = logging.getLogger(__name__)


class Refdata:
    """The folder as it was read once. A part that could not be read is None."""

    def __init__(self, folder: Path) -> None:
        self.signature = signature(folder)
        self.error: FileError | None = None
        self.credentials: Mapping[str, SecretHashes] | None = None
        self.blocks: Mapping[str, bool] | None = None
        self._definitions = Definitions()
        with suppress(FileError):
            self.blocks = refdata.read_blocks(folder)
        try:
            self.credentials = refdata.read_credentials(folder)
        except FileError as error:
            self.error = error
        try:
            self._definitions = refdata.read_definitions(folder)
        except FileError as error:
            self.error = error

    def definitions(self) -> Definitions:
        """Raise FileError if any file is at fault."""
        if self.error is not None:
            raise self.error
        return self._definitions

    def fallback(self, accepted: Definitions) -> Definitions:
        """Return what to run on after a refusal. It lets nobody in who was not let in before."""
        blocks = self.blocks
        if blocks is None:
            return accepted
        logins = (
            replace(each, is_blocked=each.is_blocked or blocks[each.name])
            for each in accepted.logins
            if each.name in blocks
        )
        return replace(accepted, logins=tuple(logins))


def signature(folder: Path) -> list[tuple[object, ...]]:
    """Something that changes whenever a file does."""
    files: list[tuple[object, ...]] = []
    for path in sorted(folder.glob("[a-z]*.csv")):
        with suppress(OSError):
            found = path.stat()
            files.append((path.name, found.st_ino, found.st_size, found.st_ctime_ns))
    return files


def last_passwords(home: Home) -> Mapping[str, SecretHashes]:
    """For a start that cannot read passwords.csv. They are not in the file, which others read."""
    try:
        return refdata.read_credentials(home.folder, home.accepted_passwords.name)
    except FileError:
        return {}


def keep_passwords(home: Home, credentials: Mapping[str, SecretHashes]) -> None:
    if credentials == last_passwords(home):
        return
    try:
        refdata.write_credentials(home.folder, credentials, home.accepted_passwords.name)
    except OSError as error:
        log.warning("cannot keep a copy of the password hashes: %s", error)
        with suppress(OSError):  # An old copy could bring back a password that has been changed.
            home.accepted_passwords.unlink()
