"""Streams carried through NATS JetStream, so that their readers put no load on the daemon.

`log` has the format of what is stored, and explains the terms. `writer` writes a log, `publisher`
keeps it fed from the daemon, and `source` reads it back as events. They reach NATS only through the
`Log` protocol. `jetstream` implements that, and alone imports nats-py, which is an extra.
"""

from p2d.bridge.log import BridgeError, BridgeSilent, is_nats_url
from p2d.bridge.publisher import Bridge
from p2d.bridge.source import Source

__all__ = ["Bridge", "BridgeError", "BridgeSilent", "Source", "is_nats_url"]
