"""A FIX session, without I/O.

    NEW --Logon--> VERIFYING (if it has a password) --> ACTIVE --Logout, silence--> CLOSED

A message is acted on only when its number is the next one. A higher one waits, and draws a
ResendRequest. Both numbers live in the login's mailbox, so they outlast the link and the daemon.
A stored message is its type, one byte, and then its fields without the header.

A report that has been written to a link may never be read. It counts as read only once the client
has echoed a later TestRequest, or has completed a Logout. A client that resets its numbers can no
longer ask for the others, so they follow its Logon, marked as possible resends.
"""

from typing import Final

from p2d.router.fix import headers, orders
from p2d.router.fix.headers import (
    BUSINESS_REJECT,
    COMP_ID,
    HEARTBEAT,
    LOGON,
    LOGOUT,
    REJECT,
    RESEND_REQUEST,
    SEQUENCE_RESET,
    STATUS_REQUEST,
    TEST_REQUEST,
)
from p2d.router.flood import MAX_EXCESS, Flooded
from p2d.router.gateway.mailbox import FIX, Mailbox
from p2d.router.gateway.office import Office
from p2d.router.gateway.session import GatewaySession, Turn
from p2d.router.ports import Link
from p2d.router.seat import Seat
from p2d.router.session import ACTIVE, GREETED, KEY, PASSWORD, VERIFYING
from p2d.scheme.codes import Rejection
from p2d.scheme.units import SECOND_NS
from p2d.wire import control, fix
from p2d.wire.fix import SOH, BadField, Message, as_value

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

# Of the file, in one step of a resend.
_MAX_READS: Final = 64

_REPORTS: Final = b"89r"
_RESENT: Final = _REPORTS + f"{REJECT}{BUSINESS_REJECT}".encode()
_POSSIBLE_RESEND: Final = f"97=Y{SOH}".encode()
# It stands for the link's key in a stored Heartbeat. No TestReqID can hold the separator.
_STORED_KEY: Final = f"{SOH}key"


