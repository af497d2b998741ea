import msgspec
import pytest

from p2d import messages
from p2d.messages import CodHeartbeat, FutAddOrder, RfsQuoteUpdateReply
from p2d.scheme import codes
from p2d.scheme.codes import CODE_TEXTS
from p2d.scheme.commands import COMMANDS
from p2d.scheme.commands.common import SYSTEM_REPLIES
from p2d.scheme.message import parameters, reply_class

REPLIES = [reply for reply in map(reply_class, COMMANDS.values()) if reply]
MESSAGES = [*COMMANDS.values(), *REPLIES, *SYSTEM_REPLIES]
ORDER = {"isin": "Si-3.26", "client_code": "001", "type": 1, "dir": 2, "amount": 5, "price": "9.5"}


def over_the_wire(message):
    return msgspec.msgpack.decode(msgspec.msgpack.encode(message), type=type(message))


def test_every_message_is_exported():
    exported = {getattr(messages, name) for name in messages.__all__}
    bases = {messages.Command, messages.Message, messages.Reply, messages.RfsReply}
    assert exported == set(MESSAGES) | bases


def test_a_reply_is_named_after_its_command_and_starts_with_a_code():
    for command in set(COMMANDS.values()) - {CodHeartbeat}:
        reply = reply_class(command)
        code = "reply_code" if command.__name__.startswith("Rfs") else "code"
        assert reply.__name__ == f"{command.__name__}Reply"
        assert reply.__struct_fields__[:2] == (code, "message")
    assert reply_class(CodHeartbeat) is None


def test_descriptions_fit_a_cell_of_a_markdown_table():
    docstrings = [message.__doc__ for message in (*COMMANDS.values(), *SYSTEM_REPLIES)]
    for about in (*docstrings, *(p.about for m in MESSAGES for p in parameters(m))):
        assert about
        assert not set(about) & {"|", "\n"}


def test_a_command_travels_as_an_array_with_its_defaults():
    sent = msgspec.msgpack.decode(msgspec.msgpack.encode(FutAddOrder(**ORDER)))
    assert sent == ["", "Si-3.26", "001", 1, 2, 5, "9.5", "", "", 0, 0, "", 0, 0, None]


def test_defaults_in_the_middle_of_a_reply_keep_their_place():
    reply = RfsQuoteUpdateReply(0, "ok", reply_code_dir=3, quote_id_sell=7, quote_id_buy=2**64 - 1)
    assert msgspec.to_builtins(reply) == [0, "ok", 3, 0, 0, 7, 2**64 - 1]
    assert over_the_wire(reply) == reply


def test_text_is_measured_in_characters():
    assert over_the_wire(FutAddOrder(**ORDER, comment="я" * 20)).comment == "я" * 20


@pytest.mark.parametrize(
    "change", [{"comment": "я" * 21}, {"client_code": "0001"}, {"amount": 2**31}, {"price": 9.5}]
)
def test_a_value_outside_its_type_is_rejected(change):
    with pytest.raises(msgspec.ValidationError):
        over_the_wire(FutAddOrder(**ORDER | change))


def test_every_code_that_p2d_returns_has_one_text():
    returned = {
        value for name, value in vars(codes).items() if name.isupper() and type(value) is int
    }
    assert returned <= CODE_TEXTS.keys() | codes.OWN_CODE_TEXTS.keys()
    assert not CODE_TEXTS.keys() & codes.OWN_CODE_TEXTS.keys()


def test_code_texts_fit_a_replys_message():
    for text in (*CODE_TEXTS.values(), *codes.OWN_CODE_TEXTS.values()):
        assert text[0].isupper()
        assert not text.endswith(".")
        assert len(text) <= 255
