"""FIX's answers about orders: ExecutionReports and OrderCancelRejects.

Each of the engine's updates of a tracked order becomes one ExecutionReport. The update has the
order's present state. The tracked order adds what the engine does not keep: the ClOrdID, and the
total and average price of the fills across replaces.

A refusal or a status request must also give the order's status. For a resting order that comes from
the engine. The engine forgets an order that has ended, so then the report that ended it is read
back from the message store and repeated. Failing both, the order is reported as unknown.

Nothing here writes to a link. Every answer is appended to the store, which numbers it.
"""

from typing import Final

from p2d.router.gateway.message_store import MessageStore, TrackedOrder
from p2d.router.gateway.session import GatewaySession, split_account
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.order_entry import CancelledFill, Listing, OrderUpdate
from p2d.scheme.units import divide_rounding, price_text, to_datetime
from p2d.wire.fix import SOH, FixMessage, as_value, exact_timestamp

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
TRADE_CANCEL: Final = "H"
STATUS: Final = "I"

_CARRIED_OVER: Final = f"378=1{SOH}"
_ON_DISCONNECT: Final = f"378=100{SOH}"


def store_report(store: MessageStore, kind: str, fields: str) -> None:
    store.append(f"{kind}{fields}".encode("latin-1"))


def report(tracked: TrackedOrder, update: OrderUpdate) -> None:
    """Store the ExecutionReport for one update of an order."""
    status, more = standing(tracked, update), ""
    if update.action == flags.FILLED:
        kind = TRADE
        more = f"31={price_text(update.deal_price)}{SOH}32={update.amount}{SOH}"
        more += f"527={update.deal_id}{SOH}"
    elif update.action == flags.REMOVED:
        kind = status = CANCELLED
        more = _ON_DISCONNECT if update.status & flags.XSTATUS_DISCONNECTED else ""
    elif update.action != flags.ADDED:
        kind = status = EXPIRED
    elif not update.previous_id:
        kind = NEW
    elif update.status & flags.STATUS_MOVED:
        kind = REPLACED
    else:
        kind, more = RESTATED, _CARRIED_OVER
    # A restore uses revisions again, but never a deal's id, so no new fill passes for a repeat.
    event = f"D{update.deal_id}" if kind == TRADE else str(update.revision)
    send(tracked, update, kind, status, f"{update.order_id}-{event}", more)
    store, request = tracked.store, tracked.request
    if kind == REPLACED and request is not None:
        tracked.is_copy = False
        tracked.rename(request)
    elif not update.rest:  # A status request is answered from this report.
        names = (tracked.first_id, tracked.client_id) if not tracked.is_copy else ("", "")
        for client_id in dict.fromkeys((*names, request)):
            if client_id:
                terms = tracked.terms if client_id == tracked.first_id else 0
                store.client_ids.note_end(client_id, terms, store.next_index - 1)


def cancel_fill(
    store: MessageStore,
    fill: CancelledFill,
    tracked: TrackedOrder | None,
    order: OrderUpdate | None,
) -> None:
    """Store the report that takes a fill back. Its contracts do not return to the order."""
    taken_back = f"{fill.order_id}-D{fill.deal_id}"
    exec_id = f"{fill.order_id}-H{fill.deal_id}"
    more = f"19={taken_back}{SOH}31={price_text(fill.price)}{SOH}32={fill.amount}{SOH}"
    more += f"527={fill.deal_id}{SOH}"
    if tracked is not None and order is not None:
        send(tracked, order, TRADE_CANCEL, standing(tracked, order), exec_id, more)
        return
    filled, rest = fill.still_filled, 0 if order is None else order.rest
    status = CANCELLED if not rest else PARTLY_FILLED if filled else NEW
    average = price_text(divide_rounding(fill.still_turnover, filled)) if filled else "0"
    store_report(
        store,
        "8",
        f"37={fill.order_id}{SOH}198={'O' if fill.is_option else 'F'}:{fill.order_id}{SOH}"
        f"17={exec_id}{SOH}150={TRADE_CANCEL}{SOH}39={status}{SOH}1={fill.account}{SOH}"
        f"55={fill.isin}{SOH}54={fill.side}{SOH}151={rest}{SOH}14={filled}{SOH}6={average}{SOH}"
        f"60={exact_timestamp(fill.moment_ns)}{SOH}336={fill.session_id}{SOH}{more}",
    )


def standing(tracked: TrackedOrder, update: OrderUpdate) -> str:
    """Return the OrdStatus of an order that has not been removed."""
    return FILLED if not update.rest else PARTLY_FILLED if tracked.filled else NEW


