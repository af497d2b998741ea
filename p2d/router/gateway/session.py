"""What FIX and TWIME sessions share: a cursor over a mailbox, and the way to the engine."""

from __future__ import annotations

import logging
from typing import Final

from p2d.router.flood import Flooded
from p2d.router.gateway.client_ids import ClientId
from p2d.router.gateway.mailbox import Mailbox, Parting
from p2d.router.gateway.office import Office
from p2d.router.ports import Engine, Link
from p2d.router.seat import Seat
from p2d.router.session import ACTIVE, CLOSED, KEY, NEW, VERIFYING, Conditions, Session
from p2d.scheme import codes, flags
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
        self.stirred: dict[GatewaySession, None] = {}


class GatewaySession(Session):
    def __init__(
        self, link: Link, peer: str, protocol: str, unread: Unread, office: Office, turn: Turn
    ) -> None:
        super().__init__(link, peer, protocol, unread, turn.conditions.commits)
        self.office = office
        self.mailbox: Mailbox | None = None  # while it gets the mailbox's messages
        self._claim = "of an unknown name"  # who it says it is, as the log may have it
        self._has_spoken = False
        self._was_refused = False
        self._left_mailbox: Mailbox | None = None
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
            self._say_goodbye(reason, message)
            self.drop()

    def drop(self) -> None:
        if self.state == NEW and self._has_spoken and not self._was_refused:
            self._log_refusal("it sent no well-formed logon of this protocol and version")
        self.state = CLOSED
        self._turn.stirred[self] = None
        if self.mailbox is not None and self.seat is not None:
            self.mailbox.on_post = None
            self.seat.close_gateway_link()
        self.seat = self.mailbox = None

    def tick(self) -> None:
        """Send a heartbeat if one is due, and judge the client's silence."""
        raise NotImplementedError

    def note_link_end(self) -> None:
        """The link has gone for good, and knows whether its last words arrived."""
        mailbox = self._left_mailbox
        if (
            mailbox is not None
            and mailbox.parting is not None
            and mailbox.parting.link is self.link
        ):
            mailbox.settle_parting()

    # For the translators of commands.

    def run(self, command: OrderCommand) -> tuple[Result, list[OrderUpdate | Notice]]:
        check_fits(command)
        conditions, seat, mailbox = self._turn.conditions, self.seat, self.mailbox
        assert seat is not None and mailbox is not None
        if isinstance(command, (NewOrder, Move)):
            conditions.check_may_place()
            if mailbox.client_ids.is_full():
                limit = mailbox.client_ids.limit
                raise Rejection(codes.TOO_MANY_CLIENT_IDS, f"it may use {limit:,} a day")
        result, news = self.office.submit(self.login, command)
        if conditions.disk_shortage and news:  # No login has orders to cancel without end.
            seat.allowance.refund()
        return result, news

    def cancel_many(self, command: MassCancel, request: ClientId | None) -> int:
        """The journal has no message that takes multi-leg orders in bulk, so those go singly."""
        if command.kind != flags.MULTILEG:
            return self._cancel(command, request)
        check_fits(command)
        orders = self.office.engine.multileg_orders(self.login, command)
        return sum([self._cancel(cancel_of(order), request) for order in orders])

    def listing(self, symbol: str) -> Listing | None:
        """By its `isin`, its short code or, failing those, its `isin_id`."""
        engine = self.office.engine
        found = engine.listing(symbol)
        return engine.listing(int(symbol)) if found is None and is_number(symbol) else found

    def own_order(self, order_id: int) -> OrderUpdate | None:
        """One that rests in an account that the login acts for."""
        order = self.office.engine.resting_order(order_id)
        assert self.mailbox is not None
        return order if order is not None and order.account.startswith(self.mailbox.scope) else None

    def _cancel(self, command: OrderCommand, request: ClientId | None) -> int:
        """Report each order that it removes, even one that came by another way."""
        assert self.mailbox is not None
        result, news = self.run(command)
        for order in news:
            if isinstance(order, OrderUpdate) and order.account.startswith(self.mailbox.scope):
                self.office.adopt(self.mailbox, order).request = request
        self.office.dispatch(news)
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

    def _identify(self, name_or_key: str, may_be_password: bool = False) -> Seat | None:
        """Return the login that it names, if that may come from this address."""
        owner = self._turn.conditions.key_owners.get(key_hash(name_or_key))
        seat = self.office.seats.get(owner or name_or_key)
        if seat is not None or not may_be_password:
            self._claim = for_the_log(owner or name_or_key, is_login=seat is not None)
        if seat is None:
            return None
        self.login, self.secret = seat.login.name, KEY if owner else ""
        return seat if seat.allows_gateway_from(self.peer) else None

    def _lacks_secret(self) -> bool:
        return not self.secret and not self._turn.conditions.is_sandbox

    def _log_refusal(self, why: str) -> None:
        self._was_refused = True
        log.warning("refused %s logon %s from %s: %s", self.protocol, self._claim, self.peer, why)

    def _log_in(self, seat: Seat, interval_ns: int) -> None:
        self.state, self.seat, self.login = ACTIVE, seat, seat.login.name
        self.interval_ns = interval_ns
        self.heard_ns = self._sent_ns = self._turn.now_ns
        self.link.note_login()

    def _attach(self, seat: Seat, mailbox: Mailbox) -> None:
        """What the mailbox holds already, the client must ask for."""
        self.mailbox = mailbox
        self._cursor = self._given_from = mailbox.next_index
        mailbox.on_post = self._pass_on
        seat.open_gateway_link()

    def _admit(self, is_trading: bool) -> None:
        """Raises Flooded or Rejection if the command in hand may not run."""
        seat = self.seat
        assert seat is not None
        self._take_up_delay(seat)
        window = seat.trading_window if is_trading else seat.other_window
        try:
            self._admit_command(seat, window, self._turn.conditions.now_ns)
        except Flooded:
            self._was_flooded = True
            raise

    def _write(self, frame: bytes) -> None:
        if not self._loses_reply:
            self.outbox.add(frame)
            self._sent_ns = self._turn.now_ns
            self._turn.stirred[self] = None

    def _is_behind(self) -> bool:
        return self.mailbox is not None and self._cursor < self.mailbox.next_index

    def _may_pass_on(self) -> bool:
        return not self._loses_reply and not self.outbox.is_full()

    def _catch_up(self, mailbox: Mailbox) -> None:
        self._cursor = max(self._cursor, mailbox.kept_from)
        if self._cursor < mailbox.next_index:
            for message in mailbox.read(self._cursor, self.office.wall_ns)[1]:
                self._send_next(mailbox, message)
            mailbox.touch()

    def _pass_on(self, message: bytes) -> None:
        mailbox = self.mailbox
        assert mailbox is not None
        if self._cursor == mailbox.next_index - 1 and self._may_pass_on():
            self._send_next(mailbox, message)
        else:
            self._turn.stirred[self] = None

    def _send_next(self, mailbox: Mailbox, message: bytes) -> None:
        self._write(self._frame(self._cursor, message))
        if mailbox.sent_through == self._cursor - 1 and not self._loses_reply:
            mailbox.sent_through = self._cursor
        self._cursor += 1

    def _note_given(self, mailbox: Mailbox, first: int, last: int) -> None:
        """Note that these have been sent again, which may close the gap before the link's own."""
        if first < self._given_from <= last + 1:
            self._given_from = first
        if first <= mailbox.sent_through + 1:
            mailbox.sent_through = max(mailbox.sent_through, last)
        if self.mailbox is mailbox and self._given_from <= mailbox.sent_through + 1:
            mailbox.sent_through = max(mailbox.sent_through, self._cursor - 1)
        mailbox.touch()

    def _part(self, mailbox: Mailbox, last_index: int, must_close: bool) -> None:
        mailbox.parting = Parting(self.link, last_index, must_close, mailbox.day)
        self._left_mailbox = mailbox

    def _serve_next(self, engine: Engine, conditions: Conditions) -> bool:
        if self.state == NEW and self._unread.buffered_bytes():
            self._has_spoken = True
        was_behind = self._is_behind()
        if was_behind and self.mailbox is not None:
            self._catch_up(self.mailbox)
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
        elif has_handled and self.seat is not None and not conditions.may_write_for(self.seat):
            # Every answer is kept in the file, even a refusal, so only an end of the link will do.
            self.dismiss(control.BUSY, conditions.disk_shortage)
        return has_handled or was_behind


def cancel_of(order: OrderUpdate) -> Cancel:
    return Cancel(order.listing.kind, order.account[:BROKER_CODE_LENGTH], order.order_id)


def move_of(order: OrderUpdate, regime: int, amount: int, price: int, ext_id: int) -> Move:
    amendment = Amendment(order.order_id, amount, price, ext_id)
    return Move(order.listing.kind, order.account[:BROKER_CODE_LENGTH], regime, amendment)


def split_account(account: str) -> tuple[str, str]:
    """The broker and the client. The broker may be left out."""
    if len(account) <= len("001"):
        return "", account
    return account[:BROKER_CODE_LENGTH], account[BROKER_CODE_LENGTH:]
