"""Sockets on an asyncio loop, each feeding one of the router's connections.

A link never runs a request. It hands the router the bytes that arrive, and asks the daemon for a
turn. It writes what the router gives it, and tells the router when its buffer is full.

A new link has a limited time to log in, and only so many may be doing so at once. A link that the
router closes lingers for a moment with its sending side shut, so that the client can read the last
message. The link then knows whether everything was delivered, which FIX and TWIME use to tell which
reports the client has.
"""

import asyncio
import fcntl
import logging
import socket
import struct
import termios
from collections import Counter, deque
from collections.abc import Callable
from typing import Final, cast

from p2d.disk import users
from p2d.router.connection import MAX_UNSENT_BYTES, Connection
from p2d.router.gatekeeper import Gatekeeper
from p2d.router.gateway.session import LOGIN_TIMEOUT_SECONDS
from p2d.router.router import Router
from p2d.scheme.access import for_the_log
from p2d.wire import control

# Links that have not logged in. One more pushes out the oldest of the peer that has the most, so
# neither silent links nor a stream of new ones can keep others out.
MAX_LOGGING_IN: Final = 256
# How long a dismissed client has to read its Goodbye. Closing at once could reset it away.
LINGER_SECONDS: Final = 2.0
MAX_LINGERING: Final = 256

_PEER_CREDENTIALS: Final = struct.Struct("iII")  # process, user, group

log = logging.getLogger(__name__)


class SocketServer:
    """The set of open links, and what they share. asyncio calls it for each new socket."""

    def __init__(
        self,
        router: Router,
        gatekeeper: Gatekeeper,
        request_turn: Callable[[], None],
        login_timeout_seconds: float,
    ) -> None:
        self.router = router
        self.gatekeeper = gatekeeper
        self.request_turn = request_turn
        self.login_timeout_seconds = login_timeout_seconds
        self.links: set[SocketLink] = set()
        self.logging_in: dict[SocketLink, str] = {}  # each with its peer
        self.lingering: dict[SocketLink, None] = {}

    def __call__(self, gateway: str = "") -> "SocketLink":
        return SocketLink(self, gateway)

    def add(self, link: "SocketLink", peer: str) -> None:
        """Take a new link, and make room for it at the cost of those that have not logged in."""
        self.links.add(link)
        self.logging_in[link] = peer
        if len(self.logging_in) > MAX_LOGGING_IN:
            busiest, _ = Counter(self.logging_in.values()).most_common(1)[0]
            oldest = next(each for each, its in self.logging_in.items() if its == busiest)
            oldest.dismiss(control.BUSY, "too many links are logging in")
        if len(self.lingering) > MAX_LINGERING:
            next(iter(self.lingering)).abort()


