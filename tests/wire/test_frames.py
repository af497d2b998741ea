import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2d.wire.frames import BrokenStream, FrameReader, frame

LIMIT = 100
FRAMES = st.lists(
    st.tuples(st.integers(0, 2**16 - 1), st.integers(0, 2**32 - 1), st.binary(max_size=LIMIT)),
    max_size=6,
)


def joined(frames):
    return b"".join(frame(*each) for each in frames)


def read(pieces, reader=None):
    reader, frames = reader or FrameReader(LIMIT), []
    for piece in pieces:
        reader.feed(piece)
        frames += [
            (each.type, each.request_id, each.body) for each in iter(reader.next_frame, None)
        ]
    return frames


@given(FRAMES)
def test_frames_arrive_whole(frames):
    assert read([joined(frames)]) == frames


@given(FRAMES)
def test_frames_arrive_byte_by_byte(frames):
    assert read(bytes([byte]) for byte in joined(frames)) == frames


@given(FRAMES, st.data())
def test_frames_arrive_split_anywhere(frames, draws):
    data = joined(frames)
    cuts = sorted(draws.draw(st.lists(st.integers(0, len(data)), max_size=8)))
    assert read(data[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)) == frames


@given(FRAMES, st.integers(0, 14))
def test_bytes_to_spare_are_kept_for_the_next_frame(frames, spare):
    last, reader = frame(1, 2, b"three"), FrameReader(LIMIT)
    assert read([joined(frames) + last[:spare]], reader) == frames
    assert reader.buffered_bytes() == spare
    assert read([last[spare:]], reader) == [(1, 2, b"three")]


def test_a_body_at_the_limit_is_read():
    assert read([frame(1, 2, bytes(LIMIT))]) == [(1, 2, bytes(LIMIT))]


@given(st.integers(LIMIT + 1, 2**32 - 1))
def test_a_longer_body_is_refused_by_its_header_alone(length):
    with pytest.raises(BrokenStream, match=f"{length} bytes"):
        read([struct.pack("<IHI", length, 1, 2)])
