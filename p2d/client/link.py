"""A conversation on a socket, and all that the two clients must do in their own ways."""

import os
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias

from p2d.client.assembler import Assembler
from p2d.client.conversation import Conversation, Credentials
from p2d.client.errors import ConnectionFailed
from p2d.client.timing import Deadline
from p2d.client.tls import Tls

Dial: TypeAlias = Callable[[], Coroutine[Any, Any, None]]


class Link(ABC):
    turn: AbstractContextManager[object]  # held while using it, if its users cannot interleave

    def __init__(self, conversation: Conversation, tls: Tls | None) -> None:
        self.conversation = conversation
        self._tls = tls

    async def run_until(self, is_done: Callable[[], bool], timeout: float | None) -> bool:
        """Send and receive together. False if the link ends, or is silent for `timeout` seconds."""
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
        with self.turn:
            self.conversation.heartbeat()
            self.send()

    def close(self, reason: str) -> None:
        self.conversation.end = self.conversation.end or reason
        self._disconnect()

    @abstractmethod
    def has_unsent(self) -> bool:
        """Whether some bytes will not leave unless the link is run again."""

    @abstractmethod
    def _write(self, data: bytes) -> None:
        """Without waiting."""

    @abstractmethod
    async def _receive(self, timeout: float | None) -> bool:
        """Wait for bytes, `_deliver` them, and say whether any came."""

    @abstractmethod
    def _disconnect(self) -> None:
        """Also wakes whoever waits in `_receive`."""

    def _deliver(self, data: bytes) -> None:
        if self._tls is None:
            self.conversation.receive(data)
        else:
            self._tls.decrypt(data, self.conversation.receive)


class Dialler(Protocol):
    """Makes links, and runs one dial at a time in the background."""

    async def connect(self, credentials: Credentials, conversation: Conversation) -> Link: ...

    def start(self, dial: Dial, delay_seconds: float) -> None: ...

    def is_busy(self) -> bool: ...

    async def wait(self, timeout: float | None) -> bool:
        """False if the time runs out before the dial is over, or cancelled."""

    def cancel(self) -> None: ...


async def open_link(dialler: Dialler, credentials: Credentials, stream: Assembler | None) -> Link:
    """Connect and log in; with a stream, also wait until it is open."""
    conversation = Conversation(credentials, stream)
    link = await dialler.connect(credentials, conversation)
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
