"""A conversation on a blocking socket."""

import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from p2d.client.address import open_socket
from p2d.client.assembler import Assembler
from p2d.client.conversation import RECEIVE_BYTES, Conversation, Credentials
from p2d.client.errors import ConnectionFailed

_MAX_POLL_SECONDS: Final = 86_400.0  # The system call takes 31 bits of milliseconds.


class Link:
    def __init__(self, credentials: Credentials, stream: Assembler | None = None) -> None:
        """Connect and log in; with a stream, also wait until it is open."""
        self.conversation = conversation = Conversation(credentials, stream)
        self._socket = open_socket(credentials.url, credentials.timeout)
        self._socket.setblocking(False)
        self._poll = select.poll()
        # Reentrant, because a signal handler may close the link that its own thread waits on.
        self._waiting = threading.RLock()
        self._unsent = b""
        try:
            if not self.run_until(conversation.is_ready, credentials.timeout):
                raise ConnectionFailed(conversation.end or f"{credentials.url} does not answer")
        except BaseException:
            self._socket.close()
            raise

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def run_until(self, is_done: Callable[[], bool], timeout: float | None) -> bool:
        """Send and receive together. False if the link ends, or is silent for `timeout` seconds."""
        silent_since = time.monotonic()
        while not self.conversation.end:
            self.send()
            if is_done() and not self._unsent:
                return True
            left = None if timeout is None else max(silent_since + timeout - time.monotonic(), 0)
            pause = self.conversation.pipeline.pause_seconds()
            if self._receive(left if pause is None else pause) or pause is not None:
                silent_since = time.monotonic()
            elif left == 0:
                return False
        return is_done()

    def send(self) -> None:
        """Send as much as the socket will take now."""
        self._unsent += self.conversation.outgoing()
        if self._unsent:
            try:
                self._unsent = self._unsent[self._socket.send(self._unsent) :]
            except BlockingIOError:
                pass
            except OSError:
                self._unsent = b""  # Reading will find the replies that came first, and the end.

    def close(self, reason: str) -> None:
        self.conversation.end = self.conversation.end or reason
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # wakes a thread that is waiting on it
        # That thread must wake first, or it could go on waiting on the descriptor's next owner.
        with self._waiting:
            self._socket.close()

    def _receive(self, timeout: float | None) -> bool:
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
        self.conversation.receive(data)
        return True
