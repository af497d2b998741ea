"""Clearings and the night."""

from datetime import date

import pytest
from msgspec.structs import replace

from p2d.home.sandbox import SANDBOX
from p2d.scheme.commands.admin import WidenLimits
from support.orders import sell
from support.twime_client import BUY, GTD
from support.twime_rig import (
    ADDED,
    FILLED,
    REJECTED,
    Flag,
    TwimeRig,
    brief,
    ending,
    retransmitted,
)
from support.wired import OPENING_NS

MINUTE_NS = 60 * 10**9
THURSDAY = OPENING_NS + 3 * 24 * 60 * MINUTE_NS
DATA_READY, CLEARING_STARTED, LIMITS_EXTENDED, MONEY_RECALCULATED = 101, 105, 106, 108


def test_the_main_clearing_empties_the_book_and_dated_orders_return_with_new_ids(rig):
    robot = rig.robot("buyer")
    robot.place(BUY, 1, 89_000)
    dated = robot.place(BUY, 2, 89_400, TimeInForce=GTD, ExpireDate=THURSDAY, ClOrdID=70)
    (moved,) = robot.ask(
        "OrderReplaceRequest", ClOrdID=71, OrderID=dated, Price=89_500, Mode=0, ComplianceID="S"
    )
    rig.advance_to("18:00")
    rig.restart()
    robot = rig.robot("buyer")

    rig.advance_to("19:00")

    old, messages = moved.TradingSessionID, robot.read_messages()
    at_18_45, at_18_50 = (OPENING_NS + minutes * MINUTE_NS for minutes in (525, 530))
    assert brief(messages, "TradSesEvent TradingSessionID Timestamp") == [
        ("SystemEvent", CLEARING_STARTED, old, at_18_45),
        ("EmptyBook", old, at_18_50),
        (ADDED, old + 1, at_18_50),
        ("SystemEvent", DATA_READY, old + 1, at_18_50),
    ]
    assert messages[0].EventId < messages[3].EventId
    carried = messages[2]
    assert carried.OrderID != moved.OrderID
    assert carried.pick("ClOrdID ExpireDate Price OrderQty ComplianceID Flags") == (
        *(71, THURSDAY, 89_500, 2, "S", Flag.DAY),
    )
    rig.connect("seller").place(sell(5, 89_000))
    assert brief(robot.read_messages(), "ClOrdID OrderID") == [(FILLED, 71, carried.OrderID)]


def test_a_dated_order_ends_with_the_evening_of_its_day(rig):
    robot = rig.robot("buyer")
    robot.place(BUY, 1, 89_000, TimeInForce=GTD, ExpireDate=OPENING_NS)
    rig.advance_to("23:49")
    (carried,) = [each for each in robot.read_messages() if each.name == ADDED]

    rig.advance_to("23:50")

    assert brief(robot.read_messages(), "ClOrdID OrderID Flags") == [
        ("OrderCancelResponse", None, carried.OrderID, Flag.DAY | Flag.MASS_CANCEL)
    ]


def test_the_intraday_clearing_refuses_commands_and_keeps_orders(rig):
    robot = rig.robot("buyer")
    order_id = robot.place(BUY, 1, 89_000)

    rig.advance_to("14:00")
    robot.send("NewOrderSingle", Side=BUY, OrderQty=1, Price=89_000)
    robot.send("OrderCancelRequest", OrderID=order_id)
    robot.send("OrderReplaceRequest", OrderID=order_id, Price=89_001, Mode=0)
    rig.advance_to("14:03")

    assert brief(robot.read_messages(), "OrdRejReason TradSesEvent") == [
        *((REJECTED, code) for code in (380, 381, 382)),
        ("SystemEvent", MONEY_RECALCULATED),
    ]
    assert rig.resting() == [order_id]


def test_a_system_event_is_numbered_for_a_login_that_is_away(rig):
    rig.robot("buyer").drop()

    rig.administer(WidenLimits(target="Si"))

    events = retransmitted(rig.return_as("buyer"), 1, 1)
    assert brief(events, "TradSesEvent") == [("SystemEvent", LIMITS_EXTENDED)]


def test_numbers_and_clordids_start_again_at_midnight_but_for_resting_orders(rig):
    rig.advance_to("23:00")
    robot, recovery = rig.robot("buyer"), rig.recovery("buyer")
    robot.place(BUY, 1, 89_000, ClOrdID=1)
    robot.send("OrderCancelRequest", ClOrdID=3, OrderID=robot.place(BUY, 1, 88_000, ClOrdID=2))
    rig.advance_to("23:59:59")
    assert not robot.link.is_closed

    rig.advance(seconds=1)

    assert ending(robot) == ending(recovery) == ("Terminate", 11)
    robot.drop()
    rig.restart()
    rig.advance_to("10:00")
    robot = rig.robot("buyer")
    assert robot.ack.NextSeqNo == 1
    rig.connect("seller").place(sell(1, 89_000, type=2))
    fills = robot.read_messages()
    assert brief(fills, "ClOrdID") == [(FILLED, 1)]
    assert retransmitted(robot, 1, 1) == fills
    robot.place(BUY, 1, 89_000, ClOrdID=2)  # Its terms are not yesterday's.
    robot.send("RetransmitRequest", Timestamp=1, FromSeqNo=0, Count=1)
    assert ending(robot) == ("Terminate", 2)


