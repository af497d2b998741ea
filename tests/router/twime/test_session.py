"""Establishing, heartbeats and every way to end."""

import pytest

from support.orders import sell
from support.rig import with_login
from support.twime_client import BUY, HEADER, encode
from support.twime_rig import FILLED, brief, ending

FINISHED, UNSPECIFIED, TOO_FAST, TOO_SLOW, MISSED_HEARTBEAT, INVALID, INVALID_NUMBER = (
    ("Terminate", code) for code in (0, 1, 4, 5, 6, 7, 9)
)
ALREADY, BLOCKED, KEEPALIVE, CREDENTIALS, TOO_SOON = (
    ("EstablishmentReject", code) for code in (1, 2, 3, 4, 6)
)


def establish(link, login="buyer", keepalive_ms=1000):
    link.send("Establish", Timestamp=42, KeepaliveInterval=keepalive_ms, Credentials=login)
    return link


@pytest.mark.parametrize(
    ("peer", "login", "keepalive_ms"),
    [
        ("127.0.0.1", "buyer", 1000),
        ("::1", "buyer", 60_000),
        ("::ffff:127.0.0.1", "buyer".ljust(20), 5000),
    ],
)
def test_establish_is_acknowledged_and_terminate_answered(idle_rig, peer, login, keepalive_ms):
    robot = establish(idle_rig.link(peer=peer), login, keepalive_ms)

    assert brief(robot.read_messages(), "RequestTimestamp KeepaliveInterval NextSeqNo") == [
        ("EstablishmentAck", 42, keepalive_ms, 1)
    ]
    robot.send("Terminate", TerminationCode=0)
    assert ending(robot) == FINISHED


@pytest.mark.parametrize("port", ["twime", "twime_recovery"])
@pytest.mark.parametrize(
    ("peer", "login", "keepalive_ms", "refusal"),
    [
        ("127.0.0.1", "nobody", 1000, CREDENTIALS),
        ("127.0.0.1", "", 1000, CREDENTIALS),
        ("127.0.0.1", "admin", 1000, CREDENTIALS),  # It has no addresses.
        ("192.0.2.1", "buyer", 1000, CREDENTIALS),
        ("192.0.2.1", "buyer", 0, CREDENTIALS),
        ("127.0.0.1", "buyer", 999, KEEPALIVE),
        ("127.0.0.1", "buyer", 60_001, KEEPALIVE),
    ],
)
def test_a_refusal(idle_rig, port, peer, login, keepalive_ms, refusal):
    robot = establish(idle_rig.link(port, peer), login, keepalive_ms)

    assert brief(robot.read_messages(), "EstablishmentRejectCode RequestTimestamp") == [
        (*refusal, 42)
    ]
    assert robot.link.is_closed


@pytest.mark.parametrize(
    ("change", "refusal"), [({"is_blocked": True}, BLOCKED), ({"addresses": ()}, CREDENTIALS)]
)
def test_a_login_that_is_barred_loses_its_links_and_cannot_return(rig, change, refusal):
    robot, recovery = rig.robot("buyer"), rig.recovery("buyer")

    rig.redefine(with_login("buyer", **change))

    assert ending(robot) == ending(recovery) == UNSPECIFIED
    assert ending(establish(rig.link())) == refusal


def test_a_second_link_ends_both(idle_rig):
    first = idle_rig.robot("buyer")
    idle_rig.wait(1000)

    second = establish(idle_rig.link())

    assert ending(first) == ending(second) == ALREADY


def test_a_stranger_cannot_end_a_link_by_naming_its_login(idle_rig):
    robot = idle_rig.robot("buyer")

    assert ending(establish(idle_rig.link(peer="192.0.2.1"))) == CREDENTIALS
    assert (robot.read_messages(), robot.link.is_closed) == ([], False)


@pytest.mark.parametrize(("ms", "refusal"), [(900, TOO_SOON), (1000, ALREADY)])
def test_a_second_establish_on_one_link(idle_rig, ms, refusal):
    robot = idle_rig.robot("buyer")
    idle_rig.wait(ms)

    assert ending(establish(robot)) == refusal


def test_a_login_may_return_after_a_second(idle_rig):
    idle_rig.robot("buyer").drop()

    idle_rig.wait(900)
    assert ending(establish(idle_rig.link())) == TOO_SOON
    idle_rig.wait(100)
    idle_rig.robot("buyer")


