"""`sma` is sponsored by `q1du`, and has asked for Cancel on Drop-Copy Disconnect."""

import pytest

import p2d
from p2d.home.sandbox import SANDBOX
from support import cli, rfs
from support import plain_client as plain
from support.links import logins
from support.orders import buy, place, sell
from support.rig import columns, delete
from support.streams import AGGR5, FUTTRADE, ORDERBOOK, rows_of, until_online, until_row

NO_RIGHT, NO_ACTIVE_MASTER = 6, 56
DISCONNECTED = 0x100000000
USERS = "P2D_USERS_REPL"
BOTH = {"first_master": "q1du", "second_master": "q1"}
FIRST_ONLY = {"first_master": "q1du", "second_master": ""}
SECOND_ONLY = {"first_master": "", "second_master": "q1du"}


def bid(price=89_000, amount=1, **fields):
    return buy(amount, price, client_code="004", **fields)


# Whose signature an order bears


@pytest.mark.parametrize(
    ("masters", "active", "asp"),
    [
        (BOTH, ["q1du", "q1"], "q1du"),
        (BOTH, ["q1", "q1du"], "q1du"),
        (BOTH, ["q1du"], "q1du"),
        (FIRST_ONLY, ["q1du", "q1"], "q1du"),
        (BOTH, ["q1"], "q1"),
        (SECOND_ONLY, ["q1du"], "q1du"),
    ],
)
def test_asp_is_the_first_master_that_is_active(wire, masters, active, asp):
    wired = wire(sma=masters)
    for name in active:
        wired.connect(name)

    wired.connect("sma").place(bid())

    assert columns(wired.log(), "login_from asp") == [("sma", asp)]


@pytest.mark.parametrize(
    ("masters", "others"), [(BOTH, []), (FIRST_ONLY, ["q1"]), (SECOND_ONLY, ["q1"])]
)
def test_without_an_active_master_no_order_is_registered(wire, masters, others):
    wired = wire(sma=masters)
    for name in others:
        wired.connect(name).beat()

    assert wired.connect("sma").code(bid()) == NO_ACTIVE_MASTER
    assert wired.log() == []


def test_asp_follows_the_masters_as_they_come_and_go(wire):
    wired = wire(sma=BOTH)
    first, _, sma = wired.connect("q1du"), wired.connect("q1"), wired.connect("sma")

    sma.place(bid())
    first.log_out()
    sma.place(bid())
    wired.connect("q1du")
    sma.place(bid())

    assert [row.asp for row in wired.log()] == ["q1du", "q1", "q1du"]


def test_an_ordinary_order_bears_its_own_login(wired):
    wired.connect("q1du").place(bid())
    wired.connect("buyer").place(buy(1, 89_000))

    assert columns(wired.log(), "login_from asp") == [("q1du", "q1du"), ("buyer", "buyer")]


@pytest.mark.parametrize("seconds", [0, 600], ids=["from the log", "from a snapshot"])
def test_an_order_keeps_its_asp_through_a_restart(wire, seconds):
    wired = wire(sma=BOTH | {"cancels_without_master": False})
    wired.connect("q1")
    order = wired.connect("sma").place(bid())
    wired.advance(seconds)

    wired.restart()
    wired.connect("q1du")
    wired.connect("seller").place(sell(1, 89_000))

    rows = [row for row in wired.log() if row.id_ord == order]
    assert columns(rows, "action login_from asp") == [(1, "sma", "q1"), (2, "sma", "q1")]


@pytest.mark.parametrize("auto_confirm", [0, 1])
def test_an_rfs_order_bears_the_master_that_is_active_as_it_is_entered(wire, auto_confirm):
    wired = wire(lp={"first_master": "z9aa", "second_master": "seller"})
    first, _ = wired.connect("z9aa"), wired.connect("seller")
    buyer, lp = wired.connect("buyer"), wired.connect("lp")
    stream = buyer.ask(rfs.ask()).fields[2]
    assert lp.code(rfs.quote(stream, offer=90_100, auto_confirm=auto_confirm)) == 0

    first.log_out()
    take = buyer.ask(rfs.take(stream)).fields[2]
    if not auto_confirm:
        assert lp.code(rfs.confirm(take + 1)) == 0

    assert [row.asp for row in wired.log() if row.login_from == "lp"] == ["seller", "seller"]


def test_the_order_of_a_failed_rfs_trade_is_removed_under_its_master(wired):
    wired.connect("q1du")
    sma = wired.connect("sma")
    stream = sma.ask(rfs.ask(client_code="004")).fields[2]
    assert wired.connect("lp").code(rfs.quote(stream, offer=90_100)) == 0
    assert sma.code(rfs.take(stream)) == 0

    wired.advance(2)

    assert columns(wired.log(), "action login_from asp") == [
        (1, "sma", "q1du"),
        (0, "admin", "q1du"),
    ]


