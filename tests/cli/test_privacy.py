"""Whatever the umask, the back office reads the books, and other users read nothing."""

import os
import stat
import subprocess
import tarfile
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import pytest

from p2d.home import Home
from p2d.testing import Exchange
from support import needs
from support.cli import p2d
from support.homes import output_of, set_storage, wait_until
from support.in_process import succeeds
from support.orders import buy, place, sell
from support.paths import ROOT

OFFICE, VISITOR = 61_000, 61_234
# The first pattern that fits a path gives its mode. The rest have 0640, or 0750 for a folder.
MODES = {
    "home": 0o751,
    "new": 0o751,
    "new/home": 0o751,
    "*/refdata": 0o700,
    "*/p2d.sock": 0o660,
    "*/passwords.csv": 0o600,
    "*/accepted-passwords.csv": 0o600,
    "*/p2d.key": 0o600,
    "*/p2d.id": 0o600,
    "*/p2d.db.format-?.zst": 0o600,
    "monday.*.zst": 0o600,
    "copy.db-lock": 0o600,
}


@pytest.fixture(params=[0o000, 0o077], ids=["umask 000", "umask 077"])
def umask(request):
    usual = os.umask(request.param)
    yield request.param
    os.umask(usual)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def wrong_modes(root):
    wrong = {}
    for path in root.rglob("*"):
        name, mode = str(path.relative_to(root)), mode_of(path)
        usual = 0o750 if path.is_dir() else 0o640
        expected = next((each for pattern, each in MODES.items() if fnmatch(name, pattern)), usual)
        if fnmatch(name, "p2d-2*"):
            expected = 0o700 if path.is_dir() else 0o600
        # The log is opened by the test's own process, and need not be the group's to read.
        if mode != expected and (path.name, mode) != ("p2d.log", 0o600):
            wrong[name] = oct(mode)
    return wrong


def live_two_days(exchange):
    place(exchange.connect("buyer"), buy(1, 90000))
    place(exchange.connect("seller"), sell(1, 90000))
    exchange.advance(days=2)
    wait_until(lambda: exchange.sql("select 1 from p2d_archives"))
    wait_until(lambda: "wrote the reports" in exchange.log.read_text())


def test_a_real_home_is_private_from_the_first(umask, tmp_path):
    home = tmp_path / "home"
    assert p2d("init", "--home", home, password="12345678").returncode == 0
    assert wrong_modes(tmp_path) == {}

    with Exchange(home):
        output_of("admin", "add-account", "Q1", "--home", home)

        assert (home / "p2d.db-wal").exists()
        assert wrong_modes(tmp_path) == {}


def test_so_is_all_that_is_made_of_a_home(umask, tmp_path):
    home = tmp_path / "home"
    Home(home).create_sandbox()
    set_storage(home, keep_sessions=1)
    with Exchange(home) as exchange:
        live_two_days(exchange)
        output_of("mirror", "futtrade", "--once", "--to", tmp_path / "copy.db", "--home", home)
    for command in [
        ("report", "mon", "--output", tmp_path / "mon.xlsx"),
        ("backup", tmp_path / "monday.tar.zst"),
        ("backup", tmp_path / "monday.db.zst", "--database-only"),
        ("backup", tmp_path, "--keep", 1),
        ("restore", tmp_path / "monday.db.zst"),
    ]:
        succeeds(*command, "--home", home)
    succeeds("restore", tmp_path / "monday.tar.zst", "--home", tmp_path / "new/home")

    for made in ("copy.db-wal", "home/replaced-*/p2d.db", "new/home/reports/*/f07.csv"):
        assert list(tmp_path.glob(made))
    assert wrong_modes(tmp_path) == {}


def test_the_units_can_be_read_by_all_and_written_by_their_owner(umask, tmp_path):
    succeeds("systemd", tmp_path / "etc", "--home", tmp_path / "home", "--backups", tmp_path / "b")

    assert {(path.is_dir(), mode_of(path)) for path in tmp_path.rglob("*")} == {
        (True, 0o755),
        (False, 0o644),
    }


