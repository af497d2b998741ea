"""A home: the folder that holds one exchange."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Final

import argon2

from p2d.client.address import UnixAddress
from p2d.formats import config, refdata
from p2d.formats.text import write_text
from p2d.sandbox import ADMIN, SANDBOX
from p2d.scheme.definitions import Definitions
from p2d.scheme.schedules import PRODUCTION
from p2d.storage import files

# A sandbox's passwords are public, so its tests should not wait for them.
CHEAP_HASHER: Final = argon2.PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


class HomeError(Exception):
    """The home is not in a state to do what was asked."""


class Home:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.config = self.folder / "p2d.toml"
        self.refdata = self.folder / "refdata"
        self.database = self.folder / "p2d.db"
        self.wal = self.folder / "p2d.db-wal"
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
        folder = os.open(self.refdata, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            yield
        finally:
            os.close(folder)

    def refdata_is_locked(self) -> bool:
        try:
            with self.lock_refdata(wait=False):
                return False
        except OSError as error:
            return isinstance(error, BlockingIOError)

    def new_operator_key(self) -> str:
        """A password for this run, readable only by the user who can write the database anyway."""
        key = secrets.token_urlsafe(32)
        write_text(self._key_file, key, mode=0o600)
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
        self.refdata.mkdir(parents=True)
        refdata.write_definitions(self.refdata, definitions)
        refdata.write_password_hashes(self.refdata, hashes)
        write_text(self.config, settings)
        files.create(self.database)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
