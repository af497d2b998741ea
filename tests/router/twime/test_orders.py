"""Commands, their reports and their rejects."""

import pytest

from p2d.messages import FutDelOrder
from support.orders import RTS, SI, SI_JUNE, buy, sell
from support.rig import move
from support.twime_client import ALL_ORDERS, BOC, BUY, FOK, GTD, IOC, SELL
from support.twime_rig import ADDED, CANCELLED, FILLED, REJECTED, REPLACED, Flag, brief
from support.wired import OPENING_NS

CALL, SPREAD = 2001, 3001
FUTURES, OPTIONS, MULTILEGS = 1, 2, 4
ORDER = {"Side": BUY, "OrderQty": 1, "Price": 89_000}
REJECT_FIELDS = "ClOrdID RefTagID SessionRejectReason OrdRejReason"


def test_every_field_of_an_order_a_fill_a_replace_and_a_cancel(rig):
    buyer, seller = rig.robot("buyer"), rig.robot("seller")
    order = {"ClOrdID": 10, "Side": BUY, "OrderQty": 5, "Price": 90_000, "SecurityID": SI}
    order |= {"ClOrdLinkID": -7, "ComplianceID": "R", "ExpireDate": None}
    change = {"ClOrdID": 11, "Price": 89_500, "OrderQty": 4, "ClOrdLinkID": 8, "ComplianceID": "M"}

    (added,) = buyer.ask("NewOrderSingle", **order, Account="Q1DU001")
    seller.place(SELL, 2, 89_990)
    (fill,), (sellers_fill,) = buyer.read_messages(), seller.read_messages()
    (replaced,) = buyer.ask("OrderReplaceRequest", **change, OrderID=added.OrderID, Mode=1)
    (cancelled,) = buyer.ask("OrderCancelRequest", ClOrdID=12, OrderID=replaced.OrderID)

    log = rig.log()
    old, new, deal_id = log[0].id_ord, log[-1].id_ord, log[2].id_deal
    assert old != new
    assert brief([added, fill, replaced, cancelled], "template_id OrderID Flags") == [
        (ADDED, 7015, old, Flag.DAY),
        (FILLED, 7019, old, Flag.DAY | Flag.PASSIVE),
        (REPLACED, 7018, new, Flag.DAY | Flag.REPLACE),
        (CANCELLED, 7017, new, Flag.DAY | Flag.CANCEL),
    ]
    for each in (added, fill, replaced, cancelled):
        assert each.pick("Timestamp Flags2 TradingSessionID") == (OPENING_NS, 0, log[0].sess_id)
    assert vars(added).items() >= order.items()
    assert fill.pick("ClOrdID ClOrdLinkID SecurityID") == (10, -7, SI)
    assert brief([fill, sellers_fill], "TrdMatchID LastPx LastQty OrderQty Side") == [
        (FILLED, deal_id, 90_000, 2, 3, BUY),
        (FILLED, deal_id, 90_000, 2, 0, SELL),
    ]
    assert vars(replaced).items() >= (change | {"PrevOrderID": old}).items()
    assert cancelled.pick("ClOrdID OrderQty ClOrdLinkID") == (12, 4, 8)


def test_immediate_or_cancel_fill_or_kill_and_book_or_cancel(rig):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    seller.place(sell(3, 90_000))

    def bid(in_force, amount, price):
        robot.send("NewOrderSingle", Side=BUY, OrderQty=amount, Price=price, TimeInForce=in_force)
        return robot.read_messages()

    assert brief(bid(FOK, 4, 90_000), "OrdRejReason") == [(REJECTED, 4103)]
    assert brief(bid(BOC, 4, 90_000), "OrdRejReason") == [(REJECTED, 50200)]
    (passive,) = bid(BOC, 4, 89_999)
    assert passive.Flags == Flag.DAY | Flag.BOC
    moved = robot.ask("OrderReplaceRequest", OrderID=passive.OrderID, Price=90_000, Mode=0)
    assert brief(moved, "OrdRejReason") == [(REJECTED, 50200)]

    added, filled = bid(FOK, 1, 90_000)
    assert added.Flags & filled.Flags & Flag.FOK

    added, filled, removed = reports = bid(IOC, 5, 90_000)
    assert brief(reports, "OrderQty Flags") == [
        (ADDED, 5, Flag.IOC),
        (FILLED, 3, Flag.IOC | Flag.ACTIVE),
        (CANCELLED, 3, Flag.IOC),
    ]
    assert (filled.ClOrdID, removed.ClOrdID) == (added.ClOrdID, None)


