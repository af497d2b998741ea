"""What the daemon takes from refdata/, at a start and at a reload alike.

The definitions are taken whole or not at all, and after a refusal the exchange runs on the last
that it accepted. Keeping a login out cannot wait for a repair, though. So passwords.csv counts by
itself for as long as it can be read, and so does whatever takes something from a login. Otherwise
the new owner of a name would come in by the new password, with the former owner's account.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from p2d.engine.reference.registry import Removed
from p2d.formats import refdata
from p2d.formats.errors import FileError
from p2d.home import Home
from p2d.scheme.access import SecretHashes
from p2d.scheme.definitions import Definitions, LoginDefinition

log = logging.getLogger(__name__)


class Refdata:
    """The folder as it was read once. A part that could not be read is None."""

    def __init__(self, folder: Path) -> None:
        self.signature = signature(folder)
        self.error: FileError | None = None
        self.credentials: Mapping[str, SecretHashes] | None = None
        self.blocks: Mapping[str, bool] | None = None
        self._definitions = Definitions()
        self._sound = Definitions()
        try:
            self.credentials = refdata.read_credentials(folder)
        except FileError as error:
            self.error = error
        try:
            self._definitions = refdata.read_definitions(folder)
        except FileError as error:
            self.error = error
        with suppress(FileError):
            self.blocks = refdata.read_blocks(folder)
            self._sound = Definitions(logins=tuple(refdata.read_sound_logins(folder)))
        with suppress(FileError):
            self._sound = replace(self._sound, removals=refdata.read_removals(folder))

    def definitions(self) -> Definitions:
        """Raise FileError if any file is at fault."""
        if self.error is not None:
            raise self.error
        return self._definitions

    def kept_out(self, accepted: Definitions) -> set[str]:
        """Return the logins that the files block, remove, or allow less than `accepted` does."""
        rows = {each.name: each for each in self._sound.logins}
        return {
            *(name for name, is_blocked in (self.blocks or {}).items() if is_blocked),
            *Removed(accepted, self._sound).logins,
            *(old.name for old in accepted.logins if _takes_away(old, rows.get(old.name, old))),
        }

    def fallback(self, accepted: Definitions) -> Definitions:
        """Return what to run on after a refusal. It lets nobody in who was not let in before."""
        kept_out = self.kept_out(accepted)
        logins = (
            replace(each, is_blocked=each.is_blocked or each.name in kept_out)
            for each in accepted.logins
            if self.blocks is None or each.name in self.blocks
        )
        return replace(accepted, logins=tuple(logins))

    def distrust_logins(self) -> None:
        """Take nothing from the files about who is kept out."""
        self.blocks, self._sound = None, Definitions()


def _takes_away(old: LoginDefinition, new: LoginDefinition) -> bool:
    return (
        new.scope != old.scope
        or not old.rights <= new.rights
        or not set(old.addresses) <= set(new.addresses)
    )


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
