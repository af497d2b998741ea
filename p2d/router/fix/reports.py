"""ExecutionReports."""

from functools import lru_cache
from typing import Final

from p2d.router.gateway.mailbox import Mailbox, Ticket
from p2d.scheme import flags
from p2d.scheme.news import OrderNews
from p2d.scheme.units import PRICE_PLACES, divide_rounding, to_datetime, to_text
from p2d.wire.fix import as_value, timestamp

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

_CARRIED_OVER: Final = "378=1\x01"
_ON_DISCONNECT: Final = "378=100\x01"


def post(mailbox: Mailbox, kind: str, fields: str) -> None:
    mailbox.post(f"{kind}{fields}".encode("latin-1"))


def report(ticket: Ticket, news: OrderNews) -> None:
    status, more = standing(ticket, news), ""
    if news.action == flags.FILLED:
        kind = TRADE
        more = f"31={_price(news.deal_price)}\x0132={news.amount}\x01527={news.deal_id}\x01"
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
        for client_id in ("" if ticket.is_copy else ticket.client_id, request):
            if client_id:
                mailbox.use(client_id, mailbox.next_index - 1)


def standing(ticket: Ticket, news: OrderNews) -> str:
    """The OrdStatus of an order that has not been removed."""
    return FILLED if not news.rest else PARTLY_FILLED if ticket.filled else NEW


def send(ticket: Ticket, news: OrderNews, kind: str, status: str, exec_id: str, more: str) -> None:
    listing, filled = news.listing, ticket.filled
    names = f"11={ticket.client_id}\x01" if ticket.client_id else ""
    if ticket.request is not None:
        names = f"11={ticket.request}\x01" + (f"41={ticket.client_id}\x01" if names else "")
    segment = "O" if listing.kind == flags.OPTION else "F"
    is_removal = kind in (CANCELLED, EXPIRED)
    quantity = filled + (news.amount if is_removal else news.rest)
    average = _price(divide_rounding(ticket.turnover, filled)) if filled else "0"
    if news.comment:
        more += f"526={as_value(news.comment)}\x01"
    if news.revision:
        more += f"20018={news.revision}\x01"
    if listing.kind == flags.MULTILEG:
        more += "167=MLEG\x01442=3\x01"
    post(
        ticket.mailbox,
        "8",
        f"37={news.order_id}\x01198={segment}:{news.order_id}\x01"
        f"{names}17={exec_id}\x01150={kind}\x0139={status}\x011={news.account}\x01"
        f"55={ticket.echo or listing.isin}\x0154={news.side}\x0138={quantity}\x0140=2\x01"
        f"44={_price(news.price)}\x01{_time_in_force(news)}151={news.rest}\x0114={filled}\x01"
        f"6={average}\x0160={timestamp(news.moment_ns)}\x01336={news.session_id}\x01"
        f"20008={news.status}\x01{more}",
    )


def _time_in_force(news: OrderNews) -> str:
    if news.status & flags.STATUS_IMMEDIATE:
        return "59=4\x01" if news.status & flags.STATUS_FILL_OR_KILL else "59=3\x01"
    passive = "18=6\x01" if news.status & flags.XSTATUS_BOOK_OR_CANCEL else ""
    if news.expiry_ns is None:
        return f"{passive}59=0\x01"
    return f"{passive}59=6\x01432={to_datetime(news.expiry_ns):%Y%m%d}\x01"


@lru_cache(maxsize=16_384)
def _price(scaled: int) -> str:
    """Cached, because a market's orders come at the same few prices."""
    return to_text(scaled, PRICE_PLACES)
