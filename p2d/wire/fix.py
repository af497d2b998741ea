"""FIX 4.4 framing: bytes in, messages out.

A message is taken only if its length and its checksum are right. Anything else is garbled, and is
skipped up to the next message. Text is held as Latin-1, one character a byte, and users' text
travels in it as UTF-8.
"""

import re
import time
import zlib
from datetime import UTC, datetime
from functools import lru_cache
from typing import Final

from mypy_extensions import mypyc_attr

from p2d.scheme.units import MICROSECOND_NS, MILLISECOND_NS, SECOND_NS, to_ns
from p2d.wire.frames import BrokenStream, Unread

VERSION: Final = "FIX.4.4"
SOH: Final = "\x01"
# For one message, and for the garbage between two. An order takes some 250.
MAX_MESSAGE_BYTES: Final = 16 * 1024
# In the lengths of garbled messages in a row. They can overlap, and each is summed in vain.
MAX_CLAIMED_BYTES: Final = 8 * MAX_MESSAGE_BYTES

# SessionRejectReason
INVALID_TAG: Final = 0
TAG_MISSING: Final = 1
TAG_EMPTY: Final = 4
VALUE_INCORRECT: Final = 5
FORMAT_INCORRECT: Final = 6
DECRYPTION_PROBLEM: Final = 7
COMP_ID_PROBLEM: Final = 9
TIME_INACCURATE: Final = 10
INVALID_TYPE: Final = 11
TAG_REPEATED: Final = 13
GROUP_OUT_OF_ORDER: Final = 15
GROUP_MISCOUNTED: Final = 16
FLOOD: Final = 7100
SYSTEM_ERROR: Final = 7101

_START: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=(FIX[^\x01]{1,8})\x019=(\d{1,18})\x01(?=35=)")
_LONGEST_HEAD: Final = 40
_TRAILER_BYTES: Final = 7
_END_AND_START: Final = re.compile(rb"\x0110=\d{3}\x018=FIX")
_TRAILERS: Final = [b"\x0110=%03d\x01" % checksum for checksum in range(256)]
# A field of raw data may hold the separator, and follows a field with its length.
_DATA_TAGS: Final = {
    str(length): "89" if length == 93 else str(length + 1)
    for length in (90, 93, 95, 212, 348, 350, 352, 354, 356, 358, 360, 362, 364, 445, 618, 621)
}
_LENGTH_TAGS: Final = {data: length for length, data in _DATA_TAGS.items()}
_DATA_FIELD: Final = re.compile(rf"\x01({'|'.join(_DATA_TAGS)})=(\d{{1,18}})\x01\d+=".encode())
# Those that need more than to be stored.
_SPECIAL_TAGS: Final = frozenset((*_DATA_TAGS, *_LENGTH_TAGS, "448", "452"))
# Those that p2d acts on. Others may belong to repeating groups.
_SINGLE_TAGS: Final = frozenset(
    str(tag)
    for tags in (
        (7, 16, 34, 35, 36, 43, 49, 52, 56, 97, 98, 108, 112, 122, 123, 141, 554),
        (1, 11, 18, 37, 38, 40, 41, 44, 54, 55, 59, 60, 198, 432, 453, 461, 526, 530),
    )
    for tag in tags
)
_DECIMAL: Final = re.compile(r"(-?)(\d*)(?:\.(\d*))?", re.ASCII)
_SECOND: Final = re.compile(r"(\d\d)?\d{6}-\d\d:\d\d:\d\d", re.ASCII)
_UNITS_NS: Final = {3: MILLISECOND_NS, 6: MICROSECOND_NS, 9: 1}  # by the number of decimals
_CONTROLS: Final = dict.fromkeys([*range(0x20), 0x7F], " ")
_SPELLED: Final[dict[int, tuple[str, str]]] = {}
_MAX_SPELLED: Final = 16
_adler32: Final = zlib.adler32
_match_head: Final = _HEAD.match


class BadField(Exception):
    """A missing or ill-formed field. It is answered by a Reject, and the session goes on."""

    def __init__(self, tag: str, reason: int, text: str) -> None:
        self.tag = tag
        self.reason = reason
        self.text = text


