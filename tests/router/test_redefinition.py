"""New definitions between two turns. The simulator does this at random."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from p2d.home.sandbox import SANDBOX
from p2d.scheme.access import Right
from p2d.scheme.definitions import AccountDefinition
from p2d.wire import control
from support import plain_client as plain
from support.orders import buy
from support.wired import Wired

NEW_CLIENT = AccountDefinition(code="Q1DU009", is_unlimited=True)


@pytest.fixture
def wired(tmp_path):
    with closing(Wired(tmp_path / "p2d.db")) as wired:
        yield wired


def changed(*accounts, **changes):
    logins = tuple(replace(each, **changes.get(each.name, {})) for each in SANDBOX.logins)
    return replace(SANDBOX, logins=logins, accounts=(*SANDBOX.accounts, *accounts))


def listening(wired, login, stream):
    link = wired.connect(login)
    link.listen(stream)
    link.frames.clear()
    return link


def test_a_blocked_login_gets_no_row_of_the_change_that_blocks_it(wired):
    link = listening(wired, "q1du", "FORTS_PART_REPL")

    wired.redefine(changed(NEW_CLIENT, q1du={"is_blocked": True}))

    assert [(each.type, each.fields[0]) for each in link.frames] == [
        (control.Close.TYPE, "blocked"),
        (control.Goodbye.TYPE, "blocked"),
    ]
    assert link.is_closed


def test_a_link_that_has_just_been_cut_gets_no_row_by_its_old_rights(wired):
    link = listening(wired, "z9aa", "FORTS_PART_REPL")
    wired.router.dismiss_login("z9aa", control.INACTIVE, "")

    wired.redefine(changed(AccountDefinition(code="Z9AA009"), z9aa={"scope": "Z9AA001"}))

    assert [each.type for each in link.frames] == [control.Close.TYPE, control.Goodbye.TYPE]


@pytest.mark.parametrize(
    ("stream", "change"),
    [
        ("FORTS_ORDLOG_REPL", {"rights": frozenset({Right.TRADE})}),
        ("FORTS_FUTAGGR20_REPL", {"depth": 5}),
    ],
)
def test_a_stream_that_is_no_longer_allowed_closes_and_the_link_goes_on(wired, stream, change):
    link = listening(wired, "buyer", stream)

    wired.redefine(changed(buyer=change))
    link.place(buy(1, 89_000))

    assert link.frames[0] == plain.Frame(control.Close.TYPE, 4, ["no_right"])
    assert len(link.frames) == 2


def test_blocking_cancels_on_disconnect_and_leaves_other_orders(wired):
    wired.connect("cod").place(buy(1, 89_000, client_code="003"))
    kept = wired.connect("buyer").place(buy(1, 89_000))

    wired.redefine(changed(cod={"is_blocked": True}, buyer={"is_blocked": True}))

    assert wired.resting() == [kept]


def test_blocking_a_master_orphans_its_sponsored_login(wired):
    wired.connect("q1du")
    wired.connect("sma").place(buy(1, 89_000, client_code="004"))

    wired.redefine(changed(q1du={"is_blocked": True}))

    assert wired.resting() == []


def test_a_connected_login_that_gains_cancel_on_disconnect_has_20_seconds(wired):
    order = wired.connect("buyer").place(buy(1, 89_000))

    wired.redefine(changed(buyer={"cancels_on_disconnect": True}))

    wired.advance(ms=19_999)
    assert wired.resting() == [order]
    wired.advance(ms=1)
    assert wired.resting() == []


def test_a_login_that_moves_to_another_broker_is_deleted_from_the_old_ones_copy(wired):
    old, new = (listening(wired, login, "P2D_USERS_REPL") for login in ("q1du", "z9aa"))

    wired.redefine(changed(buyer={"scope": "Z9AA001"}))

    def users(link):
        rows = [each.fields[1] for each in link.frames if each.type == control.Rows.TYPE]
        return [(name, bool(deleted)) for part in rows for _, _, deleted, name, *_ in part]

    assert (users(old), users(new)) == ([("buyer", True)], [("buyer", False)])
