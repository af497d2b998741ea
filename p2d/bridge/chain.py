"""Checking that messages follow one another, and putting their records together."""

from dataclasses import dataclass

from p2d.bridge.messages import MAX_RECORD_BYTES, Message, Record, decode, unpack_record
from p2d.bridge.ports import Broken


@dataclass(frozen=True, slots=True)
class Entry:
    """A whole record, and the message that ends it."""

    end: Message
    data: bytes

    def record(self) -> Record:
        return unpack_record(self.data)


class Chain:
    def __init__(self, start: int, previous: str | None = None) -> None:
        """Expect message `start`, which must name `previous` unless that is None."""
        self.next = start
        self._previous = previous
        self._parts: list[bytes] = []
        self._held_bytes = 0

    def add(self, sequence: int, payload: bytes) -> Entry | None:
        """Raises Broken unless this is the very message that was written after the last."""
        if sequence != self.next:
            raise Broken(f"message {self.next} is lost")
        message = decode(sequence, payload)
        if self._previous not in (None, message.previous):
            raise Broken(f"message {sequence} does not follow the one before it")
        self.next, self._previous = sequence + 1, message.id
        if message.part == 0:  # Any parts before it are those of a bridge that died.
            self._parts, self._held_bytes = [], 0
        self._held_bytes += len(message.data)
        if message.part != len(self._parts) or self._held_bytes > MAX_RECORD_BYTES:
            raise Broken(f"message {sequence} does not fit its record")
        self._parts.append(message.data)
        if len(self._parts) < message.parts:
            return None
        parts, self._parts = self._parts, []
        return Entry(message, b"".join(parts))
