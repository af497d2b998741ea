"""The mirror, through a real daemon."""

import os
import pty
import random
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace

import apsw
import pytest

from p2d import ConnectionFailed, LoginRefused, StreamRefused
from p2d.home import Home
from p2d.mirror import Mirror, Observer, StorageError, follower
from p2d.mirror.store import TableCopy
from p2d.scheme.model import Row, Stream, decimal, log, real, timestamp
from p2d.scheme.model import text as text_field
from p2d.scheme.streams import STREAMS
from support.cli import COMMAND, p2d
from support.homes import output_of
from support.links import wait_until
from support.orders import buy, place, sell
from support.streams import AGGR50, ORDLOG

pytestmark = pytest.mark.long

TRADE, POS, BOOK = "FORTS_FUTTRADE_REPL", "FORTS_POS_REPL", "FORTS_FUTORDERBOOK_REPL"


class Notices(Observer):
    def __init__(self):
        self.texts = []

    def notice(self, text):
        self.texts.append(text)


def mirror(exchange, path, streams=(TRADE, POS), login="buyer", **options):
    return Mirror(exchange.url, streams, path, **{"login": login, "password": login} | options)


@contextmanager
def running(mirror):
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(mirror.run)
        try:
            wait_until(lambda: mirror.is_current or outcome.done())
            yield mirror
        finally:
            mirror.stop()
            outcome.result()


@contextmanager
def process(exchange, path, *arguments):
    command = [*COMMAND, "mirror", *arguments, "--to", path, "--home", exchange.home]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as child:
        try:
            yield child
        finally:
            child.kill()


def sql(path, statement):
    with closing(apsw.Connection(str(path), flags=apsw.SQLITE_OPEN_READONLY)) as connection:
        connection.set_busy_timeout(5000)
        return connection.execute(statement).fetchall()


def amounts(path, table="futtrade_deal"):
    return [amount for (amount,) in sql(path, f"select amount from v_{table} order by amount")]


def trade(exchange, amount):
    with exchange.connect("buyer") as buyer, exchange.connect("seller") as seller:
        place(seller, sell(amount, 90000))
        place(buyer, buy(amount, 90000))


def assert_converges(exchange, path, streams=(TRADE, POS), login="buyer", patience=10):
    with exchange.connect(login) as gateway:
        expected = {
            STREAMS[stream][name].sql_name: [tuple(row.raw) for row in rows]
            for stream in streams
            for name, rows in gateway.snapshot(stream).items()
        }
    deadline = time.monotonic() + patience
    with closing(apsw.Connection(str(path), flags=apsw.SQLITE_OPEN_READONLY)) as connection:
        connection.set_busy_timeout(5000)
        while True:
            held = {
                name: connection.execute(f"select * from {name} order by replID").fetchall()
                for name in expected
            }
            if held == expected or time.monotonic() > deadline:
                break
            time.sleep(0.01)
    assert held == expected


def copy_database(source, target):
    for suffix in ("", "-wal", "-shm"):
        shutil.copy(source / f"p2d.db{suffix}", target / f"p2d.db{suffix}")


def test_every_stream_equals_its_snapshot_through_a_clearing(exchange, buyer, path):
    trade(exchange, 3)
    place(buyer, buy(1, 89000))
    exchange.advance(minutes=2)

    with running(mirror(exchange, path, STREAMS, "admin")):
        assert_converges(exchange, path, STREAMS, "admin", patience=0)
        assert len(sql(path, "select * from futorderbook_orders")) == 1
        exchange.advance_to("19:10")  # deletes the order, and closes some streams
        trade(exchange, 2)
        assert_converges(exchange, path, STREAMS, "admin")

    assert sql(path, "select * from futorderbook_orders where price = 8900000000") == []
    twin = "select * from v_futtrade_deal"
    assert sql(path, twin) == exchange.sql(twin)


@pytest.mark.skipif(not shutil.which("sqlite3"), reason="there is no sqlite3")
def test_the_systems_sqlite3_reads_every_view(shared_exchange, path):
    mirror(shared_exchange, path, STREAMS, "admin", keep_history=True).run(once=True)
    views = sql(path, "select name from sqlite_schema where type = 'view'")
    script = "".join(f"select * from {name};" for (name,) in views) + "pragma journal_mode;"

    said = subprocess.check_output(["sqlite3", "-readonly", "-bail", path], input=script.encode())

    assert said.endswith(b"wal\n")


