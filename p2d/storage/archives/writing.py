"""Copying a session's logs to a new archive, beside a daemon that goes on trading."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Final, NamedTuple

import apsw

from p2d.disk import durable, permissions
from p2d.scheme.model import Table
from p2d.scheme.streams import STREAMS
from p2d.storage import files, packing
from p2d.storage.archives import scratch
from p2d.storage.archives.listing import FOLDER, NONE_YET, TABLES, Archive, listed
from p2d.storage.ddl import primary_key, quoted
from p2d.storage.errors import StorageError, naming_errors

# One read of the live file. A longer one would hold up its checkpoints.
COPY_ROWS: Final = 50_000
_WORKSHOP: Final = ".work"
# The copy and its compressed form exist together, and logs compress to well under half.
_PEAK_TO_PLAIN: Final = 1.5
_MEGABYTE: Final = 10**6  # as in `storage.min_free_mb`, whose figure the refusal repeats
_REPLICATED: Final = [
    table.sql_name
    for stream in STREAMS.values()
    for table in stream.tables.values()
    if table.stored_in in TABLES
]
# The oldest session that is not archived, current or among those kept, and its last revision.
_NEXT_DUE: Final = """
    SELECT sess_id - 1, first_rev - 1 FROM p2d_sessions
    WHERE replAct = 0 AND first_rev - 1 > (SELECT ifnull(max(last_rev), 0) FROM p2d_archives)
        AND sess_id <= (SELECT max(sess_id) FROM p2d_sessions) - ?
    ORDER BY sess_id LIMIT 1
"""


class _Chunk(NamedTuple):
    table: Table
    keys: tuple[int, int]  # above the first, and up to the second
    size: int  # in bytes, roughly


def clear_leftovers(folder: Path) -> None:
    """Give back the room that a crash left taken. No archive may be in the making."""
    shutil.rmtree(folder / _WORKSHOP, ignore_errors=True)
    with suppress(OSError):
        for draft in folder.glob(".session-*.new"):
            draft.unlink()


def write_next(
    path: Path, kept_sessions: int, is_stopping: Callable[[], bool], min_free_bytes: int = 0
) -> Archive | None:
    """Write the next archive that is due, if one is. It only reads the file, from any thread.

    It gives up, with a StorageError, sooner than leave the disk less than `min_free_bytes`.
    """
    with closing(files.open_for_reading(path)) as live, naming_errors(path):
        previous = (listed(live) or [NONE_YET])[-1]
        due = _next_due(live, kept_sessions)
        if due is None:
            return None
        chunks = []
        for chunk in _chunks(live, previous, due):
            if is_stopping():
                return None
            chunks.append(chunk)
    folder = path.parent / FOLDER
    check_room = partial(_check_room, folder, min_free_bytes)
    clear_leftovers(folder)
    permissions.make_folder(folder, permissions.GROUP_FOLDER)
    durable.sync(folder.parent)
    with durable.workshop(folder / _WORKSHOP) as workshop, naming_errors(folder):
        check_room(int(sum(chunk.size for chunk in chunks) * _PEAK_TO_PLAIN))
        plain = workshop / "archive.db"
        if not _copy(path, plain, chunks, is_stopping, check_room):
            return None
        # By its contents too, as a restored file may come to the same session by another way.
        target = folder / f"session-{due.sess_id:06}-{packing.digest(plain)[:12]}.db.zst"
        packing.pack(plain, target, permissions.GROUP_FILE, check_room)
    return due._replace(file=target.name, sha256=packing.digest(target))


def _next_due(live: apsw.Connection, kept_sessions: int) -> Archive | None:
    due = live.execute(_NEXT_DUE, (kept_sessions,)).fetchone()
    if due is None:
        return None
    session, last_rev = due
    floors = dict(live.execute("SELECT sql_name, rev FROM p2d_horizons WHERE replAct = 0"))
    if any(floors.get(name, 0) <= last_rev for name in _REPLICATED):
        return None  # Listeners may still ask for these rows.
    query = "SELECT last_order_id FROM p2d_journal WHERE replRev <= ? ORDER BY replRev DESC LIMIT 1"
    earlier = "SELECT ifnull(max(last_order_id), 0) FROM p2d_archives"
    last_order_id = live.execute(query, (last_rev,)).get or live.execute(earlier).get
    return Archive(last_rev, last_order_id, session, "", "")


def _check_room(folder: Path, mark: int, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if free - needed < mark:
        raise StorageError(
            f"it takes about {needed // _MEGABYTE + 1} MB more, and the disk has "
            f"{free // _MEGABYTE} MB free with a mark of {mark // _MEGABYTE} MB"
        )


def _chunks(live: apsw.Connection, previous: Archive, due: Archive) -> Iterator[_Chunk]:
    for table in TABLES:
        name, key = quoted(table.sql_name), quoted(primary_key(table))
        ends = f"SELECT {key} FROM {name} WHERE {key} > ? LIMIT 1 OFFSET {COPY_ROWS}"
        # A number takes no more bytes than it has digits, and each value has a byte of header.
        widths = [f"total(octet_length({each}))" for each in scratch.columns(live, "main", table)]
        size = (
            f"SELECT {' + '.join(widths)} + count(*) * {len(widths)} "
            f"FROM {name} WHERE {key} > ? AND {key} <= ?"
        )
        after, bound = previous.bound(table), due.bound(table)
        while after < bound:
            keys = (after, min(live.execute(ends, (after,)).get or bound, bound))
            yield _Chunk(table, keys, int(live.execute(size, keys).get))
            after = keys[1]


def _copy(
    path: Path,
    plain: Path,
    chunks: list[_Chunk],
    is_stopping: Callable[[], bool],
    check_room: Callable[[int], None],
) -> bool:
    with closing(scratch.create(plain)) as archive:
        archive.execute("ATTACH ? AS live", (f"{path.absolute().as_uri()}?mode=ro",))
        archive.pragma("user_version", archive.pragma("user_version", schema="live"))
        for table in TABLES:
            archive.execute(scratch.definition(archive, "live", table))
        for table, keys, size in chunks:
            if is_stopping():
                return False
            check_room(size)
            name, key = quoted(table.sql_name), quoted(primary_key(table))
            rows = f"SELECT * FROM {{}}.{name} WHERE {key} > ?1 AND {key} <= ?2"
            archive.execute(f"INSERT INTO main.{name} {rows.format('live')}", keys)
            lost = f"{rows.format('live')} EXCEPT {rows.format('main')} LIMIT 1"
            if archive.execute(lost, keys).fetchall():
                raise StorageError(f"{plain} does not hold what was copied from {name}")
        archive.execute("DETACH live")
        packing.check_integrity(archive, plain)
    return True
