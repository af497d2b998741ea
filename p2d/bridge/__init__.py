"""Streams carried through NATS JetStream, so that their readers put no load on the daemon.

Each p2d stream has a JetStream stream, here called its log. JetStream may lose any part of a log,
so each message names the one before it, and nothing is believed across a broken link.

A log holds records: a whole transaction each, in one message or several. An edition is a run of
records that starts from nothing, and a late reader begins at the last one. The bridge starts an
edition from the daemon after a loss, and from the log itself when most of that is out of date.

`messages` is the format, and `chain` checks it. `publisher` decides where a `run` starts, which
writes a log with `packer`, `writer` and `checkpoint`; `reader` reads one. All go through `ports`.
`jetstream` alone imports nats-py, and `service` and `source` alone have threads.
"""

from p2d.bridge.address import is_nats_url
from p2d.bridge.ports import BridgeError, BridgeSilent
from p2d.bridge.service import Bridge
from p2d.bridge.source import Source

__all__ = ["Bridge", "BridgeError", "BridgeSilent", "Source", "is_nats_url"]
