"""FIX's requests about orders, translated into the engine's commands.

They are NewOrderSingle (D), OrderCancelRequest (F), OrderCancelReplaceRequest (G),
OrderStatusRequest (H) and OrderMassCancelRequest (q). A request can fail in two ways. A field that
is missing or ill-formed raises BadField: nothing is done, and the session sends a Reject. What the
exchange refuses uses up its ClOrdID, and is answered here, with the return code first in tag 58.

Some standard tags are conditions: they change how, when or how visibly an order may trade. A client
that sends one relies on it. So each is honoured, or has a value that asks for nothing, or is
refused by name. Tags that describe the instrument must fit it. The other tags of D and G only
describe the order, and are ignored.
"""

import re
from collections.abc import Callable
from datetime import date
from typing import Final

from p2d.router.fix import reports
from p2d.router.fix.reports import store_report
from p2d.router.gateway.message_store import MessageStore, TrackedOrder, terms_checksum
from p2d.router.gateway.report_router import track_late
from p2d.router.gateway.session import GatewaySession, cancel_of, move_of, split_account
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.order_entry import Listing, MassCancel, NewOrder, OrderCommand, OrderUpdate
from p2d.scheme.order_messages import read_day, read_price
from p2d.scheme.units import PRICE_PLACES, to_datetime, to_text
from p2d.wire import fix
from p2d.wire.fix import SOH, BadField, FixMessage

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
_KINDS_IN_SEGMENT: Final = {"F": [flags.FUTURE, flags.MULTILEG], "O": [flags.OPTION]}
_KINDS_BY_SECURITY_TYPE: Final = {"FUT": flags.FUTURE, "OPT": flags.OPTION, "MLEG": flags.MULTILEG}


def add(session: GatewaySession, store: MessageStore, message: FixMessage) -> None:
    client_id, order, symbol = _client_id(message), _new_order(message), message.text("55")
    price, last_day = message.decimal("44"), message.get("432")
    checksum = _checksum(symbol, order, price, last_day)
    if store.has_used(client_id, checksum):
        if message.get("97") != "Y" or not store.is_resend(client_id, checksum):
            session.report_router.catch_up()
            _note_duplicate(session, message)
            reports.reject_duplicate(session, store, message, checksum)
        return
    store.use(client_id)
    try:
        order.set_instrument(_listing(session, message))
        order.price = read_price(order, price)
        order.last_day = read_day(order, last_day)
        result, updates = session.run(order)
    except Rejection as rejection:
        session.note_refusal(name_of(message), rejection)
        reports.reject_order(session, store, message, rejection)
        store.use(client_id, last_report=store.next_index - 1)
        return
    session.report_router.track_own(store, result.order_id, client_id, checksum, symbol)
    session.report_router.dispatch(updates)


def cancel(session: GatewaySession, store: MessageStore, message: FixMessage) -> None:
    stamp_ns = message.moment_ns("60") if message.get("60") else None

    def command(order: OrderUpdate, _: TrackedOrder) -> OrderCommand:
        removal = cancel_of(order)
        removal.stamp_ns = stamp_ns
        return removal

    _change(session, store, message, reports.PENDING_CANCEL, command)


def replace(session: GatewaySession, store: MessageStore, message: FixMessage) -> None:
    """Replace an order. OrderQty counts what has filled, so one no higher than that cancels it."""
    quantity, price = message.quantity("38"), message.decimal("44")
    if "40" in message.fields:
        message.choice("40", ("2",))
    is_passive = _honoured_type(message, flags.LIMIT, quantity) == flags.BOOK_OR_CANCEL

    def move(order: OrderUpdate, tracked: TrackedOrder) -> OrderCommand:
        if quantity < 1:
            raise Rejection(codes.BAD_PARAMETER, "OrderQty must be at least 1")
        _check_keeps_terms(message, order, is_passive)
        filled_earlier = tracked.filled - (order.quantity - order.rest)
        amount = max(quantity - filled_earlier, 0)
        command = move_of(order, flags.DEDUCT_FILLS, amount, price=0, ext_id=order.ext_id)
        command.first.price = read_price(command, price)
        return command

    _change(session, store, message, reports.PENDING_REPLACE, move)


