"""TWIME's numbered messages."""

from typing import Final

from p2d.router.gateway.mailbox import Mailbox, Ticket
from p2d.scheme import flags
from p2d.scheme.order_entry import BOOKS_EMPTIED, Notice, OrderUpdate
from p2d.wire import twime
from p2d.wire.twime import NULL_U8

NO_COMPLIANCE_ID: Final = b" "

# TradSesEvent. The schema has none for the intraday clearing, or for the main one's results.
_EVENTS: Final = {
    flags.SESSION_DATA_READY: 101,
    flags.CLEARING_STARTED: 105,
    flags.LIMITS_EXTENDED: 106,
    flags.MONEY_RECALCULATED: 108,
}
# The bits of `xstatus` that are also in the schema's Flags.
_SHARED_BITS: Final = (
    flags.STATUS_LIMIT
    | flags.STATUS_IMMEDIATE
    | flags.STATUS_NEGOTIATED
    | flags.STATUS_FILL_OR_KILL
    | flags.STATUS_MOVED
    | flags.STATUS_CANCELLED
    | flags.STATUS_MASS_CANCELLED
    | flags.STATUS_CROSS_TRADE
    | flags.XSTATUS_DISCONNECTED
    | flags.XSTATUS_ACTIVE_SIDE
    | flags.XSTATUS_PASSIVE_SIDE
    | flags.XSTATUS_BOOK_OR_CANCEL
)


def report(ticket: Ticket, news: OrderUpdate) -> None:
    """An order that the main clearing ends gets none: EmptyBook stands for them all."""
    is_multileg = news.listing.kind == flags.MULTILEG
    bits = news.status & _SHARED_BITS | (flags.DEAL_MULTILEG if is_multileg else 0)
    client_ids = ticket.mailbox.client_ids
    if not news.rest and ticket.terms and ticket.first_id not in client_ids.today:
        client_ids.note_end(ticket.first_id, ticket.terms, 0)
        ticket.mailbox.touch()
    if news.action == flags.ADDED:
        _report_entry(ticket, news, bits)
    elif news.action == flags.REMOVED:
        request = NULL_U8 if ticket.request is None else ticket.request
        ticket.mailbox.post(
            twime.CANCELLED.encode(
                request,
                news.moment_ns,
                news.order_id,
                bits,
                0,
                news.amount,
                news.session_id,
                news.ext_id,
            )
        )
    elif news.action == flags.FILLED:
        deal = (
            _client_id(ticket),
            news.moment_ns,
            news.order_id,
            news.deal_id,
            bits,
            0,
            news.deal_price,
        )
        order = (news.amount, news.rest, news.session_id, news.ext_id, news.listing.id, news.side)
        ticket.mailbox.post(
            twime.MULTILEG_FILLED.encode(*deal, news.near_price, *order)
            if is_multileg
            else twime.FILLED.encode(*deal, *order)
        )


def announce(mailbox: Mailbox, notice: Notice) -> None:
    if notice.event_type == BOOKS_EMPTIED:
        mailbox.post(twime.EMPTY_BOOK.encode(notice.moment_ns, notice.session_id))
    elif notice.event_type in _EVENTS:
        event = _EVENTS[notice.event_type]
        mailbox.post(
            twime.SYSTEM_EVENT.encode(notice.moment_ns, notice.event_id, notice.session_id, event)
        )


def _report_entry(ticket: Ticket, news: OrderUpdate, bits: int) -> None:
    compliance_id, expiry = ticket.echo or (NO_COMPLIANCE_ID, news.expiry_ns or NULL_U8)
    if not news.status & flags.STATUS_MOVED:
        message = twime.ADDED.encode(
            _client_id(ticket),
            news.moment_ns,
            expiry,
            news.order_id,
            bits,
            0,
            news.price,
            news.listing.id,
            news.rest,
            news.session_id,
            news.ext_id,
            news.side,
            compliance_id,
        )
    else:
        request = ticket.request
        if request is not None:
            ticket.rename(request)
        message = twime.REPLACED.encode(
            NULL_U8 if request is None else request,
            news.moment_ns,
            news.order_id,
            news.previous_id,
            bits,
            0,
            news.price,
            news.rest,
            news.session_id,
            news.ext_id,
            compliance_id,
        )
    ticket.mailbox.post(message)


def _client_id(ticket: Ticket) -> int:
    return ticket.client_id if isinstance(ticket.client_id, int) else NULL_U8
