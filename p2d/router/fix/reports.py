"""ExecutionReports."""

from functools import lru_cache
from typing import Final

from p2d.router.gateway.mailbox import Mailbox, Ticket
from p2d.scheme import flags
from p2d.scheme.order_entry import Listing, OrderUpdate
from p2d.scheme.units import PRICE_PLACES, divide_rounding, to_datetime, to_text
from p2d.wire.fix import SOH, as_value, exact_timestamp

# ExecType. Where OrdStatus has the same meaning, it has the same value.
NEW: Final = "0"
PARTLY_FILLED: Final = "1"
FILLED: Final = "2"
CANCELLED: Final = "4"
REPLACED: Final = "5"
PENDING_CANCEL: Final = "6"
REJECTED: Final = "8"
EXPIRED: Final = "C"
RESTATED: Final = "D"
PENDING_REPLACE: Final = "E"
TRADE: Final = "F"
STATUS: Final = "I"

_CARRIED_OVER: Final = f"378=1{SOH}"
_ON_DISCONNECT: Final = f"378=100{SOH}"


def post(mailbox: Mailbox, kind: str, fields: str) -> None:
    mailbox.post(f"{kind}{fields}".encode("latin-1"))


def report(ticket: Ticket, news: OrderUpdate) -> None:
    status, more = standing(ticket, news), ""
    if news.action == flags.FILLED:
        kind = TRADE
        more = f"31={_price(news.deal_price)}{SOH}32={news.amount}{SOH}527={news.deal_id}{SOH}"
    elif news.action == flags.REMOVED:
        kind = status = CANCELLED
        more = _ON_DISCONNECT if news.status & flags.XSTATUS_DISCONNECTED else ""
    elif news.action != flags.ADDED:
        kind = status = EXPIRED
    elif not news.previous_id:
        kind = NEW
    elif news.status & flags.STATUS_MOVED:
        kind = REPLACED
    else:
        kind, more = RESTATED, _CARRIED_OVER
    send(ticket, news, kind, status, f"{news.order_id}-{news.revision}", more)
    mailbox, request = ticket.mailbox, ticket.request
    if kind == REPLACED and request is not None:
        ticket.is_copy = False
        ticket.rename(request)
    elif not news.rest:  # A status request is answered from this report.
        names = (ticket.first_id, ticket.client_id) if not ticket.is_copy else ("", "")
        for client_id in dict.fromkeys((*names, request)):
            if client_id:
                terms = ticket.terms if client_id == ticket.first_id else 0
                mailbox.client_ids.note_end(client_id, terms, mailbox.next_index - 1)


def standing(ticket: Ticket, news: OrderUpdate) -> str:
    """The OrdStatus of an order that has not been removed."""
    return FILLED if not news.rest else PARTLY_FILLED if ticket.filled else NEW


def send(
    ticket: Ticket, news: OrderUpdate, kind: str, status: str, exec_id: str, more: str
) -> None:
    listing, filled = news.listing, ticket.filled
    names = f"11={ticket.client_id}{SOH}" if ticket.client_id else ""
    if ticket.request is not None:
        names = f"11={ticket.request}{SOH}" + (f"41={ticket.client_id}{SOH}" if names else "")
    is_removal = kind in (CANCELLED, EXPIRED)
    quantity = filled + (news.amount if is_removal else news.rest)
    average = _price(divide_rounding(ticket.turnover, filled)) if filled else "0"
    if news.comment:
        more += f"526={as_value(news.comment)}{SOH}"
    if news.revision:
        more += f"20018={news.revision}{SOH}"
    if listing.kind == flags.MULTILEG:
        more += f"167=MLEG{SOH}442=3{SOH}"
    post(
        ticket.mailbox,
        "8",
        f"37={news.order_id}{SOH}{secondary_id(listing, news.order_id)}"
        f"{names}17={exec_id}{SOH}150={kind}{SOH}39={status}{SOH}1={news.account}{SOH}"
        f"55={ticket.echo or listing.isin}{SOH}54={news.side}{SOH}38={quantity}{SOH}40=2{SOH}"
        f"44={_price(news.price)}{SOH}{_time_in_force(news)}151={news.rest}{SOH}14={filled}{SOH}"
        f"6={average}{SOH}60={exact_timestamp(news.moment_ns)}{SOH}336={news.session_id}{SOH}"
        f"20008={news.status}{SOH}{more}",
    )


def secondary_id(listing: Listing | None, order_id: int) -> str:
    """Tag 198. The dialect's clients read it from every report, and 0 stands for no order."""
    is_option = listing is not None and listing.kind == flags.OPTION
    return f"198={'O' if is_option else 'F'}:{order_id}{SOH}"


def _time_in_force(news: OrderUpdate) -> str:
    if news.status & flags.STATUS_IMMEDIATE:
        return f"59=4{SOH}" if news.status & flags.STATUS_FILL_OR_KILL else f"59=3{SOH}"
    passive = f"18=6{SOH}" if news.status & flags.XSTATUS_BOOK_OR_CANCEL else ""
    if news.expiry_ns is None:
        return f"{passive}59=0{SOH}"
    return f"{passive}59=6{SOH}432={to_datetime(news.expiry_ns):%Y%m%d}{SOH}"


@lru_cache(maxsize=16_384)
def _price(scaled: int) -> str:
    """Cached, because a market's orders come at the same few prices."""
    return to_text(scaled, PRICE_PLACES)