def test_the_server_beats_within_each_interval_with_its_next_number(rig):
    robot = rig.robot("buyer", keepalive_ms=1000)
    robot.place(BUY, 1, 89_000)

    for _ in range(3):
        robot.send("Sequence")
        rig.wait(1000)
        assert brief(robot.read_messages(), "NextSeqNo") == [("Sequence", 2)]


def test_silence_ends_the_link_between_one_interval_and_two(idle_rig):
    robot = idle_rig.robot("buyer", keepalive_ms=2000)

    idle_rig.wait(2000)
    assert not robot.link.is_closed
    idle_rig.wait(2000)
    assert ending(robot) == MISSED_HEARTBEAT


def test_neither_the_manual_clock_nor_a_stall_of_the_daemon_is_silence(idle_rig):
    robot = idle_rig.robot("buyer", keepalive_ms=1000)

    idle_rig.advance(seconds=600)
    idle_rig.freeze(10_000)
    idle_rig.run()
    robot.send_bytes(encode("Sequence") * 10)  # what it sent meanwhile
    idle_rig.wait(500)

    assert not robot.link.is_closed


def test_three_heartbeats_a_second_are_allowed_and_four_are_not(idle_rig):
    robot = idle_rig.robot("buyer")
    for _ in range(3):
        idle_rig.wait(1000)
        robot.send_bytes(encode("Sequence") * 3)
    assert robot.read_messages() == []

    idle_rig.wait(900)
    robot.send("Sequence")

    assert ending(robot) == TOO_FAST


def test_a_clients_heartbeat_carries_no_number(idle_rig):
    robot = idle_rig.robot("buyer")
    robot.send("Sequence", NextSeqNo=1)

    assert ending(robot) == INVALID_NUMBER


@pytest.mark.parametrize("name", ["Sequence", "RetransmitRequest", "NewOrderSingle"])
def test_nothing_may_come_before_establish(idle_rig, name):
    link = idle_rig.link()
    link.send(name)

    assert ending(link) == INVALID


@pytest.mark.parametrize(
    "data", [HEADER.pack(65535, 6000, 19781, 7), encode("EmptyBook"), b"8=FIX.4.4\x01"]
)
def test_a_broken_frame_ends_only_its_link_and_nothing_after_it_is_run(idle_rig, data):
    robot, other = idle_rig.robot("buyer"), idle_rig.robot("seller")

    robot.send_bytes(data + encode("NewOrderSingle", ClOrdID=1, Side=BUY, OrderQty=1, Price=89_000))

    assert ending(robot) == INVALID
    assert (idle_rig.log(), other.link.is_closed) == ([], False)


def test_a_slow_reader_gets_every_report_once_it_reads(rig):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    robot.place(BUY, 3, 90_000)

    robot.link.set_full(True)
    for _ in range(3):
        seller.place(sell(1, 90_000))
    robot.send("NewOrderSingle", Side=BUY, OrderQty=9, Price=90_001)
    assert (robot.read_messages(), rig.resting()) == ([], [])
    robot.link.set_full(False)

    reports = brief(robot.read_messages(), "OrderQty")
    assert reports == [(FILLED, 2), (FILLED, 1), (FILLED, 0), ("NewOrderSingleResponse", 9)]


def test_a_reject_does_not_overtake_the_reports_that_a_slow_reader_is_owed(rig):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    order_id = robot.place(BUY, 3, 90_000)
    robot.link.set_full(True)
    for _ in range(3):
        seller.place(sell(1, 90_000))

    robot.send("OrderCancelRequest", OrderID=order_id)
    robot.link.set_full(False)

    assert brief(robot.read_messages()) == [(FILLED,)] * 3 + [("BusinessMessageReject",)]


def test_heartbeats_that_waited_while_the_link_was_full_are_not_too_fast(idle_rig):
    robot = idle_rig.robot("buyer", keepalive_ms=10_000)
    robot.link.set_full(True)
    for _ in range(5):
        idle_rig.wait(1000)
        robot.send("Sequence")

    robot.link.set_full(False)
    assert not robot.link.is_closed

    robot.send_bytes(encode("Sequence") * 4)
    assert ending(robot) == TOO_FAST


def test_a_client_that_stops_reading_is_too_slow(idle_rig):
    robot = idle_rig.robot("buyer", keepalive_ms=1000)
    robot.link.set_full(True)

    for _ in range(4):
        robot.send("Sequence")
        idle_rig.wait(500)

    assert ending(robot) == TOO_SLOW
