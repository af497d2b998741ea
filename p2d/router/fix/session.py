"""The session layer of FIX 4.4: logon, sequence numbers, heartbeats and resends.

    NEW --Logon--> VERIFYING (if it has a password) --> ACTIVE --Logout, silence--> CLOSED

Both sequence numbers live in the login's message store, so they outlast the link and the daemon.

An incoming message is acted on only when its number is the next one. A higher one waits, and draws
a ResendRequest. A lower one ends the session, unless it is marked as a duplicate.

An outgoing message is stored as its type, one byte, and then its fields. The header is added when
it is sent. A ResendRequest is answered from the store: reports and rejects go again as possible
duplicates, and a gap fill stands for the session messages between them.

A report that has been written to a link may never be read. It counts as read only once the client
has echoed a later TestRequest, or has completed a Logout. A client that resets its numbers can no
longer ask for the others, so they follow its Logon, marked as possible resends.
"""

from typing import Final

from p2d.router.connection import ACTIVE, GREETED, KEY, PASSWORD, VERIFYING
from p2d.router.fix import orders
from p2d.router.gateway.message_store import FIX, MessageStore
from p2d.router.gateway.report_router import ReportRouter
from p2d.router.gateway.session import GatewaySession, Turn
from p2d.router.logins import MAX_EXCESS, Flooded, LoginState
from p2d.router.ports import LinkPort
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.units import SECOND_NS
from p2d.wire import control, fix
from p2d.wire.fix import SOH, BadField, FixMessage, as_value

COMP_ID: Final = "FG"
MAX_HEARTBEAT_SECONDS: Final = 3600
MAX_TEST_ID_LENGTH: Final = 128

# MsgType
HEARTBEAT: Final = "0"
TEST_REQUEST: Final = "1"
RESEND_REQUEST: Final = "2"
REJECT: Final = "3"
SEQUENCE_RESET: Final = "4"
LOGOUT: Final = "5"
LOGON: Final = "A"
STATUS_REQUEST: Final = "H"
BUSINESS_REJECT: Final = "j"

# Every type of FIX 4.4. Any that begins with U is left to the two sides.
_TYPES: Final = frozenset(
    (
        *"0123456789ABCDEFGHJKLMNPQRSTVWXYZabcdefghijklmnopqrstuvwxyz",
        *[f"A{letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"],
        *[f"B{letter}" for letter in "ABCDEFGH"],
    )
)
_ADDRESSES: Final = (("49", "SenderCompID"), ("56", "TargetCompID"))
# Of a request, p2d stores or repeats these tags, and the parties in these roles.
_KEPT_TAGS: Final = ("11", "41", "1", "55", "461", "432", "526", "790")
_KEPT_ROLES: Final = ("7", "17")


# Beyond these, early messages are dropped: the client resends all that follow a gap anyway.
MAX_EARLY_MESSAGES: Final = 64
# Session messages are outside flood control, but their answers are kept in the file. So a link
# may draw so many at once, and then one more for each step of time and for each request.
MAX_ANSWERS_AT_ONCE: Final = 256
_ANSWER_STEP_NS: Final = SECOND_NS // 10
# In tenths of the heartbeat interval. The manual has the link end between 2 and 3 of them.
_TEST_AFTER: Final = 12
_END_AFTER: Final = 24
_MAX_OPEN_TESTS: Final = 4

# One step of a resend reads at most this many rows of the file.
_MAX_READS: Final = 64

_REPORTS: Final = b"89r"
_RESENT: Final = _REPORTS + f"{REJECT}{BUSINESS_REJECT}".encode()
_POSSIBLE_RESEND: Final = f"97=Y{SOH}".encode()
# It stands for the link's key in a stored Heartbeat. No TestReqID can hold the separator.
_STORED_KEY: Final = f"{SOH}key"


