"""p2d's own protocol: commands, streams and administration on one link.

    NEW --Hello--> GREETED --Login--> VERIFYING --admit--> ACTIVE --Logout--> CLOSED

Before ACTIVE, anything unexpected ends the link. After it, a bad request gets an error reply and
the link goes on, unless the framing itself is broken.

A request is either a command or a query. A command passes flood control and runs in the engine at
once, and its reply waits in the outbox for the commit. A query (opening or closing a stream, the
status, a reload, a fault on demand) needs no engine. It is answered after the turn's commit, so
that it sees the effect of every command before it. The reply to a move of the clock waits in the
same way. A connection reads no further while it has a query, so answers always come in the order of
their requests.
"""

from collections.abc import Callable, Mapping
from typing import Any, Final

from p2d.router.connection import (
    ACTIVE,
    CLOSED,
    GREETED,
    NEW,
    PASSWORD,
    VERIFYING,
    CommitNumbers,
    Conditions,
    Connection,
)
from p2d.router.logins import Flooded, LoginState
from p2d.router.ports import EnginePort, LinkPort, ReaderPort
from p2d.router.recorder import Author, action_of
from p2d.router.streams.fanout import Fanout
from p2d.router.streams.subscription import Subscription
from p2d.scheme import codes, inputs
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import admin
from p2d.scheme.commands.admin import AdvanceClock
from p2d.scheme.commands.liveness import CodHeartbeat
from p2d.scheme.message import Message
from p2d.scheme.version import VERSION
from p2d.wire import control
from p2d.wire.frames import MAX_REQUEST_BYTES, BrokenStream, Frame, FrameReader
from p2d.wire.requests import REQUEST_TYPES, RequestType, unknown_type_error

MAX_SUBSCRIPTIONS_PER_LINK: Final = 64  # two for each stream
# Each live one costs every commit something, whoever has made it.
MAX_SUBSCRIPTIONS_PER_LOGIN: Final = 256


_ADVANCE_CLOCK: Final = AdvanceClock.TYPE
_STATUS: Final = admin.Status.TYPE
_NO_LOGOUT: Final = "the client stopped sending without a Logout"
_HANDSHAKE: Final = frozenset({control.Hello.TYPE, control.Login.TYPE})


class Query:
    """A request that is answered after the commit."""

    def __init__(self, kind: RequestType, request_id: int, message: Message) -> None:
        self.kind = kind
        self.request_id = request_id
        self.message = message
        self.results: tuple[Any, ...] | None = None  # if it has been run already
        self.is_parked = False  # until the daemon has its results


