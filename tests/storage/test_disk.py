"""A disk that is low or full, and a reader that holds up the WAL."""

import os
import subprocess
import sys
import time
import warnings
from contextlib import closing

import apsw

from p2d.home import Home
from p2d.messages import FutDelOrder, FutMoveOrder
from support import full_disk, rfs
from support.homes import output_of, set_storage, wait_until
from support.orders import buy, place
from support.paths import TESTS


def test_below_the_mark_orders_are_refused_and_cancels_are_taken(exchange):
    resting = place(exchange.connect("buyer"), buy(1, 89000))
    exchange.stop()
    set_storage(exchange.home, min_free_mb=10**9)
    exchange.start()
    buyer, cause = exchange.connect("buyer"), "MB free, and its mark is 1000000000 MB"

    for command in (buy(1, 89000), FutMoveOrder(regime=0, order_id1=resting, price1="89001")):
        reply = buyer.call(command)
        assert (reply.code, cause in reply.message) == (4, True)
    assert buyer.call(rfs.ask()).reply_code == 4
    assert buyer.call(FutDelOrder(order_id=resting)).code == 0

    assert exchange.sql("select action from futtrade_orders_log") == [(1,), (0,)]
    warning = output_of("status", "--home", exchange.home).splitlines()[-1]
    assert warning.startswith("Warning: new orders are refused: the exchange's disk has ")
    assert warning.endswith(f"{cause}.")
    (logged,) = (line for line in exchange.log.read_text().splitlines() if cause in line)
    assert "ERROR refusing new orders" in logged


def test_a_start_that_cannot_even_open_the_wal_says_why(tmp_path):
    home = Home(tmp_path)
    home.create_sandbox()

    full_disk.check_cannot_start(home, preexec_fn=full_disk.limiting_files(0))


def test_a_full_disk_stops_the_daemon_with_the_cause_and_loses_nothing(tmp_path):
    """On a tmpfs that only this test can see, where the machine lets a user mount one."""
    script = 'mount -t tmpfs -o size=16m tmpfs "$0" && exec "$@"'
    mounted = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, tmp_path]
    if subprocess.run(["env", *mounted, "true"], capture_output=True).returncode:
        warnings.warn("cannot mount a tmpfs; RLIMIT_FSIZE stands in for a full disk", stacklevel=1)
        full_disk.with_a_limit_on_files(tmp_path)
        return
    command = [*mounted, sys.executable, "-P", "-m", "support.full_disk", tmp_path]
    environment = os.environ | {"PYTHONPATH": str(TESTS)}

    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=100)

    assert result.returncode == 0, result.stderr


def test_a_long_reader_grows_the_wal_and_does_not_stall_trading(exchange, buyer):
    pid, sizes, slowest = exchange.pid, [], 0.0
    path, count = str(exchange.home / "p2d.db"), "select count(*) from futtrade_orders_log"
    with closing(apsw.Connection(path, apsw.SQLITE_OPEN_READONLY)) as reader:
        reader.execute("begin")
        assert reader.execute(count).get == 0
        for _ in range(5):
            began = time.monotonic()
            for _ in range(30):
                place(buyer, buy(1, 89000))
            sizes.append(exchange.status()["wal_bytes"])
            slowest = max(slowest, time.monotonic() - began)
        assert reader.execute(count).get == 0

    assert sizes == sorted(set(sizes))
    assert slowest < 5  # To wait for the reader even once would take 10 seconds.
    wait_until(lambda: exchange.status()["wal_bytes"] < sizes[0])
    place(buyer, buy(1, 89000))
    assert (exchange.pid, exchange.sql(count)) == (pid, [(151,)])
