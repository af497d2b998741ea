"""The daemon and its tools, with Litestream as a second writer of the file."""

import re
import shutil
import subprocess
import time
from contextlib import closing, contextmanager
from pathlib import Path

import apsw
import pytest

from p2d import OutcomeUnknown
from support.homes import output_of, set_storage, wait_until
from support.litestream import CONFIG, EXAMPLE, Litestream, read
from support.orders import buy, place, sell

STALL_SECONDS = 2
PAGE_BYTES = 4096
CHECKPOINT_BYTES = 8000 * PAGE_BYTES
ORDERS = "select * from futtrade_orders_log order by replRev"
SOUND = "Everything adds up.\n"


@contextmanager
def long_reader(home):
    with closing(apsw.Connection(str(home / "p2d.db"), apsw.SQLITE_OPEN_READONLY)) as connection:
        connection.execute("begin; select count(*) from p2d_journal").fetchall()
        yield


def wal_salt(home):
    """It changes when the WAL is reused. SQLite has no locks on that file for this to drop."""
    with (home / "p2d.db-wal").open("rb") as wal:
        return wal.read(24)[16:]


def trade_until(exchange, is_done):
    """A reply that takes longer than a stall raises OutcomeUnknown."""
    deadline = time.monotonic() + 60
    buyer, seller = (exchange.connect(name, timeout=STALL_SECONDS) for name in ("buyer", "seller"))
    while not is_done():
        assert time.monotonic() < deadline, "it never happened"
        for first, second in ((buyer, seller), (seller, buyer)):  # so that no position grows
            place(first, buy(1, 90000))
            place(second, sell(1, 90000))


def after(seconds):
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end


def test_trading_goes_on_beside_a_long_reader_and_the_wal_can_be_cut_after(exchange, litestream):
    home, wal = exchange.home, exchange.home / "p2d.db-wal"

    with long_reader(home):
        trade_until(exchange, lambda: wal.stat().st_size > CHECKPOINT_BYTES)
        trade_until(exchange, after(1.5))  # Litestream tries to checkpoint at each look.
        litestream.caught_up()
        held = wal_salt(home)
    wait_until(lambda: wal_salt(home) != held)  # It may take a pause in trading.
    trade_until(exchange, after(0.3))
    assert read(litestream.caught_up(), ORDERS) == exchange.sql(ORDERS)

    litestream.kill()  # Only now can the daemon cut the WAL.
    wait_until(lambda: wal.stat().st_size < CHECKPOINT_BYTES)
    trade_until(exchange, after(0.1))
    litestream.start()

    copy = litestream.caught_up()
    assert read(copy, ORDERS) == exchange.sql(ORDERS)
    assert read(copy, "pragma integrity_check") == [("ok",)]
    assert exchange.check() == []


def test_trading_would_stall_if_the_wal_reached_truncate_page_n(installed, exchange, tmp_path):
    """The control for the test above, which also shows that Litestream knows the option."""
    setting, pages = re.search(r"(truncate-page-n: (\d+))", CONFIG.read_text()).groups()
    assert int(pages) * PAGE_BYTES > 10**12
    (config := tmp_path / "low.yml").write_text(
        CONFIG.read_text().replace(setting, "truncate-page-n: 1000")
    )

    with Litestream(exchange.home, tmp_path / "litestream", config) as litestream:
        litestream.caught_up()
        with long_reader(exchange.home), pytest.raises(OutcomeUnknown):
            trade_until(exchange, after(30))


def test_the_replica_follows_archiving_the_tools_and_restarts(exchange, litestream, tmp_path):
    home, backup = exchange.home, tmp_path / "backup.zst"

    def deal():
        place(exchange.connect("buyer"), buy(1, 90000))
        place(exchange.connect("seller"), sell(1, 90000))

    def has_archived(path):
        gone = "select max(last_rev) < (select min(replRev) from p2d_journal) from p2d_archives"
        sessions = "select count(*) from p2d_archives"
        return read(path, sessions) == [(2,)] and read(path, gone) == [(1,)]

    assert exchange.sql("select name from sqlite_schema where name glob '_litestream_*'")
    deal()
    assert output_of("backup", backup, "--home", home).startswith("Backed up")
    for _ in range(3):
        exchange.advance(days=1)
        deal()
    set_storage(home, keep_sessions=1)
    exchange.stop()
    exchange.start()
    wait_until(lambda: has_archived(home / "p2d.db"))
    litestream.caught_up(has_archived)
    exchange.kill()
    exchange.start()
    deal()
    litestream.kill()
    deal()
    exchange.stop()  # which checkpoints what Litestream has not seen
    exchange.start()
    litestream.start()
    deal()

    adds = "select count(*) as adds from futtrade_orders_log where action = 1"
    assert output_of("sql", adds, "--home", home).split()[-1] == "14"
    assert "agrees with the file" in output_of("check", "--replay", backup, "--home", home)
    copy = litestream.caught_up()
    shutil.copytree(home / "archive", copy.parent / "archive")
    assert output_of("check", "--home", copy.parent) == SOUND
    for table in (ORDERS, "select * from futtrade_deal", "select * from p2d_archives"):
        assert read(copy, table) == read(home / "p2d.db", table) != []


def test_litestream_knows_every_option_of_the_example(installed):
    """It ignores those that it does not know, so look for them among its structures' tags."""
    program = Path(shutil.which("litestream")).read_bytes()
    known = set(re.findall(rb'yaml:"([\w-]+)"', program))

    assert set(re.findall(rb"(?m)^[ -]*([\w-]+):", CONFIG.read_bytes())) - known == set()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd's tools")
def test_systemd_finds_no_fault_in_the_unit(installed, tmp_path):
    unit, text = tmp_path / "copy.service", (EXAMPLE / "p2d-litestream.service").read_text()
    unit.write_text(text.replace("/usr/local/bin/litestream", shutil.which("litestream")))

    command = ["systemd-analyze", "verify", "--recursive-errors=yes", unit]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)

    assert (result.returncode, result.stdout + result.stderr) == (0, "")
