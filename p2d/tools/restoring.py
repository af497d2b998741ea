"""Restoring a home from a backup: its database, and whatever else the backup has and it lacks."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO, Final, NamedTuple, Self

from p2d.disk import durable, permissions
from p2d.disk.permissions import GROUP_FILE, GROUP_FOLDER, OWNER_FILE, OWNER_FOLDER, PASSAGE
from p2d.formats.config import read_config
from p2d.formats.errors import FileError
from p2d.home import Home, HomeError
from p2d.storage import archives, backups, files, packing
from p2d.storage.errors import naming_errors
from p2d.tools.backup_sets import CERTIFICATE, KEY, database_of

_WORKSHOP: Final = ".p2d-restoring"
_SHEETS: Final = "[!.]*.csv"


class Restoration(NamedTuple):
    """What a restore did to a home."""

    replaced: Path | None  # the folder that now has the home's former database
    copied: list[str]
    differing: list[str]  # the home's own, which it has kept
    warnings: list[str]


def restore(backup: Path, home: Home, now_ns: int) -> Restoration:
    database = database_of(backup)
    backup.stat()  # so that a mistyped name is reported as such
    with ExitStack() as stack:
        if not home.config.exists():
            _check_can_become_a_home(home, backup)
            permissions.make_folder(home.folder, PASSAGE)
        try:
            stack.enter_context(home.lock())
        except HomeError as error:
            raise HomeError(f"{error}; stop it first") from None
        # First, so that a backup that is refused brings nothing with it.
        replaced = backups.restore(database, home.database, now_ns, home.recorded_id())
        filling = _Filling(home)
        filling.take(_files_of(backup))
        home.record_id()
        if home.id_file.exists():
            permissions.hand_over(home.id_file, like=home.database)
        warnings = [*filling.warnings, *home.make_private()]
        return Restoration(replaced, filling.copied, filling.differing, warnings)


def _check_can_become_a_home(home: Home, backup: Path) -> None:
    lack = f"{home.folder} has no p2d.toml"
    if not Home(backup).config.exists() and not (backup.is_file() and packing.is_bundle(backup)):
        raise HomeError(
            f"{lack}, and {backup} is not a backup of a whole home; "
            "give --home, or first copy p2d.toml, refdata/ and archive/ into it"
        )
    for path in home.foreign_files():
        holds_the_backup = backup.resolve().is_relative_to(path.resolve())
        if not path.name.startswith(".") and not holds_the_backup:
            raise HomeError(f"{lack}, and has {path.name}; give --home a home or an empty folder")


def _files_of(backup: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the name and bytes of each file. A backup of the database alone has none."""
    if backup.is_dir():
        for path in sorted(backup.rglob("*")):
            if path.is_file():
                with path.open("rb") as file:
                    yield str(path.relative_to(backup)), file
    elif packing.is_bundle(backup):
        yield from packing.read_bundle(backup)


