"""TWIME's commands as the engine's, and the engine's updates as TWIME's reports.

A command arrives as a tuple of its template's fields. A value that the schema does not allow raises
BadValue, and what the exchange refuses raises Rejection. The session answers both, since TWIME's
rejects are neither numbered nor stored.

An accepted command has no reply of its own, except for a mass cancel's total. Its answer is the
reports that its updates cause, which are appended to the message store, as are the events of the
day.
"""

from typing import Any, Final

from p2d.router.gateway.message_store import MessageStore, TrackedOrder, terms_checksum
from p2d.router.gateway.session import GatewaySession, cancel_of, move_of, split_account
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.order_entry import BOOKS_EMPTIED, Listing, MassCancel, NewOrder, Notice, OrderUpdate
from p2d.scheme.units import MAX_I8, to_datetime
from p2d.wire import twime
from p2d.wire.twime import NULL_I4, NULL_U4, NULL_U8, Template

_GOOD_TILL_DATE: Final = 6
_ORDER_TYPES: Final = {
    0: flags.LIMIT,
    3: flags.IMMEDIATE_OR_CANCEL,
    4: flags.FILL_OR_KILL,
    _GOOD_TILL_DATE: flags.LIMIT,
    122: flags.BOOK_OR_CANCEL,
}
_KINDS: Final = (flags.FUTURE, flags.OPTION, flags.MULTILEG)  # as bits of SecurityType
_SIDES: Final = {1: flags.BUY, 2: flags.SELL, 89: flags.BOTH_SIDES}
_COMPLIANCE_IDS: Final = b" MSRAD"
_NO_PREMIUM_LIMITS: Final = 0x1  # in ClientFlags; the other is for the clearing centre alone

# The schema's ids of fields.
_ORDER_QTY: Final = 38
_SIDE: Final = 54
_TIME_IN_FORCE: Final = 59
_SECURITY_TYPE: Final = 167
_COMPLIANCE_ID: Final = 376
_EXPIRE_DATE: Final = 432
_MODE: Final = 20019
_CLIENT_FLAGS: Final = 20218


class BadValue(Exception):
    """The refusal of a field's value. `tag` is the field's id in the schema."""

    def __init__(self, tag: int) -> None:
        self.tag = tag


def checksum_of(new_order: tuple[Any, ...]) -> int:
    return terms_checksum(twime.NEW_ORDER.encode(*new_order))


def run(
    session: GatewaySession,
    store: MessageStore,
    template: Template,
    fields: tuple[Any, ...],
    terms: int,
) -> None:
    """Run a command, and use up its ClOrdID. `terms` is the checksum of a new order."""
    if template is twime.NEW_ORDER:
        _add(session, store, fields, terms)
        return
    if template is twime.CANCEL:
        _cancel(session, store, fields)
    elif template is twime.REPLACE:
        _replace(session, store, fields)
    elif template is twime.MASS_CANCEL:
        _cancel_many(session, store, fields)
    else:
        raise Rejection(
            codes.NO_CANCEL_BY_LIMIT
            if template is twime.MASS_CANCEL_BY_LIMIT
            else codes.NO_ICEBERGS
        )
    store.use(fields[0])


def _add(
    session: GatewaySession, store: MessageStore, fields: tuple[Any, ...], checksum: int
) -> None:
    (
        client_id,
        expiry,
        price,
        isin_id,
        link_id,
        amount,
        compliance_id,
        in_force,
        side,
        bits,
        account,
    ) = fields
    _require(in_force in _ORDER_TYPES, _TIME_IN_FORCE)
    _require(side in (flags.BUY, flags.SELL), _SIDE)
    _require(amount != NULL_U4, _ORDER_QTY)
    broker, client = split_account(twime.text(account))
    order = NewOrder(broker, client, _ORDER_TYPES[in_force], side)
    order.amount, order.price = amount, price
    if in_force == _GOOD_TILL_DATE:
        _require(expiry <= MAX_I8, _EXPIRE_DATE)
        order.last_day = to_datetime(expiry).date()
    order.ext_id, order.checks_premium = _ext_id(link_id), _checks_premium(bits)
    echo = (_checked_compliance_id(compliance_id), NULL_U8 if order.last_day is None else expiry)
    order.set_instrument(_listing(session, isin_id))
    result, updates = session.run(order)
    session.report_router.track_own(store, result.order_id, client_id, checksum, echo)
    session.report_router.dispatch(updates)


