"""Backups of a whole home. Each appears whole, and needs no other.

A backup is one bundle, or else a dated folder among others. Both hold the home's files under the
same names. Dated backups share the files that have not changed, by hard links. Their names are only
for people: the clock may have been wrong, so each has a serial number that gives its age.
"""

import filecmp
import hashlib
import os
import re
import shutil
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Final, NamedTuple

import argon2

from p2d.disk import durable, permissions
from p2d.disk.permissions import OWNER_FILE, OWNER_FOLDER
from p2d.formats import refdata
from p2d.formats.config import Config, read_config
from p2d.formats.errors import FileError
from p2d.formats.text import write_text
from p2d.home import Home, HomeError
from p2d.scheme.access import SecretHashes
from p2d.scheme.definitions import Definitions
from p2d.scheme.inputs import last_start
from p2d.storage import archives, backups, files, packing
from p2d.storage.database import SavedTables
from p2d.storage.errors import StorageError, naming_errors
from p2d.tools import editing

# A backup has the certificate and its key under these names, whatever the settings call them.
CERTIFICATE: Final = "tls.crt"
KEY: Final = "tls.key"

_DATED: Final = re.compile(r"p2d-\d{8}T\d{6}Z")
_DRAFT: Final = ".p2d-draft"
_DATABASE: Final = "p2d.db.zst"
_PASSWORDS: Final = "passwords.csv"
# In a dated backup, this lists what it has no sound copy of, a name to a line. Each loss has a name
# of its own, so that two backups which lack different things never seem to lack the same.
_LACKING: Final = "lacking.txt"
_SERIAL: Final = "serial.txt"


class Backup(NamedTuple):
    """A backup that has been made, with its warnings and the older ones that were removed."""

    path: Path
    warnings: list[str]
    pruned: list[Path]


