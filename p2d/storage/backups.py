"""Backing a file up while it trades, and putting a backup in its place."""

import os
import shutil
import tempfile
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Final, NamedTuple

import apsw
import msgspec

from p2d.disk import durable, permissions
from p2d.scheme.commit import TableChanges, journal_row
from p2d.scheme.inputs import Restored
from p2d.scheme.model import REPL_REV
from p2d.scheme.stored import JOURNAL, LIVES, MAILBOXES
from p2d.scheme.units import MICROSECOND_NS, SECOND_NS
from p2d.storage import archives, files, packing
from p2d.storage.database import Database
from p2d.storage.errors import StorageError, naming_errors

_SUFFIXES: Final = ("-wal", "-shm", "")
# Ids count microseconds from 2020 after a restore: no exchange issues them faster, and they stay
# below 2^53, which spreadsheets and JSON need, for 285 years.
_IDS_EPOCH_NS: Final = 1_577_836_800 * SECOND_NS


class Counters(NamedTuple):
    """The ids and life numbers that a restore must never take back."""

    order_id: int
    deal_id: int
    lives: dict[str, int]


def check_target(target: Path) -> None:
    if os.path.lexists(target):
        raise StorageError(f"{target} already exists, and a backup never replaces a file")
    if not target.parent.is_dir():
        raise StorageError(f"there is no folder {target.parent}")


def back_up(path: Path, target: Path) -> None:
    """Back up the database alone."""
    check_target(target)
    with closing(files.open_for_reading(path)) as connection, naming_errors(path):
        packing.pack_database(connection, target)


def restore(backup: Path, path: Path, now_ns: int, recorded_id: str | None = None) -> Path | None:
    """Return the folder that now holds the replaced file, if any. No daemon may be running.

    A backup of another exchange is refused. `recorded_id` names the home's own exchange, for when
    its file is missing or too damaged to say.
    """
    archive_folder = path.parent.resolve() / archives.FOLDER
    path = path.resolve()  # If it is a link to another disk, the WAL is there too.
    moment = datetime.fromtimestamp(now_ns / SECOND_NS, UTC)
    kept = path.parent / f"replaced-{moment:%Y%m%dT%H%M%S.%fZ}"
    with tempfile.TemporaryDirectory(prefix=".p2d-", dir=path.parent) as scratch:
        draft = Path(scratch) / path.name
        unpack_database(backup, draft)
        try:
            with closing(files.open_for_reading(draft)) as connection, naming_errors(draft):
                packing.check_integrity(connection, draft)
            _check_same_exchange(draft, exchange_id(path) or recorded_id)
            _begin_new_life(draft, _counters(path), now_ns)
        except StorageError as error:
            raise StorageError(str(error).replace(str(draft), str(backup))) from None
        mode = path.stat().st_mode if path.exists() else permissions.GROUP_FILE
        draft.chmod(mode & permissions.GROUP_FILE | permissions.OWNER_FILE)
        permissions.hand_over(draft, like=path if path.exists() else path.parent)
        durable.publish(draft, path, make_way=lambda: _set_aside(path, kept))
    if not kept.exists():
        return None
    if archive_folder.is_dir():
        with suppress(OSError):  # The restore is done, and this only helps `p2d sql` there.
            (kept / archives.FOLDER).symlink_to(os.path.relpath(archive_folder, kept))
    return kept


def exchange_id(path: Path) -> str | None:
    """Name an exchange by its first run. None if the file has never run, or cannot be read."""
    with suppress(StorageError, apsw.Error), closing(files.open_for_reading(path)) as connection:
        first = connection.execute("SELECT epoch FROM p2d_epochs ORDER BY replRev LIMIT 1").get
        return None if first is None else str(first)
    return None


def unpack_database(backup: Path, draft: Path) -> None:
    """Write out the database of a bundle, a compressed one, or a plain one such as Litestream's."""
    if packing.is_bundle(backup):
        packing.unpack_bundled_database(backup, draft)
    elif not files.is_sqlite(backup):
        packing.unpack(backup, draft)
    elif _has_wal(backup.resolve()):
        raise StorageError(
            f"{backup} has a WAL beside it, which may hold its latest commits; "
            "restore what `p2d backup` makes of it"
        )
    else:
        shutil.copyfile(backup, draft)


