"""A conversation on an asyncio stream."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from p2d.client.address import open_socket
from p2d.client.assembler import Assembler
from p2d.client.conversation import RECEIVE_BYTES, Conversation, Credentials
from p2d.client.errors import ConnectionFailed
from p2d.client.events import Event
from p2d.client.follower import Deadline, Follower
from p2d.client.tls import Tls


class AsyncLink:
    def __init__(
        self,
        conversation: Conversation,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        tls: Tls | None,
    ) -> None:
        self.conversation = conversation
        self._reader = reader
        self._writer = writer
        self._tls = tls
        # Set when the task that is reading, for all that wait, has read or given up.
        self._read_ended: asyncio.Event | None = None

    @classmethod
    async def open(cls, credentials: Credentials, stream: Assembler | None = None) -> Self:
        """Connect and log in; with a stream, also wait until it is open."""
        conversation = Conversation(credentials, stream)
        connection, tls = await _connect(credentials)
        streams = await asyncio.open_connection(sock=connection, limit=RECEIVE_BYTES)
        link = cls(conversation, *streams, tls)
        try:
            if not await link.run_until(conversation.is_ready, credentials.timeout):
                raise ConnectionFailed(conversation.end or f"{credentials.url} does not answer")
        except BaseException:
            link.close("the login failed")
            raise
        return link

    async def run_until(self, is_done: Callable[[], bool], timeout: float | None) -> bool:
        """Send and receive together. False if the link ends, or is silent for `timeout` seconds."""
        while not self.conversation.end:
            self.send()
            if is_done():
                return True
            pause = self.conversation.pipeline.pause_seconds()
            try:
                async with asyncio.timeout(timeout if pause is None else pause):
                    await self._receive()
            except TimeoutError:
                if pause is None:
                    break
        return is_done()

    def send(self) -> None:
        # There is no need to drain: the pipeline's window bounds what can be waiting.
        data = self.conversation.outgoing()
        if self._tls is not None:
            data = self._tls.encrypt(data)
        if data and not self._writer.is_closing():
            self._writer.write(data)

    def close(self, reason: str) -> None:
        self.conversation.end = self.conversation.end or reason
        with suppress(RuntimeError):  # A link can be dropped after its loop has closed.
            self._writer.transport.abort()

    async def _receive(self) -> None:
        while self._read_ended is not None:
            received = self.conversation.receipts
            await self._read_ended.wait()
            if self.conversation.receipts != received:
                return
        self._read_ended = asyncio.Event()
        try:
            try:
                data = await self._reader.read(RECEIVE_BYTES)
            except OSError:
                data = b""
            if self._tls is None:
                self.conversation.receive(data)
            else:
                self._tls.decrypt(data, self.conversation.receive)
        finally:
            self._read_ended.set()
            self._read_ended = None


class AsyncLine:
    """The links of one listener, one after another. A task opens each, so it outlasts a poll."""

    def __init__(self, credentials: Credentials, follower: Follower) -> None:
        self._credentials = credentials
        self._follower = follower
        self._link: AsyncLink | None = None
        self._stream = follower.new_stream()
        self._dialling: asyncio.Task[None] | None = None

    async def open(self) -> None:
        self._stream = self._follower.new_stream()
        self._link = await AsyncLink.open(self._credentials, self._stream)
        self._follower.attach(self._link.conversation, self._stream)
        if self._follower.has_ended:  # Another task may have closed the listener meanwhile.
            self._close_link()

    async def poll(self, timeout: float | None) -> Event | None:
        follower, deadline = self._follower, Deadline(timeout)
        while True:
            try:
                event = follower.next_event()
            finally:
                if not follower.is_linked:
                    self._close_link()
            if event is not None or follower.has_ended or not await self._wait(deadline.left()):
                return event

    def close(self) -> None:
        self._follower.abandon()
        if self._dialling is not None:
            with suppress(RuntimeError):  # A listener can be dropped after its loop has closed.
                self._dialling.cancel()
        self._close_link()

    def _close_link(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close("the listener is closed")

    async def _wait(self, timeout: float | None) -> bool:
        """False if the time ran out with no news for the follower."""
        link = self._link
        if link is not None:
            has_news = await link.run_until(self._stream.has_something, timeout)
            return has_news or link.conversation.has_ended()
        if self._dialling is None or self._dialling.done():
            self._dialling = asyncio.create_task(self._dial())
        done, _ = await asyncio.wait([self._dialling], timeout=timeout)
        return bool(done)

    async def _dial(self) -> None:
        await asyncio.sleep(self._follower.delay_seconds())
        try:
            await self.open()
        except Exception as error:
            self._follower.note_failure(error, self._stream)


async def _connect(credentials: Credentials) -> tuple[socket.socket, Tls | None]:
    loop = asyncio.get_running_loop()
    connecting = loop.run_in_executor(
        None, open_socket, credentials.url, credentials.timeout, credentials.cafile
    )
    try:
        return await asyncio.shield(connecting)
    except asyncio.CancelledError:
        connecting.add_done_callback(_discard)  # The thread cannot be cancelled.
        raise


def _discard(connecting: asyncio.Future[tuple[socket.socket, Tls | None]]) -> None:
    if not connecting.cancelled() and connecting.exception() is None:
        connecting.result()[0].close()
