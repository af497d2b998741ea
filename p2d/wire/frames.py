"""The native protocol's frames, and the decoding of those that the server sends.

A frame is a ten-byte header and then one MessagePack array, which holds a message's fields in
order. The header has the body's length, the message's type, and a request id that the answer
repeats. A later version may append fields and add types, so a client skips what it does not know.

The server decodes requests in `requests`, which is apart because it is slow to import, and a client
does not need it.
"""

import struct
from collections.abc import Callable
from typing import Final

import msgspec
from mypy_extensions import mypyc_attr

from p2d.scheme.commands import COMMANDS, common
from p2d.scheme.commands.admin import ADMIN_COMMANDS
from p2d.scheme.message import Message, reply_class
from p2d.wire import control

# The body's length, the message type and the request id.
_HEADER: Final = struct.Struct("<IHI")
HEADER_BYTES: Final = 10
MAX_REQUEST_ID: Final = 2**32 - 1

# The longest command is under 1 KiB; the rest is room for fields that later versions append.
MAX_REQUEST_BYTES: Final = 64 * 1024
# Well above the largest chunk of the widest rows.
MAX_RESPONSE_BYTES: Final = 64 * 1024 * 1024

_pack_header: Final = _HEADER.pack
_unpack_header: Final = _HEADER.unpack_from
encode_body: Final = msgspec.msgpack.Encoder().encode


class BrokenStream(Exception):
    """A sign that the peer does not speak the protocol, so that no later byte can be trusted."""


@mypyc_attr(acyclic=True)
class Frame:
    """One message as it arrived, with its body not yet decoded."""

    def __init__(self, message_type: int, request_id: int, body: bytes) -> None:
        self.type = message_type
        self.request_id = request_id
        self.body = body


class Unread:
    """The bytes that have arrived, from which a protocol's reader cuts its messages."""

    def __init__(self) -> None:
        self._buffer = b""
        self._offset = 0

    def feed(self, data: bytes) -> None:
        self._buffer = self._buffer[self._offset :] + data
        self._offset = 0

    def buffered_bytes(self) -> int:
        return len(self._buffer) - self._offset


class FrameReader(Unread):
    """The unread bytes of a native link, cut into frames."""

    def __init__(self, max_body_bytes: int) -> None:
        super().__init__()
        self._max_body_bytes = max_body_bytes

    def next_frame(self) -> Frame | None:
        """Return the next whole frame, if any. Too long a body is refused by its header."""
        start = self._offset + HEADER_BYTES
        if start > len(self._buffer):
            return None
        header: tuple[int, int, int] = _unpack_header(self._buffer, self._offset)
        length, message_type, request_id = header
        if length > self._max_body_bytes:
            raise BrokenStream(
                f"a body of {length} bytes is over the limit, {self._max_body_bytes}"
            )
        if start + length > len(self._buffer):
            return None
        self._offset = start + length
        return Frame(message_type, request_id, self._buffer[start : self._offset])


def frame(message_type: int, request_id: int, body: bytes) -> bytes:
    return _pack_header(len(body), message_type, request_id) + body


def encode(request_id: int, message: Message) -> bytes:
    return frame(message.TYPE, request_id, encode_body(message))


_RESPONSES: Final[tuple[type[Message] | None, ...]] = (
    control.Welcome,
    control.LoggedIn,
    control.Goodbye,
    control.Abandoned,
    control.Open,
    control.LifeNum,
    control.ClearDeleted,
    control.Rows,
    control.Commit,
    control.Online,
    control.Close,
    *common.SYSTEM_REPLIES,
    *(reply_class(command) for command in (*COMMANDS.values(), *ADMIN_COMMANDS)),
)
_DECODERS: Final[dict[int, Callable[[bytes], Message]]] = {
    message.TYPE: msgspec.msgpack.Decoder(message).decode for message in _RESPONSES if message
}


def decode_response(response: Frame) -> Message | None:
    """Decode a frame from the server, or return None for a type that a later version has added."""
    decode = _DECODERS.get(response.type)
    try:
        return None if decode is None else decode(response.body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise BrokenStream(f"message {response.type} cannot be read: {error}") from None