def tell_status(session: GatewaySession, store: MessageStore, message: FixMessage) -> None:
    order = _named_order(session, store, message, "11")
    request = f"790={message.get('790')}{SOH}" if message.get("790") else ""
    if order is None:
        reports.tell_last_status(session, store, message, request)
    else:
        tracked = session.report_router.find(store, order.order_id) or track_late(store, order)
        reports.send(tracked, order, reports.STATUS, reports.standing(tracked, order), "0", request)


def cancel_many(session: GatewaySession, store: MessageStore, message: FixMessage) -> None:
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
    request_id = session.report_router.next_mass_cancel_id()
    fields, count = f"11={client_id}{SOH}37={request_id}{SOH}530={scope}{SOH}", 0
    try:
        if not _is_fresh(store, client_id):
            raise Rejection(codes.BAD_PARAMETER, reports.DUPLICATE)
        listing = _listing(session, message) if scope == "1" else None
        sides = flags.BOTH_SIDES if side == "Y" else int(side)
        isin = "" if listing is None else listing.isin
        for kind in kinds if listing is None else [listing.kind]:
            command = MassCancel(kind, broker, client, sides)
            command.isin = isin
            count += session.cancel_many(command, None)
    except Rejection as rejection:
        session.note_refusal(name_of(message), rejection)
        reason = 1 if rejection.code == codes.UNKNOWN_INSTRUMENT else 99
        store_report(
            store, "r", f"{fields}531=0{SOH}532={reason}{SOH}{reports.explanation(rejection)}"
        )
    else:
        store_report(store, "r", f"{fields}531={scope}{SOH}533={count}{SOH}")


HANDLERS: Final[dict[str, Callable[[GatewaySession, MessageStore, FixMessage], None]]] = {
    "D": add,
    "F": cancel,
    "G": replace,
    "H": tell_status,
    "q": cancel_many,
}
_NAMES: Final = {
    "D": "NewOrderSingle",
    "F": "OrderCancelRequest",
    "G": "OrderCancelReplaceRequest",
    "H": "OrderStatusRequest",
    "q": "OrderMassCancelRequest",
}


def name_of(message: FixMessage) -> str:
    """Name a request for the journal. There are few names, so that refusals can be summed."""
    return _NAMES.get(message.get("35"), "FIX message")


def _note_duplicate(session: GatewaySession, message: FixMessage) -> None:
    why = f"ClOrdID {message.get('11')} has been used"
    session.note_refusal(name_of(message), Rejection(codes.BAD_PARAMETER, why))


def _change(
    session: GatewaySession,
    store: MessageStore,
    message: FixMessage,
    pending: str,
    command: Callable[[OrderUpdate, TrackedOrder], OrderCommand],
) -> None:
    """Run a cancel or a replace, and report it first as pending and then as done."""
    report_router, client_id = session.report_router, _client_id(message)
    order = _named_order(session, store, message, "41")
    is_fresh = _is_fresh(store, client_id)
    if order is None:
        code = codes.NO_ORDER_TO_DELETE if message.get("35") == "F" else codes.NO_ORDER_TO_MOVE
        if is_fresh:
            session.note_refusal(name_of(message), Rejection(code, f"ClOrdID {client_id}"))
        else:
            _note_duplicate(session, message)
        reports.reject_change_of_gone(session, store, message, is_fresh)
        return
    tracked = report_router.find(store, order.order_id) or track_late(store, order)
    try:
        if not is_fresh:
            _note_duplicate(session, message)
            reports.reject_change(store, message, order, reports.standing(tracked, order), None)
            return
        _check_is_same(session, message, order)
        _, updates = session.run(command(order, tracked))
    except Rejection as rejection:
        session.note_refusal(name_of(message), rejection)
        reports.reject_change(store, message, order, reports.standing(tracked, order), rejection)
        return
    tracked = report_router.adopt(store, order)
    tracked.request = client_id
    first = updates[0]
    assert isinstance(first, OrderUpdate)
    reports.send(
        tracked, order, pending, pending, f"{order.order_id}-{first.revision}-{pending}", ""
    )
    report_router.dispatch(updates)


