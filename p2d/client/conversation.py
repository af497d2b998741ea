"""The client's side of the protocol on one link, without I/O.

A driver sends what `Conversation.outgoing` returns, and gives `receive` what arrives. After the
login, a link carries either commands or one stream. So a reply never waits behind a catch-up, and a
listener that is not being read holds nothing in memory: its socket fills, and the server waits.

Commands are encoded all together, as `Calls`, so a bad one is refused before any is sent. The
`Pipeline` then sends them without waiting for each reply, and matches the replies by their order.

With pacing, a command counts against the login's flood limit from when it is sent until a second
after its reply. The server saw it between those two moments, so no delay on the way can bunch
commands past the limit.

mypyc compiles this module for the speed of `call_many`. It must define no msgspec struct, and
nothing that users subclass or inspect.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from typing import Any, Final

from msgspec.structs import replace

from p2d.client.errors import (
    ConnectionFailed,
    Error,
    Flood,
    InvalidCommand,
    LoginRefused,
    OutcomeUnknown,
    SystemFailure,
)
from p2d.client.streams import Assembler
from p2d.scheme.commands import COMMANDS, TRADING_COMMANDS, common
from p2d.scheme.commands.liveness import CodHeartbeat
from p2d.scheme.commands.orders import FutAddMultiLegOrder, FutAddOrder, OptAddOrder
from p2d.scheme.message import Command, Message, parameters
from p2d.wire import control
from p2d.wire.frames import (
    MAX_REQUEST_BYTES,
    MAX_REQUEST_ID,
    MAX_RESPONSE_BYTES,
    BrokenStream,
    Frame,
    FrameReader,
    decode_response,
    encode_body,
    frame,
)

DEFAULT_TIMEOUT_SECONDS: Final = 30.0
HEARTBEAT_SECONDS: Final = 5.0
RECEIVE_BYTES: Final = 256 * 1024
# These say nothing against the login, so a client that reconnects should try again.
_TEMPORARY_REASONS: Final = (control.SHUTDOWN, control.BUSY, control.LOGIN_TIMEOUT)
# This is twice the server's largest batch, so that the next one is waiting while it commits.
MAX_IN_FLIGHT: Final = 8192
_SYSTEM_REPLIES: Final = frozenset(reply.TYPE for reply in common.SYSTEM_REPLIES)
_ADDITIONS: Final = (FutAddOrder.TYPE, OptAddOrder.TYPE, FutAddMultiLegOrder.TYPE)
# Every command's field of these types is a number. Others, such as client code 001, only look so.
_AMOUNT_TYPES: Final = ("c10", "c17")
_MAX_DIGITS: Final = 17


@dataclass(frozen=True)
class Credentials:
    """The address, the login and the options with which a link is opened."""

    url: str
    login: str
    password: str = field(repr=False)
    timeout: float
    heartbeat: bool = False
    pace: bool = False
    abandons: str = ""  # another link of the login, to be ended before a stream is opened
    cafile: str | None = None
    listen_only: bool = False


class Calls:
    """The commands of one `call` or `call_many`, and what has come back for each."""

    def __init__(self, commands: Iterable[Command[Any]]) -> None:
        self.types: list[int] = []
        self.bodies: list[bytes] = []
        for command in commands:
            message_type = command.TYPE
            for name in _amount_fields(message_type):
                if not isinstance(getattr(command, name), str):
                    command = _with_amount_as_text(command, name)
            self.types.append(message_type)
            self.bodies.append(_checked_body(command))
        self.replies: list[Any] = [None] * len(self.bodies)
        self.sent = 0
        self.unanswered = len(self.bodies)
        self.error: Error | None = None

    def are_answered(self) -> bool:
        return not self.unanswered

    def result(self) -> list[Any]:
        if self.error is not None:
            self.error.replies = self.replies
            raise self.error
        return self.replies


class RateWindow:
    """The commands that count against one flood limit. A rate of 0 means no limit."""

    def __init__(self, rate: int, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._rate = rate
        self._unanswered = 0
        self._free_at: deque[float] = deque()

    def take(self) -> bool:
        """Count one more command and return True, or return False if the window is full."""
        now = self._clock()
        while self._free_at and self._free_at[0] <= now:
            self._free_at.popleft()
        if self._rate and self._unanswered + len(self._free_at) >= self._rate:
            return False
        self._unanswered += 1
        return True

    def note_reply(self) -> None:
        self._unanswered -= 1
        self._free_at.append(self._clock() + 1)

    def seconds_to_wait(self) -> float | None:
        """Say how soon the window has room, or return None if that depends on a reply."""
        return max(self._free_at[0] - self._clock(), 0.0) if self._free_at else None


class Pacer:
    """A login's two flood limits: one for trading commands, and one for all others."""

    def __init__(self, trading_rate: int, other_rate: int) -> None:
        self._trading = RateWindow(trading_rate, time.monotonic)
        self._other = RateWindow(other_rate, time.monotonic)

    def window(self, message_type: int) -> RateWindow:
        return self._trading if message_type in TRADING_COMMANDS else self._other


