"""Rejected orders, OrderCancelRejects, and what is known of an order that no longer rests."""

from typing import Final

from p2d.router.fix import reports
from p2d.router.fix.reports import post
from p2d.router.gateway.mailbox import Mailbox, Ticket
from p2d.router.gateway.session import GatewaySession, split_account
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.order_entry import OrderUpdate
from p2d.wire.fix import SOH, Message, as_value, exact_timestamp

DUPLICATE: Final = "the ClOrdID has been used"

# OrdRejReason and CxlRejReason.
_TOO_LATE: Final = 0
_UNKNOWN: Final = 1
_CLOSED: Final = 2
_OVER_A_LIMIT: Final = 3
_UNKNOWN_ORDER: Final = 5
_DUPLICATE: Final = 6
_OTHER: Final = 99
_REASONS: Final = {
    codes.UNKNOWN_INSTRUMENT: _UNKNOWN,
    **dict.fromkeys(
        (
            codes.SESSION_CLOSED,
            codes.TRADING_SUSPENDED,
            codes.NOT_TRADED_THIS_EVENING,
            codes.NO_PLACING_IN_CLEARING,
            *range(codes.SPOT_AUCTION_HALTED, codes.SPOT_DATE_HALTED + 1),
        ),
        _CLOSED,
    ),
    **dict.fromkeys(
        (
            *(codes.PRICE_OUTSIDE_LIMITS, codes.AMOUNT_TOO_LARGE, codes.MARKET_POSITION_LIMIT),
            *(codes.BROKER_LIMIT_IN_UNDERLYING, codes.FIRM_LIMIT_IN_UNDERLYING),
            *(codes.BROKER_LIMIT_IN_INSTRUMENT, codes.FIRM_LIMIT_IN_INSTRUMENT),
            *(codes.BROKER_LIMIT_WITH_OPTIONS, codes.FIRM_LIMIT_WITH_OPTIONS),
        ),
        _OVER_A_LIMIT,
    ),
    **dict.fromkeys(
        range(codes.CLIENT_SHORT_OF_MONEY, codes.BROKER_SPOT_SELL_LIMIT + 1), _OVER_A_LIMIT
    ),
}
_ECHOED: Final = ("11", "55", "54", "38", "40", "44")
_OF_THE_EVENT: Final = ("150", "17", "41", "31", "32", "527", "103", "58")


def explanation(rejection: Rejection | None) -> str:
    """None is for a ClOrdID that has been used."""
    text = DUPLICATE if rejection is None else f"{rejection.code}: {rejection}"
    return f"58={as_value(text)}{SOH}"


def reject_order(
    session: GatewaySession, mailbox: Mailbox, message: Message, rejection: Rejection
) -> None:
    reason = _REASONS.get(rejection.code, _OTHER)
    _report_unknown(
        session, mailbox, message, reports.REJECTED, f"103={reason}{SOH}{explanation(rejection)}"
    )


def reject_duplicate(
    session: GatewaySession, mailbox: Mailbox, message: Message, terms: int
) -> None:
    """The request is rejected, but OrdStatus is that of the order which has the ClOrdID."""
    client_id, why = message.get("11"), f"103={_DUPLICATE}{SOH}{explanation(None)}"
    resting = _resting(session, mailbox, client_id)
    last = _last_report(session, mailbox, client_id, terms)
    if resting is not None:
        ticket, order = resting
        status = reports.standing(ticket, order)
        reports.send(ticket, order, reports.REJECTED, status, _exec_id(session, mailbox), why)
    elif last:
        _repeat(mailbox, last, _exec_id(session, mailbox), reports.REJECTED, why)
    else:
        _report_unknown(session, mailbox, message, reports.REJECTED, why)


def reject_change(
    mailbox: Mailbox, message: Message, order: OrderUpdate, status: str, rejection: Rejection | None
) -> None:
    reason = _DUPLICATE if rejection is None else _OTHER
    ids = f"37={order.order_id}{SOH}{reports.secondary_id(order.listing, order.order_id)}"
    _cancel_reject(mailbox, message, ids, status, f"102={reason}{SOH}{explanation(rejection)}")