@pytest.mark.parametrize("port", ["robot", "recovery"])
def test_reports_that_were_never_sent_open_the_next_day_and_only_that_one(rig, port):
    rig.advance_to("23:00")
    robot = rig.robot("buyer")
    robot.place(BUY, 3, 89_000, ClOrdID=7)
    robot.ask("Terminate", TerminationCode=0)
    robot.drop()
    rig.connect("seller").place(sell(2, 89_000, type=2))
    rig.advance(seconds=2 * 3600)
    rig.restart()

    robot = getattr(rig, port)("buyer")
    reports = retransmitted(robot, 1, robot.ack.NextSeqNo - 1)
    assert brief(reports[:1], "ClOrdID LastQty OrderQty") == [(FILLED, 7, 2, 1)]

    robot.drop()
    rig.freeze(1000)
    robot = rig.robot("buyer", keepalive_ms=1000)
    for _ in range(7):  # It goes on speaking, and asks for nothing more.
        robot.send("Sequence")
        rig.wait(500)
    robot.drop()
    rig.advance(seconds=24 * 3600)
    assert retransmitted(rig.recovery("buyer"), 1, 1)[0].name == "SystemEvent"


def test_a_resting_orders_clordid_is_still_taken_the_next_day(rig):
    robot = rig.robot("buyer")
    robot.place(BUY, 1, 89_000, ClOrdID=1, TimeInForce=GTD, ExpireDate=THURSDAY)
    rig.advance(seconds=24 * 3600)

    replies = rig.return_as("buyer").ask("OrderCancelRequest", ClOrdID=1)

    assert brief(replies, "SessionRejectReason") == [("SessionReject", 101)]


@pytest.mark.parametrize("parting", ["drops", "stays", "terminates"])
def test_a_fill_left_unread_at_night_is_there_in_the_morning_and_runs_once(rig, parting):
    rig.advance_to("23:49")
    rig.connect("seller").place(sell(10, 90_000, date_exp="20260305"))
    robot, order = rig.robot("buyer"), {"ClOrdID": 1, "Side": BUY, "OrderQty": 5, "Price": 90_000}
    robot.send("NewOrderSingle", **order)
    if parting == "terminates":
        robot.send("Terminate", TerminationCode=0)
    if parting != "stays":
        robot.drop()
    rig.advance(seconds=10 * 3600 + 12 * 60)
    rig.restart()

    robot = rig.return_as("buyer")

    assert brief(retransmitted(robot, 1, 2), "ClOrdID LastQty") == [(ADDED, 1), (FILLED, 1, 5)]
    resent = robot.ask("NewOrderSingle", **order)
    assert brief(resent, "SessionRejectReason") == [("SessionReject", 101)]
    robot.place(BUY, 1, 89_000, ClOrdID=1)


def test_long_holidays_shorten_nothing(checked, tmp_path):
    """The order is in Tuesday's session, and the one after that ends on 16 March."""
    holidays = frozenset(date(2026, 3, day) for day in range(4, 14))
    rig = checked(TwimeRig(tmp_path / "p2d.db", replace(SANDBOX, holidays=holidays)))
    rig.advance_to("23:00")
    robot, order = rig.robot("buyer"), {"ClOrdID": 1, "Side": BUY, "OrderQty": 5, "Price": 90_000}
    robot.send("NewOrderSingle", **order)
    robot.drop()

    rig.advance(seconds=13 * 24 * 3600 + 19 * 3600)

    robot = rig.return_as("buyer")
    assert brief(retransmitted(robot, 1, 1), "ClOrdID") == [(ADDED, 1)]
    assert brief(robot.ask("NewOrderSingle", **order)) == [("SessionReject",)]
    rig.advance(seconds=3 * 24 * 3600)
    rig.return_as("buyer").place(BUY, 5, 90_000, ClOrdID=1)


@pytest.mark.parametrize(
    ("deaf_beats", "hearing_beats", "due_again"), [(0, 4, 0), (4, 0, 1), (4, 1, 1), (4, 4, 0)]
)
def test_speaking_confirms_only_what_has_arrived_two_intervals_ago(
    rig, deaf_beats, hearing_beats, due_again
):
    """The report was written to a link that died, and the next link carries one way at first."""
    robot = rig.robot("buyer")
    robot.send("NewOrderSingle", Side=BUY, OrderQty=1, Price=90_000)
    robot.drop()
    rig.wait(1000)
    robot = rig.link()
    robot.send("Establish", Timestamp=1, KeepaliveInterval=1000, Credentials="buyer")
    for beat in range(deaf_beats + hearing_beats):
        for _ in range(9):
            if beat >= deaf_beats:
                robot.read_messages()
            rig.wait(100)
        robot.send("Sequence", NextSeqNo=2**64 - 1)
    robot.drop()

    rig.advance(seconds=24 * 3600)

    robot = rig.return_as("buyer")
    waiting = retransmitted(robot, 1, robot.ack.NextSeqNo - 1)
    assert [each.name for each in waiting].count(ADDED) == due_again
