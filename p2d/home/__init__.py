"""A home: the folder that holds one exchange."""

import fcntl
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final

import argon2

from p2d.client.transport import UnixAddress
from p2d.disk import durable, permissions
from p2d.disk.permissions import GROUP_FILE, GROUP_FOLDER, OWNER_FILE, OWNER_FOLDER, PASSAGE
from p2d.formats import config, refdata
from p2d.formats.text import write_text
from p2d.home.sandbox import ADMIN, SANDBOX
from p2d.scheme.access import SecretHashes
from p2d.scheme.definitions import Definitions
from p2d.scheme.rules import PRODUCTION
from p2d.storage import archives, backups, files

# A sandbox's passwords are public, so its tests should not wait for them.
CHEAP_HASHER: Final = argon2.PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
# The name of all that belongs in a home, hidden drafts included, begins with one of these.
_OWN_NAMES: Final = (
    ".p2d",
    ".accepted-passwords.",
    "accepted-passwords.",
    "p2d.",
    "tls.",
    "archive",
    "refdata",
    "reports",
    "replaced-",
    "lost+found",
)
_NOT_WORLD_WRITABLE: Final = 0o775


class HomeError(Exception):
    """The home is not in a state to do what was asked."""


class Home:
    """The folder of one exchange, which knows the name, the lock and the mode of each part."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.config = self.folder / "p2d.toml"
        self.refdata = self.folder / "refdata"
        self.accepted_passwords = self.folder / "accepted-passwords.csv"
        self.database = self.folder / "p2d.db"
        self.wal = self.folder / "p2d.db-wal"
        self.archive = self.folder / archives.FOLDER
        self.reports = self.folder / "reports"
        self.id_file = self.folder / "p2d.id"
        self.socket = self.folder / "p2d.sock"
        self.ports = self.folder / "p2d.ports"
        self.url = str(UnixAddress(self.socket))
        self._key_file = self.folder / "p2d.key"

    def create(self, admin_password: str, schedule: str = PRODUCTION.name) -> None:
        """Make an exchange with no instruments or accounts, and one login."""
        hashes = {ADMIN.name: argon2.PasswordHasher().hash(admin_password)}
        self._create(Definitions(logins=(ADMIN,)), hashes, config.initial_text(False, schedule))

    def create_sandbox(
        self, definitions: Definitions = SANDBOX, schedule: str = PRODUCTION.name
    ) -> None:
        """Make a sandbox, in which each login's password is its name."""
        hashes = {login.name: CHEAP_HASHER.hash(login.name) for login in definitions.logins}
        self._create(definitions, hashes, config.initial_text(True, schedule))

    def check_is_unused(self) -> None:
        for path in (self.config, self.refdata, self.database, self.wal):
            if path.exists():
                raise HomeError(f"{path} already exists; a new home needs a folder without one")

    def existing_config(self) -> Path:
        if not self.config.exists():
            raise HomeError(f"{self.folder} has no p2d.toml; give --home, or run `p2d init`")
        return self.config

    def foreign_files(self) -> list[Path]:
        """List what the folder holds that is no part of a home."""
        return sorted(p for p in self.folder.glob("*") if not p.name.startswith(_OWN_NAMES))

    def make_private(self) -> list[str]:
        """Take away any access beyond what `disk.permissions` allows, and grant none.

        Returns a sentence for each file that stays open, such as one that another user owns.
        """
        failures = []
        for path, mode in self._widest_modes():
            try:
                permissions.restrict(path, mode)
            except OSError as error:
                failures.append(f"{path} cannot be made private: {error.strerror}")
        return failures

    def record_id(self) -> None:
        """Note which exchange lives here, so that it is known even if the database is lost."""
        known = backups.exchange_id(self.database)
        if known is not None and known != self.recorded_id():
            with suppress(OSError):  # The next start tries again.
                write_text(self.id_file, f"{known}\n", OWNER_FILE)

    def recorded_id(self) -> str | None:
        try:
            return self.id_file.read_text(encoding="utf-8", errors="replace").strip() or None
        except FileNotFoundError:
            return None

    def own_file(self, name: str) -> Path | None:
        """Return the file that a setting names, or None if it is outside the home."""
        path = Path(os.path.normpath(self.folder / name))
        return path if path.is_relative_to(os.path.normpath(self.folder)) else None

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be the home's only daemon.

        The lock is on the folder itself, since a lock file can be deleted as stale, and any other
        handle on the database would drop SQLite's own locks when it was closed.
        """
        folder = os.open(self.folder, os.O_RDONLY)
        try:
            if not _try_lock(folder) or self._socket_answers():
                raise HomeError(f"a daemon is already running in {self.folder}")
            try:
                yield
            finally:
                self._key_file.unlink(missing_ok=True)
        finally:
            os.close(folder)

    @contextmanager
    def lock_refdata(self, wait: bool = True) -> Iterator[None]:
        """Be the only command that edits refdata/. Meanwhile the daemon reads it only if asked."""
        with durable.locked(self.refdata, wait):
            yield

    def refdata_is_locked(self) -> bool:
        try:
            with self.lock_refdata(wait=False):
                return False
        except OSError as error:
            return isinstance(error, BlockingIOError)

    def new_operator_key(self) -> str:
        """Make this run's password, which only the user who writes the database can read."""
        key = secrets.token_urlsafe(32)
        write_text(self._key_file, key, OWNER_FILE)
        return key

    def has_operator_key(self) -> bool:
        return self._key_file.exists()

    def operator_key(self, remedy: str = "give --login") -> str:
        self.existing_config()
        try:
            return self._key_file.read_text(encoding="utf-8")
        except FileNotFoundError:
            raise HomeError(f"the daemon of {self.folder} is not running") from None
        except PermissionError:
            raise HomeError(f"only the daemon's user can read {self._key_file}; {remedy}") from None

    def _socket_answers(self) -> bool:
        """Whatever listens there serves this home, though it may not hold the lock."""
        try:
            UnixAddress(self.socket).connect(timeout=1.0).close()
        except OSError:
            return False
        return True

    def _create(self, definitions: Definitions, hashes: dict[str, str], settings: str) -> None:
        self.check_is_unused()
        permissions.make_folder(self.refdata, OWNER_FOLDER)
        refdata.write_definitions(self.refdata, definitions)
        refdata.write_credentials(
            self.refdata, {name: SecretHashes(each) for name, each in hashes.items()}
        )
        write_text(self.config, settings)
        files.create(self.database)
        self.make_private()

    def _widest_modes(self) -> Iterator[tuple[Path, int]]:
        """Yield each file and folder of the home, with the most that it may allow."""
        yield from _folder_mode(self.folder, _OWN_NAMES, PASSAGE)
        database, log = self.database.resolve(), self.folder / "p2d.log"
        for path in (*permissions.database_files(database), self.config, self.ports, log):
            yield path, GROUP_FILE
        for path in self.archive.glob("session-*.zst"):
            yield path, GROUP_FILE
        yield from _folder_mode(self.archive, ("session-", "."), GROUP_FOLDER)
        for folder in (
            *self.reports.glob("????-??-??*"),
            *self.reports.glob(".work"),
            *self.archive.glob(".work"),
            *database.parent.glob("replaced-????????T*Z"),
        ):
            yield from _open_tree(folder)
        yield from _folder_mode(self.reports, ("2", "."), GROUP_FOLDER)  # Years begin with 2.
        for path in (self.folder / "p2d.lock", self.reports / ".lock"):  # Release 0.1.0 left them.
            yield path, GROUP_FILE
        for path in self.refdata.glob("*.csv"):
            yield path, OWNER_FILE if path.name == "passwords.csv" else GROUP_FILE
        yield self.refdata, OWNER_FOLDER
        keys = (self._key_file, self.folder / "tls.key", self.accepted_passwords)
        saved = (*self.folder.glob("p2d.db.format-*.zst"), *self.folder.glob("*.db.zst"))
        for path in (*keys, *saved):
            if path.is_file() and not path.is_symlink():
                yield path, OWNER_FILE


def _folder_mode(folder: Path, own_names: tuple[str, ...], mode: int) -> Iterator[tuple[Path, int]]:
    """A folder that has other uses loses only what would let others replace the home's files."""
    if folder.is_dir() and not folder.stat().st_mode & stat.S_ISVTX:
        is_shared = any(not path.name.startswith(own_names) for path in folder.glob("*"))
        yield folder, _NOT_WORLD_WRITABLE if is_shared else mode


def _open_tree(folder: Path) -> Iterator[tuple[Path, int]]:
    """A folder is closed after its contents, so a start need not look into one that is closed."""
    if folder.is_dir() and permissions.exceeds(folder, GROUP_FOLDER):
        for path in folder.rglob("*"):
            if not path.is_symlink():
                yield path, GROUP_FOLDER if path.is_dir() else GROUP_FILE
        yield folder, GROUP_FOLDER


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