class SocketLink(asyncio.Protocol):
    """One client's socket: an asyncio protocol to the loop, and a `LinkPort` to the router."""

    def __init__(self, socket_server: SocketServer, gateway: str) -> None:
        self._gateway = gateway  # its protocol, unless that is the native one
        self._server = socket_server
        self._router = socket_server.router
        self._loop = asyncio.get_running_loop()
        self._verification: asyncio.Task[None] | None = None
        self._input_has_ended = False
        self._was_delivered: bool | None = None  # known once the link has gone
        self._has_lost_output = False
        self._delay_seconds = 0.0
        self._held: deque[bytes] = deque()

    # From the loop.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(MAX_UNSENT_BYTES)
        (peer, unix_user), router = _prepare(transport.get_extra_info("socket")), self._router
        self._connection: Connection = (
            router.connect_gateway(self, peer, self._gateway)
            if self._gateway
            else router.connect(self, peer)
        )
        self._connection.unix_user = unix_user
        seconds = LOGIN_TIMEOUT_SECONDS if self._gateway else self._server.login_timeout_seconds
        self._deadline = self._loop.call_later(
            seconds, self.dismiss, control.LOGIN_TIMEOUT, f"no login within {seconds:g} seconds"
        )
        self._server.add(self, peer)

    def data_received(self, data: bytes) -> None:
        self._router.receive(self._connection, data)
        self._server.request_turn()

    def eof_received(self) -> bool:
        # Stay open for the replies to what has already arrived, unless the connection is over.
        # TLS cannot, and asyncio logs a warning if it is asked to.
        if self in self._server.lingering:
            self._was_delivered = self.has_delivered(must_close=False)
        self._input_has_ended = True
        self.data_received(b"")
        return self._connection in self._router.connections and self._transport.can_write_eof()

    def pause_writing(self) -> None:
        self._router.set_link_full(self._connection, True)

    def resume_writing(self) -> None:
        self._router.set_link_full(self._connection, False)
        self._server.request_turn()

    def connection_lost(self, error: Exception | None) -> None:
        self._end_login()
        self._router.disconnect(self._connection)
        self._was_delivered = self._was_delivered is True and error is None
        self._router.note_link_end(self._connection)
        self._server.links.discard(self)
        self._server.lingering.pop(self, None)
        self._server.request_turn()
        # These refer back to the link, and the daemon does not look for old reference cycles.
        del self._connection, self._deadline

    # From the router.

    def write(self, data: bytes) -> None:
        if self._delay_seconds or self._held:
            self._held.append(data)
            self._loop.call_later(self._delay_seconds, self._release)
        elif not self._transport.is_closing():
            self._transport.write(data)

    def delay(self, seconds: float) -> None:
        self._delay_seconds = seconds

    def close(self) -> None:
        self._has_lost_output |= len(self._held) > 0
        self._held.clear()  # as on a slow network that then fails
        self._end_login()
        self._deadline = self._loop.call_later(LINGER_SECONDS, self.abort)
        self._server.lingering[self] = None
        is_over = self._input_has_ended or self._transport.is_closing()
        if is_over or not self._transport.can_write_eof():  # TLS has no half-closed links.
            self._transport.close()
        else:
            self._transport.write_eof()
            self.want_input(True)

    def want_input(self, wanted: bool) -> None:
        if not self._transport.is_closing() and not self._input_has_ended:
            (self._transport.resume_reading if wanted else self._transport.pause_reading)()

    def check_password(self, login: str, password: str) -> None:
        self._verification = self._loop.create_task(self._verify(login, password))

    def has_delivered(self, must_close: bool) -> bool:
        """Whether the client has taken all that was written.

        A peer that closes with input unread resets the link, so a clean end is a receipt.
        """
        if must_close and not self._input_has_ended:
            return False
        if self._was_delivered is not None:
            return self._was_delivered
        return self in self._server.lingering and self.is_drained()

    def is_drained(self) -> bool:
        if self._held or self._transport.is_closing() or self._transport.get_write_buffer_size():
            return False
        unacknowledged = _unacknowledged_bytes(self._transport.get_extra_info("socket"))
        self._has_lost_output |= unacknowledged is None  # The kernel tells of a reset only once.
        # The end of the stream counts as one more byte.
        return not self._has_lost_output and unacknowledged in (0, 1)

    def note_login(self) -> None:
        self._end_login()

    # From timers, other links and the daemon.

    def dismiss(self, reason: str, message: str) -> None:
        self._server.logging_in.pop(self, None)
        self._router.dismiss(self._connection, reason, message)
        self._server.request_turn()

    def abort(self) -> None:
        self._was_delivered = self.has_delivered(must_close=False)
        self._server.lingering.pop(self, None)
        self._transport.abort()

    def has_unsent(self) -> bool:
        return (
            self._connection in self._router.connections
            or self._transport.get_write_buffer_size() > 0
        )

    async def _verify(self, login: str, password: str) -> None:
        refusal = await self._server.gatekeeper.refusal(self._connection.peer, login, password)
        self._verification = None
        if refusal is None:
            self._end_login()
            self._router.admit(self._connection, login)
            self._server.request_turn()
        else:
            if not self._gateway:  # FIX sessions log every refusal themselves.
                self._router.conditions.refused_logins += 1
                who = for_the_log(login, self._router.is_login(login))
                log.warning("refused login %s from %s: %s", who, self._connection.peer, refusal)
            self.dismiss(control.LOGIN_REFUSED, refusal)

    def _release(self) -> None:
        data = self._held.popleft() if self._held else b""
        if data and not self._transport.is_closing():
            self._transport.write(data)

    def _end_login(self) -> None:
        self._deadline.cancel()
        self._server.logging_in.pop(self, None)
        if self._verification is not None:
            self._verification.cancel()
            self._verification = None


def _prepare(sock: socket.socket) -> tuple[str, str]:
    """Set a new socket's options. Name its peer and any Unix user, as the kernel knows them."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MAX_UNSENT_BYTES)
        if sock.family != socket.AF_UNIX:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            return str(sock.getpeername()[0]), ""
        size = _PEER_CREDENTIALS.size
        credentials = sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, size)
    except (OSError, AttributeError):  # already reset, or a system without SO_PEERCRED
        return "unknown", ""
    pid, uid, _ = _PEER_CREDENTIALS.unpack(credentials)
    return f"uid {uid}", users.behind(pid, uid)


def _unacknowledged_bytes(sock: socket.socket) -> int | None:
    """Return how many bytes the peer's kernel has yet to take, or None if the link is broken."""
    try:
        answer = fcntl.ioctl(sock.fileno(), termios.TIOCOUTQ, bytes(4))
        is_reset = sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) != 0
    except OSError:
        return None
    return None if is_reset else int(struct.unpack("i", answer)[0])
