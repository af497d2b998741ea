"""TWIME's commands, as the engine's. What the exchange refuses is left to the session to answer."""

from typing import Any, Final

from p2d.router.gateway import client_ids
from p2d.router.gateway.mailbox import Mailbox
from p2d.router.gateway.session import GatewaySession, cancel_of, move_of, split_account
from p2d.router.twime.reports import NO_COMPLIANCE_ID
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.order_entry import Listing, MassCancel, NewOrder, OrderUpdate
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
    def __init__(self, tag: int) -> None:
        self.tag = tag


def checksum_of(new_order: tuple[Any, ...]) -> int:
    return client_ids.checksum(twime.NEW_ORDER.encode(*new_order))


def run(
    session: GatewaySession,
    mailbox: Mailbox,
    template: Template,
    fields: tuple[Any, ...],
    terms: int,
) -> None:
    """Run it, and use up its ClOrdID. `terms` is the checksum of a new order."""
    if template is twime.NEW_ORDER:
        _add(session, mailbox, fields, terms)
        return
    if template is twime.CANCEL:
        _cancel(session, mailbox, fields)
    elif template is twime.REPLACE:
        _replace(session, mailbox, fields)
    elif template is twime.MASS_CANCEL:
        _cancel_many(session, mailbox, fields)
    else:
        raise Rejection(
            codes.NO_CANCEL_BY_LIMIT
            if template is twime.MASS_CANCEL_BY_LIMIT
            else codes.NO_ICEBERGS
        )
    mailbox.use(fields[0])


def _add(session: GatewaySession, mailbox: Mailbox, fields: tuple[Any, ...], checksum: int) -> None:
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
    result, news = session.run(order)
    session.office.open_ticket(mailbox, result.order_id, client_id, checksum, echo)
    session.office.dispatch(news)


def _cancel(session: GatewaySession, mailbox: Mailbox, fields: tuple[Any, ...]) -> None:
    client_id, order_id, isin_id, _, account = fields
    order = _order(session, order_id, isin_id, account, codes.NO_ORDER_TO_DELETE)
    _, news = session.run(cancel_of(order))
    session.office.adopt(mailbox, order).request = client_id
    session.office.dispatch(news)


def _replace(session: GatewaySession, mailbox: Mailbox, fields: tuple[Any, ...]) -> None:
    """Its modes are the native regimes."""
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
    _, news = session.run(command)
    ticket = session.office.adopt(mailbox, order)
    ticket.request = client_id
    ticket.echo = (compliance_id, ticket.echo[1] if ticket.echo else order.expiry_ns or NULL_U8)
    session.office.dispatch(news)


def _cancel_many(session: GatewaySession, mailbox: Mailbox, fields: tuple[Any, ...]) -> None:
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
    mailbox.post(twime.MASS_CANCELLED.encode(client_id, session.office.engine.moment_ns, count))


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
    return NO_COMPLIANCE_ID if value == b"\0" else value


def _listing(session: GatewaySession, isin_id: int) -> Listing:
    listing = session.office.engine.listing(isin_id)
    if listing is None:
        raise Rejection(codes.UNKNOWN_INSTRUMENT)
    return listing


def _order(
    session: GatewaySession, order_id: int, isin_id: int, account: bytes, not_found: int
) -> OrderUpdate:
    """The instrument and the account may be left out, but must not be others."""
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