def test_sigkill_during_trading_loses_and_doubles_nothing(exchange, buyer, seller, path):
    chance, is_over = random.Random(1), False

    def keep_trading():
        while not is_over:
            seller.call_many([sell(1, 90000)] * 3)
            buyer.call_many([buy(1, 90000)] * 3)
            time.sleep(0.02)

    with ThreadPoolExecutor(1) as pool:
        trading = pool.submit(keep_trading)
        try:
            for turn in range(4):
                with process(exchange, path, "futtrade", "pos") as child:
                    if turn == 0:
                        wait_until(path.exists)  # while the file is being made
                    else:
                        assert "current" in child.stdout.readline()
                    if turn == 2:
                        exchange.change_life_number(TRADE)
                    time.sleep(chance.uniform(0, 0.05))
        finally:
            is_over = True
        trading.result()
    result = p2d("mirror", "futtrade", "pos", "--to", path, "--once", "--home", exchange.home)

    assert result.returncode == 0
    assert f"{TRADE}: current" in result.stdout
    assert_converges(exchange, path, login="admin", patience=0)
    assert sql(path, "pragma integrity_check") == [("ok",)]


def test_the_operator_waits_for_the_daemon_and_outlives_its_kill(exchange, path):
    exchange.stop()
    with pytest.raises(ConnectionFailed):
        mirror(exchange, path).run(once=True)

    with process(exchange, path, "futtrade", "pos") as child:
        assert "is not running" in child.stderr.readline()
        exchange.start()
        trade(exchange, 1)
        assert "current" in child.stdout.readline()
        exchange.kill()
        exchange.start()
        trade(exchange, 2)
        assert_converges(exchange, path, login="admin")
        child.terminate()

        assert child.wait() == 0
        assert "reloading" not in child.stderr.read()


def test_a_key_that_changes_while_connecting_is_not_a_refusal(shared_exchange, path):
    keys = iter(["stale", "buyer", "buyer"])
    copy = mirror(shared_exchange, path, password=lambda: next(keys))

    assert copy.run(until=lambda: copy.is_current)


@pytest.mark.parametrize(("as_master", "code"), [(False, 56), (True, 0)])
def test_a_mirror_keeps_a_master_active_only_if_that_is_meant(exchange, path, as_master, code):
    with running(mirror(exchange, path, login="q1du", as_master=as_master)):
        exchange.connect("q1du", heartbeat=False)
        exchange.advance(20)
        assert exchange.connect("sma").call(buy(1, 89000, client_code="004")).code == code

        trade(exchange, 1)
        assert_converges(exchange, path, login="q1du")


@pytest.mark.parametrize("is_running", [True, False])
def test_a_stream_that_is_lost_is_dropped_and_the_others_go_on(exchange, path, is_running):
    def give_depth(depth):
        output_of("admin", "rights", "buyer", "--depth", depth, "--home", exchange.home)

    def tables():
        return [name for (name,) in sql(path, "select name from sqlite_schema") if "aggr" in name]

    notices, streams = Notices(), (AGGR50, TRADE, POS)
    copy = mirror(exchange, path, streams, observer=notices)
    place(exchange.connect("seller"), sell(9, 91000))
    copy.run(once=True)
    assert sql(path, "select volume from futaggr50_orders_aggr") == [(9,)]

    with running(copy) if is_running else nullcontext():
        give_depth("5")
        trade(exchange, 1)
        assert is_running or copy.run(once=True)
        wait_until(lambda: not tables())
        assert_converges(exchange, path)

    assert [text for text in notices.texts if text.startswith(f"{AGGR50}: dropped")]
    assert sql(path, "select stream from mirror_streams") == [(TRADE,), (POS,)]
    assert mirror(exchange, path, streams).run(once=True)
    with pytest.raises(StreamRefused):
        mirror(exchange, path, ["FORTS_FUTAGGR20_REPL"]).run(once=True)
    give_depth("50")
    assert mirror(exchange, path, streams).run(once=True)
    assert_converges(exchange, path, streams)