def _check_same_exchange(draft: Path, own_id: str | None) -> None:
    """A home in which no exchange has run takes any backup."""
    saved_id = exchange_id(draft)
    if own_id is not None and saved_id != own_id:
        cause = "is from before the exchange first ran"
        if saved_id is not None:
            cause = f"is a backup of another exchange ({saved_id}, and this home's is {own_id})"
        raise StorageError(f"{draft} {cause}; to use it, restore it into a new folder")


def _has_wal(path: Path) -> bool:
    wal = path.with_name(f"{path.name}-wal")
    return wal.exists() and wal.stat().st_size > 0


def _counters(path: Path) -> Counters:
    """Zeros for a file that is missing or too damaged to read, where the clock must do alone."""
    with suppress(StorageError, apsw.Error), closing(files.open_for_reading(path)) as connection:
        last = "SELECT last_order_id, last_deal_id FROM p2d_journal ORDER BY replRev DESC LIMIT 1"
        order_id, deal_id = connection.execute(last).get or (0, 0)
        # A login's life number is the stream's plus the changes of its sight.
        most = "SELECT ifnull(max(changes), 0) FROM p2d_sights"
        lead = connection.execute(most).get if connection.table_exists("main", "p2d_sights") else 0
        lives = dict(connection.execute("SELECT stream, lifenum + ? FROM p2d_lives", (lead,)))
        return Counters(order_id, deal_id, lives)
    return Counters(0, 0, {})


def _begin_new_life(draft: Path, replaced: Counters, now_ns: int) -> None:
    """Make every listener reload, and leave behind every id that may have been issued since."""
    with naming_errors(draft), closing(Database(draft)) as database:
        last = database.last(JOURNAL)
        if last is None:  # It has never run, so it has no listeners and has issued no ids.
            return
        revision, moment_ns, order_id, deal_id, _ = last
        lives = TableChanges(LIVES, [], [])
        stream, lifenum = LIVES.positions["stream"], LIVES.positions["lifenum"]
        for row in map(list, database.load(LIVES)):
            lives.superseded.append(row[REPL_REV])
            row[REPL_REV] = revision = revision + 1
            used = max(row[lifenum], replaced.lives.get(row[stream], 0))
            row[lifenum] = max(used + 1, now_ns // SECOND_NS)
            lives.values.extend(row)
        note = msgspec.msgpack.encode((moment_ns, "", Restored.TYPE, Restored()))
        least = _least_id(now_ns)
        ids = (max(order_id, replaced.order_id, least), max(deal_id, replaced.deal_id, least // 2))
        journal = journal_row(revision + 1, moment_ns, ids, note, 1)
        database.write(database.next_commit([lives, *_restart_numbers(database), journal]))
    # Closing moves the WAL into the file, but says nothing if it cannot.
    if _has_wal(draft):
        raise StorageError(f"{draft} cannot be written out; is the disk full?")


def _restart_numbers(database: Database) -> list[TableChanges]:
    """Start every FIX and TWIME session from 1, as clients have had numbers that the backup lacks.

    As at any other reset of a message store, the unconfirmed messages take the first new numbers,
    count as never sent, and go out as possible resends. Each row is deleted, and put back changed.
    """
    old, new = TableChanges(MAILBOXES, [], []), TableChanges(MAILBOXES, [], [])
    for saved in database.load_all(MAILBOXES):
        row = dict(zip(MAILBOXES.positions, saved, strict=True))
        read = row["read_through"]
        row.update(next_in=1, base=read, sent_through=read)
        row.update(resent_from=read + 1, reset_at=row["next_index"])
        old.superseded.append(row["id"])
        new.values.extend(row.values())
    return [old, new]


def _least_id(now_ns: int) -> int:
    return (now_ns - _IDS_EPOCH_NS) // MICROSECOND_NS


def _set_aside(path: Path, folder: Path) -> None:
    """Keep a file with its WAL, under their own names, so that they still open together."""
    parts = [each for end in _SUFFIXES if (each := path.with_name(path.name + end)).exists()]
    if not parts:
        return
    permissions.make_folder(folder, permissions.GROUP_FOLDER)
    permissions.hand_over(folder, like=parts[-1])
    for part in parts:
        with suppress(PermissionError):  # It is then behind a closed folder all the same.
            permissions.restrict(part, permissions.GROUP_FILE)
        (folder / part.name).hardlink_to(part)
    durable.sync(folder)
    # The file goes first, so that a crash here cannot leave it in place without its WAL.
    for part in reversed(parts):
        part.unlink()
        durable.sync(path.parent)