def _named_order(
    session: GatewaySession, store: MessageStore, message: FixMessage, tag: str
) -> OrderUpdate | None:
    """Find a resting order by the ClOrdID in this tag or, failing that, by the exchange's id."""
    session.report_router.catch_up()
    tracked = store.tracked_orders.get(message.get(tag))
    if tracked is not None:
        return session.own_order(tracked.order_id)
    order_id = (message.get("37") or message.get("198")).rpartition(":")[2]
    if not order_id:
        message.text(tag)
    return session.own_order(int(order_id)) if fix.is_number(order_id) else None


def _check_is_same(session: GatewaySession, message: FixMessage, order: OrderUpdate) -> None:
    if message.get("54") not in ("", str(order.side)):
        raise Rejection(codes.BAD_PARAMETER, "the order has another Side")
    symbol = message.get("55")
    if symbol and session.listing(symbol) is not order.listing:
        raise Rejection(codes.BAD_PARAMETER, "the order has another Symbol")
    _check_description(session, message, order.listing)


def _check_keeps_terms(message: FixMessage, order: OrderUpdate, is_passive: bool) -> None:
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


def _is_fresh(store: MessageStore, client_id: str) -> bool:
    """Use up a ClOrdID, and return whether it was unused until now."""
    if store.has_used(client_id):
        return False
    store.use(client_id)
    return True


def _client_id(message: FixMessage) -> str:
    client_id = message.text("11")
    if len(client_id) > MAX_CLIENT_ID_LENGTH:
        raise BadField(
            "11", fix.VALUE_INCORRECT, f"ClOrdID is over {MAX_CLIENT_ID_LENGTH} characters"
        )
    return client_id


def _new_order(message: FixMessage) -> NewOrder:
    """Check the form of every field. The caller sets those that the exchange may refuse."""
    stamp_ns = message.moment_ns("60")
    message.choice("40", ("2",))
    broker, client = _account(message, message.text("1"))
    side = int(message.choice("54", ("1", "2")))
    in_force = message.choice("59", _TIMES_IN_FORCE) if message.get("59") else "0"
    quantity, _ = message.quantity("38"), message.decimal("44")
    order_type = _honoured_type(message, _ORDER_TYPES[in_force], quantity)
    if in_force != "6" and "432" in message.fields:
        raise BadField("432", fix.VALUE_INCORRECT, "tag 432, ExpireDate, needs 59=6")
    if in_force == "6":
        message.text("432")
    order = NewOrder(broker, client, order_type, side)
    order.amount, order.stamp_ns = quantity, stamp_ns
    order.comment = message.users_text("526") if message.get("526") else ""
    order.addressee = message.parties.get(_COUNTERPARTY, "")
    return order


def _account(message: FixMessage, account: str) -> tuple[str, str]:
    broker, client = split_account(account)
    return broker or message.parties.get(_BROKER, ""), client


def _listing(session: GatewaySession, message: FixMessage) -> Listing:
    listing = session.listing(message.get("55"))
    if listing is None:
        raise Rejection(codes.UNKNOWN_INSTRUMENT, repr(message.get("55")))
    _check_description(session, message, listing)
    return listing


def _checksum(symbol: str, order: NewOrder, price: str, last_day: str) -> int:
    """TransactTime is left out, since a client that sends an order again may stamp it afresh."""
    text = (
        f"{symbol}|{order.broker}{order.client}|{order.type}|{order.side}|{order.amount}|"
        f"{price}|{last_day}|{order.addressee}|{order.comment}"
    )
    return terms_checksum(text.encode())


# Descriptions of an instrument.

_DESCRIPTIONS: Final = frozenset(("167", "48", "200", "201", "202", "205", "541"))
_CONTRACT_MONTH: Final = re.compile(r"-(\d\d?)\.(\d\d)")


