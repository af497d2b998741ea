"""The session layer of TWIME: establishing, keepalives and retransmission.

    NEW --Establish--> ACTIVE --Terminate, silence, or a broken rule--> CLOSED

Only reports are numbered and stored, and they carry no number: the client counts them from the
NextSeqNo that it is given on establishing. It asks for those that it has missed with a
RetransmitRequest. A link to the recovery port can only do that, for many more at a time. It gets no
live reports, and neither its coming nor its going means anything to Cancel on Disconnect.

The numbers start again at midnight, and the reports that may not have been read come first. TWIME
has no acknowledgement, so reports count as read after an orderly Terminate, or if the client still
speaks two keepalive intervals after its system has taken them. For those of an earlier link, that
time runs from the arrival of the NextSeqNo by which it would have missed them.
"""

from __future__ import annotations

from collections import deque
from typing import Any, Final

from p2d.router.connection import ACTIVE
from p2d.router.gateway.message_store import TWIME, MessageStore
from p2d.router.gateway.report_router import ReportRouter
from p2d.router.gateway.session import GatewaySession, Turn
from p2d.router.logins import Flooded
from p2d.router.ports import LinkPort
from p2d.router.twime import orders
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.units import MILLISECOND_NS, SECOND_NS
from p2d.wire import control, twime
from p2d.wire.twime import NULL_U4, NULL_U8, Template

RECOVERY: Final = "twime_recovery"
MAX_RETRANSMITTED: Final = 10
MAX_RECOVERED: Final = 1000
MAX_HEARTBEATS_A_SECOND: Final = 3
# Three a second exactly would otherwise fail by the least jitter.
_A_SHORT_SECOND_NS: Final = 950 * MILLISECOND_NS
_SHORTEST_KEEPALIVE_MS: Final = 1_000
_LONGEST_KEEPALIVE_MS: Final = 60_000
# In tenths of the keepalive interval. The manual has the link end between 1 and 2 of them.
_SEND_AFTER: Final = 9
_END_AFTER: Final = 15
_READ_AFTER: Final = 20

# TerminationCode
_FINISHED: Final = 0
_UNSPECIFIED: Final = 1
_OUT_OF_BOUNDS: Final = 2
_TOO_FAST: Final = 4
_TOO_SLOW: Final = 5
_MISSED_HEARTBEAT: Final = 6
_INVALID_MESSAGE: Final = 7
_INVALID_SEQUENCE_NUMBER: Final = 9
_SHUTDOWN: Final = 10
_SEQUENCE_RESET: Final = 11
_ENDINGS: Final = {
    _OUT_OF_BOUNDS: "it asked for reports that are not kept",
    _TOO_FAST: "it sent too fast",
    _TOO_SLOW: "it read too slowly",
    _MISSED_HEARTBEAT: "it missed a heartbeat",
    _INVALID_MESSAGE: "it sent an invalid message",
    _INVALID_SEQUENCE_NUMBER: "its heartbeat had a number",
    _SEQUENCE_RESET: "the day has ended",
}
_TERMINATIONS: Final = {control.PROTOCOL_ERROR: _INVALID_MESSAGE, control.SHUTDOWN: _SHUTDOWN}

# EstablishmentRejectCode
_ALREADY_ESTABLISHED: Final = 1
_BLOCKED: Final = 2
_KEEPALIVE_INTERVAL: Final = 3
_CREDENTIALS: Final = 4
_NO_REASON_GIVEN: Final = 5
_TOO_FAST_RECONNECT: Final = 6

_REFUSALS: Final = {
    _ALREADY_ESTABLISHED: "it has a link already",
    _BLOCKED: "the login is blocked",
    _KEEPALIVE_INTERVAL: "the keepalive interval is not from 1 to 60 s",
    _CREDENTIALS: "no key or login may come from there with these credentials",
    _NO_REASON_GIVEN: "it has too many links, or the disk is low",
    _TOO_FAST_RECONNECT: "it established less than a second ago",
}

# SessionRejectReason
_VALUE_INCORRECT: Final = 5
_UNAVAILABLE: Final = 100
_NOT_UNIQUE: Final = 101
_CLIENT_ID_TAG: Final = 11