def test_what_is_left_after_meeting_ones_own_order_is_removed(rig):
    robot = rig.robot("buyer")
    rig.connect("seller").place(sell(1, 90_000))
    robot.place(SELL, 1, 90_001)

    robot.place(BUY, 3, 90_001)

    assert brief(robot.read_messages(), "OrderQty Flags") == [
        (FILLED, 2, Flag.DAY | Flag.ACTIVE),
        (CANCELLED, 2, Flag.DAY | Flag.CROSS_TRADE),
    ]


def test_options_trade_and_the_client_may_waive_their_limits(rig):
    buyer, seller = rig.robot("buyer"), rig.robot("seller")
    dear = {"Side": SELL, "OrderQty": 2, "Price": 80_000, "SecurityID": CALL}
    assert brief(seller.ask("NewOrderSingle", **dear), "OrdRejReason") == [(REJECTED, 12)]
    (added,) = seller.ask("NewOrderSingle", **dear, ClientFlags=1)
    (moved,) = seller.ask(
        "OrderReplaceRequest", OrderID=added.OrderID, SecurityID=CALL, Price=1400, Mode=0
    )

    buyer.place(BUY, 1, 1400, SecurityID=CALL)
    seller.send("OrderCancelRequest", OrderID=moved.OrderID, SecurityID=CALL)

    assert brief(seller.read_messages(), "SecurityID LastPx OrderQty") == [
        (FILLED, CALL, 1400, 1),
        (CANCELLED, 1),
    ]


def test_a_spread_has_one_report_with_its_near_legs_price_and_cannot_be_replaced(rig):
    buyer, seller = rig.robot("buyer"), rig.robot("seller")
    order = {"OrderID": seller.place(SELL, 3, -50, SecurityID=SPREAD), "SecurityID": SPREAD}

    buyer.place(BUY, 2, 0, SecurityID=SPREAD)
    seller.send("OrderReplaceRequest", **order, Price=10, Mode=0)
    seller.send("OrderCancelRequest", **order)

    fields = "SecurityID LastPx LegPrice LastQty OrderQty Flags OrdRejReason"
    bits = Flag.DAY | Flag.MULTILEG
    assert brief(buyer.read_messages(), fields) == [
        ("ExecutionMultilegReport", SPREAD, -50, 90_000, 2, 0, bits | Flag.ACTIVE)
    ]
    assert brief(seller.read_messages(), fields) == [
        ("ExecutionMultilegReport", SPREAD, -50, 90_000, 2, 1, bits | Flag.PASSIVE),
        (REJECTED, 35),
        (CANCELLED, 1, bits | Flag.CANCEL),
    ]


def test_the_modes_of_a_replace_on_an_order_for_five_with_two_filled(rig):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    for mode, sent, outcome in [
        (0, None, (REPLACED, 3)),
        (0, 9, (REPLACED, 3)),
        (1, 9, (REPLACED, 9)),
        (2, 3, (REPLACED, 3)),
        (2, 5, (CANCELLED, 3)),
        (3, 9, (REPLACED, 7)),
        (3, 2, (CANCELLED, 3)),
        (3, 1, (CANCELLED, 3)),
    ]:
        order_id = robot.place(BUY, 5, 90_000)
        seller.place(sell(2, 90_000))
        robot.expect(FILLED)

        request = robot.send(
            "OrderReplaceRequest", OrderID=order_id, Price=89_000, OrderQty=sent, Mode=mode
        )

        assert brief(robot.read_messages(), "OrderQty ClOrdID") == [(*outcome, request)], (
            mode,
            sent,
        )


def test_reports_follow_an_order_that_others_change_and_those_have_no_clordid(rig):
    robot, broker = rig.robot("buyer"), rig.connect("q1du")
    broker.place(buy(1, 88_000))  # not the robot's order, so it gets no report
    order_id = robot.place(BUY, 5, 89_000, ClOrdID=77)

    new_id = broker.ask(move(0, (order_id, 0, 89_500))).fields[2]
    rig.connect("seller").place(sell(1, 89_500))
    broker.ask(FutDelOrder(order_id=new_id))

    assert brief(robot.read_messages(), "ClOrdID OrderID") == [
        (REPLACED, None, new_id),
        (FILLED, 77, new_id),
        (CANCELLED, None, new_id),
    ]


