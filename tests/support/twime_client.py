"""A TWIME client, with fields named as in schema 7.7. It must import nothing of p2d.

    robot = TwimeClient.over_socket(exchange.twime_address).establish("buyer")
    (added,) = robot.ask("NewOrderSingle", Side=BUY, OrderQty=5, Price=90000)
    added.name, added.OrderID

Prices are in natural units, strings are `str`, and a null is None. A field that is left out is
null, or as in DEFAULTS, and ClOrdID counts up. The client sends no heartbeats by itself.
"""

import itertools
import socket
import struct
from decimal import Decimal
from types import SimpleNamespace

HEADER = struct.Struct("<HHHH")
SCHEMA_ID, VERSION = 19781, 7
BUY, SELL, ALL_ORDERS = 1, 2, 89
DAY, IOC, FOK, GTD, BOC = 0, 3, 4, 6, 122

# A field has one type in every message.
_TYPES = {
    "Q": "Timestamp RequestTimestamp ExpireDate NextSeqNo FromSeqNo ClOrdID Flags Flags2",
    "q": "OrderID PrevOrderID DisplayOrderID TrdMatchID EventId Price LastPx LegPrice",
    "I": "KeepaliveInterval Count QueueSize PenaltyRemain RefTagID OrderQty LastQty DisplayQty "
    "DisplayVarianceQty",
    "i": "OrdRejReason SecurityID ClOrdLinkID TradingSessionID TotalAffectedOrders",
    "B": "EstablishmentRejectCode TerminationCode SessionRejectReason TimeInForce Side ClientFlags "
    "Mode SecurityType TradSesEvent",
    "c": "ComplianceID",
    "7s": "Account",
    "20s": "Credentials",
    "25s": "SecurityGroup",
}
TYPES = {field: code for code, fields in _TYPES.items() for field in fields.split()}
_NULLS = {"Q": 2**64 - 1, "q": 2**63 - 1, "I": 2**32 - 1, "i": 2**31 - 1, "B": 255}
_PRICES = ("Price", "LastPx", "LegPrice")
DEFAULTS = {
    "SecurityID": 1001,
    "Account": "001",
    "ComplianceID": " ",
    "TimeInForce": DAY,
    "ClientFlags": 0,
}

_NEW = "ClOrdID ExpireDate Price SecurityID ClOrdLinkID"
_ICEBERG = f"{_NEW} DisplayQty DisplayVarianceQty OrderQty ComplianceID"
_CANCEL = "ClOrdID OrderID SecurityID ClientFlags Account"
_FILL = "ClOrdID Timestamp OrderID TrdMatchID Flags Flags2 LastPx"
_REST = "OrderQty TradingSessionID ClOrdLinkID"
_LAYOUTS = {
    "5000 Establish": "Timestamp KeepaliveInterval Credentials",
    "5001 EstablishmentAck": "RequestTimestamp KeepaliveInterval NextSeqNo",
    "5002 EstablishmentReject": "RequestTimestamp EstablishmentRejectCode",
    "5003 Terminate": "TerminationCode",
    "5004 RetransmitRequest": "Timestamp FromSeqNo Count",
    "5005 Retransmission": "NextSeqNo RequestTimestamp Count",
    "5006 Sequence": "NextSeqNo",
    "5007 FloodReject": "ClOrdID QueueSize PenaltyRemain",
    "5008 SessionReject": "ClOrdID RefTagID SessionRejectReason",
    "5009 BusinessMessageReject": "ClOrdID Timestamp OrdRejReason",
    "6000 NewOrderSingle": f"{_NEW} OrderQty ComplianceID TimeInForce Side ClientFlags Account",
    "6004 OrderMassCancelRequest": "ClOrdID ClOrdLinkID SecurityID SecurityType Side Account "
    "SecurityGroup",
    "6005 OrderMassCancelByBFLimitRequest": "ClOrdID Account",
    "6006 OrderCancelRequest": _CANCEL,
    "6007 OrderReplaceRequest": "ClOrdID OrderID Price OrderQty ClOrdLinkID SecurityID "
    "ComplianceID Mode ClientFlags Account",
    "6008 NewOrderIceberg": f"{_ICEBERG} Side ClientFlags Account",
    "6009 OrderIcebergCancelRequest": _CANCEL,
    "6010 OrderIcebergReplaceRequest": "ClOrdID OrderID Price ClOrdLinkID SecurityID ComplianceID "
    "ClientFlags Account",
    "6011 NewOrderIcebergX": f"{_ICEBERG} TimeInForce Side ClientFlags Account",
    "7007 OrderMassCancelResponse": "ClOrdID Timestamp TotalAffectedOrders",
    "7010 EmptyBook": "Timestamp TradingSessionID",
    "7014 SystemEvent": "Timestamp EventId TradingSessionID TradSesEvent",
    "7015 NewOrderSingleResponse": "ClOrdID Timestamp ExpireDate OrderID Flags Flags2 Price "
    f"SecurityID {_REST} Side ComplianceID",
    "7017 OrderCancelResponse": f"ClOrdID Timestamp OrderID Flags Flags2 {_REST}",
    "7018 OrderReplaceResponse": "ClOrdID Timestamp OrderID PrevOrderID Flags Flags2 Price "
    f"{_REST} ComplianceID",
    "7019 ExecutionSingleReport": f"{_FILL} LastQty {_REST} SecurityID Side",
    "7020 ExecutionMultilegReport": f"{_FILL} LegPrice LastQty {_REST} SecurityID Side",
}