def test_the_broker_sees_asp_and_the_sponsored_login_never_does(exchange):
    gateways = {"q1du": exchange.connect("q1du"), "": exchange.connect("sma")}
    live = {asp: gateway.listen(FUTTRADE) for asp, gateway in gateways.items()}
    for listener in live.values():
        until_online(listener)

    order = place(gateways[""], bid())
    exchange.advance(minutes=10)

    for asp, gateway in gateways.items():
        seen = [
            *rows_of(until_row(live[asp], "orders_log", id_ord=order), "orders_log"),
            *gateway.snapshot(FUTTRADE)["orders_log"],
            *gateway.snapshot(ORDERBOOK)["orders"],
        ]
        assert columns(seen, "login_from asp") == [("sma", asp)] * 3


# When a master is active


def test_even_a_cancellation_needs_a_master_but_a_heartbeat_does_not(wired):
    master, sma = wired.connect("q1du"), wired.connect("sma")
    dated = sma.place(bid(date_exp="20260310"))
    master.log_out()

    sma.beat()
    assert sma.code(delete(dated)) == NO_ACTIVE_MASTER
    wired.connect("q1du")
    assert sma.code(delete(dated)) == 0


def test_a_silent_master_is_disconnected_on_all_its_links_after_20_seconds(wired):
    trader, listener, sma = wired.connect("q1du"), wired.connect("q1du"), wired.connect("sma")
    listener.listen(AGGR5)
    wired.advance(10)
    trader.beat()

    wired.advance(ms=19_999)
    assert sma.code(bid()) == 0
    assert not trader.is_closed
    wired.advance(ms=1)

    assert sma.code(bid()) == NO_ACTIVE_MASTER
    for link in (trader, listener):
        assert link.is_closed
        assert (link.frames[-1].type, link.frames[-1].fields[0]) == (plain.GOODBYE, "inactive")


def test_a_master_whose_link_is_lost_stays_active_for_its_20_seconds(wired):
    sma = wired.connect("sma")
    wired.connect("q1du").drop()

    wired.advance(19)
    assert sma.code(bid()) == 0
    wired.advance(1)
    assert sma.code(bid()) == NO_ACTIVE_MASTER


def test_a_master_stays_active_until_its_last_link_logs_out(wired):
    first, second, sma = wired.connect("q1du"), wired.connect("q1du"), wired.connect("sma")

    first.log_out()
    assert sma.code(bid()) == 0
    second.log_out()
    assert sma.code(bid()) == NO_ACTIVE_MASTER


def test_a_masters_client_sends_heartbeats_from_login_unless_told_not_to(exchange, connect):
    sma = exchange.connect("sma")
    beating = connect(exchange.url, "q1du")
    exchange.advance(hours=1)
    assert sma.call(bid()).code == 0
    beating.close()
    assert sma.call(bid()).code == NO_ACTIVE_MASTER

    silent = connect(exchange.url, "q1du", heartbeat=False)
    assert sma.call(bid()).code == 0
    exchange.advance(20)

    assert sma.call(bid()).code == NO_ACTIVE_MASTER
    assert logins(exchange) == ["sma"]
    with pytest.raises((p2d.ConnectionFailed, p2d.OutcomeUnknown)):
        silent.call(bid())


# Links that only listen


@pytest.mark.parametrize("heartbeat", [False, True])
def test_a_link_that_only_listens_makes_no_master_active(wired, heartbeat):
    watcher = wired.connect("q1du", heartbeat, only_listens=True)
    watcher.listen(AGGR5)
    watcher.beat()

    assert watcher.code(bid()) == NO_RIGHT
    assert wired.connect("sma").code(bid()) == NO_ACTIVE_MASTER
    wired.advance(60)
    assert not watcher.is_closed


def test_it_neither_causes_nor_hides_the_masters_leaving(wired):
    wired.connect("q1du").drop()
    order = wired.connect("sma").place(bid())
    wired.connect("q1du", only_listens=True).log_out()
    assert wired.resting() == [order]

    wired.connect("q1du", only_listens=True)
    wired.connect("q1du").log_out()

    assert wired.resting() == []


def test_a_login_that_only_listens_is_not_active_on_becoming_a_master(wire):
    wired = wire(sma={"first_master": "q1"})
    wired.connect("q1du", only_listens=True)

    wired.redefine(SANDBOX)

    assert wired.connect("sma").code(bid()) == NO_ACTIVE_MASTER


def test_a_gateway_that_only_listens_outlasts_its_masters_silence(exchange, connect):
    sma = exchange.connect("sma")
    listener = connect(exchange.url, "q1du", listen_only=True).listen(FUTTRADE)
    until_online(listener)
    connect(exchange.url, "q1du", heartbeat=False)
    order = place(sma, bid())

    exchange.advance(20)

    until_row(listener, "orders_log", id_ord=order, action=0)
    assert sma.call(bid()).code == NO_ACTIVE_MASTER