def test_a_robot_can_change_its_accounts_native_orders_and_no_one_elses(rig):
    robot, broker = rig.robot("buyer"), rig.connect("q1du")
    own = broker.place(buy(2, 89_000))
    for wrong in [
        {"OrderID": broker.place(buy(1, 88_000, client_code="002")), "Account": "002"},
        {"OrderID": rig.connect("seller").place(buy(1, 88_000)), "Account": "Z9AA001"},
        {"OrderID": own, "SecurityID": RTS},
        {"OrderID": own, "Account": "002"},
        {"OrderID": own, "Account": "1"},
    ]:
        robot.send("OrderCancelRequest", **wrong)
        robot.send("OrderReplaceRequest", **wrong, Price=89_001, Mode=0)
        assert brief(robot.read_messages(), "OrdRejReason") == [(REJECTED, 14), (REJECTED, 50)], (
            wrong
        )

    robot.send("OrderReplaceRequest", ClOrdID=99, OrderID=own, Price=89_001, Mode=0, Account="")
    rig.connect("seller").place(sell(1, 89_001))

    assert brief(robot.read_messages(), "ClOrdID OrderQty") == [(REPLACED, 99, 2), (FILLED, 99, 1)]


def test_a_mass_cancel_reports_each_order_and_then_their_number(rig):
    robot = rig.robot("q1du")
    orders = {
        "bid": (BUY, 89_000, {"ClOrdLinkID": 5}),
        "offer": (SELL, 91_000, {}),
        "june": (BUY, 91_000, {"SecurityID": SI_JUNE}),
        "index": (BUY, 109_000, {"SecurityID": RTS}),
        "other": (BUY, 89_000, {"Account": "003"}),
        "call": (BUY, 1400, {"SecurityID": CALL, "ClOrdLinkID": 5}),
        "spread": (BUY, 2000, {"SecurityID": SPREAD}),
    }
    everything = {"SecurityID": None, "SecurityType": 7, "Side": ALL_ORDERS, "Account": "%%%"}
    ids, bits = {}, {"spread": Flag.MULTILEG | Flag.CANCEL}
    for narrower, expected in [
        ({}, "bid offer june index other call spread"),
        ({"SecurityType": 0, "Account": "Q1DU%%%"}, "bid offer june index other call spread"),
        ({"SecurityType": OPTIONS}, "call"),
        ({"SecurityType": MULTILEGS}, "spread"),
        ({"SecurityID": SPREAD}, "spread"),
        ({"SecurityType": FUTURES, "Account": "001"}, "bid offer june index"),
        ({"Side": SELL}, "offer"),
        ({"SecurityID": SI_JUNE}, "june"),
        ({"SecurityID": CALL}, "call"),
        ({"SecurityGroup": "RTS"}, "index"),
        ({"Account": "Q1DU003"}, "other"),
        ({"ClOrdLinkID": 5, "Side": SELL, "SecurityID": RTS}, "bid call"),
        ({"Account": "002"}, ""),
    ]:
        for name, (side, price, fields) in orders.items():
            ids[name] = ids.get(name) or robot.place(side, 1, price, **fields)

        request = robot.send("OrderMassCancelRequest", **everything | narrower)

        *reports, total = robot.read_messages()
        assert sorted(brief(reports, "OrderID ClOrdID Flags")) == sorted(
            (CANCELLED, ids.pop(name), request, Flag.DAY | bits.get(name, Flag.MASS_CANCEL))
            for name in expected.split()
        ), narrower
        assert total.pick("template_id ClOrdID TotalAffectedOrders") == (
            7007,
            request,
            len(reports),
        )


def test_a_mass_cancel_takes_the_accounts_spreads_from_any_login_and_no_others(rig):
    own = rig.robot("q1du").place(BUY, 1, 2000, SecurityID=SPREAD, Account="001")
    rig.robot("seller").place(BUY, 1, 2000, SecurityID=SPREAD)
    robot = rig.robot("buyer")

    robot.send("OrderMassCancelRequest", SecurityType=0, SecurityID=0, Side=BUY, Account="%%%")

    assert brief(robot.read_messages(), "OrderID TotalAffectedOrders") == [
        (CANCELLED, own),
        ("OrderMassCancelResponse", 1),
    ]


