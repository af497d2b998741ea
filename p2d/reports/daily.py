"""The folder of reports that is kept up to date after each main clearing.

A day's folder has a stamp that names its last clearing and the run of the daemon that made it. So
the stamp goes out of date with an extra clearing, and when a restored file clears the day anew. It
also names the last corrected price that changes the day.

A report may have been sent to a client, so none is ever changed or deleted. When a day no longer
holds as it was written, its folder is withdrawn: it gets another name. A folder that then takes its
place has a note that says so.
"""

import filecmp
from contextlib import closing
from datetime import date
from itertools import count
from pathlib import Path
from typing import Final

import apsw

from p2d.disk import durable, permissions
from p2d.formats.text import write_text
from p2d.reports import accounts, catalog
from p2d.reports.corrections import last_repricing
from p2d.reports.day import EVERYONE, ClearedSession, ReportError, Scope, cleared_days, open_day
from p2d.storage import files
from p2d.storage.errors import StorageError, naming_errors

STAMP: Final = ".cleared"
NOTE: Final = "CORRECTED.txt"
_WORKSHOP: Final = ".work"
_DAY_FOLDERS: Final = "????-??-??"


def bring_up_to_date(database: Path, folder: Path) -> tuple[list[date], list[date]]:
    """Return the days that were written, and those that a restore has undone."""
    if not _stamps(database) and not folder.exists():
        return [], []
    permissions.make_folder(folder, permissions.GROUP_FOLDER)
    with durable.locked(folder):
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


def is_corrected(folder: Path, day: date) -> bool:
    """Say whether the day's reports take the place of some that were withdrawn."""
    return (folder / day.isoformat() / NOTE).exists()


def is_written(day_folder: Path, session_id: int, repricing: int) -> bool:
    """Say whether it has this session's reports, with any price corrected at that revision."""
    stamp = _stamp_in(day_folder) or ""
    is_repriced = not repricing or f"corrected at revision {repricing}," in stamp
    return stamp.startswith(f"session {session_id},") and is_repriced


def _stamps(database: Path) -> dict[date, str]:
    with closing(files.open_for_reading(database)) as connection, naming_errors(database):
        connection.execute("BEGIN")
        days = cleared_days(connection)
        return {day: _stamp(connection, sessions[-1]) for day, sessions in days.items()}


def _stamp(connection: apsw.Connection, last: ClearedSession) -> str:
    stamp = f"session {last.id}, {_place(connection, last.end_rev)}\n"
    if revision := last_repricing(connection, last.id, last.end_rev):
        stamp += f"corrected at {_place(connection, revision)}\n"
    return stamp


def _place(connection: apsw.Connection, revision: int) -> str:
    query = "SELECT epoch FROM p2d_epochs WHERE replRev < ? ORDER BY replRev DESC LIMIT 1"
    return f"revision {revision}, run {connection.execute(query, (revision,)).get}"


def _stamp_in(day_folder: Path) -> str | None:
    try:
        return (day_folder / STAMP).read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return None


def _withdraw_others(folder: Path, cleared: set[str]) -> list[date]:
    withdrawn = []
    for stamp in sorted(folder.glob(f"{_DAY_FOLDERS}/{STAMP}")):
        if stamp.parent.name not in cleared:
            stamp.parent.rename(_name_aside(stamp.parent))
            withdrawn.append(date.fromisoformat(stamp.parent.name))
    return withdrawn


def _withdrawn(day_folder: Path) -> list[Path]:
    """List the folders of the day that have been withdrawn, in the order of their numbers."""
    found = day_folder.parent.glob(f"{day_folder.name}.withdrawn*")
    return sorted(found, key=lambda path: (len(path.name), path.name))


def _name_aside(day_folder: Path) -> Path:
    endings = (f".withdrawn-{number}" if number > 1 else ".withdrawn" for number in count(1))
    return next(path for end in endings if not (path := day_folder.with_suffix(end)).exists())


def _write_day(database: Path, folder: Path, when: date) -> None:
    with durable.workshop(folder / _WORKSHOP) as workshop:
        draft = workshop / when.isoformat()
        permissions.make_folder(draft, permissions.GROUP_FOLDER)
        with open_day(database, when, scratch=workshop) as day:
            brokers = {f"_{code}": Scope(code) for code in accounts.brokers(day)}
            for report in catalog.REPORTS.values():
                for suffix, scope in ({"": EVERYONE} if report.is_public else brokers).items():
                    if report.is_optional and not any(report.rows(day, scope)):
                        continue
                    path = draft / f"{report.name}{suffix}.csv"
                    catalog.save(report, report.rows(day, scope), "csv", path)
            write_text(draft / STAMP, _stamp(day.connection, day.sessions[-1]))
        _publish(draft, folder / when.isoformat())
        durable.sync(folder)


def _publish(draft: Path, target: Path) -> None:
    """A day appears at once. Files that others have put in its folder stay under that name."""
    if target.exists() and _agrees(draft, target):
        for name in _report_names(draft) - _report_names(target):
            durable.publish(draft / name, target / name)
        durable.sync(target)  # The stamp vouches for the reports, so it comes after them.
        durable.publish(draft / STAMP, target / STAMP)
        return
    aside = [_name_aside(target)] if target.exists() else []
    if earlier := [path.name for path in (*_withdrawn(target), *aside)]:
        note = f"These reports of {target.name} replace those in {', '.join(earlier)}.\n"
        write_text(draft / NOTE, note)
    durable.publish(draft, target, make_way=lambda: aside and target.rename(aside[0]))
    for old in aside:
        for name in {path.name for path in old.iterdir()} - _report_names(old) - {STAMP, NOTE}:
            (old / name).rename(target / name)


def _agrees(draft: Path, target: Path) -> bool:
    """Say whether the reports in a day's folder are the very ones that have now been written.

    If another clearing's have been deleted to save space, nothing shows that they were.
    """
    old, new = _report_names(target), _report_names(draft)
    if old != new and (target / STAMP).exists():
        return False
    same, _, _ = filecmp.cmpfiles(draft, target, old, shallow=False)
    return len(same) == len(old)


def _report_names(day_folder: Path) -> set[str]:
    patterns = (f"{name}{broker}.csv" for name in catalog.REPORTS for broker in ("", "_????"))
    return {path.name for pattern in patterns for path in day_folder.glob(pattern)}
