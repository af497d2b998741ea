"""A copy from before a change of what its login may see is cleared, however it resumes."""

import pytest
from msgspec.structs import replace

from p2d.home.sandbox import SANDBOX
from p2d.scheme.access import Right
from p2d.scheme.definitions import Removal
from p2d.scheme.streams import find_stream
from support import plain_client as plain
from support.orders import buy, sell
from support.streams import AGGR5, EVERYTHING, FUTTRADE, POS

BUYER, SELLER = "Q1DU001", "Z9AA001"
each_way = pytest.mark.parametrize("way", ["replstate", "revs"])


def changed(login="buyer", **fields):
    logins = (replace(each, **fields) if each.name == login else each for each in SANDBOX.logins)
    return replace(SANDBOX, logins=tuple(logins))


class Visitor:
    """Keeps one copy, and comes back for what it has missed."""

    def __init__(self, wired, stream, way, login="buyer"):
        self._wired, self._stream, self._way, self._login = wired, stream, way, login
        self.copy = plain.Copy()
        self.visit()

    def visit(self):
        """Return whether it was told to drop any rows."""
        copy, link = self.copy, self._wired.connect(self._login)
        place = [copy.replstate, None, None]
        if self._way == "revs" and copy.lifenum is not None:
            revs = {name: max(row[1] for row in copy.rows(name)) for name in self._held()}
            place = [None, copy.lifenum, revs]
        frames = link.send_bytes(
            plain.frame(plain.LISTEN, 4, [self._stream, "snapshot", None, *place])
        )
        assert frames[-1].type == plain.ONLINE
        for each in frames:
            copy.take(each.type, each.fields)
        link.drop()
        return any(each.type == plain.LIFE_NUM or each.fields[-1] == EVERYTHING for each in frames)

    def accounts(self, table):
        return {
            find_stream(self._stream)[table].row(row).client_code for row in self.copy.rows(table)
        }

    def _held(self):
        return [name for name, rows in self.copy.tables.items() if rows]


@pytest.fixture
def traded(wired):
    wired.connect("seller").place(sell(1, 90_000))
    wired.connect("buyer").place(buy(1, 90_000))
    return wired


def while_stopped(wired, definitions):
    wired._definitions = definitions
    wired.restart()


def before_a_restart(wired, definitions):
    wired.redefine(definitions)
    wired.restart()


@each_way
@pytest.mark.parametrize("change", [while_stopped, before_a_restart])
@pytest.mark.parametrize(("stream", "table"), [(POS, "position"), (FUTTRADE, "orders_log")])
def test_the_old_accounts_rows_go_and_the_new_ones_come_once(traded, way, change, stream, table):
    visitor = Visitor(traded, stream, way)
    assert visitor.accounts(table) == {BUYER}

    change(traded, changed(scope=SELLER))

    assert visitor.visit()
    assert visitor.accounts(table) == {SELLER}
    assert not visitor.visit()  # though every row that it holds is older than the change
    traded.restart()
    assert not visitor.visit()


@each_way
@pytest.mark.parametrize(
    "fields",
    [
        {"scope": SELLER},
        {"rights": frozenset({Right.TRADE, Right.FULL_LOG})},
        {"rights": frozenset({Right.TRADE, Right.PROVIDER})},
        {"first_master": "q1du"},
    ],
    ids=["account", "full_log", "provider", "sponsored"],
)
def test_a_change_counts_even_after_it_has_been_undone(traded, way, fields):
    """The listener may have dropped its rows for the change, and lost the link before the rest."""
    visitor = Visitor(traded, FUTTRADE, way)
    traded.redefine(changed(**fields))
    visitor.copy.take(plain.CLEAR_DELETED, ["orders_log", EVERYTHING])

    traded.redefine(SANDBOX)

    assert visitor.visit()
    assert visitor.accounts("orders_log") == {BUYER}


@each_way
@pytest.mark.parametrize("removal", [Removal("login", "small"), Removal("account", "Q1DU002")])
def test_a_name_or_a_code_that_is_used_again_continues_no_copy(wired, way, removal):
    visitor = Visitor(wired, "FORTS_PART_REPL", way, "small")

    for times in (1, 2):
        while_stopped(wired, replace(SANDBOX, removals=(replace(removal, times=times),)))
        assert visitor.visit()
        assert not visitor.visit()

    assert len(visitor.copy.rows("part")) == 1


@each_way
def test_other_changes_other_logins_and_public_streams_reload_nothing(traded, way):
    own, book = Visitor(traded, POS, way), Visitor(traded, AGGR5, way, "seller")

    traded.redefine(changed(depth=5, trading_rate=30, rights=frozenset()))
    traded.redefine(changed("seller", scope="Z9AA002"))

    assert not own.visit()
    assert not book.visit()
