"""A FIX session, without I/O.

    NEW --Logon--> ACTIVE --Logout, silence, or a number that is too low--> CLOSED

A message is acted on only when its number is the next one. A higher one waits, and draws a
ResendRequest. Both numbers live in the login's mailbox, so they outlast the link and the daemon.
A stored message is its type, one byte, and then its fields without the header.
"""

from typing import Final

from p2d.router.fix import orders
from p2d.router.fix.reports import post
from p2d.router.flood import MAX_EXCESS, Flooded
from p2d.router.gateway.mailbox import FIX, Mailbox
from p2d.router.gateway.office import Office
from p2d.router.gateway.session import GatewaySession, Turn
from p2d.router.ports import Link
from p2d.router.session import ACTIVE
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import SECOND_NS
from p2d.wire import control, fix
from p2d.wire.fix import SOH, BadField, Message, as_value

COMP_ID: Final = "FG"
MAX_HEARTBEAT_SECONDS: Final = 3600
# Beyond these, early messages are dropped: the client resends all that follow a gap anyway.
MAX_EARLY_MESSAGES: Final = 64
# Session messages are outside flood control, but their answers are kept in the file. So a link
# may draw so many at once, and then one more for each step of time and for each request.
MAX_ANSWERS_AT_ONCE: Final = 256
_ANSWER_STEP_NS: Final = SECOND_NS // 10
MAX_TEST_ID_LENGTH: Final = 128
# In tenths of the heartbeat interval. The manual has the link end between 2 and 3 of them.
_TEST_AFTER: Final = 12
_END_AFTER: Final = 24

# Of the file, in one step of a resend.
_MAX_READS: Final = 64

# MsgType
_HEARTBEAT: Final = "0"
_TEST_REQUEST: Final = "1"
_RESEND_REQUEST: Final = "2"
_REJECT: Final = "3"
_SEQUENCE_RESET: Final = "4"
_LOGOUT: Final = "5"
_LOGON: Final = "A"
_STATUS_REQUEST: Final = "H"
_BUSINESS_REJECT: Final = "j"
_NOT_RESENT: Final = (
    f"{_HEARTBEAT}{_TEST_REQUEST}{_RESEND_REQUEST}{_SEQUENCE_RESET}{_LOGOUT}{_LOGON}".encode()
)


