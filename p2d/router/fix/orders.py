"""D, F, G, H and q, as the engine's commands.

A field that is missing or ill-formed raises BadField, and nothing is done. What the exchange
refuses is answered here, with its return code at the start of tag 58.
"""

from collections.abc import Callable
from typing import Final

from p2d.router.fix import conditions, refusals, reports
from p2d.router.fix.reports import post
from p2d.router.gateway import client_ids
from p2d.router.gateway.mailbox import Mailbox, Ticket
from p2d.router.gateway.office import late_ticket
from p2d.router.gateway.session import GatewaySession, cancel_of, move_of, split_account
from p2d.scheme import checks, codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.order_entry import Listing, MassCancel, NewOrder, OrderCommand, OrderUpdate
from p2d.scheme.units import to_datetime
from p2d.wire import fix
from p2d.wire.fix import SOH, BadField, Message

MAX_CLIENT_ID_LENGTH: Final = 20

_BROKER: Final = "7"
_COUNTERPARTY: Final = "17"
_ORDER_TYPES: Final = {
    "0": flags.LIMIT,
    "3": flags.IMMEDIATE_OR_CANCEL,
    "4": flags.FILL_OR_KILL,
    "6": flags.LIMIT,
}
_TIMES_IN_FORCE: Final = tuple(_ORDER_TYPES)
_KINDS_BY_CFI_LETTER: Final = {"F": flags.FUTURE, "O": flags.OPTION}
_DESCRIPTIONS: Final = frozenset(("167", "48", "201", "202"))
_KINDS_IN_SEGMENT: Final = {"F": [flags.FUTURE, flags.MULTILEG], "O": [flags.OPTION]}
_KINDS_BY_SECURITY_TYPE: Final = {"FUT": flags.FUTURE, "OPT": flags.OPTION, "MLEG": flags.MULTILEG}


def add(session: GatewaySession, mailbox: Mailbox, message: Message) -> None:
    client_id, order, symbol = _client_id(message), _new_order(message), message.text("55")
    price, last_day = message.decimal("44"), message.get("432")
    checksum = _checksum(symbol, order, price, last_day)
    if mailbox.has_used(client_id, checksum):
        if message.get("97") != "Y" or not mailbox.is_resend(client_id, checksum):
            session.office.catch_up()
            refusals.reject_duplicate(session, mailbox, message, checksum)
        return
    mailbox.use(client_id)
    try:
        order.set_instrument(_listing(session, message))
        order.price = checks.signed_price("price", price)
        order.last_day = checks.day("date_exp", last_day)
        result, news = session.run(order)
    except Rejection as rejection:
        refusals.reject_order(session, mailbox, message, rejection)
        mailbox.use(client_id, last_report=mailbox.next_index - 1)
        return
    session.office.open_ticket(mailbox, result.order_id, client_id, checksum, symbol)
    session.office.dispatch(news)


def cancel(session: GatewaySession, mailbox: Mailbox, message: Message) -> None:
    stamp_ns = message.moment_ns("60") if message.get("60") else None

    def command(order: OrderUpdate, _: Ticket) -> OrderCommand:
        removal = cancel_of(order)
        removal.stamp_ns = stamp_ns
        return removal

    _change(session, mailbox, message, reports.PENDING_CANCEL, command)


def replace(session: GatewaySession, mailbox: Mailbox, message: Message) -> None:
    """OrderQty counts what has filled, so one that is no more than that cancels the order."""
    quantity, price = message.quantity("38"), message.decimal("44")
    if "40" in message.fields:
        message.choice("40", ("2",))
    is_passive = conditions.order_type(message, flags.LIMIT, quantity) == flags.BOOK_OR_CANCEL

    def move(order: OrderUpdate, ticket: Ticket) -> OrderCommand:
        if quantity < 1:
            raise Rejection(codes.BAD_PARAMETER, "OrderQty must be at least 1")
        _check_keeps_terms(message, order, is_passive)
        filled_earlier = ticket.filled - (order.quantity - order.rest)
        amount = max(quantity - filled_earlier, 0)
        scaled = checks.signed_price("price1", price)
        return move_of(order, flags.DEDUCT_FILLS, amount, scaled, order.ext_id)

    _change(session, mailbox, message, reports.PENDING_REPLACE, move)


