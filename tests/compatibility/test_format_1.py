"""Format 1 stored each stream's tables apart. Under their names, the views must show the same."""

import itertools
import shutil
import subprocess
from contextlib import closing

import apsw
import pytest

from compatibility.test_homes import unpack
from compatibility.write_home import HOMES
from p2d.events import ClearDeleted, LifeNum
from p2d.scheme.streams import STREAMS, VIEWS
from p2d.storage import files, packing, queries
from p2d.testing import Exchange
from support.orders import buy, place, sell
from support.streams import rows_of

# The migration renumbers these on purpose, which test_homes.py holds.
RENUMBERED = ("rfs_usermarketdata_streams", "rfs_usermarketdata_quotes")


@pytest.fixture
def home(tmp_path_factory):
    return unpack(HOMES / "0.1.0.tar.xz", tmp_path_factory.mktemp("p2d"))


def contents(path, names):
    with closing(apsw.Connection(str(path))) as file:
        return {
            name: (
                file.execute("select name from pragma_table_info(?)", (name,)).fetchall(),
                sorted(file.execute(f"select * from {name}"), key=repr),
            )
            for name in names
        }


def fill_with_marks(file, name, numbers):
    """Add two rows in which no two values are alike, so that a swap of columns shows."""
    columns = file.execute("select name from pragma_table_info(?)", (name,)).fetchall()
    for _ in range(2):
        row = {each: next(numbers) for (each,) in columns}  # A column of text takes its digits.
        row |= {each: 0 for each in ("replAct", "isin_is_spec") if each in row}
        row |= {"event_type": 1} if "event_type" in row else {}
        file.execute(f"insert into {name} values ({','.join('?' * len(row))})", [*row.values()])


def test_every_table_of_a_stream_keeps_its_columns_and_rows(home):
    path, numbers = home / "p2d.db", itertools.count(10**6)
    names = [table.sql_name for table in VIEWS if table.sql_name not in RENUMBERED]
    with closing(apsw.Connection(str(path))) as file, file:
        for name in names:
            if file.table_exists("main", name):
                fill_with_marks(file, name, numbers)
    names += [f"v_{name}" for name in names]
    before = contents(path, names)

    files.open_for_writing(path).close()

    assert contents(path, names) == before


def test_debians_sqlite3_gives_the_same_for_every_released_name(home):
    program = shutil.which("sqlite3") or pytest.skip("there is no sqlite3 program")
    path = home / "p2d.db"
    with closing(apsw.Connection(str(path))) as file:
        listing = """
            select own.name, group_concat('"' || each.name || '"')
            from pragma_table_list as own, pragma_table_info(own.name) as each
            where own.name not glob 'p2d_*' and own.name not glob 'sqlite_*' group by 1
        """
        script = "".join(f"select '{n}', {c} from {n};\n" for n, c in file.execute(listing))

    def answers():
        command = [program, "-readonly", "-bail", path]
        return sorted(subprocess.check_output(command, input=script, text=True).splitlines())

    before = answers()
    files.open_for_writing(path).close()

    assert answers() == before
    assert {"v_trades", "v_daily_pnl", "clr_sys_events"} <= {row.split("|")[0] for row in before}


def test_the_first_migration_has_the_tables_of_the_release(home):
    fresh = apsw.Connection(":memory:")
    fresh.execute(files.migrations()[0].read_text())

    listing = "select name, sql from sqlite_schema where type != 'view' order by 1"
    with closing(apsw.Connection(str(home / "p2d.db"))) as released:
        assert list(fresh.execute(listing)) == list(released.execute(listing))


def test_a_users_own_view_and_index_outlast_the_migration(home):
    with closing(apsw.Connection(str(home / "p2d.db"))) as file:
        file.execute("""
            create view ours as select sum(amount) from futtrade_deal
            where id_deal in (select id_deal from v_trades);
            create index by_buyer on futtrade_deal (code_buy);
        """)

    with closing(files.open_for_writing(home / "p2d.db")) as file:
        assert file.execute("select * from ours").get == 3 + 1
        assert file.execute("select 1 from sqlite_schema where name = 'by_buyer'").get


def test_an_archives_heartbeats_keep_their_stream_before_and_after_the_migration(home):
    path, plain, [archive] = home / "p2d.db", home / "plain.db", home.glob("archive/*.zst")
    streams = {"futtrade": 11, "opttrade": 12, "rfs_usermarketdata": 13}
    packing.unpack(archive, plain)
    with closing(apsw.Connection(str(plain))) as file:
        for stream, revision in streams.items():
            file.execute(f"insert into {stream}_heartbeat values (?1, ?1, 0, 5)", (revision,))
    archive.unlink()
    packing.pack(plain, archive, 0o600)
    with closing(apsw.Connection(str(path))) as file:
        file.execute("update p2d_archives set sha256 = ?", (packing.digest(archive),))

    for _ in ("before", "after"):
        for stream, revision in streams.items():
            query = f"select replRev from {stream}_heartbeat where server_time = 5"
            with queries.query(path, query) as (_, rows):
                assert list(rows) == [(revision,)]
        files.open_for_writing(path).close()


def test_a_listener_resumes_from_its_own_streams_old_revisions(home):
    streams = [stream for stream in STREAMS.values() if "sys_events" in stream.tables]
    old = contents(home / "p2d.db", [stream["sys_events"].sql_name for stream in streams])

    with Exchange(home) as exchange:
        watcher = exchange.connect("watcher")
        for stream in streams:
            *_, held, last = sorted(old[stream["sys_events"].sql_name][1])
            place_held = {"tables": ["sys_events"], "lifenum": 1, "revs": {"sys_events": held[1]}}
            events = list(watcher.listen(stream.name, "snapshot", **place_held))

            assert [tuple(row.raw) for row in rows_of(events, "sys_events")] == [last]
            assert not any(isinstance(event, LifeNum) for event in events)
            assert ClearDeleted("sys_events", 2**63 - 1) not in events


def test_old_orders_stay_ahead_of_new_ones_over_a_snapshot_and_a_restart(home):
    with Exchange(home) as exchange:
        [(old,)] = exchange.sql("select id_ord from futtrade_orders_log where price = 90400e5")
        new = place(exchange.connect("lp"), buy(1, 90400, client_code="002"))
        exchange.advance(61)
    with Exchange(home) as exchange:
        place(exchange.connect("seller"), sell(3, 90400))

        buyers = exchange.sql("select id_ord_buy from v_futtrade_deal where price = 90400")
        assert buyers == [(old,), (new,)]
        assert exchange.check() == []
