"""Waiting under asyncio."""

import asyncio
import socket
from contextlib import nullcontext, suppress

from p2d.client.address import open_socket
from p2d.client.conversation import RECEIVE_BYTES, Conversation, Credentials
from p2d.client.link import Dial, Link
from p2d.client.tls import Tls


class AsyncLink(Link):
    turn = nullcontext()  # Tasks need no turns: whichever is reading does so for all.

    def __init__(
        self,
        conversation: Conversation,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        tls: Tls | None,
    ) -> None:
        super().__init__(conversation, tls)
        self._reader = reader
        self._writer = writer
        self._reads = 0
        # Set when the task that is reading has read, or has given up.
        self._read_ended: asyncio.Event | None = None

    def has_unsent(self) -> bool:
        return False  # The event loop sends them.

    def _write(self, data: bytes) -> None:
        # There is no need to drain: the pipeline's window bounds what can be waiting.
        if data and not self._writer.is_closing():
            self._writer.write(data)

    async def _receive(self, timeout: float | None) -> bool:
        before = self._reads
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while self._reads == before:
                    await (self._read() if self._read_ended is None else self._read_ended.wait())
        return self._reads != before

    def _disconnect(self) -> None:
        with suppress(RuntimeError):  # A link can be dropped after its loop has closed.
            self._writer.transport.abort()

    async def _read(self) -> None:
        self._read_ended = asyncio.Event()
        try:
            data = await self._reader.read(RECEIVE_BYTES)
        except OSError:
            data = b""
        finally:
            self._read_ended.set()
            self._read_ended = None
        self._reads += 1
        self._deliver(data)


class AsyncDialler:
    def __init__(self) -> None:
        self._task: asyncio.Task[None] | None = None

    async def connect(self, credentials: Credentials, conversation: Conversation) -> Link:
        connecting = asyncio.get_running_loop().run_in_executor(
            None, open_socket, credentials.url, credentials.timeout, credentials.cafile
        )
        try:
            connection, tls = await asyncio.shield(connecting)
        except asyncio.CancelledError:
            connecting.add_done_callback(_discard)  # The thread cannot be cancelled.
            raise
        streams = await asyncio.open_connection(sock=connection, limit=RECEIVE_BYTES)
        return AsyncLink(conversation, *streams, tls)

    def start(self, dial: Dial, delay_seconds: float) -> None:
        async def run() -> None:
            await asyncio.sleep(delay_seconds)
            await dial()

        self._task = asyncio.create_task(run())

    def is_busy(self) -> bool:
        return self._task is not None and not self._task.done()

    async def wait(self, timeout: float | None) -> bool:
        assert self._task is not None, "start comes first"
        done, _ = await asyncio.wait([self._task], timeout=timeout)
        return bool(done)

    def cancel(self) -> None:
        if self._task is not None:
            with suppress(RuntimeError):  # A listener can be dropped after its loop has closed.
                self._task.cancel()


def _discard(connecting: asyncio.Future[tuple[socket.socket, Tls | None]]) -> None:
    if not connecting.cancelled() and connecting.exception() is None:
        connecting.result()[0].close()