def tell_status(session: GatewaySession, mailbox: Mailbox, message: Message) -> None:
    order = _named_order(session, mailbox, message, "11")
    request = f"790={message.get('790')}{SOH}" if message.get("790") else ""
    if order is None:
        refusals.tell_last_status(session, mailbox, message, request)
    else:
        ticket = session.office.ticket(mailbox, order.order_id) or late_ticket(mailbox, order)
        reports.send(ticket, order, reports.STATUS, reports.standing(ticket, order), "0", request)


def cancel_many(session: GatewaySession, mailbox: Mailbox, message: Message) -> None:
    client_id, scope = _client_id(message), message.choice("530", ("1", "7", "8", "9"))
    side = message.choice("54", ("1", "2", "Y")) if message.get("54") else "Y"
    kinds = (
        _KINDS_IN_SEGMENT[message.choice("1300", tuple(_KINDS_IN_SEGMENT))]
        if scope in ("8", "9")
        else [flags.FUTURE, flags.MULTILEG, flags.OPTION]
    )
    if scope == "1":
        message.text("55")
    broker, client = _account(message, message.get("1"))
    request_id = session.office.next_mass_cancel_id()
    fields, count = f"11={client_id}{SOH}37={request_id}{SOH}530={scope}{SOH}", 0
    try:
        if not _is_fresh(mailbox, client_id):
            raise Rejection(codes.BAD_PARAMETER, refusals.DUPLICATE)
        listing = _listing(session, message) if scope == "1" else None
        sides = flags.BOTH_SIDES if side == "Y" else int(side)
        isin = "" if listing is None else listing.isin
        for kind in kinds if listing is None else [listing.kind]:
            command = MassCancel(kind, broker, client, sides)
            command.isin = isin
            count += session.cancel_many(command, None)
    except Rejection as rejection:
        reason = 1 if rejection.code == codes.UNKNOWN_INSTRUMENT else 99
        post(mailbox, "r", f"{fields}531=0{SOH}532={reason}{SOH}{refusals.explanation(rejection)}")
    else:
        post(mailbox, "r", f"{fields}531={scope}{SOH}533={count}{SOH}")


HANDLERS: Final[dict[str, Callable[[GatewaySession, Mailbox, Message], None]]] = {
    "D": add,
    "F": cancel,
    "G": replace,
    "H": tell_status,
    "q": cancel_many,
}


def _change(
    session: GatewaySession,
    mailbox: Mailbox,
    message: Message,
    pending: str,
    command: Callable[[OrderUpdate, Ticket], OrderCommand],
) -> None:
    office, client_id = session.office, _client_id(message)
    order = _named_order(session, mailbox, message, "41")
    is_fresh = _is_fresh(mailbox, client_id)
    if order is None:
        refusals.reject_change_of_gone(session, mailbox, message, is_fresh)
        return
    ticket = office.ticket(mailbox, order.order_id) or late_ticket(mailbox, order)
    try:
        if not is_fresh:
            refusals.reject_change(mailbox, message, order, reports.standing(ticket, order), None)
            return
        _check_is_same(session, message, order)
        _, news = session.run(command(order, ticket))
    except Rejection as rejection:
        refusals.reject_change(mailbox, message, order, reports.standing(ticket, order), rejection)
        return
    ticket = office.adopt(mailbox, order)
    ticket.request = client_id
    first = news[0]
    assert isinstance(first, OrderUpdate)
    reports.send(
        ticket, order, pending, pending, f"{order.order_id}-{first.revision}-{pending}", ""
    )
    office.dispatch(news)


def _named_order(
    session: GatewaySession, mailbox: Mailbox, message: Message, tag: str
) -> OrderUpdate | None:
    """By the ClOrdID in this tag or, failing that, by the exchange's id."""
    session.office.catch_up()
    ticket = mailbox.tickets.get(message.get(tag))
    if ticket is not None:
        return session.own_order(ticket.order_id)
    order_id = (message.get("37") or message.get("198")).rpartition(":")[2]
    if not order_id:
        message.text(tag)
    return session.own_order(int(order_id)) if fix.is_number(order_id) else None


def _check_is_same(session: GatewaySession, message: Message, order: OrderUpdate) -> None:
    if message.get("54") not in ("", str(order.side)):
        raise Rejection(codes.BAD_PARAMETER, "the order has another Side")
    symbol = message.get("55")
    if symbol and session.listing(symbol) is not order.listing:
        raise Rejection(codes.BAD_PARAMETER, "the order has another Symbol")


