"""Every message, through p2d's codecs and through `msgpack` as a second opinion."""

from contextlib import suppress

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import COMMANDS
from p2d.scheme.commands.admin import ADMIN_COMMANDS
from p2d.scheme.commands.common import SYSTEM_REPLIES
from p2d.scheme.message import Message, reply_class
from p2d.wire import control
from p2d.wire.frames import BrokenStream, Frame, FrameReader, decode_response, encode, encode_body
from p2d.wire.requests import REQUEST_TYPES
from support.strategies import ANY_VALUE, valid_fields

ALL_COMMANDS = [*COMMANDS.values(), *ADMIN_COMMANDS]
ANSWERED = [command for command in ALL_COMMANDS if reply_class(command)]
CONTROL = [each for each in Message.__subclasses__() if each.__module__ == control.__name__]
REQUESTS = [*ALL_COMMANDS, *(each for each in CONTROL if each.TYPE < 1100)]
RESPONSES = [
    *dict.fromkeys(map(reply_class, ANSWERED)),
    *SYSTEM_REPLIES,
    *(each for each in CONTROL if each.TYPE >= 1100),
]
BODIES = st.binary(max_size=30) | st.lists(ANY_VALUE, max_size=6).map(msgpack.packb)


def only_frame(data):
    reader = FrameReader(len(data))
    reader.feed(data)
    frame = reader.next_frame()
    assert reader.buffered_bytes() == 0
    return frame


def decode(frame):
    kind = REQUEST_TYPES.get(frame.type)
    return kind.decode(frame.body) if kind else decode_response(frame)


def test_no_two_messages_share_a_type():
    types = [message.TYPE for message in REQUESTS + RESPONSES]
    assert len(set(types)) == len(types)


@pytest.mark.parametrize("message_class", REQUESTS + RESPONSES, ids=lambda each: each.__name__)
def test_a_message_is_the_array_of_its_fields(message_class):
    @settings(max_examples=12)
    @given(valid_fields(message_class))
    def check(fields):
        message, values = message_class(**fields), list(fields.values())
        ours, theirs = only_frame(encode(7, message)), msgpack.packb(values, datetime=True)
        assert (ours.type, ours.request_id, decode(ours)) == (message.TYPE, 7, message)
        assert msgpack.unpackb(ours.body) == msgpack.unpackb(theirs)
        assert decode(Frame(message.TYPE, 7, theirs)) == message
        later = msgpack.packb([*values, "a field of a later version"], datetime=True)
        assert decode(Frame(message.TYPE, 7, later)) == message

    check()


@pytest.mark.parametrize("command", ANSWERED, ids=lambda each: each.__name__)
def test_a_rejection_is_the_commands_own_reply_with_blank_results(command):
    rejection = Rejection(codes.BAD_PARAMETER, "я" * 1000)
    frame = only_frame(REQUEST_TYPES[command.TYPE].failure(7, rejection))
    code, message, *results = msgpack.unpackb(frame.body)
    assert type(decode(frame)) is reply_class(command)
    assert (code, len(message), any(results)) == (35, 255, False)


@given(st.sampled_from(REQUESTS), st.data())
def test_a_request_with_any_value_in_a_field_is_rejected_or_fit_for_the_journal(request, draws):
    values = list(draws.draw(valid_fields(request)).values()) or [None]
    values[draws.draw(st.integers(0, len(values) - 1))] = draws.draw(ANY_VALUE)
    try:
        encode_body(REQUEST_TYPES[request.TYPE].decode(msgpack.packb(values, datetime=True)))
    except Rejection as rejection:
        assert rejection.code in (codes.BAD_PARAMETER, codes.AMOUNT_TOO_LARGE)


@given(BODIES)
def test_any_body_is_read_or_refused_by_every_decoder(body):
    for request in REQUESTS:
        with suppress(Rejection):
            decode(Frame(request.TYPE, 1, body))
    for response in RESPONSES:
        with suppress(BrokenStream):
            decode(Frame(response.TYPE, 1, body))


def test_a_login_does_not_show_its_password():
    assert "secret" not in repr(control.Login("buyer", "secret"))
