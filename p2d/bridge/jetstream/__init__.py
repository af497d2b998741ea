"""All that imports nats-py, which is an extra."""

from p2d.bridge.jetstream.log import JetStreamLog

__all__ = ["JetStreamLog"]
