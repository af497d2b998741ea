"""Editing refdata/ for a command: checked in full, applied by the daemon, or else put back."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Final, NamedTuple

from p2d.client.blocking import Gateway, connect
from p2d.client.errors import ConnectionFailed
from p2d.formats import changes, refdata
from p2d.formats.config import read_config
from p2d.formats.errors import FileError
from p2d.formats.text import write_bytes
from p2d.home import Home, HomeError
from p2d.scheme.access import SecretHashes
from p2d.scheme.commands.admin import Reload
from p2d.scheme.definitions import OPERATOR, Definitions
from p2d.scheme.inputs import Start, last_start
from p2d.storage.database import SavedTables
from p2d.storage.errors import naming_errors
from p2d.storage.files import open_for_reading

# A reload waits for every clearing that an advance of the clock has left to run.
_TIMEOUT_SECONDS: Final = 600.0
# Each after those that it refers to, so that a crash between two leaves a folder that reads.
_PARTS: Final = (
    *("underlyings", "futures", "series", "spots", "multilegs", "bonds"),
    *("accounts", "logins", "obligations", "removals"),
)
# A part has one file, named after it, unless it is here.
_FILES: Final = {"bonds": ("bonds", "bond_payments", "bond_conversions"), "removals": ("removed",)}


class InvalidDefinition(HomeError):
    """The new definitions break a rule. `subject` is the code or name in the row that does."""

    def __init__(self, subject: str, cause: str) -> None:
        super().__init__(f"{subject}: {cause}" if subject not in cause else cause)
        self.subject = subject
        self.cause = cause


class Saved(NamedTuple):
    changes: list[str]
    waiting: list[str]  # for a main clearing
    is_applied: bool  # False if the daemon is stopped
    refused: str | None = None  # why the daemon has applied only a block


class Editor:
    """The folder as it stands. `daemon` is the operator's link, or None if none is running."""

    def __init__(self, home: Home, daemon: Gateway | None) -> None:
        self.home = home
        self.daemon = daemon
        try:
            self.definitions = refdata.read_definitions(home.refdata)
            self.credentials = refdata.read_credentials(home.refdata)
        except FileError as error:
            raise HomeError(f"{error}; mend this first, nothing was changed") from None

    @cached_property
    def accepted(self) -> Definitions:
        """Those on which the daemon has run last. They may have rows that the files lack."""
        start = _last_start(self.home)
        return Definitions() if start is None else start.definitions

    def save(
        self,
        definitions: Definitions,
        credentials: Mapping[str, SecretHashes] | None = None,
        *,
        dry_run: bool = False,
    ) -> Saved:
        credentials = dict(self.credentials if credentials is None else credentials)
        changed = changes.describe(self.definitions, definitions)
        changed += changes.describe_credentials(self.credentials, credentials)
        files = self._changed_files(definitions, credentials) if changed else {}
        if dry_run or self.daemon is None:
            self._check_against_file(definitions)
        if dry_run:
            return Saved(changed, [], False)
        with ExitStack() as undo:
            undo.callback(self._reload)  # or the daemon would go on warning of the refusal
            for path, data in files.items():
                old = path.read_bytes() if path.exists() else None
                write_bytes(path, data)
                undo.callback(_put_back, path, old)
            # If no answer comes, the daemon may have applied the files, so they must stay.
            on_refusal = undo.pop_all()
        refused, waiting = self._reload()
        if refused:
            on_refusal.close()
            raise HomeError(f"the daemon refused, and nothing was changed: {refused}")
        self.definitions, self.credentials = definitions, credentials
        return Saved(changed, waiting, self.daemon is not None)

    def _check_against_file(self, definitions: Definitions) -> None:
        from p2d.daemon.preflight import find_conflict  # The engine is slow to load.

        if conflict := find_conflict(self.home, definitions):
            raise HomeError(f"the daemon would refuse, and nothing was changed: {conflict}")

    def _reload(self) -> tuple[str | None, list[str]]:
        if self.daemon is None:
            return None, []
        reply = self.daemon.call(Reload())
        if reply.code:
            return reply.message, []
        return reply.report["refused"], reply.report["waiting"]

    def _changed_files(
        self, new: Definitions, credentials: dict[str, SecretHashes]
    ) -> dict[Path, bytes]:
        """Drafts are read back as the daemon would, so there is one set of rules."""
        names = ["passwords"] if credentials != self.credentials else []
        for part in _PARTS:
            if getattr(new, part) != getattr(self.definitions, part):
                names += _FILES.get(part, (part,))
        with tempfile.TemporaryDirectory(prefix="p2d-refdata-") as name:
            drafts = Path(name)
            refdata.write_definitions(drafts, new)
            refdata.write_credentials(drafts, credentials)
            try:
                read_back = refdata.read_definitions(drafts)
            except FileError as error:
                raise _invalid(error) from None
            if altered := changes.describe(new, read_back):
                raise HomeError(f"a value would not be read back as it was given: {altered[0]}")
            return {
                (self.home.refdata / file).resolve(): (drafts / file).read_bytes()
                for file in (f"{name}.csv" for name in names)
            }


