"""The exchange's own schema, read by a decoder that we did not write."""

import struct
from itertools import count

import pytest
import sbe

from p2d.wire import twime
from support import twime_client
from support.twime_client import BOC, BUY, SELL

TEMPLATES = [each for each in vars(twime).values() if isinstance(each, twime.Template)]
TEMPLATES += twime.ICEBERG_COMMANDS


@pytest.fixture
def schema(shared):
    with (shared / "spec" / "twime_spectra-7.7.xml").open() as file:
        return sbe.Schema.parse(file)


def struct_code(kind):
    if isinstance(kind, sbe.Composite):
        return struct_code(kind.types[0])  # The exponent is a constant.
    if isinstance(kind, sbe.Enum | sbe.Set):
        return sbe.FORMAT[sbe.PrimitiveType(kind.encodingType.value)]
    is_text = kind.primitiveType == sbe.PrimitiveType.CHAR
    return f"{kind.length}s" if is_text else sbe.FORMAT[kind.primitiveType]


def test_every_layout_is_the_schemas_in_the_server_and_in_the_test_client(schema):
    never_sent = {7016}
    assert {each.id for each in TEMPLATES} == schema.messages.keys() - never_sent
    for template in TEMPLATES:
        message = schema.messages[template.id]
        names = [field.name for field in message.fields]
        body = struct.Struct("<" + "".join(struct_code(field.type) for field in message.fields))
        # Every byte differs and has its top bit set, so a wrong width or sign shows.
        data = bytes(range(128, 128 + body.size))
        layout = twime_client.LAYOUTS[message.name]

        assert (template.name, template.field_names) == (message.name, names)
        assert template.decode(data, 0) == body.unpack(data), message.name
        header = struct.pack("<4H", body.size, message.id, 19781, 7)
        assert template.encode(*body.unpack(data)) == header + data
        assert (layout.id, layout.fields, layout.body.format) == (message.id, names, body.format)


def test_a_conversation_reads_the_same_to_another_decoder(schema, rig):
    robot, seller = rig.robot("cod", keepalive_ms=1000), rig.robot("seller")
    robot.ids, mine = count(1), {"Account": "003"}
    order_id = robot.place(BUY, 5, 89_000, TimeInForce=BOC, ComplianceID="R", **mine)
    robot.place(BUY, 1, -50, SecurityID=3001, **mine)
    robot.send("OrderReplaceRequest", OrderID=order_id, Price=90_000, Mode=0, **mine)
    seller.send("NewOrderSingle", Side=SELL, OrderQty=2, Price=90_000)
    seller.send("NewOrderSingle", Side=SELL, OrderQty=1, Price=-50, SecurityID=3001)
    robot.send("OrderMassCancelRequest", SecurityType=1, Side=BUY, **mine)
    robot.send("NewOrderIceberg")
    robot.send("NewOrderIceberg", ClOrdID=1)
    rig.advance_to("19:00")
    robot.send("RetransmitRequest", Timestamp=1, FromSeqNo=9, Count=1)
    rig.wait(2000)
    robot.read_messages()

    messages, data = [], bytes(robot.received)
    while data:
        messages.append(schema.decode(data))
        data = data[8 + messages[-1].header["blockLength"] :]

    expected = [
        ("EstablishmentAck", {"KeepaliveInterval": 1000, "NextSeqNo": 1}),
        ("NewOrderSingleResponse", {"Flags": ["Day", "BOC"], "ComplianceID": "Algorithm"}),
        ("NewOrderSingleResponse", {"Price": {"mantissa": -5_000_000}, "ExpireDate": None}),
        ("OrderReplaceResponse", {"Flags": ["Day", "Replace", "BOC"], "PrevOrderID": order_id}),
        ("ExecutionSingleReport", {"Flags": ["Day", "PassiveSide", "BOC"], "LastQty": 2}),
        ("ExecutionMultilegReport", {"Flags": ["Day", "MultiLeg", "PassiveSide"], "Side": "Buy"}),
        ("OrderCancelResponse", {"Flags": ["Day", "MassCancel", "BOC"], "OrderQty": 3}),
        ("OrderMassCancelResponse", {"ClOrdID": 4, "TotalAffectedOrders": 1}),
        ("BusinessMessageReject", {"ClOrdID": 5, "OrdRejReason": 50201}),
        ("SessionReject", {"RefTagID": 11, "SessionRejectReason": "ClOrdIdIsNotUnique"}),
        ("SystemEvent", {"TradSesEvent": "BrokerRecalcFinished"}),
        ("SystemEvent", {"TradSesEvent": "ClearingStarted"}),
        ("EmptyBook", {}),
        ("SystemEvent", {"TradSesEvent": "SessionDataReady"}),
        ("Retransmission", {"NextSeqNo": 9, "Count": 1}),
        ("SystemEvent", {"TradSesEvent": "ClearingStarted"}),
        ("Sequence", {"NextSeqNo": 12}),
        ("Terminate", {"TerminationCode": "MissedHeartbeat"}),
    ]
    assert [
        (message.message_name, {name: message.value.get(name) for name in fields})
        for message, (_, fields) in zip(messages, expected, strict=True)
    ] == expected
