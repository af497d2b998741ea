"""The bytes in a log. docs/reference/nats.md describes them for readers in other languages."""

from typing import Any, Final

import msgspec
import zstandard

from p2d.bridge.log import BridgeError, Broken, Log

FORMAT: Final = "p2d/1"
# Before compression. A reader holds a whole record, as it holds a transaction of the daemon's.
MAX_RECORD_BYTES: Final = 2**30


class Record(msgspec.Struct, array_like=True):
    """To be applied whole, in this order. Without a `replstate`, more must follow."""

    lifenum: int | None = None
    clears: list[tuple[str, int]] = []
    tables: dict[str, list[tuple[Any, ...]]] = {}
    replstate: str = ""

    def row_count(self) -> int:
        return sum(map(len, self.tables.values()))


class State(msgspec.Struct, array_like=True, frozen=True):
    """The log as of its last whole record. Each message has it, so the last is enough to resume."""

    edition: int = 0  # the message at which to join; 0 if there is none yet
    is_online: bool = False
    closed: str = ""
    lifenum: int = 0
    floors: dict[str, int] = {}
    replstate: str = ""
    # The rest is the bridge's own.
    keep_from: int = 0
    emptied: dict[str, int] = {}  # where in this edition each table was last emptied
    size_bytes: int = 0  # of this edition
    waste_bytes: int = 0  # of those, about how many a late reader has no use for


class Message(msgspec.Struct, array_like=True, frozen=True):
    format: str
    sequence: int
    id: str
    previous: str
    checkpoint: int  # the first message of the checkpoint that this is in, or 0
    part: int
    parts: int
    data: bytes
    state: State


class _Marked(msgspec.Struct, array_like=True):
    format: str


def pack_record(record: Record) -> bytes:
    if record == Record():
        return b""
    body = msgspec.msgpack.encode(record)
    if len(body) > MAX_RECORD_BYTES:
        raise BridgeError(f"a transaction of {len(body):,} bytes is too large to publish")
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(body)


def unpack_record(data: bytes) -> Record:
    if not data:
        return Record()
    try:
        if not 0 <= zstandard.frame_content_size(data) <= MAX_RECORD_BYTES:
            raise Broken("a record is too large")
        return msgspec.msgpack.decode(zstandard.decompress(data), type=Record)
    except (zstandard.ZstdError, msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Broken(f"a record is damaged: {error}") from error


def encode(message: Message) -> bytes:
    return msgspec.msgpack.encode(message)


def decode(sequence: int, payload: bytes) -> Message:
    try:
        mark = msgspec.msgpack.decode(payload, type=_Marked).format
        if mark != FORMAT and mark.startswith("p2d/"):
            raise BridgeError(f"NATS has format {mark!r}, and this version reads only {FORMAT!r}")
        message = msgspec.msgpack.decode(payload, type=Message)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Broken(f"message {sequence} is not a bridge's") from error
    if mark != FORMAT or message.sequence != sequence:
        raise Broken(f"message {sequence} is out of place")
    return message


def fetch(log: Log, sequence: int) -> Message | None:
    """None if it is lost, or is not a bridge's."""
    payload = log.get(sequence) if sequence else None
    try:
        return None if payload is None else decode(sequence, payload)
    except Broken:
        return None
