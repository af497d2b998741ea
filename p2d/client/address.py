"""Where a daemon listens: `unix:///path/p2d.sock`, `tcp://host:port` or `tls://host:port`."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Final
from urllib.parse import urlsplit

from p2d.client.errors import ConnectionFailed
from p2d.client.tls import Tls

_MAX_SOCKET_PATH_BYTES: Final = 100
_OWNER_AND_GROUP: Final = 0o660
# A listener sends nothing, so only probes can show that its peer is gone: here, within 25 seconds.
_KEEPALIVE: Final = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


@dataclass(frozen=True)
class UnixAddress:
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
        """Also gives the URL, which has the port that the system chose if this one is 0."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        listener = socket.create_server((self.host, self.port), family=family)
        return listener, str(TcpAddress(self.host, listener.getsockname()[1], self.is_tls))


def parse_url(url: str) -> UnixAddress | TcpAddress:
    scheme, _, rest = url.partition("://")
    if scheme == "unix" and rest:
        return UnixAddress(Path(rest))
    if "@" in url:  # It is not repeated, as it may have a password.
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
    """Absolute, since each later link reads it again."""
    if cafile is None:
        return None
    if url.startswith("tcp://"):
        raise ConnectionFailed(f"{url} is not encrypted; a cafile is for tls://")
    return str(Path(cafile).absolute())


def open_socket(
    url: str, timeout: float, cafile: str | None = None
) -> tuple[socket.socket, Tls | None]:
    """For `tls://`, the server is verified, and all bytes must go through the second item."""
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
