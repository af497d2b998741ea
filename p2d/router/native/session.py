"""One link's session in the native protocol, without I/O.

    NEW --Hello--> GREETED --Login--> VERIFYING --admit--> ACTIVE --Logout--> CLOSED

Before ACTIVE, anything unexpected ends the link. After it, a bad request gets an error reply and
the link goes on, unless the framing itself is broken.

A command runs at once, and its reply waits in the outbox for the commit. A request that reads the
file (Listen, Status) or moves the clock is answered later, and holds up the requests behind it,
so answers always come in the order of their requests.
"""

from typing import Any, Final

from p2d.router.flood import Flooded
from p2d.router.outbox import CommitNumbers
from p2d.router.ports import Engine, Link
from p2d.router.seat import Seat
from p2d.router.session import (
    ACTIVE,
    CLOSED,
    GREETED,
    NEW,
    PASSWORD,
    VERIFYING,
    Conditions,
    Session,
)
from p2d.router.streams.subscription import Subscription
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.admin import AdvanceClock
from p2d.scheme.commands.liveness import CodHeartbeat
from p2d.scheme.message import Message
from p2d.scheme.version import VERSION
from p2d.wire import control
from p2d.wire.frames import MAX_REQUEST_BYTES, BrokenStream, Frame, FrameReader
from p2d.wire.requests import REQUEST_TYPES, RequestType, unknown_type_error

_ADVANCE_CLOCK: Final = AdvanceClock.TYPE
_HANDSHAKE: Final = frozenset({control.Hello.TYPE, control.Login.TYPE})


class Query:
    """A request that is answered after the commit."""

    def __init__(self, kind: RequestType, request_id: int, message: Message) -> None:
        self.kind = kind
        self.request_id = request_id
        self.message = message
        self.results: tuple[Any, ...] | None = None  # if it has been run already
        self.is_parked = False  # until the daemon has its results