def send(
    tracked: TrackedOrder, update: OrderUpdate, kind: str, status: str, exec_id: str, more: str
) -> None:
    listing, filled = update.listing, tracked.filled
    names = f"11={tracked.client_id}{SOH}" if tracked.client_id else ""
    if tracked.request is not None:
        names = f"11={tracked.request}{SOH}" + (f"41={tracked.client_id}{SOH}" if names else "")
    is_removal = kind in (CANCELLED, EXPIRED)
    quantity = filled + (update.amount if is_removal else update.rest)
    average = price_text(divide_rounding(tracked.turnover, filled)) if filled else "0"
    if update.comment:
        more += f"526={as_value(update.comment)}{SOH}"
    if update.revision:
        more += f"20018={update.revision}{SOH}"
    if listing.kind == flags.MULTILEG:
        more += f"167=MLEG{SOH}442=3{SOH}"
    store_report(
        tracked.store,
        "8",
        f"37={update.order_id}{SOH}{_secondary_id(listing, update.order_id)}"
        f"{names}17={exec_id}{SOH}150={kind}{SOH}39={status}{SOH}1={update.account}{SOH}"
        f"55={tracked.echo or listing.isin}{SOH}54={update.side}{SOH}38={quantity}{SOH}40=2{SOH}"
        f"44={price_text(update.price)}{SOH}{_time_in_force(update)}151={update.rest}{SOH}14={filled}{SOH}"
        f"6={average}{SOH}60={exact_timestamp(update.moment_ns)}{SOH}336={update.session_id}{SOH}"
        f"20008={update.status}{SOH}{more}",
    )


def _secondary_id(listing: Listing | None, order_id: int) -> str:
    """Return tag 198, which the dialect's clients read from every report. 0 means no order."""
    is_option = listing is not None and listing.kind == flags.OPTION
    return f"198={'O' if is_option else 'F'}:{order_id}{SOH}"


def _time_in_force(update: OrderUpdate) -> str:
    if update.status & flags.STATUS_IMMEDIATE:
        return f"59=4{SOH}" if update.status & flags.STATUS_FILL_OR_KILL else f"59=3{SOH}"
    passive = f"18=6{SOH}" if update.status & flags.XSTATUS_BOOK_OR_CANCEL else ""
    if update.expiry_ns is None:
        return f"{passive}59=0{SOH}"
    return f"{passive}59=6{SOH}432={to_datetime(update.expiry_ns):%Y%m%d}{SOH}"


# Refusals, and orders that no longer rest.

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
    """Return tag 58 for a rejection or, given None, for a ClOrdID that has been used."""
    text = DUPLICATE if rejection is None else f"{rejection.code}: {rejection}"
    return f"58={as_value(text)}{SOH}"


def reject_order(
    session: GatewaySession, store: MessageStore, message: FixMessage, rejection: Rejection
) -> None:
    reason = _REASONS.get(rejection.code, _OTHER)
    _report_unknown(session, store, message, REJECTED, f"103={reason}{SOH}{explanation(rejection)}")


def reject_duplicate(
    session: GatewaySession, store: MessageStore, message: FixMessage, terms: int
) -> None:
    """Reject a new order whose ClOrdID is used. OrdStatus is that of the order which has it."""
    client_id, why = message.get("11"), f"103={_DUPLICATE}{SOH}{explanation(None)}"
    resting = _resting(session, store, client_id)
    last = _last_report(session, store, client_id, terms)
    if resting is not None:
        tracked, order = resting
        status = standing(tracked, order)
        send(tracked, order, REJECTED, status, _exec_id(session, store), why)
    elif last:
        _repeat(store, last, _exec_id(session, store), REJECTED, why)
    else:
        _report_unknown(session, store, message, REJECTED, why)


def reject_change(
    store: MessageStore,
    message: FixMessage,
    order: OrderUpdate,
    status: str,
    rejection: Rejection | None,
) -> None:
    reason = _DUPLICATE if rejection is None else _OTHER
    ids = f"37={order.order_id}{SOH}{_secondary_id(order.listing, order.order_id)}"
    _cancel_reject(store, message, ids, status, f"102={reason}{SOH}{explanation(rejection)}")


