"""A conversation on a socket, and the two ways of waiting for it.

This is the only module in which the blocking client and the asyncio client differ. Each has a
`ClientLink`, which moves bytes between a socket and its `Conversation`, and a `Connector`, which
makes links and can do so in the background. Their methods are coroutines in both. The asyncio ones
suspend as usual. The blocking ones block the thread and never suspend, so `finish` can run any
coroutine that is built on them to its end in one step.

A timeout bounds silence, not the whole wait: it starts again whenever bytes arrive.
"""

import asyncio
import os
import queue
import random
import select
import socket
import threading
import time
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, Final, Protocol, TypeAlias, TypeVar

from p2d.client.conversation import RECEIVE_BYTES, Conversation, Credentials
from p2d.client.errors import ConnectionFailed
from p2d.client.streams import Assembler
from p2d.client.transport import Tls, open_socket

T = TypeVar("T")
Attempt: TypeAlias = Callable[[], Coroutine[Any, Any, None]]
_MAX_POLL_SECONDS: Final = 86_400.0  # The system call takes 31 bits of milliseconds.


def queue_timeout(timeout: float | None) -> float | None:
    """Bound a timeout: a queue refuses a negative one, and one that overflows the clock."""
    return None if timeout is None else min(max(timeout, 0), threading.TIMEOUT_MAX / 2)


class Deadline:
    """The moment at which a timeout runs out. A timeout of None never does."""

    def __init__(self, timeout: float | None) -> None:
        self._at = None if timeout is None else time.monotonic() + timeout

    def left(self) -> float | None:
        return None if self._at is None else max(self._at - time.monotonic(), 0.0)


class Backoff:
    """Delays that double. They are uneven, so that clients that failed together try apart."""

    def __init__(self, first_seconds: float, max_seconds: float) -> None:
        self._first_seconds = self._next_seconds = first_seconds
        self._max_seconds = max_seconds

    def next_seconds(self) -> float:
        seconds = self._next_seconds
        self._next_seconds = min(2 * seconds, self._max_seconds)
        return random.uniform(seconds / 2, seconds)

    def reset(self) -> None:
        self._next_seconds = self._first_seconds


class ClientLink(ABC):
    """The client's end of a link: a conversation, and the socket that carries it."""

    lock: AbstractContextManager[object]  # Callers hold this while they use the link.

    def __init__(self, conversation: Conversation, tls: Tls | None) -> None:
        self.conversation = conversation
        self._tls = tls

    async def run_until(self, is_done: Callable[[], bool], timeout: float | None) -> bool:
        """Send and receive until done. Return False if the link ends or is silent too long."""
        silence = Deadline(timeout)
        while not self.conversation.end:
            self.send()
            if is_done() and not self.has_unsent():
                return True
            left, pause = silence.left(), self.conversation.pipeline.pause_seconds()
            if await self._receive(left if pause is None else pause) or pause is not None:
                silence = Deadline(timeout)
            elif left == 0:
                return is_done() and not self.has_unsent()
        return is_done()

    def send(self) -> None:
        data = self.conversation.outgoing()
        self._write(data if self._tls is None else self._tls.encrypt(data))

    def heartbeat(self) -> None:
        with self.lock:
            self.conversation.heartbeat()
            self.send()

    def close(self, reason: str) -> None:
        self.conversation.end = self.conversation.end or reason
        self._disconnect()

    @abstractmethod
    def has_unsent(self) -> bool:
        """Say whether some bytes will not leave unless the link is run again."""

    @abstractmethod
    def _write(self, data: bytes) -> None:
        """Send what can be sent without waiting, and keep the rest."""

    @abstractmethod
    async def _receive(self, timeout: float | None) -> bool:
        """Wait for bytes, `_deliver` them, and say whether any came."""

    @abstractmethod
    def _disconnect(self) -> None:
        """Close the socket, and wake whoever waits in `_receive`."""

    def _deliver(self, data: bytes) -> None:
        if self._tls is None:
            self.conversation.receive(data)
        else:
            self._tls.decrypt(data, self.conversation.receive)


class Connector(Protocol):
    """A maker of links, which can run one attempt to connect at a time in the background."""

    async def connect(self, credentials: Credentials, conversation: Conversation) -> ClientLink: ...

    def start(self, attempt: Attempt, delay_seconds: float) -> None: ...

    def is_busy(self) -> bool: ...

    async def wait(self, timeout: float | None) -> bool:
        """Wait until the attempt is over or cancelled. Return False if the time runs out first."""

    def cancel(self) -> None: ...


