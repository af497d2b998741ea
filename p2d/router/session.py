"""What a link's session is to the router, in any protocol and without I/O."""

from collections.abc import Callable, Mapping
from typing import Final

from p2d.router import faults
from p2d.router.flood import Flooded, FloodWindow
from p2d.router.outbox import CommitNumbers, Outbox
from p2d.router.ports import Engine, Link
from p2d.router.seat import Seat
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.wire.frames import MAX_REQUEST_BYTES, Unread

NEW: Final = 0
GREETED: Final = 1
VERIFYING: Final = 2
ACTIVE: Final = 3
CLOSED: Final = 4

# By what a link has shown whose it is.
PASSWORD: Final = "password"
KEY: Final = "key"

# The link is not read while this much is waiting. Before login, one frame's worth is enough.
MAX_UNREAD_BYTES: Final = 1024 * 1024
MAX_UNREAD_BYTES_BEFORE_LOGIN: Final = 2 * MAX_REQUEST_BYTES


class Conditions:
    """What holds for every link. The daemon changes it between turns."""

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

    def check_may_place(self) -> None:
        if self.clock_hold or self.disk_shortage:
            raise Rejection(codes.TRADING_SUSPENDED, self.clock_hold or self.disk_shortage)

    def may_write_for(self, seat: Seat) -> bool:
        """Whether one more of a login's requests may be written down. It is counted if need be."""
        return not self.disk_shortage or seat.allowance.spend(self.now_ns)


class Session:
    def __init__(
        self, link: Link, peer: str, protocol: str, unread: Unread, commits: CommitNumbers
    ) -> None:
        self.link = link
        self.peer = peer
        self.protocol = protocol
        self.outbox = Outbox(link, commits)
        self.state = NEW
        self.login = ""
        self.secret = ""  # PASSWORD or KEY; in a sandbox, a gateway may have neither
        self.seat: Seat | None = None  # while it is logged in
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
        self, engine: Engine, conditions: Conditions, max_requests: int, until_ns: int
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
        """End it, and tell the client why. `reason` is one of the native protocol's."""
        raise NotImplementedError

    def drop(self) -> None:
        """End it without a word, as when its link is lost."""
        raise NotImplementedError

    def _serve_next(self, engine: Engine, conditions: Conditions) -> bool:
        """False if there was nothing to do."""
        raise NotImplementedError

    def _admit_command(self, seat: Seat, window: FloodWindow | None, now_ns: int) -> None:
        """Apply the login's faults on demand and its flood control. Raises Flooded or Rejection."""
        if seat.faults.waiting:
            fault = seat.faults.waiting.popleft()
            if fault == faults.SYSTEM_ERROR:
                raise Rejection(codes.FAULT_ON_DEMAND)
            if fault == faults.FLOOD:
                raise Flooded(seat.login.trading_rate + 1, faults.FLOOD_PENALTY_MS, 0)
            self._loses_reply = True
        if window is not None:
            window.admit(now_ns)

    def _take_up_delay(self, seat: Seat) -> None:
        if self._delay_seconds != seat.faults.delay_seconds:
            self._delay_seconds = seat.faults.delay_seconds
            self.link.delay(self._delay_seconds)

    def _regulate_input(self) -> None:
        limit = MAX_UNREAD_BYTES if self.state == ACTIVE else MAX_UNREAD_BYTES_BEFORE_LOGIN
        wanted = self._unread.buffered_bytes() < limit
        if wanted != self._wants_input:
            self._wants_input = wanted
            self.link.want_input(wanted)
