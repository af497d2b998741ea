"""The daemon and its committer, as two real processes."""

import fcntl
import os
import re
import resource
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import p2d
from p2d.events import ClearDeleted, Transaction
from p2d.home import Home
from p2d.messages import FutDelOrder, FutDelUserOrders
from p2d.scheme.commands.admin import ClearNow
from support.full_disk import check_cannot_start, limiting_files
from support.homes import set_storage, wait_until
from support.intruders import another_program, place_many
from support.orders import buy, place, sell
from support.streams import (
    AGGR5,
    EVERYTHING,
    FUTTRADE,
    ORDERBOOK,
    POS,
    read_until,
    rows_of,
    until_online,
    until_row,
)

ORDERS = "select id_ord from futtrade_orders_log order by 1"
LOAD = 1000

pytestmark = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it takes two cores")


def committer_of(exchange):
    return exchange.status()["committer_pid"]


def bytes_written(pid):
    return int(Path(f"/proc/{pid}/io").read_text().partition("wchar:")[2].split()[0])


def bytes_read(pid):
    return int(Path(f"/proc/{pid}/io").read_text().partition("rchar:")[2].split()[0])


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def load(gateway, orders=LOAD):
    """The client sends all these at once, which makes large batches."""
    return place_many(gateway, orders)


def test_the_committer_writes_under_load_and_the_loop_writes_a_lone_order(exchange, buyer):
    committer = committer_of(exchange)
    place(buyer, buy(1, 89_000))
    idle = bytes_written(committer)

    placed = load(buyer)

    assert bytes_written(committer) > idle + 50 * LOAD
    assert exchange.sql(ORDERS)[1:] == placed

    def is_written_by_the_loop():
        before = bytes_written(committer)
        place(buyer, buy(1, 89_000))
        return bytes_written(committer) == before

    wait_until(is_written_by_the_loop)


def test_no_reply_leaves_while_the_committer_stands_still(exchange, buyer):
    committer = committer_of(exchange)
    sent = bytes_written(exchange.pid)
    os.kill(committer, signal.SIGSTOP)
    with ThreadPoolExecutor() as threads:
        try:
            orders = threads.submit(load, buyer)
            wait_until(lambda: bytes_written(exchange.pid) > sent + 10 * LOAD)
            with pytest.raises(TimeoutError):
                orders.result(0.3)
        finally:
            os.kill(committer, signal.SIGCONT)

    assert exchange.sql(ORDERS) == orders.result()


def test_listeners_see_whole_states_while_the_file_runs_ahead(exchange, buyer, seller):
    """Each deal changes two positions, so they add up to nothing after any whole commit."""
    deals, positions = 6000, {}
    place(seller, sell(deals, 89_000))
    with exchange.connect("admin").listen(POS) as listener, ThreadPoolExecutor() as threads:
        until_online(listener)
        threads.submit(load, buyer, deals)
        while positions.get("Q1DU001") != deals:
            event = read_until(listener, lambda each: isinstance(each, Transaction))[-1]
            positions |= {row.client_code: row.pos for row in event.tables["position"]}
            assert sum(positions.values()) == 0


@pytest.mark.parametrize("victim", ["daemon", "committer"])
def test_when_either_process_dies_both_end_and_what_was_answered_is_kept(exchange, buyer, victim):
    pids = {"daemon": exchange.pid, "committer": committer_of(exchange)}
    placed = load(buyer)

    threading.Timer(0.05, os.kill, (pids[victim], signal.SIGKILL)).start()
    with pytest.raises(p2d.Error):
        while True:
            placed += load(buyer)
            buyer.call(FutDelUserOrders(buy_sell=3, non_system=2, code="001", code_vcb="%"))
    wait_until(lambda: all(map(has_ended, pids.values())))

    exchange.kill()
    exchange.start()
    assert set(placed) <= set(exchange.sql(ORDERS))
    assert exchange.check() == []


def test_an_idle_committers_death_ends_the_daemon_too(exchange):
    os.kill(committer_of(exchange), signal.SIGKILL)

    wait_until(lambda: exchange.pid is None)

    assert "the committer has ended (-9)" in exchange.log.read_text()
    exchange.kill()
    exchange.start()


