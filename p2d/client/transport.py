"""How a client reaches a daemon: addresses, sockets and TLS.

A URL is `unix:///path/p2d.sock`, `tcp://host:port` or `tls://host:port`. It parses to an address,
which a client connects to and the daemon binds. TLS is not wrapped round the socket. It is a layer
that turns bytes into bytes, so both clients keep their plain sockets and their own flow control.
"""

import os
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Final
from urllib.parse import urlsplit

from p2d.client.errors import CertificateRefused, ConnectionFailed

_MAX_SOCKET_PATH_BYTES: Final = 100
_TLS_RECORD_BYTES: Final = 16 * 1024
_OWNER_AND_GROUP: Final = 0o660
# A listener sends nothing, so only probes can show that its peer is gone: here, within 25 seconds.
_KEEPALIVE: Final = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


@dataclass(frozen=True)
class UnixAddress:
    """The path of a socket on this machine."""

    path: Path

    def __str__(self) -> str:
        return f"unix://{self.path}"

    def connect(self, timeout: float) -> socket.socket:
        with self._new_socket() as (connection, path):
            connection.settimeout(timeout)
            connection.connect(path)
        return connection

    def bind(self) -> tuple[socket.socket, str]:
        with self._new_socket() as (listener, path):
            listener.bind(path)
            self.path.chmod(_OWNER_AND_GROUP)
        return listener, str(self)

    @contextmanager
    def _new_socket(self) -> Iterator[tuple[socket.socket, str]]:
        """The kernel limits a socket's path, so a long one goes through its folder's descriptor."""
        with ExitStack() as always, ExitStack() as on_failure:
            path = str(self.path)
            if len(os.fsencode(path)) > _MAX_SOCKET_PATH_BYTES:
                folder = os.open(self.path.parent, os.O_PATH)
                always.callback(os.close, folder)
                path = f"/proc/self/fd/{folder}/{self.path.name}"
            yield on_failure.enter_context(socket.socket(socket.AF_UNIX)), path
            on_failure.pop_all()


@dataclass(frozen=True)
class TcpAddress:
    """A host and a port, with or without TLS."""

    host: str
    port: int
    is_tls: bool = False

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'tls' if self.is_tls else 'tcp'}://{host}:{self.port}"

    def connect(self, timeout: float) -> socket.socket:
        connection = socket.create_connection((self.host, self.port), timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        return connection

    def bind(self) -> tuple[socket.socket, str]:
        """Return the socket and its URL. If the port is 0, the URL has the one that was chosen."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        listener = socket.create_server((self.host, self.port), family=family)
        return listener, str(TcpAddress(self.host, listener.getsockname()[1], self.is_tls))


def parse_url(url: str) -> UnixAddress | TcpAddress:
    scheme, _, rest = url.partition("://")
    if scheme == "unix" and rest:
        return UnixAddress(Path(rest))
    if "@" in url:  # The message leaves the URL out, as it may hold a password.
        raise ConnectionFailed("a login and a password do not belong in the URL")
    try:
        parts = urlsplit(url)
        if scheme in ("tcp", "tls") and parts.hostname and parts.port:
            return TcpAddress(parts.hostname, parts.port, is_tls=scheme == "tls")
    except ValueError:
        pass
    raise ConnectionFailed(
        f"{url!r} is neither unix:///path/p2d.sock nor tcp:// or tls://host:port"
    )


def trusted_file(url: str, cafile: str | os.PathLike[str] | None) -> str | None:
    """Return the absolute path of `cafile`, which each later link reads again."""
    if cafile is None:
        return None
    if url.startswith("tcp://"):
        raise ConnectionFailed(f"{url} is not encrypted; a cafile is for tls://")
    return str(Path(cafile).absolute())


def open_socket(
    url: str, timeout: float, cafile: str | None = None
) -> tuple[socket.socket, "Tls | None"]:
    """Connect. For `tls://`, verify the server, and return the layer that all bytes must pass."""
    address, tls = parse_url(url), None
    try:
        if isinstance(address, TcpAddress) and address.is_tls:
            tls = Tls(address.host, cafile)
        connection = address.connect(timeout)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ConnectionFailed(
            f"cannot connect to {url}: {cause}; is the daemon running?"
        ) from error
    try:
        if tls is not None:
            tls.shake_hands(connection, url, timeout)
    except BaseException:
        connection.close()
        raise
    return connection, tls


def verifying_context(cafile: str | None) -> ssl.SSLContext:
    """Check a server's chain, dates and name against `cafile`, or else the system's authorities.

    The flags are stated because their defaults depend on the version of Python. From 3.13 it also
    demands every extension of RFC 5280, and so refuses an authority made by `openssl req -x509`,
    which has no key usage. A partial chain lets `cafile` hold an intermediate authority.
    """
    context = ssl.create_default_context(cafile=cafile)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


class Tls:
    """The client's end of one TLS session, which encrypts and decrypts in memory."""

    def __init__(self, host: str, cafile: str | None) -> None:
        """Trust `cafile` alone; without it, P2D_CAFILE; without that, the system's authorities."""
        if cafile is None:
            cafile = os.environ.get("P2D_CAFILE") or None
        try:
            context = verifying_context(cafile)
        except OSError as error:
            cause = "it has no PEM certificate" if isinstance(error, ssl.SSLError) else None
            raise CertificateRefused(f"cannot trust {cafile}: {cause or error.strerror}") from None
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_hostname=host)

    def shake_hands(self, connection: socket.socket, url: str, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        try:
            while not self._is_established():
                connection.sendall(self._outgoing.read())
                if (left := deadline - time.monotonic()) <= 0:
                    raise TimeoutError("timed out")
                connection.settimeout(left)
                if not (data := connection.recv(_TLS_RECORD_BYTES)):
                    raise ConnectionError("the link was closed")
                self._incoming.write(data)
        except ssl.SSLCertVerificationError as error:
            cause = error.verify_message.rstrip(".")
            raise CertificateRefused(f"the certificate of {url} is refused: {cause}") from None
        except OSError as error:
            said = getattr(error, "reason", None) or error.strerror or error
            raise ConnectionFailed(f"no TLS at {url}: {said}; is it the right port?") from error

    def encrypt(self, data: bytes) -> bytes:
        """Return the bytes to send, with any that TLS itself has, such as its handshake's end."""
        if data:
            with suppress(ssl.SSLError):  # The link is over, as reading has found or will find.
                self._session.write(data)
        return self._outgoing.read()

    def decrypt(self, data: bytes, receive: Callable[[bytes], None]) -> None:
        """Give `receive` the records that are now whole. Empty bytes, in or out, end the link."""
        self._incoming.write(data)
        parts, has_ended = [], True
        try:
            while part := self._session.read(_TLS_RECORD_BYTES):
                parts.append(part)
        except ssl.SSLWantReadError:
            has_ended = not data
        except ssl.SSLError:
            pass  # A record is damaged, and nothing after it can be trusted.
        if parts:
            receive(b"".join(parts))
        if has_ended:
            receive(b"")

    def _is_established(self) -> bool:
        try:
            self._session.do_handshake()
        except ssl.SSLWantReadError:
            return False
        return True
