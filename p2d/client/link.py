"""A conversation on a blocking socket."""

import queue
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
from p2d.client.events import Event
from p2d.client.follower import Deadline, Follower

_MAX_POLL_SECONDS: Final = 86_400.0  # The system call takes 31 bits of milliseconds.
_MAX_WAIT_SECONDS: Final = threading.TIMEOUT_MAX / 2  # It is added to the clock.


class Link:
    def __init__(self, credentials: Credentials, stream: Assembler | None = None) -> None:
        """Connect and log in; with a stream, also wait until it is open."""
        self.conversation = conversation = Conversation(credentials, stream)
        self._socket, self._tls = open_socket(
            credentials.url, credentials.timeout, credentials.cafile
        )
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
        data = self.conversation.outgoing()
        self._unsent += data if self._tls is None else self._tls.encrypt(data)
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
        if self._tls is None:
            self.conversation.receive(data)
        else:
            self._tls.decrypt(data, self.conversation.receive)
        return True


class Line:
    """The links of one listener, one after another.

    A new link is opened by a thread: connecting cannot be interrupted, and a login must not stall
    between two polls.
    """

    def __init__(self, credentials: Credentials, follower: Follower) -> None:
        self._credentials = credentials
        self._follower = follower
        self._link: Link | None = None
        self._stream = follower.new_stream()
        self._is_dialling = False
        # The outcome of dialling. Unlike an Event, this queue is safe in a signal handler.
        self._outcomes: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()
        if not follower.is_patient:
            self._link = Link(credentials, self._stream)
            follower.attach(self._link.conversation, self._stream)

    def poll(self, timeout: float | None) -> Event | None:
        follower, deadline = self._follower, Deadline(timeout)
        while True:
            try:
                event = follower.next_event()
            finally:
                if not follower.is_linked and not self._is_dialling:
                    self._close_link()
            if event is not None or follower.has_ended or not self._wait(deadline.left()):
                return event

    def close(self) -> None:
        self._follower.abandon()
        self._outcomes.put(None)
        self._close_link()

    def _close_link(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close("the listener is closed")

    def _wait(self, timeout: float | None) -> bool:
        """False if the time ran out with no news for the follower."""
        link = self._link
        if link is not None and self._follower.is_linked:
            has_news = link.run_until(self._stream.has_something, timeout)
            return has_news or link.conversation.has_ended()
        if not self._is_dialling:
            self._is_dialling, self._stream = True, self._follower.new_stream()
            delay = (self._follower.delay_seconds(),)
            threading.Thread(target=self._dial, args=delay, name="p2d dial", daemon=True).start()
        try:
            error = self._outcomes.get(timeout=timeout and min(timeout, _MAX_WAIT_SECONDS))
        except queue.Empty:
            return False
        self._is_dialling, link = False, self._link
        if error is not None:
            self._follower.note_failure(error, self._stream)
        elif link is not None:
            self._follower.attach(link.conversation, self._stream)
        return True

    def _dial(self, delay_seconds: float) -> None:
        time.sleep(delay_seconds)
        try:
            if not self._follower.has_ended:
                self._link = Link(self._credentials, self._stream)
        except Exception as error:
            self._outcomes.put(error)
        else:
            self._outcomes.put(None)
        if self._follower.has_ended:  # Another thread may have closed the listener meanwhile.
            self._close_link()
