"""Files that the daemon must refuse, and leave as they are."""

import subprocess
import sys
from contextlib import closing

import apsw
import pytest

from p2d.home import Home
from support.cli import p2d


def foreign_database(path):
    path.unlink()
    with closing(apsw.Connection(str(path))) as connection:
        connection.pragma("journal_mode", "wal")
        connection.execute("create table recipes (name); insert into recipes values ('borscht')")


def newer_format(path):
    with closing(apsw.Connection(str(path))) as connection:
        connection.pragma("user_version", 999)


def newer_format_still_in_the_wal(path):
    crash = (
        "import apsw, os, sys; db = apsw.Connection(sys.argv[1]); db.pragma('journal_mode', 'wal');"
        "db.pragma('user_version', 999); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", crash, path], check=True)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:5000])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (foreign_database, "is not a p2d database"),
        (lambda path: path.write_text("Dear diary"), "is not a p2d database"),
        (lambda path: path.write_text(""), "is not a p2d database"),
        (newer_format, "written by a newer p2d: it has format 999"),
        (newer_format_still_in_the_wal, "written by a newer p2d: it has format 999"),
        (cut_short, "malformed"),
        (lambda path: path.unlink(), "No such file"),
    ],
)
def test_the_file_is_refused_untouched(tmp_path, spoil, cause):
    def contents():
        # The -shm file is only an index of the WAL, which any reader may rebuild.
        paths = (path for path in tmp_path.glob("p2d.db*") if not path.name.endswith("-shm"))
        return {path.name: path.read_bytes() for path in paths}

    Home(tmp_path).create_sandbox()
    spoil(tmp_path / "p2d.db")
    before = contents()

    result = p2d("serve", "--home", tmp_path)

    assert result.returncode == 1
    assert cause in result.stderr
    assert contents() == before


def test_the_wal_files_outlive_a_clean_stop_for_readers_who_cannot_make_them(exchange):
    exchange.stop()

    names = {path.name for path in exchange.home.glob("p2d.db*")}
    assert names == {"p2d.db", "p2d.db-wal", "p2d.db-shm"}


@pytest.mark.p2d_unchecked
def test_a_damaged_page_is_reported_without_a_traceback(exchange):
    exchange.stop()
    ((page,),) = exchange.sql("select rootpage from sqlite_schema where name = 'p2d_lives'")
    with (exchange.home / "p2d.db").open("r+b") as file:
        file.seek((page - 1) * exchange.sql("pragma page_size")[0][0])
        file.write(b"\xff" * 100)

    result = p2d("serve", "--home", exchange.home)

    assert (result.returncode, "malformed" in result.stderr) == (1, True)


def test_the_database_may_be_a_link_to_another_disk(exchange, tmp_path):
    exchange.stop()
    for path in exchange.home.glob("p2d.db*"):
        path.rename(tmp_path / path.name)
    (exchange.home / "p2d.db").symlink_to(tmp_path / "p2d.db")

    exchange.start()

    assert exchange.status()["wal_bytes"] == (tmp_path / "p2d.db-wal").stat().st_size


def test_a_home_is_not_made_over_an_old_wal(tmp_path):
    (tmp_path / "p2d.db-wal").write_bytes(b"left by a crash")

    result = p2d("init", "--sandbox", "--home", tmp_path)

    assert (result.returncode, "p2d.db-wal already exists" in result.stderr) == (1, True)
