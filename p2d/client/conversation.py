"""The client's side of one link, without I/O: take `outgoing` bytes, and give it what arrives.

A link carries either commands or one stream. So a reply never waits behind a catch-up, and a
listener that is not being read holds nothing in memory: its socket fills, and the server waits.
"""

from dataclasses import dataclass, field
from typing import Final

from p2d.client.assembler import Assembler
from p2d.client.calls import Calls, Pipeline, checked_body
from p2d.client.errors import ConnectionFailed, LoginRefused, OutcomeUnknown
from p2d.client.pacer import Pacer
from p2d.scheme.commands.liveness import CodHeartbeat
from p2d.scheme.message import Message
from p2d.wire import control
from p2d.wire.frames import MAX_RESPONSE_BYTES, BrokenStream, Frame, FrameReader, frame
from p2d.wire.responses import decode_response

DEFAULT_TIMEOUT_SECONDS: Final = 30.0
HEARTBEAT_SECONDS: Final = 5.0
RECEIVE_BYTES: Final = 256 * 1024
# These say nothing against the login, so a client that reconnects should try again.
_PASSING_REASONS: Final = (control.SHUTDOWN, control.BUSY, control.LOGIN_TIMEOUT)


@dataclass(frozen=True)
class Credentials:
    url: str
    login: str
    password: str = field(repr=False)
    timeout: float
    heartbeat: bool = False
    pace: bool = False
    abandons: str = ""  # another link of the login, to be ended before a stream is opened
    cafile: str | None = None
    listen_only: bool = False


class Conversation:
    def __init__(self, credentials: Credentials, stream: Assembler | None) -> None:
        self.pipeline = Pipeline()
        self.is_logged_in = False
        self.is_master = False
        self.name = ""  # the server's for this link
        self.end = ""  # why the link is over, once it is
        self._revision = 0  # the file's, at the login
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
        """Logged in and, if the link is for a stream, that stream is open."""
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
        """No bytes at all mean that the link has dropped."""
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

    def unknown(self, calls: Calls) -> OutcomeUnknown:
        error = calls.unknown(
            self.end, self._credentials.timeout, self._credentials.login, self.name
        )
        error.revision, error.last_order_id = self._revision, self.pipeline.last_order_id
        return error

    def _accept(self, response: Frame) -> None:
        message = decode_response(response)
        if message is None:
            return
        if isinstance(message, control.Goodbye):
            self.end = message.message or message.reason
            self._note_ending(message.reason)
            if not self.is_logged_in and message.reason not in _PASSING_REASONS:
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
            self._stream.final_cause = cause

    def _begin(self, terms: control.LoggedIn) -> None:
        self.is_logged_in, self.is_master = True, terms.is_master
        self.name, self._revision = terms.link, terms.revision
        if self._credentials.pace:
            self.pipeline.pacer = Pacer(terms.trading_rate, terms.other_rate)

    def _send(self, message: Message) -> None:
        self._control += frame(message.TYPE, 0, checked_body(message))
