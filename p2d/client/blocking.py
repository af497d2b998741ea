"""The blocking client. Each method runs a coroutine of the shared client to its end."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self, TypeVar

from p2d.client.book import BookBuilder
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS, HEARTBEAT_SECONDS, Credentials
from p2d.client.errors import OutcomeUnknown
from p2d.client.events import Event
from p2d.client.gateway import GatewayCore
from p2d.client.link import BlockingConnector, ClientLink, finish, when_dropped
from p2d.client.search import AddOrder, FoundOrder
from p2d.client.streams import listen_request
from p2d.client.subscriber import Follower, Subscriber
from p2d.client.transport import trusted_file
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
    cafile: str | os.PathLike[str] | None = None,
    listen_only: bool = False,
) -> "Gateway":
    """Log in at `unix:///path/p2d.sock`, `tcp://host:port` or `tls://host:port`.

    `timeout` is how many seconds the server may stay silent while an answer is due. With
    `heartbeat`, the gateway sends CodHeartbeat by itself once it has sent a command or, for a
    master, from its login. With `pace`, it holds commands back to stay within its flood limits.
    A TLS server's certificate must name the host, and come from an authority in `cafile`: by
    default the file that P2D_CAFILE names, or else the system's.

    With `listen_only`, the gateway reads streams and cannot trade. It does not make a master
    active or keep it so, and closing it cancels nothing.
    """
    trusted = trusted_file(url, cafile)
    return Gateway(
        Credentials(
            url, login, password, timeout, heartbeat, pace, cafile=trusted, listen_only=listen_only
        )
    )


class Resource(ABC):
    """Something that a `with` block closes."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class EventSource(Resource):
    """A listener, of the daemon or of a bridge's log."""

    @abstractmethod
    def poll(self, timeout: float | None = 0) -> Event | None:
        """The next event; None if the stream has ended, or is silent for `timeout` seconds."""

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        event = self.poll(None)
        if event is None:
            raise StopIteration
        return event


class Listener(EventSource):
    """The events of one stream, across lost links unless it was opened with `reconnect=False`."""

    def __init__(self, subscriber: Subscriber) -> None:
        self._subscriber = subscriber
        when_dropped(self, subscriber.close)
        finish(subscriber.open())

    @property
    def has_ended(self) -> bool:
        return self._subscriber.has_ended

    def poll(self, timeout: float | None = 0) -> Event | None:
        """The next event; None if the stream has ended, or is silent for `timeout` seconds."""
        return finish(self._subscriber.poll(timeout))

    def close(self) -> None:
        """Stop listening. Another thread may call this to end a loop over the listener."""
        self._subscriber.close()


class Gateway(Resource):
    """A login's connection. Threads may share it, and their calls take turns."""

    def __init__(self, credentials: Credentials) -> None:
        self._core = GatewayCore(credentials, BlockingConnector, _start_heartbeat)
        finish(self._core.open())

    @property
    def is_master(self) -> bool:
        return self._core.is_master

    def call(self, command: Command[ReplyT]) -> ReplyT:
        """Send a command and wait for its reply. A rejection is a reply with a non-zero code."""
        return self.call_many((command,))[0]

    def call_many(self, commands: Iterable[Command[ReplyT]]) -> list[ReplyT]:
        """Send commands without waiting for each, and return the replies in their order."""
        return finish(self._core.call_many(commands))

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
        return Listener(self._core.subscribe(Follower(request, reconnect)))

    def snapshot(self, stream: str, tables: Iterable[str] | None = None) -> dict[str, list[Any]]:
        """The live rows of each table, as this login may see them."""
        return finish(self._core.snapshot(stream, tables))

    def life_number(self, stream: str) -> int:
        return finish(self._core.life_number(stream))

    def find_order(
        self, command: AddOrder, error: OutcomeUnknown | None = None
    ) -> FoundOrder | None:
        """After OutcomeUnknown: the order as the log has it, or None if it was not placed.

        The command needs an `ext_id` or a `local_stamp` of its own. The link that `error` names is
        ended first, so that the order cannot be placed later. This works on a broken gateway too.
        Raises CannotTell if the log may have been cleared of the order.
        """
        return finish(self._core.find_order(command, error))

    def order_book(self, *, options: bool = False, reconnect: bool = True) -> "OrderBook":
        """Join late, and return books that are current. `poll` or iterate to keep them so.

        They are the books of futures or, with `options`, those of options.
        """
        return OrderBook(self._core.subscribe, reconnect, options)

    def close(self) -> None:
        """Log out, and close the gateway's listeners."""
        finish(self._core.close())


class OrderBook(BookBuilder, Resource):
    """The order books that a login may see, which `poll` or a loop keeps current."""

    def __init__(
        self, subscribe: Callable[[Follower], Subscriber], reconnect: bool, options: bool
    ) -> None:
        super().__init__(subscribe, reconnect, options)
        finish(self._open())

    def poll(self, timeout: float | None = 0) -> bool:
        """Wait up to `timeout` seconds for the next change, apply it, and say if there was one.

        While the builder reconnects or joins again, that is False, and so is `is_current`.
        """
        return finish(self._poll(timeout))

    def close(self) -> None:
        self._close()

    def __iter__(self) -> Iterator[Self]:
        """Yield the books after each change."""
        while self.poll(None):
            yield self


def _start_heartbeat(link: ClientLink) -> Callable[[], object]:
    def beat() -> None:
        while not stopped.wait(HEARTBEAT_SECONDS) and not link.conversation.end:
            link.heartbeat()

    stopped = threading.Event()
    threading.Thread(target=beat, name="p2d heartbeat", daemon=True).start()
    return stopped.set