@mypyc_attr(acyclic=True)
class FixMessage:
    """A received message's fields by tag, with getters that raise BadField for a bad value."""

    def __init__(self, version: str) -> None:
        self.version = version
        self.fields: dict[str, str] = {}
        self.repeated: list[str] = []  # tags of which `fields` has only the last value
        self.parties: dict[str, str] = {}  # by role
        self.fault: tuple[str, int, str] | None = None  # the first field that is ill-formed

    def get(self, tag: str) -> str:
        return self.fields.get(tag, "")

    def text(self, tag: str) -> str:
        value = self.fields.get(tag)
        if value is None:
            raise BadField(tag, TAG_MISSING, f"tag {tag} is missing")
        return value

    def number(self, tag: str) -> int:
        value = self.text(tag)
        if not is_number(value):
            raise BadField(tag, FORMAT_INCORRECT, f"tag {tag} must be a whole number")
        return int(value)

    def decimal(self, tag: str) -> str:
        """Return a number as text, without the zeros that some clients pad it with."""
        text = self.text(tag)
        if is_number(text):
            return text.lstrip("0") or "0"
        parts = _DECIMAL.fullmatch(text)
        if parts is None or not text.strip("-."):
            raise BadField(tag, FORMAT_INCORRECT, f"tag {tag} must be a number")
        fraction = (parts[3] or "").rstrip("0")
        return f"{parts[1]}{parts[2].lstrip('0') or 0}{'.' if fraction else ''}{fraction}"

    def quantity(self, tag: str) -> int:
        text = self.decimal(tag)
        if not is_number(text):
            raise BadField(tag, VALUE_INCORRECT, f"tag {tag} must be a whole number of contracts")
        return int(text)

    def choice(self, tag: str, values: tuple[str, ...]) -> str:
        value = self.text(tag)
        if value not in values:
            raise BadField(tag, VALUE_INCORRECT, f"tag {tag} must be {' or '.join(values)}")
        return value

    def moment_ns(self, tag: str) -> int:
        """Return a time, which may have 0, 3, 6 or 9 decimals, and a year of two digits or four."""
        second, point, fraction = self.text(tag).partition(".")
        second_ns, unit_ns = _second_ns(second), _UNITS_NS.get(len(fraction), 0)
        if second_ns is None or (point and not (unit_ns and is_number(fraction))):
            raise BadField(
                tag, FORMAT_INCORRECT, f"tag {tag} must be a time, as 20260302-07:00:00.000"
            )
        return second_ns + (int(fraction) * unit_ns if point else 0)

    def users_text(self, tag: str) -> str:
        try:
            return self.get(tag).encode("latin-1").decode("utf-8")
        except UnicodeDecodeError:
            raise BadField(tag, FORMAT_INCORRECT, f"tag {tag} must be UTF-8") from None


class FixReader(Unread):
    """The unread bytes of a FIX link, cut into messages."""

    def __init__(self) -> None:
        super().__init__()
        self._garbage = 0  # bytes since the last message
        self._claimed = 0  # by the heads among them

    def next_message(self) -> FixMessage | None:
        buffer = self._buffer
        while self._offset < len(buffer):
            head = _match_head(buffer, self._offset)
            if head is None:
                if self._may_become_a_head():
                    return None
                self._skip()
                continue
            start: int = head.end()
            length = int(head[2])
            if length > MAX_MESSAGE_BYTES:
                raise BrokenStream(
                    f"a message of {length} bytes is over the limit, {MAX_MESSAGE_BYTES}"
                )
            end = start + length
            if end + _TRAILER_BYTES > len(buffer):
                if not _has_next_message(buffer, start):
                    return None
            elif (
                buffer[end - 1 : end + _TRAILER_BYTES]
                == _TRAILERS[checksum(buffer[self._offset : end])]
            ):
                self._offset, self._garbage, self._claimed = end + _TRAILER_BYTES, 0, 0
                return _parse(head[1].decode("latin-1"), buffer[start : end - 1].decode("latin-1"))
            self._claimed += length
            if self._claimed > MAX_CLAIMED_BYTES:
                raise BrokenStream(f"garbled messages claimed over {MAX_CLAIMED_BYTES} bytes")
            self._skip()
        return None

    def _may_become_a_head(self) -> bool:
        rest = self._buffer[self._offset : self._offset + _LONGEST_HEAD]
        return len(rest) < _LONGEST_HEAD and _START.startswith(rest[: len(_START)])

    def _skip(self) -> None:
        start = self._buffer.find(_START, self._offset + 1)
        if start < 0:  # The last few bytes may be the beginning of one.
            start = max(len(self._buffer) - len(_START), self._offset + 1)
        self._garbage += start - self._offset
        self._offset = start
        if self._garbage > MAX_MESSAGE_BYTES:
            raise BrokenStream(f"over {MAX_MESSAGE_BYTES} bytes came without a valid message")


def _has_next_message(buffer: bytes, start: int) -> bool:
    """Whether a message has ended before its length says. What raw data holds does not count."""
    while (ending := _END_AND_START.search(buffer, start)) is not None:
        data = _DATA_FIELD.search(buffer, start, ending.start())
        if data is None:
            return True
        start = data.end() + int(data[2])
    return False


def encode(content: bytes) -> bytes:
    """Frame a message. `content` is everything from tag 35 up to the checksum."""
    message = b"8=FIX.4.4\x019=%d\x01%b" % (len(content), content)
    return message + _TRAILERS[checksum(message)][1:]


