"""What storage relies on in SQLite and zstandard, and where it must not rely on them."""

import threading
import tracemalloc
from contextlib import closing

import apsw
import pytest
import zstandard

from p2d.scheme import stored
from p2d.storage import files, packing, queries
from p2d.storage.database import Database
from p2d.storage.errors import StorageError
from p2d.storage.writer import CHUNK_ROWS, TableWriter

MEBIBYTE = 2**20


@pytest.fixture
def path(tmp_path):
    files.create(tmp_path / "p2d.db")
    Database(tmp_path / "p2d.db").close()
    return tmp_path / "p2d.db"


@pytest.fixture
def migrate(path, monkeypatch):
    def migrate(script):
        steps = [*files.migrations(), path.with_name("9999_next.sql")]
        steps[-1].write_text(script)
        monkeypatch.setattr(files, "migrations", lambda: steps)
        Database(path).close()

    return migrate


def has_table(path, name):
    with closing(files.open_for_reading(path)) as connection:
        return connection.table_exists("main", name)


def test_a_migration_that_begins_by_reading_waits_for_another_writer(path, migrate, monkeypatch):
    with closing(apsw.Connection(str(path))) as other:
        done = threading.Timer(0.1, other.execute, ["COMMIT"])

        def write_in_place_of_the_backup(*_):
            other.execute("BEGIN IMMEDIATE; CREATE TABLE _litestream_lock (id)")
            done.start()

        monkeypatch.setattr(packing, "pack_database", write_in_place_of_the_backup)
        try:
            migrate("CREATE TEMP TABLE old AS SELECT * FROM p2d_lives; CREATE TABLE extra (x);")
        finally:
            done.join()

    assert has_table(path, "extra")


def test_a_migration_goes_on_past_a_statement_that_gives_rows(path, migrate):
    migrate("SELECT 1; CREATE TABLE extra (x);")

    assert has_table(path, "extra")


def test_a_failed_migration_changes_nothing_and_lets_go_of_the_file(path, migrate):
    with pytest.raises(StorageError, match="no such table: absent"):
        migrate("CREATE TABLE extra (x); DROP TABLE absent;")

    assert not has_table(path, "extra")
    with closing(apsw.Connection(str(path))) as other:
        other.execute("BEGIN IMMEDIATE")


def test_the_longest_insert_is_within_sqlites_limits_and_stays_prepared(path):
    widest = max(stored.TABLES, key=lambda t: len(t.columns))
    row = [{"c": "", "b": b""}.get(column.type[0], 0) for column in widest.columns]
    rows = []
    for revision in range(max(CHUNK_ROWS)):
        row[widest.positions["replRev"]] = revision
        rows += row

    with closing(files.open_for_writing(path)) as connection:
        TableWriter(widest).insert(connection.cursor(), rows)

        assert connection.changes() == max(CHUNK_ROWS)
        assert connection.cache_stats()["too_big"] == 0


@pytest.mark.parametrize("ending", ["; -- c", "; /* c */", ";;", "; "])
def test_a_query_may_end_in_a_statement_that_does_nothing(path, ending):
    """apsw before 3.54 crashes the process on a comment there."""
    with queries.query(path, f"select 1 as one{ending}") as (columns, rows):
        assert (columns, list(rows)) == (["one"], [(1,)])


def test_a_frame_without_a_size_unpacks_in_bounded_memory(tmp_path):
    with zstandard.open(tmp_path / "zeros.zst", "wb") as packed:
        for _ in range(128):
            packed.write(bytes(MEBIBYTE))
    assert zstandard.frame_content_size((tmp_path / "zeros.zst").read_bytes()) == -1

    tracemalloc.start()
    try:
        size = sum(map(len, packing._unpacked(tmp_path / "zeros.zst")))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()

    assert size == 128 * MEBIBYTE
    assert peak < 100 * MEBIBYTE