class Pipeline:
    """A link's queue of commands. They are sent in order, and the server answers in that order."""

    def __init__(self) -> None:
        self._queued: deque[Calls] = deque()
        self._in_flight: deque[tuple[int, Calls, int]] = deque()
        self._last_request_id = 0
        self.last_order_id = 0  # of the last order accepted; all kinds share one count
        self.pacer: Pacer | None = None
        self._full_window: RateWindow | None = None  # the one that holds back the next command

    def submit(self, calls: Calls) -> None:
        self._queued.append(calls)

    def withdraw(self, calls: Calls) -> None:
        """Send no more of these. Replies to those already sent are still matched, and dropped."""
        if calls in self._queued:
            self._queued.remove(calls)

    def outgoing(self) -> bytes:
        frames: list[bytes] = []
        self._full_window = None
        while self._queued and len(self._in_flight) < MAX_IN_FLIGHT:
            calls = self._queued[0]
            index = calls.sent
            if index == len(calls.bodies):
                self._queued.popleft()
                continue
            if self.pacer is not None and not self._may_send(self.pacer, calls.types[index]):
                break
            calls.sent += 1
            self._last_request_id = self._last_request_id % MAX_REQUEST_ID + 1
            frames.append(frame(calls.types[index], self._last_request_id, calls.bodies[index]))
            if calls.types[index] == CodHeartbeat.TYPE:
                calls.unanswered -= 1
            else:
                self._in_flight.append((self._last_request_id, calls, index))
        return b"".join(frames)

    def pause_seconds(self) -> float | None:
        """Say how soon `outgoing` will have more if nothing arrives, or None if it will not."""
        return None if self._full_window is None else self._full_window.seconds_to_wait()

    def accept(self, request_id: int, message_type: int, reply: Message) -> None:
        if not self._in_flight or self._in_flight[0][0] != request_id:
            raise BrokenStream(f"a reply to request {request_id}, which is not the next one")
        _, calls, index = self._in_flight.popleft()
        calls.unanswered -= 1
        if self.pacer is not None:
            self.pacer.window(calls.types[index]).note_reply()
        if message_type in _SYSTEM_REPLIES:
            calls.replies[index] = error = _as_error(reply)
            calls.error = calls.error or error
        else:
            calls.replies[index] = reply
            if calls.types[index] in _ADDITIONS:
                self.last_order_id = getattr(reply, "order_id", 0) or self.last_order_id

    def _may_send(self, pacer: Pacer, message_type: int) -> bool:
        window = pacer.window(message_type)
        if message_type != CodHeartbeat.TYPE and not window.take():
            self._full_window = window
        return self._full_window is None