def test_a_start_waits_for_the_last_writer_to_go(exchange):
    exchange.stop()
    with (exchange.home / "p2d.db").open("rb") as file, ThreadPoolExecutor() as threads:
        fcntl.flock(file, fcntl.LOCK_EX)
        start = threads.submit(exchange.start)
        with pytest.raises(TimeoutError):
            start.result(1.5)
        with socket.socket(socket.AF_UNIX) as link:
            assert link.connect_ex(str(exchange.home / "p2d.sock"))
        fcntl.flock(file, fcntl.LOCK_UN)
        start.result()


@pytest.mark.parametrize("has_reader", [False, True])
@pytest.mark.parametrize("accident", [os.unlink, lambda path: os.truncate(path, 0)])
def test_a_wal_that_both_have_written_is_saved(exchange, buyer, accident, has_reader):
    placed = [(place(buyer, buy(1, 89_000)),), *load(buyer)]
    reading = "BEGIN; SELECT count(*) FROM p2d_journal" if has_reader else "SELECT 1"
    with another_program(exchange.home, reading):
        placed += [(place(buyer, buy(1, 89_000)),), *load(buyer)]
        accident(exchange.home / "p2d.db-wal")
        with pytest.raises(p2d.Error):
            while True:  # A checkpoint may have left nothing in the WAL to lose.
                placed += load(buyer)
                accident(exchange.home / "p2d.db-wal")
        wait_until(lambda: exchange.pid is None)

    assert "all that was acknowledged is in" in exchange.log.read_text()
    exchange.start()
    assert exchange.sql(ORDERS)[: len(placed)] == placed
    assert exchange.check() == []


def test_the_committer_waits_out_a_write_lock(exchange, buyer):
    placed = load(buyer)
    with ThreadPoolExecutor() as threads, another_program(exchange.home, "BEGIN IMMEDIATE"):
        orders = threads.submit(load, buyer)
        wait_until(lambda: "has held the write lock" in exchange.log.read_text())
        assert not orders.done()

    assert exchange.sql(ORDERS) == placed + orders.result()


def test_replies_leave_when_the_chore_of_a_low_disk_has_waited_for_their_commit(exchange, buyer):
    placed = load(buyer, 200)
    exchange.stop()
    set_storage(exchange.home, min_free_mb=2**30)
    exchange.start()
    committer, quiet = committer_of(exchange), exchange.connect("buyer", heartbeat=False, timeout=9)

    os.kill(committer, signal.SIGSTOP)
    threading.Timer(1.5, os.kill, (committer, signal.SIGCONT)).start()  # The chore comes first.
    replies = quiet.call_many(FutDelOrder(order_id=order_id) for (order_id,) in placed)

    assert [reply.code for reply in replies] == [0] * 200


def test_a_start_that_has_no_room_for_a_large_clearing_says_so_plainly(exchange, buyer):
    buyer.call_many(buy(1, 89_000, date_exp="20260310") for _ in range(10_000))
    exchange.advance_to("18:44")  # So the clearing is the only large commit that is left.
    exchange.stop()
    home = Home(exchange.home)
    next_day = "start = 2026-03-03T12:00:00+03:00"
    home.config.write_text(re.sub(r"(?m)^start = .*", next_day, home.config.read_text()))

    check_cannot_start(home, preexec_fn=limiting_files(home.database.stat().st_size + 2**16))


def test_when_the_committer_has_no_room_both_end_and_nothing_answered_is_lost(exchange, buyer):
    placed, size = load(buyer), (exchange.home / "p2d.db-wal").stat().st_size
    resource.prlimit(committer_of(exchange), resource.RLIMIT_FSIZE, (size, size))

    with pytest.raises(p2d.OutcomeUnknown):
        while True:
            placed += load(buyer)
    wait_until(lambda: exchange.pid is None)

    said = exchange.log.read_text()
    assert "p2d.db cannot be written" in said and "Traceback" not in said
    exchange.kill()
    exchange.start()
    assert exchange.sql(ORDERS)[: len(placed)] == placed
    assert exchange.check() == []


