"""Retention: old logs move to archives, and SQL does not notice."""

import json
import shutil
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import apsw
import pytest

from p2d import audit
from p2d.cli.operating import restore
from p2d.daemon import service
from p2d.home import Home
from p2d.messages import FutDelOrder
from p2d.scheme.commands.admin import ClearNow
from p2d.storage import archives, backups, journal
from p2d.storage.errors import StorageError
from p2d.storage.queries import query
from p2d.testing import Exchange
from support import rfs
from support.homes import copy_home, failure_of, output_of, set_storage, wait_until
from support.orders import buy, place, sell

SESSIONS = "select distinct sess_id from v_futtrade_orders_log order by 1"
# Each with a bound, above which later starts add rows.
QUESTIONS = [
    "select * from futtrade_orders_log where replRev <= ? order by replRev",
    "select * from v_futtrade_orders_log where replRev <= ? order by replRev",
    "select * from v_ordlog_orders_log where replRev <= ? order by replRev",
    "select * from v_futtrade_heartbeat where replRev <= ? order by replRev",
    "select * from rfs_usermarketdata_quotes_log where replRev <= ? order by replRev",
    "select * from p2d_journal where replRev <= ? order by replRev",
    "select * from futtrade_deal where replRev <= ? order by replRev",
    "SELECT count(*) FROM P2D_ORDER_EVENTS WHERE ?",
]
# The real daemon, which dies as it is about to make a call for the nth time.
DYING_DAEMON = """
import os, sys
from p2d.cli.main import main
from p2d.storage import archives, packing

module, name, calls = globals()[sys.argv.pop(1)], sys.argv.pop(1), int(sys.argv.pop(1))
real = getattr(module, name)

def dying(*arguments):
    global calls
    calls -= 1
    return real(*arguments) if calls else os._exit(9)

setattr(module, name, dying)
archives.DELETE_ROWS = archives.COPY_ROWS = 2
main()
"""


def ask(home, sql, *parameters, **options):
    with query(home / "p2d.db", sql, parameters, **options) as (_, rows):
        return list(rows)


def answers(home, head):
    return [ask(home, question, head) for question in QUESTIONS]


def sessions_in_the_file(home):
    """As an outside tool sees them."""
    with closing(apsw.Connection(str(home / "p2d.db"), apsw.SQLITE_OPEN_READONLY)) as connection:
        return [session for (session,) in connection.execute(SESSIONS)]