def test_losing_the_only_stream_is_an_error_and_sets_its_history_aside(exchange, path):
    trade(exchange, 1)
    copy = mirror(exchange, path, [ORDLOG], keep_history=True)
    copy.run(once=True)
    output_of("admin", "rights", "buyer", "--rights", "trade", "--home", exchange.home)

    with pytest.raises(StreamRefused, match="needs the right ordlog"):
        copy.run(once=True)

    assert sql(path, "select 1 from sqlite_schema where name = 'ordlog_orders_log'") == []
    assert amounts(path, "past_ordlog_orders_log") == [1] * 4


def test_a_history_is_told_once_of_rows_cleared_before_it_read_them(exchange, path):
    def gaps():
        observer = Notices()
        mirror(exchange, path, keep_history=True, observer=observer).run(once=True)
        return [text for text in observer.texts if "missing from the history" in text]

    assert gaps() == []
    trade(exchange, 1)
    exchange.clear_logs(TRADE)
    assert len(gaps()) == 1
    assert gaps() == []


def test_a_master_follows_a_drop_a_close_a_life_and_cleared_logs(exchange, path, monkeypatch):
    with running(mirror(exchange, path, login="q1du", as_master=True)):
        for upset in (
            lambda: exchange.drop_links("q1du"),
            lambda: exchange.close_stream(TRADE),
            lambda: exchange.change_life_number(TRADE),
            lambda: exchange.clear_logs(TRADE),
            lambda: monkeypatch.setattr(follower, "MAX_SILENCE_SECONDS", 0),
        ):
            upset()
            trade(exchange, 1)
            assert_converges(exchange, path, login="q1du")

    assert amounts(path) == [1, 1]


def test_history_outlives_cleared_logs_and_lives_without_doubling(exchange, path):
    notices = Notices()
    copy = mirror(exchange, path, keep_history=True, observer=notices)
    trade(exchange, 1)
    copy.run(once=True)
    exchange.clear_logs(TRADE)
    trade(exchange, 2)
    copy.run(once=True)
    assert amounts(path) == [1, 2]

    for _ in range(2):
        exchange.change_life_number(TRADE)
        copy.run(once=True)
        assert (amounts(path, "past_futtrade_deal"), amounts(path)) == ([1], [2])

    assert any("2 rows in past_futtrade_deal" in text for text in notices.texts)
    with pytest.raises(StorageError, match="lost without --keep-history"):
        mirror(exchange, path).run(once=True)
    with pytest.raises(StorageError, match="history of the login 'buyer'"):
        mirror(exchange, path, login="seller", keep_history=True).run(once=True)


def test_a_change_of_rights_replaces_rows_and_sets_cleared_ones_aside(exchange, path):
    copy = mirror(exchange, path, login="small", keep_history=True)
    trade(exchange, 1)
    copy.run(once=True)
    exchange.clear_logs(TRADE)
    trade(exchange, 2)
    copy.run(once=True)
    exchange.stop()
    logins = Home(exchange.home).refdata / "logins.csv"
    logins.write_text(logins.read_text().replace("Q1DU002", "Q1DU001"))
    exchange.start()

    copy.run(once=True)

    assert (amounts(path, "past_futtrade_deal"), amounts(path)) == ([1], [2])
    assert sql(path, "select client_code from pos_position") == [("Q1DU001",)]


def test_another_login_or_exchange_leaves_no_foreign_rows(exchange, shared_exchange, path):
    history = path.with_name("history.db")
    trade(exchange, 1)
    mirror(exchange, path, [TRADE, POS, BOOK]).run(once=True)
    mirror(exchange, history, keep_history=True).run(once=True)

    with pytest.raises(LoginRefused):
        mirror(exchange, path, login="seller", password="wrong").run()
    assert_converges(exchange, path, patience=0)

    mirror(exchange, path, login="seller").run(once=True)
    assert_converges(exchange, path, login="seller", patience=0)
    assert sql(path, "select name from sqlite_schema where name like '%orderbook%'") == []

    mirror(shared_exchange, path, [POS], "seller").run(once=True)
    assert_converges(shared_exchange, path, login="seller", patience=0)

    with pytest.raises(StorageError, match="which this server does not share"):
        mirror(shared_exchange, history, keep_history=True).run(once=True)
    assert amounts(history) == [1]


