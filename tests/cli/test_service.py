"""`p2d init`, `serve` and `status`."""

import json
import os
import re
import signal
import stat
import subprocess
import sys
from contextlib import contextmanager

import pytest

from p2d import LoginRefused, connect
from p2d.formats.config import read_config
from p2d.home import Home
from p2d.scheme.commands.admin import Status
from support.cli import COMMAND, p2d


@contextmanager
def serving(home, *options, program=COMMAND):
    """Gives the process, and the URLs that its log names."""
    command = [*program, "serve", "--home", home, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.findall(r"\w+://\S+", process.stderr.readline())
        finally:
            process.kill()


@pytest.fixture
def sandbox(tmp_path):
    home = Home(tmp_path)
    home.create_sandbox()
    return home


SERVE_WITH_A_WATCHER_THAT_SLEEPS_AN_HOUR = """
import watchfiles
from p2d.cli.main import main

awatch = watchfiles.awatch
watchfiles.awatch = lambda path, **options: awatch(path, **options | {"rust_timeout": 3_600_000})
main()
"""


def test_a_stop_does_not_wait_for_the_watcher_of_refdata_to_wake(sandbox):
    program = [sys.executable, "-P", "-c", SERVE_WITH_A_WATCHER_THAT_SLEEPS_AN_HOUR]
    with serving(sandbox.folder, program=program) as (process, _):
        connect(sandbox.url, "buyer", "buyer").close()  # By now the watcher has begun to wait.
        process.terminate()

        assert process.wait(30) == 0


def test_the_version_says_which_form_runs():
    said = p2d("--version").stdout

    assert re.fullmatch(
        r"p2d \d+\.\d+\.\d+(\.dev\d+)? \((plain|compiled)\), SQLite 3\.[\d.]+\n", said
    )


def test_init_makes_a_sandbox_once(tmp_path):
    home = tmp_path / "my box"

    made = p2d("init", "--sandbox", "--schedule", "game", "--home", home)
    files = {path: path.read_bytes() for path in home.rglob("*") if path.is_file()}
    again = p2d("init", "--sandbox", cwd=home)

    assert made.returncode == 0
    assert f"p2d serve --home '{home}'" in made.stdout
    assert {path.name for path in home.iterdir()} == {"p2d.toml", "refdata", "p2d.db"}
    assert read_config(home / "p2d.toml").schedule.name == "game"
    assert again.returncode == 1
    assert "already exists" in again.stderr
    assert all(path.read_bytes() == content for path, content in files.items())


def test_a_real_home_needs_a_password_and_has_no_default_one(tmp_path):
    refused = p2d("init", "--home", tmp_path)
    assert refused.returncode == 1
    assert "P2D_PASSWORD" in refused.stderr
    assert list(tmp_path.iterdir()) == []

    assert p2d("init", "--home", tmp_path, password="сезам 42").returncode == 0
    passwords = tmp_path / "refdata/passwords.csv"
    assert stat.S_IMODE(passwords.stat().st_mode) == 0o600
    assert "сезам" not in passwords.read_text()

    with serving(tmp_path) as (_, [url]):
        with pytest.raises(LoginRefused):
            connect(url, "admin", "admin")
        with connect(url, "admin", "сезам 42") as admin:
            report = admin.call(Status()).report
    assert (report["sandbox"], report["clock"], report["instruments"]) == (False, "wall", 0)


def test_one_daemon_serves_a_home_until_sigterm(sandbox):
    sandbox.config.write_text('sandbox = true\n[listen]\ntcp = "127.0.0.1:0"\n')
    with serving(sandbox.folder, "--speed", "60") as (daemon, [_, tcp]):
        second = p2d("serve", "--home", sandbox.folder)
        status = p2d("status", "--url", tcp, "--login", "admin", "--json", password="admin")
        key_mode = stat.S_IMODE((sandbox.folder / "p2d.key").stat().st_mode)
        daemon.send_signal(signal.SIGTERM)
        _, log = daemon.communicate()

    assert second.returncode == 1
    assert "a daemon is already running" in second.stderr
    report = json.loads(status.stdout)
    assert (report["pid"], report["clock"]) == (daemon.pid, "60x")
    assert report["time"] > "2026-03-02T10:00:00+03:00"
    assert key_mode == 0o600
    assert daemon.returncode == 0
    assert "stopped at revision" in log
    assert not sandbox.socket.exists()
    assert not (sandbox.folder / "p2d.key").exists()


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("p2d.toml", "\nsandbox = 1\n", "p2d.toml:2: 'sandbox' is wrong: expected `bool`"),
        ("refdata/logins.csv", "login\nann\nann\n", "logins.csv:3: login ann is already defined"),
    ],
)
def test_serve_names_the_file_the_line_and_the_cause(sandbox, name, text, complaint):
    (sandbox.folder / name).write_text(text)

    result = p2d("serve", "--home", sandbox.folder)

    [line] = result.stderr.splitlines()
    assert result.returncode == 1
    assert complaint in line


def test_status_finds_the_home_by_p2d_home_and_fails_once_the_daemon_has_gone(exchange, buyer):
    environment = os.environ | {"P2D_HOME": str(exchange.home)}

    running = p2d("status", env=environment)
    exchange.stop()
    stopped = p2d("status", env=environment)

    lines = [line.split() for line in running.stdout.splitlines()]
    assert ["time", "2026-03-02T10:00:00+03:00"] in lines
    assert ["buyer", "p2d", "uid", str(os.getuid())] in lines
    assert ["fix", "127.0.0.1", "port", str(exchange.fix_address[1])] in lines
    assert stopped.returncode == 1
    assert "is not running" in stopped.stderr


def test_a_folder_that_is_no_home_is_named(tmp_path):
    result = p2d("status", cwd=tmp_path)

    assert result.returncode == 1
    assert result.stderr == f"p2d: {tmp_path} has no p2d.toml; give --home, or run `p2d init`\n"
