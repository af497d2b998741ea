"""`p2d check` reads every page and every archive, and names what it could not check."""

import json
from contextlib import closing

import apsw
import pytest

from p2d import audit
from p2d.home import Home
from p2d.storage import archives, packing
from p2d.storage.database import Database
from support.cli import p2d
from support.in_process import succeeds
from support.orders import buy, sell
from support.planting import plant
from support.rig import Rig

PAGE_BYTES = 4096


@pytest.fixture
def home(tmp_path):
    Home(tmp_path).create_sandbox()
    with closing(Rig(tmp_path)) as rig:
        rig.place("buyer", buy(1, 89_000))
        rig.commit()
    return tmp_path


def spoil_page(path, table):
    with closing(apsw.Connection(str(path))) as connection:
        page = connection.execute("select rootpage from sqlite_schema where name = ?", (table,)).get
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE_BYTES)
        file.write(b"\xff" * PAGE_BYTES)


@pytest.mark.parametrize(("table", "skips"), [("p2d_names", 1), ("p2d_archives", 2)])
def test_a_bad_page_is_found_though_no_sum_depends_on_it(home, table, skips):
    spoil_page(home / "p2d.db", table)

    result = p2d("check", "--home", home, "--json")

    *skipped, _ = result.stderr.splitlines()
    assert result.returncode == 1
    assert {entry["kind"] for entry in json.loads(result.stdout)} == {"file"}
    assert len(skipped) == skips
    assert skipped[0] == "skipped: money, positions, margin and books, because the file is damaged"


def test_one_changed_byte_of_an_archive_is_found(home):
    (path := home / "archive/session-000000-0.db.zst").parent.mkdir()
    path.write_text("old logs")
    with closing(Database(home / "p2d.db")) as database:
        database.write(
            database.next_commit(
                archives.listing_of(
                    archives.ListedArchive(0, 0, 0, path.name, packing.digest(path))
                )
            )
        )
    assert succeeds("check", "--home", home) == "Everything adds up.\n"
    path.write_text("old lags")

    result = p2d("check", "--home", home)

    assert result.returncode == 1
    assert result.stdout.startswith(f"archive: {path} is damaged")


def test_a_replay_that_cannot_run_is_named_and_hides_no_finding(home):
    plant(home / "p2d.db", "update p2d_balances set money_amount = 1 where client_code = 'Z9'")

    result = p2d("check", "--home", home, "--replay", home / "absent")

    first, *_, last = result.stdout.splitlines()
    assert result.returncode == 1
    assert first.startswith("cash: ")
    assert last == f"skipped: the replay, because {home / 'absent'}: No such file or directory"


def test_market_data_that_trails_is_held_to_its_own_moment_or_named(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        rig.place("buyer", buy(3, 89_000))
        rig.settle()
        for login, order in [("seller", sell(1, 89_000)), ("buyer", buy(4, 89_000))]:
            rig.place(login, order)
            rig.commit()
    path = tmp_path / "p2d.db"
    # The book has 6. The levels are from the refresh, and common is from the deal.
    shown = "select volume, amount_buy from v_futaggr5_orders_aggr join v_futcommon_common"
    said = succeeds("sql", f"{shown} using (isin_id) where volume", "--home", tmp_path)
    assert said.split()[2:] == ["3", "2"]
    assert audit.examine(path) == ([], [])

    plant(path, "update p2d_levels set volume = 7")

    assert succeeds("check", "--home", tmp_path).splitlines() == [
        "skipped: the aggregated books and common of Si-3.26, which trail the order log; "
        "check again when trading pauses",
        "No fault was found in what was checked; parts skipped: 1.",
    ]
