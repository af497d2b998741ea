"""The server's side of the native protocol: decoding a request, and encoding its reply.

Decoding checks every field against its declared type and bounds, so the engine never sees a value
that the file could not hold. A request that fails raises a Rejection that names the field.
"""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Final

import msgspec

from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import CANCELLING_COMMANDS, COMMANDS, PLACING_COMMANDS, TRADING_COMMANDS
from p2d.scheme.commands.admin import ADMIN_COMMANDS, CORRECTIONS, ROUTER_COMMANDS, Status
from p2d.scheme.commands.common import (
    FloodReply,
    Reply,
    RfsFloodReply,
    RfsSystemErrorReply,
    SystemErrorReply,
)
from p2d.scheme.message import Command, Message, parameters, reply_class
from p2d.wire import control
from p2d.wire.frames import Frame, encode_body, frame

SUCCESS: Final = (codes.OK, "OK")
_FIELD_AT_FAULT: Final = re.compile(r"(.*) - at `\$\[(\d+)\].*")
_UNREADABLE: Final = (msgspec.DecodeError, UnicodeError, RecursionError)
_split: Final = msgspec.msgpack.Decoder(list[msgspec.Raw]).decode


class RequestType:
    """How one kind of request is read and answered."""

    def __init__(self, message: type[Message]) -> None:
        self._message = message
        self.name = message.__name__
        self._decode: Callable[[bytes], Message] = msgspec.msgpack.Decoder(message).decode
        self.is_command = issubclass(message, Command)
        reply = reply_class(message) if issubclass(message, Command) else None
        self.reply_type = 0 if reply is None else reply.TYPE
        self.is_for_engine = reply is not None and message not in ROUTER_COMMANDS + CORRECTIONS
        self.is_trading = message.TYPE in TRADING_COMMANDS
        self.is_placing = message.TYPE in PLACING_COMMANDS
        self.is_cancelling = message.TYPE in CANCELLING_COMMANDS
        self.is_administrative = message in ADMIN_COMMANDS
        self.is_action = self.is_administrative and message is not Status  # It is recorded.
        is_rfs = reply is not None and not issubclass(reply, Reply)
        self._error_type = RfsSystemErrorReply.TYPE if is_rfs else SystemErrorReply.TYPE
        self._flood_type = RfsFloodReply.TYPE if is_rfs else FloodReply.TYPE
        fields = () if reply is None else msgspec.structs.fields(reply)[len(SUCCESS) :]
        self._blanks: tuple[Any, ...] = tuple(_blank(field.type) for field in fields)
        described = parameters(message) if self.is_command else []
        self._time_fields = [field.name for field in described if field.type == "t"]

    def decode(self, body: bytes) -> Message:
        try:
            message = self._decode(body)
        except msgspec.ValidationError as error:
            raise self._rejection(body, str(error)) from None
        except _UNREADABLE as error:
            raise Rejection(codes.BROKEN_MESSAGE, str(error)) from None
        for name in self._time_fields:
            moment = getattr(message, name)
            if moment is not None and not isinstance(moment, int):
                _check_moment(name, moment)
        return message

    def success(self, request_id: int, results: tuple[Any, ...]) -> bytes:
        return frame(self.reply_type, request_id, encode_body(SUCCESS + results))

    def failure(self, request_id: int, rejection: Rejection) -> bytes:
        """Encode a refusal as the request's own reply, if any, or else as a system error."""
        outcome = (rejection.code, str(rejection))
        if self.reply_type and rejection.code not in codes.SYSTEM_ERROR_TEXTS:
            results = rejection.results + self._blanks[len(rejection.results) :]
            return frame(self.reply_type, request_id, encode_body(outcome + results))
        return frame(self._error_type, request_id, encode_body(outcome))

    def flood(self, request_id: int, queue_size: int, penalty_ms: int) -> bytes:
        kind = "trading" if self.is_trading else "other"
        message = f"Flood: too many {kind} commands in a second; send none for {penalty_ms} ms"
        return frame(self._flood_type, request_id, encode_body((queue_size, penalty_ms, message)))

    def _rejection(self, body: bytes, complaint: str) -> Rejection:
        try:
            _split(body)
        except _UNREADABLE as cause:
            return Rejection(codes.BROKEN_MESSAGE, str(cause))
        fault = _FIELD_AT_FAULT.fullmatch(complaint)
        if fault is None:
            return Rejection(codes.BAD_PARAMETER, complaint)
        name = self._message.__struct_fields__[int(fault[2])]
        too_many = name in ("amount", "amount1", "amount2") and "<=" in fault[1]
        code = codes.AMOUNT_TOO_LARGE if too_many else codes.BAD_PARAMETER
        return Rejection(code, f"{name}: {fault[1]}")


def _check_moment(name: str, moment: datetime) -> None:
    """Text such as 0001-01-01T00:00:00+03:00 is decoded, but the journal could not encode it."""
    try:
        moment.astimezone(UTC)
    except OverflowError:
        raise Rejection(codes.BAD_PARAMETER, f"{name}: the time is out of range") from None


def _blank(annotation: Any) -> Any:
    return annotation.__origin__()


_REQUESTS: Final[tuple[type[Message], ...]] = (
    control.Hello,
    control.Login,
    control.Logout,
    control.Listen,
    control.Unlisten,
    control.Abandon,
    *COMMANDS.values(),
    *ADMIN_COMMANDS,
)
REQUEST_TYPES: Final = {message.TYPE: RequestType(message) for message in _REQUESTS}


def unknown_type_error(request: Frame) -> bytes:
    rejection = Rejection(codes.UNKNOWN_MESSAGE, str(request.type))
    body = encode_body((rejection.code, str(rejection)))
    return frame(SystemErrorReply.TYPE, request.request_id, body)