@pytest.mark.parametrize("way", ["copy", "restore"])
def test_the_server_goes_back_to_an_older_file(exchange, path, way):
    history, backup = path.with_name("history.db"), path.with_name("backup.zst")
    trade(exchange, 1)
    if way == "copy":
        copy_database(exchange.home, path.parent)
    else:
        assert p2d("backup", backup, "--home", exchange.home).returncode == 0
    trade(exchange, 2)
    copies = [mirror(exchange, path), mirror(exchange, history, keep_history=True)]
    assert all(copy.run(once=True) for copy in copies)
    exchange.stop()
    if way == "copy":
        copy_database(path.parent, exchange.home)
    else:
        assert p2d("restore", backup, "--home", exchange.home).returncode == 0
    exchange.start()
    trade(exchange, 3)

    assert all(copy.run(once=True) for copy in copies)

    assert_converges(exchange, path, patience=0)
    assert (amounts(history, "past_futtrade_deal"), amounts(history)) == ([2], [1, 3])


def test_an_older_file_that_undoes_only_a_clearing_of_logs_brings_the_rows_back(exchange, path):
    trade(exchange, 1)
    with running(mirror(exchange, path)):
        copy_database(exchange.home, path.parent)
        exchange.clear_logs(TRADE)
        wait_until(lambda: amounts(path) == [])
    exchange.stop()
    copy_database(path.parent, exchange.home)
    exchange.start()

    mirror(exchange, path).run(once=True)

    assert amounts(path) == [1]


def test_a_refused_stream_or_a_malformed_address_is_final(shared_exchange, path):
    with pytest.raises(StreamRefused):
        mirror(shared_exchange, path, ["FORTS_NOTHING_REPL"])
    with pytest.raises(ConnectionFailed, match="neither"):
        Mirror("nowhere", [POS], path, login="buyer", password="buyer")
    mirror(shared_exchange, path).run(once=True)
    with closing(apsw.Connection(str(path))) as connection:
        connection.execute("update mirror_streams set replstate = 'spoilt'")

    with pytest.raises(StreamRefused):
        mirror(shared_exchange, path).run()


def test_bad_files_are_refused_and_left_alone(shared_exchange, path):
    notes, other = path.with_name("notes.txt"), path.with_name("other.db")
    notes.write_text("notes")
    with closing(apsw.Connection(str(other))) as connection:
        connection.execute("pragma journal_mode = wal; create table mine (x)").fetchall()
    before = {file: file.read_bytes() for file in path.parent.iterdir()}

    for target, words in [
        (notes, "is not a p2d mirror"),
        (other, "is not a p2d mirror"),
        (path.parent, "is not a p2d mirror"),
        (path / "below.db", "there is no folder"),
        (shared_exchange.home / "p2d.db", "an exchange's own database"),
    ]:
        with pytest.raises(StorageError, match=words):
            mirror(shared_exchange, target).run(once=True)

    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_a_second_mirror_and_a_newer_format_are_refused(shared_exchange, path):
    path.touch()
    alias = path.with_name("alias.db")
    alias.symlink_to(path)
    with running(mirror(shared_exchange, path)), pytest.raises(StorageError, match="another mirr"):
        mirror(shared_exchange, alias).run(once=True)

    with closing(apsw.Connection(str(path))) as connection:
        connection.execute("pragma user_version = 2")
    with pytest.raises(StorageError, match="newer p2d"):
        mirror(shared_exchange, path).run(once=True)