class FixSession(GatewaySession):
    def __init__(self, link: Link, peer: str, office: Office, turn: Turn) -> None:
        reader = fix.Reader()
        super().__init__(link, peer, FIX, reader, office, turn)
        self._reader = reader
        self._sender = ""  # its SenderCompID, which may be a key and so goes nowhere but the link
        self._logon: Message | None = None  # while its password is being checked
        self._early: dict[int, Message | None] = {}  # None if it has been acted on already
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

    def tick(self) -> None:
        mailbox, now_ns = self.mailbox, self._turn.now_ns
        assert mailbox is not None
        tenths = (now_ns - self.heard_ns) * 10 // self.interval_ns
        if tenths >= _END_AFTER:
            self.dismiss(control.INACTIVE, "no message came, even after a TestRequest")
        elif tenths >= _TEST_AFTER and self._tested_silence_ns != self.heard_ns:
            self._tested_silence_ns = self.heard_ns
            self._test(mailbox)
        elif self._is_behind():
            return
        elif mailbox.has_unread():
            # A busy link has no idle heartbeat to replace, and is asked as often.
            if now_ns - min(self._tested_ns, self._sent_ns) >= self.interval_ns:
                self._test(mailbox)
        elif now_ns - self._sent_ns >= self.interval_ns:
            _post(mailbox, HEARTBEAT, "")

    # Logging on.

    def accept_password(self) -> None:
        if self.state == VERIFYING:
            self.state = GREETED

    def _greet(self, logon: Message) -> None:
        self._sender = logon.get("49")[:32] or "UNKNOWN"
        seat = self._identify(logon.get("49"))
        fault = (
            headers.fatal_fault(logon)
            or headers.routing_fault(logon, logon.get("49"))
            or headers.logon_fault(logon)
        )
        if fault or seat is None or seat.login.is_blocked:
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
            self._log_on(seat, logon)

    def _go_on_with_password(self, logon: Message) -> None:
        """The login may have changed while its password was being checked."""
        seat = self.office.seats.get(self.login)
        if seat is None or seat.login.is_blocked or not seat.allows_gateway_from(self.peer):
            self.dismiss(control.LOGIN_REFUSED, "this SenderCompID may not log on from here")
        else:
            self._log_on(seat, logon)

    def _log_on(self, seat: Seat, logon: Message) -> None:
        if not self._turn.conditions.may_write_for(seat):  # Even a failed Logon is written down.
            self.dismiss(control.BUSY, self._turn.conditions.disk_shortage)
            return
        mailbox = self.office.mailbox(FIX, self.login)
        if mailbox.on_post is not None:
            self.dismiss(control.LOGIN_REFUSED, "the session is logged on already")
            return
        mailbox.settle_parting()
        number = logon.number("34")
        if number < mailbox.next_in and logon.get("141") != "Y":
            self._log_refusal(_too_low(mailbox, number))
            self._send_last(mailbox, _too_low(mailbox, number))
            self.drop()
            return
        self._log_in(seat, logon.number("108") * SECOND_NS)
        self._tested_ns = self._turn.now_ns
        self._attach(seat, mailbox)
        self._answer_logon(mailbox, logon)

    def _answer_logon(self, mailbox: Mailbox, logon: Message) -> None:
        fields = f"98=0{SOH}108={self.interval_ns // SECOND_NS}{SOH}"
        if logon.get("141") == "Y":
            self._pass_over_session_messages(mailbox)
            mailbox.restart_numbers()
            self._cursor = self._given_from = mailbox.resent_from
            self._early, self._tests = {}, {}
            self._asked_through = self._resend_last = self._logout_number = 0
            self._write(self._encode(1, f"{LOGON}{fields}141=Y{SOH}".encode(), ""))
        else:
            _post(mailbox, LOGON, fields)
        self._place(mailbox, logon.number("34"), None)

    def _pass_over_session_messages(self, mailbox: Mailbox) -> None:
        """Those that come before the first unread report need no number after a reset."""
        for _ in range(_MAX_READS):
            if not mailbox.has_unread():
                return
            if mailbox.read(mailbox.read_through + 1, self.office.wall_ns)[1][0][0] in _REPORTS:
                return
            mailbox.confirm(mailbox.read_through + 1)

    # Receiving.

    def _handle_next(self) -> bool:
        mailbox = self.mailbox
        if self._logon is not None:
            logon, self._logon = self._logon, None
            self._go_on_with_password(logon)
            return True
        if mailbox is not None and mailbox.next_in in self._early:
            self._accept(mailbox, self._early.pop(mailbox.next_in))
            return True
        if mailbox is not None and 0 < self._logout_number < mailbox.next_in:
            self._log_out(mailbox)
            return True
        message = self._reader.next_message()
        if message is None:
            return False
        if mailbox is None:
            self._greet(message)
        elif fault := headers.fatal_fault(message):
            self.dismiss(control.PROTOCOL_ERROR, fault)
        elif fault := headers.routing_fault(message, self._sender):
            if message.number("34") == mailbox.next_in:
                self._accept(mailbox, None)
            self._reject(mailbox, message, BadField("", fix.COMP_ID_PROBLEM, fault))
            self.dismiss(control.PROTOCOL_ERROR, fault)
        else:
            self._sequence(mailbox, message)
        return True

    def _sequence(self, mailbox: Mailbox, message: Message) -> None:
        number, kind = int(message.get("34")), message.get("35")
        if kind == SEQUENCE_RESET and message.get("123") != "Y":
            self._act(mailbox, message)  # A reset holds whatever its own number.
        elif kind == LOGON and headers.is_new_reset(message):
            self._answer_logon(mailbox, message)
        elif number < mailbox.next_in:
            self._pass_over(mailbox, number, message)
        elif number > mailbox.next_in and kind == RESEND_REQUEST:
            self._act(mailbox, message)  # or each side could wait for the other
            if self.state == ACTIVE:
                self._place(mailbox, number, None)
        elif number > mailbox.next_in and kind == LOGOUT:
            # It is answered once the gap is closed, even by a gap fill that covers it.
            self._logout_number = number
            self._place(mailbox, number, None)
        else:
            self._place(mailbox, number, message)

    def _pass_over(self, mailbox: Mailbox, number: int, message: Message) -> None:
        if message.get("43") != "Y":
            self.dismiss(control.PROTOCOL_ERROR, _too_low(mailbox, number))
            return
        try:
            headers.check_first_sending(message)
        except BadField as error:
            self._reject(mailbox, message, error)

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
            self._answer(mailbox, RESEND_REQUEST, f"7={mailbox.next_in}{SOH}16=0{SOH}")

    def _accept(self, mailbox: Mailbox, message: Message | None) -> None:
        mailbox.next_in += 1
        mailbox.touch()
        if message is not None:
            self._act(mailbox, message)

    def _act(self, mailbox: Mailbox, message: Message) -> None:
        try:
            headers.check(message)
            kind = message.text("35")
            handler = orders.HANDLERS.get(kind)
            if handler is None:
                self._administer(mailbox, kind, message)
            else:
                self._repaid_ns -= _ANSWER_STEP_NS
                self._admit(is_trading=kind != STATUS_REQUEST)
                if self.secret == KEY:
                    headers.check_hides_key(message, self._sender)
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
        if kind == HEARTBEAT:
            self._take_echo(mailbox, message.get("112"))
        elif kind == TEST_REQUEST:
            test_id = headers.test_id(message)
            if self.secret == KEY:
                test_id = test_id.replace(self._sender, _STORED_KEY)
            self._answer(mailbox, HEARTBEAT, f"112={test_id}{SOH}")
        elif kind == RESEND_REQUEST:
            self._begin_resend(mailbox, message.number("7"), message.number("16"))
        elif kind == SEQUENCE_RESET:
            self._skip_to(mailbox, message.number("36"))
        elif kind == LOGOUT:
            self._log_out(mailbox)
        elif kind == LOGON:
            self.dismiss(control.PROTOCOL_ERROR, "the session is logged on already")
        elif not headers.is_known_type(kind):
            raise BadField("35", fix.INVALID_TYPE, "FIX 4.4 has no such MsgType")
        elif kind not in (REJECT, BUSINESS_REJECT):
            why = f"380=3{SOH}58=the messages are D, F, G, H and q{SOH}"
            about = f"45={message.get('34')}{SOH}372={kind[:8]}{SOH}"
            self._answer(mailbox, BUSINESS_REJECT, about + why)

    def _skip_to(self, mailbox: Mailbox, number: int) -> None:
        if number < mailbox.next_in:
            raise BadField("36", fix.VALUE_INCORRECT, f"NewSeqNo is below {mailbox.next_in}")
        mailbox.next_in = number
        mailbox.touch()
        self._early = {each: early for each, early in self._early.items() if each >= number}

    def _log_out(self, mailbox: Mailbox) -> None:
        # A client with a gap does not take what follows it, and this one may have had one.
        if self._given_from <= mailbox.read_through + 1:
            self._part(mailbox, self._cursor - 1, must_close=False)
        self.dismiss(control.LOGOUT, "logged out")

    def _reject(self, mailbox: Mailbox, message: Message, error: BadField) -> None:
        tag = f"371={error.tag}{SOH}" if error.tag else ""
        kind = f"372={message.get('35')[:8]}{SOH}" if message.get("35") else ""
        why = f"373={error.reason}{SOH}58={as_value(error.text)}{SOH}"
        self._answer(mailbox, REJECT, f"45={message.get('34')}{SOH}{tag}{kind}{why}")

    def _answer(self, mailbox: Mailbox, kind: str, fields: str) -> None:
        now_ns = self._turn.now_ns
        self._repaid_ns = max(self._repaid_ns, now_ns) + _ANSWER_STEP_NS
        if self._repaid_ns - now_ns > MAX_ANSWERS_AT_ONCE * _ANSWER_STEP_NS:
            self.dismiss(control.PROTOCOL_ERROR, "too many session messages")
        else:
            _post(mailbox, kind, fields)

    # Finding out what the client has read.

    def _test(self, mailbox: Mailbox) -> None:
        test_id = f"{fix.timestamp(self.office.wall_ns)}-{mailbox.next_index}"
        if len(self._tests) == _MAX_OPEN_TESTS:
            del self._tests[next(iter(self._tests))]
        self._tests[test_id], self._tested_ns = mailbox.next_index, self._turn.now_ns
        _post(mailbox, TEST_REQUEST, f"112={test_id}{SOH}")

    def _take_echo(self, mailbox: Mailbox, test_id: str) -> None:
        """The client has no gap before that TestRequest, though it may have jumped over one.

        QuickFIX does, by one number for each Logout that refuses it. So those are posted again.
        """
        index = self._tests.pop(test_id, 0)
        for _ in range(_MAX_READS):
            skipped = self._given_from - 1 - mailbox.sent_through
            if not index or skipped <= 0:
                break
            messages = mailbox.read(mailbox.sent_through + 1, self.office.wall_ns)[1][:skipped]
            self._note_given(
                mailbox, mailbox.sent_through + 1, mailbox.sent_through + len(messages)
            )
            for message in messages:
                if message[0] in _REPORTS:
                    mailbox.post(_as_resend(message))
        mailbox.confirm(min(index, mailbox.sent_through))

    # Sending.

    def _begin_resend(self, mailbox: Mailbox, first: int, last: int) -> None:
        sent = self._cursor - 1 - mailbox.base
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
            for stored in messages[: self._resend_last - number + 1]:
                message = _as_numbered_now(mailbox, number + mailbox.base, stored)
                if message[0] in _RESENT:
                    self._fill_gap_to(number)
                    self._write(self._encode(number, message, _duplicate(min(sent_ns, wall_ns))))
                    self._resend_next = number + 1
                number += 1
            if self.outbox.is_full():
                break
        self._fill_gap_to(min(number, self._resend_last + 1))
        base = mailbox.base
        self._note_given(mailbox, self._resend_first + base, self._resend_next - 1 + base)

    def _fill_gap_to(self, number: int) -> None:
        if self._resend_next < number:
            gap_fill = f"{SEQUENCE_RESET}123=Y{SOH}36={number}{SOH}".encode()
            self._write(self._encode(self._resend_next, gap_fill, _duplicate(self.office.wall_ns)))
            self._resend_next = number

    def _frame(self, index: int, message: bytes) -> bytes:
        mailbox = self.mailbox
        assert mailbox is not None
        if message[0] == ord(HEARTBEAT):
            message = message.replace(_STORED_KEY.encode(), self._sender.encode("latin-1"))
        return self._encode(index - mailbox.base, _as_numbered_now(mailbox, index, message), "")

    def _encode(self, number: int, message: bytes, more: str) -> bytes:
        now = fix.timestamp(self.office.wall_ns)
        header = (
            f"35={chr(message[0])}{SOH}49={COMP_ID}{SOH}56={self._sender}{SOH}"
            f"34={number}{SOH}{more}52={now}{SOH}"
        )
        return fix.encode(header.encode("latin-1") + message[1:])

    def _say_goodbye(self, reason: str, message: str) -> None:
        if self.mailbox is not None:
            self._send_last(self.mailbox, message)
        elif self._sender:
            self._refuse(message)

    def _refuse(self, text: str) -> None:
        """A refused link takes no number from the session that it named.

        If that session is live, this may be its own client coming back over a link that has died
        unnoticed. It would count a Logout, so it is told nothing.
        """
        self._log_refusal(text)
        mailbox = self.office.mailboxes.get((FIX, self.login))
        if mailbox is not None:
            if mailbox.on_post is not None:
                return
            mailbox.doubt_unread()
        self._write(self._encode(1, f"{LOGOUT}58={as_value(text)}{SOH}".encode("latin-1"), ""))

    def _send_last(self, mailbox: Mailbox, text: str) -> None:
        """A Logout goes at once, ahead of whatever the link has not been given."""
        if self.mailbox is None or self._given_from > mailbox.read_through + 1:
            mailbox.doubt_unread()
        mailbox.on_post, index = None, mailbox.next_index
        _post(mailbox, LOGOUT, f"58={as_value(text)}{SOH}")
        self._write(self._encode(index - mailbox.base, mailbox.posted[-1], ""))


def _post(mailbox: Mailbox, kind: str, fields: str) -> None:
    mailbox.post(f"{kind}{fields}".encode("latin-1"), is_report=False)


def _as_numbered_now(mailbox: Mailbox, index: int, message: bytes) -> bytes:
    """From before a reset only reports still mean something. An old Logout must not end a link."""
    if index >= mailbox.reset_at:
        return message
    return _as_resend(message) if message[0] in _REPORTS else HEARTBEAT.encode()


def _as_resend(report: bytes) -> bytes:
    is_marked = report.startswith(_POSSIBLE_RESEND, 1)
    return report if is_marked else report[:1] + _POSSIBLE_RESEND + report[1:]


def _duplicate(first_sent_ns: int) -> str:
    return f"43=Y{SOH}122={fix.timestamp(first_sent_ns)}{SOH}"


def _too_low(mailbox: Mailbox, number: int) -> str:
    return f"MsgSeqNum too low, expecting {mailbox.next_in} but received {number}"
