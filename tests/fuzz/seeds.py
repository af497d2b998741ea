"""Sound conversations, from which the fuzzer starts."""

from itertools import count

import msgspec

from fuzz.harness import FRESH_ID, LAST_ID, LOGINS, RESTING_ID, fix_line, greeting, repair
from p2d.messages import FutAddMultiLegOrder, OptAddOrder
from p2d.scheme.commands import COMMANDS
from p2d.wire.frames import encode
from support import plain_client as plain
from support import twime_client
from support.orders import buy
from support.rig import delete, delete_many, move
from support.wired import OPENING_NS

CALL = "Si-3.26M160326CA90000"


def seeds(target):
    stories = _STORIES[target]()
    stranger = bytes([LOGINS.index(None), 7, 1])
    if target == "fix_repaired":
        stranger += fix_line("buyer", "A", "98=0|108=1|141=Y|")
    else:
        stranger += greeting(target, "buyer")
    return [*(bytes(3) + story for story in stories), stranger]


def _native():
    resting = int.from_bytes(RESTING_ID)
    order = {"client_code": "001", "type": 1, "dir": 1, "amount": 1}
    commands = [
        [move(1, (resting, 4, 90_000))],
        [buy(2, 90_000, date_exp="20260305", comment="a", ext_id=1), delete(resting)],
        [OptAddOrder(isin=CALL, price="1400", **order), delete_many()],
        [FutAddMultiLegOrder(isin_id=3001, rate_price="2000", trade_mode=2, **order)],
    ]
    listen = plain.frame(plain.LISTEN, 4, ["FORTS_FUTTRADE_REPL", "online", ["deal"]])
    resume = plain.frame(plain.LISTEN, 4, ["FORTS_POS_REPL", "snapshot", None, None, 1, {"x": 1}])
    return [
        *(b"".join(encode(3, command) for command in each) for each in commands),
        listen + plain.frame(plain.UNLISTEN, 4) + resume + plain.frame(plain.LOGOUT, 5),
        b"".join(plain.frame(kind.TYPE, 3) for kind in COMMANDS.values()),
        *(plain.frame(kind.TYPE, 3, _plain_values(kind)) for kind in COMMANDS.values()),
    ]


def _plain_values(command):
    fields = msgspec.inspect.type_info(command).fields
    by_name = {"isin": "Si-3.26", "code": "001", "client_code": "001", "broker_code": ""}
    by_type = {msgspec.inspect.IntType: 1, msgspec.inspect.StrType: "1"}
    return [
        by_name.get(field.name, by_type.get(type(getattr(field.type, "type", field.type))))
        if field.required or field.name in by_name
        else field.default
        for field in fields
    ]


def _fix_lines():
    fresh, last, resting = FRESH_ID.decode(), LAST_ID.decode(), RESTING_ID.decode()
    terms = "1=001|54=1|38=4|40=2|60=20260302-07:00:00.000|"
    future = f"55=Si-3.26|{terms}"
    parties = "453=1|448=Q1DU|447=C|452=7|"
    stories = [
        [("G", f"37={resting}|11={fresh}|44=90000|{future}")],
        [
            ("D", f"11={fresh}|44=89000|59=6|432=20260305|526=a|{future}{parties}"),
            ("H", f"11={last}|790=1|{future}"),
            ("G", f"41={last}|11={fresh}|44=89001.0|{future}"),
            ("F", f"41={last}|11={fresh}|{future}"),
            ("H", f"11={last}|{future}"),
        ],
        [
            ("D", f"11={fresh}|55={CALL}|44=1400|59=0|{terms}"),
            ("D", f"11={fresh}|55=Si-3.26-6.26|44=2000|59=3|{terms}"),
            ("q", f"11={fresh}|530=8|1300=O|54=Y|{future[:11]}"),
            ("q", f"11={fresh}|530=1|{future}"),
        ],
        [("0", "354=3|355=a|b|"), ("1", "112=a|"), ("2", "7=1|16=0|"), ("5", "")],
        [("4", "123=Y|43=Y|36=3|"), ("4", "36=3|"), ("A", "98=0|108=1|141=Y|"), ("3", "45=1|")],
    ]
    return [b"\n".join(fix_line("buyer", *each) for each in story) for story in stories]


def _fix():
    """A placeholder would spoil the checksum, so these have plain numbers."""
    first, *others = b"\0".join(_fix_lines()[1:]).split(FRESH_ID)
    text = first + b"".join(
        (b"%d" % number + rest).replace(LAST_ID, b"%d" % number)
        for number, rest in enumerate(others)
    )
    return [repair(story, count(2)) for story in text.split(b"\0")]


def _twime():
    resting, fresh = (int.from_bytes(each, "little") for each in (RESTING_ID, FRESH_ID))

    def command(name, **fields):
        return twime_client.encode(name, ClOrdID=fresh, **fields)

    def order(**fields):
        return command("NewOrderSingle", Side=1, OrderQty=2, **fields)

    return [
        command("OrderReplaceRequest", OrderID=resting, Price=90_000, OrderQty=4, Mode=1),
        order(Price=89_000, TimeInForce=6, ExpireDate=OPENING_NS + 3 * 86_400 * 10**9)
        + order(Price=89_000, TimeInForce=122)
        + command("OrderCancelRequest", OrderID=resting),
        order(Price=1400, SecurityID=2001)
        + order(Price=2000, SecurityID=3001)
        + command("OrderMassCancelRequest", SecurityID=None, SecurityType=3, Side=89),
        command("NewOrderIceberg") + command("OrderMassCancelByBFLimitRequest"),
        twime_client.encode("Sequence")
        + twime_client.encode("RetransmitRequest", Timestamp=1, FromSeqNo=1, Count=2)
        + twime_client.encode("Terminate", TerminationCode=0),
    ]


_STORIES = {"native": _native, "fix": _fix, "fix_repaired": _fix_lines, "twime": _twime}