def _cancel(session: GatewaySession, store: MessageStore, fields: tuple[Any, ...]) -> None:
    client_id, order_id, isin_id, _, account = fields
    order = _order(session, order_id, isin_id, account, codes.NO_ORDER_TO_DELETE)
    _, updates = session.run(cancel_of(order))
    session.report_router.adopt(store, order).request = client_id
    session.report_router.dispatch(updates)


def _replace(session: GatewaySession, store: MessageStore, fields: tuple[Any, ...]) -> None:
    """Replace an order. The values of Mode are those of the native `regime`."""
    client_id, order_id, price, amount, link_id, isin_id, compliance_id, mode, bits, account = (
        fields
    )
    _require(mode <= flags.DEDUCT_FILLS, _MODE)
    _require(amount != NULL_U4 or mode == flags.KEEP_AMOUNTS, _ORDER_QTY)
    compliance_id, checks_premium = _checked_compliance_id(compliance_id), _checks_premium(bits)
    order = _order(session, order_id, isin_id, account, codes.NO_ORDER_TO_MOVE)
    amount = 0 if mode == flags.KEEP_AMOUNTS else amount
    command = move_of(order, mode, amount, price, _ext_id(link_id))
    command.checks_premium = checks_premium
    _, updates = session.run(command)
    tracked = session.report_router.adopt(store, order)
    tracked.request = client_id
    tracked.echo = (compliance_id, tracked.echo[1] if tracked.echo else order.expiry_ns or NULL_U8)
    session.report_router.dispatch(updates)


def _cancel_many(session: GatewaySession, store: MessageStore, fields: tuple[Any, ...]) -> None:
    client_id, link_id, isin_id, types, side, account, group = fields
    ext_id = _ext_id(link_id)
    _require(side in _SIDES or ext_id != 0, _SIDE)  # A link id overrides the other filters.
    _require(types >> flags.MULTILEG <= 1, _SECURITY_TYPE)
    kinds, isin = [kind for kind in _KINDS if not types or types >> kind & 1], ""
    if isin_id not in (0, NULL_I4) and not ext_id:
        listing = _listing(session, isin_id)
        kinds, isin = [listing.kind], listing.isin
    broker, client = split_account(twime.text(account))
    sides, count = _SIDES.get(side, flags.BOTH_SIDES), 0
    for kind in kinds:
        command = MassCancel(kind, broker, client, sides)
        command.isin, command.underlying, command.ext_id = isin, twime.text(group), ext_id
        count += session.cancel_many(command, client_id)
    store.append(
        twime.MASS_CANCELLED.encode(client_id, session.report_router.engine.moment_ns, count)
    )


def _require(is_valid: bool, tag: int) -> None:
    if not is_valid:
        raise BadValue(tag)


def _ext_id(link_id: int) -> int:
    return 0 if link_id == NULL_I4 else link_id


def _checks_premium(client_flags: int) -> bool:
    _require(client_flags <= _NO_PREMIUM_LIMITS, _CLIENT_FLAGS)
    return not client_flags


def _checked_compliance_id(value: bytes) -> bytes:
    _require(value in _COMPLIANCE_IDS or value == b"\0", _COMPLIANCE_ID)
    return _NO_COMPLIANCE_ID if value == b"\0" else value


