"""FIX frames, against a second encoder."""

import pytest

from p2d.wire import fix
from p2d.wire.frames import BrokenStream
from support.fix_client import frame

LIMIT = 16 * 1024
BEAT = frame("35=0|49=buyer|56=FG|34=2")
BEAT_FIELDS = {"35": "0", "49": "buyer", "56": "FG", "34": "2"}


def whole(data):
    return [data]


def byte_by_byte(data):
    return [data[index : index + 1] for index in range(len(data))]


def with_bytes_to_spare(data):
    return [data + BEAT[:-1]]


each_way = pytest.mark.parametrize("cut", [whole, byte_by_byte, with_bytes_to_spare])


def read(chunks):
    reader, messages = fix.FixReader(), []
    for chunk in chunks:
        reader.feed(chunk)
        messages += iter(reader.next_message, None)
    return messages


def parse(text):
    (message,) = read([frame(text)])
    return message


@each_way
@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("35=0", {}),
        ("35=D|58=a=b c", {"58": "a=b c"}),
        ("35=D|58=8=FIX.4.4|110=000", {"58": "8=FIX.4.4", "110": "000"}),
        ("35=D|526=я", {"526": "\xd1\x8f"}),
        ("35=D|354=8|355=a|44=1|b|44=2", {"354": "8", "44": "2"}),
        ("35=D|95=8|96=|10=000||44=2", {"95": "8", "44": "2"}),
    ],
)
def test_a_frame_is_read_however_it_arrives(cut, text, fields):
    first, second = read(cut(frame(text) + BEAT))

    assert (first.version, first.fault) == ("FIX.4.4", None)
    assert (first.fields, second.fields) == ({"35": text[3], **fields}, BEAT_FIELDS)


@each_way
@pytest.mark.parametrize(
    "garbled",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        b"8=FI",
        b"8=FIX.4.4\x019=",
        b"8=FIX.4.4\x019=-5\x0135=D\x0110=000\x01",
        frame("35=D|34=1", checksum_error=1),
        frame("35=D|34=1", length_error=-1),
        frame("35=D|34=1", length_error=1),
        frame("35=D|34=1", length_error=5000),
        frame("34=1|35=D"),
        frame("35=D|34=1")[:-1],
        frame("35=D|34=1")[:-7],
        frame("35=D|34=1").replace(b"34=1", b"34=2"),
    ],
)
def test_what_is_garbled_is_skipped_and_the_next_frames_are_read(cut, garbled):
    assert [each.fields for each in read(cut(garbled + BEAT + BEAT))] == [BEAT_FIELDS] * 2


def test_the_limit_is_on_the_body_and_is_judged_from_the_head():
    def sized(length):
        return frame("35=0|58=" + "x" * (length - len("35=0|58=|")))

    assert len(read([sized(LIMIT)])) == 1
    with pytest.raises(BrokenStream, match="over the limit, 16384"):
        read([sized(LIMIT + 1)[:21]])


@pytest.mark.parametrize("filler", [b"x", b"8=FIX", frame("35=0", checksum_error=1)])
def test_garbage_is_limited_between_messages_and_not_in_all(filler):
    some = filler * (LIMIT // 2 // len(filler))

    assert len(read([some + BEAT] * 3)) == 3
    with pytest.raises(BrokenStream, match="without a valid message"):
        read([some] * 3)


@pytest.mark.parametrize(
    ("text", "tag", "reason"),
    [
        ("44=", "44", 4),
        ("44=1|44=2", "44", 13),
        ("x=1", "", 0),
        ("=1", "", 0),
        ("|44=1", "", 0),
        ("354=3|59=3", "355", 1),
        ("354=1|355=abc|59=3", "354", 5),
        ("354=6|355=a|59=3|44=1", None, None),
        ("354=4|355=a|59=3|44=1", "354", 5),
        ("354=99|355=a|59=3", "354", 5),
    ],
)
def test_an_ill_formed_field_is_noted(text, tag, reason):
    assert (parse(f"35=D|{text}").fault or (None, None))[:2] == (tag, reason)


def test_parties_are_known_by_role():
    message = parse("35=D|453=2|448=Q1DU|447=C|452=7|448=Z9AA|447=C|452=17")

    assert (message.parties, message.fault) == ({"7": "Q1DU", "17": "Z9AA"}, None)


@pytest.mark.parametrize("letter", [b"a", b"\x7f", b"\xff"])
def test_the_checksum_is_the_sum_of_the_bytes_at_any_length(letter):
    for length in range(700):
        assert fix.checksum(letter * length) == letter[0] * length % 256


def test_encoding_agrees_with_the_second_encoder():
    assert fix.encode(b"35=0\x0149=buyer\x0156=FG\x0134=2\x01") == BEAT