async def open_link(
    connector: Connector, credentials: Credentials, stream: Assembler | None
) -> ClientLink:
    """Connect and log in; with a stream, also wait until it is open."""
    conversation = Conversation(credentials, stream)
    link = await connector.connect(credentials, conversation)
    try:
        if not await link.run_until(conversation.is_ready, credentials.timeout):
            raise ConnectionFailed(conversation.end or f"{credentials.url} does not answer")
    except BaseException:
        link.close("the login failed")
        raise
    return link


def when_dropped(owner: object, close: Callable[[], None]) -> Callable[[], None]:
    """Close when `owner` is collected, or when the result is called."""
    pid = os.getpid()

    def close_unless_forked() -> None:
        if os.getpid() == pid:  # A child shares its parent's links, and would end them for both.
            close()

    return weakref.finalize(owner, close_unless_forked)


def finish(step: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that waits only through a `BlockingConnector` and its links."""
    try:
        step.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    raise AssertionError("a step of the blocking client has suspended")


class _BlockingLink(ClientLink):
    """A link on which the calling thread waits in `poll`."""

    def __init__(
        self, conversation: Conversation, connection: socket.socket, tls: Tls | None
    ) -> None:
        super().__init__(conversation, tls)
        # Both are reentrant, as a signal handler may close the link that its own thread waits on.
        self.lock = threading.RLock()
        self._waiting = threading.RLock()
        self._socket = connection
        self._socket.setblocking(False)
        self._poll = select.poll()
        self._unsent = b""

    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def _write(self, data: bytes) -> None:
        self._unsent += data
        if self._unsent:
            try:
                self._unsent = self._unsent[self._socket.send(self._unsent) :]
            except BlockingIOError:
                pass
            except OSError:
                self._unsent = b""  # Reading will find the replies that came first, and the end.

    async def _receive(self, timeout: float | None) -> bool:
        try:
            with self._waiting:
                wanted = select.POLLIN | select.POLLOUT * bool(self._unsent)
                self._poll.register(self._socket, wanted)
                self._poll.poll(None if timeout is None else min(timeout, _MAX_POLL_SECONDS) * 1000)
                data = self._socket.recv(RECEIVE_BYTES)
        except BlockingIOError:
            return False
        except (OSError, ValueError):
            data = b""
        self._deliver(data)
        return True

    def _disconnect(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # This wakes a thread that waits on it.
        # That thread must wake first, or it could go on waiting on the descriptor's next owner.
        with self._waiting:
            self._socket.close()


class BlockingConnector:
    """A connector that uses a thread, which cannot be interrupted: `cancel` ends only the wait."""

    def __init__(self) -> None:
        # Unlike an Event, this queue is safe in a signal handler.
        self._ends: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._is_busy = False

    async def connect(self, credentials: Credentials, conversation: Conversation) -> ClientLink:
        opened = open_socket(credentials.url, credentials.timeout, credentials.cafile)
        return _BlockingLink(conversation, *opened)

    def start(self, attempt: Attempt, delay_seconds: float) -> None:
        def run() -> None:
            time.sleep(delay_seconds)
            finish(attempt())
            self._ends.put(None)

        self._is_busy = True
        threading.Thread(target=run, name="p2d reconnect", daemon=True).start()

    def is_busy(self) -> bool:
        return self._is_busy

    async def wait(self, timeout: float | None) -> bool:
        try:
            self._ends.get(timeout=queue_timeout(timeout))
        except queue.Empty:
            return False
        self._is_busy = False
        return True

    def cancel(self) -> None:
        self._ends.put(None)


class _AsyncLink(ClientLink):
    """A link on asyncio streams, which any number of tasks may wait on together."""

    lock = nullcontext()  # Tasks need no lock: whichever is reading does so for all.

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
        # The task that is reading sets this when it has read, or has given up.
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


class AsyncConnector:
    """A connector that uses a task."""

    def __init__(self) -> None:
        self._task: asyncio.Task[None] | None = None

    async def connect(self, credentials: Credentials, conversation: Conversation) -> ClientLink:
        connecting = asyncio.get_running_loop().run_in_executor(
            None, open_socket, credentials.url, credentials.timeout, credentials.cafile
        )
        try:
            connection, tls = await asyncio.shield(connecting)
        except asyncio.CancelledError:
            connecting.add_done_callback(_discard)  # The thread cannot be cancelled.
            raise
        streams = await asyncio.open_connection(sock=connection, limit=RECEIVE_BYTES)
        return _AsyncLink(conversation, *streams, tls)

    def start(self, attempt: Attempt, delay_seconds: float) -> None:
        async def run() -> None:
            await asyncio.sleep(delay_seconds)
            await attempt()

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