class Conversation:
    """The state of the protocol on one link: the login, and then its commands or its stream."""

    def __init__(self, credentials: Credentials, stream: Assembler | None) -> None:
        self.pipeline = Pipeline()
        self.is_logged_in = False
        self.is_master = False
        self.name = ""  # the server's name for this link
        self.end = ""  # why the link is over, once it is
        self._revision = 0  # the file's revision at the login
        self._stream = stream
        self._credentials = credentials
        self._frames = FrameReader(MAX_RESPONSE_BYTES)
        self._control = b""
        version = control.PROTOCOL_VERSION
        self._send(control.Hello(control.PROTOCOL_NAME, version, version))
        only_listens = credentials.listen_only or stream is not None
        sends_heartbeats = credentials.heartbeat and not only_listens
        self._send(
            control.Login(credentials.login, credentials.password, sends_heartbeats, only_listens)
        )
        if stream is not None:
            if credentials.abandons:
                self._send(control.Abandon(credentials.abandons))
            self._send(stream.request)

    def is_ready(self) -> bool:
        """Say whether the login has succeeded and the stream, if there is one, is open."""
        return self.is_logged_in and (self._stream is None or self._stream.is_open())

    def has_ended(self) -> bool:
        return bool(self.end)

    def heartbeat(self) -> None:
        self._send(CodHeartbeat())

    def log_out(self) -> None:
        self._send(control.Logout())

    def outgoing(self) -> bytes:
        data, self._control = self._control, b""
        return data + self.pipeline.outgoing()

    def receive(self, data: bytes) -> None:
        """Take bytes from the server. Empty bytes mean that the link has dropped."""
        if not data:
            self.end = self.end or "the link was lost"
        self._frames.feed(data)
        try:
            while not self.end and (response := self._frames.next_frame()) is not None:
                self._accept(response)
        except BrokenStream as error:
            self.end = f"the peer does not speak p2d's protocol: {error}"
            self._end_for_good(self.end)

    def check_open(self) -> None:
        if self.end:
            raise ConnectionFailed(self.end)

    def outcome_unknown(self, calls: Calls) -> OutcomeUnknown:
        """Return the error for unanswered commands, with all that `find_order` will need."""
        cause = self.end or f"the server was silent for {self._credentials.timeout:g} seconds"
        error = OutcomeUnknown(
            f"no reply to {calls.unanswered} of {len(calls.replies)} commands: {cause}"
        )
        error.replies = list(calls.replies)
        error.login, error.link = self._credentials.login, self.name
        error.revision, error.last_order_id = self._revision, self.pipeline.last_order_id
        return error

    def _accept(self, response: Frame) -> None:
        message = decode_response(response)
        if message is None:
            return
        if isinstance(message, control.Goodbye):
            self.end = message.message or message.reason
            self._note_ending(message.reason)
            if not self.is_logged_in and message.reason not in _TEMPORARY_REASONS:
                raise LoginRefused(self.end)
        elif not self.is_logged_in:
            if isinstance(message, control.LoggedIn):
                self._begin(message)
        elif self._stream is not None:
            self._stream.accept(message)
            if isinstance(message, control.Close):
                self._note_ending(message.reason)
        else:
            self.pipeline.accept(response.request_id, response.type, message)

    def _note_ending(self, reason: str) -> None:
        """A master's own program must learn that it was cut off. One that watches goes on."""
        if reason == control.INACTIVE and not self._credentials.listen_only:
            self._end_for_good("the server has cut off this master, which was inactive")

    def _end_for_good(self, cause: str) -> None:
        if self._stream is not None:
            self._stream.fatal_cause = cause

    def _begin(self, terms: control.LoggedIn) -> None:
        self.is_logged_in, self.is_master = True, terms.is_master
        self.name, self._revision = terms.link, terms.revision
        if self._credentials.pace:
            self.pipeline.pacer = Pacer(terms.trading_rate, terms.other_rate)

    def _send(self, message: Message) -> None:
        self._control += frame(message.TYPE, 0, _checked_body(message))


@cache
def _amount_fields(message_type: int) -> tuple[str, ...]:
    """Name the fields that hold prices or money, which are sent as text but may be numbers."""
    fields = parameters(COMMANDS[message_type]) if message_type in COMMANDS else []
    return tuple(each.name for each in fields if each.type in _AMOUNT_TYPES)


def _with_amount_as_text(command: Command[Any], field_name: str) -> Command[Any]:
    value = getattr(command, field_name)
    name = f"{type(command).__name__}.{field_name}"
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise InvalidCommand(f"{name} must be a str, an int or a Decimal, not {value!r}")
    number = Decimal(value or 0)
    if not number.is_finite() or abs(number.adjusted()) >= _MAX_DIGITS:
        raise InvalidCommand(f"{name} cannot be written in {_MAX_DIGITS} digits: {number:.3}")
    text = f"{number:f}"
    return replace(command, **{field_name: text.rstrip("0").rstrip(".") if "." in text else text})


def _checked_body(message: Message) -> bytes:
    try:
        body = encode_body(message)
    except (OverflowError, RecursionError, TypeError, ValueError) as error:
        raise InvalidCommand(f"{type(message).__name__} cannot be sent: {error}") from None
    if len(body) > MAX_REQUEST_BYTES:
        raise InvalidCommand(f"{type(message).__name__} is over {MAX_REQUEST_BYTES} bytes long")
    return body


def _as_error(reply: Any) -> Error:
    if isinstance(reply, common.FloodReply | common.RfsFloodReply):
        return Flood(reply.queue_size, reply.penalty_remain, reply.message)
    return SystemFailure(reply.code, reply.message)