class FixSession(GatewaySession):
    """One link's FIX session. `orders` handles its application messages."""

    def __init__(self, link: LinkPort, peer: str, report_router: ReportRouter, turn: Turn) -> None:
        reader = fix.FixReader()
        super().__init__(link, peer, FIX, reader, report_router, turn)
        self._reader = reader
        self._sender = ""  # its SenderCompID, which may be a key and so goes nowhere but the link
        self._logon: FixMessage | None = None  # while its password is being checked
        self._early: dict[int, FixMessage | None] = {}  # None if it has been acted on already
        self._logout_number = 0  # of a Logout that waits for a gap to be filled
        self._asked_through = 0
        self._asked_ns = 0
        self._tests: dict[str, int] = {}  # the index of each TestRequest that has had no echo
        self._tested_ns = 0
        self._tested_silence_ns = -1  # the `heard_ns` of the silence that drew a TestRequest
        self._repaid_ns = 0  # when the answers drawn so far will have been made up for
        # The numbers of the resend that is under way.
        self._resend_first = 1
        self._resend_next = 1
        self._resend_last = 0

    def receive(self, data: bytes) -> None:
        """A client that speaks after its Logout has not completed it, and may be asking again."""
        super().receive(data)
        store = self._store_that_awaits()
        if data and store is not None:
            store.closing_link = None

    def tick(self) -> None:
        store, now_ns = self.store, self._turn.now_ns
        assert store is not None
        tenths = (now_ns - self.heard_ns) * 10 // self.interval_ns
        if tenths >= _END_AFTER:
            self.dismiss(control.INACTIVE, "no message came, even after a TestRequest")
        elif tenths >= _TEST_AFTER and self._tested_silence_ns != self.heard_ns:
            self._tested_silence_ns = self.heard_ns
            self._test(store)
        elif self._is_behind():
            return
        elif store.has_unread():
            # A busy link has no idle heartbeat to replace, and is asked as often.
            if now_ns - min(self._tested_ns, self._sent_ns) >= self.interval_ns:
                self._test(store)
        elif now_ns - self._sent_ns >= self.interval_ns:
            _store_session_message(store, HEARTBEAT, "")

    # Logging on.

    def accept_password(self) -> None:
        if self.state == VERIFYING:
            self.state = GREETED

    def _greet(self, logon: FixMessage) -> None:
        self._sender = logon.get("49")[:32] or "UNKNOWN"
        login_state = self._identify(logon.get("49"))
        fault = _fatal_fault(logon) or _routing_fault(logon, logon.get("49")) or _logon_fault(logon)
        if fault or login_state is None or login_state.login.is_blocked:
            self.dismiss(
                control.LOGIN_REFUSED, fault or "this SenderCompID may not log on from here"
            )
        elif "554" in logon.fields:
            self.state, self._logon, self.secret = VERIFYING, logon, self.secret or PASSWORD
            password = logon.get("554").encode("latin-1").decode("utf-8", "replace")
            self.link.check_password(self.login, password)
        elif self._lacks_secret():
            self.dismiss(
                control.LOGIN_REFUSED, "give the password in 554, or a key as SenderCompID"
            )
        else:
            self._log_on(login_state, logon)

    def _go_on_with_password(self, logon: FixMessage) -> None:
        """Finish the logon. The login may have changed while its password was being checked."""
        login_state = self.report_router.login_states.get(self.login)
        if (
            login_state is None
            or login_state.login.is_blocked
            or not login_state.allows_gateway_from(self.peer)
        ):
            self.dismiss(control.LOGIN_REFUSED, "this SenderCompID may not log on from here")
        else:
            self._log_on(login_state, logon)

    def _log_on(self, login_state: LoginState, logon: FixMessage) -> None:
        if not self._turn.conditions.may_write_for(
            login_state
        ):  # Even a failed Logon is written down.
            self.dismiss(control.BUSY, self._turn.conditions.disk_shortage)
            return
        store = self.report_router.store_of(FIX, self.login)
        if store.on_append is not None:
            self.dismiss(control.LOGIN_REFUSED, "the session is logged on already")
            return
        store.settle_closing_link()
        number = logon.number("34")
        if number < store.next_in and logon.get("141") != "Y":
            self._log_refusal(_too_low(store, number))
            self._send_last(store, _too_low(store, number))
            self.drop()
            return
        self._log_in(login_state, logon.number("108") * SECOND_NS)
        self._tested_ns = self._turn.now_ns
        self._attach(login_state, store)
        self._answer_logon(store, logon)

    def _answer_logon(self, store: MessageStore, logon: FixMessage) -> None:
        fields = f"98=0{SOH}108={self.interval_ns // SECOND_NS}{SOH}"
        if logon.get("141") == "Y":
            self._pass_over_session_messages(store)
            store.restart_numbers()
            self._cursor = self._given_from = store.resent_from
            self._early, self._tests = {}, {}
            self._asked_through = self._resend_last = self._logout_number = 0
            self._write(self._encode(1, f"{LOGON}{fields}141=Y{SOH}".encode(), ""))
        else:
            _store_session_message(store, LOGON, fields)
        self._place(store, logon.number("34"), None)

    def _pass_over_session_messages(self, store: MessageStore) -> None:
        """Confirm the session messages before the first unread report, for a reset to skip."""
        for _ in range(_MAX_READS):
            if not store.has_unread():
                return
            if store.read(store.read_through + 1, self.report_router.wall_ns)[1][0][0] in _REPORTS:
                return
            store.confirm(store.read_through + 1)

    # Receiving.

    def _handle_next(self) -> bool:
        store = self.store
        if self._logon is not None:
            logon, self._logon = self._logon, None
            self._go_on_with_password(logon)
            return True
        if store is not None and store.next_in in self._early:
            self._accept(store, self._early.pop(store.next_in))
            return True
        if store is not None and 0 < self._logout_number < store.next_in:
            self._log_out(store)
            return True
        message = self._reader.next_message()
        if message is None:
            return False
        if store is None:
            self._greet(message)
        elif fault := _fatal_fault(message):
            self.dismiss(control.PROTOCOL_ERROR, fault)
        elif fault := _routing_fault(message, self._sender):
            if message.number("34") == store.next_in:
                self._accept(store, None)
            self._reject(store, message, BadField("", fix.COMP_ID_PROBLEM, fault))
            self.dismiss(control.PROTOCOL_ERROR, fault)
        else:
            self._sequence(store, message)
        return True

    def _sequence(self, store: MessageStore, message: FixMessage) -> None:
        number, kind = int(message.get("34")), message.get("35")
        if kind == SEQUENCE_RESET and message.get("123") != "Y":
            self._act(store, message)  # A reset holds whatever its own number.
        elif kind == LOGON and _is_new_reset(message):
            self._answer_logon(store, message)
        elif number < store.next_in:
            self._pass_over(store, number, message)
        elif number > store.next_in and kind == RESEND_REQUEST:
            self._act(store, message)  # or each side could wait for the other
            if self.state == ACTIVE:
                self._place(store, number, None)
        elif number > store.next_in and kind == LOGOUT:
            # It is answered once the gap is closed, even by a gap fill that covers it.
            self._logout_number = number
            self._place(store, number, None)
        else:
            self._place(store, number, message)

    def _pass_over(self, store: MessageStore, number: int, message: FixMessage) -> None:
        if message.get("43") != "Y":
            self.dismiss(control.PROTOCOL_ERROR, _too_low(store, number))
            return
        try:
            _check_first_sending(message)
        except BadField as error:
            self._reject(store, message, error)

    def _place(self, store: MessageStore, number: int, message: FixMessage | None) -> None:
        if number == store.next_in:
            self._accept(store, message)
            return
        if len(self._early) < MAX_EARLY_MESSAGES:
            self._early.setdefault(number, message)
        # The answer can be garbled too, and then the link would live on with nothing acted on.
        is_overdue = self._turn.now_ns - self._asked_ns >= self.interval_ns
        if self._asked_through < store.next_in or is_overdue:
            self._asked_through, self._asked_ns = number - 1, self._turn.now_ns
            self._answer(store, RESEND_REQUEST, f"7={store.next_in}{SOH}16=0{SOH}")

    def _accept(self, store: MessageStore, message: FixMessage | None) -> None:
        store.next_in += 1
        store.mark_changed()
        if message is not None:
            self._act(store, message)

    def _act(self, store: MessageStore, message: FixMessage) -> None:
        try:
            _check_header(message)
            kind = message.text("35")
            handler = orders.HANDLERS.get(kind)
            if handler is None:
                self._administer(store, kind, message)
            else:
                self._repaid_ns -= _ANSWER_STEP_NS
                self._admit(is_trading=kind != STATUS_REQUEST)
                if self.secret == KEY:
                    _check_hides_key(message, self._sender)
                handler(self, store, message)
        except BadField as error:
            self._reject(store, message, error)
        except Flooded as flood:
            self._note_flood(orders.name_of(message))
            text = f"penalty_remain={flood.penalty_ms};queue_size={flood.queue_size};"
            text += "message=too many messages in a second"
            self._reject(store, message, BadField("", fix.FLOOD, text))
            if flood.excess() >= MAX_EXCESS:  # Each refusal is kept in the file.
                self.dismiss(control.PROTOCOL_ERROR, "far too many messages in a second")
        except Rejection as rejection:
            self.note_refusal(orders.name_of(message), rejection)
            self._reject(store, message, BadField("", fix.SYSTEM_ERROR, str(rejection)))

    def _administer(self, store: MessageStore, kind: str, message: FixMessage) -> None:
        if kind == HEARTBEAT:
            self._take_echo(store, message.get("112"))
        elif kind == TEST_REQUEST:
            test_id = _test_id(message)
            if self.secret == KEY:
                test_id = test_id.replace(self._sender, _STORED_KEY)
            self._answer(store, HEARTBEAT, f"112={test_id}{SOH}")
        elif kind == RESEND_REQUEST:
            self._begin_resend(store, message.number("7"), message.number("16"))
        elif kind == SEQUENCE_RESET:
            self._skip_to(store, message.number("36"))
        elif kind == LOGOUT:
            self._log_out(store)
        elif kind == LOGON:
            self.dismiss(control.PROTOCOL_ERROR, "the session is logged on already")
        elif not _is_known_type(kind):
            raise BadField("35", fix.INVALID_TYPE, "FIX 4.4 has no such MsgType")
        elif kind not in (REJECT, BUSINESS_REJECT):
            self.note(orders.name_of(message), codes.UNKNOWN_MESSAGE, f"MsgType {kind[:2]}")
            why = f"380=3{SOH}58=the messages are D, F, G, H and q{SOH}"
            about = f"45={message.get('34')}{SOH}372={kind[:8]}{SOH}"
            self._answer(store, BUSINESS_REJECT, about + why)

    def _skip_to(self, store: MessageStore, number: int) -> None:
        if number < store.next_in:
            raise BadField("36", fix.VALUE_INCORRECT, f"NewSeqNo is below {store.next_in}")
        store.next_in = number
        store.mark_changed()
        self._early = {each: early for each, early in self._early.items() if each >= number}

    def _log_out(self, store: MessageStore) -> None:
        # A client with a gap does not take what follows it, and this one may have had one.
        if self._given_from <= store.read_through + 1 and not self._unread.buffered_bytes():
            self._await_delivery(store, self._cursor - 1, must_close=False)
        self.dismiss(control.LOGOUT, "logged out")

    def _reject(self, store: MessageStore, message: FixMessage, error: BadField) -> None:
        if error.reason not in (fix.FLOOD, fix.SYSTEM_ERROR):  # Those have codes of their own.
            text = f"MsgSeqNum {message.get('34')}: {error.text}"
            self.note_refusal(orders.name_of(message), Rejection(codes.BAD_PARAMETER, text))
        tag = f"371={error.tag}{SOH}" if error.tag else ""
        kind = f"372={message.get('35')[:8]}{SOH}" if message.get("35") else ""
        why = f"373={error.reason}{SOH}58={as_value(error.text)}{SOH}"
        self._answer(store, REJECT, f"45={message.get('34')}{SOH}{tag}{kind}{why}")

    def _answer(self, store: MessageStore, kind: str, fields: str) -> None:
        now_ns = self._turn.now_ns
        self._repaid_ns = max(self._repaid_ns, now_ns) + _ANSWER_STEP_NS
        if self._repaid_ns - now_ns > MAX_ANSWERS_AT_ONCE * _ANSWER_STEP_NS:
            self.dismiss(control.PROTOCOL_ERROR, "too many session messages")
        else:
            _store_session_message(store, kind, fields)

    # Finding out what the client has read.

    def _test(self, store: MessageStore) -> None:
        test_id = f"{fix.timestamp(self.report_router.wall_ns)}-{store.next_index}"
        if len(self._tests) == _MAX_OPEN_TESTS:
            del self._tests[next(iter(self._tests))]
        self._tests[test_id], self._tested_ns = store.next_index, self._turn.now_ns
        _store_session_message(store, TEST_REQUEST, f"112={test_id}{SOH}")

    def _take_echo(self, store: MessageStore, test_id: str) -> None:
        """Confirm the messages before the TestRequest that this Heartbeat answers.

        The client has no gap before it, but may have jumped over one. QuickFIX does, by one number
        for each Logout that refuses it. So the reports that were never sent are appended again.
        """
        index = self._tests.pop(test_id, 0)
        for _ in range(_MAX_READS):
            skipped = self._given_from - 1 - store.sent_through
            if not index or skipped <= 0:
                break
            messages = store.read(store.sent_through + 1, self.report_router.wall_ns)[1][:skipped]
            self._note_given(store, store.sent_through + 1, store.sent_through + len(messages))
            for message in messages:
                if message[0] in _REPORTS:
                    store.append(_as_resend(message))
        store.confirm(min(index, store.sent_through))

    # Sending.

    def _begin_resend(self, store: MessageStore, first: int, last: int) -> None:
        sent = self._cursor - 1 - store.base
        if not 1 <= first <= (last or first):
            raise BadField("7", fix.VALUE_INCORRECT, "BeginSeqNo must be from 1 to EndSeqNo")
        last = min(last or sent, sent)
        if self._resend_next <= self._resend_last:
            first, last = min(first, self._resend_next), max(last, self._resend_last)
        self._resend_next, self._resend_last, self._resend_first = first, last, first

    def _is_behind(self) -> bool:
        return self._resend_next <= self._resend_last or super()._is_behind()

    def _may_pass_on(self) -> bool:
        return self._resend_next > self._resend_last and super()._may_pass_on()

    def _catch_up(self, store: MessageStore) -> None:
        if self._resend_next > self._resend_last:
            super()._catch_up(store)
            return
        first_index = max(store.kept_from, store.resent_from)
        number = max(self._resend_next, first_index - store.base)
        wall_ns = (
            self.report_router.wall_ns
        )  # It may have stepped back, and 122 must not be after 52.
        for _ in range(_MAX_READS):
            if number > self._resend_last:
                break
            sent_ns, messages = store.read(number + store.base, wall_ns)
            for stored in messages[: self._resend_last - number + 1]:
                message = _as_numbered_now(store, number + store.base, stored)
                if message[0] in _RESENT:
                    self._fill_gap_to(number)
                    self._write(self._encode(number, message, _duplicate(min(sent_ns, wall_ns))))
                    self._resend_next = number + 1
                number += 1
            if self.outbox.is_full():
                break
        self._fill_gap_to(min(number, self._resend_last + 1))
        base = store.base
        self._note_given(store, self._resend_first + base, self._resend_next - 1 + base)

    def _fill_gap_to(self, number: int) -> None:
        if self._resend_next < number:
            gap_fill = f"{SEQUENCE_RESET}123=Y{SOH}36={number}{SOH}".encode()
            self._write(
                self._encode(self._resend_next, gap_fill, _duplicate(self.report_router.wall_ns))
            )
            self._resend_next = number

    def _frame(self, index: int, message: bytes) -> bytes:
        store = self.store
        assert store is not None
        if message[0] == ord(HEARTBEAT):
            message = message.replace(_STORED_KEY.encode(), self._sender.encode("latin-1"))
        return self._encode(index - store.base, _as_numbered_now(store, index, message), "")

    def _encode(self, number: int, message: bytes, more: str) -> bytes:
        now = fix.timestamp(self.report_router.wall_ns)
        header = (
            f"35={chr(message[0])}{SOH}49={COMP_ID}{SOH}56={self._sender}{SOH}"
            f"34={number}{SOH}{more}52={now}{SOH}"
        )
        return fix.encode(header.encode("latin-1") + message[1:])

    def _say_goodbye(self, reason: str, message: str) -> None:
        if self.store is not None:
            self._send_last(self.store, message)
        elif self._sender:
            self._refuse(message)

    def _refuse(self, text: str) -> None:
        """Refuse a logon, without taking a number from the session that it named.

        If that session is live, this may be its own client coming back over a link that has died
        unnoticed. It would count a Logout, so it is told nothing.
        """
        self._log_refusal(text)
        store = self.report_router.stores.get((FIX, self.login))
        if store is not None:
            if store.on_append is not None:
                return
            store.mark_unread_as_unsent()
        self._write(self._encode(1, f"{LOGOUT}58={as_value(text)}{SOH}".encode("latin-1"), ""))

    def _send_last(self, store: MessageStore, text: str) -> None:
        """Send a Logout at once, ahead of whatever the link has not been given."""
        if self.store is None or self._given_from > store.read_through + 1:
            store.mark_unread_as_unsent()
        store.on_append, index = None, store.next_index
        _store_session_message(store, LOGOUT, f"58={as_value(text)}{SOH}")
        self._write(self._encode(index - store.base, store.unsaved[-1], ""))