class TwimeSession(GatewaySession):
    """One link's TWIME session, on the trading port or the recovery port."""

    def __init__(
        self,
        link: LinkPort,
        peer: str,
        protocol: str,
        report_router: ReportRouter,
        turn: Turn,
        latest: dict[str, tuple[TwimeSession, int]],
    ) -> None:
        reader = twime.TwimeReader()
        super().__init__(link, peer, protocol, reader, report_router, turn)
        self._reader = reader
        self._latest = latest
        self._heartbeats_ns: deque[int] = deque(maxlen=MAX_HEARTBEATS_A_SECOND)
        self._mark_index = 0  # the last report that had been sent at `_mark_ns`
        self._mark_ns = 0
        self._mark_commit = 0  # Until it is durable, the mark is still in the outbox.
        self._mark_has_arrived = False  # The client's system has taken all up to the mark.
        self._input_has_waited = False  # for a full link, so its heartbeats come in a heap

    def tick(self) -> None:
        now_ns = self._turn.now_ns
        self._input_has_waited |= self.outbox.link_is_full
        if (now_ns - self.heard_ns) * 10 >= _END_AFTER * self.interval_ns:
            # A link that is full is not read either, so its heartbeats may be waiting.
            self._terminate(_TOO_SLOW if self.outbox.link_is_full else _MISSED_HEARTBEAT)
        elif (now_ns - self._sent_ns) * 10 >= _SEND_AFTER * self.interval_ns:
            self._write(twime.SEQUENCE.encode(self._next_number()))
        store = self.store
        if not self._mark_has_arrived:
            has_left = self._turn.conditions.commits.durable >= self._mark_commit
            self._mark_has_arrived = has_left and self.link.is_drained()
            if not self._mark_has_arrived:
                self._mark_ns = now_ns
        if (
            store is not None
            and self._mark_has_arrived
            and (self.heard_ns - self._mark_ns) * 10 >= _READ_AFTER * self.interval_ns
        ):
            store.confirm(self._mark_index)
            self._mark(store)

    def drop(self) -> None:
        if self.protocol == RECOVERY and self.login_state is not None:
            self.login_state.count_recovery_link(-1)
        super().drop()

    def end_day(self) -> None:
        if self.state == ACTIVE:
            self._leave(_SEQUENCE_RESET)

    def _handle_next(self) -> bool:
        if self._is_behind():  # A reject is not numbered, and must not overtake reports.
            return True
        message = self._reader.next_message()
        if message is None:
            self._input_has_waited = False
            return False
        template, fields = message
        if template is twime.ESTABLISH:
            self._establish(*fields)
        elif template is twime.TERMINATE:
            self._leave(_FINISHED)
        elif self.state != ACTIVE:
            self._terminate(_INVALID_MESSAGE)
        elif template is twime.SEQUENCE:
            self._hear_heartbeat(fields[0])
        elif template is twime.RETRANSMIT_REQUEST:
            self._retransmit(*fields)
        elif self.store is None:
            self._terminate(_INVALID_MESSAGE)
        else:
            self._command(self.store, template, fields)
        return True

    def _establish(self, timestamp: int, keepalive_ms: int, credentials: bytes) -> None:
        login_state = self.login_state or self._identify(
            twime.text(credentials), may_be_password=True
        )
        login, now_ns = self.login, self._turn.now_ns
        earlier, since_ns = self._latest.get(login, (None, -SECOND_NS))
        is_recovery, is_too_soon = self.protocol == RECOVERY, now_ns - since_ns < SECOND_NS
        if self.state == ACTIVE:
            self._refuse(timestamp, _TOO_FAST_RECONNECT if is_too_soon else _ALREADY_ESTABLISHED)
        elif login_state is None or self._lacks_secret():
            self._refuse(timestamp, _CREDENTIALS)
        elif login_state.login.is_blocked:
            self._refuse(timestamp, _BLOCKED)
        elif not _SHORTEST_KEEPALIVE_MS <= keepalive_ms <= _LONGEST_KEEPALIVE_MS:
            self._refuse(timestamp, _KEEPALIVE_INTERVAL)
        elif not is_recovery and earlier is not None and earlier.state == ACTIVE:
            earlier._refuse(timestamp, _ALREADY_ESTABLISHED)
            self._refuse(timestamp, _ALREADY_ESTABLISHED)
        elif not is_recovery and is_too_soon:
            self._refuse(timestamp, _TOO_FAST_RECONNECT)
        elif (
            is_recovery and login_state.link_refusal()
        ) or not self._turn.conditions.may_write_for(login_state):
            self._refuse(timestamp, _NO_REASON_GIVEN)
        else:
            self._log_in(login_state, keepalive_ms * MILLISECOND_NS)
            store = self.report_router.store_of(TWIME, login)
            store.settle_closing_link()
            if is_recovery:
                login_state.count_recovery_link(1)
            else:
                self._latest[login] = (self, now_ns)
                self.report_router.catch_up()
                self._attach(login_state, store)
                self._mark(store)
            self._write(
                twime.ESTABLISHMENT_ACK.encode(timestamp, keepalive_ms, self._next_number())
            )

    def _hear_heartbeat(self, number: int) -> None:
        now_ns, earlier = self._turn.now_ns, self._heartbeats_ns
        if number != NULL_U8:
            self._terminate(_INVALID_SEQUENCE_NUMBER)
        elif not self._turn.is_after_stall and not self._input_has_waited:
            if len(earlier) == MAX_HEARTBEATS_A_SECOND and now_ns - earlier[0] < _A_SHORT_SECOND_NS:
                self._terminate(_TOO_FAST)
            earlier.append(now_ns)

    def _retransmit(self, timestamp: int, first: int, count: int) -> None:
        store = self.report_router.store_of(TWIME, self.login)
        most = MAX_RECOVERED if self.protocol == RECOVERY else MAX_RETRANSMITTED
        index = first + store.base
        is_kept = first >= 1 and index >= store.kept_from and first + count <= self._next_number()
        if not is_kept or not 1 <= count <= most:
            self._terminate(_OUT_OF_BOUNDS)
            return
        messages: list[bytes] = []
        while len(messages) < count:
            messages += store.read(index + len(messages), self.report_router.wall_ns)[1]
        self._note_given(store, index, index + count - 1)
        trading, _ = self._latest.get(self.login, (self, 0))
        trading._note_given(store, index, index + count - 1)
        trading._mark(store)  # It is still recovering, so its speaking shows nothing yet.
        self._write(
            twime.RETRANSMISSION.encode(first, timestamp, count) + b"".join(messages[:count])
        )

    def _command(self, store: MessageStore, template: Template, fields: tuple[Any, ...]) -> None:
        client_id: int = fields[0]
        try:
            self._admit(is_trading=True)
            if client_id == NULL_U8:
                raise orders.BadValue(_CLIENT_ID_TAG)
            terms = orders.checksum_of(fields) if template is twime.NEW_ORDER else 0
            if store.has_used(client_id, terms):
                why = f"ClOrdID {client_id} has been used"
                self.note_refusal(template.name, Rejection(codes.BAD_PARAMETER, why))
                self._write(twime.SESSION_REJECT.encode(client_id, _CLIENT_ID_TAG, _NOT_UNIQUE))
            else:
                orders.run(self, store, template, fields, terms)
        except orders.BadValue as error:
            why = f"ClOrdID {client_id} has a wrong value in field {error.tag}"
            self.note_refusal(template.name, Rejection(codes.BAD_PARAMETER, why))
            self._write(twime.SESSION_REJECT.encode(client_id, error.tag, _VALUE_INCORRECT))
        except Flooded as flood:
            self._note_flood(template.name)
            if flood.excess():
                self._terminate(_TOO_FAST)
            else:
                self._write(
                    twime.FLOOD_REJECT.encode(client_id, flood.queue_size, flood.penalty_ms * 1000)
                )
        except Rejection as rejection:
            self.note_refusal(template.name, rejection)
            if rejection.code in codes.SYSTEM_ERROR_TEXTS:
                self._write(twime.SESSION_REJECT.encode(client_id, NULL_U4, _UNAVAILABLE))
            else:
                self.report_router.catch_up()  # Reports of what came before go first.
                store.use(client_id)
                now_ns = self.report_router.engine.moment_ns
                self._write(twime.BUSINESS_REJECT.encode(client_id, now_ns, rejection.code))

    def _mark(self, store: MessageStore) -> None:
        self._mark_index = min(store.sent_through, self._cursor - 1)
        self._mark_ns, self._mark_has_arrived = self._turn.now_ns, False
        self._mark_commit = self._turn.conditions.commits.awaited

    def _next_number(self) -> int:
        store = self.store or self.report_router.store_of(TWIME, self.login)
        return (store.next_index if self.store is None else self._cursor) - store.base

    def _catch_up(self, store: MessageStore) -> None:
        if self._cursor < store.kept_from:  # The client counts reports, and would lose count.
            self._cursor = store.kept_from
            self._write(twime.SEQUENCE.encode(self._next_number()))
        super()._catch_up(store)

    def _frame(self, index: int, message: bytes) -> bytes:
        return message

    def _refuse(self, timestamp: int, code: int) -> None:
        self._log_refusal(_REFUSALS[code])
        self._farewell = (control.LOGIN_REFUSED, _REFUSALS[code])
        self._write(twime.ESTABLISHMENT_REJECT.encode(timestamp, code))
        self.drop()

    def _leave(self, code: int) -> None:
        """Terminate in good order. That confirms the link's reports, unless they follow a gap."""
        store = self.store
        if store is not None and self._given_from <= store.read_through + 1:
            self._await_delivery(store, self._cursor - 1, must_close=code != _FINISHED)
        self._terminate(code)

    def _terminate(self, code: int) -> None:
        reason = control.LOGOUT if code == _FINISHED else control.PROTOCOL_ERROR
        self._farewell = (reason, f"{_ENDINGS.get(code, '')} (TerminationCode {code})")
        self._write(twime.TERMINATE.encode(code))
        self.drop()

    def _say_goodbye(self, reason: str, message: str) -> None:
        self._write(twime.TERMINATE.encode(_TERMINATIONS.get(reason, _UNSPECIFIED)))
