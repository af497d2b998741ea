"""A stream's log in JetStream: where it is, what it holds, and how to tell that it is whole.

Each p2d stream has a JetStream stream, here called its log. A log holds records, each a whole
transaction in one message or several. JetStream may lose any part of a log, so each message names
the one before it, and nothing is believed across a break in that chain.

An edition is a run of records that starts from nothing, and a late reader begins at the last one.
The bridge starts an edition from the daemon after a loss. It also starts one from the log itself,
which is called a checkpoint, when most of the log is out of date. docs/reference/nats.md describes
the bytes for readers in other languages.
"""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Final, Protocol

import msgspec
import zstandard

from p2d.client.errors import ConnectionFailed, Error


class BridgeError(Error):
    """A failure of a bridge or of its reader that trying again would not mend."""


class BridgeSilent(ConnectionFailed):
    """NATS has given nothing to read for too long, so the copy there may be stale."""


class BrokenLog(ConnectionFailed):
    """Messages are missing from a log, or something in it is not a bridge's."""


class LogConflict(ConnectionFailed):
    """The log does not end where its writer thought."""


class LogFull(ConnectionFailed):
    """The log has reached its maximum size."""


@dataclass(frozen=True, slots=True)
class Extent:
    """The numbers of a log's first and last messages, how many it has, and its leader in NATS."""

    first: int
    last: int  # It stays when that message is removed.
    count: int
    leader: str = ""

    def is_whole_from(self, sequence: int) -> bool:
        """Say whether no message is missing from `sequence` on.

        JetStream gives only a count, so an earlier hole also makes this false.
        """
        return 0 < self.first <= sequence and self.count == self.last - self.first + 1


class Log(Protocol):
    """One JetStream stream. Any call may raise ConnectionFailed."""

    @property
    def max_message_bytes(self) -> int: ...

    def extent(self) -> Extent: ...

    def get(self, sequence: int) -> bytes | None: ...

    def append(self, sequence: int, message_id: str, payload: bytes) -> None:
        """Store a message once, with this sequence number, or raise LogConflict or LogFull."""

    def purge(self, below: int) -> None: ...

    def seek(self, sequence: int) -> None: ...

    def take(self) -> list[tuple[int, bytes]]:
        """Return the next messages since `seek`, with their numbers. It waits a moment for one."""


FORMAT: Final = "p2d/1"
# This is before compression. A reader holds a whole record in memory.
_MAX_RECORD_BYTES: Final = 2**30


class StreamRecord(msgspec.Struct, array_like=True):
    """A change to a stream, whose fields are applied together and in this order.

    A record without a `replstate` is no place to stop: more must follow.
    """

    lifenum: int | None = None
    clears: list[tuple[str, int]] = []
    tables: dict[str, list[tuple[Any, ...]]] = {}
    replstate: str = ""

    def row_count(self) -> int:
        return sum(map(len, self.tables.values()))


class LogState(msgspec.Struct, array_like=True, frozen=True):
    """The state of a log as of its last whole record.

    Each message carries it, so the last message is enough to resume.
    """

    edition: int = 0  # the message at which to join; 0 if there is none yet
    is_online: bool = False
    closed: str = ""
    lifenum: int = 0
    cleared_below: dict[str, int] = {}  # the revision below which each log table is cleared
    replstate: str = ""
    # The rest is the bridge's own.
    keep_from: int = 0
    emptied: dict[str, int] = {}  # where in this edition each table was last emptied
    size_bytes: int = 0  # of this edition
    waste_bytes: int = 0  # of those, about how many a late reader has no use for


class LogMessage(msgspec.Struct, array_like=True, frozen=True):
    """One JetStream message, which carries a record or a part of one."""

    format: str
    sequence: int
    id: str
    previous: str
    checkpoint: int  # the first message of the checkpoint that this is in, or 0
    part: int
    parts: int
    data: bytes
    state: LogState


class _FormatMark(msgspec.Struct, array_like=True):
    """The first field of a message, which can be read whatever the format of the rest."""

    format: str


def pack_record(record: StreamRecord) -> bytes:
    if record == StreamRecord():
        return b""
    body = msgspec.msgpack.encode(record)
    if len(body) > _MAX_RECORD_BYTES:
        raise BridgeError(f"a transaction of {len(body):,} bytes is too large to publish")
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(body)


