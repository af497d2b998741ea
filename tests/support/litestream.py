"""Litestream, run on the example configuration with a folder as its replica."""

import os
import subprocess
from contextlib import closing

import apsw

from support.homes import wait_until
from support.paths import ROOT

EXAMPLE = ROOT / "examples" / "litestream"
CONFIG = EXAMPLE / "litestream.yml"


def read(path, sql):
    with closing(apsw.Connection(str(path), apsw.SQLITE_OPEN_READONLY)) as connection:
        connection.set_busy_timeout(10_000)
        return connection.execute(sql).fetchall()


def head(path):
    return read(path, "select max(replRev) from p2d_journal")[0][0]


class Litestream:
    def __init__(self, home, folder, config=CONFIG):
        folder.mkdir()
        self._database, self._folder, self._config = home / "p2d.db", folder, config
        self.log = folder / "log"
        self._environment = {
            "PATH": os.environ["PATH"],
            "P2D_HOME": str(home),
            "P2D_REPLICA": (folder / "replica").as_uri(),
        }

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        command = ["litestream", "replicate", "-config", self._config]
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(command, env=self._environment, stdout=log, stderr=log)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def restore(self, target):
        command = ["litestream", "restore", "-config", self._config, "-o", target, self._database]
        return subprocess.run(command, env=self._environment, capture_output=True, timeout=60)

    def caught_up(self, condition=lambda _: True):
        """Wait until the replica has every commit so far, and return a file restored from it."""
        wanted, copy = head(self._database), self._folder / "p2d.db"

        def has_it():
            assert self._process.poll() is None, self.log.read_text()
            for old in self._folder.glob("p2d.db*"):
                old.unlink()
            return self.restore(copy).returncode == 0 and head(copy) >= wanted and condition(copy)

        wait_until(has_it)
        return copy
