"""The addresses at which the daemon listens."""

import asyncio
import json
import logging
import socket
from contextlib import AsyncExitStack, suppress
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Final

import msgspec

from p2d.client.transport import TcpAddress, UnixAddress
from p2d.formats.config import Config, is_loopback
from p2d.formats.text import write_text
from p2d.home import Home, HomeError
from p2d.router.sockets import SocketServer

if TYPE_CHECKING:
    from p2d.daemon.certificates import Certificates

_ACCEPT_BACKLOG: Final = 1024
_Port = Annotated[int, msgspec.Meta(ge=0, le=65_535)]

log = logging.getLogger(__name__)


class Endpoints:
    """The daemon's listening sockets, with their addresses and the TLS certificate."""

    def __init__(self, home: Home, config: Config) -> None:
        self._home = home
        self._config = config
        self._tls: Certificates | None = None
        if config.tls:
            from p2d.daemon import certificates  # Few want it, and it is slow to load.

            self._tls = certificates.Certificates(home, config)
        self.urls: list[str] = []
        self.gateways: dict[str, tuple[str, int]] = {}  # by protocol
        self.gateway_urls: list[str] = []
        self._kept_closed: list[str] = []

    async def open(self, socket_server: SocketServer, cleanup: AsyncExitStack) -> None:
        # Whatever socket is there was left by a crash, since this process holds the home's lock.
        self._home.socket.unlink(missing_ok=True)
        cleanup.callback(self._home.socket.unlink, missing_ok=True)
        # The socket comes last: once it answers, so does everything else.
        await self._open_gateways(socket_server, cleanup)
        if self._config.tls:
            await self._open(TcpAddress(*self._config.tls, is_tls=True), socket_server, cleanup)
        if self._config.tcp:
            await self._open(TcpAddress(*self._config.tcp), socket_server, cleanup)
        await self._open(UnixAddress(self._home.socket), socket_server, cleanup)

    def warnings(self) -> list[str]:
        return [*self._kept_closed, "" if self._tls is None else self._tls.warning()]

    def certificate_expiry(self) -> datetime | None:
        return None if self._tls is None else self._tls.expiry()

    def renew_certificate(self) -> None:
        if self._tls is not None:
            self._tls.renew()

    async def _open(
        self,
        address: UnixAddress | TcpAddress,
        socket_server: SocketServer,
        cleanup: AsyncExitStack,
    ) -> None:
        try:
            bound, url = address.bind()
        except OSError as error:
            raise HomeError(f"cannot listen on {address}: {error.strerror}") from None
        options: dict[str, Any] = {"sock": bound, "backlog": _ACCEPT_BACKLOG}
        if isinstance(address, TcpAddress) and address.is_tls and self._tls is not None:
            options |= {
                "ssl": self._tls.context,
                "ssl_handshake_timeout": socket_server.login_timeout_seconds,
            }
        server = await asyncio.get_running_loop().create_server(socket_server, **options)
        cleanup.callback(server.close)
        self.urls.insert(0, url)

    async def _open_gateways(self, socket_server: SocketServer, cleanup: AsyncExitStack) -> None:
        """Port 0 keeps its last choice if it can, so that robots find it after a restart."""
        config, earlier, chosen = self._config, self._earlier_ports(), {}
        for protocol, address in (
            ("fix", config.fix),
            ("twime", config.twime),
            ("twime_recovery", config.twime_recovery),
        ):
            if address is None:
                continue
            host, port = address
            if not config.allows_plain_tcp and not is_loopback(host):
                # It was once allowed, and the other ports should not stay down for it.
                self._kept_closed.append(
                    f"listen.{protocol} is closed: it would carry secrets unencrypted beyond "
                    "this machine, which needs listen.allow_plain_tcp = true"
                )
                log.warning("%s", self._kept_closed[-1])
                continue
            bound = _bind_gateway(protocol, host, [port] if port else [earlier.get(protocol, 0), 0])
            server = await asyncio.get_running_loop().create_server(
                partial(socket_server, protocol), sock=bound, backlog=_ACCEPT_BACKLOG
            )
            cleanup.callback(server.close)
            self.gateways[protocol] = (host, bound.getsockname()[1])
            self.gateway_urls.append(f"{protocol} at {host} port {bound.getsockname()[1]}")
            if not port:
                chosen[protocol] = bound.getsockname()[1]
        if chosen and chosen != earlier:
            with suppress(OSError):
                write_text(self._home.ports, json.dumps(chosen))

    def _earlier_ports(self) -> dict[str, int]:
        with suppress(OSError, msgspec.DecodeError):
            return msgspec.json.decode(self._home.ports.read_bytes(), type=dict[str, _Port])
        return {}


def _bind_gateway(protocol: str, host: str, ports: list[int]) -> socket.socket:
    """Bind to the first of the ports that is free."""
    for port in ports[:-1]:
        with suppress(OSError):
            return TcpAddress(host, port).bind()[0]
    try:
        return TcpAddress(host, ports[-1]).bind()[0]
    except OSError as error:
        where = f"{protocol} at {host} port {ports[-1]}"
        raise HomeError(f"cannot listen for {where}: {error.strerror}") from None