def test_what_the_first_release_left_open_is_closed_by_the_next_run(tmp_path):
    home = tmp_path / "home"
    with tarfile.open(ROOT / "tests/compatibility/homes/0.1.0.tar.xz") as bundle:
        for entry in bundle:
            path = (tmp_path if entry.name.startswith("mirror") else home) / entry.name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(bundle.extractfile(entry).read())
    for name in [
        "reports/2026-02-27.withdrawn/f07.csv",
        "reports/.lock",
        "replaced-20260301T100000.000000Z/p2d.db-wal",
        "p2d.db.format-0.zst",
        "p2d.lock",
        "accepted-passwords.csv",
    ]:
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).touch()
    (tmp_path / "mirror.db-lock").touch()
    for path in tmp_path.rglob("*"):
        path.chmod(0o777 if path.is_dir() else 0o666)

    with Exchange(home) as exchange:
        wait_until(lambda: "wrote the reports" in exchange.log.read_text())
        update_mirror = ("mirror", "futtrade", "--once", "--keep-history", "--login", "buyer")
        result = p2d(
            *update_mirror, "--to", tmp_path / "mirror.db", "--home", home, password="buyer"
        )

    assert result.returncode == 0, result.stderr
    assert (home / "p2d.db.format-1.zst").exists()
    assert wrong_modes(tmp_path) == {}


@pytest.mark.parametrize(("before", "after"), [(0o755, 0o755), (0o777, 0o775), (0o1777, 0o1777)])
def test_a_folder_with_other_uses_keeps_them(tmp_path, before, after):
    (tmp_path / "reports").mkdir()
    others = {tmp_path / "letter.txt": 0o644, tmp_path / "reports/annual.txt": 0o644}
    for path in others:
        path.touch()
    for path, mode in (others | {tmp_path: before, tmp_path / "reports": 0o755}).items():
        path.chmod(mode)

    succeeds("init", "--sandbox", "--home", tmp_path)

    assert (mode_of(tmp_path), mode_of(tmp_path / "reports")) == (after, 0o755)
    assert {path: mode_of(path) for path in others} == others
    assert mode_of(tmp_path / "p2d.db") == 0o640


def test_a_start_opens_nothing_that_its_owner_has_closed(tmp_path):
    Home(tmp_path).create_sandbox()
    tmp_path.chmod(0o700)
    closed = ("p2d.db", "p2d.toml", "refdata/accounts.csv")
    for name in closed:
        (tmp_path / name).chmod(0o600)

    with Exchange(tmp_path):
        modes = [mode_of(tmp_path / name) for name in (".", "p2d.db-wal", *closed)]

    assert modes == [0o700, 0o600, 0o600, 0o600, 0o600]


@pytest.mark.long
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")
def test_a_group_that_is_given_the_folder_reads_the_books_and_no_secret(umask):
    needs.program("sqlite3")

    def visit(group, *command):
        options = {"user": VISITOR, "group": group, "extra_groups": [], "cwd": "/"}
        return subprocess.run(command, capture_output=True, text=True, **options).stdout

    def readable(group):
        script = 'for each; do [ -f "$each" -a -r "$each" ] && echo "$each"; done'
        lines = visit(group, "sh", "-c", script, "sh", *home.rglob("*")).splitlines()
        return {Path(line).relative_to(home).parts[0] for line in lines} - {"p2d.log"}

    with tempfile.TemporaryDirectory() as folder:  # Others cannot enter pytest's folders.
        home = Path(folder)
        os.chown(home, -1, OFFICE)
        home.chmod(0o2751)
        Home(home).create_sandbox()
        set_storage(home, keep_sessions=1)
        with Exchange(home) as exchange:
            live_two_days(exchange)
            query = ("sqlite3", "-readonly", home / "p2d.db", "select count(*) from futtrade_deal")

            assert (visit(OFFICE, *query), visit(VISITOR, *query)) == ("1\n", "")
            books = {"p2d.db", "p2d.db-wal", "p2d.db-shm", "archive", "reports"}
            assert readable(OFFICE) == books | {"p2d.toml", "p2d.ports"}
            assert readable(VISITOR) == set()
            assert visit(VISITOR, "stat", "-c", "%F", home / "p2d.sock") == "socket\n"