def test_a_listener_that_comes_back_alone_does_not_revive_its_master(exchange, connect):
    listener = connect(exchange.url, "q1du").listen(FUTTRADE)
    until_online(listener)

    exchange.drop_links("q1du")
    exchange.advance(20)
    until_online(listener)

    assert exchange.connect("sma").call(bid()).code == NO_ACTIVE_MASTER


@pytest.mark.parametrize("command", [["status"], ["tail", "pos", "--mode", "snapshot"]])
def test_a_look_from_the_command_line_cancels_nothing(exchange, command):
    exchange.connect("q1du")
    exchange.drop_links("q1du")
    place(exchange.connect("sma"), bid())

    result = cli.p2d(*command, "--home", exchange.home, "--login", "q1du", password="q1du")

    assert "# Online" in result.stdout or "it takes the right admin" in result.stderr
    assert exchange.status()["resting_orders"] == 1


# Cancel on Drop-Copy Disconnect


@pytest.mark.parametrize("masters", [FIRST_ONLY, SECOND_ONLY])
@pytest.mark.parametrize("cause", ["logout", "silence", "restart"])
def test_day_orders_go_with_the_only_master(wire, masters, cause):
    wired = wire(sma=masters)
    master, sma = wired.connect("q1du"), wired.connect("sma", heartbeat=True)
    day, dated = sma.place(bid()), sma.place(bid(date_exp="20260310"))
    masters_own = master.place(bid())

    if cause == "logout":
        master.log_out()
    elif cause == "silence":
        wired.advance(20)
    else:
        wired.restart()

    assert wired.resting() == [dated, masters_own]
    removal = wired.log()[-1]
    assert (removal.id_ord, removal.login_from, removal.asp) == (day, "admin", "q1du")
    assert removal.xstatus & DISCONNECTED


def test_with_two_masters_orders_go_only_when_both_have(wire):
    wired = wire(sma=BOTH)
    first, second = wired.connect("q1du"), wired.connect("q1")
    order = wired.connect("sma").place(bid())

    first.log_out()
    assert wired.resting() == [order]
    second.log_out()
    assert wired.resting() == []


def test_one_master_may_sponsor_many_and_only_those_who_asked_lose_their_orders(wire):
    wired = wire(buyer={"first_master": "q1du"})
    master, buyer = wired.connect("q1du"), wired.connect("buyer")
    wired.connect("sma").place(bid())
    kept = buyer.place(buy(1, 89_000))

    master.log_out()

    assert wired.resting() == [kept]
    assert buyer.code(buy(1, 89_000)) == NO_ACTIVE_MASTER


@pytest.mark.parametrize("has_asked", [False, True])
def test_a_sponsored_logins_own_logout_cancels_only_under_cancel_on_disconnect(wire, has_asked):
    wired = wire(sma={"cancels_on_disconnect": has_asked})
    wired.connect("q1du")
    sma = wired.connect("sma")
    order = sma.place(bid())

    sma.log_out()

    assert wired.resting() == ([] if has_asked else [order])


# The table of users


def users(exchange, login):
    with exchange.connect(login) as gateway:
        return {row.user_id: row for row in gateway.snapshot(USERS)["users"]}


def test_the_users_table_shows_masters_and_who_has_asked_for_what(shared_exchange):
    rows = users(shared_exchange, "admin")

    assert columns(
        (rows[name] for name in ("sma", "q1du", "cod", "buyer")),
        "master_id1 master_id2 codmode codmode_dc masteruserflag",
    ) == [
        ("q1du", "", "N", "Y", "N"),
        ("", "", "N", "N", "Y"),
        ("", "", "Y", "N", "N"),
        ("", "", "N", "N", "N"),
    ]


@pytest.mark.parametrize(
    ("login", "seen"),
    [
        ("q1", "q1 q1du buyer small cod sma slow dropcopy"),
        ("q1du", "q1du buyer small cod sma slow"),
        ("sma", "sma"),
        ("seller", "seller"),
        ("watcher", ""),
    ],
)
def test_a_login_sees_the_users_of_its_own_accounts(shared_exchange, login, seen):
    assert set(users(shared_exchange, login)) == set(seen.split())


def test_a_master_that_logs_in_again_beside_its_old_listener_is_active(wired):
    trader, sponsored = wired.connect("q1du"), wired.connect("sma")
    wired.connect("q1du").listen("FORTS_POS_REPL")
    order = buy(1, 89_000, client_code="004")
    trader.beat()
    trader.log_out()
    assert sponsored.code(order) == 56

    wired.connect("q1du")

    assert sponsored.code(order) == 0