class _Contents:
    """The files of a home that go into a backup, other than its database."""

    def __init__(self, home: Home, older: Sequence[Path] = ()) -> None:
        self._home = home
        self._older = older
        self.warnings: list[str] = []
        self.lacking: set[str] = set()
        self.damaged: list[str] = []

    def files(self) -> Generator[tuple[str, Path], None, None]:
        """Yield each file's name in the backup, and its path, with its folder locked meanwhile.

        Copy the database first, so that these include every archive that the copy lists.
        """
        yield from self._settings()
        yield from self._refdata()
        yield from self._archives()
        yield from self._reports()

    def _settings(self) -> Iterator[tuple[str, Path]]:
        home, config = self._home, Config()
        try:
            config = read_config(home.config)
        except FileError as error:
            self._lack(home.config.name, f"the settings cannot be read: {error}")
        for path in (home.config, home.ports, home.id_file, home.accepted_passwords):
            if path.is_file():
                yield path.name, path
        for name, setting in ((CERTIFICATE, config.tls_certificate), (KEY, config.tls_key)):
            own = home.own_file(setting)
            if own is not None and os.access(own, os.R_OK):
                yield name, own
            elif own is not None and config.tls:
                self._lack(name, f"{own} is missing, or cannot be read")

    def _refdata(self) -> Iterator[tuple[str, Path]]:
        folder = self._home.refdata
        if not folder.is_dir():
            self._lack(folder.name, f"{folder} is missing")
            return
        with self._home.lock_refdata():
            try:  # A folder with a mistake is saved all the same, but is no match for a good one.
                defined = refdata.read_definitions(folder)
                credentials = refdata.read_credentials(folder)
            except FileError as error:
                # The first mistake hides any others, so only the same sheets lack the same.
                name = f"{folder.name} {_digest_of_sheets(folder)}"
                self._lack(name, f"the reference data cannot be read: {error}")
            else:
                self._note_losses(defined, credentials)
            yield from self._tree(folder)

    def _note_losses(self, defined: Definitions, credentials: dict[str, SecretHashes]) -> None:
        """Note what is gone from sheets that can still be read, as when one has been cut short."""
        accepted = self._accepted()
        missing = editing.missing_rows(accepted, defined)
        logins = {each.name for each in defined.logins}
        logins |= {each.name for each in accepted.logins if f"login {each.name}" in missing}
        lost = sorted(logins & self._lost_secrets(credentials))
        missing += [f"the password or key of {login}" for login in lost]
        if missing:
            more = f" and {len(missing) - 1} more" if missing[1:] else ""
            self.lacking.update(missing)
            self.warnings.append(f"the reference data lacks {missing[0]}{more}")

    def _lost_secrets(self, credentials: dict[str, SecretHashes]) -> set[str]:
        """Return the logins for which an older backup has a secret that passwords.csv has lost.

        The home cannot tell: a login need not have one, and the daemon takes any readable file.
        """
        folder, lost = self._home.refdata, set()
        ends_in_line = not (folder / _PASSWORDS).read_bytes().rstrip(b"\0").endswith((b"\n", b"\r"))
        last = next(reversed(credentials), None)
        for older in self._older:
            with suppress(FileError):
                for login, old in refdata.read_credentials(older / folder.name).items():
                    new = credentials.get(login, SecretHashes())
                    # A key that is gone from beside a password has otherwise been removed.
                    is_key_cut = ends_in_line and login == last and old.key and not new.key
                    if not any(new) or is_key_cut or _hash_length(new) < _hash_length(old):
                        lost.add(login)
        return lost

    def _accepted(self) -> Definitions:
        database = self._home.database
        with closing(files.open_for_reading(database)) as connection, naming_errors(database):
            start = last_start(SavedTables(connection))
        return Definitions() if start is None else start.definitions

    def _archives(self) -> Iterator[tuple[str, Path]]:
        """An archive that the home has lost is taken from an older backup, which may soon go."""
        database, folder = self._home.database, self._home.archive
        with closing(files.open_for_reading(database)) as connection, naming_errors(database):
            listed = archives.listed(connection)
        for archive in listed:
            name, fault = f"{folder.name}/{archive.file}", archives.fault(folder, archive)
            if fault is None:
                yield name, folder / archive.file
            elif (spare := self._with_sound_copy(archive)) is not None:
                self.warnings.append(f"{fault}; the backup has the sound copy from {spare.name}")
                yield name, spare / name
            else:
                self._lack(name, fault)
                if (folder / archive.file).is_file():  # A part of it may still be readable.
                    self.damaged.append(name)
                    yield name, folder / archive.file

    def _with_sound_copy(self, archive: archives.ListedArchive) -> Path | None:
        for older in reversed(self._older):
            with suppress(OSError):
                if archives.fault(older / archives.FOLDER, archive) is None:
                    return older
        return None

    def _reports(self) -> Iterator[tuple[str, Path]]:
        """Reports may have been sent, and a withdrawn one can never be written again."""
        folder = self._home.reports
        if not folder.is_dir():
            return
        with durable.locked(folder):
            yield from self._tree(folder)

    def _tree(self, folder: Path) -> Iterator[tuple[str, Path]]:
        """What is hidden at the top of the folder is a draft, or belongs to another program."""
        for entry in sorted(folder.glob("[!.]*")):
            for path in (entry, *sorted(entry.rglob("*"))):
                name = f"{folder.name}/{path.relative_to(folder)}"
                if path.is_file() and os.access(path, os.R_OK):
                    yield name, path
                elif not path.is_dir() or not os.access(path, os.R_OK):
                    self._lack(name, f"{path} cannot be read, and is left out")

    def _lack(self, name: str, cause: str) -> None:
        self.lacking.add(name)
        self.warnings.append(cause)


def database_of(backup: Path) -> Path:
    """Return the backup itself if it is a file, or the copy of the database in a dated one."""
    if not backup.is_dir():
        return backup
    if (backup / _DATABASE).exists():
        return backup / _DATABASE
    dated = _dated_backups(backup)
    hint = f"; the latest backup in it is {dated[-1]}" if dated else ""
    raise StorageError(f"{backup} is a folder without {_DATABASE}{hint}")


def bundle(home: Home, target: Path) -> Backup:
    """Back the home up to one new file."""
    backups.check_target(target)
    _check_can_save(home, target.parent)
    contents = _Contents(home)
    with (
        closing(files.open_for_reading(home.database)) as connection,
        packing.copy_for(connection, target) as database,
        closing(contents.files()) as others,
    ):
        draft = database.with_name("bundle")
        packing.write_bundle(draft, chain([(packing.BUNDLED_DATABASE, database)], others))
        durable.publish(draft, target, make_way=lambda: backups.check_target(target))
    if contents.damaged:
        raise StorageError(f"{target} was written, but has a damaged {contents.damaged[0]}")
    return Backup(target, contents.warnings, [])