@pytest.mark.parametrize(
    ("name", "fields", "code"),
    [
        ("NewOrderSingle", ORDER | {"SecurityID": 999}, 4098),
        ("NewOrderSingle", ORDER | {"SecurityID": None}, 4098),
        ("NewOrderSingle", ORDER | {"Price": 80_000}, 32),
        ("NewOrderSingle", ORDER | {"Price": "89000.00001"}, 39),
        ("NewOrderSingle", ORDER | {"Price": None}, 35),
        ("NewOrderSingle", ORDER | {"OrderQty": 0}, 35),
        ("NewOrderSingle", ORDER | {"OrderQty": 2**32 - 2}, 53),
        ("NewOrderSingle", ORDER | {"OrderQty": 1_000_000}, 332),
        ("NewOrderSingle", ORDER | {"Account": "Z9AA001"}, 7),
        ("NewOrderSingle", ORDER | {"TimeInForce": GTD, "ExpireDate": 0}, 35),
        ("NewOrderSingle", ORDER | {"TimeInForce": GTD, "ExpireDate": 2**63 - 1}, 35),
        ("OrderCancelRequest", {"OrderID": None}, 14),
        ("OrderMassCancelRequest", {"SecurityType": 0, "Side": BUY, "SecurityGroup": "?"}, 36),
        ("NewOrderIceberg", ORDER, 50201),
        ("NewOrderIcebergX", ORDER, 50201),
        ("OrderIcebergCancelRequest", {}, 50201),
        ("OrderIcebergReplaceRequest", {}, 50201),
        ("OrderMassCancelByBFLimitRequest", {}, 50202),
    ],
)
def test_the_exchanges_rejects_carry_its_code_and_are_not_numbered(idle_rig, name, fields, code):
    robot = idle_rig.robot("buyer")

    request = robot.send(name, **fields)

    assert brief(robot.read_messages(), "ClOrdID Timestamp OrdRejReason") == [
        (REJECTED, request, OPENING_NS, code)
    ]
    assert idle_rig.recovery("buyer").ack.NextSeqNo == 1


@pytest.mark.parametrize(
    ("name", "fields", "tag"),
    [
        ("NewOrderSingle", ORDER | {"ClOrdID": None}, 11),
        ("NewOrderSingle", ORDER | {"OrderQty": None}, 38),
        ("NewOrderSingle", ORDER | {"Side": ALL_ORDERS}, 54),
        ("NewOrderSingle", ORDER | {"TimeInForce": 1}, 59),
        ("NewOrderSingle", ORDER | {"ComplianceID": "X"}, 376),
        ("NewOrderSingle", ORDER | {"TimeInForce": GTD}, 432),
        ("NewOrderSingle", ORDER | {"ClientFlags": 2}, 20218),
        ("OrderReplaceRequest", {"Mode": 4}, 20019),
        ("OrderReplaceRequest", {"Mode": 1}, 38),
        ("OrderMassCancelRequest", {"SecurityType": 1, "Side": 3}, 54),
        ("OrderMassCancelRequest", {"SecurityType": 8, "Side": BUY}, 167),
    ],
)
def test_a_value_outside_the_schema_is_named_by_its_tag(idle_rig, name, fields, tag):
    robot = idle_rig.robot("buyer")

    request = robot.send(name, **fields)

    assert brief(robot.read_messages(), REJECT_FIELDS) == [("SessionReject", request, tag, 5)]


@pytest.mark.parametrize(
    ("login", "account", "code"), [("watcher", "Q1DU001", 6), ("sma", "004", 56), ("q1", "001", 35)]
)
def test_rights_are_those_of_the_native_protocol(idle_rig, login, account, code):
    replies = idle_rig.robot(login).ask("NewOrderSingle", **ORDER, Account=account)

    assert brief(replies, "OrdRejReason") == [(REJECTED, code)]


def test_a_clordid_is_used_up_once_the_exchange_has_seen_it_even_after_a_restart(rig):
    robot = rig.robot("buyer")
    ids = accepted, refused, malformed = 0, 2**64 - 2, 3
    robot.send("NewOrderSingle", **ORDER, ClOrdID=accepted, TimeInForce=IOC)
    robot.send("NewOrderSingle", **ORDER, ClOrdID=refused, SecurityID=999)
    robot.send("NewOrderSingle", **ORDER, ClOrdID=malformed, TimeInForce=1)
    rig.restart()

    robot = rig.robot("buyer")
    for each in ids:
        robot.send("NewOrderSingle", **ORDER, ClOrdID=each)

    assert brief(robot.read_messages(), REJECT_FIELDS) == [
        ("SessionReject", accepted, 11, 101),
        ("SessionReject", refused, 11, 101),
        (ADDED, malformed),
    ]
    rig.robot("seller").place(BUY, 1, 89_000, ClOrdID=accepted)  # Each login has its own.
