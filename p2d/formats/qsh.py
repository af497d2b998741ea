"""Reading QScalp order logs (QSH, version 4), gzipped or plain.

A file is a header that lists its streams, one for each contract, and then their records, mixed.
A record holds only the fields that changed, most of them as differences, so a file can be read
only from its start. It is read a chunk at a time, and no length in it is trusted.
"""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Final, NamedTuple

from p2d.formats.errors import FileError

# The flags of a record. One with neither ADD nor FILL is a removal.
NON_ZERO_REPL_ACT: Final = 0x1
FLOW_START: Final = 0x2
ADD: Final = 0x4
FILL: Final = 0x8
BUY: Final = 0x10
SELL: Final = 0x20
SNAPSHOT: Final = 0x40
QUOTE: Final = 0x80
COUNTER: Final = 0x100
NON_SYSTEM: Final = 0x200
END_OF_TRANSACTION: Final = 0x400
FILL_OR_KILL: Final = 0x800
MOVED: Final = 0x1000
CANCELED: Final = 0x2000
CANCELED_GROUP: Final = 0x4000
CROSS_TRADE: Final = 0x8000

_SIGNATURE: Final = b"QScalp History Data"
_GZIP_SIGNATURE: Final = b"\x1f\x8b"
_VERSION: Final = 4
_ORDER_LOG: Final = 0x70
_OTHER_STREAMS: Final = {
    0x10: "quotes",
    0x20: "deals",
    0x30: "own orders",
    0x40: "own trades",
    0x50: "messages",
    0x60: "auxiliary information",
}
_SECURITY: Final = re.compile(
    r"[^:]*:(?P<ticker>[^:]*):.*:(?P<isin_id>-?\d{1,19})?"
    r":(?P<step>\d{1,20}(\.\d{1,20})?([eE][-+]?\d\d?)?)",
    re.ASCII,
)
_SIGNED_FOLLOWS: Final = 268_435_455
_TICKS_IN_MS: Final = 10_000

_CHUNK_BYTES: Final = 1 << 16
_MAX_STRING_BYTES: Final = 1 << 16  # the longest is a comment, typed by a person
_MAX_NUMBER_BYTES: Final = 10  # 64 bits, seven to a byte


class Security(NamedTuple):
    """The contract whose order log a stream holds."""

    ticker: str
    isin_id: int
    price_step: Decimal


class Header(NamedTuple):
    """The start of a file, which says who recorded it and lists its streams."""

    application: str
    comment: str
    start_ms: int  # since the year 1, UTC
    streams: tuple[Security, ...]


class QshRecord(NamedTuple):
    """One record of an order log.

    Prices are in steps. The last three fields are 0 unless the record is a fill.
    """

    number: int  # from 1
    stream: int  # an index into the header's streams
    received_ms: int  # since the year 1, UTC
    moment_ms: int  # since the year 1, Moscow time
    flags: int
    order_id: int
    price: int
    amount: int
    amount_rest: int
    deal_id: int
    deal_price: int
    open_interest: int


@contextmanager
def read_order_log(path: Path) -> Iterator[tuple[Header, Iterator[QshRecord]]]:
    """Give the header and the records. Opening and iterating raise FileError."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise FileError(path, None, error.strerror or str(error)) from None
    with file:
        source = _Source(file)
        try:
            header = _header(source)
        except _Broken as error:
            raise FileError(path, None, source.root_cause(error)) from None
        yield header, _records(path, source, header)


class _Broken(Exception):
    """What is wrong, without the place."""


class _Source:
    """The format's numbers and strings."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._is_gzipped = file.peek(2).startswith(_GZIP_SIGNATURE)
        self._file = gzip.GzipFile(fileobj=file) if self._is_gzipped else file
        self._chunk = b""
        self._position = 0

    def is_at_end(self) -> bool:
        if self._position == len(self._chunk):
            self._chunk, self._position = self._next_chunk(), 0
        return not self._chunk

    def byte(self) -> int:
        if self._position == len(self._chunk) and self.is_at_end():
            raise _Broken("the file is truncated")
        self._position += 1
        return self._chunk[self._position - 1]

    def take(self, count: int) -> bytes:
        return bytes(self.byte() for _ in range(count))

    def leb128(self, signed: bool) -> int:
        value = 0
        for shift in range(0, 7 * _MAX_NUMBER_BYTES, 7):
            byte = self.byte()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value - (0x80 << shift) if signed and byte & 0x40 else value
        raise _Broken(f"a number is longer than {_MAX_NUMBER_BYTES} bytes")

    def growing(self) -> int:
        """Return the change in a value that seldom falls."""
        change = self.leb128(signed=False)
        return self.leb128(signed=True) if change == _SIGNED_FOLLOWS else change

    def string(self) -> str:
        length = self.leb128(signed=False)
        if length > _MAX_STRING_BYTES:
            raise _Broken(f"a string claims {length} bytes; the most is {_MAX_STRING_BYTES}")
        try:
            return self.take(length).decode()
        except UnicodeDecodeError:
            raise _Broken("a string is not UTF-8") from None

    def root_cause(self, error: _Broken) -> str:
        """Damaged gzip data can unpack to nonsense, and only the checksum at its end says so."""
        try:
            while self._is_gzipped and self._next_chunk():
                pass
        except _Broken as damage:
            return str(damage)
        return str(error)

    def _next_chunk(self) -> bytes:
        try:
            return self._file.read1(_CHUNK_BYTES)
        except EOFError:
            cause = "the gzip data is truncated"
        except (gzip.BadGzipFile, zlib.error) as error:
            cause = f"the gzip data is damaged ({error})"
        self._is_gzipped = False  # There is nothing more to learn from it.
        raise _Broken(cause)