def _check_keeps_terms(message: Message, order: OrderUpdate, is_passive: bool) -> None:
    """A replace changes only the price and the quantity, and must not seem to do more."""
    last_day = "" if order.expiry_ns is None else f"{to_datetime(order.expiry_ns):%Y%m%d}"
    for tag, name, is_same in (
        ("59", "TimeInForce", message.get("59") == ("6" if last_day else "0")),
        ("432", "ExpireDate", message.get("432") == last_day),
        ("18", "ExecInst", is_passive == (order.status & flags.XSTATUS_BOOK_OR_CANCEL != 0)),
        ("1", "Account", message.get("1") in (order.account, order.account[BROKER_CODE_LENGTH:])),
    ):
        if tag in message.fields and not is_same:
            raise Rejection(codes.BAD_PARAMETER, f"a replace cannot change tag {tag}, {name}")
    if _COUNTERPARTY in message.parties:
        raise Rejection(codes.BAD_PARAMETER, "a replace cannot name a counterparty")


def _is_fresh(mailbox: Mailbox, client_id: str) -> bool:
    """And is used from now on."""
    if mailbox.has_used(client_id):
        return False
    mailbox.use(client_id)
    return True


def _client_id(message: Message) -> str:
    client_id = message.text("11")
    if len(client_id) > MAX_CLIENT_ID_LENGTH:
        raise BadField(
            "11", fix.VALUE_INCORRECT, f"ClOrdID is over {MAX_CLIENT_ID_LENGTH} characters"
        )
    return client_id


def _new_order(message: Message) -> NewOrder:
    """Check the form of every field. The caller sets those that the exchange may refuse."""
    stamp_ns = message.moment_ns("60")
    message.choice("40", ("2",))
    broker, client = _account(message, message.text("1"))
    side = int(message.choice("54", ("1", "2")))
    in_force = message.choice("59", _TIMES_IN_FORCE) if message.get("59") else "0"
    quantity, _ = message.quantity("38"), message.decimal("44")
    order_type = conditions.order_type(message, _ORDER_TYPES[in_force], quantity)
    if in_force != "6" and "432" in message.fields:
        raise BadField("432", fix.VALUE_INCORRECT, "tag 432, ExpireDate, needs 59=6")
    if in_force == "6":
        message.text("432")
    order = NewOrder(broker, client, order_type, side)
    order.amount, order.stamp_ns = quantity, stamp_ns
    order.comment = message.users_text("526") if message.get("526") else ""
    order.addressee = message.parties.get(_COUNTERPARTY, "")
    return order


def _account(message: Message, account: str) -> tuple[str, str]:
    broker, client = split_account(account)
    return broker or message.parties.get(_BROKER, ""), client


def _listing(session: GatewaySession, message: Message) -> Listing:
    symbol, code = message.get("55"), message.get("461")
    listing = session.listing(symbol)
    if listing is None:
        raise Rejection(codes.UNKNOWN_INSTRUMENT, repr(symbol))
    if code:
        kind = flags.MULTILEG if code.startswith("FM") else _KINDS_BY_CFI_LETTER.get(code[0])
        if kind != listing.kind:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, f"{symbol} is not of the kind {code!r}")
    if not _DESCRIPTIONS.isdisjoint(message.fields):
        _check_description(session, message, listing)
    return listing


def _check_description(session: GatewaySession, message: Message, listing: Listing) -> None:
    """Symbol alone names the instrument, so the other tags must not point to another."""
    is_option = listing.kind == flags.OPTION
    for tag, name, fits in (
        (
            "167",
            "SecurityType",
            _KINDS_BY_SECURITY_TYPE.get(message.get("167"), listing.kind) == listing.kind,
        ),
        ("48", "SecurityID", session.listing(message.get("48")) in (None, listing)),
        ("201", "PutOrCall", is_option),
        ("202", "StrikePrice", is_option),
    ):
        if tag in message.fields and not fits:
            raise Rejection(
                codes.UNKNOWN_INSTRUMENT, f"tag {tag}, {name}, does not fit {listing.isin}"
            )


def _checksum(symbol: str, order: NewOrder, price: str, last_day: str) -> int:
    """TransactTime is left out, since a client that sends an order again may stamp it afresh."""
    text = (
        f"{symbol}|{order.broker}{order.client}|{order.type}|{order.side}|{order.amount}|"
        f"{price}|{last_day}|{order.addressee}|{order.comment}"
    )
    return client_ids.checksum(text.encode())
