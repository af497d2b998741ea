"""A conversation on a blocking socket."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from p2d.client.address import open_socket
from p2d.client.assembler import Assembler
from p2d.client.conversation import RECEIVE_BYTES, Conversation, Credentials
from p2d.client.errors import ConnectionFailed


class Link:
    def __init__(self, credentials: Credentials, stream: Assembler | None = None) -> None:
        """Connect and log in; with a stream, also wait until it is open."""
        self.conversation = conversation = Conversation(credentials, stream)
        self._socket = open_socket(credentials.url, credentials.timeout)
        self._socket.setblocking(False)
        self._poll = select.poll()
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
            if self._receive(left):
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
        self._socket.close()

    def _receive(self, timeout: float | None) -> bool:
        try:
            self._poll.register(self._socket, select.POLLIN | select.POLLOUT * bool(self._unsent))
            self._poll.poll(None if timeout is None else timeout * 1000)
            data = self._socket.recv(RECEIVE_BYTES)
        except BlockingIOError:
            return False
        except (OSError, ValueError):
            data = b""
        self.conversation.receive(data)
        return True