def rotate(home: Home, folder: Path, keep: int, now: datetime) -> Backup:
    """Add a dated backup, and remove the oldest, but none that may have what the new one lacks."""
    if not folder.is_dir():
        raise StorageError(f"there is no folder {folder}; make it first")
    _check_can_save(home, folder)
    made = folder / f"p2d-{now:%Y%m%dT%H%M%SZ}"
    with durable.locked(folder), durable.workshop(folder / _DRAFT) as draft:
        if made.exists():
            raise StorageError(f"{made} already exists, and a backup never replaces one")
        own_id = backups.exchange_id(home.database)
        dated = _dated_backups(folder)
        older = [path for path in dated if Home(path).recorded_id() in (None, own_id)]
        contents = _Contents(home, older)
        backups.back_up(home.database, draft / _DATABASE)
        with closing(contents.files()) as others:
            for name, path in others:
                # People may edit a backup's settings, and that must not change another backup.
                is_shared = older and name.startswith((home.archive.name, home.reports.name))
                _save(path, draft / name, older[-1] / name if is_shared else None)
        write_text(draft / _SERIAL, f"{max(map(_serial, dated), default=0) + 1}\n", OWNER_FILE)
        if own_id is not None:
            write_text(Home(draft).id_file, f"{own_id}\n", OWNER_FILE)
        if contents.lacking:
            names = "".join(f"{name}\n" for name in sorted(contents.lacking))
            write_text(draft / _LACKING, names, OWNER_FILE)
        durable.publish(draft, made)
        if contents.damaged:
            damaged = contents.damaged[0]
            raise StorageError(f"{made} has a damaged {damaged}; no older backup was removed")
        due = older[: max(len(older) - (keep - 1), 0)]
        pruned = []
        for path in due:
            rest = [home.folder, *(each for each in reversed(older) if each != path)]
            # One from before an archive was made has that archive's rows in its database.
            if contents.lacking <= _lacking(path) and not _has_last_archive(path, made, rest):
                shutil.rmtree(path.rename(draft))  # so that half of one never looks like a backup
                pruned.append(path)
    if spared := [path.name for path in due if path not in pruned]:
        contents.warnings.append(f"kept {', '.join(spared)}, which may have what this backup lacks")
    return Backup(made, contents.warnings, pruned)


def _check_can_save(home: Home, destination: Path) -> None:
    for saved in (home.refdata, home.reports):
        if destination.resolve().is_relative_to(saved.resolve()):
            raise HomeError(f"a backup holds all of {saved}, so it cannot be kept there")
    if home.refdata.is_dir() and not os.access(home.refdata, os.R_OK):
        raise HomeError(
            f"only the home's owner can read {home.refdata}; "
            "run this as that user, or give --database-only"
        )


def _dated_backups(folder: Path) -> list[Path]:
    """List them from the oldest on. A folder that has lost its database does not count as one."""
    named = (path for path in folder.iterdir() if _DATED.fullmatch(path.name))
    dated = (path for path in named if (path / _DATABASE).exists())
    return sorted(dated, key=lambda path: (_serial(path), path.name))


def _serial(backup: Path) -> int:
    """Release 0.1.0 gave none, so its backups come before all others."""
    with suppress(FileNotFoundError, ValueError):
        return int((backup / _SERIAL).read_bytes())
    return 0


def _has_last_archive(backup: Path, newest: Path, others: Sequence[Path]) -> bool:
    """Say whether this backup has the last copy of some archive.

    A file that has been restored no longer lists the later archives, so no new backup has them.
    Whatever the newest backup has was verified as it was saved.
    """
    for path in (backup / archives.FOLDER).glob("session-*"):
        name = path.relative_to(backup)
        copies = (copy for other in others if (copy := other / name).is_file())
        if not (newest / name).exists() and not any(filecmp.cmp(path, copy) for copy in copies):
            return True
    return False


def _digest_of_sheets(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.glob("[!.]*.csv")):
        with suppress(OSError):
            digest.update(os.fsencode(path.name) + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _hash_length(secrets: SecretHashes) -> int:
    """Return the bytes in the password's hash, which still looks like one if its end is cut off."""
    return argon2.extract_parameters(secrets.password).hash_len if secrets.password else 0


def _lacking(backup: Path) -> set[str]:
    path = backup / _LACKING
    return set(path.read_text(encoding="utf-8").splitlines()) if path.exists() else set()


def _save(source: Path, target: Path, earlier: Path | None) -> None:
    """Link to the previous backup's copy if it has the same bytes, and else make a new one."""
    for folder in reversed(target.parents):
        permissions.make_folder(folder, OWNER_FOLDER)
    if earlier is not None:
        with suppress(OSError):
            if filecmp.cmp(source, earlier, shallow=False):
                permissions.restrict(earlier, OWNER_FILE)
                target.hardlink_to(earlier)
                return
    with source.open("rb") as original, permissions.create_file(target, OWNER_FILE) as copy:
        shutil.copyfileobj(original, copy)
