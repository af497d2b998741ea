"""Listening to a bridge's streams as to the daemon's."""

import queue
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Final

from p2d.bridge.address import NatsAddress, parse_nats_url, require_nats
from p2d.bridge.ports import BridgeSilent, Log
from p2d.bridge.reader import Reader
from p2d.client.blocking import EventSource, Resource
from p2d.client.errors import CertificateRefused, ConnectionFailed
from p2d.client.events import Event, Open
from p2d.client.timing import queue_timeout
from p2d.wire.control import Mode

# Longer than it takes NATS to elect a leader, or a bridge that stands by to take over.
MAX_SILENCE_SECONDS: Final = 20.0
# A few pulses. A consumer would wait for ever beyond the end of a log that has lost its tail.
RELOCATE_SECONDS: Final = 3.0
# A listener that is further ahead of its user stops reading.
MAX_WAITING_EVENTS: Final = 64
_RETRY_SECONDS: Final = 0.25


class NatsListener(EventSource):
    """A thread reads ahead, and rides out faults of NATS until the silence is too long."""

    def __init__(self, address: NatsAddress, stream: str, reader: Reader, timeout: float) -> None:
        self._address = address
        self._stream = stream
        self._reader = reader
        self._timeout = timeout
        self._events: queue.Queue[Event | Exception | None] = queue.Queue(MAX_WAITING_EVENTS)
        self._closed = threading.Event()
        self._heard_at = time.monotonic()
        self._is_open = False
        self._has_ended = False
        self._thread = threading.Thread(target=self._work, name="p2d nats", daemon=True)
        self._thread.start()
        self._first = self._next(None)

    @property
    def has_ended(self) -> bool:
        return self._has_ended or self._closed.is_set()

    def poll(self, timeout: float | None = 0) -> Event | None:
        first, self._first = self._first, None
        return first or self._next(timeout)

    def close(self) -> None:
        self._closed.set()
        with suppress(queue.Full):
            self._events.put_nowait(None)  # wakes a thread that is waiting for an event
        self._thread.join()

    def _next(self, timeout: float | None) -> Event | None:
        if self.has_ended:
            return None
        try:
            item = self._events.get(timeout=queue_timeout(timeout))
        except queue.Empty:
            return None
        self._has_ended = item is None or isinstance(item, Exception)
        if isinstance(item, Exception):
            raise item
        return item

    def _work(self) -> None:
        try:
            self._persist()
        except Exception as error:
            self._put(error)
        else:
            self._put(None)

    def _persist(self) -> None:
        from p2d.bridge.jetstream import JetStreamLog  # Here, as nats-py is an extra.

        while not self._is_over():
            cause = "is the bridge running, and the daemon?"
            try:
                with JetStreamLog(self._address, self._stream) as log:
                    self._follow(log)
            except ConnectionFailed as error:
                if not self._is_open or isinstance(error, CertificateRefused):
                    raise
                cause = str(error)
                self._closed.wait(_RETRY_SECONDS)
            if not self._is_over() and time.monotonic() - self._heard_at > self._timeout:
                raise BridgeSilent(f"no word of {self._stream} for {self._timeout:g} s: {cause}")

    def _follow(self, log: Log) -> None:
        if not self._is_open:
            log.extent()
            self._is_open = True
            self._put(Open(self._stream))
        reader = self._reader
        reader.locate(log)
        deadline = time.monotonic() + min(RELOCATE_SECONDS, self._timeout)
        while not self._is_over() and time.monotonic() < deadline:
            progress = reader.progress
            for event in reader.read(log):
                self._put(event)
            if reader.progress != progress:
                self._heard_at = time.monotonic()
                deadline = self._heard_at + RELOCATE_SECONDS

    def _is_over(self) -> bool:
        return self._closed.is_set() or self._reader.has_ended

    def _put(self, item: Event | Exception | None) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                self._events.put(item, timeout=_RETRY_SECONDS)
                return


class Source(Resource):
    """What a bridge publishes at `nats://host:port[,host:port...][/prefix]`.

    Its listeners are like a gateway's with `reconnect=False`: they end after Close. They raise
    BridgeSilent when nothing has come for `timeout` seconds.
    """

    def __init__(self, url: str, *, timeout: float = MAX_SILENCE_SECONDS) -> None:
        self.address = parse_nats_url(url)
        require_nats()
        self._timeout = timeout
        self._listeners: list[NatsListener] = []

    def listen(
        self,
        stream: str,
        mode: Mode = "snapshot+online",
        *,
        tables: Iterable[str] | None = None,
        replstate: str | None = None,
    ) -> NatsListener:
        reader = Reader(stream, mode, tables, replstate)
        listener = NatsListener(self.address, stream, reader, self._timeout)
        self._listeners = [each for each in self._listeners if not each.has_ended] + [listener]
        return listener

    def close(self) -> None:
        """Close its listeners."""
        while self._listeners:
            self._listeners.pop().close()
