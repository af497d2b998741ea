"""The asyncio client. Each method does what its namesake in `blocking` does."""

import asyncio
import weakref
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Generator, Iterable, Mapping
from typing import Any, Self, TypeVar

from p2d.client import book
from p2d.client.assembler import Assembler, listen_request
from p2d.client.async_link import AsyncLink
from p2d.client.calls import Calls
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS, HEARTBEAT_SECONDS, Credentials
from p2d.client.errors import ConnectionFailed
from p2d.client.events import Event, LifeNum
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
    """Use it with `await` or with `async with`."""
    return Gateway(Credentials(url, login, password, timeout, heartbeat, pace))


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

    def __init__(self, credentials: Credentials, stream: Assembler) -> None:
        self._credentials = credentials
        self._stream = stream
        self.keeps_alive: Gateway | None = None

    @property
    def has_ended(self) -> bool:
        return self._stream.has_ended and not self._stream.events

    async def poll(self, timeout: float | None = 0) -> Event | None:
        stream = self._stream
        if not stream.has_something():
            await (await self)._link.run_until(stream.has_something, timeout)
        if stream.has_ended:
            self._close_link()
        elif not stream.events:
            self._link.conversation.check_open()
        return stream.events.popleft() if stream.events else None

    async def close(self) -> None:
        self._stream.abandon()
        self._close_link()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        event = await self.poll(None)
        if event is None:
            raise StopAsyncIteration
        return event

    async def _open(self) -> None:
        self._link = await AsyncLink.open(self._credentials, self._stream)
        weakref.finalize(self, self._link.close, "the listener was dropped").atexit = False
        if self._stream.has_ended:  # Another task may have closed it meanwhile.
            self._link.close("the stream has ended")

    def _close_link(self) -> None:
        if self._is_started:
            self._link.close("the listener is closed")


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
                raise calls.unknown(link.conversation.end, timeout)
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
        self._check_not_closed()
        request = listen_request(stream, mode, tables, replstate, lifenum, revs)
        listener = Listener(self._credentials, Assembler(request))
        self._listeners.add(listener)
        if self._is_started and self._link.conversation.is_master:
            listener.keeps_alive = self
        return listener

    async def snapshot(
        self, stream: str, tables: Iterable[str] | None = None
    ) -> dict[str, list[Any]]:
        names = None if tables is None else list(tables)
        async with self.listen(stream, "snapshot", tables=names) as listener:
            replica = Replica(stream, names)
            async for event in listener:
                replica.apply(event)
        return replica.complete_tables()

    async def life_number(self, stream: str) -> int:
        async with self.listen(stream, "online") as listener:
            async for event in listener:
                if isinstance(event, LifeNum):
                    return event.lifenum
        raise ConnectionFailed("the stream closed before it gave its life number")

    def order_book(self) -> "OrderBook":
        """Use it with `await` or with `async with`."""
        return OrderBook(self)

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
    def __init__(self, gateway: Gateway) -> None:
        super().__init__()
        self._gateway = gateway
        self._listener: Listener | None = None

    async def poll(self, timeout: float | None = 0) -> bool:
        changed = await self._follow(timeout)
        while not self.is_current:
            await self._follow(None)
        return changed

    async def close(self) -> None:
        listener, self._listener, self.is_current = self._listener, None, False
        if listener is not None:
            await listener.close()

    async def __aiter__(self) -> AsyncIterator[Self]:
        while await self.poll(None):
            yield self

    async def _open(self) -> None:
        await self.poll(None)

    async def _follow(self, timeout: float | None) -> bool:
        if self._listener is None:
            lifenum = await self._gateway.life_number(book.LOG_STREAM)
            options = self._load(await self._gateway.snapshot(book.SNAPSHOT_STREAM), lifenum)
            self._listener = self._gateway.listen(book.LOG_STREAM, **options)
        try:
            event = await self._listener.poll(timeout)
            can_follow = self._apply(event)
        except ConnectionFailed:
            await self.close()
            raise
        if not can_follow:
            await self.close()
        return event is not None
