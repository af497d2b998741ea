"""TWIME's reader: each message whole, byte by byte, and with bytes to spare."""

import pytest

from p2d.wire import twime
from p2d.wire.frames import BrokenStream
from support.twime_client import HEADER, LAYOUTS, encode

FROM_CLIENTS = [
    layout
    for layout in LAYOUTS.values()
    if layout.id in (5000, 5003, 5004, 5006) or 6000 <= layout.id < 7000
]
FROM_SERVERS = [layout for layout in LAYOUTS.values() if layout not in FROM_CLIENTS]


def read(*pieces):
    reader, messages = twime.TwimeReader(), []
    for piece in pieces:
        reader.feed(piece)
        while message := reader.next_message():
            template, values = message
            messages.append((template.name, dict(zip(template.field_names, values, strict=True))))
    return messages, reader.buffered_bytes()


@pytest.mark.parametrize("layout", FROM_CLIENTS, ids=lambda layout: layout.name)
def test_a_message_is_read_however_it_arrives(layout):
    body = bytes(range(128, 128 + layout.body.size))
    data = HEADER.pack(len(body), layout.id, 19781, 7) + body
    message = (layout.name, dict(zip(layout.fields, layout.body.unpack(body), strict=True)))

    assert read(data) == ([message], 0)
    assert read(*(bytes([byte]) for byte in data)) == ([message], 0)
    assert read(data + data[:-1]) == ([message], len(data) - 1)
    assert read(data + data[:3], data[3:] + data) == ([message] * 3, 0)


def test_the_bytes_of_one_message():
    data = bytes.fromhex("1400 8c13 454d 0700  0100000000000000 0201000000000000 0a000000")

    fields = {"Timestamp": 1, "FromSeqNo": 258, "Count": 10}
    assert read(data) == ([("RetransmitRequest", fields)], 0)


@pytest.mark.parametrize(
    "header",
    [
        HEADER.pack(0, 5003, 19781, 7),
        HEADER.pack(2, 5003, 19781, 7),
        HEADER.pack(1, 4999, 19781, 7),
        HEADER.pack(1, 5003, 19780, 7),
        HEADER.pack(1, 5003, 19781, 6),
        *(encode(layout.name)[:8] for layout in FROM_SERVERS),
    ],
    ids=bytes.hex,
)
def test_a_wrong_header_is_refused_without_waiting_for_its_body(header):
    assert read(header[:7]) == ([], 7)
    with pytest.raises(BrokenStream):
        read(header)


@pytest.mark.parametrize("field", [b"001\0\0\0\0", b"001    ", b"001\0old"])
def test_a_string_ends_at_its_padding(field):
    assert twime.text(field) == "001"