class FixSession(GatewaySession):
    def __init__(self, link: Link, peer: str, office: Office, turn: Turn) -> None:
        reader = fix.Reader()
        super().__init__(link, peer, FIX, reader, office, turn)
        self._reader = reader
        self._early: dict[int, Message | None] = {}  # None if it has been acted on already
        self._asked_through = 0
        self._asked_ns = 0
        self._tested_ns = -1  # the `heard_ns` of the silence that drew a TestRequest
        self._repaid_ns = 0  # when the answers drawn so far will have been made up for
        self._first_index = 0  # of this link's own messages
        # The numbers still to be resent.
        self._resend_next = 1
        self._resend_last = 0

    def tick(self) -> None:
        mailbox, now_ns = self.mailbox, self._turn.now_ns
        assert mailbox is not None
        tenths = (now_ns - self.heard_ns) * 10 // self.interval_ns
        if tenths >= _END_AFTER:
            self.dismiss(control.INACTIVE, "no message came, even after a TestRequest")
        elif tenths >= _TEST_AFTER and self._tested_ns != self.heard_ns:
            self._tested_ns = self.heard_ns
            post(mailbox, _TEST_REQUEST, f"112={fix.timestamp(self.office.wall_ns)}{SOH}")
        elif now_ns - self._sent_ns >= self.interval_ns and not self._is_behind():
            post(mailbox, _HEARTBEAT, "")

    # Receiving.

    def _handle_next(self) -> bool:
        mailbox = self.mailbox
        if mailbox is not None and mailbox.next_in in self._early:
            self._accept(mailbox, self._early.pop(mailbox.next_in))
            return True
        message = self._reader.next_message()
        if message is None:
            return False
        if mailbox is None:
            self._log_on(message)
        elif fault := self._header_fault(message):
            if message.version == fix.VERSION and fix.is_number(message.get("34")):
                if message.number("34") == mailbox.next_in:
                    self._accept(mailbox, None)
                self._reject(mailbox, message, BadField("", fix.COMP_ID_PROBLEM, fault))
            self.dismiss(control.PROTOCOL_ERROR, fault)
        else:
            self._sequence(mailbox, message)
        return True

    def _header_fault(self, message: Message) -> str:
        if message.version != fix.VERSION:
            return f"BeginString must be {fix.VERSION}"
        if message.get("56") != COMP_ID:
            return f"TargetCompID must be {COMP_ID}"
        if message.get("49") != self.login:
            return "SenderCompID must be the login"
        return "" if fix.is_number(message.get("34")) else "MsgSeqNum is missing"

    def _log_on(self, message: Message) -> None:
        self.login = message.get("49")[:32] or "UNKNOWN"
        seat = self._seat_for(message.get("49"))
        fault = self._header_fault(message) or _logon_fault(message)
        if fault or seat is None or seat.login.is_blocked:
            self.dismiss(
                control.LOGIN_REFUSED, fault or "this SenderCompID may not log on from here"
            )
            return
        if not self._turn.conditions.may_write_for(seat):  # Even a failed Logon is written down.
            self.dismiss(control.BUSY, self._turn.conditions.disk_shortage)
            return
        mailbox = self.office.mailbox(FIX, self.login)
        if mailbox.on_post is not None:
            self.dismiss(control.LOGIN_REFUSED, "the session is logged on already")
            return
        number, resets = message.number("34"), message.get("141") == "Y"
        if number < mailbox.next_in and not resets:
            self._send_last(mailbox, _too_low(mailbox, number))
            self.drop()
            return
        self._log_in(seat, message.number("108") * SECOND_NS)
        self._attach(seat, mailbox)
        self._answer_logon(mailbox, message)

    def _answer_logon(self, mailbox: Mailbox, logon: Message) -> None:
        fields = f"98=0{SOH}108={self.interval_ns // SECOND_NS}{SOH}"
        self._first_index = mailbox.next_index
        if logon.get("141") == "Y":
            # Reports that no link was given are not lost: they follow, as numbers 2 and up.
            mailbox.next_in, mailbox.base = 1, mailbox.sent_through - 1
            self._cursor = mailbox.resent_from = mailbox.sent_through + 1
            self._early, self._asked_through, self._resend_last = {}, 0, 0
            mailbox.touch()
            self._write(self._encode(1, f"{_LOGON}{fields}141=Y{SOH}".encode(), ""))
        else:
            post(mailbox, _LOGON, fields)
        self._place(mailbox, logon.number("34"), None)

    def _sequence(self, mailbox: Mailbox, message: Message) -> None:
        number, kind = int(message.get("34")), message.get("35")
        if kind == _SEQUENCE_RESET and message.get("123") != "Y":
            self._act(mailbox, message)  # A reset holds whatever its own number.
        elif kind == _LOGON and _is_new_reset(message):
            self._answer_logon(mailbox, message)
        elif number < mailbox.next_in:
            if message.get("43") != "Y":
                self.dismiss(control.PROTOCOL_ERROR, _too_low(mailbox, number))
        elif number > mailbox.next_in and kind in (_RESEND_REQUEST, _LOGOUT):
            self._act(mailbox, message)  # or each side could wait for the other
            if self.state == ACTIVE:
                self._place(mailbox, number, None)
        else:
            self._place(mailbox, number, message)

    def _place(self, mailbox: Mailbox, number: int, message: Message | None) -> None:
        if number == mailbox.next_in:
            self._accept(mailbox, message)
            return
        if len(self._early) < MAX_EARLY_MESSAGES:
            self._early.setdefault(number, message)
        # The answer can be garbled too, and then the link would live on with nothing acted on.
        is_overdue = self._turn.now_ns - self._asked_ns >= self.interval_ns
        if self._asked_through < mailbox.next_in or is_overdue:
            self._asked_through, self._asked_ns = number - 1, self._turn.now_ns
            self._answer(mailbox, _RESEND_REQUEST, f"7={mailbox.next_in}{SOH}16=0{SOH}")

    def _accept(self, mailbox: Mailbox, message: Message | None) -> None:
        mailbox.next_in += 1
        mailbox.touch()
        if message is not None:
            self._act(mailbox, message)

    def _act(self, mailbox: Mailbox, message: Message) -> None:
        try:
            if message.fault is not None:
                raise BadField(*message.fault)
            message.moment_ns("52")
            kind = message.text("35")
            handler = orders.HANDLERS.get(kind)
            if handler is None:
                self._administer(mailbox, kind, message)
            else:
                self._repaid_ns -= _ANSWER_STEP_NS
                self._admit(is_trading=kind != _STATUS_REQUEST)
                handler(self, mailbox, message)
        except BadField as error:
            self._reject(mailbox, message, error)
        except Flooded as flood:
            text = f"penalty_remain={flood.penalty_ms};queue_size={flood.queue_size};"
            text += "message=too many messages in a second"
            self._reject(mailbox, message, BadField("", fix.FLOOD, text))
            if flood.excess() >= MAX_EXCESS:  # Each refusal is kept in the file.
                self.dismiss(control.PROTOCOL_ERROR, "far too many messages in a second")
        except Rejection as rejection:
            self._reject(mailbox, message, BadField("", fix.SYSTEM_ERROR, str(rejection)))

    def _administer(self, mailbox: Mailbox, kind: str, message: Message) -> None:
        if kind == _TEST_REQUEST:
            self._answer(mailbox, _HEARTBEAT, f"112={_test_id(message)}{SOH}")
        elif kind == _RESEND_REQUEST:
            self._begin_resend(mailbox, message.number("7"), message.number("16"))
        elif kind == _SEQUENCE_RESET:
            self._skip_to(mailbox, message.number("36"))
        elif kind == _LOGOUT:
            self.dismiss(control.LOGOUT, "logged out")
        elif kind == _LOGON:
            self.dismiss(control.PROTOCOL_ERROR, "the session is logged on already")
        elif kind not in (_HEARTBEAT, _REJECT, _BUSINESS_REJECT):
            why = f"380=3{SOH}58=the messages are D, F, G, H and q{SOH}"
            about = f"45={message.get('34')}{SOH}372={kind[:8]}{SOH}"
            self._answer(mailbox, _BUSINESS_REJECT, about + why)

    def _skip_to(self, mailbox: Mailbox, number: int) -> None:
        if number < mailbox.next_in:
            raise BadField("36", fix.VALUE_INCORRECT, f"NewSeqNo is below {mailbox.next_in}")
        mailbox.next_in = number
        mailbox.touch()
        self._early = {each: early for each, early in self._early.items() if each >= number}

    def _reject(self, mailbox: Mailbox, message: Message, error: BadField) -> None:
        tag = f"371={error.tag}{SOH}" if error.tag else ""
        kind = f"372={message.get('35')[:8]}{SOH}" if message.get("35") else ""
        why = f"373={error.reason}{SOH}58={as_value(error.text)}{SOH}"
        self._answer(mailbox, _REJECT, f"45={message.get('34')}{SOH}{tag}{kind}{why}")

    def _answer(self, mailbox: Mailbox, kind: str, fields: str) -> None:
        now_ns = self._turn.now_ns
        self._repaid_ns = max(self._repaid_ns, now_ns) + _ANSWER_STEP_NS
        if self._repaid_ns - now_ns > MAX_ANSWERS_AT_ONCE * _ANSWER_STEP_NS:
            self.dismiss(control.PROTOCOL_ERROR, "too many session messages")
        else:
            post(mailbox, kind, fields)

    # Sending.

    def _begin_resend(self, mailbox: Mailbox, first: int, last: int) -> None:
        sent = self._cursor - 1 - mailbox.base
        if not 1 <= first <= (last or first):
            raise BadField("7", fix.VALUE_INCORRECT, "BeginSeqNo must be from 1 to EndSeqNo")
        last = min(last or sent, sent)
        if self._resend_next <= self._resend_last:
            first, last = min(first, self._resend_next), max(last, self._resend_last)
        self._resend_next, self._resend_last = first, last

    def _is_behind(self) -> bool:
        return self._resend_next <= self._resend_last or super()._is_behind()

    def _may_pass_on(self) -> bool:
        return self._resend_next > self._resend_last and super()._may_pass_on()

    def _catch_up(self, mailbox: Mailbox) -> None:
        if self._resend_next > self._resend_last:
            super()._catch_up(mailbox)
            return
        first_index = max(mailbox.kept_from, mailbox.resent_from)
        number = max(self._resend_next, first_index - mailbox.base)
        wall_ns = self.office.wall_ns  # It may have stepped back, and 122 must not be after 52.
        for _ in range(_MAX_READS):
            if number > self._resend_last:
                break
            sent_ns, messages = mailbox.read(number + mailbox.base, wall_ns)
            for message in messages[: self._resend_last - number + 1]:
                if message[0] not in _NOT_RESENT:
                    self._fill_gap_to(number)
                    self._write(self._encode(number, message, _duplicate(min(sent_ns, wall_ns))))
                    self._resend_next = number + 1
                number += 1
            if self.outbox.is_full():
                break
        self._fill_gap_to(min(number, self._resend_last + 1))

    def _fill_gap_to(self, number: int) -> None:
        if self._resend_next < number:
            gap_fill = f"{_SEQUENCE_RESET}123=Y{SOH}36={number}{SOH}".encode()
            self._write(self._encode(self._resend_next, gap_fill, _duplicate(self.office.wall_ns)))
            self._resend_next = number

    def _frame(self, index: int, message: bytes) -> bytes:
        assert self.mailbox is not None
        # An earlier link's Logout, say, must not end this one.
        is_stale = index < self._first_index and message[0] in _NOT_RESENT
        return self._encode(
            index - self.mailbox.base, _HEARTBEAT.encode() if is_stale else message, ""
        )

    def _encode(self, number: int, message: bytes, more: str) -> bytes:
        now = fix.timestamp(self.office.wall_ns)
        header = (
            f"35={chr(message[0])}{SOH}49={COMP_ID}{SOH}56={self.login}{SOH}"
            f"34={number}{SOH}{more}52={now}{SOH}"
        )
        return fix.encode(header.encode("latin-1") + message[1:])

    def _say_goodbye(self, reason: str, message: str) -> None:
        if self.mailbox is not None:
            self._send_last(self.mailbox, message)
        elif self.login:  # A stranger takes no number from the session that it named.
            logout = f"{_LOGOUT}58={as_value(message)}{SOH}"
            self._write(self._encode(1, logout.encode("latin-1"), ""))

    def _send_last(self, mailbox: Mailbox, text: str) -> None:
        """A Logout goes at once, ahead of whatever the link has not been given."""
        mailbox.on_post, index = None, mailbox.next_index
        post(mailbox, _LOGOUT, f"58={as_value(text)}{SOH}")
        self._write(self._encode(index - mailbox.base, mailbox.posted[-1], ""))
        if mailbox.sent_through == index - 1:
            mailbox.sent_through = index