def _check_description(session: GatewaySession, message: FixMessage, listing: Listing) -> None:
    """Symbol alone names the instrument, so the other tags must not point to another."""
    code = message.get("461")
    if code:
        kind = flags.MULTILEG if code.startswith("FM") else _KINDS_BY_CFI_LETTER.get(code[0])
        if kind != listing.kind:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, f"{listing.isin} is not of the kind {code!r}")
    says_right = code.startswith(("OC", "OP"))
    if not says_right and _DESCRIPTIONS.isdisjoint(message.fields):
        return
    terms, is_option = session.report_router.engine.terms_of(listing), listing.kind == flags.OPTION
    days = (terms.last_day, terms.expiry_day)
    named_kind = _KINDS_BY_SECURITY_TYPE.get(message.get("167"), listing.kind)
    strike, put_or_call = to_text(terms.strike, PRICE_PLACES), "0" if terms.is_put else "1"
    right = "which is a put" if terms.is_put else "which is a call"
    struck, ends = f"whose strike is {strike}", f"which expires on {terms.expiry_day}"
    if not is_option:
        right = struck = "which is no option"
    for tag, name, fits, truth in (
        ("167", "SecurityType", named_kind == listing.kind, "which is of another kind"),
        (
            "48",
            "SecurityID",
            session.listing(message.get("48")) in (None, listing),
            f"whose id is {listing.id}",
        ),
        ("461", "CFICode", not says_right or code.startswith("OP") == terms.is_put, right),
        ("201", "PutOrCall", is_option and _is_number(message, "201", put_or_call), right),
        ("202", "StrikePrice", is_option and _is_number(message, "202", strike), struck),
        ("200", "MaturityMonthYear", message.get("200") in _maturities(listing, days), ends),
        ("205", "MaturityDay", any(_is_number(message, "205", str(x.day)) for x in days), ends),
        ("541", "MaturityDate", message.get("541") in [f"{day:%Y%m%d}" for day in days], ends),
    ):
        if tag in message.repeated:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, f"tag {tag}, {name}, appears twice")
        if tag in message.fields and not fits:
            raise Rejection(
                codes.UNKNOWN_INSTRUMENT, f"tag {tag}, {name}, does not fit {listing.isin}, {truth}"
            )


def _is_number(message: FixMessage, tag: str, number: str) -> bool:
    try:
        return message.decimal(tag) == number
    except BadField:
        return False


def _maturities(listing: Listing, days: tuple[date, date]) -> list[str]:
    """Return what MaturityMonthYear may be: a month, alone or with its day or its week.

    A future may be named after another month than that of its last day, as those in oil are.
    """
    forms = [
        f"{day:%Y%m}{rest}"
        for day in days
        for rest in ("", f"{day:%d}", f"w{(day.day - 1) // 7 + 1}")
    ]
    named = None if listing.kind == flags.OPTION else _CONTRACT_MONTH.search(listing.isin)
    return forms if named is None else [*forms, f"20{named[2]}{int(named[1]):02}"]


# Conditions.


def _named(text: str) -> dict[str, str]:
    return dict([pair.split("=") for pair in text.split()])


# These conditions have no value that p2d can honour. Those above 956 are from later versions.
_UNSUPPORTED: Final = _named("""
    23=IOIID 64=SettlDate 65=SymbolSfx 66=ListID 79=AllocAccount 80=AllocQty 99=StopPx
    100=ExDestination 117=QuoteID 126=ExpireTime 152=CashOrderQty 168=EffectiveTime 192=OrderQty2
    193=SettlDate2 211=PegOffsetValue 218=Spread 220=BenchmarkCurveCurrency 221=BenchmarkCurveName
    222=BenchmarkCurvePoint 233=StipulationType 234=StipulationValue 235=YieldType 236=Yield
    336=TradingSessionID 388=DiscretionInst 389=DiscretionOffsetValue 468=RoundingDirection
    469=RoundingModulus 516=OrderPercent 586=OrigOrdModTime 625=TradingSessionSubID 640=Price2
    662=BenchmarkPrice 699=BenchmarkSecurityID 835=PegMoveType 836=PegOffsetType 837=PegLimitType
    838=PegRoundDirection 840=PegScope 841=DiscretionMoveType 842=DiscretionOffsetType
    843=DiscretionLimitType 844=DiscretionRoundDirection 846=DiscretionScope 847=TargetStrategy
    848=TargetStrategyParameters 849=ParticipationRate 958=StrategyParameterName
    1082=SecondaryDisplayQty 1083=DisplayWhen 1084=DisplayMethod 1085=DisplayLowQty
    1086=DisplayHighQty 1087=DisplayMinIncr 1088=RefreshQty 1089=MatchIncrement 1090=MaxPriceLevels
    1092=PriceProtectionScope 1093=LotType 1094=PegPriceType 1100=TriggerType 1101=TriggerAction
    1102=TriggerPrice 1629=ExposureDuration 2362=SelfMatchPreventionID
""")
# These are taken with a value that says what p2d does anyway.
_USUAL_VALUES: Final = {
    "21": ("HandlInst", ("1", "2")),
    "63": ("SettlType", ("0",)),
    "77": ("PositionEffect", ("O",)),
    "78": ("NoAllocs", ("0",)),
    "81": ("ProcessCode", ("0",)),
    "114": ("LocateReqd", ("N",)),
    "121": ("ForexReq", ("N",)),
    "232": ("NoStipulations", ("0",)),
    "386": ("NoTradingSessions", ("0",)),
    "423": ("PriceType", ("2",)),
    "854": ("QtyType", ("1",)),
    "1091": ("PreTradeAnonymity", ("Y",)),
}
_SHOWN_QUANTITIES: Final = _named("111=MaxFloor 210=MaxShow 1138=DisplayQty")
_MIN_QTY: Final = "110"
_EXEC_INST: Final = "18"
_CONDITION_TAGS: Final = frozenset(
    (*_UNSUPPORTED, *_USUAL_VALUES, *_SHOWN_QUANTITIES, _MIN_QTY, _EXEC_INST)
)