class NativeConnection(Connection):
    """One link in the native protocol, with its open streams and its unanswered query."""

    def __init__(self, link: LinkPort, peer: str, commits: CommitNumbers, name: str = "") -> None:
        frames = FrameReader(MAX_REQUEST_BYTES)
        super().__init__(link, peer, "p2d", frames, commits)
        self.secret = PASSWORD
        self.name = name  # No other link, of this run or another, has the same.
        self.query: Query | None = None
        self.subscriptions: dict[int, Subscription] = {}
        self._frames = frames
        self._login_request_id = 0
        self._claimed_login = ""
        self._sends_heartbeats = False
        self._only_listens = False
        self._has_commanded = False

    def can_be_served(self) -> bool:
        is_reading = self.state != VERIFYING and self.state != CLOSED and self.query is None
        return is_reading and self._may_have_requests and not self.outbox.is_full()

    def admit(self, login_state: LoginState, revision: int) -> None:
        if self.state == VERIFYING:
            self.state, self.login_state, self.login = ACTIVE, login_state, login_state.login.name
            self._note_link(inputs.LOGON, "only to listen" if self._only_listens else "")
            if self._only_listens:
                login_state.count_listening_link(1)
            else:
                login_state.open_link(self._sends_heartbeats)
                if login_state.is_master and self._sends_heartbeats:  # It is active from now.
                    self._note_command(login_state)
            self.outbox.send(self._login_request_id, login_state.greeting(self.name, revision))

    def dismiss(self, reason: str, message: str) -> None:
        if self.state != CLOSED:
            if self.state == VERIFYING:
                self._note_refused_logon(self._claimed_login, message)
            elif self.state == ACTIVE:
                self._note_end("" if message == _NO_LOGOUT else reason, message)
            self._end(is_logout=reason == control.LOGOUT)
            for subscription in self.subscriptions.values():
                if not subscription.has_ended:
                    subscription.close(reason)
            self.outbox.send(0, control.Goodbye(reason, message))

    def drop(self) -> None:
        if self.state == ACTIVE:
            self._note_end("", "")
        self._end(is_logout=False)

    def record(self, kind: RequestType, command: Message | None, code: int, text: str) -> None:
        """Record a request among the administrators' actions, if it is one and not a status."""
        login_state, recorder = self.login_state, self.recorder
        if kind.is_action and recorder is not None and login_state is not None:
            author = Author(self.login, self.unix_user, "" if self.unix_user else self.peer)
            action = action_of(author, kind.name, command, code, text)
            recorder.record_command(action, login_state.administers(kind))

    def note_outcome(
        self, kind: RequestType, command: Message | None, rejection: Rejection | None
    ) -> None:
        """Write down a request that the router itself has refused, or an action that it has run."""
        code, text = (0, "") if rejection is None else (rejection.code, str(rejection))
        if code or kind.is_action:
            self.note(kind.name, code, text)
        self.record(kind, command, code, text)

    def forget_ended_subscriptions(self) -> None:
        self.subscriptions = {
            key: each for key, each in self.subscriptions.items() if not each.has_ended
        }

    def _end(self, is_logout: bool) -> None:
        self.state = CLOSED
        login_state, self.login_state = self.login_state, None
        if login_state is not None and self._only_listens:
            login_state.count_listening_link(-1)
        elif login_state is not None:
            login_state.close_link(self._has_commanded, self._sends_heartbeats, is_logout)

    def _serve_next(self, engine: EnginePort, conditions: Conditions) -> bool:
        request = self._next_frame()
        if request is None:
            return False
        if self.login_state is not None:
            self._handle(request, self.login_state, engine, conditions)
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
                self.dismiss(control.PROTOCOL_ERROR, _NO_LOGOUT)
        return request

    def _handle(
        self, request: Frame, login_state: LoginState, engine: EnginePort, conditions: Conditions
    ) -> None:
        kind = REQUEST_TYPES.get(request.type)
        if kind is None or request.type in _HANDSHAKE:
            self.note("unknown", codes.UNKNOWN_MESSAGE, f"message type {request.type}")
            self.outbox.add(unknown_type_error(request))
            return
        if kind.is_for_engine:
            reply = self._reply_to_command(request, kind, login_state, engine, conditions)
            if self._loses_reply:
                self.drop()
            else:
                self.outbox.add(reply)
            return
        try:
            if request.type == control.Logout.TYPE:
                kind.decode(request.body)
                self.dismiss(control.LOGOUT, "logged out")
            elif request.type == CodHeartbeat.TYPE:  # Only its arrival matters.
                if not self._only_listens:
                    self._note_command(login_state)
                    login_state.hear()
            else:
                self.query = Query(kind, request.request_id, kind.decode(request.body))
                # After an administrator's status, the file has all that came before it.
                if request.type == _STATUS and login_state.administers(kind) and self.recorder:
                    self.recorder.want_sums()
        except Rejection as rejection:
            self.note_outcome(kind, None, rejection)
            self.outbox.add(kind.failure(request.request_id, rejection))

    def _reply_to_command(
        self,
        request: Frame,
        kind: RequestType,
        login_state: LoginState,
        engine: EnginePort,
        conditions: Conditions,
    ) -> bytes:
        """Run a command, and return its reply. A move of the clock is answered later instead."""
        try:
            self._note_command(login_state)
            self._admit_command(login_state, login_state.window(kind), conditions.now_ns)
            command = _checked(request, kind, login_state, conditions)
        except Flooded as flood:
            self._note_flood(kind.name)
            return kind.flood(request.request_id, flood.queue_size, flood.penalty_ms)
        except Rejection as rejection:
            self.note_outcome(kind, None, rejection)
            return kind.failure(request.request_id, rejection)
        try:
            results = engine.execute(self.login, command)
        except Rejection as rejection:
            if kind.is_action:
                self.record(kind, command, rejection.code, str(rejection))
            return kind.failure(request.request_id, rejection)
        if kind.is_action:
            self.record(kind, command, 0, "")
        if request.type != _ADVANCE_CLOCK:
            return kind.success(request.request_id, results)
        self.query = Query(kind, request.request_id, command)
        self.query.results = results
        return b""

    def _note_command(self, login_state: LoginState) -> None:
        if not self._has_commanded:
            if self._only_listens:
                raise Rejection(codes.NO_RIGHT, "this link has logged in only to listen")
            self._has_commanded = True
            login_state.note_first_command(self._sends_heartbeats)
        self._take_up_delay(login_state)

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
            self._login_request_id, self._claimed_login = request.request_id, message.login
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


def _checked(
    request: Frame, kind: RequestType, login_state: LoginState, conditions: Conditions
) -> Message:
    try:
        command = kind.decode(request.body)
        if kind.is_placing:
            conditions.check_may_place()
        elif not (
            kind.is_cancelling
            or login_state.administers(kind)
            or conditions.may_write_for(login_state)
        ):
            raise Rejection(codes.TRADING_SUSPENDED, conditions.disk_shortage)
    except Rejection:
        login_state.hear()  # A command is a sign of life even if it never reaches the engine.
        raise
    return command


