"""The folder of reports that is kept up to date after each main clearing.

A day's folder has a stamp that names its last clearing and the run of the daemon that made it. So
the stamp goes out of date with an extra clearing, and when a restored file clears the day anew.
"""

import fcntl
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import Final

import apsw

from p2d.reports import catalog, mon
from p2d.reports.day import Session, cleared_days, open_day
from p2d.reports.errors import ReportError
from p2d.reports.scope import EVERYONE, Scope
from p2d.storage import files, packing
from p2d.storage.errors import StorageError, naming_errors

STAMP: Final = ".cleared"
_LOCK: Final = ".lock"
_WORKSHOP: Final = ".work"
_DAY_FOLDERS: Final = "????-??-??"


def bring_up_to_date(database: Path, folder: Path) -> tuple[list[date], list[date]]:
    """Return the days that were written, and those that a restore has undone."""
    if not _stamps(database) and not folder.exists():
        return [], []
    folder.mkdir(exist_ok=True)
    with (folder / _LOCK).open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        stamps = _stamps(database)
        withdrawn = _withdraw_others(folder, {day.isoformat() for day in stamps})
        written, failures = [], []
        # The latest is awaited most, and one day's lost archive must not hold up the others.
        for day, stamp in sorted(stamps.items(), reverse=True):
            if _stamp_in(folder / day.isoformat()) != stamp:
                try:
                    _write_day(database, folder, day)
                    written.append(day)
                except (ReportError, StorageError, OSError) as error:
                    failures.append(f"{day}: {error}")
    if failures:
        more = f" (and {len(failures) - 1} more)" if failures[1:] else ""
        raise ReportError(failures[0] + more)
    return sorted(written), withdrawn


def _stamps(database: Path) -> dict[date, str]:
    with closing(files.open_for_reading(database)) as connection, naming_errors(database):
        connection.execute("BEGIN")
        days = cleared_days(connection)
        return {day: _stamp(connection, sessions[-1]) for day, sessions in days.items()}


def _stamp(connection: apsw.Connection, last: Session) -> str:
    query = "SELECT epoch FROM p2d_epochs WHERE replRev < ? ORDER BY replRev DESC LIMIT 1"
    epoch = connection.execute(query, (last.end_rev,)).get
    return f"session {last.id}, revision {last.end_rev}, run {epoch}\n"


def _stamp_in(day_folder: Path) -> str | None:
    try:
        return (day_folder / STAMP).read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return None


def _withdraw_others(folder: Path, cleared: set[str]) -> list[date]:
    """They may have been sent to clients, so they are set aside and not deleted."""
    withdrawn = []
    for stamp in sorted(folder.glob(f"{_DAY_FOLDERS}/{STAMP}")):
        if stamp.parent.name not in cleared:
            aside = folder / f"{stamp.parent.name}.withdrawn"
            shutil.rmtree(aside, ignore_errors=True)
            stamp.parent.rename(aside)
            withdrawn.append(date.fromisoformat(stamp.parent.name))
    return withdrawn


def _write_day(database: Path, folder: Path, when: date) -> None:
    with _workshop(folder) as workshop:
        draft = workshop / when.isoformat()
        draft.mkdir()
        with open_day(database, when, scratch=workshop) as day:
            brokers = {f"_{code}": Scope(code) for code in mon.brokers(day)}
            for report in catalog.REPORTS.values():
                for suffix, scope in ({"": EVERYONE} if report.is_public else brokers).items():
                    path = draft / f"{report.name}{suffix}.csv"
                    catalog.save(report, report.rows(day, scope), "csv", path)
            (draft / STAMP).write_text(_stamp(day.connection, day.sessions[-1]), encoding="utf-8")
        _publish(draft, folder / when.isoformat())


def _publish(draft: Path, target: Path) -> None:
    """A new day appears at once. An old one changes file by file, and keeps others' files."""
    packing.sync(draft)
    if not target.exists():
        draft.rename(target)
        return
    (target / STAMP).unlink(missing_ok=True)
    fresh = {path.name for path in draft.glob("*.csv")}
    for name in catalog.REPORTS:
        for old in target.glob(f"{name}_????.csv"):
            if old.name not in fresh:
                old.unlink()
    for name in fresh:
        (draft / name).replace(target / name)
    packing.sync(target)
    (draft / STAMP).replace(target / STAMP)


@contextmanager
def _workshop(folder: Path) -> Iterator[Path]:
    """Whatever a killed writer left in it is thrown away."""
    workshop = folder / _WORKSHOP
    shutil.rmtree(workshop, ignore_errors=True)
    workshop.mkdir()
    try:
        yield workshop
    finally:
        shutil.rmtree(workshop, ignore_errors=True)
