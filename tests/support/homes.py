"""Setting up a home's storage, and looking at it from outside."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path

from support.cli import p2d

PATIENCE_SECONDS = 60


def set_storage(home, **settings):
    """Give values to settings under `[storage]`. They hold from the next start."""
    path = home / "p2d.toml"
    lines = [line for line in path.read_text().splitlines() if line.split(" ")[0] not in settings]
    at = lines.index("[storage]") + 1
    lines[at:at] = [f"{name} = {value}" for name, value in settings.items()]
    path.write_text("\n".join(lines) + "\n")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def living_members(group):
    """A killed daemon's committer is left for init to reap, which a container may never do."""
    members = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, pgid, *_ = path.read_text().rpartition(")")[2].split()
            members += [path.parent.name] if int(pgid) == group and state != "Z" else []
    return members


def copy_home(home, target):
    """By another process, since closing a database's file would drop this one's locks on it."""
    subprocess.run(["cp", "-a", home, target], check=True)
    return target


def output_of(*arguments):
    result = p2d(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def failure_of(*arguments, **options):
    """The one line with which a command must fail."""
    result = p2d(*arguments, **options)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1), result
    return result.stderr
