"""A QSH writer that shares no code with the reader, and short ways to write a log's records."""

import gzip
import struct
from typing import NamedTuple

(
    NON_ZERO_REPL_ACT, FLOW_START, ADD, FILL, BUY, SELL, SNAPSHOT, QUOTE, COUNTER, NON_SYSTEM,
    END_OF_TRANSACTION, FILL_OR_KILL, MOVED, CANCELED, CANCELED_GROUP, CROSS_TRADE,
) = (1 << bit for bit in range(16))  # fmt: skip

START_MS = 63_674_294_400_000  # 2018-10-05 00:00
STREAM = "Plaza2:TEST-12.18::77:1"


class Entry(NamedTuple):
    flags: int
    order_id: int
    price: int
    amount: int
    amount_rest: int = 0
    deal_id: int = 0
    deal_price: int = 0
    open_interest: int = 0
    stream: int = 0
    moment_ms: int = 0
    received_ms: int = START_MS


def add(order_id, flags, amount, price):
    return Entry(ADD | flags, order_id, price, amount, amount)


def remove(order, amount, flags=0):
    return Entry(_side(order) | flags, order.order_id, order.price, amount, stream=order.stream)


def fill(order, amount, left, deal_id, price, flags=0):
    return remove(order, amount, FILL | flags)._replace(
        amount_rest=left, deal_id=deal_id, deal_price=price
    )


def trade(deal_id, amount, taker, maker, left=(0, 0)):
    """Both fills, at the maker's price. `left` is what remains of the taker and of the maker."""
    return [
        fill(order, amount, rest, deal_id, maker.price)
        for order, rest in zip((taker, maker), left, strict=True)
    ]


def write(path, entries, streams=(STREAM,), gzipped=False):
    data = header(streams) + records(entries, len(streams))
    path.write_bytes(gzip.compress(data, mtime=0) if gzipped else data)
    return path


def header(streams=(STREAM,), version=4, kind=0x70):
    start = b"QScalp History Data" + bytes([version]) + string("tests") + string("тест")
    listed = b"".join(bytes([kind]) + string(stream) for stream in streams)
    return start + struct.pack("<qB", START_MS * 10_000, len(streams)) + listed


def records(entries, stream_count=1):
    data = bytearray()
    states = [dict.fromkeys(Entry._fields, 0) for _ in range(stream_count)]
    received_ms = START_MS
    for entry in entries:
        data += growing(entry.received_ms - received_ms)
        received_ms = entry.received_ms
        if stream_count > 1:
            data.append(entry.stream)
        data += _body(entry, states[entry.stream])
    return bytes(data)


def unsigned(value):
    return _groups(value, max(1, -(-value.bit_length() // 7)))


def signed(value):
    count = max(value, ~value).bit_length() // 7 + 1
    return _groups(value % 128**count, count)


def growing(change):
    return unsigned(change) if 0 <= change < 0xFFFFFFF else unsigned(0xFFFFFFF) + signed(change)


def string(text):
    return unsigned(len(text.encode())) + text.encode()


def _groups(value, count):
    return bytes(value // 128**n % 128 + 128 * (n < count - 1) for n in range(count))


def _side(order):
    return order.flags & (BUY | SELL)


def _body(entry, last):
    is_add = entry.flags & ADD
    # name, coding, whether it is written as a change
    fields = [
        ("moment_ms", growing, True),
        ("order_id", growing if is_add else signed, True),
        ("price", signed, True),
        ("amount", signed, False),
        ("amount_rest", signed, False),
        ("deal_id", growing, True),
        ("deal_price", signed, True),
        ("open_interest", signed, True),
    ]
    present, data = 0, b""
    for bit, (name, encode, is_change) in enumerate(fields if entry.flags & FILL else fields[:4]):
        value = getattr(entry, name)
        if value != last[name]:
            present += 1 << bit
            data += encode(value - last[name] if is_change else value)
        if name != "order_id" or is_add:
            last[name] = value
    return struct.pack("<BH", present, entry.flags) + data
