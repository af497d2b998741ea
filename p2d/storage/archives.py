"""Old logs, as one compressed SQLite file a session: writing them, and reading them back.

The table `p2d_archives` says which files belong to this database, and so where its own rows begin.
An archive is written beside a daemon that goes on trading, in short reads. It is listed only once
its file is durable and verified, and only listed rows are deleted. Until they are, a reader ignores
them, so a crash at any point loses and doubles nothing.

A reader that wants the past gets the archives merged into a scratch database, and temporary views
that join those rows to the file's own under the tables' usual names.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Final, NamedTuple

import apsw

from p2d.disk import durable, permissions
from p2d.scheme import stored
from p2d.scheme.commit import TableChanges
from p2d.scheme.model import Table
from p2d.scheme.streams import views_of
from p2d.storage import files, packing
from p2d.storage.database import Database
from p2d.storage.ddl import primary_key, quoted
from p2d.storage.errors import StorageError, naming_errors

FOLDER: Final = "archive"
# What grows with the flow of orders, or with time. Deals, the ledger and results stay for good.
TABLES: Final = (
    stored.ORDER_EVENTS,
    stored.ORDER_DETAILS,
    stored.JOURNAL,
    stored.INDEX_LOG,
    stored.RFS_QUOTE_LOG,
    stored.HEARTBEATS,
)
# One transaction in the daemon's loop: a few milliseconds.
DELETE_ROWS: Final = 4096


class ListedArchive(NamedTuple):
    """A row of `p2d_archives`: one archive's file, and the last revision and order in it."""

    last_rev: int
    last_order_id: int
    sess_id: int
    file: str
    sha256: str

    def bound(self, table: Table) -> int:
        """Return the highest key of the table's rows that this archive holds."""
        return self.last_order_id if table is stored.ORDER_DETAILS else self.last_rev


_NONE_YET: Final = ListedArchive(0, 0, 0, "", "")


def listed(connection: apsw.Connection) -> list[ListedArchive]:
    return [
        ListedArchive(*row) for row in connection.execute("SELECT * FROM p2d_archives ORDER BY 1")
    ]


def holders(connection: apsw.Connection, table: Table, schema: str = "main") -> list[Table]:
    """Return the tables in which a file or an archive has this one's rows.

    Format 1 stored some of them in the streams' own tables, which have since become views.
    """
    return [table] if connection.table_exists(schema, table.sql_name) else views_of(table)


def fault(folder: Path, archive: ListedArchive) -> str | None:
    """Say in a sentence that the archive is missing or damaged. None means that it is sound."""
    path = folder / archive.file
    if not path.is_file():
        return f"{path} is missing; it holds the logs of session {archive.sess_id}"
    if packing.digest(path) != archive.sha256:
        return f"{path} is damaged: its SHA-256 is not the one in p2d_archives"
    return None


def listing_of(archive: ListedArchive) -> list[TableChanges]:
    """Return the change that puts a written archive on the list."""
    return [TableChanges(stored.ARCHIVES, list(archive), [])]


def next_deletion(database: Database) -> list[TableChanges]:
    """Return the deletion of a few rows that an archive holds, or nothing if none are left."""
    last = ListedArchive(*max(database.load_all(stored.ARCHIVES), default=_NONE_YET))
    for table in TABLES:
        if keys := database.oldest_keys(table, last.bound(table), DELETE_ROWS):
            return [TableChanges(table, [], keys)]
    return []


# One read of the live file. A longer one would hold up its checkpoints.
COPY_ROWS: Final = 50_000
_WORKSHOP: Final = ".work"
# The copy and its compressed form exist together, and logs compress to well under half.
_PEAK_TO_PLAIN: Final = 1.5
_MEGABYTE: Final = 10**6  # as in `storage.min_free_mb`, whose figure the refusal repeats
_REPLICATED: Final = [view.sql_name for table in TABLES for view in views_of(table)]
# The oldest session that is not archived, current or among those kept, and its last revision.
_NEXT_DUE: Final = """
    SELECT sess_id - 1, first_rev - 1 FROM p2d_sessions
    WHERE replAct = 0 AND first_rev - 1 > (SELECT ifnull(max(last_rev), 0) FROM p2d_archives)
        AND sess_id <= (SELECT max(sess_id) FROM p2d_sessions) - ?
    ORDER BY sess_id LIMIT 1
"""


class _Chunk(NamedTuple):
    """The rows of one table that are copied in one read of the live file."""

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
) -> ListedArchive | None:
    """Write the next archive that is due, if one is. It only reads the file, from any thread.

    It gives up, with a StorageError, sooner than leave the disk less than `min_free_bytes`.
    """
    with closing(files.open_for_reading(path)) as live, naming_errors(path):
        previous = (listed(live) or [_NONE_YET])[-1]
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


def _next_due(live: apsw.Connection, kept_sessions: int) -> ListedArchive | None:
    due = live.execute(_NEXT_DUE, (kept_sessions,)).fetchone()
    if due is None:
        return None
    session, last_rev = due
    horizons = dict(live.execute("SELECT sql_name, rev FROM p2d_horizons WHERE replAct = 0"))
    if any(horizons.get(name, 0) <= last_rev for name in _REPLICATED):
        return None  # Listeners may still ask for these rows.
    query = "SELECT last_order_id FROM p2d_journal WHERE replRev <= ? ORDER BY replRev DESC LIMIT 1"
    earlier = "SELECT ifnull(max(last_order_id), 0) FROM p2d_archives"
    last_order_id = live.execute(query, (last_rev,)).get or live.execute(earlier).get
    return ListedArchive(last_rev, last_order_id, session, "", "")


