"""Old logs, as one compressed SQLite file a session.

The table `p2d_archives` says which files belong to this database, and so where its own rows
begin. A row is listed there only once its file is durable and verified, and only listed rows are
deleted. Until they are, a reader ignores them, so a crash at any point loses and doubles nothing.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Final, NamedTuple

import apsw

from p2d.scheme import private
from p2d.scheme.model import Table
from p2d.scheme.streams import FUTTRADE, OPTTRADE, RFS_USERMARKETDATA, STREAMS
from p2d.storage import files, packing
from p2d.storage.database import Database
from p2d.storage.ddl import primary_key, quoted
from p2d.storage.errors import StorageError, naming_errors

FOLDER: Final = "archive"
# What grows with the flow of orders, or with time. Deals, the ledger and results stay for good.
TABLES: Final = (
    private.ORDER_EVENTS,
    private.ORDER_DETAILS,
    private.JOURNAL,
    FUTTRADE["multileg_orders_log"],
    OPTTRADE["orders_log"],
    RFS_USERMARKETDATA["quotes_log"],
    *(stream["heartbeat"] for stream in (FUTTRADE, OPTTRADE, RFS_USERMARKETDATA)),
)
# One read of the live file. A longer one would hold up its checkpoints.
COPY_ROWS: Final = 50_000
# One transaction in the daemon's loop: a few milliseconds.
DELETE_ROWS: Final = 4096

_WORKSHOP: Final = ".work"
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


class Archive(NamedTuple):
    last_rev: int
    last_order_id: int
    sess_id: int
    file: str
    sha256: str

    def bound(self, table: Table) -> int:
        """The highest key of the table's rows that it holds."""
        return self.last_order_id if table is private.ORDER_DETAILS else self.last_rev


NONE_YET: Final = Archive(0, 0, 0, "", "")


def listed(connection: apsw.Connection) -> list[Archive]:
    return [Archive(*row) for row in connection.execute("SELECT * FROM p2d_archives ORDER BY 1")]


def write_next(path: Path, kept_sessions: int, is_stopping: Callable[[], bool]) -> Archive | None:
    """Write the next archive that is due, if one is. It only reads the file, from any thread."""
    with closing(files.open_for_reading(path)) as live, naming_errors(path):
        previous = (listed(live) or [NONE_YET])[-1]
        due = _next_due(live, kept_sessions)
    if due is None:
        return None
    folder = path.parent / FOLDER
    with _workshop(folder) as workshop, naming_errors(folder):
        plain = workshop / "archive.db"
        if not _copy(path, plain, previous, due, is_stopping):
            return None
        plain.chmod(path.stat().st_mode & 0o777)
        # By its contents too, as a restored file may come to the same session by another way.
        target = folder / f"session-{due.sess_id:06}-{packing.digest(plain)[:12]}.db.zst"
        packing.pack(plain, target)
    return due._replace(file=target.name, sha256=packing.digest(target))


def enlist(database: Database, archive: Archive) -> None:
    database.change("INSERT INTO p2d_archives VALUES (?, ?, ?, ?, ?)", archive)


def delete_some(database: Database) -> bool:
    """Delete a few rows that an archive holds. False if there were none."""
    last = Archive(*max(database.load_all(private.ARCHIVES), default=NONE_YET))
    for table in TABLES:
        name, key = quoted(table.sql_name), quoted(primary_key(table))
        oldest = f"SELECT {key} FROM {name} WHERE {key} <= ? ORDER BY 1 LIMIT {DELETE_ROWS}"
        if database.change(f"DELETE FROM {name} WHERE {key} IN ({oldest})", [last.bound(table)]):
            return True
    return False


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


@contextmanager
def _workshop(folder: Path) -> Iterator[Path]:
    """An empty folder beside the archives. Whatever a crash left in it is thrown away."""
    workshop = folder / _WORKSHOP
    shutil.rmtree(workshop, ignore_errors=True)
    workshop.mkdir(parents=True)
    packing.sync(folder.parent)
    try:
        yield workshop
    finally:
        shutil.rmtree(workshop, ignore_errors=True)