def _header(source: _Source) -> Header:
    if source.is_at_end():
        raise _Broken("the file is empty")
    if any(source.byte() != expected for expected in _SIGNATURE):
        raise _Broken(f"not a QSH file: it does not start with {_SIGNATURE.decode()!r}")
    version = source.byte()
    if version != _VERSION:
        raise _Broken(f"QSH version {version} is not supported, only version {_VERSION}")
    application, comment = source.string(), source.string()
    start_ms = int.from_bytes(source.take(8), "little", signed=True) // _TICKS_IN_MS
    streams = tuple(_security(source) for _ in range(source.byte()))
    if not streams:
        raise _Broken("the header lists no streams")
    return Header(application, comment, start_ms, streams)


def _security(source: _Source) -> Security:
    kind = source.byte()
    if kind != _ORDER_LOG:
        name = _OTHER_STREAMS.get(kind, "unknown")
        raise _Broken(f"stream type {kind:#04x} ({name}) is not an order log ({_ORDER_LOG:#04x})")
    text = source.string()
    match = _SECURITY.fullmatch(text)
    if match is None:
        raise _Broken(f"the stream {text[:80]!r} is not connector:ticker:aux:isin_id:price_step")
    return Security(match["ticker"], int(match["isin_id"] or 0), Decimal(match["step"]))


def _records(path: Path, source: _Source, header: Header) -> Iterator[QshRecord]:
    streams = [_QshStream(index) for index in range(len(header.streams))]
    number, received_ms = 1, header.start_ms
    try:
        while not source.is_at_end():
            received_ms += source.growing()
            index = source.byte() if len(streams) > 1 else 0
            if index >= len(streams):
                raise _Broken(f"there is no stream {index}; the header lists {len(streams)}")
            yield streams[index].read(source, number, received_ms)
            number += 1
    except _Broken as error:
        raise FileError(path, None, f"record {number}: {source.root_cause(error)}") from None


class _QshStream:
    """The last value of each field, which a record keeps or changes."""

    def __init__(self, index: int) -> None:
        self._index = index
        self._moment_ms = self._base_id = self._price = self._amount = 0
        self._rest = self._deal_id = self._deal_price = self._open_interest = 0

    def read(self, source: _Source, number: int, received_ms: int) -> QshRecord:
        present = source.byte()
        flags = source.byte() | source.byte() << 8
        if present & 0x01:
            self._moment_ms += source.growing()
        order_id = self._base_id
        if present & 0x02 and flags & ADD:
            order_id = self._base_id = order_id + source.growing()
        elif present & 0x02:
            order_id += source.leb128(signed=True)
        if present & 0x04:
            self._price += source.leb128(signed=True)
        if present & 0x08:
            self._amount = source.leb128(signed=True)
        if present & 0x10:
            self._rest = source.leb128(signed=True)
        if present & 0x20:
            self._deal_id += source.growing()
        if present & 0x40:
            self._deal_price += source.leb128(signed=True)
        if present & 0x80:
            self._open_interest += source.leb128(signed=True)
        outcome = (self._amount if flags & ADD else 0, 0, 0, 0)
        if flags & FILL:
            outcome = (self._rest, self._deal_id, self._deal_price, self._open_interest)
        place = (number, self._index, received_ms, self._moment_ms)
        return QshRecord(*place, flags, order_id, self._price, self._amount, *outcome)