class Layout:
    def __init__(self, title, fields):
        number, self.name = title.split()
        self.id, self.fields = int(number), fields.split()
        self.body = struct.Struct("<" + "".join(TYPES[field] for field in self.fields))


LAYOUTS = {title.split()[1]: Layout(title, fields) for title, fields in _LAYOUTS.items()}
_BY_ID = {layout.id: layout for layout in LAYOUTS.values()}


class Message(SimpleNamespace):
    """`name`, `template_id` and the fields."""

    def pick(self, names):
        return tuple(getattr(self, name) for name in names.split())


def encode(name, **fields):
    layout = LAYOUTS[name]
    assert fields.keys() <= set(layout.fields), fields
    fields = DEFAULTS | fields
    values = [_to_wire(field, fields.get(field)) for field in layout.fields]
    return HEADER.pack(layout.body.size, layout.id, SCHEMA_ID, VERSION) + layout.body.pack(*values)


def decode(data):
    """The whole messages at the start of `data`, and the bytes that are left."""
    messages, offset = [], 0
    while offset + HEADER.size <= len(data):
        size, template_id, *schema = HEADER.unpack_from(data, offset)
        layout = _BY_ID[template_id]
        assert (size, *schema) == (layout.body.size, SCHEMA_ID, VERSION)
        if offset + HEADER.size + size > len(data):
            break
        values = zip(
            layout.fields, layout.body.unpack_from(data, offset + HEADER.size), strict=True
        )
        fields = {field: _from_wire(field, value) for field, value in values}
        messages.append(Message(name=layout.name, template_id=template_id, **fields))
        offset += HEADER.size + size
    return messages, data[offset:]


def _to_wire(field, value):
    if TYPES[field] not in _NULLS:
        return (value or "").encode("latin-1")
    if value is None:
        return _NULLS[TYPES[field]]
    return int(Decimal(value).scaleb(5)) if field in _PRICES else value


def _from_wire(field, value):
    if isinstance(value, bytes):
        return value.rstrip(b"\0").decode("latin-1")
    if value == _NULLS[TYPES[field]]:
        return None
    return Decimal(value).scaleb(-5) if field in _PRICES else value


class SocketLink:
    def __init__(self, address, timeout):
        self.socket = socket.create_connection(address, timeout)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.is_closed = False

    def send(self, data):
        self.socket.sendall(data)

    def receive(self, waits):
        """Nothing, if the link has ended, or if nothing has come and it must not wait."""
        timeout = self.socket.gettimeout()
        self.socket.settimeout(timeout if waits else 0)
        try:
            data = self.socket.recv(1 << 20)
        except BlockingIOError:
            return b""
        except ConnectionError:
            data = b""
        finally:
            self.socket.settimeout(timeout)
        self.is_closed = not data
        return data

    def drop(self):
        self.socket.close()