def _store_session_message(store: MessageStore, kind: str, fields: str) -> None:
    store.append(f"{kind}{fields}".encode("latin-1"), is_report=False)


def _as_numbered_now(store: MessageStore, index: int, message: bytes) -> bytes:
    """Return a stored message as it must be sent now.

    From before a reset, only reports still mean something. The others become Heartbeats, since an
    old Logout must not end a link.
    """
    if index >= store.reset_at:
        return message
    return _as_resend(message) if message[0] in _REPORTS else HEARTBEAT.encode()


def _as_resend(report: bytes) -> bytes:
    is_marked = report.startswith(_POSSIBLE_RESEND, 1)
    return report if is_marked else report[:1] + _POSSIBLE_RESEND + report[1:]


def _duplicate(first_sent_ns: int) -> str:
    return f"43=Y{SOH}122={fix.timestamp(first_sent_ns)}{SOH}"


def _too_low(store: MessageStore, number: int) -> str:
    return f"MsgSeqNum too low, expecting {store.next_in} but received {number}"


# What must hold of a header, and of a Logon.


def _is_known_type(kind: str) -> bool:
    return kind in _TYPES or kind.startswith("U")


def _fatal_fault(message: FixMessage) -> str:
    """Say why no session can go on after this message, if that is so."""
    if message.version != fix.VERSION:
        return f"BeginString must be {fix.VERSION}"
    return "" if fix.is_number(message.get("34")) else "MsgSeqNum is missing"


