"""Retransmission, the recovery port, flood control and the faults on demand."""

from unittest.mock import Mock

import pytest

from p2d.scheme.commands.admin import DelayReplies, DropLinks, FailNext
from p2d.wire import control
from p2d.wire.frames import encode as encode_native
from support import plain_client as plain
from support.orders import buy, sell
from support.twime_client import BUY, encode
from support.twime_rig import ADDED, FILLED, REJECTED, brief, ending, retransmitted

ORDER = {"Side": BUY, "OrderQty": 1, "Price": 89_000}


def place_many(robot, number):
    """In one commit."""
    orders = (encode("NewOrderSingle", **ORDER, ClOrdID=next(robot.ids)) for _ in range(number))
    robot.send_bytes(b"".join(orders))
    return robot.read_messages()


def answer_to_native_login(rig, login):
    link = Mock()
    session = rig.router.connect(link, "a test")
    rig.router.receive(session, plain.frame(plain.HELLO, 1, ["p2d", 1, 1]))
    rig.router.receive(session, plain.frame(plain.LOGIN, 2, [login, login, False]))
    rig.run()
    rig.router.admit(session, login)
    rig.run()
    return link.write.call_args.args[0]


def test_any_run_of_up_to_ten_comes_again_as_it_was_whatever_its_commits(rig):
    robot = rig.robot("buyer")
    reports = [report for number in (4, 1, 5, 2) for report in place_many(robot, number)]

    for first in range(1, 13):
        for count in range(1, min(10, 13 - first) + 1):
            assert retransmitted(robot, first, count) == reports[first - 1 :][:count]


def test_a_retransmission_is_not_broken_by_live_reports(rig):
    robot = rig.robot("buyer")
    order = encode("NewOrderSingle", **ORDER, ClOrdID=2)
    again = encode("RetransmitRequest", Timestamp=1, FromSeqNo=1, Count=2)
    robot.place(BUY, 1, 89_000, ClOrdID=1)

    robot.send_bytes(order + again + encode("NewOrderSingle", **ORDER, ClOrdID=3))

    assert brief(robot.read_messages(), "ClOrdID") == [
        *((ADDED, 2), ("Retransmission",), (ADDED, 1), (ADDED, 2), (ADDED, 3))
    ]


def test_a_request_out_of_bounds_ends_the_link(rig):
    robot = rig.robot("buyer")
    place_many(robot, 12)
    robot.drop()

    for first, count in [(1, 11), (0, 1), (1, 0), (12, 2), (13, 1), (None, 1), (1, None)]:
        robot = rig.return_as("buyer")
        robot.send("RetransmitRequest", Timestamp=1, FromSeqNo=first, Count=count)
        assert ending(robot) == ("Terminate", 2), (first, count)


def test_what_happened_while_the_client_was_away_is_numbered_and_waits_to_be_asked_for(rig):
    robot = rig.robot("buyer")
    robot.place(BUY, 2, 90_000, ClOrdID=5, ComplianceID="A")
    robot.drop()
    rig.connect("seller").place(sell(1, 90_000))
    rig.restart()
    rig.connect("seller").place(sell(1, 90_000))

    robot = rig.return_as("buyer")

    assert (robot.ack.NextSeqNo, robot.read_messages()) == (4, [])
    assert brief(retransmitted(robot, 2, 2), "ClOrdID OrderQty") == [(FILLED, 5, 1), (FILLED, 5, 0)]


def test_the_recovery_port_gives_a_thousand_beside_the_live_link(rig):
    robot = rig.robot("buyer")
    reports = place_many(robot, 1001)

    recovery = rig.recovery("buyer")

    assert recovery.ack.NextSeqNo == 1002
    assert retransmitted(recovery, 2, 1000) == reports[1:]
    robot.place(BUY, 1, 89_000)
    assert recovery.read_messages() == []
    recovery.send("RetransmitRequest", Timestamp=1, FromSeqNo=1, Count=1001)
    assert ending(recovery) == ("Terminate", 2)
    assert not robot.link.is_closed


def test_the_recovery_port_takes_no_orders(idle_rig):
    recovery = idle_rig.recovery("buyer")

    recovery.send("NewOrderSingle", **ORDER)

    assert (ending(recovery), idle_rig.log()) == (("Terminate", 7), [])


def test_the_flood_limit_is_shared_with_native_links_and_twice_it_ends_the_link(rig):
    robot, native = rig.robot("slow"), rig.connect("slow")
    for _ in range(29):
        native.place(buy(1, 89_000, client_code="005"))
    rig.advance(ms=250)
    robot.place(BUY, 1, 89_000, Account="005")

    refusal = robot.ask("NewOrderSingle", **ORDER, Account="005", ClOrdID=99)
    assert brief(refusal, "ClOrdID QueueSize PenaltyRemain") == [("FloodReject", 99, 31, 750_000)]

    rig.advance(seconds=1)
    robot.place(BUY, 1, 89_000, Account="005", ClOrdID=99)
    replies = brief(place_many(robot, 70), "TerminationCode")
    assert replies == [(REJECTED,)] * 29 + [("FloodReject",)] * 30 + [("Terminate", 4)]
    assert robot.link.is_closed


@pytest.mark.parametrize(
    ("fault", "reply"),
    [("flood", ("FloodReject", 1, 1_000_000)), ("system_error", ("SessionReject", 1, 100))],
)
def test_a_fault_on_demand_spoils_one_command(rig, fault, reply):
    robot = rig.robot("buyer")
    rig.administer(FailNext(login="buyer", fault=fault))
    robot.send("Sequence")

    replies = robot.ask("NewOrderSingle", **ORDER, ClOrdID=1)

    assert brief(replies, "ClOrdID PenaltyRemain SessionRejectReason") == [reply]
    assert rig.log() == []
    robot.place(BUY, 1, 89_000, ClOrdID=1)


def test_a_lost_reply_can_be_recovered_and_the_order_is_not_placed_twice(rig):
    robot = rig.robot("buyer")
    rig.administer(FailNext(login="buyer", fault="lose_reply"))

    assert robot.ask("NewOrderSingle", **ORDER, ClOrdID=1) == []
    assert robot.link.is_closed

    robot = rig.return_as("buyer")
    assert brief(robot.ask("NewOrderSingle", **ORDER, ClOrdID=1)) == [("SessionReject",)]
    assert [each.OrderID for each in retransmitted(robot, 1, 1)] == rig.resting()


def test_replies_can_be_delayed_and_links_dropped(rig):
    robot = rig.robot("buyer")

    rig.administer(DelayReplies(login="buyer", delay_ns=2 * 10**9))
    robot.place(BUY, 1, 89_000)
    assert robot.link.delay_seconds == 2

    rig.administer(DropLinks(login="buyer"))
    assert (robot.read_messages(), robot.link.is_closed) == ([], True)


def test_a_login_has_1024_links_with_those_for_recovery_and_may_still_trade(rig):
    natives = [rig.connect("buyer") for _ in range(1023)]
    recovery = rig.recovery("buyer")

    refused = rig.link("twime_recovery")
    refused.send("Establish", KeepaliveInterval=1000, Credentials="buyer")
    assert ending(refused) == ("EstablishmentReject", 5)
    goodbye = control.Goodbye("busy", "the login has 1024 links open")
    assert answer_to_native_login(rig, "buyer") == encode_native(0, goodbye)
    rig.connect("seller")

    recovery.drop()
    rig.connect("buyer")
    natives[0].drop()
    rig.recovery("buyer")
    rig.robot("buyer").place(BUY, 1, 89_000)
