"""The session's own messages: their types, and what must hold of a header and of a Logon."""

from typing import Final

from p2d.wire import fix
from p2d.wire.fix import BadField, Message

COMP_ID: Final = "FG"
MAX_HEARTBEAT_SECONDS: Final = 3600
MAX_TEST_ID_LENGTH: Final = 128

# MsgType
HEARTBEAT: Final = "0"
TEST_REQUEST: Final = "1"
RESEND_REQUEST: Final = "2"
REJECT: Final = "3"
SEQUENCE_RESET: Final = "4"
LOGOUT: Final = "5"
LOGON: Final = "A"
STATUS_REQUEST: Final = "H"
BUSINESS_REJECT: Final = "j"

# Every type of FIX 4.4. Any that begins with U is left to the two sides.
_TYPES: Final = frozenset(
    (
        *"0123456789ABCDEFGHJKLMNPQRSTVWXYZabcdefghijklmnopqrstuvwxyz",
        *[f"A{letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"],
        *[f"B{letter}" for letter in "ABCDEFGH"],
    )
)
# Of a request, p2d stores or repeats these tags, and the parties in these roles.
_KEPT_TAGS: Final = ("11", "41", "1", "55", "461", "432", "526", "790")
_KEPT_ROLES: Final = ("7", "17")


def is_known_type(kind: str) -> bool:
    return kind in _TYPES or kind.startswith("U")


def fatal_fault(message: Message) -> str:
    """Say why no session can go on after this message, if that is so."""
    if message.version != fix.VERSION:
        return f"BeginString must be {fix.VERSION}"
    return "" if fix.is_number(message.get("34")) else "MsgSeqNum is missing"


def routing_fault(message: Message, sender: str) -> str:
    """Say why it is another session's message. One that names no session is merely ill-formed."""
    if message.get("56") not in ("", COMP_ID):
        return f"TargetCompID must be {COMP_ID}"
    if message.get("49") not in ("", sender):
        return "SenderCompID must be that of the Logon"
    is_routed = "115" in message.fields or "128" in message.fields
    return "messages are not routed for third parties" if is_routed else ""


def check(message: Message) -> None:
    """Raise BadField if any field is ill-formed, or the header is not whole."""
    if message.fault is not None:
        raise BadField(*message.fault)
    for tag, name in (("49", "SenderCompID"), ("56", "TargetCompID")):
        if tag not in message.fields:
            raise BadField(tag, fix.TAG_MISSING, f"tag {tag}, {name}, is missing")
    message.moment_ns("52")
    if "90" in message.fields:
        raise BadField("91", fix.DECRYPTION_PROBLEM, "SecureData is not supported")
    for flag in ("43", "97"):
        if flag in message.fields:
            message.choice(flag, ("Y", "N"))
    check_first_sending(message)


def check_first_sending(message: Message) -> None:
    is_dated = "122" in message.fields and message.get("43") == "Y"
    if is_dated and message.moment_ns("122") > message.moment_ns("52"):
        raise BadField("122", fix.TIME_INACCURATE, "OrigSendingTime is later than SendingTime")


def check_hides_key(request: Message, key: str) -> None:
    """A robot that takes its key for a name may also write it where it would be stored."""
    holders = [tag for tag in _KEPT_TAGS if key in request.get(tag)]
    holders += ["448" for role in _KEPT_ROLES if key in request.parties.get(role, "")]
    if holders:
        raise BadField(holders[0], fix.VALUE_INCORRECT, f"tag {holders[0]} must not hold the key")


def logon_fault(message: Message) -> str:
    if message.get("35") != LOGON:
        return "the first message must be a Logon"
    try:
        check(message)
        message.choice("98", ("0",))
        if not 1 <= message.number("108") <= MAX_HEARTBEAT_SECONDS:
            return f"HeartBtInt must be from 1 to {MAX_HEARTBEAT_SECONDS}"
    except BadField as error:
        return error.text
    if "925" in message.fields:
        return "tag 925, NewPassword, is not supported"
    if message.get("141") == "Y" and message.number("34") != 1:
        return "with 141=Y, MsgSeqNum must be 1"  # A gap would draw the old session's orders.
    return "" if message.number("34") >= 1 else "MsgSeqNum must be at least 1"


def is_new_reset(logon: Message) -> bool:
    """A copy of the Logon that began the session must not begin it again."""
    return logon.get("141") == "Y" and logon.get("43") != "Y" and not logon_fault(logon)


def test_id(message: Message) -> str:
    text = message.text("112")
    if len(text) > MAX_TEST_ID_LENGTH:
        raise BadField(
            "112", fix.VALUE_INCORRECT, f"TestReqID is over {MAX_TEST_ID_LENGTH} characters"
        )
    return text
