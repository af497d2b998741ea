"""Mailboxes and tickets as rows, which join the engine's commit. Old ones go a few at a time."""

from typing import Any, Final

import msgspec

from p2d.router.gateway.client_ids import ClientId, SavedUse
from p2d.router.gateway.mailbox import Mailbox, Ticket
from p2d.router.ports import Reader
from p2d.scheme.commit import TableChanges
from p2d.scheme.private import CLIENT_IDS, MAILBOXES, MESSAGES, TICKETS

# In one commit, so that a day's worth does not hold up trading.
MAX_SWEPT_ROWS: Final = 512

_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final = msgspec.msgpack.decode
_decode_uses: Final = msgspec.msgpack.Decoder(dict[ClientId, SavedUse]).decode


class Records:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.changed_mailboxes: dict[Mailbox, None] = {}
        self.changed_tickets: dict[Ticket, None] = {}
        self._last_id = 0
        self._stale_through = 0  # the last row of ClOrdIDs that are no longer kept
        self._last_rows: dict[int, int] = {}  # of ClOrdIDs, by day
        self._unswept: list[Mailbox] = []

    def load(self) -> tuple[list[Mailbox], list[Ticket]]:
        mailboxes = {row[1]: self._mailbox(row) for row in self._reader.load_all(MAILBOXES)}
        for row_id, number, day, packed in self._reader.load_all(CLIENT_IDS):
            self._last_id = max(self._last_id, row_id)
            self._last_rows[day] = row_id
            mailboxes[number].client_ids.restore(day, mailboxes[number].day, _decode_uses(packed))
        tickets = [self._ticket(mailboxes[row[1]], row) for row in self._reader.load_all(TICKETS)]
        self._unswept = list(mailboxes.values())
        return [mailboxes[number] for number in sorted(mailboxes)], tickets

    def sweep(self, mailboxes: list[Mailbox], oldest_day: int = 0) -> None:
        """Begin to delete discarded messages, and the ClOrdIDs from before this day."""
        self._unswept = mailboxes.copy()
        for day in [day for day in self._last_rows if day < oldest_day]:
            self._stale_through = max(self._stale_through, self._last_rows.pop(day))

    def has_work(self) -> bool:
        return len(self.changed_mailboxes) > 0 or len(self._unswept) > 0 or self._stale_through > 0

    def take_changes(self, wall_ns: int) -> list[TableChanges]:
        mailboxes, messages, ids, tickets = changes = [
            TableChanges(table, [], []) for table in (MAILBOXES, MESSAGES, CLIENT_IDS, TICKETS)
        ]
        for mailbox in self.changed_mailboxes:
            self._write_mailbox(mailbox, mailboxes)
            for key, packed in mailbox.take_rows():
                messages.values += (key, wall_ns, packed)
            if unsaved := mailbox.client_ids.unsaved:
                self._last_rows[mailbox.day] = row_id = self._next_id()
                ids.values += (row_id, mailbox.number, mailbox.day, _encode(unsaved))
                mailbox.client_ids.unsaved = {}
        for ticket in self.changed_tickets:
            self._write_ticket(ticket, tickets)
            tickets.pack_if_large()
        self.changed_mailboxes.clear()
        self.changed_tickets.clear()
        self._sweep_some(messages, ids)
        return [each for each in changes if not each.is_empty()]

    def _next_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def _write_mailbox(self, mailbox: Mailbox, changes: TableChanges) -> None:
        if mailbox.row_id:
            changes.superseded.append(mailbox.row_id)
        mailbox.row_id = self._next_id()
        changes.values += (
            *(mailbox.row_id, mailbox.number, mailbox.protocol, mailbox.login, mailbox.scope),
            *(mailbox.next_in, mailbox.next_index, mailbox.base, mailbox.sent_through),
            *(mailbox.kept_from, mailbox.resent_from, mailbox.day, _encode(mailbox.day_starts)),
            *(mailbox.read_through, mailbox.reset_at),
        )

    def _mailbox(self, row: Any) -> Mailbox:
        saved = dict(zip(MAILBOXES.positions, row, strict=True))
        mailbox = Mailbox(
            saved["mailbox"],
            saved["protocol"],
            saved["login"],
            self._reader,
            self.changed_mailboxes,
        )
        mailbox.row_id = saved["id"]
        mailbox.scope = saved["scope"]
        mailbox.next_in = saved["next_in"]
        mailbox.next_index = saved["next_index"]
        mailbox.base = saved["base"]
        mailbox.sent_through = saved["sent_through"]
        mailbox.read_through = saved["read_through"]
        mailbox.reset_at = saved["reset_at"]
        mailbox.kept_from = saved["kept_from"]
        mailbox.resent_from = saved["resent_from"]
        mailbox.day = saved["day"]
        mailbox.day_starts = _decode(saved["day_starts"])
        self._last_id = max(self._last_id, mailbox.row_id)
        return mailbox

    def _write_ticket(self, ticket: Ticket, changes: TableChanges) -> None:
        if ticket.row_id:
            changes.superseded.append(ticket.row_id)
        if ticket.is_resting:
            ticket.row_id = self._next_id()
            # The turnover can pass 64 bits.
            fills = (ticket.filled, str(ticket.turnover))
            state = _encode((ticket.client_id, ticket.echo, *fills, ticket.first_id, ticket.terms))
            changes.values += (
                ticket.row_id,
                ticket.mailbox.number,
                ticket.order_id,
                int(ticket.is_copy),
                state,
            )

    def _ticket(self, mailbox: Mailbox, row: Any) -> Ticket:
        row_id, _, order_id, is_copy, state = row
        client_id, echo, filled, turnover, *origin = _decode(state)
        ticket = Ticket(mailbox, order_id, client_id, echo)
        if origin:  # Release 0.1.0 did not save it.
            ticket.first_id, ticket.terms = origin
        ticket.row_id, ticket.is_copy = row_id, is_copy == 1
        ticket.filled, ticket.turnover = filled, int(turnover)
        self._last_id = max(self._last_id, row_id)
        return ticket

    def _sweep_some(self, messages: TableChanges, ids: TableChanges) -> None:
        if self._stale_through:
            ids.superseded = self._reader.ids_between(
                CLIENT_IDS, 0, self._stale_through, MAX_SWEPT_ROWS
            )
            if len(ids.superseded) < MAX_SWEPT_ROWS:
                self._stale_through = 0
        while self._unswept and len(messages.superseded) < MAX_SWEPT_ROWS:
            mailbox, room = self._unswept[-1], MAX_SWEPT_ROWS - len(messages.superseded)
            stale = self._reader.ids_between(
                MESSAGES, mailbox.key(0), mailbox.key(mailbox.kept_from - 1), room
            )
            messages.superseded += stale
            if len(stale) < room:
                self._unswept.pop()
