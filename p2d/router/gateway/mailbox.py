"""One login's messages in one protocol, whether or not it has a link.

Every message is posted here, gets the next index, and is in the file before it reaches a link. A
link is only a cursor over them: one that lags, or asks for a resend, reads the file. A sequence
number is the index less `base`, so starting again from 1 moves no message.

    kept_from - 1  <=  read_through  <=  sent_through  <  next_index

Up to `read_through` the client has shown that it has every report. Up to `sent_through` each
message has been written to some link, which may have died with it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final

import msgspec
import zstandard
from mypy_extensions import mypyc_attr

from p2d.router.gateway.client_ids import ClientId, ClientIds
from p2d.router.ports import Link, Reader
from p2d.scheme.commit import compress
from p2d.scheme.private import MESSAGES
from p2d.scheme.tables.gateways import INDEX_BITS

FIX: Final = "fix"
TWIME: Final = "twime"
# A client may never come for its messages, or never reset its numbers. Holidays lengthen this.
KEPT_DAYS: Final = 7
# A row is unpacked whole to read one message, and a mass cancel can post any number at once.
MAX_MESSAGES_IN_ROW: Final = 512

_decode_messages: Final = msgspec.msgpack.Decoder(list[bytes]).decode
_encode: Final = msgspec.msgpack.Encoder().encode
# Reports repeat one another, and a page that is not written need not be synced.
_WORTH_COMPRESSING: Final = 4096


class Parting:
    """A link that has been told goodbye. If that has reached the client, so has all before it."""

    def __init__(self, link: Link, last_index: int, must_close: bool, day: int) -> None:
        self.link = link
        self.last_index = last_index
        self.must_close = must_close  # The client did not ask to part, so it may not be reading.
        self.day = day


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
        self.read_through = 0
        self.kept_from = 1
        self.resent_from = 1
        self.reset_at = 0  # Messages below this index were first numbered otherwise.
        self.day = 0
        self.day_starts: list[int] = []
        self.client_ids = ClientIds()
        self.tickets: dict[ClientId, Ticket] = {}  # of resting orders
        self.renamed: dict[ClientId, Ticket] = {}  # the same, by the ClOrdID that placed them
        self.parting: Parting | None = None
        self.on_post: Callable[[bytes], None] | None = None  # while it has a link
        # What is not in the file yet.
        self.row_id = 0
        self._full_rows: list[tuple[int, bytes]] = []  # packed, and before those in `posted`
        self.posted: list[bytes] = []
        self._last_report = 0
        self._reader = reader
        self._changed = changed

    def touch(self) -> None:
        self._changed[self] = None

    def post(self, message: bytes, is_report: bool = True) -> None:
        if is_report:
            self._last_report = self.next_index
        elif not self.has_unread():
            self.read_through = self.sent_through = self.next_index
        if len(self.posted) == MAX_MESSAGES_IN_ROW:
            self._pack_posted()
        self.posted.append(message)
        self.next_index += 1
        self.touch()
        if self.on_post is not None:
            self.on_post(message)

    # What the client has read.

    def has_unread(self) -> bool:
        return self.read_through < self.next_index - 1

    def confirm(self, index: int) -> None:
        if index > self.read_through:
            self.read_through = self.next_index - 1 if index >= self._last_report > 0 else index
            self.sent_through = max(self.sent_through, self.read_through)
            self.touch()

    def doubt_unread(self) -> None:
        """Count as never sent all that has not been confirmed."""
        if self.sent_through > self.read_through:
            self.sent_through = self.read_through
            self.touch()

    def settle_parting(self) -> None:
        """Call it when the last link has gone for good, and before the next is told a number."""
        parting, self.parting = self.parting, None
        if parting is not None and parting.link.has_delivered(parting.must_close):
            self.confirm(parting.last_index)
            if self.protocol == TWIME and parting.day != self.day:
                self._number_from_unread()

    def restart_numbers(self) -> None:
        """For FIX. The Logon is number 1, and whatever may not have been read follows it."""
        self.next_in, self.reset_at = 1, self.next_index
        self.base, self.resent_from = self.read_through - 1, self.read_through + 1
        self.touch()

    # ClOrdIDs.

    def resting(self, client_id: ClientId) -> Ticket | None:
        """The order that has this ClOrdID, or was placed under it and then replaced."""
        return self.tickets.get(client_id) or self.renamed.get(client_id)

    def has_used(self, client_id: ClientId, terms: int = 0) -> bool:
        """Whether a request under it must not run. `terms` is their checksum, for a new order."""
        if self.client_ids.is_used_today(client_id) or self.resting(client_id) is not None:
            return True
        return terms != 0 and self.client_ids.names_order(client_id, terms)

    def is_resend(self, client_id: ClientId, terms: int) -> bool:
        ticket = self.resting(client_id)
        if ticket is not None and ticket.first_id == client_id and ticket.terms == terms:
            return True
        return self.client_ids.names_order(client_id, terms)

    def use(self, client_id: ClientId, terms: int = 0, last_report: int = 0) -> None:
        self.client_ids.use(client_id, terms, last_report)
        self.touch()

    # The file.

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

    def begin_day(self, day: int, oldest_day: int) -> None:
        """Whatever dates from `oldest_day` or later must be kept."""
        self.client_ids.begin_day(self.day, oldest_day)
        self.day, days = day, max(KEPT_DAYS, day - oldest_day)
        self.day_starts = [*self.day_starts[-days:], self.next_index]
        if len(self.day_starts) > days:
            self.discard_below(self.day_starts[0])
        if self.protocol == TWIME:
            self._number_from_unread()
        self.touch()

    def discard_below(self, index: int) -> None:
        self.kept_from = max(self.kept_from, index)
        self.read_through = max(self.read_through, index - 1)
        self.sent_through = max(self.sent_through, index - 1)
        self.touch()

    def _number_from_unread(self) -> None:
        """For TWIME. What may not have been read opens the new day, and is due to be sent again."""
        self.base = self.sent_through = self.read_through
        self.discard_below(self.base + 1)


@mypyc_attr(acyclic=True)
class Ticket:
    """A resting order that a mailbox gets reports on. It passes to the order that replaces it."""

    def __init__(self, mailbox: Mailbox, order_id: int, client_id: ClientId, echo: Any) -> None:
        self.mailbox = mailbox
        self.order_id = order_id
        self.client_id = client_id  # empty for an order that came by another way
        self.first_id = client_id
        self.terms = 0  # their checksum, if this mailbox has placed the order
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
        if self.terms and client_id != self.first_id:
            self.mailbox.renamed[self.first_id] = self

    def unlist(self) -> None:
        if self.mailbox.tickets.get(self.client_id) is self:
            del self.mailbox.tickets[self.client_id]
        if self.terms and self.client_id != self.first_id:
            self.mailbox.renamed.pop(self.first_id, None)
