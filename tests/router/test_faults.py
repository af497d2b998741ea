"""Faults on demand, Abandon, and what `p2d status` says of listeners."""

import json
import time

import pytest

import p2d
from p2d.events import Close
from p2d.messages import CodHeartbeat, FutDelOrder
from p2d.scheme.commands.admin import DropLinks, FailNext
from p2d.testing import Exchange
from support import plain_client as plain
from support.cli import p2d as run
from support.links import logged_in, wait_until
from support.orders import buy, place, sell
from support.plain_client import PlainClient
from support.streams import FUTTRADE, ORDLOG, POS, until_online, until_row

NO_SUCH_ORDER = FutDelOrder(order_id=1)
ABANDON, ABANDONED, ADD_ORDER, DEL_ORDER = 1005, 1103, 36, 37


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        yield exchange
        assert exchange.check() == []


def resting(exchange):
    return exchange.status()["resting_orders"]


def online(gateway, stream):
    listener = gateway.listen(stream, "online", reconnect=False)
    until_online(listener)
    return listener


def test_a_lost_reply_commits_one_command_and_drops_only_its_link(exchange, buyer):
    listener, before = online(buyer, ORDLOG), resting(exchange)
    exchange.fail_next("buyer", "lose_reply")

    with pytest.raises(p2d.OutcomeUnknown, match="2 of 2"):
        buyer.call_many([buy(11, 89_000), buy(12, 89_000)])

    until_row(listener, "orders_log", amount=11)
    assert resting(exchange) == before + 1


def test_faults_wait_their_turns_and_spare_heartbeats_and_other_logins(exchange, buyer, seller):
    before = resting(exchange)
    exchange.fail_next("buyer", "flood")
    exchange.fail_next("buyer", "system_error")
    assert seller.call(NO_SUCH_ORDER).code == 14

    with pytest.raises(p2d.Flood) as raised:
        buyer.call_many([CodHeartbeat(), *[buy(1, 89_000)] * 3])

    _, flood, failure, reply = raised.value.replies
    assert (flood.penalty_remain, failure.code, reply.code) == (1000, 10004, 0)
    assert resting(exchange) == before + 1


def test_delayed_replies_come_late_and_in_order_until_the_delay_is_ended(exchange, buyer):
    exchange.delay_replies("buyer", 0.2)
    started = time.monotonic()
    assert [each.code for each in buyer.call_many([buy(1, 89_000), NO_SUCH_ORDER])] == [0, 14]
    assert time.monotonic() - started >= 0.19

    exchange.delay_replies("buyer", 600)
    online(buyer, ORDLOG)
    exchange.delay_replies("buyer", 0)
    assert buyer.call(NO_SUCH_ORDER).code == 14


def test_dropping_links_cuts_all_of_one_login(exchange, buyer, seller):
    listener = online(buyer, POS)
    exchange.drop_links("buyer")

    with pytest.raises(p2d.ConnectionFailed, match="lost"):
        listener.poll(30)
    with pytest.raises(p2d.OutcomeUnknown):
        buyer.call(NO_SUCH_ORDER)
    assert seller.call(NO_SUCH_ORDER).code == 14


def test_closing_a_stream_closes_no_other(exchange, buyer, seller):
    closed, other = [online(buyer, POS), online(seller, POS)], online(buyer, ORDLOG)
    exchange.close_stream(POS)

    assert [list(listener) for listener in closed] == [[Close("reopen")]] * 2
    until_row(other, "orders_log", id_ord=place(buyer, buy(1, 89_000)))
    online(buyer, POS)


def test_wrong_faults_are_refused(exchange, buyer):
    for fault, words in (
        (lambda: exchange.drop_links("nobody"), "no login 'nobody'"),
        (lambda: exchange.fail_next("buyer", "fire"), "lose_reply, flood, system_error"),
        (lambda: exchange.delay_replies("buyer", -1), "from 0 to 600"),
        (lambda: exchange.delay_replies("buyer", 601), "from 0 to 600"),
        (lambda: exchange.close_stream("NEWS"), "NEWS"),
    ):
        with pytest.raises(ValueError, match=words):
            fault()
    commands = [DropLinks(login="seller"), FailNext(login="seller", fault="flood")]
    assert [reply.code for reply in buyer.call_many(commands)] == [6, 6]


