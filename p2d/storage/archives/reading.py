"""Letting a reader see archived rows as if they were still in the file."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import apsw

from p2d.scheme.model import Table
from p2d.storage import packing
from p2d.storage.archives import scratch
from p2d.storage.archives.listing import Archive, fault, listed
from p2d.storage.ddl import primary_key, quoted
from p2d.storage.errors import StorageError


def unpack(folder: Path, archive: Archive, target: Path) -> None:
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
        with closing(scratch.create(merged)) as past:
            for table in tables:
                past.execute(scratch.definition(connection, "main", table))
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
    past: apsw.Connection, folder: Path, archive: Archive, tables: list[Table], plain: Path
) -> None:
    unpack(folder, archive, plain)
    past.execute("ATTACH ? AS one", (str(plain),))
    for table in tables:
        # By name, as an archive keeps the format that the file had then.
        name, wanted = quoted(table.sql_name), scratch.columns(past, "main", table)
        if shared := ", ".join(
            each for each in scratch.columns(past, "one", table) if each in wanted
        ):
            past.execute(f"INSERT INTO main.{name} ({shared}) SELECT {shared} FROM one.{name}")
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
