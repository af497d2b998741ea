"""The client's side: decoding what the server sends."""

from collections.abc import Callable
from typing import Final

import msgspec

from p2d.scheme.commands import COMMANDS, common
from p2d.scheme.commands.admin import ADMIN_COMMANDS
from p2d.scheme.message import Message, reply_class
from p2d.wire import control
from p2d.wire.frames import BrokenStream, Frame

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
    """None for a type that a later version has added, which a client must skip."""
    decode = _DECODERS.get(response.type)
    try:
        return None if decode is None else decode(response.body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise BrokenStream(f"message {response.type} cannot be read: {error}") from None