def checksum(data: bytes) -> int:
    # Adler-32 begins with one more than the sum, and is far faster, as long as it cannot wrap.
    if len(data) <= 256 or (len(data) <= 512 and data.isascii()):
        adler: int = _adler32(data)
        return (adler - 1) & 0xFF
    return sum(data) & 0xFF


def is_number(text: str) -> bool:
    return len(text) <= 18 and text.isascii() and text.isdigit()


def as_value(text: str) -> str:
    """Return users' text in a form that cannot end its field."""
    if text.isascii() and text.isprintable():
        return text
    return text.translate(_CONTROLS).encode("utf-8", "replace").decode("latin-1")


def timestamp(moment_ns: int) -> str:
    return _spelled(moment_ns)[0]


def exact_timestamp(moment_ns: int) -> str:
    """Return a time with nine decimals, which the dialect's clients expect of TransactTime."""
    return _spelled(moment_ns)[1]


def _spelled(moment_ns: int) -> tuple[str, str]:
    """Spell a time in both ways. All the messages of one turn have the same few."""
    texts = _SPELLED.get(moment_ns)
    if texts is None:
        if len(_SPELLED) >= _MAX_SPELLED:
            _SPELLED.clear()
        second = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(moment_ns // SECOND_NS))
        exact = f"{second}.{moment_ns % SECOND_NS:09}"
        texts = _SPELLED[moment_ns] = (exact[:-6], exact)
    return texts


@lru_cache(maxsize=64)
def _second_ns(text: str) -> int | None:
    if not _SECOND.fullmatch(text):
        return None
    day, _, clock = text.partition("-")
    year = int(day[:4]) if len(day) == 8 else 2000 + int(day[:2])
    hour, minute, second = map(int, clock.split(":"))
    try:
        start = datetime(year, int(day[-4:-2]), int(day[-2:]), hour, minute, tzinfo=UTC)
    except ValueError:
        return None
    return to_ns(start) + second * SECOND_NS if 1970 <= year < 2200 and second <= 60 else None


def _parse(version: str, content: str) -> FixMessage:
    message, items = FixMessage(version), content.split(SOH)
    fields, party, parties, index = message.fields, "", 0, 0
    while index < len(items):
        tag, _, value = items[index].partition("=")
        index += 1
        is_repeated = tag in fields
        if not value or not _is_tag(tag) or (is_repeated and tag in _SINGLE_TAGS):
            message.fault = message.fault or _fault(tag, value)
            continue
        if is_repeated:
            message.repeated.append(tag)
        fields[tag] = value
        if tag not in _SPECIAL_TAGS:
            continue
        if tag == "448":
            party, parties = value, parties + 1
        elif tag == "452":
            if not party:
                message.fault = message.fault or (
                    tag,
                    GROUP_OUT_OF_ORDER,
                    "tag 452 must follow 448",
                )
            message.parties[value], party = party, ""
        elif tag in _DATA_TAGS:
            index = _skip_data(message, items, index, tag)
        else:
            length_tag = _LENGTH_TAGS[tag]
            message.fault = message.fault or (
                length_tag,
                TAG_MISSING,
                f"tag {tag} needs {length_tag}",
            )
    if "453" in fields and fields["453"].lstrip("0") != str(parties).lstrip("0"):
        message.fault = message.fault or ("453", GROUP_MISCOUNTED, f"there are {parties} parties")
    return message


def _is_tag(text: str) -> bool:
    """Whether it is a tag's number. With a leading zero, a known tag would pass for unknown."""
    return text.isdigit() and text.isascii() and text[0] != "0"


def _fault(tag: str, value: str) -> tuple[str, int, str]:
    if not is_number(tag) or not _is_tag(tag):
        return ("", INVALID_TAG, "a field has no tag number")
    if not value:
        return (tag, TAG_EMPTY, f"tag {tag} has no value")
    return (tag, TAG_REPEATED, f"tag {tag} appears twice")


def _skip_data(message: FixMessage, items: list[str], index: int, length_tag: str) -> int:
    """Return the index after a raw data field. A wrong length is a fault, as it could hide tags."""
    tag = _DATA_TAGS[length_tag]
    if not is_number(message.get(length_tag)):
        message.fault = message.fault or (length_tag, FORMAT_INCORRECT, "a length is not a number")
        return index
    if index == len(items) or not items[index].startswith(f"{tag}="):
        message.fault = message.fault or (tag, TAG_MISSING, f"tag {tag} must follow {length_tag}")
        return index
    left = len(f"{tag}={SOH}") + message.number(length_tag)
    while index < len(items) and left > 0:
        left -= len(items[index]) + 1
        index += 1
    if left and message.fault is None:
        message.fault = (length_tag, VALUE_INCORRECT, f"tag {tag} has another length")
    return index
