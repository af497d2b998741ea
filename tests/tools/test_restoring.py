"""`p2d restore` of a dated backup."""

import os
import shutil
from contextlib import closing
from datetime import UTC, datetime

import pytest

from p2d.home import Home
from p2d.home.sandbox import SANDBOX
from p2d.storage import archives, packing
from p2d.storage.database import Database
from p2d.testing import Exchange
from p2d.tools.backup_sets import rotate
from support.in_process import fails, refdata_of, succeeds
from support.orders import buy
from support.rig import Rig

ARCHIVE = "archive/session-000000-0.db.zst"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A home with a resting order and an archive."""
    home = Home(tmp_path_factory.mktemp("original"))
    home.create_sandbox()
    with closing(Rig(home.folder, SANDBOX)) as rig:
        rig.place("buyer", buy(1, 89_000))
        rig.commit()
    (path := home.folder / ARCHIVE).parent.mkdir()
    path.write_text("old logs")
    with closing(Database(home.database)) as database:
        database.write(
            database.next_commit(
                archives.listing_of(
                    archives.ListedArchive(0, 0, 0, path.name, packing.digest(path))
                )
            )
        )
    return home


@pytest.fixture(scope="module")
def backup(original, tmp_path_factory):
    return rotate(original, tmp_path_factory.mktemp("backups"), 1, datetime.now(UTC))[0]


def test_a_new_machine_gets_the_whole_home(original, backup, tmp_path):
    home = tmp_path / "new/home"

    said = succeeds("restore", backup, "--home", home)

    assert said.splitlines()[1:] == ["Copied what the home lacked: archive/, refdata/, p2d.toml."]
    assert refdata_of(home) == refdata_of(original.folder)
    assert (home / ARCHIVE).read_text() == "old logs"
    assert (home / "refdata/passwords.csv").stat().st_mode & 0o777 == 0o600
    with Exchange(home) as exchange, exchange.connect("buyer").order_book() as book:
        assert [order.price for order in book.orders.values()] == [89_000]


def test_a_read_only_backup_gives_the_folders_owner_a_home_to_write_in(backup, tmp_path):
    kept, owner = shutil.copytree(backup, tmp_path / "kept"), os.geteuid() or 1234
    for path in kept.rglob("*"):
        path.chmod(0o500 if path.is_dir() else 0o400)
    (tmp_path / "home/archive").mkdir(parents=True)  # as the service's tmpfiles entry does
    for path in (tmp_path / "home", tmp_path / "home/archive"):
        os.chown(path, owner, -1)

    succeeds("restore", kept, "--home", tmp_path / "home")

    for name in ("p2d.toml", "refdata", "refdata/logins.csv", ARCHIVE):
        found = (tmp_path / "home" / name).stat()
        assert (found.st_uid, found.st_mode & 0o600) == (owner, 0o600)


def test_a_home_keeps_what_it_has_and_is_told_what_differs(backup, tmp_path):
    Home(tmp_path).create_sandbox()  # The same settings, but its hashes have other salts.
    (tmp_path / "refdata/calendar.csv").unlink()
    before = refdata_of(tmp_path)

    said = succeeds("restore", backup, "--home", tmp_path)

    assert refdata_of(tmp_path) == before
    assert said.splitlines()[1:3] == [
        "Copied what the home lacked: archive/.",
        "Kept the home's refdata/, which differs from the backup's.",
    ]
    assert "p2d.toml" not in said


def test_a_folder_of_other_things_does_not_become_a_home(backup, tmp_path):
    (tmp_path / "letters").touch()

    assert "has no p2d.toml, and has letters" in fails("restore", backup, "--home", tmp_path)
    assert list(tmp_path.iterdir()) == [tmp_path / "letters"]


def test_a_database_alone_does_not_make_a_home(backup, tmp_path):
    assert "first copy p2d.toml" in fails("restore", backup / "p2d.db.zst", "--home", tmp_path)


def test_a_damaged_backup_brings_nothing_with_it(backup, tmp_path):
    bad = shutil.copytree(backup, tmp_path / "bad")
    (bad / "p2d.db.zst").write_text("rotten")

    assert "is damaged" in fails("restore", bad, "--home", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"bad"}


def test_files_in_refdata_that_are_no_sheets_are_kept_and_count_for_nothing(
    original, backup, tmp_path
):
    (tmp_path / "refdata").mkdir()
    (tmp_path / "refdata/README").write_text("ours")

    succeeds("restore", backup, "--home", tmp_path)

    assert refdata_of(tmp_path) == refdata_of(original.folder) | {"README": b"ours"}
    assert "differs" not in succeeds("restore", backup, "--home", tmp_path)