def _listing(session: GatewaySession, isin_id: int) -> Listing:
    listing = session.report_router.engine.listing(isin_id)
    if listing is None:
        raise Rejection(codes.UNKNOWN_INSTRUMENT)
    return listing


def _order(
    session: GatewaySession, order_id: int, isin_id: int, account: bytes, not_found: int
) -> OrderUpdate:
    """Find a resting order. The instrument and the account may be left out, but must not differ."""
    order = session.own_order(order_id)
    broker, client = split_account(twime.text(account))
    if (
        order is None
        or isin_id not in (order.listing.id, NULL_I4, 0)
        or broker not in ("", order.account[:BROKER_CODE_LENGTH])
        or client not in ("", order.account[BROKER_CODE_LENGTH:])
    ):
        raise Rejection(not_found)
    return order


# Reports.

_NO_COMPLIANCE_ID: Final = b" "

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


def report(tracked: TrackedOrder, update: OrderUpdate) -> None:
    """Store the report of an update. EmptyBook stands for the orders that a clearing ends."""
    is_multileg = update.listing.kind == flags.MULTILEG
    bits = update.status & _SHARED_BITS | (flags.DEAL_MULTILEG if is_multileg else 0)
    client_ids = tracked.store.client_ids
    if not update.rest and tracked.terms and tracked.first_id not in client_ids.today:
        client_ids.note_end(tracked.first_id, tracked.terms, 0)
        tracked.store.mark_changed()
    if update.action == flags.ADDED:
        _report_entry(tracked, update, bits)
    elif update.action == flags.REMOVED:
        request = NULL_U8 if tracked.request is None else tracked.request
        tracked.store.append(
            twime.CANCELLED.encode(
                request,
                update.moment_ns,
                update.order_id,
                bits,
                0,
                update.amount,
                update.session_id,
                update.ext_id,
            )
        )
    elif update.action == flags.FILLED:
        deal = (
            _client_id(tracked),
            update.moment_ns,
            update.order_id,
            update.deal_id,
            bits,
            0,
            update.deal_price,
        )
        order = (
            update.amount,
            update.rest,
            update.session_id,
            update.ext_id,
            update.listing.id,
            update.side,
        )
        tracked.store.append(
            twime.MULTILEG_FILLED.encode(*deal, update.near_price, *order)
            if is_multileg
            else twime.FILLED.encode(*deal, *order)
        )


def announce(store: MessageStore, notice: Notice) -> None:
    if notice.event_type == BOOKS_EMPTIED:
        store.append(twime.EMPTY_BOOK.encode(notice.moment_ns, notice.session_id))
    elif notice.event_type in _EVENTS:
        event = _EVENTS[notice.event_type]
        store.append(
            twime.SYSTEM_EVENT.encode(notice.moment_ns, notice.event_id, notice.session_id, event)
        )


def _report_entry(tracked: TrackedOrder, update: OrderUpdate, bits: int) -> None:
    compliance_id, expiry = tracked.echo or (_NO_COMPLIANCE_ID, update.expiry_ns or NULL_U8)
    if not update.status & flags.STATUS_MOVED:
        message = twime.ADDED.encode(
            _client_id(tracked),
            update.moment_ns,
            expiry,
            update.order_id,
            bits,
            0,
            update.price,
            update.listing.id,
            update.rest,
            update.session_id,
            update.ext_id,
            update.side,
            compliance_id,
        )
    else:
        request = tracked.request
        if request is not None:
            tracked.rename(request)
        message = twime.REPLACED.encode(
            NULL_U8 if request is None else request,
            update.moment_ns,
            update.order_id,
            update.previous_id,
            bits,
            0,
            update.price,
            update.rest,
            update.session_id,
            update.ext_id,
            compliance_id,
        )
    tracked.store.append(message)


def _client_id(tracked: TrackedOrder) -> int:
    return tracked.client_id if isinstance(tracked.client_id, int) else NULL_U8
