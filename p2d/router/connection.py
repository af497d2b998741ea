"""One link's protocol state, in what is common to the native protocol, FIX and TWIME.

A connection takes bytes whenever they arrive, but acts on them only when the router serves it in a
turn. It passes through these states, of which TWIME needs only the first and the last two:

    NEW        nothing valid has arrived yet
    GREETED    the client has said Hello or, in FIX, its password has proved right
    VERIFYING  its password is being checked, off the loop
    ACTIVE     it is logged in, and has a `LoginState`
    CLOSED     it has ended, and the link closes once the last output has gone

Nothing may leave the process before its cause is durable. So all output goes through an outbox,
which tags each frame with the number of the commit that is being gathered, and releases the frame
only when that commit has been written.

Both directions are bounded. A connection whose outbox is full is not served, so its input piles up,
and past a limit its link is no longer read. A client that stops reading thus stalls only itself.
"""

from collections.abc import Callable, Mapping
from typing import Final

from p2d.router import logins
from p2d.router.logins import Flooded, FloodWindow, LoginState
from p2d.router.ports import EnginePort, LinkPort
from p2d.router.recorder import Recorder
from p2d.scheme import codes, inputs
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import OPERATOR
from p2d.scheme.message import Message
from p2d.wire import control
from p2d.wire.frames import MAX_REQUEST_BYTES, Unread, encode

NEW: Final = 0
GREETED: Final = 1
VERIFYING: Final = 2
ACTIVE: Final = 3
CLOSED: Final = 4

# The kinds of secret with which a link can prove its login.
PASSWORD: Final = "password"
KEY: Final = "key"

# The link is not read while this much is waiting. Before login, one frame's worth is enough.
MAX_UNREAD_BYTES: Final = 1024 * 1024
MAX_UNREAD_BYTES_BEFORE_LOGIN: Final = 2 * MAX_REQUEST_BYTES


# Beyond this much unsent output, a link gets no more rows, and its commands wait.
MAX_UNSENT_BYTES: Final = 1024 * 1024


class CommitNumbers:
    """The numbers of the last durable commit and of the next. All the outboxes share one."""

    def __init__(self, durable: int, revision: int = 0) -> None:
        self.revision = revision  # The commits that have been gathered end here, durable or not.
        self.durable = durable
        self.awaited = durable + 1  # Output that is made now must wait for this one.


class Outbox:
    """A link's frames, in order, each held until its commit is durable."""

    def __init__(self, link: LinkPort, commits: CommitNumbers) -> None:
        self._link = link
        self._commits = commits
        self._unsent = bytearray()
        # For each commit that is awaited, its number and where its frames begin in `_unsent`.
        self._tags: list[tuple[int, int]] = []
        self._last_tag = 0
        self.link_is_full = False

    def is_full(self) -> bool:
        return self.link_is_full or len(self._unsent) > MAX_UNSENT_BYTES

    def is_empty(self) -> bool:
        return not self._unsent

    def add(self, frame: bytes) -> None:
        if self._last_tag < self._commits.awaited:  # No frame may overtake one that is held.
            self._last_tag = self._commits.awaited
            self._tags.append((self._last_tag, len(self._unsent)))
        self._unsent += frame

    def send(self, request_id: int, message: Message) -> None:
        self.add(encode(request_id, message))

    def release(self) -> None:
        """Write to the link all the frames whose commit is durable."""
        durable, end = self._commits.durable, len(self._unsent)
        if self._last_tag <= durable:
            self._tags.clear()
        else:
            held = [(number, start) for number, start in self._tags if number > durable]
            end = held[0][1]
            self._tags = [(number, start - end) for number, start in held]
        if end:
            data = bytes(memoryview(self._unsent)[:end])
            self._unsent = self._unsent[end:]
            self._link.write(data)


class Conditions:
    """The clocks, keys and restrictions that hold for every link. They change between turns."""

    def __init__(
        self, stopwatch_ns: Callable[[], int], is_sandbox: bool, commits: CommitNumbers
    ) -> None:
        self.commits = commits
        self.stopwatch_ns = stopwatch_ns
        self.is_sandbox = is_sandbox
        self.key_owners: Mapping[str, str] = {}  # the login of each key's hash
        self.now_ns = 0  # by which rates are judged
        # Each of these says what is wrong, or is empty. No order may be placed unless both are.
        self.disk_shortage = ""
        self.clock_hold = ""
        self.refused_logins = 0  # by any protocol, since the start

    def check_may_place(self) -> None:
        if self.clock_hold or self.disk_shortage:
            raise Rejection(codes.TRADING_SUSPENDED, self.clock_hold or self.disk_shortage)

    def may_write_for(self, login_state: LoginState) -> bool:
        """Whether a login's next request may be saved. On a low disk it spends the allowance."""
        return not self.disk_shortage or login_state.allowance.spend(self.now_ns)