def unpack_record(data: bytes) -> StreamRecord:
    if not data:
        return StreamRecord()
    try:
        if not 0 <= zstandard.frame_content_size(data) <= _MAX_RECORD_BYTES:
            raise BrokenLog("a record is too large")
        return msgspec.msgpack.decode(zstandard.decompress(data), type=StreamRecord)
    except (zstandard.ZstdError, msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise BrokenLog(f"a record is damaged: {error}") from error


def encode(message: LogMessage) -> bytes:
    return msgspec.msgpack.encode(message)


def decode(sequence: int, payload: bytes) -> LogMessage:
    try:
        mark = msgspec.msgpack.decode(payload, type=_FormatMark).format
        if mark != FORMAT and mark.startswith("p2d/"):
            raise BridgeError(f"NATS has format {mark!r}, and this version reads only {FORMAT!r}")
        message = msgspec.msgpack.decode(payload, type=LogMessage)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise BrokenLog(f"message {sequence} is not a bridge's") from error
    if mark != FORMAT or message.sequence != sequence:
        raise BrokenLog(f"message {sequence} is out of place")
    return message


def fetch(log: Log, sequence: int) -> LogMessage | None:
    """Return a message, or None if it is lost or is not a bridge's."""
    payload = log.get(sequence) if sequence else None
    try:
        return None if payload is None else decode(sequence, payload)
    except BrokenLog:
        return None


@dataclass(frozen=True, slots=True)
class WholeRecord:
    """A whole record, and the message that ends it."""

    end: LogMessage
    data: bytes

    def record(self) -> StreamRecord:
        return unpack_record(self.data)


class Chain:
    """A reading of consecutive messages, which checks each link and puts records together."""

    def __init__(self, start: int, previous: str | None = None) -> None:
        """Expect message `start`, which must name `previous` unless that is None."""
        self.next = start
        self._previous = previous
        self._parts: list[bytes] = []
        self._held_bytes = 0

    def add(self, sequence: int, payload: bytes) -> WholeRecord | None:
        """Take the next message, and return the record that it completes, if any.

        Raises BrokenLog unless this is the very message that was written after the last.
        """
        if sequence != self.next:
            raise BrokenLog(f"message {self.next} is lost")
        message = decode(sequence, payload)
        if self._previous not in (None, message.previous):
            raise BrokenLog(f"message {sequence} does not follow the one before it")
        self.next, self._previous = sequence + 1, message.id
        if message.part == 0:  # Any parts before it are those of a bridge that died.
            self._parts, self._held_bytes = [], 0
        self._held_bytes += len(message.data)
        if message.part != len(self._parts) or self._held_bytes > _MAX_RECORD_BYTES:
            raise BrokenLog(f"message {sequence} does not fit its record")
        self._parts.append(message.data)
        if len(self._parts) < message.parts:
            return None
        parts, self._parts = self._parts, []
        return WholeRecord(message, b"".join(parts))


_DEFAULT_PREFIX: Final = "p2d"

_SCHEME: Final = "nats://"
_SERVER: Final = re.compile(r"([\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})", re.ASCII)
# No underscore, which ends the prefix in a stream's name.
_PREFIX: Final = re.compile(r"[A-Za-z0-9-]{1,32}")


@dataclass(frozen=True)
class NatsAddress:
    """The servers and the prefix of a bridge's logs: `nats://host:port,host:port/prefix`."""

    servers: tuple[str, ...]
    prefix: str

    def __str__(self) -> str:
        return f"{_SCHEME}{','.join(self.servers)}/{self.prefix}"

    def log_name(self, stream: str) -> str:
        return f"{self.prefix}_{stream}"

    def subject(self, stream: str) -> str:
        return f"{self.prefix}.{stream}"


def is_nats_url(url: str) -> bool:
    return url.startswith(_SCHEME)


def parse_nats_url(url: str) -> NatsAddress:
    if "@" in url:  # It is not repeated, as it has a password.
        raise BridgeError("give NATS's login in P2D_NATS_USER and P2D_NATS_PASSWORD, not the URL")
    hosts, _, prefix = url.removeprefix(_SCHEME).partition("/")
    servers = tuple(hosts.split(","))
    if not is_nats_url(url) or not all(map(_is_server, servers)):
        raise BridgeError(f"{url!r} is not nats://host:port[,host:port...][/prefix]")
    if prefix and not _PREFIX.fullmatch(prefix):
        raise BridgeError(f"the prefix {prefix!r} must be up to 32 letters, digits and hyphens")
    return NatsAddress(servers, prefix or _DEFAULT_PREFIX)


def require_nats() -> None:
    if find_spec("nats") is None:
        raise BridgeError("nats:// needs nats-py; install it with `pip install 'p2d[nats]'`")


def _is_server(text: str) -> bool:
    found = _SERVER.fullmatch(text)
    return found is not None and 0 < int(found[2]) < 2**16