def test_a_stop_under_load_answers_every_command_that_has_run(exchange, buyer):
    placed = load(buyer)

    threading.Timer(0.1, os.kill, (exchange.pid, signal.SIGTERM)).start()
    with pytest.raises(p2d.Error) as stopped:
        while True:
            placed += load(buyer, 10_000)
    exchange.stop()

    placed += [(each.order_id,) for each in stopped.value.replies if hasattr(each, "order_id")]
    assert exchange.sql(ORDERS) == placed


def test_a_lone_order_costs_one_commit_even_with_a_listener_of_levels(exchange, buyer):
    with exchange.connect("watcher").listen(AGGR5) as listener:
        until_online(listener)
        before = exchange.status()["commits"]

        for volume in (1, 2, 3):
            time.sleep(0.01)  # A pause of 2 ms makes the next order a lone one.
            place(buyer, buy(1, 89_000))
            until_row(listener, "orders_aggr", price=89_000, volume=volume)

        assert exchange.status()["commits"] == before + 3


@pytest.fixture(params=["one core", "two cores"])
def cores(request, exchange):
    """On one core, the daemon is started again with that affinity, which it inherits."""
    if request.param == "one core":
        exchange.stop()
        allowed = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(allowed)})
        try:
            exchange.start()
        finally:
            os.sched_setaffinity(0, allowed)
    return request.param


@pytest.mark.parametrize("cores", ["one core"], indirect=True)
def test_on_one_core_the_daemon_has_no_committer_and_takes_load(exchange, cores):
    placed = load(exchange.connect("buyer"))

    assert committer_of(exchange) is None
    assert exchange.sql(ORDERS) == placed


def test_a_sweep_that_is_written_in_parts_is_whole_in_sql_and_to_a_listener(exchange, cores):
    """Each deal is a row, and two in the order log. A part is cut at 128 packs of 128 rows."""
    deals = 6000
    load(exchange.connect("buyer"), deals)
    with exchange.connect("admin").listen(FUTTRADE, mode="online") as listener:
        until_online(listener)

        sweep = place(exchange.connect("seller"), sell(deals, 89_000))

        assert exchange.sql("select count(*), sum(amount) from futtrade_deal") == [(deals, deals)]
        fills = "select count(*) from futtrade_orders_log where action = 2"
        assert exchange.sql(fills) == [(2 * deals,)]
        transaction = until_row(listener, "orders_log", id_ord=sweep)[-1:]
    assert len(rows_of(transaction, "deal")) == deals
    assert len(rows_of(transaction, "orders_log")) == 1 + 2 * deals
    assert exchange.check() == []


@pytest.mark.long
def test_a_commit_that_comes_in_parts_is_whole_or_absent(exchange, buyer):
    """More orders go at once than may leave tombstones, so a live listener must load again."""
    count, dated = 60_000, {"date_exp": "20260310"}
    replies = buyer.call_many(buy(1, 89_000, **dated) for _ in range(count))
    assert not any(reply.code for reply in replies)
    exchange.advance(seconds=61)
    committer, book = (
        committer_of(exchange),
        "select count(*), min(id_ord) from v_futorderbook_orders",
    )
    before, read = exchange.sql(book), bytes_read(committer)
    sent = bytes_written(exchange.pid)

    # Each process is held in turn, so that the commit cannot end before the kill.
    os.kill(committer, signal.SIGSTOP)
    with ThreadPoolExecutor() as threads:
        threads.submit(exchange.administer, ClearNow())
        wait_until(lambda: bytes_written(exchange.pid) > sent + count)
        os.kill(exchange.pid, signal.SIGSTOP)
        os.kill(committer, signal.SIGCONT)
        wait_until(lambda: bytes_read(committer) > read)  # It has taken a part.
        exchange.kill()
    exchange.start()
    assert exchange.sql(book) == before

    with exchange.connect("watcher").listen(ORDERBOOK) as listener:
        until_online(listener)
        exchange.administer(ClearNow())
        read_until(listener, lambda event: event == ClearDeleted("orders", EVERYTHING))
    assert exchange.sql(book)[0][1] > replies[-1].order_id
    assert exchange.check() == []