def reject_change_of_gone(
    session: GatewaySession, store: MessageStore, message: FixMessage, is_fresh: bool
) -> None:
    """Reject a cancel or a replace when no order rests under the ClOrdID in tag 41.

    The order that is meant may rest under a later one. A replace that is sent again is such a case,
    since it has renamed that order itself.
    """
    code = codes.NO_ORDER_TO_DELETE if message.get("35") == "F" else codes.NO_ORDER_TO_MOVE
    last: dict[str, str] = {}
    for tag in ["41"] if is_fresh else ["41", "11"]:
        resting = _resting(session, store, message.get(tag))
        if resting is not None:
            stale = Rejection(code, "it has been replaced, so give its latest ClOrdID")
            status = standing(resting[0], resting[1])
            reject_change(store, message, resting[1], status, stale if is_fresh else None)
            return
        last = dict(_last_report(session, store, message.get(tag)))
        if last:
            break
    status = last.get("39", REJECTED)
    reason = _DUPLICATE if not is_fresh else _UNKNOWN if status == REJECTED else _TOO_LATE
    _cancel_reject(
        store,
        message,
        f"37={last.get('37', 'NONE')}{SOH}198={last.get('198', 'F:0')}{SOH}",
        status,
        f"102={reason}{SOH}{explanation(Rejection(code) if is_fresh else None)}",
    )


def tell_last_status(
    session: GatewaySession, store: MessageStore, message: FixMessage, more: str
) -> None:
    resting = _resting(session, store, message.get("11"))
    last = _last_report(session, store, message.get("11"))
    if resting is not None:
        tracked, order = resting
        send(tracked, order, STATUS, standing(tracked, order), "0", more)
    elif last:
        why = "".join([f"{tag}={value}{SOH}" for tag, value in last if tag in ("103", "58")])
        _repeat(store, last, "0", STATUS, why + more)
    else:
        more += f"103={_UNKNOWN_ORDER}{SOH}58=there is no such order{SOH}"
        _report_unknown(session, store, message, STATUS, more)


def _resting(
    session: GatewaySession, store: MessageStore, client_id: str
) -> tuple[TrackedOrder, OrderUpdate] | None:
    """Find the order whose first or latest ClOrdID this is, with a tracking that uses this name."""
    tracked = store.resting(client_id)
    order = None if tracked is None else session.own_order(tracked.order_id)
    if tracked is None or order is None:
        return None
    asked = TrackedOrder(store, order.order_id, client_id, tracked.echo)
    asked.filled, asked.turnover = tracked.filled, tracked.turnover
    return asked, order


def _repeat(
    store: MessageStore, last: list[tuple[str, str]], exec_id: str, kind: str, more: str
) -> None:
    kept = "".join([f"{tag}={value}{SOH}" for tag, value in last if tag not in _OF_THE_EVENT])
    store_report(store, "8", f"17={exec_id}{SOH}150={kind}{SOH}{kept}{more}")


def _exec_id(session: GatewaySession, store: MessageStore) -> str:
    return f"R{session.report_router.wall_ns}-{store.key(store.next_index)}"


def _last_report(
    session: GatewaySession, store: MessageStore, client_id: str, terms: int = 0
) -> list[tuple[str, str]]:
    index = store.client_ids.last_report(client_id, terms)
    if index < store.kept_from:
        return []
    fields = (
        store.read(index, session.report_router.wall_ns)[1][0][1:-1].decode("latin-1").split(SOH)
    )
    pairs = [field.partition("=") for field in fields]
    return [(tag, client_id if tag == "11" else value) for tag, _, value in pairs]


def _report_unknown(
    session: GatewaySession, store: MessageStore, message: FixMessage, kind: str, more: str
) -> None:
    """Report on an order that the exchange does not have, repeating the client's own fields."""
    fields = {"55": "[N/A]", "54": "7"} | {
        tag: message.get(tag) for tag in _ECHOED if message.get(tag)
    }
    broker, client = split_account(message.get("1"))
    if client:
        fields["1"] = (
            broker or message.parties.get("7") or store.scope[:BROKER_CODE_LENGTH]
        ) + client
    echo = "".join([f"{tag}={value}{SOH}" for tag, value in fields.items()])
    report_router = session.report_router
    exec_id = "0" if kind == STATUS else _exec_id(session, store)
    no_id = _secondary_id(session.listing(message.get("55")), 0)
    store_report(
        store,
        "8",
        f"37=NONE{SOH}{no_id}17={exec_id}{SOH}150={kind}{SOH}39={REJECTED}{SOH}{echo}"
        f"151=0{SOH}14=0{SOH}6=0{SOH}60={exact_timestamp(report_router.engine.moment_ns)}{SOH}{more}",
    )


def _cancel_reject(
    store: MessageStore, message: FixMessage, ids: str, status: str, more: str
) -> None:
    names = f"11={message.get('11')}{SOH}41={message.get('41') or 'NONE'}{SOH}"
    answers = 1 if message.get("35") == "F" else 2
    store_report(store, "9", f"{ids}{names}39={status}{SOH}434={answers}{SOH}{more}")
