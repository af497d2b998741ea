"""The backups that the timer makes."""

import shutil
from contextlib import closing
from datetime import UTC, datetime

import pytest

from p2d.cli.backup import backup
from p2d.home import Home
from p2d.storage import archives, files, packing
from p2d.storage.errors import StorageError
from p2d.tools.backup_sets import rotate

ARCHIVE = "archive/session-000001-0.db.zst"


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path / "home")
    home.create_sandbox()
    path = home.folder / ARCHIVE
    path.parent.mkdir()
    path.write_text("old logs")
    with closing(files.open_for_writing(home.database)) as connection:
        row = archives.Archive(1, 1, 1, path.name, packing.digest(path))
        connection.execute("INSERT INTO p2d_archives VALUES (?, ?, ?, ?, ?)", row)
    return home


def on(day):
    return datetime(2026, 3, day, tzinfo=UTC)


def test_each_is_a_whole_home_and_the_oldest_go(home, tmp_path, capsys):
    first, second = (rotate(home, tmp_path, 2, on(day))[0] for day in (1, 2))

    backup(tmp_path, home.folder, keep=2)

    assert "older backups removed: 1" in capsys.readouterr().out
    (third,) = set(tmp_path.iterdir()) - {second, home.folder}
    assert not first.exists()
    assert (third / ARCHIVE).samefile(second / ARCHIVE)
    for path in (home.config, home.folder / ARCHIVE, *home.refdata.iterdir()):
        assert (third / path.relative_to(home.folder)).read_bytes() == path.read_bytes()
    assert third.stat().st_mode & 0o777 == 0o700
    packing.unpack(third / "p2d.db.zst", tmp_path / "copy.db")
    files.open_for_reading(tmp_path / "copy.db").close()


def test_nothing_is_pruned_after_a_bad_backup(home, tmp_path):
    good, _ = rotate(home, tmp_path, 1, on(1))
    shutil.rmtree(good / "archive")
    (home.folder / ARCHIVE).write_text("rotten")
    with pytest.raises(StorageError, match="has a damaged archive/session-000001"):
        rotate(home, tmp_path, 1, on(2))
    assert good.exists()

    before = set(tmp_path.iterdir())
    home.wal.unlink()
    home.database.write_text("rotten" * 1000)
    with pytest.raises(StorageError):
        rotate(home, tmp_path, 1, on(3))
    assert set(tmp_path.iterdir()) == before


def test_a_clock_that_went_back_does_not_cost_the_new_backup(home, tmp_path):
    later, _ = rotate(home, tmp_path, 1, on(9))
    made, pruned = rotate(home, tmp_path, 1, on(1))
    assert made.exists() and pruned == [later]