def _duplicate(first_sent_ns: int) -> str:
    return f"43=Y{SOH}122={fix.timestamp(first_sent_ns)}{SOH}"


def _too_low(mailbox: Mailbox, number: int) -> str:
    return f"MsgSeqNum too low, expecting {mailbox.next_in} but received {number}"


def _test_id(message: Message) -> str:
    test_id = message.text("112")
    if len(test_id) > MAX_TEST_ID_LENGTH:
        text = f"TestReqID is over {MAX_TEST_ID_LENGTH} characters"
        raise BadField("112", fix.VALUE_INCORRECT, text)
    return test_id


def _is_new_reset(logon: Message) -> bool:
    """A copy of the Logon that began the session must not begin it again."""
    return logon.get("141") == "Y" and logon.get("43") != "Y" and not _logon_fault(logon)


def _logon_fault(message: Message) -> str:
    if message.get("35") != _LOGON:
        return "the first message must be a Logon"
    try:
        if message.fault is not None:
            raise BadField(*message.fault)
        message.moment_ns("52")
        message.choice("98", ("0",))
        if not 1 <= message.number("108") <= MAX_HEARTBEAT_SECONDS:
            return f"HeartBtInt must be from 1 to {MAX_HEARTBEAT_SECONDS}"
    except BadField as error:
        return error.text
    if message.get("141") == "Y" and message.number("34") != 1:
        return "with 141=Y, MsgSeqNum must be 1"  # A gap would draw the old session's orders.
    return "" if message.number("34") >= 1 else "MsgSeqNum must be at least 1"