# ExecInst
_DO_NOT_INITIATE: Final = "6"
_ALL_OR_NONE: Final = "G"
# The last three ask for nothing: not held, held, and no cross.
_INSTRUCTIONS: Final = (_DO_NOT_INITIATE, _ALL_OR_NONE, "1", "5", "A")


def _honoured_type(message: FixMessage, plain_type: int, quantity: int) -> int:
    """Return the type that honours the conditions, or raise BadField.

    `plain_type` is what TimeInForce alone would give.
    """
    if _CONDITION_TAGS.isdisjoint(message.fields):
        return plain_type
    for tag in message.fields:
        if tag in _CONDITION_TAGS:
            _check_condition(message, tag, quantity)
    instructions = message.get(_EXEC_INST).split()
    least = message.quantity(_MIN_QTY) if message.get(_MIN_QTY) else 1
    is_whole = _ALL_OR_NONE in instructions or least > 1
    is_immediate = plain_type in (flags.IMMEDIATE_OR_CANCEL, flags.FILL_OR_KILL)
    if least > quantity or (1 < least < quantity and plain_type != flags.FILL_OR_KILL):
        raise _refusal(_MIN_QTY, "MinQty", "must be 1, or the whole of an immediate order")
    if is_whole and quantity > 1 and not is_immediate:
        tag, name = (_MIN_QTY, "MinQty") if least > 1 else (_EXEC_INST, "ExecInst")
        raise _refusal(tag, name, "can ask for all or none only of an immediate order")
    if _DO_NOT_INITIATE in instructions:
        if is_immediate:
            raise _refusal(_EXEC_INST, "ExecInst", "cannot make an immediate order book-or-cancel")
        return flags.BOOK_OR_CANCEL
    return flags.FILL_OR_KILL if is_whole and is_immediate else plain_type


def _check_condition(message: FixMessage, tag: str, quantity: int) -> None:
    value = message.get(tag)
    if tag in _UNSUPPORTED:
        raise _refusal(tag, _UNSUPPORTED[tag], "is not supported")
    if tag in message.repeated:
        raise BadField(tag, fix.TAG_REPEATED, f"tag {tag} appears twice")
    if tag in _USUAL_VALUES and value not in _USUAL_VALUES[tag][1]:
        name, values = _USUAL_VALUES[tag]
        raise _refusal(tag, name, f"can only be {' or '.join(values)}")
    if tag in _SHOWN_QUANTITIES and message.quantity(tag) < quantity:
        raise _refusal(tag, _SHOWN_QUANTITIES[tag], "cannot hide a part of the order")
    if tag == _EXEC_INST:
        for instruction in value.split():
            if instruction not in _INSTRUCTIONS:
                raise _refusal(tag, "ExecInst", f"does not support {instruction[:8]}")


def _refusal(tag: str, name: str, why: str) -> BadField:
    return BadField(tag, fix.VALUE_INCORRECT, f"tag {tag}, {name}, {why}")
