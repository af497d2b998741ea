"""The blocking client."""

import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, TypeVar

from p2d.client import book
from p2d.client.assembler import Assembler, listen_request
from p2d.client.calls import Calls
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS, HEARTBEAT_SECONDS, Credentials
from p2d.client.errors import ConnectionFailed
from p2d.client.events import Event, LifeNum
from p2d.client.link import Link
from p2d.client.replica import Replica
from p2d.scheme.message import Command, Message
from p2d.wire.control import Mode

ReplyT = TypeVar("ReplyT", bound=Message | None)


def connect(
    url: str,
    login: str,
    password: str,
    *,
    timeout: float = DEFAULT_TIMEOUT_SECONDS,
    heartbeat: bool = True,
    pace: bool = False,
) -> "Gateway":
    """Log in at `unix:///path/p2d.sock` or `tcp://host:port`.

    `timeout` is how many seconds the server may stay silent while an answer is due. With
    `heartbeat`, the gateway sends CodHeartbeat by itself once it has sent a command or, for a
    master, from its login. With `pace`, it holds commands back to stay within its flood limits.
    """
    return Gateway(Credentials(url, login, password, timeout, heartbeat, pace))


class Listener:
    """The events of one stream. Iterating ends with the stream, or raises ConnectionFailed."""

    def __init__(self, credentials: Credentials, stream: Assembler) -> None:
        self._stream = stream
        self._link = Link(credentials, stream)
        self.keeps_alive: Gateway | None = None  # a master, without whose heartbeats it is cut off
        weakref.finalize(self, self._link.close, "the listener was dropped")

    @property
    def has_ended(self) -> bool:
        return self._stream.has_ended and not self._stream.events

    def poll(self, timeout: float | None = 0) -> Event | None:
        """The next event; None if the stream has ended, or is silent for `timeout` seconds."""
        stream = self._stream
        if not stream.has_something():
            self._link.run_until(stream.has_something, timeout)
        # Read before `has_ended`, as `close` may change all three from another thread.
        events, end_of_link = stream.events, self._link.conversation.end
        if stream.has_ended:
            self._link.close("the stream has ended")
        elif end_of_link and not events:
            raise ConnectionFailed(end_of_link)
        return events.popleft() if events else None

    def close(self) -> None:
        """Stop listening. Another thread may call this to end a loop over the listener."""
        self._stream.abandon()
        self._link.close("the listener is closed")

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        event = self.poll(None)
        if event is None:
            raise StopIteration
        return event

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Gateway:
    """A login's connection. Threads may share it, and their calls take turns."""

    def __init__(self, credentials: Credentials) -> None:
        self._credentials = credentials
        self._link = Link(credentials)
        self._lock = threading.RLock()
        self._listeners: weakref.WeakSet[Listener] = weakref.WeakSet()
        self._heartbeat_is_wanted = credentials.heartbeat
        self._closed = threading.Event()
        weakref.finalize(self, self._link.close, "the gateway was dropped")
        if self._link.conversation.is_master:
            self._start_heartbeat()

    def call(self, command: Command[ReplyT]) -> ReplyT:
        """Send a command and wait for its reply. A rejection is a reply with a non-zero code."""
        return self.call_many((command,))[0]

    def call_many(self, commands: Iterable[Command[ReplyT]]) -> list[ReplyT]:
        """Send commands without waiting for each, and return the replies in their order."""
        calls = Calls(commands)
        timeout, link = self._credentials.timeout, self._link
        with self._lock:
            link.conversation.check_open()
            self._start_heartbeat()
            link.conversation.pipeline.submit(calls)
            try:
                if not link.run_until(calls.are_answered, timeout):
                    raise calls.unknown(link.conversation.end, timeout)
            finally:
                link.conversation.pipeline.withdraw(calls)
                if link.has_unsent:  # They must not go out later, behind the caller's back.
                    link.close("the link was closed with commands half sent")
        return calls.result()

    def listen(
        self,
        stream: str,
        mode: Mode = "snapshot+online",
        *,
        tables: Iterable[str] | None = None,
        replstate: str | None = None,
        lifenum: int | None = None,
        revs: Mapping[str, int] | None = None,
        reconnect: bool = True,
    ) -> Listener:
        """Open a stream, from its start, from a `replstate`, or from `lifenum` and `revs`."""
        if self._closed.is_set():
            raise ConnectionFailed("the gateway is closed")
        request = listen_request(stream, mode, tables, replstate, lifenum, revs)
        listener = Listener(self._credentials, Assembler(request))
        self._listeners.add(listener)
        if self._link.conversation.is_master:
            listener.keeps_alive = self
        return listener

    def snapshot(self, stream: str, tables: Iterable[str] | None = None) -> dict[str, list[Any]]:
        """The live rows of each table, as this login may see them."""
        names = None if tables is None else list(tables)
        with self.listen(stream, "snapshot", tables=names) as listener:
            replica = Replica(stream, names)
            for event in listener:
                replica.apply(event)
        return replica.complete_tables()

    def life_number(self, stream: str) -> int:
        with self.listen(stream, "online") as listener:
            for event in listener:
                if isinstance(event, LifeNum):
                    return event.lifenum
        raise ConnectionFailed("the stream closed before it gave its life number")

    def order_book(self) -> "OrderBook":
        """Join late, and return books that are current. `poll` or iterate to keep them so."""
        return OrderBook(self)

    def close(self) -> None:
        """Log out, and close the gateway's listeners."""
        self._closed.set()
        for listener in list(self._listeners):
            listener.close()
        with self._lock:
            conversation = self._link.conversation
            conversation.log_out()
            self._link.run_until(conversation.has_ended, self._credentials.timeout)
            self._link.close("the gateway is closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start_heartbeat(self) -> None:
        if self._heartbeat_is_wanted:
            self._heartbeat_is_wanted = False
            arguments = (self._link, self._lock, self._closed)
            threading.Thread(
                target=_beat, args=arguments, name="p2d heartbeat", daemon=True
            ).start()


def _beat(link: Link, lock: threading.RLock, closed: threading.Event) -> None:
    while not closed.wait(HEARTBEAT_SECONDS) and not link.conversation.end:
        with lock:
            link.conversation.heartbeat()
            link.send()


class OrderBook(book.Books):
    def __init__(self, gateway: Gateway) -> None:
        super().__init__()
        self._gateway = gateway
        self._listener: Listener | None = None
        self.poll(None)

    def poll(self, timeout: float | None = 0) -> bool:
        """Wait up to `timeout` seconds for the next change, apply it, and say if there was one."""
        changed = self._follow(timeout)
        while not self.is_current:
            self._follow(None)
        return changed

    def close(self) -> None:
        listener, self._listener, self.is_current = self._listener, None, False
        if listener is not None:
            listener.close()

    def __iter__(self) -> Iterator[Self]:
        """Yield the books after each change."""
        while self.poll(None):
            yield self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _follow(self, timeout: float | None) -> bool:
        if self._listener is None:
            # The life number first: if it changes while the snapshot is read, the log will say so.
            lifenum = self._gateway.life_number(book.LOG_STREAM)
            options = self._load(self._gateway.snapshot(book.SNAPSHOT_STREAM), lifenum)
            self._listener = self._gateway.listen(book.LOG_STREAM, **options)
        try:
            event = self._listener.poll(timeout)
            can_follow = self._apply(event)
        except ConnectionFailed:
            self.close()
            raise
        if not can_follow:
            self.close()
        return event is not None