class Connection:
    """The base of each protocol's state for one link: its unread input, outbox and login."""

    def __init__(
        self, link: LinkPort, peer: str, protocol: str, unread: Unread, commits: CommitNumbers
    ) -> None:
        self.link = link
        self.peer = peer
        self.unix_user = ""  # on a Unix socket
        self.recorder: Recorder | None = None  # The router gives it one.
        self.protocol = protocol
        self.outbox = Outbox(link, commits)
        self.state = NEW
        self.login = ""
        self.secret = ""  # PASSWORD or KEY; in a sandbox, a gateway may have neither
        self.login_state: LoginState | None = None  # while it is logged in
        self.has_backlog = False  # its last turn ended before its requests did
        self._unread = unread
        self._delay_seconds = 0.0
        self._loses_reply = False  # a fault on demand: the command runs, and then the link drops
        self._may_have_requests = False
        self._input_has_ended = False
        self._wants_input = True

    def receive(self, data: bytes) -> None:
        """Take bytes from the client. No bytes at all mean that it will send no more."""
        if self.state != CLOSED:
            self._unread.feed(data)
            self._may_have_requests = True
            self._input_has_ended = not data
            self._regulate_input()

    def serve(
        self, engine: EnginePort, conditions: Conditions, max_requests: int, until_ns: int
    ) -> int:
        """Handle waiting requests until the stopwatch passes `until_ns`, and return how many."""
        served, stopwatch_ns = 0, conditions.stopwatch_ns
        while self.can_be_served() and self._serve_next(engine, conditions):
            served += 1
            if served == max_requests or stopwatch_ns() > until_ns:
                break
        self._regulate_input()
        return served

    def can_be_served(self) -> bool:
        raise NotImplementedError

    def dismiss(self, reason: str, message: str) -> None:
        """End the connection, and tell the client why. `reason` is one of the native protocol's."""
        raise NotImplementedError

    def drop(self) -> None:
        """End the connection without telling the client, as when its link is lost."""
        raise NotImplementedError

    def _serve_next(self, engine: EnginePort, conditions: Conditions) -> bool:
        """Handle one request, and return False if there was nothing to do."""
        raise NotImplementedError

    def _admit_command(
        self, login_state: LoginState, window: FloodWindow | None, now_ns: int
    ) -> None:
        """Apply the login's faults on demand and flood control, raising Flooded or Rejection."""
        if login_state.faults.waiting:
            fault = login_state.faults.waiting.popleft()
            if fault == logins.SYSTEM_ERROR:
                raise Rejection(codes.FAULT_ON_DEMAND)
            if fault == logins.FLOOD:
                raise Flooded(login_state.login.trading_rate + 1, logins.FLOOD_PENALTY_MS, rate=0)
            self._loses_reply = True
        if window is not None:
            window.admit(now_ns)

    def note(self, command: str, code: int, text: str) -> None:
        """Journal what has become of a request that did not reach the engine."""
        if self.recorder is not None:
            self.recorder.note(self.login, command, code, text)

    def _note_flood(self, command: str) -> None:
        self.note(command, inputs.FLOOD_CODE, "Flood: too many commands in a second")

    def _note_link(self, event: str, why: str = "") -> None:
        """The operator's links are left out, so that asking for the status writes nothing."""
        if self.login != OPERATOR.name:
            self.note(event, 0, self._described(why))

    def _note_end(self, reason: str, message: str) -> None:
        """Note the end of a link that had logged in. Without a reason, it was lost."""
        if reason == control.LOGOUT:
            self._note_link(inputs.LOGOUT)
        else:
            self._note_link(inputs.LINK_CLOSED if reason else inputs.LINK_LOST, message)

    def _note_refused_logon(self, login: str, why: str) -> None:
        if self.recorder is not None:
            code = inputs.LOGON_REFUSED_CODE
            self.recorder.note(login, inputs.LOGON_REFUSED, code, self._described(why))

    def _described(self, why: str) -> str:
        link = f"{self.protocol} from {self.unix_user or self.peer}"
        return f"{link}: {why}" if why else link

    def _take_up_delay(self, login_state: LoginState) -> None:
        if self._delay_seconds != login_state.faults.delay_seconds:
            self._delay_seconds = login_state.faults.delay_seconds
            self.link.delay(self._delay_seconds)

    def _regulate_input(self) -> None:
        limit = MAX_UNREAD_BYTES if self.state == ACTIVE else MAX_UNREAD_BYTES_BEFORE_LOGIN
        wanted = self._unread.buffered_bytes() < limit
        if wanted != self._wants_input:
            self._wants_input = wanted
            self.link.want_input(wanted)
