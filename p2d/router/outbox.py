"""What is waiting to go out on one link."""

from typing import Final

from p2d.router.ports import Link
from p2d.scheme.message import Message
from p2d.wire.frames import encode

# Beyond this a link gets no more rows, and its commands wait, until the client has read some.
MAX_UNSENT_BYTES: Final = 1024 * 1024


class Outbox:
    """Frames stay here until `flush`, which the router calls only when all is committed."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._unsent = bytearray()
        self.link_is_full = False

    def is_full(self) -> bool:
        return self.link_is_full or len(self._unsent) > MAX_UNSENT_BYTES

    def add(self, frame: bytes) -> None:
        self._unsent += frame

    def send(self, request_id: int, message: Message) -> None:
        self.add(encode(request_id, message))

    def flush(self) -> None:
        if self._unsent:
            data = bytes(self._unsent)
            self._unsent = bytearray()
            self._link.write(data)
