"""The files that `p2d systemd` writes, as systemd's own tools read them. None is installed."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import p2d
from p2d.cli.output import Failure
from p2d.cli.systemd import systemd
from p2d.home import Home
from support import needs
from support.orders import buy, place

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd's tools")

ODD = "биржа 100%h $HOME"
SERVICES = ["p2d.service", "p2d-backup.service", "p2d-check.service"]
VISITOR = 61_234


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)


def verify(*units, **options):
    return run("systemd-analyze", "verify", "--recursive-errors=yes", *units, **options)


def settings(unit, name):
    return re.findall(f"^{name}=(.*)", unit.read_text(), re.MULTILINE)


@pytest.fixture(scope="module")
def units(tmp_path_factory):
    """For odd paths, with a home under /home that is never made."""
    folder = tmp_path_factory.mktemp("units")
    (folder / ODD).symlink_to(sys.prefix)
    python = folder / ODD / Path(sys.executable).relative_to(sys.prefix)
    systemd(folder / "etc", Path("/home", ODD, "p2d"), python, Path("/srv", ODD))
    return folder / "etc/systemd/system"


def test_systemd_finds_no_fault_and_reads_odd_paths_as_they_are(units):
    result = verify(*units.iterdir())
    assert (result.returncode, result.stdout + result.stderr) == (0, "")

    dump = verify(*units.iterdir(), env=os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}).stdout
    home = f"/home/{ODD}/p2d"
    lines = [
        shlex.split(line.replace("\\$", "$")) for line in re.findall("Command Line: (.*)", dump)
    ]
    assert ["serve", "--home", home] in [line[-3:] for line in lines]
    assert ["--home", home, "--keep", "14", f"/srv/{ODD}"] in [line[-5:] for line in lines]
    for setting in ("ReadWritePaths", "BindPaths", "RequiresMountsFor"):
        assert f"{setting}: {home}" in dump
    assert "ProtectHome: tmpfs" in dump
    assert f"BindReadOnlyPaths: {units.parents[2] / ODD}:" in dump


@pytest.mark.parametrize("name", SERVICES)
def test_exposure_is_at_most_2(units, name):
    result = run("systemd-analyze", "security", "--offline=true", "--threshold=20", units / name)
    assert result.returncode == 0, result.stdout


def test_the_checks_can_fail(units, tmp_path):
    unit, text = tmp_path / "p2d.service", (units / "p2d.service").read_text()
    unit.write_text(text.replace("WatchdogSec", "WatchdogSecs"))
    assert verify(unit).returncode != 0

    unit.write_text(re.sub(r"(?m)^(Capability|SystemCall).*", "", text))
    assert run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit).returncode


def test_what_cannot_work_is_refused_and_nothing_is_written(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/letters").touch()
    usual = {"home": tmp_path / "home", "backups": tmp_path / "backups"}
    for options, cause in [
        ({"home": tmp_path / 'a"b'}, "cannot be given a path"),
        ({"home": tmp_path / "a\nUser=root"}, "cannot be given a path"),
        ({"backups": tmp_path / "a*"}, "cannot be given a path"),
        ({"home": tmp_path / "mine"}, "a folder of its own"),
        ({"backups": tmp_path / "mine"}, "a folder of its own"),
        ({"backups": tmp_path}, "must not be the home"),
        ({"python": Path(shutil.which("false"))}, "cannot import p2d"),
    ]:
        with pytest.raises(Failure, match=cause):
            systemd(tmp_path / "etc", **usual | options)
    assert not (tmp_path / "etc").exists()


@pytest.fixture
def root():
    """Unlike pytest's folders, other users can enter this one."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.mark.skipif(os.getuid() != 0, reason="only root can act as other users")
def test_who_may_do_what_while_the_daemon_runs_and_after(root):
    needs.program("sqlite3")
    inner = Path("/srv", ODD)
    systemd(root / "etc", home=inner, backups=Path("/srv/p2d-test-backups"))
    for command in (["systemd-sysusers"], ["systemd-tmpfiles", "--create"]):
        result = run(*command, f"--root={root}")
        assert result.returncode == 0, result.stderr
    groups = [line.split(":") for line in (root / "etc/group").read_text().splitlines()]
    gids = {name: int(gid) for name, _, gid, _ in groups}
    office, clients = gids["p2d-office"], gids["p2d-clients"]
    home, unit = Home(root / inner.relative_to("/")), root / "etc/systemd/system/p2d.service"
    home.create_sandbox()
    for path in home.folder.rglob("*"):  # as if the service's user had made it
        os.chown(path, home.folder.stat().st_uid, office)
    # The daemon keeps this user, since another may be unable to reach the interpreter.
    as_unit = {"group": office, "umask": int(settings(unit, "UMask")[0], 8)}

    def commands(name):
        lines = [line.replace("%%", "%") for line in settings(unit, name)]
        lines = [line.replace(str(inner), str(home.folder)) for line in lines]
        lines = [line.replace("p2d-clients", str(clients)) for line in lines]
        return [[words[0].lstrip(":"), *words[1:]] for words in map(shlex.split, lines)]

    def visit(gid, *command):
        return run(*command, user=VISITOR, group=gid, extra_groups=[], cwd=root)

    def allowed(gid, test):
        found = [home.folder, *home.folder.rglob("*")]
        script = f'for each; do if [ {test} "$each" ]; then echo "$each"; fi; done'
        lines = visit(gid, "sh", "-c", script, "sh", *found).stdout.splitlines()
        return {os.path.relpath(line, home.folder) for line in lines}

    def check(socket):
        query = "select count(*) from futtrade_orders_log"
        assert visit(office, "sqlite3", "-readonly", home.database, query).stdout == "1\n"
        assert "readonly" in visit(office, "sqlite3", home.database, "create table t(a)").stderr
        readable = {".", "archive", "reports", "p2d.toml", "p2d.db", "p2d.db-wal", "p2d.db-shm"}
        assert allowed(office, "-r") == {*readable, "p2d.ports"}
        assert allowed(office, "-w") == set()
        assert allowed(clients, "-r") == allowed(clients, "-w") == socket
        assert allowed(VISITOR, "-r") == allowed(VISITOR, "-w") == set()

    with subprocess.Popen(*commands("ExecStart"), stderr=subprocess.PIPE, **as_unit) as daemon:
        try:
            while b"serves" not in daemon.stderr.readline():
                assert daemon.poll() is None
            for command in commands("ExecStartPost") + commands("ExecReload"):
                result = run(*command, **as_unit)
                assert result.returncode == 0, result.stderr
            with p2d.connect(home.url, "buyer", "buyer") as buyer:
                place(buyer, buy(1, 90000))
            check({"p2d.sock"})
        finally:
            daemon.terminate()
            daemon.communicate(timeout=60)
    assert daemon.returncode == 0
    check(set())

    # tmpfiles runs at each boot, and must mend a mode without opening anything.
    home.database.chmod(0o644)
    assert run("systemd-tmpfiles", "--create", f"--root={root}").returncode == 0
    check(set())
