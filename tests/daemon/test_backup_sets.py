"""The backups that the timer makes."""

import shutil
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest

from p2d.cli.operating import backup
from p2d.formats.refdata import read_credentials
from p2d.home import Home, HomeError
from p2d.storage import archives, files, packing
from p2d.storage.errors import StorageError
from p2d.testing import Exchange
from p2d.tools.backup_sets import bundle, database_of, rotate
from p2d.tools.members import remove_key, set_key, set_password
from support.cli import p2d
from support.in_process import succeeds

ARCHIVE = "archive/session-000001-0.db.zst"


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path / "home")
    home.create_sandbox()
    path = home.folder / ARCHIVE
    path.parent.mkdir()
    path.write_text("old logs")
    with closing(files.open_for_writing(home.database)) as connection:
        row = archives.ListedArchive(1, 1, 1, path.name, packing.digest(path))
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
    good = rotate(home, tmp_path, 1, on(1)).path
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


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_text("rotten")])
def test_an_archive_that_the_home_has_lost_is_carried_forward(home, tmp_path, spoil):
    first = rotate(home, tmp_path, 1, on(1)).path
    spoil(home.folder / ARCHIVE)

    for _ in range(2):
        result = p2d("backup", "--keep", 1, tmp_path, "--home", home.folder)
        (made,) = tmp_path.glob("p2d-*")
        made.rename(first)  # so that the next one, in the same second, has a free name

        assert result.returncode == 0
        assert f"the backup has the sound copy from {first.name}" in result.stderr
        assert (first / ARCHIVE).read_text() == "old logs"


def test_a_sound_copy_is_found_behind_a_backup_that_left_it_out(home, tmp_path):
    first, second = (rotate(home, tmp_path, 2, on(day)).path for day in (1, 2))
    for folder in (second, home.folder):
        (folder / ARCHIVE).unlink()

    made, _, pruned = rotate(home, tmp_path, 1, on(3))

    assert pruned == [first, second]
    assert (made / ARCHIVE).read_text() == "old logs"


@pytest.mark.parametrize("name", [ARCHIVE, "refdata/passwords.csv", "p2d.toml"])
def test_a_backup_stays_while_it_may_have_what_the_new_ones_lack(home, tmp_path, name):
    first = rotate(home, tmp_path, 1, on(1)).path
    shutil.rmtree(first / "archive")  # as if the archive's rows were still in its database
    (home.folder / name).rename(tmp_path / "moved")

    second, third = (rotate(home, tmp_path, 1, on(day)) for day in (2, 3))

    assert (second.pruned, third.pruned) == ([], [second.path])
    assert Path(name).name in third.warnings[0]
    assert third.warnings[1] == f"kept {first.name}, which may have what this backup lacks"
    (tmp_path / "moved").rename(home.folder / name)
    assert rotate(home, tmp_path, 1, on(4))[1:] == ([], [first, third.path])


@pytest.mark.parametrize(
    ("name", "code"), [("accounts", "Q1DU010"), ("logins", "watcher"), ("futures", "RTS-3.26")]
)
def test_the_last_whole_copy_of_a_file_that_is_cut_short_stays(exchange, tmp_path, name, code):
    home, folder = Home(exchange.home), tmp_path / "backups"
    folder.mkdir()
    succeeds("admin", "add-account", "Q1DU010", "--home", home.folder)
    exchange.stop()
    whole = rotate(home, folder, 1, on(1)).path
    path = home.refdata / f"{name}.csv"
    rows = path.read_text().splitlines(keepends=True)
    path.write_text("".join(row for row in rows if not row.startswith(code)))

    cut = rotate(home, folder, 1, on(2))

    assert cut.pruned == []
    assert cut.warnings[0].startswith("the reference data lacks") and code in cut.warnings[0]
    kind = "instrument" if name == "futures" else name.removesuffix("s")
    succeeds("admin", f"remove-{kind}", code, "--home", home.folder)
    assert rotate(home, folder, 1, on(3))[1:] == ([], [whole, cut.path])