def _copy(
    path: Path, plain: Path, previous: Archive, due: Archive, is_stopping: Callable[[], bool]
) -> bool:
    with closing(_open_scratch(plain)) as archive:
        archive.execute("ATTACH ? AS live", (f"{path.absolute().as_uri()}?mode=ro",))
        archive.pragma("user_version", archive.pragma("user_version", schema="live"))
        for table in TABLES:
            name, key = quoted(table.sql_name), quoted(primary_key(table))
            archive.execute(_definition(archive, "live", table))
            rows = f"SELECT * FROM {{}}.{name} WHERE {key} > ?1 AND {key} <= ?2"
            after, bound = previous.bound(table), due.bound(table)
            while after < bound:
                if is_stopping():
                    return False
                ends = f"SELECT {key} FROM live.{name} WHERE {key} > ? LIMIT 1 OFFSET {COPY_ROWS}"
                chunk = (after, min(archive.execute(ends, (after,)).get or bound, bound))
                archive.execute(f"INSERT INTO main.{name} {rows.format('live')}", chunk)
                missing = f"{rows.format('live')} EXCEPT {rows.format('main')} LIMIT 1"
                if archive.execute(missing, chunk).fetchall():
                    raise StorageError(f"{plain} does not hold what was copied from {name}")
                after = chunk[1]
        archive.execute("DETACH live")
        packing.check_integrity(archive, plain)
    return True


def _open_scratch(path: Path) -> apsw.Connection:
    flags = apsw.SQLITE_OPEN_READWRITE | apsw.SQLITE_OPEN_CREATE | apsw.SQLITE_OPEN_URI
    connection = apsw.Connection(path.absolute().as_uri(), flags)
    connection.set_busy_timeout(files.BUSY_TIMEOUT_MS)
    connection.pragma("journal_mode", "OFF")
    connection.pragma("synchronous", "OFF")
    return connection


def _definition(connection: apsw.Connection, schema: str, table: Table) -> str:
    query = f"SELECT sql FROM {schema}.sqlite_schema WHERE name = ?"
    return str(connection.execute(query, (table.sql_name,)).get)


@contextmanager
def included(
    connection: apsw.Connection, folder: Path, tables: list[Table], first_session: int = 0
) -> Iterator[None]:
    """Let a reader's tables, and the views on them, show the archives from a session on.

    It begins a read transaction, so that no rows move to an archive unseen.
    """
    with tempfile.TemporaryDirectory(prefix="p2d-archives-") as scratch:
        merged = Path(scratch) / "merged.db"
        with closing(_open_scratch(merged)) as past:
            for table in tables:
                past.execute(_definition(connection, "main", table))
            connection.execute("ATTACH ? AS past", (str(merged),))
            connection.execute("BEGIN")
            archives = listed(connection)
            for archive in archives:
                if archive.sess_id >= first_session:
                    _merge(past, folder, archive, tables, Path(scratch) / "one.db")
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
    past: apsw.Connection, folder: Path, archive: Archive, tables: list[Table], scratch: Path
) -> None:
    path = folder / archive.file
    if not path.exists():
        raise StorageError(f"{path} is missing; it holds the logs of session {archive.sess_id}")
    if packing.digest(path) != archive.sha256:
        raise StorageError(f"{path} is damaged: its SHA-256 is not the one in p2d_archives")
    packing.unpack(path, scratch)
    past.execute("ATTACH ? AS one", (str(scratch),))
    for table in tables:
        name = quoted(table.sql_name)
        past.execute(f"INSERT INTO main.{name} SELECT * FROM one.{name}")
    past.execute("DETACH one")


def _shadow(
    connection: apsw.Connection, tables: list[Table], last: Archive, with_past: bool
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
