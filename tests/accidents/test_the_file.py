"""What people do to the file while the daemon runs: delete its parts, lock it, start twice."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import apsw
import pytest

import p2d
from p2d.home import Home
from p2d.storage.rescue import BeyondRescue, OpenFiles
from support.homes import failure_of, wait_until
from support.intruders import another_program, place_many
from support.orders import buy, place

ORDERS = "select id_ord from futtrade_orders_log order by 1"


def test_no_file_can_be_deleted_to_let_a_second_daemon_in(exchange):
    for path in exchange.home.glob("p2d.*"):
        if path.suffix not in (".db", ".db-wal", ".db-shm", ".toml"):
            path.unlink()

    assert "already running" in failure_of("serve", "--home", exchange.home)


@pytest.mark.long  # The start waits for a writer that may be about to go.
def test_nor_can_another_home_link_to_the_same_file(exchange, tmp_path):
    other = Home(tmp_path / "other")
    other.create_sandbox()
    other.database.unlink()
    other.database.symlink_to(exchange.home / "p2d.db")

    assert "already running" in failure_of("serve", "--home", other.folder)


@pytest.mark.parametrize("pattern", ["p2d.db-wal", "p2d.db-shm", "p2d.db", "p2d.db*"])
def test_what_a_deleted_file_held_is_saved_and_no_more_is_answered(exchange, buyer, pattern):
    placed = place_many(buyer, 20)
    for path in list(exchange.home.glob(pattern)):
        path.unlink()

    with pytest.raises(p2d.Error):
        buyer.call(buy(1, 88_000))
    wait_until(lambda: exchange.pid is None)

    assert "has been deleted or replaced" in exchange.log.read_text()
    exchange.start()
    assert exchange.sql(ORDERS)[:20] == placed
    assert exchange.check() == []


def test_it_is_saved_while_idle_and_though_a_reader_holds_the_checkpoint_back(exchange, buyer):
    with another_program(exchange.home, "BEGIN; SELECT count(*) FROM p2d_journal"):
        placed = place_many(buyer, 20)
        (exchange.home / "p2d.db-wal").unlink()
        wait_until(lambda: exchange.pid is None)
        exchange.start()
        placed += place_many(exchange.connect("buyer"), 5)
    exchange.kill()

    assert exchange.sql(ORDERS) == placed
    assert exchange.sql("pragma integrity_check") == [("ok",)]


@pytest.mark.parametrize("is_busy", [False, True])
def test_a_wal_that_is_emptied_to_make_room_is_saved_too(exchange, buyer, is_busy):
    with another_program(exchange.home, "BEGIN; SELECT count(*) FROM p2d_journal"):
        placed = place_many(buyer, 20)
        os.truncate(exchange.home / "p2d.db-wal", 0)
        if is_busy:
            with pytest.raises(p2d.Error):
                buyer.call(buy(1, 88_000))
        wait_until(lambda: exchange.pid is None)

    assert "p2d.db-wal has been emptied" in exchange.log.read_text()
    exchange.start()
    assert exchange.sql(ORDERS)[:20] == placed
    assert exchange.check() == []


@pytest.mark.parametrize("is_written_again", [False, True])
def test_a_copy_that_lacks_an_emptied_wals_pages_does_not_take_the_files_place(
    tmp_path, is_written_again
):
    path = tmp_path / "p2d.db"
    with closing(apsw.Connection(str(path))) as file:
        file.pragma("journal_mode", "WAL")
        file.execute("create table kept(a); create table other(a)")
        file.wal_checkpoint()
        file.pragma("cache_size", 10)
        file.executemany("insert into kept values (?)", [("x" * 1000,)] * 200)
        file.execute("select * from other").fetchall()
        with closing(OpenFiles(file)) as open_files:
            before = path.read_bytes()
            os.truncate(tmp_path / "p2d.db-wal", 0)
            if is_written_again:
                file.execute("insert into other values (1)")

            with pytest.raises(BeyondRescue):
                open_files.rescue(lambda: None)

            assert path.read_bytes() == before


def test_a_file_that_was_put_in_its_place_is_left_alone(exchange, buyer, tmp_path):
    placed = place_many(buyer, 3)
    (tmp_path / "stranger").write_text("another file")
    (tmp_path / "stranger").replace(exchange.home / "p2d.db")
    wait_until(lambda: exchange.pid is None)

    assert (exchange.home / "p2d.db").read_text() == "another file"
    (rescued,) = exchange.home.glob("p2d.db.rescued-*")
    assert str(rescued) in exchange.log.read_text()
    shutil.move(rescued, exchange.home / "p2d.db")
    exchange.start()
    assert exchange.sql(ORDERS) == placed


def warnings_of_the_lock(exchange):
    return exchange.log.read_text().count("another program has held the write lock")


def test_a_write_lock_is_waited_out_by_a_turn_and_by_a_start(exchange, buyer):
    with ThreadPoolExecutor() as threads:
        with another_program(exchange.home, "BEGIN IMMEDIATE"):
            order = threads.submit(place, buyer, buy(1, 89_000))
            wait_until(lambda: warnings_of_the_lock(exchange) == 1)
            assert not order.done()
        assert [(order.result(),)] == exchange.sql(ORDERS)
        assert "held the file's write lock" in exchange.status()["warnings"][0]

        exchange.stop()
        with another_program(exchange.home, "BEGIN IMMEDIATE"):
            start = threads.submit(exchange.start)
            wait_until(lambda: warnings_of_the_lock(exchange) == 2)
        start.result()
    assert len(exchange.sql(ORDERS)) == 1


@pytest.mark.long
def test_the_wait_has_no_limit_but_a_stop_ends_it(exchange):
    buyer = exchange.connect("buyer", timeout=12)
    with another_program(exchange.home, "BEGIN IMMEDIATE"):
        with pytest.raises(p2d.OutcomeUnknown):
            buyer.call(buy(1, 89_000))
        assert exchange.pid is not None
        exchange.stop()

    assert exchange.sql(ORDERS) == []
