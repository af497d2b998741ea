"""What the bridge and its readers need of JetStream, and how that can fail."""

from dataclasses import dataclass
from typing import Protocol

from p2d.client.errors import ConnectionFailed, Error


class BridgeError(Error):
    """Trying again would not help."""


class BridgeSilent(ConnectionFailed):
    """NATS has given nothing to read for too long, so the copy there may be stale."""


class Broken(ConnectionFailed):
    """Messages are missing from a log, or something in it is not a bridge's."""


class Conflict(ConnectionFailed):
    """The log does not end where its writer thought."""


class Full(ConnectionFailed):
    """The log has reached its maximum size."""


@dataclass(frozen=True, slots=True)
class Extent:
    first: int
    last: int  # It stays when that message is removed.
    count: int
    leader: str = ""

    def is_whole_from(self, sequence: int) -> bool:
        """JetStream counts its holes, so one before `sequence` counts too."""
        return 0 < self.first <= sequence and self.count == self.last - self.first + 1


class Log(Protocol):
    """One JetStream stream. Any call may raise ConnectionFailed."""

    @property
    def max_message_bytes(self) -> int: ...

    def extent(self) -> Extent: ...

    def get(self, sequence: int) -> bytes | None: ...

    def append(self, sequence: int, message_id: str, payload: bytes) -> None:
        """Store it once, with this sequence number, or raise Conflict or Full."""

    def purge(self, below: int) -> None: ...

    def seek(self, sequence: int) -> None: ...

    def take(self) -> list[tuple[int, bytes]]:
        """The next messages since `seek`, with their numbers. It waits a moment for the first."""
