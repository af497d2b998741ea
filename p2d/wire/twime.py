"""TWIME, schema 7.7: fixed layouts in Simple Binary Encoding. Bytes in, tuples of fields out."""

import struct
from collections.abc import Callable
from functools import partial
from typing import Any, Final

from p2d.wire.frames import BrokenStream, Unread

SCHEMA_ID: Final = 19781
SCHEMA_VERSION: Final = 7
NULL_I4: Final = 2**31 - 1
NULL_U4: Final = 2**32 - 1
NULL_U8: Final = 2**64 - 1

# The length of the body, the template, the schema and its version.
_HEADER: Final = struct.Struct("<HHHH")
_HEADER_BYTES: Final = 8


class Template:
    """The fixed layout of one type of message."""

    def __init__(self, template_id: int, name: str, fields: str) -> None:
        """Each field is its name, a colon and its type, as `struct` writes it."""
        self.id = template_id
        self.name = name
        self.field_names = [field.partition(":")[0] for field in fields.split()]
        body = struct.Struct("<" + "".join(field.partition(":")[2] for field in fields.split()))
        self.size: int = body.size
        self.header: bytes = _HEADER.pack(self.size, template_id, SCHEMA_ID, SCHEMA_VERSION)
        # The first takes the fields' values, and the second a buffer and the body's offset in it.
        whole = struct.Struct(f"<{_HEADER_BYTES}s{body.format[1:]}")
        self.encode: Callable[..., bytes] = partial(whole.pack, self.header)
        self.decode: Callable[[bytes, int], tuple[Any, ...]] = body.unpack_from


# The session.
ESTABLISH: Final = Template(5000, "Establish", "Timestamp:Q KeepaliveInterval:I Credentials:20s")
ESTABLISHMENT_ACK: Final = Template(
    5001, "EstablishmentAck", "RequestTimestamp:Q KeepaliveInterval:I NextSeqNo:Q"
)
ESTABLISHMENT_REJECT: Final = Template(
    5002, "EstablishmentReject", "RequestTimestamp:Q EstablishmentRejectCode:B"
)
TERMINATE: Final = Template(5003, "Terminate", "TerminationCode:B")
RETRANSMIT_REQUEST: Final = Template(5004, "RetransmitRequest", "Timestamp:Q FromSeqNo:Q Count:I")
RETRANSMISSION: Final = Template(5005, "Retransmission", "NextSeqNo:Q RequestTimestamp:Q Count:I")
SEQUENCE: Final = Template(5006, "Sequence", "NextSeqNo:Q")
FLOOD_REJECT: Final = Template(5007, "FloodReject", "ClOrdID:Q QueueSize:I PenaltyRemain:I")
SESSION_REJECT: Final = Template(
    5008, "SessionReject", "ClOrdID:Q RefTagID:I SessionRejectReason:B"
)
BUSINESS_REJECT: Final = Template(
    5009, "BusinessMessageReject", "ClOrdID:Q Timestamp:Q OrdRejReason:i"
)

# Commands.
_NEW: Final = "ClOrdID:Q ExpireDate:Q Price:q SecurityID:i ClOrdLinkID:i"
_ICEBERG: Final = f"{_NEW} DisplayQty:I DisplayVarianceQty:I OrderQty:I ComplianceID:c"
_SENDER: Final = "ClientFlags:B Account:7s"
_CANCEL: Final = f"ClOrdID:Q OrderID:q SecurityID:i {_SENDER}"
NEW_ORDER: Final = Template(
    6000, "NewOrderSingle", f"{_NEW} OrderQty:I ComplianceID:c TimeInForce:B Side:B {_SENDER}"
)
MASS_CANCEL: Final = Template(
    6004,
    "OrderMassCancelRequest",
    "ClOrdID:Q ClOrdLinkID:i SecurityID:i SecurityType:B Side:B Account:7s SecurityGroup:25s",
)
MASS_CANCEL_BY_LIMIT: Final = Template(
    6005, "OrderMassCancelByBFLimitRequest", "ClOrdID:Q Account:7s"
)
CANCEL: Final = Template(6006, "OrderCancelRequest", _CANCEL)
REPLACE: Final = Template(
    6007,
    "OrderReplaceRequest",
    "ClOrdID:Q OrderID:q Price:q OrderQty:I ClOrdLinkID:i SecurityID:i "
    f"ComplianceID:c Mode:B {_SENDER}",
)
ICEBERG_COMMANDS: Final = (
    Template(6008, "NewOrderIceberg", f"{_ICEBERG} Side:B {_SENDER}"),
    Template(6009, "OrderIcebergCancelRequest", _CANCEL),
    Template(
        6010,
        "OrderIcebergReplaceRequest",
        f"ClOrdID:Q OrderID:q Price:q ClOrdLinkID:i SecurityID:i ComplianceID:c {_SENDER}",
    ),
    Template(6011, "NewOrderIcebergX", f"{_ICEBERG} TimeInForce:B Side:B {_SENDER}"),
)