class InProcessLink:
    """Both ends of a connection to `exchange`, which has `router` and `run()`, as Wired does."""

    def __init__(self, exchange, protocol, peer):
        self.is_closed = False
        self.delay_seconds = 0.0
        self._written = b""
        self._exchange, self._router = exchange, exchange.router
        self._session = self._router.connect_gateway(self, peer, protocol)

    # The client's end.

    def send(self, data):
        self._router.receive(self._session, data)
        self._exchange.run()

    def receive(self, waits):
        data, self._written = self._written, b""
        return data

    def drop(self):
        self._router.disconnect(self._session)
        self._router.note_link_end(self._session)
        self._exchange.run()

    def set_full(self, is_full):
        self._router.set_link_full(self._session, is_full)
        self._exchange.run()

    # The router's end.

    def write(self, data):
        self._written += data

    def close(self):
        self.is_closed = True

    def delay(self, seconds):
        self.delay_seconds = seconds

    def want_input(self, wanted):
        pass

    def note_login(self):
        pass

    def check_password(self, login, password):
        """As in the sandbox, it is the login's name."""
        if password == login:
            self._router.admit(self._session, login)
        else:
            self._router.dismiss(self._session, "login_refused", "wrong login or password")

    def is_drained(self):
        return not self._written

    def has_delivered(self, must_close):
        return not self._written


class TwimeClient:
    def __init__(self, link, first_id=1):
        self.link = link
        self.ids = itertools.count(first_id)
        self.ack = None
        self.sent = bytearray()
        self.received = bytearray()
        self._partial = b""
        self._unread = []

    @classmethod
    def over_socket(cls, address, first_id=1, timeout=10):
        return cls(SocketLink(address, timeout), first_id)

    @classmethod
    def in_process(cls, exchange, protocol="twime", peer="127.0.0.1", first_id=1):
        return cls(InProcessLink(exchange, protocol, peer), first_id)

    def establish(self, login, keepalive_ms=60_000):
        self.send("Establish", Timestamp=1, KeepaliveInterval=keepalive_ms, Credentials=login)
        self.ack = self.expect("EstablishmentAck")
        return self

    def send(self, name, **fields):
        """Return the ClOrdID, if the message has one."""
        if "ClOrdID" in LAYOUTS[name].fields and "ClOrdID" not in fields:
            fields["ClOrdID"] = next(self.ids)
        self.send_bytes(encode(name, **fields))
        return fields.get("ClOrdID")

    def send_bytes(self, data):
        self.sent += data
        self.link.send(data)

    def ask(self, name, **fields):
        """Return all that has come. Over a socket, wait for at least one message."""
        self.send(name, **fields)
        return self.read_messages(at_least=1)

    def place(self, side, amount, price, **fields):
        """Send an order that must be accepted, and return its id. Its fills stay unread."""
        self.send("NewOrderSingle", Side=side, OrderQty=amount, Price=price, **fields)
        return self.expect("NewOrderSingleResponse").OrderID

    def read_messages(self, at_least=0):
        """All that has come since the last call. A socket waits for so many, or for its end."""
        while self._take_in(waits=len(self._unread) < at_least):
            pass
        messages, self._unread = self._unread, []
        return messages

    def expect(self, name):
        """The next message, which must be this one. The server's heartbeats are passed over."""
        while True:
            while not self._unread:
                assert self._take_in(waits=True), f"no {name} came"
            message = self._unread.pop(0)
            if message.name != "Sequence" or name == "Sequence":
                assert message.name == name, message
                return message

    def drop(self):
        """Close the link without a Terminate."""
        self.link.drop()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.drop()

    def _take_in(self, waits):
        data = self.link.receive(waits)
        self.received += data
        messages, self._partial = decode(self._partial + data)
        self._unread += messages
        return bool(data)
