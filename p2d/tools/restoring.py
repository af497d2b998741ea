"""Restoring a home from a backup: its database, and whatever else a dated one has and it lacks."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Final, NamedTuple

from p2d.home import Home, HomeError
from p2d.storage import archives, backups, packing
from p2d.tools.backup_sets import SHEETS, database_of

# What a folder may hold before it is a home: the service's folders, or half of a restore.
_OF_A_HOME: Final = (
    ".",
    "p2d.",
    "tls.",
    "archive",
    "refdata",
    "reports",
    "replaced-",
    "lost+found",
)


class Restoration(NamedTuple):
    replaced: Path | None  # the folder that now has the home's former database
    copied: list[str]
    differing: list[str]  # the home's own, which it has kept


def restore(backup: Path, home: Home, now_ns: int) -> Restoration:
    database = database_of(backup)
    if not home.config.exists():
        _check_can_become_a_home(home, backup)
        home.folder.mkdir(parents=True, exist_ok=True)
    with _without_a_daemon(home):
        # First, so that a backup that is refused brings nothing with it.
        replaced = backups.restore(database, home.database, now_ns)
        if not backup.is_dir():
            return Restoration(replaced, [], [])
        return Restoration(replaced, *_fill_in(home, Home(backup)))


def _check_can_become_a_home(home: Home, backup: Path) -> None:
    lack = f"{home.folder} has no p2d.toml"
    if not Home(backup).config.exists():
        raise HomeError(
            f"{lack}; give --home, or first copy p2d.toml, refdata/ and archive/ into it"
        )
    for path in home.folder.glob("*"):
        holds_the_backup = backup.resolve().is_relative_to(path.resolve())
        if not path.name.startswith(_OF_A_HOME) and not holds_the_backup:
            raise HomeError(f"{lack}, and has {path.name}; give --home a home or an empty folder")


@contextmanager
def _without_a_daemon(home: Home) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(home.lock())
        except HomeError as error:
            raise HomeError(f"{error}; stop it first") from None
        yield


def _fill_in(home: Home, saved: Home) -> tuple[list[str], list[str]]:
    """Return what was copied, and what differs. p2d.toml is last, as it makes a folder a home."""
    copied, differing = [], []
    if _copy_archives(saved.folder / archives.FOLDER, home.folder / archives.FOLDER):
        copied.append(f"{archives.FOLDER}/")
    # refdata/ is taken whole or not at all, since its files refer to each other.
    for source, target in ((saved.refdata, home.refdata), (saved.config, home.config)):
        name = f"{source.name}/" if source.is_dir() else source.name
        theirs, own = _contents(source), _contents(target)
        if theirs and not own:
            _copy_whole(source, target)
            copied.append(name)
        elif theirs and own != theirs:
            differing.append(name)
    return copied, differing


def _copy_whole(source: Path, target: Path) -> None:
    """A folder that has only other files keeps them."""
    if target.is_dir() and any(target.iterdir()):
        for sheet in source.glob(SHEETS):
            _copy(sheet, target / sheet.name)
    else:
        _copy(source, target)


def _copy_archives(source: Path, target: Path) -> bool:
    absent = [path for path in source.glob("*.zst") if not os.path.lexists(target / path.name)]
    if absent and not target.exists():
        _copy(source, target)
    else:
        for path in absent:
            _copy(path, target / path.name)
    return bool(absent)


def _contents(path: Path) -> dict[str, bytes]:
    parts = path.glob(SHEETS) if path.is_dir() else [path]
    return {part.name: part.read_bytes() for part in parts if part.is_file()}


def _copy(source: Path, target: Path) -> None:
    """A file, or a folder of files. It appears whole, and is fit for the daemon's user."""
    target = target.resolve()
    workshop = target.with_name(".p2d-restoring")
    shutil.rmtree(workshop, ignore_errors=True)
    workshop.mkdir(0o700)
    draft, owner = workshop / target.name, target.parent.stat()
    try:
        if source.is_dir():
            shutil.copytree(source, draft)
        else:
            shutil.copy(source, draft)
        for path in (draft, *draft.glob("*")):
            # A backup is often kept read-only, and is often restored by root.
            path.chmod(path.stat().st_mode | (0o700 if path.is_dir() else 0o600))
            with suppress(PermissionError):
                os.chown(path, owner.st_uid, owner.st_gid)
            packing.sync(path)
        draft.rename(target)
        packing.sync(target.parent)
    finally:
        shutil.rmtree(workshop, ignore_errors=True)