@contextmanager
def edit(home: Home) -> Iterator[Editor]:
    with _locked(home) as daemon:
        yield Editor(home, daemon)


def block(home: Home, name: str) -> Saved:
    """Unlike other edits, it needs only logins.csv, and stays if the daemon refuses the rest."""
    done = f"blocked login {name}"
    with _locked(home) as daemon:
        changed = [done] if refdata.write_block(home.refdata, name) else []
        if daemon is None:
            return Saved(changed, [], False)
        reply = daemon.call(Reload())
    if reply.code or (reply.report["refused"] and name not in reply.report["blocked"]):
        cause = reply.message if reply.code else reply.report["refused"]
        raise HomeError(f"logins.csv blocks {name}, but the daemon has not applied it: {cause}")
    return Saved(changed, reply.report["waiting"], True, reply.report["refused"])


def export_accepted(home: Home, folder: Path) -> None:
    """Write what the daemon has run on last, for when refdata/ has lost rows or is gone."""
    home.existing_config()
    start = _last_start(home)
    if start is None:
        raise HomeError(f"the exchange in {home.folder} has never run, so it has accepted nothing")
    if folder.exists():
        raise HomeError(f"{folder} exists; name a new folder")
    folder.mkdir(mode=0o700, parents=True)
    refdata.write_definitions(folder, start.definitions)
    if home.accepted_passwords.exists():
        credentials = refdata.read_credentials(home.folder, home.accepted_passwords.name)
        refdata.write_credentials(folder, credentials)


def is_sandbox(home: Home) -> bool:
    """A home that has run as a real exchange stays one, whatever p2d.toml says now."""
    if not read_config(home.config).sandbox:
        return False
    start = _last_start(home)
    return start is None or start.is_sandbox


def _last_start(home: Home) -> Start | None:
    with naming_errors(home.database), closing(open_for_reading(home.database)) as connection:
        return last_start(SavedTables(connection))


@contextmanager
def _locked(home: Home) -> Iterator[Gateway | None]:
    home.existing_config()
    with home.lock_refdata(), ExitStack() as stack:
        daemon = _running_daemon(home)
        yield daemon and stack.enter_context(daemon)


def _running_daemon(home: Home) -> Gateway | None:
    if not home.has_operator_key():
        return None
    key = home.operator_key(remedy="run this as that user")
    try:
        return connect(home.url, OPERATOR.name, key, heartbeat=False, timeout=_TIMEOUT_SECONDS)
    except ConnectionFailed as error:
        if isinstance(error.__cause__, FileNotFoundError | ConnectionRefusedError):
            return None  # A daemon that was killed has left its key behind.
        raise


def _invalid(error: FileError) -> HomeError:
    """Name the row by its first cell, as a line of a draft means nothing to the user."""
    if not error.line:
        return HomeError(f"{error.path.name}: {error.cause}")
    row = error.path.read_bytes().splitlines()[error.line - 1]
    return InvalidDefinition(row.decode(errors="replace").partition(",")[0], error.cause)


def _put_back(path: Path, old: bytes | None) -> None:
    if old is None:
        path.unlink()
    else:
        write_bytes(path, old)
