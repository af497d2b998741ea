import hashlib
import shutil
import subprocess
from contextlib import closing

import apsw
import pytest

from p2d.scheme.streams import STREAMS
from p2d.storage import ddl, files
from support.orders import buy, place, sell
from support.paths import ROOT

TABLES = [table for stream in STREAMS.values() for table in stream.tables.values()]


@pytest.fixture
def migrated(tmp_path):
    files.create(tmp_path / "p2d.db")
    with closing(apsw.Connection(str(tmp_path / "p2d.db"))) as connection:
        yield connection


def test_the_migrations_give_the_tables_of_the_scheme(migrated):
    expected = apsw.Connection(":memory:")
    expected.execute("".join(ddl.tables()))

    listing = """
        select own.name, strict, each.name, each.type, "notnull", pk
        from pragma_table_list as own, pragma_table_info(own.name) as each
        where own.type = 'table' and own.name != 'p2d_names' order by 1, 3
    """
    assert list(migrated.execute(listing)) == list(expected.execute(listing)), "add a migration"


def test_a_start_mends_p2ds_views_and_leaves_the_users_own(migrated, tmp_path):
    migrated.execute("""
        drop view v_trades; drop view futtrade_deal;
        create view futtrade_deal as select 1 as price;
        create view ours as select count(id_deal) from v_trades;
    """)

    with closing(files.open_for_writing(tmp_path / "p2d.db")) as file:
        assert file.execute("select * from ours").get == 0
        assert file.execute("select count(id_deal) from futtrade_deal").get == 0


def test_migrations_are_numbered_from_one_without_gaps(migrated):
    numbers = [int(path.name[:4]) for path in files.migrations()]

    assert numbers == list(range(1, migrated.pragma("user_version") + 1))
    assert numbers


def test_no_released_migration_has_changed():
    folder = ROOT / "sql/migrations"
    lines = (folder / "RELEASED").read_text(encoding="utf-8").splitlines()
    released = dict(reversed(line.split()) for line in lines if not line.startswith("#"))

    assert "0001_initial.sql" in released
    assert {n: hashlib.sha256((folder / n).read_bytes()).hexdigest() for n in released} == released


def test_every_table_and_its_twin_have_the_schemes_fields(migrated):
    def columns(name):
        return [
            row[0] for row in migrated.execute("select name from pragma_table_info(?)", (name,))
        ]

    for table in TABLES:
        fields = [field.name for field in table.row.FIELDS]
        assert columns(f"v_{table.sql_name}") == fields
        assert [name for name in columns(table.sql_name) if name[0] != "_"] == fields
    names = {table.sql_name for table in TABLES}
    assert {"futtrade_deal", "rfs_usermarketdata_quotes", "rts_index_rts_index"} <= names


def test_a_twin_shows_an_unsigned_number_whole_and_hides_tombstones(migrated):
    insert = "insert into p2d_rfs_fines values (?, ?, ?, '', '', 0, ?, 5, 0, NULL)"
    migrated.executemany(insert, [(1, 1, 0, -1), (2, 2, 2, 7)])

    twin = list(migrated.execute("select fine_level, moment_ns from v_rfs_fineslevel_fines_level"))

    assert twin == [("18446744073709551615", 5)]


def test_tables_hold_exact_integers_and_twins_natural_units(exchange, buyer, seller):
    exchange.advance(1.9996)
    place(seller, sell(3, 110010, isin="RTS-3.26"))
    place(buyer, buy(3, 110010, isin="RTS-3.26", comment="'); drop --"))

    query = "select price, fee_buy, moment, comment_buy from {}futtrade_deal"
    assert exchange.sql(query.format("")) == [
        (11_001_000_000, 600, 1_772_434_801_999_600_000, "'); drop --")
    ]
    assert exchange.sql(query.format("v_")) == [
        (110010.0, 6.0, "2026-03-02 10:00:01.999", "'); drop --")
    ]


def test_the_systems_sqlite3_reads_every_table_and_twin_while_trading(exchange, buyer, seller):
    program = shutil.which("sqlite3") or pytest.skip("there is no sqlite3 program")
    place(seller, sell(3, 90000))
    place(buyer, buy(2, 90000))
    script = "".join(f"select * from {v}{table.sql_name};" for table in TABLES for v in ("", "v_"))

    command = [program, "-readonly", "-bail", exchange.home / "p2d.db"]
    result = subprocess.run(command, input=script, capture_output=True, text=True)

    assert (result.returncode, result.stderr) == (0, "")
    assert "|90000.0|2|2026-03-02 10:00:00.000|Z9AA001|Q1DU001|" in result.stdout
