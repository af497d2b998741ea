"""Where a bridge publishes: `nats://host:port,host:port/prefix`."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Final

from p2d.bridge.ports import BridgeError

DEFAULT_PREFIX: Final = "p2d"

_SCHEME: Final = "nats://"
_SERVER: Final = re.compile(r"([\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})", re.ASCII)
# No underscore, which ends the prefix in a stream's name.
_PREFIX: Final = re.compile(r"[A-Za-z0-9-]{1,32}")


@dataclass(frozen=True)
class NatsAddress:
    servers: tuple[str, ...]
    prefix: str

    def __str__(self) -> str:
        return f"{_SCHEME}{','.join(self.servers)}/{self.prefix}"

    def log_name(self, stream: str) -> str:
        return f"{self.prefix}_{stream}"

    def subject(self, stream: str) -> str:
        return f"{self.prefix}.{stream}"


def is_nats_url(url: str) -> bool:
    return url.startswith(_SCHEME)


def parse_nats_url(url: str) -> NatsAddress:
    if "@" in url:  # It is not repeated, as it has a password.
        raise BridgeError("give NATS's login in P2D_NATS_USER and P2D_NATS_PASSWORD, not the URL")
    hosts, _, prefix = url.removeprefix(_SCHEME).partition("/")
    servers = tuple(hosts.split(","))
    if not is_nats_url(url) or not all(map(_is_server, servers)):
        raise BridgeError(f"{url!r} is not nats://host:port[,host:port...][/prefix]")
    if prefix and not _PREFIX.fullmatch(prefix):
        raise BridgeError(f"the prefix {prefix!r} must be up to 32 letters, digits and hyphens")
    return NatsAddress(servers, prefix or DEFAULT_PREFIX)


def require_nats() -> None:
    if find_spec("nats") is None:
        raise BridgeError("nats:// needs nats-py; install it with `pip install 'p2d[nats]'`")


def _is_server(text: str) -> bool:
    found = _SERVER.fullmatch(text)
    return found is not None and 0 < int(found[2]) < 2**16