def _check_room(folder: Path, mark: int, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if free - needed < mark:
        raise StorageError(
            f"it takes about {needed // _MEGABYTE + 1} MB more, and the disk has "
            f"{free // _MEGABYTE} MB free with a mark of {mark // _MEGABYTE} MB"
        )


def _chunks(live: apsw.Connection, previous: ListedArchive, due: ListedArchive) -> Iterator[_Chunk]:
    for table in TABLES:
        name, key = quoted(table.sql_name), quoted(primary_key(table))
        ends = f"SELECT {key} FROM {name} WHERE {key} > ? LIMIT 1 OFFSET {COPY_ROWS}"
        # A number takes no more bytes than it has digits, and each value has a byte of header.
        widths = [f"total(octet_length({each}))" for each in _columns(live, "main", table)]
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
    with closing(_create_scratch(plain)) as archive:
        archive.execute("ATTACH ? AS live", (f"{path.absolute().as_uri()}?mode=ro",))
        archive.pragma("user_version", archive.pragma("user_version", schema="live"))
        for table in TABLES:
            archive.execute(_definition(archive, "live", table))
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


def unpack(folder: Path, archive: ListedArchive, target: Path) -> None:
    """Write out the plain database, unless the archive is not as it was listed."""
    if (cause := fault(folder, archive)) is not None:
        raise StorageError(cause)
    packing.unpack(folder / archive.file, target)


@contextmanager
def included(
    connection: apsw.Connection, folder: Path, tables: list[Table], first_session: int = 0
) -> Iterator[None]:
    """Let a reader's tables, and the views on them, show the archives from a session on.

    It begins a read transaction, so that no rows move to an archive unseen.
    """
    with tempfile.TemporaryDirectory(prefix="p2d-archives-") as workshop:
        merged = Path(workshop) / "merged.db"
        with closing(_create_scratch(merged)) as past:
            for table in tables:
                past.execute(_definition(connection, "main", table))
            connection.execute("ATTACH ? AS past", (str(merged),))
            connection.execute("BEGIN")
            archives = listed(connection)
            for archive in archives:
                if archive.sess_id >= first_session:
                    _merge(past, folder, archive, tables, Path(workshop) / "one.db")
        if archives:
            _shadow(connection, tables, archives[-1], with_past=True)
        yield


def exclude(connection: apsw.Connection, tables: list[Table]) -> None:
    """Hide from a reader the rows that are archived and not yet deleted: a part of a session."""
    if tables:
        connection.execute("BEGIN")
        if archives := listed(connection):
            _shadow(connection, tables, archives[-1], with_past=False)


def _merge(
    past: apsw.Connection, folder: Path, archive: ListedArchive, tables: list[Table], plain: Path
) -> None:
    unpack(folder, archive, plain)
    past.execute("ATTACH ? AS one", (str(plain),))
    for table in tables:
        # By name, as an archive keeps the format that the file had then.
        wanted = _columns(past, "main", table)
        for old in holders(past, table, "one"):
            values = {each: each for each in _columns(past, "one", old) if each in wanted}
            if old is not table and "only_in" in table.positions:
                values["only_in"] = f"'{old.prefix}'"
            past.execute(
                f"INSERT INTO main.{quoted(table.sql_name)} ({', '.join(values)}) "
                f"SELECT {', '.join(values.values())} FROM one.{quoted(old.sql_name)}"
            )
    past.execute("DETACH one")


def _shadow(
    connection: apsw.Connection, tables: list[Table], last: ListedArchive, with_past: bool
) -> None:
    """A temporary view hides its namesake, but only from other temporary views."""
    for table in tables:
        name, key = quoted(table.sql_name), quoted(primary_key(table))
        own = f"SELECT * FROM main.{name} WHERE {key} > {last.bound(table)}"
        past = f"SELECT * FROM past.{name} UNION ALL " if with_past else ""
        connection.execute(f"CREATE TEMP VIEW {name} AS {past}{own}")
    views = connection.execute("SELECT sql FROM main.sqlite_schema WHERE type = 'view'").fetchall()
    for (sql,) in views:
        connection.execute(str(sql).replace("CREATE VIEW", "CREATE TEMP VIEW", 1))


def _create_scratch(path: Path) -> apsw.Connection:
    flags = apsw.SQLITE_OPEN_READWRITE | apsw.SQLITE_OPEN_CREATE | apsw.SQLITE_OPEN_URI
    connection = apsw.Connection(path.absolute().as_uri(), flags)
    connection.set_busy_timeout(files.BUSY_TIMEOUT_MS)
    connection.pragma("journal_mode", "OFF")
    connection.pragma("synchronous", "OFF")
    return connection


def _definition(connection: apsw.Connection, schema: str, table: Table) -> str:
    query = f"SELECT sql FROM {schema}.sqlite_schema WHERE name = ?"
    return str(connection.execute(query, (table.sql_name,)).get)


def _columns(connection: apsw.Connection, schema: str, table: Table) -> list[str]:
    names = connection.execute("SELECT name FROM pragma_table_info(?, ?)", (table.sql_name, schema))
    return [quoted(str(name)) for (name,) in names]