@contextmanager
def declaring(*tables):
    """Be another release, in which the stream has these tables. The daemon stays this one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(STREAMS, TRADE, Stream(TRADE, "", *tables))
        yield


def with_fields(table, fields):
    return replace(table, row=type("Redeclared", (Row,), fields))


def earlier_release():
    """It has no order log, and its deals end with their amount."""
    deal, sys_events = STREAMS[TRADE]["deal"], STREAMS[TRADE]["sys_events"]
    fields = deal.row.FIELDS[len(Row.FIELDS) : deal.row.amount.index + 1]
    return declaring(with_fields(deal, {each.name: each for each in fields}), sys_events)


def later_release(*new_tables, **new_fields):
    """Its deals have more fields."""
    tables = STREAMS[TRADE].tables
    fields = {each.name: each for each in tables["deal"].row.FIELDS[len(Row.FIELDS) :]}
    deal = with_fields(tables["deal"], fields | new_fields)
    return declaring(*(tables | {"deal": deal}).values(), *new_tables)


def buyers(path, table="futtrade_deal"):
    return sql(path, f"select amount, code_buy from v_{table} order by amount")


def test_an_earlier_releases_file_gains_fields_and_tables_with_their_values(exchange, path):
    trade(exchange, 1)
    with earlier_release():
        mirror(exchange, path).run(once=True)
    with closing(apsw.Connection(str(path))) as connection:
        connection.execute("create index mine on futtrade_deal (amount)")
        connection.execute("create table futtrade_notes (note)")
    notices = Notices()

    for _ in range(2):
        assert mirror(exchange, path, observer=notices).run(once=True)

    assert_converges(exchange, path, patience=0)
    assert buyers(path) == [(1, "Q1DU001")]
    assert sql(path, "select tbl_name from sqlite_schema where name = 'mine'") != []
    assert notices.texts == [f"{TRADE}: this version has more fields or tables; reloading"]


@pytest.mark.parametrize("is_new_life", [False, True])
def test_an_upgrade_keeps_each_row_of_the_history_once(exchange, path, is_new_life):
    with earlier_release():
        copy = mirror(exchange, path, keep_history=True)
        trade(exchange, 1)
        copy.run(once=True)
        exchange.clear_logs(TRADE)
        trade(exchange, 2)
        copy.run(once=True)
    if is_new_life:
        exchange.change_life_number(TRADE)

    copy.run(once=True)

    cleared, resent = [(1, "")], [(2, "Q1DU001")]
    expected = (cleared, resent) if is_new_life else ([], cleared + resent)
    assert (buyers(path, "past_futtrade_deal"), buyers(path)) == expected


def test_a_mirror_that_is_newer_than_its_server_stores_blanks(exchange, path):
    new_fields = {
        "venue": text_field(4, ""),
        "tax": decimal(16, 2, ""),
        "delta": real(""),
        "seen": timestamp(""),
    }
    trade(exchange, 1)
    mirror(exchange, path).run(once=True)
    trade(exchange, 2)

    with later_release(log("news", Row), **new_fields):
        assert mirror(exchange, path).run(once=True)

    deals = "select amount, venue, tax, delta, seen from v_futtrade_deal order by amount"
    assert sql(path, deals) == [(1, "", 0, 0, None), (2, "", 0, 0, None)]
    assert sql(path, "select * from v_futtrade_news") == []


def test_an_upgrade_that_fails_changes_nothing(shared_exchange, path, monkeypatch):
    def widen_until_the_disk_is_full(table):
        widen(table)
        if table.name == "futtrade_sys_events":
            raise apsw.FullError("database or disk is full")

    with earlier_release():
        mirror(shared_exchange, path).run(once=True)
    before, widen = sql(path, "select * from sqlite_schema"), TableCopy.create_or_widen
    monkeypatch.setattr(TableCopy, "create_or_widen", widen_until_the_disk_is_full)

    with pytest.raises(StorageError, match="full"):
        mirror(shared_exchange, path).run(once=True)

    assert sql(path, "select * from sqlite_schema") == before


@pytest.mark.parametrize("addition", ["field", "table"])
def test_a_later_releases_file_is_refused(shared_exchange, path, addition):
    with later_release(seen=timestamp("")) if addition == "field" else later_release(log("a", Row)):
        mirror(shared_exchange, path).run(once=True)

    with pytest.raises(StorageError, match=f"has {TRADE} as a newer p2d declares it"):
        mirror(shared_exchange, path).run(once=True)


def test_a_terminal_gets_a_table(shared_exchange, path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "mirror", "pos", "--once", "--to", path, "--home", shared_exchange.home]
    shown = b""
    with subprocess.Popen(command, stdout=theirs) as child, suppress(OSError):
        os.close(theirs)
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)

    assert child.returncode == 0
    assert b"Rows received" in shown and b"current" in shown