def _routing_fault(message: FixMessage, sender: str) -> str:
    """Say why it is another session's message. One that names no session is merely ill-formed."""
    if message.get("56") not in ("", COMP_ID):
        return f"TargetCompID must be {COMP_ID}"
    if message.get("49") not in ("", sender):
        return "SenderCompID must be that of the Logon"
    is_routed = "115" in message.fields or "128" in message.fields
    return "messages are not routed for third parties" if is_routed else ""


def _check_header(message: FixMessage) -> None:
    """Raise BadField if any field is ill-formed, or the header is not whole."""
    if message.fault is not None:
        raise BadField(*message.fault)
    for tag, name in _ADDRESSES:
        if tag not in message.fields:
            raise BadField(tag, fix.TAG_MISSING, f"tag {tag}, {name}, is missing")
    message.moment_ns("52")
    if "90" in message.fields:
        raise BadField("91", fix.DECRYPTION_PROBLEM, "SecureData is not supported")
    for flag in ("43", "97"):
        if flag in message.fields:
            message.choice(flag, ("Y", "N"))
    _check_first_sending(message)


def _check_first_sending(message: FixMessage) -> None:
    is_dated = "122" in message.fields and message.get("43") == "Y"
    if is_dated and message.moment_ns("122") > message.moment_ns("52"):
        raise BadField("122", fix.TIME_INACCURATE, "OrigSendingTime is later than SendingTime")


