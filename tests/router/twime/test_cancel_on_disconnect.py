"""The TWIME cases in section 7 of the Cancel on Disconnect manual, and its 4.5, 4.6 and 6.3."""

import pytest

from support.orders import buy
from support.rig import delete
from support.twime_client import BUY, GTD
from support.twime_rig import CANCELLED, REJECTED, Flag, brief, ending, retransmitted
from support.wired import OPENING_NS

BY_DISCONNECT = Flag.DAY | Flag.MASS_CANCEL | Flag.COD


def bid(robot, **fields):
    return robot.place(BUY, 1, 89_000, Account="003", **fields)


def send_no_heartbeat(rig, robot):
    rig.wait(1000)
    assert len(rig.resting()) == 2
    rig.wait(1000)


def lose_the_link(rig, robot):
    robot.drop()


def terminate(rig, robot):
    robot.send("Terminate", TerminationCode=0)


def lose_the_server(rig, robot):
    rig.restart()


@pytest.mark.parametrize("leave", [send_no_heartbeat, lose_the_link, terminate, lose_the_server])
def test_undated_orders_go_at_once_and_the_client_learns_of_it_on_its_return(rig, leave):
    robot = rig.robot("cod", keepalive_ms=1000)
    undated, dated = bid(robot), bid(robot, TimeInForce=GTD, ExpireDate=OPENING_NS)

    leave(rig, robot)

    assert rig.resting() == [dated]
    assert rig.log()[-1].login_from == "admin"
    robot = rig.return_as("cod")
    assert robot.ack.NextSeqNo == 4
    assert brief(retransmitted(robot, 3, 1), "ClOrdID OrderID Flags") == [
        (CANCELLED, None, undated, BY_DISCONNECT)
    ]


def test_only_the_keepalive_judges_a_link_and_a_recovery_link_counts_for_nothing(rig):
    robot = rig.robot("cod", keepalive_ms=1000)
    order_id = bid(robot)

    rig.recovery("cod").drop()
    for _ in range(3):
        rig.advance(seconds=30)
        rig.wait(1000)
        robot.send("Sequence")
    assert rig.resting() == [order_id]

    rig.recovery("cod")
    robot.drop()
    assert rig.resting() == []


def test_a_command_is_a_sign_of_life_unless_flood_control_refuses_it(rig):
    """`slow` may send 30 a second. A silence of 1.5 intervals from 1,000 ms ends at 2,500."""
    robot, native = rig.robot("slow", keepalive_ms=1000), rig.connect("slow")
    for _ in range(29):
        native.ask(delete(404))

    for pause_ms, answer in ((1000, REJECTED), (700, "FloodReject"), (700, "FloodReject")):
        rig.wait(pause_ms)
        assert robot.ask("OrderCancelRequest", OrderID=404)[-1].name == answer
    rig.wait(100)

    assert ending(robot) == ("Terminate", 6)


def test_a_login_without_the_service_keeps_its_orders(rig):
    robot = rig.robot("buyer")
    order_id = robot.place(BUY, 1, 89_000)

    robot.send("Terminate", TerminationCode=0)

    assert (ending(robot), rig.resting()) == (("Terminate", 0), [order_id])


def test_the_evenings_end_cancels_while_the_client_listens(rig):
    rig.advance_to("23:00")
    robot = rig.robot("cod")
    order_id = bid(robot)

    rig.advance(seconds=2 * 3600)

    assert brief(robot.read_messages(), "OrderID Flags TerminationCode") == [
        (CANCELLED, order_id, BY_DISCONNECT),
        ("Terminate", 11),
    ]


def test_the_removal_waits_for_a_clearing_even_if_the_client_has_returned(rig):
    robot = rig.robot("cod")
    order_id = bid(robot)
    rig.advance_to("14:00")

    robot.drop()
    robot = rig.return_as("cod")
    assert rig.resting() == [order_id]
    rig.advance_to("14:01")

    assert brief(robot.read_messages(), "OrderID Flags") == [
        (CANCELLED, order_id, BY_DISCONNECT),
        ("SystemEvent",),
    ]


def test_a_twime_link_can_be_a_sponsored_logins_master(rig):
    master, sponsored = rig.robot("q1du"), rig.robot("sma")
    rig.connect("sma").place(buy(1, 89_000, client_code="004"))
    sponsored.place(BUY, 1, 89_000, Account="004")

    master.drop()
    sponsored.send("NewOrderSingle", Side=BUY, OrderQty=1, Price=89_000, Account="004")

    assert brief(sponsored.read_messages(), "OrdRejReason") == [(CANCELLED,), (REJECTED, 56)]
    assert rig.resting() == []
