"""Waiting by blocking: its coroutines never suspend."""

import queue
import select
import socket
import threading
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Final, TypeVar

from p2d.client.address import open_socket
from p2d.client.conversation import RECEIVE_BYTES, Conversation, Credentials
from p2d.client.link import Dial, Link
from p2d.client.timing import queue_timeout
from p2d.client.tls import Tls

T = TypeVar("T")

_MAX_POLL_SECONDS: Final = 86_400.0  # The system call takes 31 bits of milliseconds.


def finish(step: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that waits only through this module."""
    try:
        step.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    raise AssertionError("a step of the blocking client has suspended")


class BlockingLink(Link):
    def __init__(
        self, conversation: Conversation, connection: socket.socket, tls: Tls | None
    ) -> None:
        super().__init__(conversation, tls)
        # Both are reentrant, as a signal handler may close the link that its own thread waits on.
        self.turn = threading.RLock()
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
            self._socket.shutdown(socket.SHUT_RDWR)  # wakes a thread that is waiting on it
        # That thread must wake first, or it could go on waiting on the descriptor's next owner.
        with self._waiting:
            self._socket.close()


class BlockingDialler:
    """A thread cannot be interrupted, so `cancel` ends only the wait for it."""

    def __init__(self) -> None:
        # Unlike an Event, this queue is safe in a signal handler.
        self._ends: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._is_busy = False

    async def connect(self, credentials: Credentials, conversation: Conversation) -> Link:
        opened = open_socket(credentials.url, credentials.timeout, credentials.cafile)
        return BlockingLink(conversation, *opened)

    def start(self, dial: Dial, delay_seconds: float) -> None:
        def run() -> None:
            time.sleep(delay_seconds)
            finish(dial())
            self._ends.put(None)

        self._is_busy = True
        threading.Thread(target=run, name="p2d dial", daemon=True).start()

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