# Reports. The one that accepts an iceberg, 7016, is never sent.
_FLAGS: Final = "Flags:Q Flags2:Q"
_FILL: Final = f"ClOrdID:Q Timestamp:Q OrderID:q TrdMatchID:q {_FLAGS} LastPx:q"
_REST: Final = "OrderQty:I TradingSessionID:i ClOrdLinkID:i"
MASS_CANCELLED: Final = Template(
    7007, "OrderMassCancelResponse", "ClOrdID:Q Timestamp:Q TotalAffectedOrders:i"
)
EMPTY_BOOK: Final = Template(7010, "EmptyBook", "Timestamp:Q TradingSessionID:i")
SYSTEM_EVENT: Final = Template(
    7014, "SystemEvent", "Timestamp:Q EventId:q TradingSessionID:i TradSesEvent:B"
)
ADDED: Final = Template(
    7015,
    "NewOrderSingleResponse",
    f"ClOrdID:Q Timestamp:Q ExpireDate:Q OrderID:q {_FLAGS} Price:q SecurityID:i "
    f"{_REST} Side:B ComplianceID:c",
)
CANCELLED: Final = Template(
    7017, "OrderCancelResponse", f"ClOrdID:Q Timestamp:Q OrderID:q {_FLAGS} {_REST}"
)
REPLACED: Final = Template(
    7018,
    "OrderReplaceResponse",
    f"ClOrdID:Q Timestamp:Q OrderID:q PrevOrderID:q {_FLAGS} Price:q {_REST} ComplianceID:c",
)
FILLED: Final = Template(
    7019, "ExecutionSingleReport", f"{_FILL} LastQty:I {_REST} SecurityID:i Side:B"
)
MULTILEG_FILLED: Final = Template(
    7020, "ExecutionMultilegReport", f"{_FILL} LegPrice:q LastQty:I {_REST} SecurityID:i Side:B"
)

_FROM_CLIENTS: Final = {
    template.header: template
    for template in (
        *(ESTABLISH, TERMINATE, RETRANSMIT_REQUEST, SEQUENCE),
        *(NEW_ORDER, MASS_CANCEL, MASS_CANCEL_BY_LIMIT, CANCEL, REPLACE, *ICEBERG_COMMANDS),
    )
}


class TwimeReader(Unread):
    """The unread bytes of a TWIME link, cut into messages.

    A frame has no length of its own, so one header that is not a known one breaks the stream.
    """

    def next_message(self) -> tuple[Template, tuple[Any, ...]] | None:
        start = self._offset + _HEADER_BYTES
        if start > len(self._buffer):
            return None
        template = _FROM_CLIENTS.get(self._buffer[self._offset : start])
        if template is None:
            header = _HEADER.unpack_from(self._buffer, self._offset)
            raise BrokenStream(f"no message from a client has the header {header}")
        if start + template.size > len(self._buffer):
            return None
        self._offset = start + template.size
        return template, template.decode(self._buffer, start)


def text(field: bytes) -> str:
    """A string ends at its first NUL, and some clients pad it with spaces instead."""
    return field.decode("latin-1").partition("\0")[0].rstrip(" ")