def reject_change_of_gone(
    session: GatewaySession, mailbox: Mailbox, message: Message, is_fresh: bool
) -> None:
    """No order rests under the ClOrdID in 41, but the one that is meant may under a later one.

    A replace that is sent again is such a case, since it has renamed that order itself.
    """
    code = codes.NO_ORDER_TO_DELETE if message.get("35") == "F" else codes.NO_ORDER_TO_MOVE
    last: dict[str, str] = {}
    for tag in ["41"] if is_fresh else ["41", "11"]:
        resting = _resting(session, mailbox, message.get(tag))
        if resting is not None:
            stale = Rejection(code, "it has been replaced, so give its latest ClOrdID")
            status = reports.standing(resting[0], resting[1])
            reject_change(mailbox, message, resting[1], status, stale if is_fresh else None)
            return
        last = dict(_last_report(session, mailbox, message.get(tag)))
        if last:
            break
    status = last.get("39", reports.REJECTED)
    reason = _DUPLICATE if not is_fresh else _UNKNOWN if status == reports.REJECTED else _TOO_LATE
    _cancel_reject(
        mailbox,
        message,
        f"37={last.get('37', 'NONE')}{SOH}198={last.get('198', 'F:0')}{SOH}",
        status,
        f"102={reason}{SOH}{explanation(Rejection(code) if is_fresh else None)}",
    )


def tell_last_status(
    session: GatewaySession, mailbox: Mailbox, message: Message, more: str
) -> None:
    resting = _resting(session, mailbox, message.get("11"))
    last = _last_report(session, mailbox, message.get("11"))
    if resting is not None:
        ticket, order = resting
        reports.send(ticket, order, reports.STATUS, reports.standing(ticket, order), "0", more)
    elif last:
        why = "".join([f"{tag}={value}{SOH}" for tag, value in last if tag in ("103", "58")])
        _repeat(mailbox, last, "0", reports.STATUS, why + more)
    else:
        more += f"103={_UNKNOWN_ORDER}{SOH}58=there is no such order{SOH}"
        _report_unknown(session, mailbox, message, reports.STATUS, more)


def _resting(
    session: GatewaySession, mailbox: Mailbox, client_id: str
) -> tuple[Ticket, OrderUpdate] | None:
    """The order whose first or latest ClOrdID this is, and a ticket that calls it by that."""
    ticket = mailbox.resting(client_id)
    order = None if ticket is None else session.own_order(ticket.order_id)
    if ticket is None or order is None:
        return None
    asked = Ticket(mailbox, order.order_id, client_id, ticket.echo)
    asked.filled, asked.turnover = ticket.filled, ticket.turnover
    return asked, order


def _repeat(
    mailbox: Mailbox, last: list[tuple[str, str]], exec_id: str, kind: str, more: str
) -> None:
    kept = "".join([f"{tag}={value}{SOH}" for tag, value in last if tag not in _OF_THE_EVENT])
    post(mailbox, "8", f"17={exec_id}{SOH}150={kind}{SOH}{kept}{more}")


def _exec_id(session: GatewaySession, mailbox: Mailbox) -> str:
    return f"R{session.office.wall_ns}-{mailbox.key(mailbox.next_index)}"


def _last_report(
    session: GatewaySession, mailbox: Mailbox, client_id: str, terms: int = 0
) -> list[tuple[str, str]]:
    index = mailbox.client_ids.last_report(client_id, terms)
    if index < mailbox.kept_from:
        return []
    fields = mailbox.read(index, session.office.wall_ns)[1][0][1:-1].decode("latin-1").split(SOH)
    pairs = [field.partition("=") for field in fields]
    return [(tag, client_id if tag == "11" else value) for tag, _, value in pairs]


def _report_unknown(
    session: GatewaySession, mailbox: Mailbox, message: Message, kind: str, more: str
) -> None:
    """About an order that the exchange does not have, in the client's own words."""
    fields = {"55": "[N/A]", "54": "7"} | {
        tag: message.get(tag) for tag in _ECHOED if message.get(tag)
    }
    broker, client = split_account(message.get("1"))
    if client:
        fields["1"] = (
            broker or message.parties.get("7") or mailbox.scope[:BROKER_CODE_LENGTH]
        ) + client
    echo = "".join([f"{tag}={value}{SOH}" for tag, value in fields.items()])
    office = session.office
    exec_id = "0" if kind == reports.STATUS else _exec_id(session, mailbox)
    no_id = reports.secondary_id(session.listing(message.get("55")), 0)
    post(
        mailbox,
        "8",
        f"37=NONE{SOH}{no_id}17={exec_id}{SOH}150={kind}{SOH}39={reports.REJECTED}{SOH}{echo}"
        f"151=0{SOH}14=0{SOH}6=0{SOH}60={exact_timestamp(office.engine.moment_ns)}{SOH}{more}",
    )


def _cancel_reject(mailbox: Mailbox, message: Message, ids: str, status: str, more: str) -> None:
    names = f"11={message.get('11')}{SOH}41={message.get('41') or 'NONE'}{SOH}"
    answers = 1 if message.get("35") == "F" else 2
    post(mailbox, "9", f"{ids}{names}39={status}{SOH}434={answers}{SOH}{more}")
