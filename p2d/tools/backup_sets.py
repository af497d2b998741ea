"""Dated backups of a whole home. Each is a folder that appears whole, and needs no other."""

import fcntl
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Final

from p2d.home import Home
from p2d.storage import archives, backups, files, packing
from p2d.storage.errors import StorageError, naming_errors

_DATED: Final = re.compile(r"p2d-\d{8}T\d{6}Z")
_DRAFT: Final = ".p2d-draft"
SHEETS: Final = "[!.]*.csv"  # all that a backup takes from refdata/
_DATABASE: Final = "p2d.db.zst"


def database_of(backup: Path) -> Path:
    """The backup itself if it is a file, or the copy of the database in a dated one."""
    if not backup.is_dir():
        return backup
    if (backup / _DATABASE).exists():
        return backup / _DATABASE
    dated = [path for path in backup.iterdir() if _DATED.fullmatch(path.name)]
    hint = f"; the latest backup in it is {max(dated)}" if dated else ""
    raise StorageError(f"{backup} is a folder without {_DATABASE}{hint}")


def rotate(home: Home, folder: Path, keep: int, now: datetime) -> tuple[Path, list[Path]]:
    """Return the new backup, and those removed. None is removed unless the new one is good."""
    if not folder.is_dir():
        raise StorageError(f"there is no folder {folder}; make it first")
    made = folder / f"p2d-{now:%Y%m%dT%H%M%SZ}"
    with _draft(folder) as draft:
        if made.exists():
            raise StorageError(f"{made} already exists, and a backup never replaces one")
        older = sorted(path for path in folder.iterdir() if _DATED.fullmatch(path.name))
        backups.back_up(home.database, draft / _DATABASE)
        shutil.copy(home.existing_config(), draft)
        with home.lock_refdata():
            (draft / home.refdata.name).mkdir(home.refdata.stat().st_mode & 0o777 | 0o700)
            for sheet in home.refdata.glob(SHEETS):
                shutil.copy(sheet, draft / home.refdata.name)
        # After the file, so that they include every archive that it lists.
        damaged = _save_archives(home, draft, older)
        for path in (*draft.rglob("*"), draft):
            packing.sync(path)
        draft.rename(made)
        packing.sync(folder)
        if damaged:
            raise StorageError(f"{made} has a damaged {damaged[0]}; no older backup was removed")
        pruned = older[: max(len(older) - (keep - 1), 0)]
        for path in pruned:
            shutil.rmtree(path.rename(draft))  # so that half of one never looks like a backup
    return made, pruned


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    """An empty folder, for one backup at a time. It is private, as it gets password hashes."""
    draft, lock = folder / _DRAFT, os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(0o700)
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    finally:
        os.close(lock)


def _save_archives(home: Home, draft: Path, older: list[Path]) -> list[Path]:
    """Return those that are damaged. One that has been moved out of the home is left out."""
    with closing(files.open_for_reading(home.database)) as connection, naming_errors(home.database):
        listed = archives.listed(connection)
    (draft / archives.FOLDER).mkdir()
    damaged = []
    for archive in listed:
        name = Path(archives.FOLDER, archive.file)
        if not (home.folder / name).exists():
            continue
        # They never change, so the backups can share one copy.
        if older and _link_if_sound(older[-1] / name, draft / name, archive.sha256):
            continue
        shutil.copy(home.folder / name, draft / name)
        if packing.digest(draft / name) != archive.sha256:
            damaged.append(name)
    return damaged


def _link_if_sound(source: Path, target: Path, sha256: str) -> bool:
    with suppress(OSError):
        if packing.digest(source) == sha256:
            target.hardlink_to(source)
            return True
    return False
