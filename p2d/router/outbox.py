"""What is waiting to go out on one link.

Nothing may leave the process before its cause is durable. So each frame is tagged with the number
of the commit that is being gathered as it is made, and `release` sends only the frames whose commit
has been written. Every protocol's output passes through here.
"""

from typing import Final

from p2d.router.ports import Link
from p2d.scheme.message import Message
from p2d.wire.frames import encode

# Beyond this a link gets no more rows, and its commands wait, until the client has read some.
MAX_UNSENT_BYTES: Final = 1024 * 1024


class CommitNumbers:
    """How far the commits have come. All the outboxes share one."""

    def __init__(self, durable: int) -> None:
        self.durable = durable
        self.awaited = durable + 1  # Output that is made now must wait for this one.


class Outbox:
    """A link's frames, in order, each held until its commit is durable."""

    def __init__(self, link: Link, commits: CommitNumbers) -> None:
        self._link = link
        self._commits = commits
        self._unsent = bytearray()
        # For each commit that is awaited, its number and where its frames begin in `_unsent`.
        self._tags: list[tuple[int, int]] = []
        self._last_tag = 0
        self.link_is_full = False

    def is_full(self) -> bool:
        return self.link_is_full or len(self._unsent) > MAX_UNSENT_BYTES

    def add(self, frame: bytes) -> None:
        if self._last_tag != self._commits.awaited:
            self._last_tag = self._commits.awaited
            self._tags.append((self._last_tag, len(self._unsent)))
        self._unsent += frame

    def send(self, request_id: int, message: Message) -> None:
        self.add(encode(request_id, message))

    def release(self) -> None:
        """Write to the link all the frames whose commit is durable."""
        durable, end = self._commits.durable, len(self._unsent)
        if self._last_tag <= durable:
            self._tags.clear()
        else:
            held = [(number, start) for number, start in self._tags if number > durable]
            end = held[0][1]
            self._tags = [(number, start - end) for number, start in held]
        if end:
            data = bytes(self._unsent)[:end]
            self._unsent = self._unsent[end:]
            self._link.write(data)
