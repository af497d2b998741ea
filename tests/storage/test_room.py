"""Room that is given back, and files that are left fit for use."""

import signal
from contextlib import closing

import pytest

from p2d.cli.operating import backup
from p2d.home import Home
from p2d.storage import archives, backups, files, packing
from p2d.storage.database import Database
from support.rig import Rig


def test_a_short_disk_cuts_a_wal_that_no_reader_held(tmp_path):
    files.create(tmp_path / "p2d.db")
    with closing(Database(tmp_path / "p2d.db")) as database:
        database.write(
            database.next_commit(archives.listing_of(archives.ListedArchive(1, 1, 1, "", "")))
        )
        database.tend_wal()
        assert database.sizes()[1] > 0

        database.tend_wal(is_short_of_space=True)

        assert database.sizes()[1] == 0


def test_a_read_only_backup_gives_a_file_that_can_be_written(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        rig.commit()
    backups.back_up(tmp_path / "p2d.db", tmp_path / "backup.zst")
    (tmp_path / "backup.zst").chmod(0o400)

    backups.restore(tmp_path / "backup.zst", tmp_path / "new.db", 1_800_000_000 * 10**9)

    assert (tmp_path / "new.db").stat().st_mode & 0o777 == 0o640


def test_a_terminated_backup_leaves_nothing(tmp_path, monkeypatch):
    Home(tmp_path / "home").create_sandbox()
    (tmp_path / "out").mkdir()
    monkeypatch.setattr(packing, "read_bundle", lambda _: signal.raise_signal(signal.SIGTERM))
    usual = signal.signal(signal.SIGTERM, lambda *_: pytest.fail("the backup would have died"))
    try:
        with pytest.raises(SystemExit, match="143"):
            backup(tmp_path / "out/backup.zst", tmp_path / "home")
    finally:
        signal.signal(signal.SIGTERM, usual)

    assert list((tmp_path / "out").iterdir()) == []