def _check_hides_key(request: FixMessage, key: str) -> None:
    """Refuse a request that has the login's key in a field that would be stored."""
    holders = [tag for tag in _KEPT_TAGS if key in request.get(tag)]
    holders += ["448" for role in _KEPT_ROLES if key in request.parties.get(role, "")]
    if holders:
        raise BadField(holders[0], fix.VALUE_INCORRECT, f"tag {holders[0]} must not hold the key")


def _logon_fault(message: FixMessage) -> str:
    if message.get("35") != LOGON:
        return "the first message must be a Logon"
    try:
        _check_header(message)
        message.choice("98", ("0",))
        if not 1 <= message.number("108") <= MAX_HEARTBEAT_SECONDS:
            return f"HeartBtInt must be from 1 to {MAX_HEARTBEAT_SECONDS}"
    except BadField as error:
        return error.text
    if "925" in message.fields:
        return "tag 925, NewPassword, is not supported"
    if message.get("141") == "Y" and message.number("34") != 1:
        return "with 141=Y, MsgSeqNum must be 1"  # A gap would draw the old session's orders.
    return "" if message.number("34") >= 1 else "MsgSeqNum must be at least 1"


def _is_new_reset(logon: FixMessage) -> bool:
    """Whether a Logon asks for a reset, and is not a copy of the one that began the session."""
    return logon.get("141") == "Y" and logon.get("43") != "Y" and not _logon_fault(logon)


def _test_id(message: FixMessage) -> str:
    text = message.text("112")
    if len(text) > MAX_TEST_ID_LENGTH:
        raise BadField(
            "112", fix.VALUE_INCORRECT, f"TestReqID is over {MAX_TEST_ID_LENGTH} characters"
        )
    return text
