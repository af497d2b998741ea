"""Old balances stay in their table for a while, and the view must never show one."""

from contextlib import closing

import apsw
import pytest

from support.orders import buy
from support.wired import Wired

MARGIN = 9000_00  # kopecks, for one contract
BLOCKED = "SELECT client_code, money_blocked FROM part_part WHERE money_blocked ORDER BY 1"
OLD_ROWS = "SELECT count(*) - count(DISTINCT client_code) FROM p2d_balances"
SHOWN_TWICE = "SELECT client_code FROM part_part GROUP BY 1 HAVING count(*) > 1"


@pytest.fixture
def rig(tmp_path):
    with closing(Wired(tmp_path / "p2d.db")) as rig:
        yield rig


def sql(rig, query):
    with closing(apsw.Connection(str(rig.path), flags=apsw.SQLITE_OPEN_READONLY)) as file:
        return file.execute(query).fetchall()


def check_view(rig, contracts):
    """An order holds money of its firm, its broker and its client."""
    accounts = ["Q1", "Q1DU000", "Q1DU001"]
    assert sql(rig, BLOCKED) == [(code, contracts * MARGIN) for code in accounts]
    assert sql(rig, SHOWN_TWICE) == []


def test_the_view_hides_old_balances_before_and_after_they_are_deleted(rig):
    buyer, old_rows = rig.connect("buyer"), []

    for contracts in range(1, 71):  # These write 210 balances.
        buyer.place(buy(1, 90_000))
        check_view(rig, contracts)
        old_rows += sql(rig, OLD_ROWS)[0]

    assert max(old_rows) == 96 and old_rows.count(0) == 2


def test_a_restart_takes_the_newest_balances_and_deletes_the_old(rig):
    buyer = rig.connect("buyer")
    for _ in range(3):
        buyer.place(buy(1, 90_000))
    assert sql(rig, OLD_ROWS) == [(9,)]

    rig.restart()

    check_view(rig, 3)
    assert sql(rig, OLD_ROWS) == [(0,)]
    rig.connect("buyer").place(buy(1, 90_000))
    check_view(rig, 4)
