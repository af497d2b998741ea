"""`p2d systemd --bridge`. The unit is only read; nothing is installed or started."""

import re
import shlex
import shutil
import subprocess

import pytest

from support.in_process import fails, succeeds

ARGUMENTS = "futtrade pos --to nats://[::1]:4222/desk --login q1 --replicas 3"


def command(folder, *more):
    return ["systemd", folder / "etc", "--home", folder / "home", "--backups", folder / "b", *more]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd's tools")
def test_the_bridge_runs_as_a_client_with_the_given_arguments(tmp_path):
    said = succeeds(*command(tmp_path, "--bridge", ARGUMENTS))

    unit = tmp_path / "etc/systemd/system/p2d-bridge.service"
    text = unit.read_text()
    (start,) = re.findall("(?m)^ExecStart=(.*)", text)
    assert shlex.split(start)[4:] == [
        "bridge",
        "--home",
        str(tmp_path / "home"),
        *ARGUMENTS.split(),
    ]
    assert not re.search("(?m)^(User|Group|ReadWritePaths|BindPaths)=", text)
    assert "enable --now p2d-bridge.service" in said
    for check in ("verify --recursive-errors=yes", "security --offline=true --threshold=20"):
        result = subprocess.run(["systemd-analyze", *check.split(), unit], capture_output=True)
        assert result.returncode == 0, result


def test_without_the_option_there_is_no_unit(tmp_path):
    succeeds(*command(tmp_path))

    assert not list(tmp_path.rglob("*bridge*"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("futtrade --to nats://127.0.0.1:4222", "give --login"),
        ("futtrad --to nats://127.0.0.1:4222 --login q1", "did you mean futtrade?"),
        ("pos --to nats://me:secret@127.0.0.1:4222 --login q1", "not the URL"),
        ('pos --to nats://127.0.0.1:4222 --login "q1"', "without quotes"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, arguments, cause):
    assert cause in fails(*command(tmp_path, "--bridge", arguments))
    assert list(tmp_path.iterdir()) == []
