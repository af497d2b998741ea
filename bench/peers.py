"""What p2d is measured against: Redis, and the baseline that one durable commit sets."""

import multiprocessing
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import apsw
import msgspec

from p2d.scheme.message import Command
from p2d.storage.files import WRITER_PRAGMAS

_WAL_FILLER_BYTES = 40 * 1024 * 1024


def connect_when_ready(path: Path) -> socket.socket:
    deadline = time.monotonic() + 10
    while True:
        connection = socket.socket(socket.AF_UNIX)
        try:
            connection.connect(str(path))
        except OSError:
            connection.close()
            if time.monotonic() > deadline:
                raise
            time.sleep(0.01)
        else:
            return connection


@contextmanager
def redis(folder: Path) -> Iterator[socket.socket]:
    """Redis with every write synced before its reply, and no background rewrites to slow it."""
    program = shutil.which("redis-server") or sys.exit("the benchmark needs redis-server")
    path = folder / "redis.sock"
    settings = {
        "port": "0",
        "unixsocket": str(path),
        "dir": str(folder),
        "appendonly": "yes",
        "appendfsync": "always",
        "auto-aof-rewrite-percentage": "0",
        "save": "",
    }
    arguments = [part for name, value in settings.items() for part in (f"--{name}", value)]
    with subprocess.Popen([program, *arguments], stdout=subprocess.DEVNULL) as server:
        try:
            with connect_when_ready(path) as connection:
                yield connection
        finally:
            server.kill()


def xadd(command: Command[Any]) -> bytes:
    """The fields that the command sets, as one stream entry."""
    fields = msgspec.structs.asdict(command).items()
    values = {name: value for name, value in fields if value and value != "0"}
    words = ["XADD", "orders", "*", *(str(part) for item in values.items() for part in item)]
    return (f"*{len(words)}\r\n" + "".join(f"${len(w)}\r\n{w}\r\n" for w in words)).encode()


@contextmanager
def baseline(folder: Path) -> Iterator[socket.socket]:
    """A process that commits each message as one row, with p2d's pragmas, and echoes it."""
    ours, theirs = socket.socketpair()
    server = multiprocessing.get_context("spawn").Process(target=_echo, args=(folder, theirs))
    with theirs:
        server.start()
    try:
        with ours:
            yield ours
    finally:
        server.kill()
        server.join()


def _echo(folder: Path, connection: socket.socket) -> None:
    database = apsw.Connection(str(folder / "baseline.db"))
    for name, value in WRITER_PRAGMAS.items():
        database.pragma(name, value)
    # A WAL that is being reused syncs faster than one that grows, and p2d's is being reused.
    database.execute("CREATE TABLE filler AS SELECT zeroblob(?)", (_WAL_FILLER_BYTES,))
    database.execute("CREATE TABLE messages (body BLOB)")
    while message := connection.recv(4096):
        database.execute("INSERT INTO messages VALUES (?)", (message,))
        connection.sendall(message)
