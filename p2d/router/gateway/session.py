"""What FIX and TWIME sessions share: a cursor over a message store, and the way to the engine.

At logon a session attaches to its login's store, with the cursor after the last message. The client
sees from the sequence number whether it has missed any, and must ask for those. From then on each
new message goes straight to the outbox. If the link is full the cursor lags, and catches up from
the file when the session is next served. Either way messages go out in order.

A session knows the first index from which its link has been given every message, and a resend can
lower that index. Only if this leaves no gap after what the client had already read may an orderly
end confirm the rest.

Commands pass the same flood control and checks as native ones, and reach the engine through the
report router. Each protocol supplies its own parsing, framing, heartbeats and last message.
"""

from __future__ import annotations

import logging
from typing import Final

from p2d.router.connection import ACTIVE, CLOSED, KEY, NEW, VERIFYING, Conditions, Connection
from p2d.router.gateway.message_store import ClientId, ClosingLink, MessageStore
from p2d.router.gateway.report_router import ReportRouter
from p2d.router.logins import Flooded, LoginState
from p2d.router.ports import EnginePort, LinkPort
from p2d.scheme import codes, flags, inputs
from p2d.scheme.access import for_the_log, key_hash
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.order_entry import (
    Amendment,
    Cancel,
    Listing,
    MassCancel,
    Move,
    NewOrder,
    Notice,
    OrderCommand,
    OrderUpdate,
    Result,
)
from p2d.scheme.order_messages import check_fits
from p2d.wire import control
from p2d.wire.fix import is_number
from p2d.wire.frames import BrokenStream, Unread

LOGIN_TIMEOUT_SECONDS: Final = 10.0

log = logging.getLogger(__name__)


