"""The asyncio client. Each method does what its namesake in `blocking` does."""

import asyncio
import os
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Generator, Iterable, Mapping
from typing import Any, Self, TypeVar

from p2d.client.book import BookBuilder
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS, HEARTBEAT_SECONDS, Credentials
from p2d.client.errors import OutcomeUnknown
from p2d.client.events import Event
from p2d.client.gateway import GatewayCore
from p2d.client.link import AsyncConnector, ClientLink, when_dropped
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
    """Return a gateway that logs in when it is used with `await` or with `async with`."""
    trusted = trusted_file(url, cafile)
    return Gateway(
        Credentials(
            url, login, password, timeout, heartbeat, pace, cafile=trusted, listen_only=listen_only
        )
    )


class _Resource(ABC):
    """Something that opens when it is awaited or entered, whichever comes first."""

    _is_started = False
    _opening: asyncio.Lock | None = None

    @abstractmethod
    async def _open(self) -> None: ...

    @abstractmethod
    async def close(self) -> None: ...

    async def __aenter__(self) -> Self:
        if not self._is_started:
            self._opening = self._opening or asyncio.Lock()
            async with self._opening:  # Of tasks that start together, one opens it for all.
                if not self._is_started:
                    await self._open()
                    self._is_started = True
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()


class Listener(_Resource):
    """The events of one stream. It opens when it is awaited, entered or first read."""

    def __init__(self, subscriber: Subscriber) -> None:
        self._subscriber = subscriber
        when_dropped(self, subscriber.close)

    @property
    def has_ended(self) -> bool:
        return self._subscriber.has_ended

    async def poll(self, timeout: float | None = 0) -> Event | None:
        return await (await self)._subscriber.poll(timeout)

    async def close(self) -> None:
        self._subscriber.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        event = await self.poll(None)
        if event is None:
            raise StopAsyncIteration
        return event

    async def _open(self) -> None:
        await self._subscriber.open()


class Gateway(_Resource):
    """A login's connection. Tasks may share it, and their calls are pipelined together."""

    def __init__(self, credentials: Credentials) -> None:
        self._core = GatewayCore(credentials, AsyncConnector, _start_heartbeat)

    @property
    def is_master(self) -> bool:
        """This is False until the gateway has been awaited or entered."""
        return self._core.is_master

    async def call(self, command: Command[ReplyT]) -> ReplyT:
        return (await self.call_many((command,)))[0]

    async def call_many(self, commands: Iterable[Command[ReplyT]]) -> list[ReplyT]:
        return await (await self)._core.call_many(commands)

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
        request = listen_request(stream, mode, tables, replstate, lifenum, revs)
        return Listener(self._core.subscribe(Follower(request, reconnect)))

    async def snapshot(
        self, stream: str, tables: Iterable[str] | None = None
    ) -> dict[str, list[Any]]:
        return await self._core.snapshot(stream, tables)

    async def life_number(self, stream: str) -> int:
        return await self._core.life_number(stream)

    async def find_order(
        self, command: AddOrder, error: OutcomeUnknown | None = None
    ) -> FoundOrder | None:
        return await self._core.find_order(command, error)

    def order_book(self, *, options: bool = False, reconnect: bool = True) -> "OrderBook":
        """Return books that join when they are used with `await` or with `async with`."""
        return OrderBook(self._core.subscribe, reconnect, options)

    async def close(self) -> None:
        await self._core.close()

    async def _open(self) -> None:
        await self._core.open()


class OrderBook(BookBuilder, _Resource):
    """The order books that a login may see, which `poll` or a loop keeps current."""

    async def poll(self, timeout: float | None = 0) -> bool:
        if not self._is_started and not self._is_closed:
            return (await self).is_current
        return await self._poll(timeout)

    async def close(self) -> None:
        self._close()

    async def __aiter__(self) -> AsyncIterator[Self]:
        while await self.poll(None):
            yield self


def _start_heartbeat(link: ClientLink) -> Callable[[], object]:
    async def beat() -> None:
        while not link.conversation.end:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            link.heartbeat()

    return asyncio.create_task(beat()).cancel