def test_the_admin_commands(exchange, buyer):
    def admin(*words):
        result = run("admin", *words, "--home", exchange.home)
        assert result.returncode == 0, result.stderr

    listener = online(buyer, POS)
    admin("close-stream", "pos")
    assert list(listener) == [Close("reopen")]

    admin("fail-next", "buyer", "system_error")
    admin("delay-replies", "buyer", "0.1")
    started = time.monotonic()
    with pytest.raises(p2d.SystemFailure):
        buyer.call(NO_SUCH_ORDER)
    assert time.monotonic() - started >= 0.09
    exchange.delay_replies("buyer", 0)

    admin("drop-links", "buyer")
    with pytest.raises(p2d.OutcomeUnknown):
        buyer.call(NO_SUCH_ORDER)


def test_abandon_ends_only_the_named_link_of_the_same_login(exchange):
    with (
        PlainClient(exchange.url) as old,
        PlainClient(exchange.url) as new,
        PlainClient(exchange.url) as other,
    ):
        name = old.log_in("buyer", "buyer").fields[5]
        assert new.log_in("buyer", "buyer").fields[5] != name
        other.log_in("seller", "seller")
        assert other.ask(ABANDON, [name]).type == new.ask(ABANDON, ["none"]).type == ABANDONED
        assert old.ask(DEL_ORDER, ["", 1]).fields[0] == 14
        before = resting(exchange)

        assert new.ask(ABANDON, [name]).type == ABANDONED
        old.send(ADD_ORDER, ["", "Si-3.26", "001", 1, 1, 1, "89000"])

        assert old.rest() == []
        assert resting(exchange) == before
        assert new.send(plain.LOGOUT) and new.rest()[0].type == plain.GOODBYE


def test_status_shows_the_lag_of_a_listener_that_does_not_read(exchange, seller):
    def lag():
        (link,) = [
            link
            for link in exchange.status()["links"]
            if link["login"] == "admin" and link["streams"]
        ]
        return link["streams"][0]["lag"]

    listener = online(exchange.connect("admin"), FUTTRADE)
    assert lag() == 0
    while not lag():
        seller.call_many([sell(1, 94_000, type=2, comment="x" * 20)] * 2000)

    wait_until(lambda: listener.poll() is None and not lag())


def test_status_warns_for_an_hour_of_a_login_that_keeps_reloading(exchange):
    robot = exchange.connect("lp")
    state = list(robot.listen(FUTTRADE, "snapshot"))[-1].replstate
    for _ in range(3):
        list(robot.listen(FUTTRADE, "snapshot", replstate=state))
        robot.life_number(FUTTRADE)
        robot.snapshot(POS)
        robot.order_book().close()
    robot.snapshot(FUTTRADE)
    assert exchange.status()["warnings"] == []

    list(robot.listen(FUTTRADE, "snapshot", lifenum=1, revs={"orders_log": 0}))

    (warning,) = json.loads(run("status", "--json", "--home", exchange.home).stdout)["warnings"]
    assert warning.startswith(f"lp keeps reopening {FUTTRADE} from revision zero")
    exchange.advance(hours=1)
    assert exchange.status()["warnings"] == []


def test_outside_a_sandbox_only_a_stream_can_be_closed(tmp_path):
    assert run("init", "--home", tmp_path, password="a long secret").returncode == 0
    with Exchange(tmp_path) as exchange:
        for fault in (
            lambda: exchange.drop_links("admin"),
            lambda: exchange.fail_next("admin", "flood"),
            lambda: exchange.delay_replies("admin", 1),
        ):
            with pytest.raises(ValueError, match="only a sandbox"):
                fault()
        exchange.close_stream(POS)


def test_a_delayed_reply_is_lost_with_its_link(exchange):
    exchange.delay_replies("buyer", seconds=60)
    with logged_in(exchange.url, "buyer") as client:
        client.send(ADD_ORDER, ["", "Si-3.26", "001", 1, 1, 1, "89000"])
        wait_until(lambda: exchange.status()["resting_orders"])

        exchange.drop_links("buyer")

        assert client.rest() == []
