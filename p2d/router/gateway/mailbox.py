"""One login's messages in one protocol, whether or not it has a link.

Every message is posted here, gets the next index, and is in the file before it reaches a link. A
link is only a cursor over them: one that lags, or asks for a resend, reads the file. A sequence
number is the index less `base`, so starting again from 1 moves no message.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final, TypeAlias

import msgspec
import zstandard
from mypy_extensions import mypyc_attr

from p2d.router.ports import Reader
from p2d.scheme.batch import compress
from p2d.scheme.private import MESSAGES
from p2d.scheme.tables.gateways import INDEX_BITS

FIX: Final = "fix"
TWIME: Final = "twime"
# A client may never come for its messages, or never reset its numbers.
KEPT_DAYS: Final = 7
# A row is unpacked whole to read one message, and a mass cancel can post any number at once.
MAX_MESSAGES_IN_ROW: Final = 512
# Each stays in memory until midnight, and takes about 100 bytes.
MAX_CLIENT_IDS: Final = 5_000_000

# Text in FIX, and a number in TWIME.
ClientId: TypeAlias = str | int

_decode_messages: Final = msgspec.msgpack.Decoder(list[bytes]).decode
_encode: Final = msgspec.msgpack.Encoder().encode
# Reports repeat one another, and a page that is not written need not be synced.
_WORTH_COMPRESSING: Final = 4096


class Mailbox:
    def __init__(
        self, number: int, protocol: str, login: str, reader: Reader, changed: dict[Mailbox, None]
    ) -> None:
        self.number = number
        self.protocol = protocol
        self.login = login
        self.scope = ""
        self.next_in = 1
        self.next_index = 1
        self.base = 0
        self.sent_through = 0
        self.kept_from = 1
        self.resent_from = 1
        self.day = 0
        self.day_starts: list[int] = []
        # Today's ClOrdIDs, each with the index of the report that ended its order, or 0.
        self.used_ids: dict[ClientId, int] = {}
        self.max_ids = MAX_CLIENT_IDS
        self.tickets: dict[ClientId, Ticket] = {}  # of resting orders
        self.on_post: Callable[[bytes], None] | None = None  # while it has a link
        # What is not in the file yet.
        self.row_id = 0
        self._full_rows: list[tuple[int, bytes]] = []  # packed, and before those in `posted`
        self.posted: list[bytes] = []
        self.newly_used: dict[ClientId, int] = {}
        self._reader = reader
        self._changed = changed

    def touch(self) -> None:
        self._changed[self] = None

    def post(self, message: bytes) -> None:
        if len(self.posted) == MAX_MESSAGES_IN_ROW:
            self._pack_posted()
        self.posted.append(message)
        self.next_index += 1
        self.touch()
        if self.on_post is not None:
            self.on_post(message)

    def has_used(self, client_id: ClientId) -> bool:
        return client_id in self.used_ids or client_id in self.tickets

    def is_full(self) -> bool:
        """Whether it is past the day's ClOrdIDs. It may still cancel, which is safe to repeat."""
        return len(self.used_ids) > self.max_ids

    def use(self, client_id: ClientId, last_report: int = 0) -> None:
        if not self.is_full() or client_id in self.used_ids:
            self.used_ids[client_id] = self.newly_used[client_id] = last_report
            self.touch()

    def key(self, index: int) -> int:
        return self.number << INDEX_BITS | index

    def take_rows(self) -> list[tuple[int, bytes]]:
        """Return the rows that are not in the file yet, each with the key of its last message."""
        if self.posted:
            self._pack_posted()
        rows, self._full_rows = self._full_rows, []
        return rows

    def read(self, first: int, now_ns: int) -> tuple[int, list[bytes]]:
        """From a kept index on, the messages of one row, and when they were sent."""
        first_posted = self.next_index - len(self.posted)
        if first >= first_posted:
            return now_ns, self.posted[first - first_posted :]
        first_unsaved = first_posted - len(self._full_rows) * MAX_MESSAGES_IN_ROW
        if first >= first_unsaved:
            last_key, packed = self._full_rows[(first - first_unsaved) // MAX_MESSAGES_IN_ROW]
            sent_ns = now_ns
        else:
            row = self._reader.first_from(MESSAGES, self.key(first))
            assert row is not None
            last_key, sent_ns, packed = row
        if packed.startswith(zstandard.FRAME_HEADER):
            packed = zstandard.decompress(packed)
        return sent_ns, _decode_messages(packed)[self.key(first) - last_key - 1 :]

    def _pack_posted(self) -> None:
        array = _encode(self.posted)
        packed = array if len(array) < _WORTH_COMPRESSING else compress(array)
        self._full_rows.append((self.key(self.next_index - 1), packed))
        self.posted = []

    def begin_day(self, day: int) -> None:
        self.day, self.used_ids, self.newly_used = day, {}, {}
        self.day_starts = [*self.day_starts[-KEPT_DAYS:], self.next_index]
        if len(self.day_starts) > KEPT_DAYS:
            self.discard_below(self.day_starts[0])
        if self.protocol == TWIME:  # What no link has been sent opens the new day.
            self.base = self.sent_through
            self.discard_below(self.base + 1)
        self.touch()

    def discard_below(self, index: int) -> None:
        self.kept_from = max(self.kept_from, index)
        self.sent_through = max(self.sent_through, index - 1)
        self.touch()


@mypyc_attr(acyclic=True)
class Ticket:
    """A resting order that a mailbox gets reports on. It passes to the order that replaces it."""

    def __init__(self, mailbox: Mailbox, order_id: int, client_id: ClientId, echo: Any) -> None:
        self.mailbox = mailbox
        self.order_id = order_id
        self.client_id = client_id  # empty for an order that came by another way
        self.echo = echo  # what reports repeat as the client sent it
        self.is_copy = False
        self.filled = 0
        self.turnover = 0  # price times amount
        self.request: ClientId | None = None  # the cancel or the replace that is being answered
        self.is_resting = True
        self.row_id = 0

    def rename(self, client_id: ClientId) -> None:
        self.unlist()
        self.client_id = client_id
        if client_id != "" and not self.is_copy:
            self.mailbox.tickets[client_id] = self

    def unlist(self) -> None:
        if self.mailbox.tickets.get(self.client_id) is self:
            del self.mailbox.tickets[self.client_id]
