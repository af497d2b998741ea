"""The blocking client."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Self, TypeVar

from p2d.client import book
from p2d.client.address import trusted_file
from p2d.client.assembler import listen_request
from p2d.client.calls import Calls
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS, HEARTBEAT_SECONDS, Credentials
from p2d.client.errors import ConnectionFailed, Error, OutcomeUnknown
from p2d.client.events import Event, LifeNum, Online
from p2d.client.follower import Deadline, Follower
from p2d.client.link import Line, Link
from p2d.client.replica import Replica
from p2d.client.search import AddOrder, FoundOrder, OrderSearch
from p2d.scheme.message import Command, Message
from p2d.wire.control import Listen, Mode

ReplyT = TypeVar("ReplyT", bound=Message | None)


def connect(
    url: str,
    login: str,
    password: str,
    *,
    timeout: float = DEFAULT_TIMEOUT_SECONDS,
    heartbeat: bool = True,
    pace: bool = False,
    cafile: str | os.PathLike[str] | None = None,
) -> "Gateway":
    """Log in at `unix:///path/p2d.sock`, `tcp://host:port` or `tls://host:port`.

    `timeout` is how many seconds the server may stay silent while an answer is due. With
    `heartbeat`, the gateway sends CodHeartbeat by itself once it has sent a command or, for a
    master, from its login. With `pace`, it holds commands back to stay within its flood limits.
    A TLS server's certificate must name the host, and come from an authority in `cafile`: by
    default the file that P2D_CAFILE names, or else the system's.
    """
    trusted = trusted_file(url, cafile)
    return Gateway(Credentials(url, login, password, timeout, heartbeat, pace, cafile=trusted))


class Listener:
    """The events of one stream, across lost links unless it was opened with `reconnect=False`."""

    def __init__(self, credentials: Credentials, follower: Follower) -> None:
        self._follower = follower
        self._line = Line(credentials, follower)
        self.keeps_alive: Gateway | None = None  # a master, without whose heartbeats it is cut off
        weakref.finalize(self, self._line.close)

    @property
    def has_ended(self) -> bool:
        return self._follower.has_ended

    def poll(self, timeout: float | None = 0) -> Event | None:
        """The next event; None if the stream has ended, or is silent for `timeout` seconds."""
        return self._line.poll(timeout)

    def close(self) -> None:
        """Stop listening. Another thread may call this to end a loop over the listener."""
        self._line.close()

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

    @property
    def is_master(self) -> bool:
        return self._link.conversation.is_master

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
                    raise link.conversation.unknown(calls)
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
        """Open a stream, from its start, from a `replstate`, or from `lifenum` and `revs`.

        With `reconnect`, a lost link or a closed stream yields Close, and then Open and the rest.
        """
        request = listen_request(stream, mode, tables, replstate, lifenum, revs)
        return self._listen(Follower(request, reconnect))

    def snapshot(self, stream: str, tables: Iterable[str] | None = None) -> dict[str, list[Any]]:
        """The live rows of each table, as this login may see them."""
        request = listen_request(stream, "snapshot", tables, None, None, None)
        with self._listen(Follower(request, reconnect=False)) as listener:
            replica = Replica(stream, request.tables)
            self._read(listener, replica.apply)
        return replica.tables()

    def life_number(self, stream: str) -> int:
        return self._life_number(stream, abandons="")

    def find_order(
        self, command: AddOrder, error: OutcomeUnknown | None = None
    ) -> FoundOrder | None:
        """After OutcomeUnknown: the order as the log has it, or None if it was not placed.

        The command needs an `ext_id` or a `local_stamp` of its own. The link that `error` names is
        ended first, so that the order cannot be placed later. This works on a broken gateway too.
        Raises CannotTell if the log may have been cleared of the order.
        """
        search = OrderSearch(command, error, self._credentials.login)
        if search.link and search.link == self._link.conversation.name:
            self._link.close("the link was abandoned, to find an order")
        lifenum = self._life_number(search.section.trade.name, abandons=search.link)
        with self._listen(Follower(search.request(lifenum), reconnect=False)) as listener:
            self._read(listener, search.apply)
        return search.result()

    def order_book(self, *, options: bool = False, reconnect: bool = True) -> "OrderBook":
        """Join late, and return books that are current. `poll` or iterate to keep them so.

        They are the books of futures or, with `options`, those of options.
        """
        return OrderBook(self, reconnect, options)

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

    def _listen(self, follower: Follower, abandons: str = "") -> Listener:
        if self._closed.is_set():
            raise ConnectionFailed("the gateway is closed")
        listener = Listener(replace(self._credentials, abandons=abandons), follower)
        self._listeners.add(listener)
        if self._closed.is_set():  # by another thread, meanwhile
            listener.close()
        if self._link.conversation.is_master:
            listener.keeps_alive = self
        return listener

    def _read(self, listener: Listener, apply: Callable[[Event], None]) -> None:
        """Read up to Online."""
        while (event := listener.poll(self._credentials.timeout)) is not None:
            apply(event)
            if isinstance(event, Online):
                return
        raise self._credentials.unfinished(listener.has_ended)

    def _life_number(self, stream: str, abandons: str) -> int:
        events: list[Event] = []
        with self._listen(Follower(Listen(stream, "online"), False), abandons) as listener:
            self._read(listener, events.append)
        return [event.lifenum for event in events if isinstance(event, LifeNum)][-1]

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
    def __init__(self, gateway: Gateway, reconnect: bool = True, options: bool = False) -> None:
        super().__init__(reconnect, options)
        self._gateway = gateway
        self._is_closed = False
        self._listener = gateway._listen(self._next_stream())
        while not self.is_current:
            if not self._follow(gateway._credentials.timeout):
                error = gateway._credentials.unfinished(self._listener.has_ended)
                self.close()
                raise error

    def poll(self, timeout: float | None = 0) -> bool:
        """Wait up to `timeout` seconds for the next change, apply it, and say if there was one.

        While the builder reconnects or joins again, that is False, and so is `is_current`.
        """
        deadline = Deadline(timeout)
        while self._follow(deadline.left()):
            if self.is_current:
                return True
        return False

    def close(self) -> None:
        self._is_closed, self.is_current = True, False
        self._listener.close()

    def __iter__(self) -> Iterator[Self]:
        """Yield the books after each change."""
        while self.poll(None):
            yield self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _follow(self, timeout: float | None) -> bool:
        try:
            event = self._listener.poll(timeout)
            if event is not None and not self._apply(event):
                self._listener.close()
                self._listener = self._gateway._listen(self._next_stream())
        except Error:
            self.close()
            raise
        if self._is_closed or (self._listener.has_ended and event is None):
            self.close()
        return event is not None