class _Filling:
    """The step of a restore that gives a home what it lacks, under a home's own names only."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self.copied: list[str] = []
        self.differing: list[str] = []
        self.warnings: list[str] = []

    def take(self, saved: Iterator[tuple[str, IO[bytes]]]) -> None:
        home = self._home
        faults = self._archive_faults()
        refdata: dict[Path, bytes] = {}
        settings: dict[str, bytes] = {}
        lone = (home.config.name, home.ports.name, home.accepted_passwords.name, CERTIFICATE, KEY)
        with (
            _Delivery(home.archive, GROUP_FOLDER) as new_archives,
            _Delivery(home.reports, GROUP_FOLDER) as new_reports,
        ):
            for name, file in saved:
                match PurePosixPath(name).parts:
                    case (home.archive.name, archive) if archive in faults:
                        if not new_archives.add_if_sound(archive, file, faults[archive].sha256):
                            self.warnings.append(f"the backup's {name} is damaged")
                    case (home.reports.name, day, *rest) if not day.startswith("."):
                        if not os.path.lexists(home.reports / day):
                            new_reports.add(Path(day, *rest), file, GROUP_FILE)
                    case (home.refdata.name, first, *rest) if not first.startswith("."):
                        refdata[Path(first, *rest)] = file.read()
                    case (only,) if only in lone:
                        settings[only] = file.read()
        self.copied += [
            f"{each.folder.name}/" for each in (new_archives, new_reports) if each.names
        ]
        self._take_refdata(refdata, settings.get(home.accepted_passwords.name))
        self._take_settings(settings)
        self.warnings += [
            fault for each in faults.values() if (fault := archives.fault(home.archive, each))
        ]

    def _archive_faults(self) -> dict[str, archives.ListedArchive]:
        """Return, by name, the restored file's archives that are missing or damaged."""
        database, folder = self._home.database, self._home.archive
        with closing(files.open_for_reading(database)) as connection, naming_errors(database):
            listed = archives.listed(connection)
        return {each.file: each for each in listed if archives.fault(folder, each)}

    def _take_refdata(self, saved: dict[Path, bytes], accepted_passwords: bytes | None) -> None:
        """Its sheets refer to each other, so the backup's are never mixed with different ones.

        The same goes for the last good passwords, which the home may since have changed.
        """
        home, folder = self._home, self._home.refdata
        own = (path for path in folder.glob(_SHEETS) if path.is_file())
        if saved and any(_differs(path, saved.get(Path(path.name))) for path in own):
            self.differing.append(f"{folder.name}/")
            return
        with _Delivery(folder, OWNER_FOLDER) as delivery:
            for name, data in saved.items():
                if not os.path.lexists(folder / name.parts[0]):
                    is_plain = name.match(_SHEETS) and name.name != "passwords.csv"
                    delivery.add(name, BytesIO(data), GROUP_FILE if is_plain else OWNER_FILE)
        if delivery.names:
            self.copied.append(f"{folder.name}/")
        if saved and accepted_passwords is not None and not home.accepted_passwords.exists():
            _write(home.accepted_passwords, accepted_passwords, OWNER_FILE)

    def _take_settings(self, saved: dict[str, bytes]) -> None:
        home = self._home
        if home.ports.name in saved and not home.ports.exists():
            _write(home.ports, saved[home.ports.name], GROUP_FILE)
        self._take_file(home.config, saved.get(home.config.name), GROUP_FILE)
        try:
            config = read_config(home.config)
        except FileError as error:
            self.warnings.append(f"the daemon cannot start: {error}")
            return
        # The key comes first, since one file may hold both.
        for name, setting, mode in (
            (KEY, config.tls_key, OWNER_FILE),
            (CERTIFICATE, config.tls_certificate, GROUP_FILE),
        ):
            if (own := home.own_file(setting)) is not None:
                self._take_file(own, saved.get(name), mode)
            if config.tls and not (home.folder / setting).exists():
                self.warnings.append(f"the daemon cannot start without {home.folder / setting}")

    def _take_file(self, path: Path, saved: bytes | None, mode: int) -> None:
        name = os.path.relpath(path, self._home.folder)
        if saved is not None and not path.exists():
            _write(path, saved, mode)
            self.copied.append(name)
        elif saved is not None and _differs(path, saved):
            self.differing.append(name)


def _differs(path: Path, saved: bytes | None) -> bool:
    """A file that cannot be read, such as one that root has left, must not end a restore midway."""
    try:
        return path.read_bytes() != saved
    except OSError:
        return True


def _write(path: Path, data: bytes, mode: int) -> None:
    with _Delivery(path.parent, GROUP_FOLDER) as delivery:
        delivery.add(Path(path.name), BytesIO(data), mode)


class _Delivery:
    """New files and folders for one folder. Each appears whole, and is fit for the daemon's user.

    They are written in a hidden workshop there, and take their places if the block succeeds.
    """

    def __init__(self, folder: Path, mode: int) -> None:
        self.folder = folder
        self._mode = mode
        self._workshop = folder / _WORKSHOP
        self.names: set[str] = set()

    def __enter__(self) -> Self:
        shutil.rmtree(self._workshop, ignore_errors=True)
        return self

    def add(self, name: Path, file: IO[bytes], mode: int) -> None:
        draft = self._workshop / name
        if not self.folder.is_dir():
            permissions.make_folder(self.folder, self._mode)
            permissions.hand_over(self.folder, like=self.folder.parent)
            durable.sync(self.folder.parent)
        for parent in reversed(name.parents):
            permissions.make_folder(self._workshop / parent, GROUP_FOLDER)
        with permissions.create_file(draft, mode) as copy:
            shutil.copyfileobj(file, copy)
        self.names.add(name.parts[0])

    def add_if_sound(self, name: str, file: IO[bytes], sha256: str) -> bool:
        self.add(Path(name), file, GROUP_FILE)
        if packing.digest(self._workshop / name) != sha256:
            self.names.remove(name)
        return name in self.names

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None and self.names:
                for path in self._workshop.rglob("*"):
                    permissions.hand_over(path, like=self.folder)
                for name in self.names:
                    durable.publish(self._workshop / name, self.folder / name)
        finally:
            shutil.rmtree(self._workshop, ignore_errors=True)