class Turn:
    """What all the links share within one turn of the loop."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.now_ns = 0  # by a stopwatch, whatever the exchange's clock does
        # After a stall of the daemon, what clients sent over a long time arrives at once.
        self.is_after_stall = False
        self.to_flush: dict[GatewaySession, None] = {}


class GatewaySession(Connection):
    """The base of a FIX or TWIME session on one link."""

    def __init__(
        self,
        link: LinkPort,
        peer: str,
        protocol: str,
        unread: Unread,
        report_router: ReportRouter,
        turn: Turn,
    ) -> None:
        super().__init__(link, peer, protocol, unread, turn.conditions.commits)
        self.report_router = report_router
        self.store: MessageStore | None = None  # while it gets the store's messages
        self._claim = "of an unknown name"  # who it says it is, as the log may have it
        self._has_spoken = False
        self._was_refused = False
        self._farewell = ("", "")  # why it is ending, as for `dismiss`; empty if it is lost
        self._engines_refusal: Rejection | None = None  # the last, which the engine has journalled
        self._left_store: MessageStore | None = None
        self.interval_ns = 0  # between heartbeats
        self.heard_ns = 0
        self._sent_ns = 0
        self._turn = turn
        self._cursor = 0  # the index of the next message for the link
        self._given_from = 0  # From this index up to the cursor, the link has been given them all.
        self._was_flooded = False  # the message in hand, which is then no sign of life

    def can_be_served(self) -> bool:
        has_work = self._may_have_requests or self._is_behind()
        return (
            has_work
            and self.state != CLOSED
            and self.state != VERIFYING
            and not self.outbox.is_full()
        )

    def dismiss(self, reason: str, message: str) -> None:
        if self.state != CLOSED:
            self._farewell = (reason, message)
            self._say_goodbye(reason, message)
            self.drop()

    def drop(self) -> None:
        if self.state == NEW and self._has_spoken and not self._was_refused:
            self._log_refusal("it sent no well-formed logon of this protocol and version")
        if self.state == ACTIVE:
            self._note_end(self._farewell[0], self._farewell[1])
        self.state = CLOSED
        self._turn.to_flush[self] = None
        if self.store is not None and self.login_state is not None:
            self.store.on_append = None
            self.login_state.close_gateway_link()
        self.login_state = self.store = None

    def tick(self) -> None:
        """Send a heartbeat if one is due, and judge the client's silence."""
        raise NotImplementedError

    def note_link_end(self) -> None:
        """Confirm what the link delivered, now that it has gone for good."""
        store = self._store_that_awaits()
        if store is not None:
            store.settle_closing_link()

    def _store_that_awaits(self) -> MessageStore | None:
        """Return the store that this link has left, if that waits to learn what it delivered."""
        store = self._left_store
        if store is None or store.closing_link is None or store.closing_link.link is not self.link:
            return None
        return store

    # For the translators of commands.

    def run(self, command: OrderCommand) -> tuple[Result, list[OrderUpdate | Notice]]:
        check_fits(command)
        conditions, login_state, store = self._turn.conditions, self.login_state, self.store
        assert login_state is not None and store is not None
        if isinstance(command, (NewOrder, Move)):
            conditions.check_may_place()
            if store.client_ids.is_full():
                limit = store.client_ids.limit
                raise Rejection(codes.TOO_MANY_CLIENT_IDS, f"it may use {limit:,} a day")
        try:
            result, updates = self.report_router.submit(self.login, command)
        except Rejection as rejection:
            self._engines_refusal = rejection
            raise
        if conditions.disk_shortage and updates:  # A login has only so many orders to cancel.
            login_state.allowance.refund()
        return result, updates

    def note_refusal(self, request: str, rejection: Rejection) -> None:
        """Journal a refusal, unless it is the engine's own."""
        if rejection is not self._engines_refusal:
            self.note(request, rejection.code, str(rejection))
        self._engines_refusal = None

    def cancel_many(self, command: MassCancel, request: ClientId | None) -> int:
        """Run a mass cancel, and return how many orders it removed.

        The journal has no message that takes multi-leg orders in bulk, so those go singly.
        """
        if command.kind != flags.MULTILEG:
            return self._cancel(command, request)
        check_fits(command)
        orders = self.report_router.engine.multileg_orders(self.login, command)
        return sum([self._cancel(cancel_of(order), request) for order in orders])

    def listing(self, symbol: str) -> Listing | None:
        """Find an instrument by its `isin`, its short code or, failing those, its `isin_id`."""
        engine = self.report_router.engine
        found = engine.listing(symbol)
        return engine.listing(int(symbol)) if found is None and is_number(symbol) else found

    def own_order(self, order_id: int) -> OrderUpdate | None:
        """Return the order, if it rests in an account that the login acts for."""
        order = self.report_router.engine.resting_order(order_id)
        assert self.store is not None
        return order if order is not None and order.account.startswith(self.store.scope) else None

    def _cancel(self, command: OrderCommand, request: ClientId | None) -> int:
        """Run a cancel, and report each order that it removes, however that was placed."""
        assert self.store is not None
        result, updates = self.run(command)
        for order in updates:
            if isinstance(order, OrderUpdate) and order.account.startswith(self.store.scope):
                self.report_router.adopt(self.store, order).request = request
        self.report_router.dispatch(updates)
        return result.cancelled_orders

    # For each protocol to fill in.

    def _handle_next(self) -> bool:
        """Handle one message, if a whole one has arrived."""
        raise NotImplementedError

    def _frame(self, index: int, message: bytes) -> bytes:
        raise NotImplementedError

    def _say_goodbye(self, reason: str, message: str) -> None:
        raise NotImplementedError

    # For each protocol to use.

    def _identify(self, name_or_key: str, may_be_password: bool = False) -> LoginState | None:
        """Return the login that has this name or key, if it may come from this address."""
        owner = self._turn.conditions.key_owners.get(key_hash(name_or_key))
        login_state = self.report_router.login_states.get(owner or name_or_key)
        if login_state is not None or not may_be_password:
            self._claim = for_the_log(owner or name_or_key, is_login=login_state is not None)
        if login_state is None:
            return None
        self.login, self.secret = login_state.login.name, KEY if owner else ""
        return login_state if login_state.allows_gateway_from(self.peer) else None

    def _lacks_secret(self) -> bool:
        return not self.secret and not self._turn.conditions.is_sandbox

    def _log_refusal(self, why: str) -> None:
        self._was_refused = True
        self._turn.conditions.refused_logins += 1
        self._note_refused_logon(self.login, why)
        log.warning("refused %s logon %s from %s: %s", self.protocol, self._claim, self.peer, why)

    def _log_in(self, login_state: LoginState, interval_ns: int) -> None:
        self.state, self.login_state, self.login = ACTIVE, login_state, login_state.login.name
        self.interval_ns = interval_ns
        self.heard_ns = self._sent_ns = self._turn.now_ns
        self.link.note_login()
        self._note_link(inputs.LOGON)

    def _attach(self, login_state: LoginState, store: MessageStore) -> None:
        """Begin to pass on the store's new messages. The client must ask for the earlier ones."""
        self.store = store
        self._cursor = self._given_from = store.next_index
        store.on_append = self._pass_on
        login_state.open_gateway_link()

    def _admit(self, is_trading: bool) -> None:
        """Raise Flooded or Rejection if the command in hand may not run."""
        login_state = self.login_state
        assert login_state is not None
        self._take_up_delay(login_state)
        window = login_state.trading_window if is_trading else login_state.other_window
        try:
            self._admit_command(login_state, window, self._turn.conditions.now_ns)
        except Flooded:
            self._was_flooded = True
            raise

    def _write(self, frame: bytes) -> None:
        if not self._loses_reply:
            self.outbox.add(frame)
            self._sent_ns = self._turn.now_ns
            self._turn.to_flush[self] = None

    def _is_behind(self) -> bool:
        return self.store is not None and self._cursor < self.store.next_index

    def _may_pass_on(self) -> bool:
        return not self._loses_reply and not self.outbox.is_full()

    def _catch_up(self, store: MessageStore) -> None:
        self._cursor = max(self._cursor, store.kept_from)
        if self._cursor < store.next_index:
            for message in store.read(self._cursor, self.report_router.wall_ns)[1]:
                self._send_next(store, message)
            store.mark_changed()

    def _pass_on(self, message: bytes) -> None:
        store = self.store
        assert store is not None
        if self._cursor == store.next_index - 1 and self._may_pass_on():
            self._send_next(store, message)
        else:
            self._turn.to_flush[self] = None

    def _send_next(self, store: MessageStore, message: bytes) -> None:
        self._write(self._frame(self._cursor, message))
        if store.sent_through == self._cursor - 1 and not self._loses_reply:
            store.sent_through = self._cursor
        self._cursor += 1

    def _note_given(self, store: MessageStore, first: int, last: int) -> None:
        """Note a resend of these indexes, which may close the gap before this link's first one."""
        if first < self._given_from <= last + 1:
            self._given_from = first
        if first <= store.sent_through + 1:
            store.sent_through = max(store.sent_through, last)
        if self.store is store and self._given_from <= store.sent_through + 1:
            store.sent_through = max(store.sent_through, self._cursor - 1)
        store.mark_changed()

    def _await_delivery(self, store: MessageStore, last_index: int, must_close: bool) -> None:
        store.closing_link = ClosingLink(self.link, last_index, must_close, store.day)
        self._left_store = store

    def _serve_next(self, engine: EnginePort, conditions: Conditions) -> bool:
        if self.state == NEW and self._unread.buffered_bytes():
            self._has_spoken = True
        was_behind = self._is_behind()
        if was_behind and self.store is not None:
            self._catch_up(self.store)
        try:
            has_handled = self._may_have_requests and self._handle_next()
        except BrokenStream as error:
            self.dismiss(control.PROTOCOL_ERROR, str(error))
            return False
        if self._was_flooded:
            self._was_flooded = False
        elif has_handled:
            self.heard_ns = self._turn.now_ns
        else:
            self._may_have_requests = False
        if self._loses_reply or (self._input_has_ended and not has_handled):
            self.drop()
        elif (
            has_handled
            and self.login_state is not None
            and not conditions.may_write_for(self.login_state)
        ):
            # Every answer is kept in the file, even a refusal, so only an end of the link will do.
            self.dismiss(control.BUSY, conditions.disk_shortage)
        return has_handled or was_behind


def cancel_of(order: OrderUpdate) -> Cancel:
    return Cancel(order.listing.kind, order.account[:BROKER_CODE_LENGTH], order.order_id)


def move_of(order: OrderUpdate, regime: int, amount: int, price: int, ext_id: int) -> Move:
    amendment = Amendment(order.order_id, amount, price, ext_id)
    return Move(order.listing.kind, order.account[:BROKER_CODE_LENGTH], regime, amendment)


def split_account(account: str) -> tuple[str, str]:
    """Return the broker's code and the client's. The broker may have been left out."""
    if len(account) <= len("001"):
        return "", account
    return account[:BROKER_CODE_LENGTH], account[BROKER_CODE_LENGTH:]