def test_the_last_whole_passwords_stay_wherever_the_file_is_cut(home, tmp_path):
    path = home.refdata / "passwords.csv"
    *_, last = read_credentials(home.refdata)
    set_key(home, last)
    text = path.read_bytes()
    line, key = text.rindex(b"\n", 0, -1) + 1, text.rindex(b",") + 1
    whole = rotate(home, tmp_path, 1, on(1)).path
    ends = (0, text.index(b"\n") + 1, line, line + 2, key - 6, key - 1, key, key + 9)

    for day, end in enumerate(ends, 2):
        path.write_bytes(text[:end])
        assert whole not in rotate(home, tmp_path, 1, on(day)).pruned, text[:end]

    path.write_bytes(text)
    remove_key(home, last)
    set_password(home, last, "another")
    mended = rotate(home, tmp_path, 1, on(20))
    assert (mended.warnings, list(tmp_path.glob("p2d-*"))) == ([], [mended.path])


def test_a_hash_that_has_lost_its_end_is_no_password(home, tmp_path):
    path = home.refdata / "passwords.csv"
    hashed = read_credentials(home.refdata)["buyer"].password
    rotate(home, tmp_path, 1, on(1))
    path.write_text(path.read_text().replace(hashed, hashed[:-4]))

    cut = rotate(home, tmp_path, 1, on(2))

    assert cut.pruned == []
    assert cut.warnings[0] == "the reference data lacks the password or key of buyer"


def test_whole_passwords_stay_although_their_backup_has_a_mistake_elsewhere(home, tmp_path):
    (home.refdata / "futures.csv").write_text("isin,tyop\n")
    first = rotate(home, tmp_path, 1, on(1)).path
    (home.refdata / "passwords.csv").write_text("login,hash\n")

    second, third = (rotate(home, tmp_path, 1, on(day)) for day in (2, 3))

    assert (second.pruned, third.pruned) == ([], [second.path])
    assert first.exists()


def test_another_exchanges_backups_in_the_folder_are_not_pruned(tmp_path):
    for name in ("one", "other"):
        Exchange(tmp_path / name).stop()
    ours = rotate(Home(tmp_path / "one"), tmp_path, 1, on(1)).path

    assert rotate(Home(tmp_path / "other"), tmp_path, 1, on(2)).pruned == []
    assert rotate(Home(tmp_path / "one"), tmp_path, 1, on(3)).pruned == [ours]


def test_a_clock_that_went_back_does_not_cost_the_new_backup(home, tmp_path):
    later = rotate(home, tmp_path, 1, on(9)).path
    made, _, pruned = rotate(home, tmp_path, 1, on(1))
    assert made.exists() and pruned == [later]


@pytest.mark.parametrize("year", [1970, 2027])
def test_backups_go_in_the_order_of_their_making_whatever_the_clock_said(home, tmp_path, year):
    moments = [on(1), on(2).replace(year=year), on(3).replace(year=year), on(4), on(5), on(6)]
    made = []

    for moment in moments:
        made.append(rotate(home, tmp_path, 2, moment).path)

        assert set(tmp_path.glob("p2d-*")) == set(made[-2:])
        with pytest.raises(StorageError, match=f"the latest backup in it is {made[-1]}"):
            database_of(tmp_path)


def test_the_first_releases_backups_are_the_oldest_and_an_empty_folder_is_none(home, tmp_path):
    old = rotate(home, tmp_path, 2, on(9)).path
    (old / "serial.txt").unlink()
    first = rotate(home, tmp_path, 2, on(1)).path
    (tmp_path / "p2d-20260320T000000Z").mkdir()

    assert rotate(home, tmp_path, 2, on(2)).pruned == [old]
    assert rotate(home, tmp_path, 2, on(3)).pruned == [first]


def test_the_last_copy_stays_of_an_archive_that_a_restore_has_unlisted(home, tmp_path):
    first, second, third = (rotate(home, tmp_path, 3, on(day)).path for day in (1, 2, 3))
    with closing(files.open_for_writing(home.database)) as connection:
        connection.execute("DELETE FROM p2d_archives")
    assert rotate(home, tmp_path, 3, on(4)).pruned == [first]
    (home.folder / ARCHIVE).unlink()

    made = rotate(home, tmp_path, 2, on(5))

    assert made.pruned == [second]
    assert made.warnings == [f"kept {third.name}, which may have what this backup lacks"]
    assert (third / ARCHIVE).read_text() == "old logs"


@pytest.mark.parametrize("place", ["refdata", "reports/2026-03-02"])
def test_a_backup_cannot_be_kept_in_what_it_saves(home, place):
    (folder := home.folder / place).mkdir(parents=True, exist_ok=True)

    with pytest.raises(HomeError, match="cannot be kept there"):
        rotate(home, folder, 1, on(1))
    with pytest.raises(HomeError, match="cannot be kept there"):
        bundle(home, folder / "monday.tar.zst")
