"""p2d: a derivatives exchange on the FORTS model, and its client."""

from p2d import aio, events, messages, rows
from p2d.client.blocking import Gateway, Listener, OrderBook, connect
from p2d.client.book import Level, RestingOrder
from p2d.client.errors import (
    CannotTell,
    CertificateRefused,
    ConnectionFailed,
    Error,
    Flood,
    InvalidCommand,
    LoginRefused,
    OutcomeUnknown,
    StreamRefused,
    SystemFailure,
)
from p2d.client.search import FoundOrder
from p2d.client.streams import Replica
from p2d.scheme.version import VERSION

__version__ = VERSION
__all__ = [
    "CannotTell",
    "CertificateRefused",
    "ConnectionFailed",
    "Error",
    "Flood",
    "FoundOrder",
    "Gateway",
    "InvalidCommand",
    "Level",
    "Listener",
    "LoginRefused",
    "OrderBook",
    "OutcomeUnknown",
    "Replica",
    "RestingOrder",
    "StreamRefused",
    "SystemFailure",
    "aio",
    "connect",
    "events",
    "messages",
    "rows",
]