class Queries:
    """The handler of every connection's queries, which the router calls after a commit."""

    def __init__(
        self,
        reader: ReaderPort,
        fanout: Fanout,
        login_states: Mapping[str, LoginState],
        status: Callable[[], dict[str, Any]],
        drop_links: Callable[[str, str | None], None],
        is_sandbox: bool,
    ) -> None:
        self._reader = reader
        self._fanout = fanout
        self._login_states = login_states
        self._status = status
        self._drop_links = drop_links
        self._is_sandbox = is_sandbox
        self.reloaders: list[NativeConnection] = []  # Each waits for the daemon to reload refdata/.
        self.correctors: list[NativeConnection] = []  # Each waits to come first in a batch.
        self.clock_is_confirmed = False

    def answer(self, connection: NativeConnection, query: Query, now_ns: int) -> None:
        connection.query = None
        login_state, message = self._login_states[connection.login], query.message
        connection.forget_ended_subscriptions()
        try:
            if query.results is not None:
                connection.outbox.add(query.kind.success(query.request_id, query.results))
            elif isinstance(message, control.Listen):
                self._listen(connection, login_state, query.request_id, message)
                login_state.rereads.note(message, now_ns)
            elif isinstance(message, control.Unlisten):
                self._unlisten(connection, query.request_id)
            elif isinstance(message, control.Abandon):
                self._drop_links(connection.login, message.link)
                connection.outbox.send(query.request_id, control.Abandoned())
            elif Right.ADMIN not in login_state.login.rights:
                raise Rejection(codes.NO_RIGHT, "it takes the right admin")
            elif isinstance(message, admin.Reload):
                connection.query, query.is_parked = query, True
                self.reloaders.append(connection)
                connection.note_outcome(query.kind, message, None)
            elif isinstance(message, admin.CORRECTIONS):
                connection.query, query.is_parked = query, True
                self.correctors.append(connection)
            elif isinstance(message, admin.CatchUp):
                # The next turn moves the time, and the answer waits until the exchange has arrived.
                connection.query, query.results, self.clock_is_confirmed = query, (), True
                connection.note_outcome(query.kind, message, None)
            else:
                results = self._administer(connection, query)
                connection.outbox.add(query.kind.success(query.request_id, results))
        except Rejection as rejection:
            connection.note_outcome(query.kind, message, rejection)
            connection.outbox.add(query.kind.failure(query.request_id, rejection))
        connection.outbox.release()

    def run_correction(self, engine: EnginePort) -> NativeConnection:
        """Run the oldest correction that waits, and return its connection, which can go on."""
        connection = self.correctors.pop(0)
        query, connection.query = connection.query, None
        if query is not None and connection.state == ACTIVE:
            try:
                results = engine.execute(connection.login, query.message)
                connection.outbox.add(query.kind.success(query.request_id, results))
                connection.record(query.kind, query.message, 0, "")
            except Rejection as rejection:
                connection.record(query.kind, query.message, rejection.code, str(rejection))
                connection.outbox.add(query.kind.failure(query.request_id, rejection))
        return connection

    def _listen(
        self,
        connection: NativeConnection,
        login_state: LoginState,
        request_id: int,
        request: control.Listen,
    ) -> None:
        if request_id in connection.subscriptions:
            raise Rejection(codes.BAD_PARAMETER, "a stream is already open under this request id")
        if len(connection.subscriptions) >= MAX_SUBSCRIPTIONS_PER_LINK:
            raise Rejection(
                codes.BAD_PARAMETER, f"a link can have {MAX_SUBSCRIPTIONS_PER_LINK} streams open"
            )
        if self._fanout.count(connection.login) >= MAX_SUBSCRIPTIONS_PER_LOGIN:
            raise Rejection(codes.TOO_MANY_LISTENERS, f"it may have {MAX_SUBSCRIPTIONS_PER_LOGIN}")
        subscription = Subscription(
            request_id, request, login_state.viewer, connection.outbox, self._reader
        )
        connection.subscriptions[request_id] = subscription
        self._fanout.add(subscription)

    def _unlisten(self, connection: NativeConnection, request_id: int) -> None:
        subscription = connection.subscriptions.pop(request_id, None)
        if subscription is None:
            raise Rejection(codes.BAD_PARAMETER, "no stream is open under this request id")
        subscription.close(control.UNLISTEN)
        self._fanout.remove(subscription)

    def _administer(self, connection: NativeConnection, query: Query) -> tuple[Any, ...]:
        command = query.message
        if not isinstance(command, admin.DropLinks | admin.FailNext | admin.DelayReplies):
            return (self._status(),)
        if not self._is_sandbox:
            raise Rejection(codes.NO_RIGHT, "only a sandbox has faults on demand")
        if command.login not in self._login_states:
            raise Rejection(codes.BAD_PARAMETER, f"there is no login {command.login!r}")
        if isinstance(command, admin.FailNext):
            self._login_states[command.login].faults.add(command.fault)
        elif isinstance(command, admin.DelayReplies):
            self._login_states[command.login].faults.set_delay(command.delay_ns)
        connection.note_outcome(query.kind, command, None)  # The link that is cut may be this one.
        if isinstance(command, admin.DropLinks):
            self._drop_links(command.login, None)  # all of them
        return ()