class NativeSession(Session):
    def __init__(self, link: Link, peer: str, commits: CommitNumbers, name: str = "") -> None:
        frames = FrameReader(MAX_REQUEST_BYTES)
        super().__init__(link, peer, "p2d", frames, commits)
        self.secret = PASSWORD
        self.name = name  # which no other link, of this run or another, has
        self.query: Query | None = None
        self.subscriptions: dict[int, Subscription] = {}
        self._frames = frames
        self._login_request_id = 0
        self._sends_heartbeats = False
        self._only_listens = False
        self._has_commanded = False

    def can_be_served(self) -> bool:
        is_reading = self.state != VERIFYING and self.state != CLOSED and self.query is None
        return is_reading and self._may_have_requests and not self.outbox.is_full()

    def admit(self, seat: Seat, revision: int) -> None:
        if self.state == VERIFYING:
            self.state, self.seat, self.login = ACTIVE, seat, seat.login.name
            if self._only_listens:
                seat.count_listening_link(1)
            else:
                seat.open_link(self._sends_heartbeats)
                if seat.is_master and self._sends_heartbeats:  # from now, as it is active from now
                    self._note_command(seat)
            self.outbox.send(self._login_request_id, seat.greeting(self.name, revision))

    def dismiss(self, reason: str, message: str) -> None:
        if self.state != CLOSED:
            self._end(is_logout=reason == control.LOGOUT)
            for subscription in self.subscriptions.values():
                if not subscription.has_ended:
                    subscription.close(reason)
            self.outbox.send(0, control.Goodbye(reason, message))

    def drop(self) -> None:
        self._end(is_logout=False)

    def forget_ended_subscriptions(self) -> None:
        self.subscriptions = {
            key: each for key, each in self.subscriptions.items() if not each.has_ended
        }

    def _end(self, is_logout: bool) -> None:
        self.state = CLOSED
        seat, self.seat = self.seat, None
        if seat is not None and self._only_listens:
            seat.count_listening_link(-1)
        elif seat is not None:
            seat.close_link(self._has_commanded, self._sends_heartbeats, is_logout)

    def _serve_next(self, engine: Engine, conditions: Conditions) -> bool:
        request = self._next_frame()
        if request is None:
            return False
        if self.seat is not None:
            self._handle(request, self.seat, engine, conditions)
        else:
            self._shake_hands(request)
        return True

    def _next_frame(self) -> Frame | None:
        try:
            request = self._frames.next_frame()
        except BrokenStream as error:
            self.dismiss(control.PROTOCOL_ERROR, str(error))
            return None
        if request is None:
            self._may_have_requests = False
            if self._input_has_ended:
                self.dismiss(control.PROTOCOL_ERROR, "the client stopped sending without a Logout")
        return request

    def _handle(self, request: Frame, seat: Seat, engine: Engine, conditions: Conditions) -> None:
        kind = REQUEST_TYPES.get(request.type)
        if kind is None or request.type in _HANDSHAKE:
            self.outbox.add(unknown_type_error(request))
            return
        if kind.is_for_engine:
            reply = self._reply_to_command(request, kind, seat, engine, conditions)
            if self._loses_reply:
                self.drop()
            else:
                self.outbox.add(reply)
            return
        try:
            if request.type == control.Logout.TYPE:
                kind.decode(request.body)
                self.dismiss(control.LOGOUT, "logged out")
            elif request.type == CodHeartbeat.TYPE:  # That one arrived is all that it says.
                if not self._only_listens:
                    self._note_command(seat)
                    seat.hear()
            else:
                self.query = Query(kind, request.request_id, kind.decode(request.body))
        except Rejection as rejection:
            self.outbox.add(kind.failure(request.request_id, rejection))

    def _reply_to_command(
        self, request: Frame, kind: RequestType, seat: Seat, engine: Engine, conditions: Conditions
    ) -> bytes:
        """Run it. A move of the clock gets no reply yet, as the exchange must first catch up."""
        try:
            self._note_command(seat)
            self._admit_command(seat, seat.window(kind), conditions.now_ns)
            command = _checked(request, kind, seat, conditions)
            results = engine.execute(self.login, command)
        except Flooded as flood:
            return kind.flood(request.request_id, flood.queue_size, flood.penalty_ms)
        except Rejection as rejection:
            return kind.failure(request.request_id, rejection)
        if request.type != _ADVANCE_CLOCK:
            return kind.success(request.request_id, results)
        self.query = Query(kind, request.request_id, command)
        self.query.results = results
        return b""

    def _note_command(self, seat: Seat) -> None:
        if not self._has_commanded:
            if self._only_listens:
                raise Rejection(codes.NO_RIGHT, "this link has logged in only to listen")
            self._has_commanded = True
            seat.note_first_command(self._sends_heartbeats)
        self._take_up_delay(seat)

    def _shake_hands(self, request: Frame) -> None:
        expected = control.Hello if self.state == NEW else control.Login
        try:
            if request.type != expected.TYPE:
                raise BrokenStream(f"got message type {request.type}")
            message = REQUEST_TYPES[request.type].decode(request.body)
        except (BrokenStream, Rejection) as error:
            self.dismiss(control.PROTOCOL_ERROR, f"expected {expected.__name__}: {error}")
            return
        if isinstance(message, control.Login):
            self.state = VERIFYING
            self._login_request_id = request.request_id
            self._sends_heartbeats = message.sends_heartbeats
            self._only_listens = message.only_listens
            self.link.check_password(message.login, message.password)
        elif isinstance(message, control.Hello):
            self._greet(request.request_id, message)

    def _greet(self, request_id: int, hello: control.Hello) -> None:
        version = control.PROTOCOL_VERSION
        if hello.lowest_version <= version <= hello.highest_version:
            self.state = GREETED
            self.outbox.send(request_id, control.Welcome(version, f"p2d {VERSION}"))
        else:
            self.dismiss(control.UNSUPPORTED_VERSION, f"this server speaks version {version}")


def _checked(request: Frame, kind: RequestType, seat: Seat, conditions: Conditions) -> Message:
    try:
        command = kind.decode(request.body)
        if kind.is_placing:
            conditions.check_may_place()
        elif not (kind.is_cancelling or seat.administers(kind) or conditions.may_write_for(seat)):
            raise Rejection(codes.TRADING_SUSPENDED, conditions.disk_shortage)
    except Rejection:
        seat.hear()  # A command is a sign of life even if it never reaches the engine.
        raise
    return command