def has_archived(home, sessions):
    """Whether this many archives are listed, and their rows have left the file."""
    done = """select count(*), max(last_rev) < (select min(replRev) from main.p2d_journal)
        from p2d_archives"""
    return ask(home, done, archives_from=None) == [(sessions, 1)]


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Monday to Thursday, in sessions 1 to 4. The next start keeps only one past session."""
    with Exchange(tmp_path_factory.mktemp("week")) as exchange:
        buyer, seller, provider = map(exchange.connect, ("buyer", "seller", "lp"))
        place(buyer, buy(1, 88000, date_exp="20260310", comment="for days"))
        for day in range(4):
            exchange.advance(days=min(day, 1))
            place(buyer, buy(2, 90000, comment=f"day {day}"))
            place(seller, sell(1, 90000))
            provider.call(rfs.quote(buyer.call(rfs.ask()).stream_id, offer=90100))
    home = exchange.home
    assert sessions_in_the_file(home) == [1, 2, 3, 4]
    assert not (home / "archive").exists()
    set_storage(home, keep_sessions=1)
    ((head,),) = ask(home, "select max(replRev) from p2d_journal")
    before = answers(home, head)
    assert all(before)
    return home, lambda copy: answers(copy, head) == before


@pytest.fixture
def home(week, tmp_path):
    return copy_home(week[0], tmp_path / "home")


@pytest.fixture
def answers_as_before(week):
    return week[1]


@pytest.fixture(scope="module")
def archived(week, tmp_path_factory):
    home = copy_home(week[0], tmp_path_factory.mktemp("archived") / "home")
    with Exchange(home):
        wait_until(lambda: has_archived(home, 2))
    return home


def test_the_journal_of_a_login_goes_through_the_archives(archived):
    def days(first_ns):
        found = journal.entries(archived / "p2d.db", "buyer", first_ns, 2**63 - 1)
        return {x.fields["comment"]: x.moment_ns for x in found if x.command == "FutAddOrder"}

    every_day = days(0)
    assert list(every_day) == ["for days", "day 0", "day 1", "day 2", "day 3"]
    assert list(days(every_day["day 1"])) == ["day 1", "day 2", "day 3"]


def test_old_sessions_leave_the_file_and_sql_answers_as_before(archived, answers_as_before):
    assert sessions_in_the_file(archived) == [3, 4]
    names = sorted(path.name for path in (archived / "archive").iterdir())
    assert [name[:15] for name in names] == ["session-000001-", "session-000002-"]
    assert ask(archived, SESSIONS) == [(1,), (2,), (3,), (4,)]
    assert answers_as_before(archived)
    assert audit.check(archived / "p2d.db") == []


@pytest.mark.parametrize(
    ("options", "sessions"),
    [(["--archives-from", 2], [2, 3, 4]), (["--no-archives"], [3, 4])],
)
def test_sql_can_leave_archives_out(archived, options, sessions):
    rows = json.loads(output_of("sql", SESSIONS, "--json", "--home", archived, *options))

    assert [row["sess_id"] for row in rows] == sessions


def test_a_missing_or_damaged_archive_fails_only_the_queries_that_need_it(archived, tmp_path):
    home = copy_home(archived, tmp_path / "home")
    first, second = sorted((home / "archive").iterdir())

    first.unlink()
    said = failure_of("sql", SESSIONS, "--home", home)
    assert said == f"p2d: {first} is missing; it holds the logs of session 1\n"
    assert ask(home, SESSIONS, archives_from=2) == [(2,), (3,), (4,)]

    second.write_bytes(second.read_bytes()[:-1])
    with pytest.raises(StorageError, match=f"{second.name} is damaged"):
        ask(home, SESSIONS, archives_from=2)
    assert ask(home, "select count(*) from v_futtrade_deal") == [(4,)]
    assert [str(each) for each in audit.check(home / "p2d.db")] == [
        f"archive: {said[5:-1]}",
        f"archive: {second} is damaged: its SHA-256 is not the one in p2d_archives",
    ]


def test_a_table_that_is_only_joined_has_its_archives(archived):
    joined = "select count(*) from (select 1 as replRev) join p2d_journal using (replRev)"
    ((first,),) = ask(archived, "select min(replRev) from p2d_journal")

    assert ask(archived, joined.replace("1 as", f"{first} as")) == [(1,)]


def test_archives_outlive_a_new_column(archived, tmp_path):
    home = copy_home(archived, tmp_path / "home")
    with closing(apsw.Connection(str(home / "p2d.db"))) as connection:
        connection.execute("ALTER TABLE p2d_journal ADD COLUMN extra INTEGER NOT NULL DEFAULT 7")

    assert ask(home, "select distinct extra from p2d_journal") == [(7,)]


def test_a_restore_links_the_archives_and_names_a_missing_one(archived, tmp_path, capsys):
    home, backup = copy_home(archived, tmp_path / "home"), tmp_path / "backup.zst"
    backups.back_up(home / "p2d.db", backup)
    first = min((home / "archive").iterdir())
    first.unlink()

    restore(backup, home)

    assert f"Warning: {first} is missing" in capsys.readouterr().out
    (replaced,) = home.glob("replaced-*")
    assert ask(replaced, SESSIONS, archives_from=2) == [(2,), (3,), (4,)]


def test_archiving_gives_up_whenever_it_would_cross_the_mark(home, monkeypatch):
    mark, looks = 10**6, []

    def usage(path):
        looks.append(any((home / "archive").glob(".session-*")))
        return SimpleNamespace(free=10**9 if len(looks) <= roomy_looks else mark + 1)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    for roomy_looks in (0, 1, 2):  # noqa: B007
        looks.clear()
        with pytest.raises(StorageError, match="has 1 MB free with a mark of 1 MB"):
            archives.write_next(home / "p2d.db", 1, lambda: False, mark)
        assert list((home / "archive").iterdir()) == []

    roomy_looks = 1000
    assert archives.write_next(home / "p2d.db", 1, lambda: False, mark).sess_id == 1
    assert looks[-1], "it looks while it compresses too"


def test_a_start_clears_the_workshop_before_it_opens_the_file(home, monkeypatch):
    (home / "archive/.work").mkdir(parents=True)
    (home / "archive/.work/archive.db").touch()
    (home / "archive/.session-000001-0.db.zst.new").touch()
    monkeypatch.setattr(service, "Pipeline", lambda *_, **__: list((home / "archive").iterdir()))

    assert service._open(Home(home), None, lock_wait=None) == []


def test_a_crash_at_any_step_loses_and_doubles_nothing(home, answers_as_before):
    for *step, unarchived in [
        ("packing", "pack", "1", [1, 2, 3, 4]),  # The rows are copied.
        ("packing", "_unpacked", "1", [1, 2, 3, 4]),  # The copy is compressed.
        ("archives", "listing_of", "1", [1, 2, 3, 4]),  # It has its name.
        ("archives", "next_deletion", "2", [2, 3, 4]),  # It is listed.
        ("archives", "next_deletion", "2", [2, 3, 4]),  # Two of its rows are deleted.
    ]:
        command = [sys.executable, "-P", "-c", DYING_DAEMON, *step, "serve", "--home", home]
        assert subprocess.run(command, capture_output=True, timeout=60).returncode == 9

        assert answers_as_before(home), step
        assert [each for (each,) in ask(home, SESSIONS, archives_from=None)] == unarchived

    with Exchange(home) as exchange:
        wait_until(lambda: has_archived(home, 2))
        # The order from Monday has come through every clearing, and still trades.
        place(exchange.connect("seller"), sell(2, 88000))
        fills = "select comment from futtrade_orders_log where action = 2 and price = 8800000000"
        assert ("for days",) in exchange.sql(fills)
        assert exchange.check() == []
    assert len(list((home / "archive").iterdir())) == 2


def test_a_failure_to_write_an_archive_deletes_nothing_and_shows_in_status(home, answers_as_before):
    (home / "archive").write_text("not a folder")

    with Exchange(home) as exchange:
        wait_until(lambda: exchange.status()["warnings"])

        assert "Warning: old logs cannot be archived: " in output_of("status", "--home", home)
        assert "ERROR old logs cannot be archived: " in exchange.log.read_text()
        assert sessions_in_the_file(home) == [1, 2, 3, 4]
        assert answers_as_before(home)
        place(exchange.connect("buyer"), buy(1, 89000))


def test_the_file_stops_growing_with_order_flow(tmp_path):
    """Under `always`, where only an extra clearing ends a session."""
    Home(tmp_path).create_sandbox(schedule="always")
    set_storage(tmp_path, keep_sessions=1)
    with Exchange(tmp_path) as exchange:
        buyer, pages = exchange.connect("buyer"), exchange.sql("pragma page_count")[0]
        for session in range(1, 9):
            replies = buyer.call_many([buy(1, 89000, comment="twenty letters or so")] * 1500)
            buyer.call_many([FutDelOrder(order_id=reply.order_id) for reply in replies])
            exchange.administer(ClearNow())
            exchange.advance(days=1)
            wait_until(lambda due=session - 1: not due or has_archived(tmp_path, due))
            pages += exchange.sql("pragma page_count")[0]

        one_session = pages[1] - pages[0]
        assert pages[8] - pages[3] < one_session / 2, pages
        assert exchange.sql("select count(*) from futtrade_orders_log") == [(8 * 3000,)]
        assert exchange.check() == []


def test_sessions_stay_until_the_night_since_listeners_may_ask_for_them(tmp_path):
    Home(tmp_path).create_sandbox(schedule="always")
    set_storage(tmp_path, keep_sessions=1)
    with Exchange(tmp_path) as exchange:
        buyer = exchange.connect("buyer")
        for _ in range(3):
            place(buyer, buy(1, 89000))
            exchange.administer(ClearNow())
        place(buyer, buy(1, 89000))
        assert archives.write_next(tmp_path / "p2d.db", 1, lambda: False) is None

        exchange.advance(days=1)

        wait_until(lambda: has_archived(tmp_path, 2))
        assert sessions_in_the_file(tmp_path) == [3, 4]
        assert exchange.sql(SESSIONS) == [(1,), (2,), (3,), (4,)]
