"""Frames spelt out from docs/clients/protocol.md and the MessagePack format, without p2d's encoder.

Each is the body's length, the message type and the request id, and then the body.
"""

import msgspec
import pytest

from p2d.messages import FloodReply, FutAddOrder, FutAddOrderReply, FutDelOrder
from p2d.wire import control, frames

FRAMES = [
    (1, control.Hello("p2d", 1, 1), "07000000 e803 01000000  93 a3703264 01 01"),
    (2, control.Login("lp", "pw"), "08000000 e903 02000000  93 a26c70 a27077 c2"),
    (258, control.Logout(), "01000000 ea03 02010000  90"),
    (
        3,
        FutAddOrder(isin="Si-3.26", client_code="001", type=1, dir=2, amount=5, price="90000"),
        "1f000000 2400 03000000  9f a0 a753692d332e3236 a3303031 01 02 05 a53930303030"
        " a0 a0 00 00 a0 00 00 c0",
    ),
    (
        3,
        FutAddOrderReply(0, "OK", 30_000_000_001),
        "0e000000 6500 03000000  93 00 a24f4b cf00000006fc23ac01",
    ),
    (
        4,
        FutDelOrder(order_id=30_000_000_001),
        "0c000000 2500 04000000  93 a0 cf00000006fc23ac01 c0",
    ),
    (4, FloodReply(31, 1000, ""), "06000000 6300 04000000  93 1f cd03e8 a0"),
    (
        5,
        control.Listen("FORTS_POS_REPL", "online"),
        "1b000000 eb03 05000000  96 ae464f5254535f504f535f5245504c a66f6e6c696e65 c0 c0 c0 c0",
    ),
    (
        5,
        control.Rows("deal", [(7, 8, 0)]),
        "0b000000 5904 05000000  92 a46465616c 91 93 07 08 00",
    ),
    (0, control.Goodbye("logout", ""), "09000000 4e04 00000000  92 a66c6f676f7574 a0"),
]
each_frame = pytest.mark.parametrize(
    ("request_id", "message", "spelt"), FRAMES, ids=[type(each[1]).__name__ for each in FRAMES]
)


@each_frame
def test_a_frame_of_the_first_release_is_understood(request_id, message, spelt):
    reader = frames.FrameReader(frames.MAX_REQUEST_BYTES)
    reader.feed(bytes.fromhex(spelt))

    frame = reader.next_frame()

    assert (frame.type, frame.request_id, reader.buffered_bytes()) == (message.TYPE, request_id, 0)
    assert msgspec.msgpack.decode(frame.body, type=type(message)) == message


@each_frame
def test_a_frame_is_sent_as_it_was_but_for_appended_fields(request_id, message, spelt):
    old, new = bytes.fromhex(spelt), frames.encode(request_id, message)

    assert new[:10] == (len(new) - 10).to_bytes(4, "little") + old[4:10]
    assert _fields(new[10:]).startswith(_fields(old[10:]))


def _fields(body):
    """An array's header is one byte for up to 15 items, and then three."""
    assert body[0] == 0xDC or body[0] >> 4 == 0x9
    return body[3:] if body[0] == 0xDC else body[1:]
