"""The asyncio client. Each method does what its namesake in `blocking` does."""

import asyncio
import os
import weakref
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Generator, Iterable, Mapping
from dataclasses import replace
from typing import Any, Self, TypeVar

from p2d.client import book
from p2d.client.address import trusted_file
from p2d.client.assembler import listen_request
from p2d.client.async_link import AsyncLine, AsyncLink
from p2d.client.calls import Calls
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS, HEARTBEAT_SECONDS, Credentials
from p2d.client.errors import ConnectionFailed, Error, OutcomeUnknown
from p2d.client.events import Event, LifeNum, Online
from p2d.client.follower import Deadline, Follower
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
    """Use it with `await` or with `async with`."""
    trusted = trusted_file(url, cafile)
    return Gateway(Credentials(url, login, password, timeout, heartbeat, pace, cafile=trusted))


class _Resource(ABC):
    """Opens when it is awaited or entered, whichever comes first."""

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
    """Also opens when it is first read."""

    def __init__(self, credentials: Credentials, follower: Follower) -> None:
        self._follower = follower
        self._line = AsyncLine(credentials, follower)
        self.keeps_alive: Gateway | None = None
        weakref.finalize(self, self._line.close).atexit = False

    @property
    def has_ended(self) -> bool:
        return self._follower.has_ended

    async def poll(self, timeout: float | None = 0) -> Event | None:
        return await (await self)._line.poll(timeout)

    async def close(self) -> None:
        self._line.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        event = await self.poll(None)
        if event is None:
            raise StopAsyncIteration
        return event

    async def _open(self) -> None:
        if not self._follower.is_patient and not self.has_ended:
            await self._line.open()


class Gateway(_Resource):
    """Tasks may share it, and their calls are pipelined together."""

    def __init__(self, credentials: Credentials) -> None:
        self._credentials = credentials
        self._listeners: weakref.WeakSet[Listener] = weakref.WeakSet()
        self._heartbeat: asyncio.Task[None] | None = None
        self._is_closed = False

    async def call(self, command: Command[ReplyT]) -> ReplyT:
        return (await self.call_many((command,)))[0]

    async def call_many(self, commands: Iterable[Command[ReplyT]]) -> list[ReplyT]:
        calls = Calls(commands)
        self._check_not_closed()
        timeout, link = self._credentials.timeout, (await self)._link
        link.conversation.check_open()
        self._start_heartbeat()
        link.conversation.pipeline.submit(calls)
        try:
            if not await link.run_until(calls.are_answered, timeout):
                raise link.conversation.unknown(calls)
        finally:
            link.conversation.pipeline.withdraw(calls)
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
        request = listen_request(stream, mode, tables, replstate, lifenum, revs)
        return self._listen(Follower(request, reconnect))

    async def snapshot(
        self, stream: str, tables: Iterable[str] | None = None
    ) -> dict[str, list[Any]]:
        request = listen_request(stream, "snapshot", tables, None, None, None)
        async with self._listen(Follower(request, reconnect=False)) as listener:
            replica = Replica(stream, request.tables)
            await self._read(listener, replica.apply)
        return replica.tables()

    async def life_number(self, stream: str) -> int:
        return await self._life_number(stream, abandons="")

    async def find_order(
        self, command: AddOrder, error: OutcomeUnknown | None = None
    ) -> FoundOrder | None:
        search = OrderSearch(command, error, self._credentials.login)
        if self._is_started and search.link and search.link == self._link.conversation.name:
            self._link.close("the link was abandoned, to find an order")
        lifenum = await self._life_number(search.section.trade.name, abandons=search.link)
        async with self._listen(Follower(search.request(lifenum), reconnect=False)) as listener:
            await self._read(listener, search.apply)
        return search.result()

    def order_book(self, *, options: bool = False, reconnect: bool = True) -> "OrderBook":
        """Use it with `await` or with `async with`."""
        return OrderBook(self, reconnect, options)

    async def close(self) -> None:
        self._is_closed = True
        if self._heartbeat is not None:
            self._heartbeat.cancel()
        for listener in list(self._listeners):
            await listener.close()
        if self._is_started:
            conversation = self._link.conversation
            conversation.log_out()
            try:
                await self._link.run_until(conversation.has_ended, self._credentials.timeout)
            finally:
                self._link.close("the gateway is closed")

    async def _open(self) -> None:
        self._link = await AsyncLink.open(self._credentials)
        # Or the heartbeat would keep a dropped gateway's login alive.
        weakref.finalize(self, self._link.close, "the gateway was dropped").atexit = False
        if self._is_closed:  # by another task, meanwhile
            self._link.close("the gateway is closed")
        elif self._link.conversation.is_master:
            self._start_heartbeat()

    def _listen(self, follower: Follower, abandons: str = "") -> Listener:
        self._check_not_closed()
        listener = Listener(replace(self._credentials, abandons=abandons), follower)
        self._listeners.add(listener)
        if self._is_started and self._link.conversation.is_master:
            listener.keeps_alive = self
        return listener

    async def _read(self, listener: Listener, apply: Callable[[Event], None]) -> None:
        while (event := await listener.poll(self._credentials.timeout)) is not None:
            apply(event)
            if isinstance(event, Online):
                return
        raise self._credentials.unfinished(listener.has_ended)

    async def _life_number(self, stream: str, abandons: str) -> int:
        events: list[Event] = []
        async with self._listen(Follower(Listen(stream, "online"), False), abandons) as listener:
            await self._read(listener, events.append)
        return [event.lifenum for event in events if isinstance(event, LifeNum)][-1]

    def _start_heartbeat(self) -> None:
        if self._credentials.heartbeat and self._heartbeat is None:
            self._heartbeat = asyncio.create_task(_beat(self._link))

    def _check_not_closed(self) -> None:
        if self._is_closed:
            raise ConnectionFailed("the gateway is closed")


async def _beat(link: AsyncLink) -> None:
    while not link.conversation.end:
        await asyncio.sleep(HEARTBEAT_SECONDS)
        link.conversation.heartbeat()
        link.send()


class OrderBook(book.Books, _Resource):
    def __init__(self, gateway: Gateway, reconnect: bool = True, options: bool = False) -> None:
        super().__init__(reconnect, options)
        self._gateway = gateway
        self._is_closed = False
        self._listener = gateway._listen(self._next_stream())

    async def poll(self, timeout: float | None = 0) -> bool:
        if not self._is_started and not self._is_closed:
            return (await self).is_current
        deadline = Deadline(timeout)
        while await self._follow(deadline.left()):
            if self.is_current:
                return True
        return False

    async def close(self) -> None:
        self._is_closed, self.is_current = True, False
        await self._listener.close()

    async def __aiter__(self) -> AsyncIterator[Self]:
        while await self.poll(None):
            yield self

    async def _open(self) -> None:
        credentials = self._gateway._credentials
        while not self.is_current:
            if not await self._follow(credentials.timeout):
                error = credentials.unfinished(self._listener.has_ended)
                await self.close()
                raise error

    async def _follow(self, timeout: float | None) -> bool:
        try:
            event = await self._listener.poll(timeout)
            if event is not None and not self._apply(event):
                await self._listener.close()
                self._listener = self._gateway._listen(self._next_stream())
        except Error:
            await self.close()
            raise
        if self._is_closed or (self._listener.has_ended and event is None):
            await self.close()
        return event is not None
