"""Trading until the disk is full. As a program, it runs in a folder that is a small disk."""

import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import p2d
from p2d.home import Home
from p2d.testing import Exchange
from support.cli import COMMAND
from support.homes import PATIENCE_SECONDS, failure_of, set_storage, wait_until
from support.orders import buy, place

MEGABYTE = 2**20


@contextmanager
def serving(home):
    """A daemon whose log is a pipe, which no full disk can cut short."""
    command = [*COMMAND, "serve", "--home", home.folder]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            assert " serves " in (said := daemon.stderr.readline()), said
            yield daemon
        finally:
            daemon.kill()


def trade_to_the_end(daemon, buyer):
    """Return the orders that were acknowledged before the daemon gave up."""
    placed = []
    with suppress(p2d.OutcomeUnknown):
        while len(placed) < 10_000:
            placed.append(place(buyer, buy(1, 89000)))
    assert daemon.wait(PATIENCE_SECONDS) == 70
    said = daemon.stderr.read()
    assert "got no answer" in said and "p2d.db cannot be written" in said, said
    assert "Traceback" not in said, said
    assert placed
    return placed


def check_cannot_start(home, **options):
    said = failure_of("serve", "--home", home.folder, **options)
    assert said.startswith(f"p2d: cannot start: {home.database} cannot be written ("), said


def check_nothing_is_lost(home, placed):
    with Exchange(home.folder) as exchange:
        saved = [each for (each,) in exchange.sql("select id_ord from futtrade_orders_log")]
        # The outcome of the order that got no answer is unknown.
        assert placed in (saved, saved[:-1])
        assert place(exchange.connect("buyer"), buy(1, 89000)) > placed[-1]
        assert exchange.check() == []


def limiting_files(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def with_a_limit_on_files(folder):
    home = Home(folder)
    home.create_sandbox()
    with serving(home) as daemon, p2d.connect(home.url, "buyer", "buyer") as buyer:
        size = home.wal.stat().st_size + 300_000
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (size, size))
        placed = trade_to_the_end(daemon, buyer)
    check_cannot_start(home, preexec_fn=limiting_files(65_536))
    check_nothing_is_lost(home, placed)


def on_a_small_disk(folder):
    home, ballast = Home(folder / "home"), folder / "ballast"
    home.create_sandbox()
    set_storage(home.folder, min_free_mb=2)

    def fill(leaving):
        ballast.unlink(missing_ok=True)
        ballast.write_bytes(bytes(shutil.disk_usage(folder).free - leaving))

    # The mark is crossed both ways without a restart.
    with Exchange(home.folder) as exchange:
        buyer = exchange.connect("buyer")
        fill(leaving=MEGABYTE)
        wait_until(lambda: exchange.status()["warnings"])
        assert buyer.call(buy(1, 89000)).code == 4
        ballast.unlink()
        wait_until(lambda: not exchange.status()["warnings"])
        placed = [place(buyer, buy(1, 89000))]
        assert "the disk has room again" in exchange.log.read_text()

    set_storage(home.folder, min_free_mb=0)
    with serving(home) as daemon, p2d.connect(home.url, "buyer", "buyer") as buyer:
        fill(leaving=300_000)
        placed += trade_to_the_end(daemon, buyer)
    check_cannot_start(home)
    ballast.unlink()
    check_nothing_is_lost(home, placed)


if __name__ == "__main__":
    on_a_small_disk(Path(sys.argv[1]))
