"""What each commit asserts. Every fault here is planted, as no command can cause one."""

from contextlib import closing

import pytest

from p2d.engine.engine import Engine
from p2d.formats.config import Config
from p2d.home.sandbox import SANDBOX
from p2d.scheme.commit import Commit, TableChanges
from p2d.scheme.inputs import Start
from p2d.scheme.stored import ARCHIVES
from p2d.storage import files
from p2d.storage.database import Database
from support.orders import buy, sell


@pytest.fixture
def database(tmp_path):
    files.create(tmp_path / "p2d.db")
    with closing(Database(tmp_path / "p2d.db")) as database:
        yield database


@pytest.fixture
def engine(database):
    engine = Engine(database, Start("test", SANDBOX), Config().clock_start_ns)
    engine.execute("buyer", buy(2, 90_000))
    engine.execute("seller", sell(1, 90_000))
    database.write(database.next_commit(engine.take_changes()))
    return engine


def test_a_kopeck_that_moves_without_an_entry_is_not_committed(engine):
    engine.accounts.ledger.firms["Q1"].money += 1
    engine.execute("seller", sell(1, 90_000))

    with pytest.raises(AssertionError, match="the ledger does not add up"):
        engine.take_changes()


def test_a_crossed_book_is_not_committed(engine):
    (order_id,) = engine.execute("seller", sell(1, 90_001))
    order = engine.matcher.orders[order_id]
    engine.matcher.drop(order)
    order.price = 90_000 * 10**5
    engine.matcher.rest(order)

    with pytest.raises(AssertionError, match=r"the book of Si-3\.26 is crossed"):
        engine.take_changes()


def test_a_row_of_the_wrong_width_is_not_committed(database):
    with pytest.raises(AssertionError, match="a row of p2d_archives has the wrong width"):
        database.write(database.next_commit([TableChanges(ARCHIVES, [1, 1, 1, ""], [])]))


def test_commits_are_written_in_the_order_of_their_numbers(database):
    with pytest.raises(AssertionError, match="in the order of their numbers"):
        database.write(Commit(2, []))
