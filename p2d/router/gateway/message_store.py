"""The messages of one login in FIX or TWIME, kept whether or not it has a link.

Storing. Every numbered message is appended to the store, gets the next index, and is in the file
before it reaches a link. A link is only a cursor over the store. One that lags, or asks for a
resend, reads the file.

Numbering. Indexes never start again. A sequence number is the index less `base`, so a FIX reset,
TWIME's new day or a restore (in `storage/backups.py`) changes `base` and moves no message.

Confirming. Two marks record how far the client has come:

    kept_from - 1  <=  read_through  <=  sent_through  <  next_index

Up to `sent_through` each message has been written to some link, which may have died with it. Up to
`read_through` the client has shown that it has every report, in a way that each protocol's session
describes. When the numbers start again, the reports after `read_through` take the first new
numbers, so that a reset loses none. Messages below `kept_from` have been discarded.

ClOrdIDs. The store remembers those that were used, so that no order can run twice. A client that
has had no answer sends its order again, perhaps the next morning. A client that counts from 1 each
day sends another order under yesterday's ClOrdID. Only the terms tell the two apart, so each
accepted order leaves a checksum of them. A ClOrdID therefore serves once on each Moscow date, and
on a later date it names a new order unless the terms are the same.

Saving. `StoreTables` turns all that has changed into rows, which join the engine's commit. A store
is a row of `p2d_mailboxes`, and a tracked order is a row of `p2d_tickets`.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import Any, Final, TypeAlias

import msgspec
import zstandard
from mypy_extensions import mypyc_attr

from p2d.router.ports import LinkPort, ReaderPort
from p2d.scheme.commit import TableChanges, compress
from p2d.scheme.stored import CLIENT_IDS, MAILBOXES, MESSAGES, TICKETS
from p2d.scheme.tables.gateways import INDEX_BITS

# A ClOrdID is text in FIX, and a number in TWIME.
ClientId: TypeAlias = str | int
# A saved use is the index of the order's last report, with the other bits if there are any.
SavedUse: TypeAlias = int | tuple[int, int]

# Each ClOrdID takes about 100 bytes of memory for as long as it is kept.
MAX_CLIENT_IDS: Final = 5_000_000

# A use is one integer: the index of its order's last report, then this bit, then the checksum.
_REPORT_SHIFT: Final = 33
_PLACED_EARLIER: Final = 1 << 32  # The order only ended on this date.
_TERMS: Final = _PLACED_EARLIER - 1


FIX: Final = "fix"
TWIME: Final = "twime"
# A client may never come for its messages, or never reset its numbers. Holidays lengthen this.
KEPT_DAYS: Final = 7
# A row is unpacked whole to read one message, and a mass cancel can append any number at once.
MAX_MESSAGES_IN_ROW: Final = 512

_decode_messages: Final = msgspec.msgpack.Decoder(list[bytes]).decode
_encode: Final = msgspec.msgpack.Encoder().encode
# Reports repeat one another, and a page that is not written need not be synced.
_WORTH_COMPRESSING: Final = 4096


class ClosingLink:
    """A link that was sent a last message. If that reaches the client, so has all before it."""

    def __init__(self, link: LinkPort, last_index: int, must_close: bool, day: int) -> None:
        self.link = link
        self.last_index = last_index
        self.must_close = must_close  # The client did not ask to leave, so it may not be reading.
        self.day = day


class MessageStore:
    """One login's messages in one protocol, with its sequence numbers and its used ClOrdIDs."""

    def __init__(
        self,
        number: int,
        protocol: str,
        login: str,
        reader: ReaderPort,
        changed: dict[MessageStore, None],
    ) -> None:
        self.number = number
        self.protocol = protocol
        self.login = login
        self.scope = ""
        self.next_in = 1  # the number that a FIX client must send next
        self.next_index = 1
        self.base = 0
        self.sent_through = 0
        self.read_through = 0
        self.kept_from = 1
        self.resent_from = 1  # A resend covers the indexes below this with a gap fill.
        self.reset_at = 0  # Messages below this index were first numbered otherwise.
        self.day = 0
        self.day_starts: list[int] = []  # the first index of each date that is kept
        self.client_ids = UsedClientIds()
        self.tracked_orders: dict[ClientId, TrackedOrder] = {}  # of resting orders
        self.renamed: dict[ClientId, TrackedOrder] = {}  # the same, by the ClOrdID that placed them
        self.closing_link: ClosingLink | None = None
        self.on_append: Callable[[bytes], None] | None = None  # while it has a link
        # What is not in the file yet.
        self.is_changed = False
        self.row_id = 0
        self._full_rows: list[tuple[int, bytes]] = []  # packed, and before those in `unsaved`
        self.unsaved: list[bytes] = []
        self._last_report = 0
        self._reader = reader
        self._changed = changed

    def mark_changed(self) -> None:
        if not self.is_changed:
            self.is_changed = True
            self._changed[self] = None

    def append(self, message: bytes, is_report: bool = True) -> None:
        """Give a message the next index, and pass it to the link if there is one."""
        if is_report:
            self._last_report = self.next_index
        elif not self.has_unread():
            self.read_through = self.sent_through = self.next_index
        if len(self.unsaved) == MAX_MESSAGES_IN_ROW:
            self._pack_unsaved()
        self.unsaved.append(message)
        self.next_index += 1
        self.mark_changed()
        if self.on_append is not None:
            self.on_append(message)

    # What the client has read.

    def has_unread(self) -> bool:
        return self.read_through < self.next_index - 1

    def confirm(self, index: int) -> None:
        """Note that the client has read up to this index. Only reports need confirming."""
        if index > self.read_through:
            self.read_through = self.next_index - 1 if index >= self._last_report > 0 else index
            self.sent_through = max(self.sent_through, self.read_through)
            self.mark_changed()

    def mark_unread_as_unsent(self) -> None:
        """Count as never sent all that has not been confirmed."""
        if self.sent_through > self.read_through:
            self.sent_through = self.read_through
            self.mark_changed()

    def settle_closing_link(self) -> None:
        """Confirm what the last link delivered. Call this before the next link is told a number."""
        closing_link, self.closing_link = self.closing_link, None
        if closing_link is not None and closing_link.link.has_delivered(closing_link.must_close):
            self.confirm(closing_link.last_index)
            if self.protocol == TWIME and closing_link.day != self.day:
                self._number_from_unread()

    def restart_numbers(self) -> None:
        """Reset FIX's numbers. The Logon is number 1, and the unconfirmed reports follow it."""
        self.next_in, self.reset_at = 1, self.next_index
        self.base, self.resent_from = self.read_through - 1, self.read_through + 1
        self.mark_changed()

    # ClOrdIDs.

    def resting(self, client_id: ClientId) -> TrackedOrder | None:
        """Return the order that has this ClOrdID, or was placed under it and then replaced."""
        return self.tracked_orders.get(client_id) or self.renamed.get(client_id)

    def has_used(self, client_id: ClientId, terms: int = 0) -> bool:
        """Whether a request with this ClOrdID must not run. `terms` is a new order's checksum."""
        if self.client_ids.is_used_today(client_id) or self.resting(client_id) is not None:
            return True
        return terms != 0 and self.client_ids.names_order(client_id, terms)

    def is_resend(self, client_id: ClientId, terms: int) -> bool:
        tracked = self.resting(client_id)
        if tracked is not None and tracked.first_id == client_id and tracked.terms == terms:
            return True
        return self.client_ids.names_order(client_id, terms)

    def use(self, client_id: ClientId, terms: int = 0, last_report: int = 0) -> None:
        self.client_ids.use(client_id, terms, last_report)
        self.mark_changed()

    # The file.

    def key(self, index: int) -> int:
        return self.number << INDEX_BITS | index

    def take_rows(self) -> list[tuple[int, bytes]]:
        """Return the rows that are not in the file yet, each with the key of its last message."""
        if self.unsaved:
            self._pack_unsaved()
        rows, self._full_rows = self._full_rows, []
        return rows

    def read(self, first: int, now_ns: int) -> tuple[int, list[bytes]]:
        """Return when the message at `first` was sent, and it with those after it in its row."""
        first_unsaved = self.next_index - len(self.unsaved)
        if first >= first_unsaved:
            return now_ns, self.unsaved[first - first_unsaved :]
        first_packed = first_unsaved - len(self._full_rows) * MAX_MESSAGES_IN_ROW
        if first >= first_packed:
            last_key, packed = self._full_rows[(first - first_packed) // MAX_MESSAGES_IN_ROW]
            sent_ns = now_ns
        else:
            row = self._reader.first_from(MESSAGES, self.key(first))
            assert row is not None
            last_key, sent_ns, packed = row
        if packed.startswith(zstandard.FRAME_HEADER):
            packed = zstandard.decompress(packed)
        return sent_ns, _decode_messages(packed)[self.key(first) - last_key - 1 :]

    def _pack_unsaved(self) -> None:
        array = _encode(self.unsaved)
        packed = array if len(array) < _WORTH_COMPRESSING else compress(array)
        self._full_rows.append((self.key(self.next_index - 1), packed))
        self.unsaved = []

    def begin_day(self, day: int, oldest_day: int) -> None:
        """Start a new date, and discard old messages, but none from `oldest_day` or later."""
        self.client_ids.begin_day(self.day, oldest_day)
        self.day, days = day, max(KEPT_DAYS, day - oldest_day)
        self.day_starts = [*self.day_starts[-days:], self.next_index]
        if len(self.day_starts) > days:
            self.discard_below(self.day_starts[0])
        if self.protocol == TWIME:
            self._number_from_unread()
        self.mark_changed()

    def discard_below(self, index: int) -> None:
        self.kept_from = max(self.kept_from, index)
        self.read_through = max(self.read_through, index - 1)
        self.sent_through = max(self.sent_through, index - 1)
        self.mark_changed()

    def _number_from_unread(self) -> None:
        """Reset TWIME's numbers. What may not have been read comes first, and is due again."""
        self.base = self.sent_through = self.read_through
        self.discard_below(self.base + 1)


@mypyc_attr(acyclic=True)
class TrackedOrder:
    """A resting order that a store gets reports on. It carries over to the order's replacement."""

    def __init__(self, store: MessageStore, order_id: int, client_id: ClientId, echo: Any) -> None:
        self.store = store
        self.order_id = order_id
        self.client_id = client_id  # empty for an order that came by another way
        self.first_id = client_id
        self.terms = 0  # the checksum of its terms, if this store has placed the order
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
            self.store.tracked_orders[client_id] = self
        if self.terms and client_id != self.first_id:
            self.store.renamed[self.first_id] = self

    def unlist(self) -> None:
        if self.store.tracked_orders.get(self.client_id) is self:
            del self.store.tracked_orders[self.client_id]
        if self.terms and self.client_id != self.first_id:
            self.store.renamed.pop(self.first_id, None)


def terms_checksum(terms: bytes) -> int:
    """Return the checksum of an order's terms. It is never 0, which means that none was placed."""
    return zlib.crc32(terms) or 1


class UsedClientIds:
    """The ClOrdIDs that one store has used, by date, each with its terms and its last report."""

    def __init__(self) -> None:
        self.limit = MAX_CLIENT_IDS
        self.today: dict[ClientId, int] = {}
        self._earlier: dict[int, dict[ClientId, int]] = {}  # by day, the oldest first
        self.unsaved: dict[ClientId, SavedUse] = {}

    def is_full(self) -> bool:
        """Whether the day's limit is passed. Cancels still run, as they are safe to repeat."""
        return len(self.today) > self.limit

    def is_used_today(self, client_id: ClientId) -> bool:
        return not self.today.get(client_id, _PLACED_EARLIER) & _PLACED_EARLIER

    def names_order(self, client_id: ClientId, terms: int) -> bool:
        """Whether an order with these terms has been accepted under this ClOrdID."""
        if self.today.get(client_id, 0) & _TERMS == terms:
            return True
        for uses in self._earlier.values():  # noqa: SIM110 (compiled, a loop is the faster)
            if uses.get(client_id, 0) & _TERMS == terms:
                return True
        return False

    def last_report(self, client_id: ClientId, terms: int = 0) -> int:
        """Return the index of the report that ended the ClOrdID's latest order, or 0.

        Until the ClOrdID is used today, `terms` choose among the orders that it named on other
        dates.
        """
        is_any = terms == 0 or self.is_used_today(client_id)
        for uses in (self.today, *reversed(list(self._earlier.values()))):
            if client_id in uses and (is_any or uses[client_id] & _TERMS == terms):
                return uses[client_id] >> _REPORT_SHIFT
        return 0

    def use(self, client_id: ClientId, terms: int = 0, last_report: int = 0) -> None:
        if not self.is_full() or client_id in self.today:
            self._note(client_id, last_report, terms)

    def note_end(self, client_id: ClientId, terms: int, last_report: int) -> None:
        """Note an order's end, so that one which rested for long is remembered from today."""
        if terms or not self.is_full() or client_id in self.today:
            bits = self.today.get(client_id, _PLACED_EARLIER) & _PLACED_EARLIER
            self._note(client_id, last_report, bits | terms)

    def begin_day(self, ended_day: int, oldest_day: int) -> None:
        if self.today:
            self._earlier[ended_day], self.today = self.today, {}
        self._earlier = {day: uses for day, uses in self._earlier.items() if day >= oldest_day}

    def restore(self, day: int, today: int, saved: dict[ClientId, SavedUse]) -> None:
        uses = self.today if day == today else self._earlier.setdefault(day, {})
        for client_id, use in saved.items():
            report, bits = (use, 0) if isinstance(use, int) else use
            uses[client_id] = report << _REPORT_SHIFT | bits

    def _note(self, client_id: ClientId, last_report: int, bits: int) -> None:
        self.today[client_id] = last_report << _REPORT_SHIFT | bits
        self.unsaved[client_id] = (last_report, bits) if bits else last_report


# One commit deletes only so many old rows, so that a day's worth does not hold up trading.
MAX_SWEPT_ROWS: Final = 512

_decode: Final = msgspec.msgpack.decode
_decode_uses: Final = msgspec.msgpack.Decoder(dict[ClientId, SavedUse]).decode


class StoreTables:
    """The rows of all stores and tracked orders, loaded at the start and saved on change."""

    def __init__(self, reader: ReaderPort) -> None:
        self._reader = reader
        self.changed_stores: dict[MessageStore, None] = {}
        self.changed_orders: dict[TrackedOrder, None] = {}
        self._last_id = 0
        self._stale_through = 0  # the last row of ClOrdIDs that are no longer kept
        self._last_rows: dict[int, int] = {}  # of ClOrdIDs, by day
        self._unswept: list[MessageStore] = []

    def load(self) -> tuple[list[MessageStore], list[TrackedOrder]]:
        stores = {row[1]: self._read_store(row) for row in self._reader.load_all(MAILBOXES)}
        for row_id, number, day, packed in self._reader.load_all(CLIENT_IDS):
            self._last_id = max(self._last_id, row_id)
            self._last_rows[day] = row_id
            stores[number].client_ids.restore(day, stores[number].day, _decode_uses(packed))
        tracked_orders = [
            self._read_order(stores[row[1]], row) for row in self._reader.load_all(TICKETS)
        ]
        self._unswept = list(stores.values())
        return [stores[number] for number in sorted(stores)], tracked_orders

    def sweep(self, stores: list[MessageStore], oldest_day: int = 0) -> None:
        """Begin to delete discarded messages, and the ClOrdIDs from before this day."""
        self._unswept = stores.copy()
        for day in [day for day in self._last_rows if day < oldest_day]:
            self._stale_through = max(self._stale_through, self._last_rows.pop(day))

    def has_work(self) -> bool:
        return len(self.changed_stores) > 0 or len(self._unswept) > 0 or self._stale_through > 0

    def take_changes(self, wall_ns: int) -> list[TableChanges]:
        stores, messages, ids, tracked_orders = changes = [
            TableChanges(table, [], []) for table in (MAILBOXES, MESSAGES, CLIENT_IDS, TICKETS)
        ]
        for store in self.changed_stores:
            store.is_changed = False
            self._write_store(store, stores)
            for key, packed in store.take_rows():
                messages.values += (key, wall_ns, packed)
            if unsaved := store.client_ids.unsaved:
                self._last_rows[store.day] = row_id = self._next_id()
                ids.values += (row_id, store.number, store.day, _encode(unsaved))
                store.client_ids.unsaved = {}
        for tracked in self.changed_orders:
            self._write_order(tracked, tracked_orders)
        self.changed_stores.clear()
        self.changed_orders.clear()
        self._sweep_some(messages, ids)
        return [each for each in changes if not each.is_empty()]

    def _next_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def _write_store(self, store: MessageStore, changes: TableChanges) -> None:
        if store.row_id:
            changes.superseded.append(store.row_id)
        store.row_id = self._next_id()
        changes.values += (
            *(store.row_id, store.number, store.protocol, store.login, store.scope),
            *(store.next_in, store.next_index, store.base, store.sent_through),
            *(store.kept_from, store.resent_from, store.day, _encode(store.day_starts)),
            *(store.read_through, store.reset_at),
        )

    def _read_store(self, row: Any) -> MessageStore:
        saved = dict(zip(MAILBOXES.positions, row, strict=True))
        store = MessageStore(
            saved["mailbox"],
            saved["protocol"],
            saved["login"],
            self._reader,
            self.changed_stores,
        )
        store.row_id = saved["id"]
        store.scope = saved["scope"]
        store.next_in = saved["next_in"]
        store.next_index = saved["next_index"]
        store.base = saved["base"]
        store.sent_through = saved["sent_through"]
        store.read_through = saved["read_through"]
        store.reset_at = saved["reset_at"]
        store.kept_from = saved["kept_from"]
        store.resent_from = saved["resent_from"]
        store.day = saved["day"]
        store.day_starts = _decode(saved["day_starts"])
        self._last_id = max(self._last_id, store.row_id)
        return store

    def _write_order(self, tracked: TrackedOrder, changes: TableChanges) -> None:
        if tracked.row_id:
            changes.superseded.append(tracked.row_id)
        if tracked.is_resting:
            tracked.row_id = self._next_id()
            # The turnover can pass 64 bits.
            fills = (tracked.filled, str(tracked.turnover))
            state = _encode(
                (tracked.client_id, tracked.echo, *fills, tracked.first_id, tracked.terms)
            )
            number, is_copy = tracked.store.number, int(tracked.is_copy)
            changes.append((tracked.row_id, number, tracked.order_id, is_copy, state))

    def _read_order(self, store: MessageStore, row: Any) -> TrackedOrder:
        row_id, _, order_id, is_copy, state = row
        client_id, echo, filled, turnover, *origin = _decode(state)
        tracked = TrackedOrder(store, order_id, client_id, echo)
        if origin:  # Release 0.1.0 did not save it.
            tracked.first_id, tracked.terms = origin
        tracked.row_id, tracked.is_copy = row_id, is_copy == 1
        tracked.filled, tracked.turnover = filled, int(turnover)
        self._last_id = max(self._last_id, row_id)
        return tracked

    def _sweep_some(self, messages: TableChanges, ids: TableChanges) -> None:
        if self._stale_through:
            ids.superseded = self._reader.ids_between(
                CLIENT_IDS, 0, self._stale_through, MAX_SWEPT_ROWS
            )
            if len(ids.superseded) < MAX_SWEPT_ROWS:
                self._stale_through = 0
        while self._unswept and len(messages.superseded) < MAX_SWEPT_ROWS:
            store, room = self._unswept[-1], MAX_SWEPT_ROWS - len(messages.superseded)
            stale = self._reader.ids_between(
                MESSAGES, store.key(0), store.key(store.kept_from - 1), room
            )
            messages.superseded += stale
            if len(stale) < room:
                self._unswept.pop()
