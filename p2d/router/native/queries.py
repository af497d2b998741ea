"""Answering the requests that need no engine: opening and closing streams, status and faults.

They are answered after the turn's commit, so each sees the effect of every command before it.
"""

from collections.abc import Callable, Mapping
from typing import Any, Final

from p2d.router.native.session import NativeSession, Query
from p2d.router.ports import Reader
from p2d.router.seat import Seat
from p2d.router.streams.fanout import Fanout
from p2d.router.streams.subscription import Subscription
from p2d.scheme import codes
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import admin
from p2d.scheme.message import Message
from p2d.wire import control

MAX_SUBSCRIPTIONS_PER_LINK: Final = 64  # two for each stream
# Each live one costs every commit something, whoever has made it.
MAX_SUBSCRIPTIONS_PER_LOGIN: Final = 256


class Queries:
    def __init__(
        self,
        reader: Reader,
        fanout: Fanout,
        seats: Mapping[str, Seat],
        status: Callable[[], dict[str, Any]],
        drop_links: Callable[[str, str | None], None],
        is_sandbox: bool,
    ) -> None:
        self._reader = reader
        self._fanout = fanout
        self._seats = seats
        self._status = status
        self._drop_links = drop_links
        self._is_sandbox = is_sandbox
        self.reloaders: list[NativeSession] = []  # Each waits for the daemon to reload refdata/.
        self.clock_is_confirmed = False

    def answer(self, session: NativeSession, query: Query, now_ns: int) -> None:
        session.query = None
        seat, message = self._seats[session.login], query.message
        session.forget_ended_subscriptions()
        try:
            if query.results is not None:
                session.outbox.add(query.kind.success(query.request_id, query.results))
            elif isinstance(message, control.Listen):
                self._listen(session, seat, query.request_id, message)
                seat.rereads.note(message, now_ns)
            elif isinstance(message, control.Unlisten):
                self._unlisten(session, query.request_id)
            elif isinstance(message, control.Abandon):
                self._drop_links(session.login, message.link)
                session.outbox.send(query.request_id, control.Abandoned())
            elif Right.ADMIN not in seat.login.rights:
                raise Rejection(codes.NO_RIGHT, "it takes the right admin")
            elif isinstance(message, admin.Reload):
                session.query, query.is_parked = query, True
                self.reloaders.append(session)
            elif isinstance(message, admin.CatchUp):
                # The next turn moves the time, and the answer waits until the exchange has arrived.
                session.query, query.results, self.clock_is_confirmed = query, (), True
            else:
                session.outbox.add(query.kind.success(query.request_id, self._administer(message)))
        except Rejection as rejection:
            session.outbox.add(query.kind.failure(query.request_id, rejection))
        session.outbox.release()

    def _listen(
        self, session: NativeSession, seat: Seat, request_id: int, request: control.Listen
    ) -> None:
        if request_id in session.subscriptions:
            raise Rejection(codes.BAD_PARAMETER, "a stream is already open under this request id")
        if len(session.subscriptions) >= MAX_SUBSCRIPTIONS_PER_LINK:
            raise Rejection(
                codes.BAD_PARAMETER, f"a link can have {MAX_SUBSCRIPTIONS_PER_LINK} streams open"
            )
        if self._fanout.count(session.login) >= MAX_SUBSCRIPTIONS_PER_LOGIN:
            raise Rejection(codes.TOO_MANY_LISTENERS, f"it may have {MAX_SUBSCRIPTIONS_PER_LOGIN}")
        subscription = Subscription(request_id, request, seat.viewer, session.outbox, self._reader)
        session.subscriptions[request_id] = subscription
        self._fanout.add(subscription)

    def _unlisten(self, session: NativeSession, request_id: int) -> None:
        subscription = session.subscriptions.pop(request_id, None)
        if subscription is None:
            raise Rejection(codes.BAD_PARAMETER, "no stream is open under this request id")
        subscription.close(control.UNLISTEN)
        self._fanout.remove(subscription)

    def _administer(self, command: Message) -> tuple[Any, ...]:
        if not isinstance(command, admin.DropLinks | admin.FailNext | admin.DelayReplies):
            return (self._status(),)
        if not self._is_sandbox:
            raise Rejection(codes.NO_RIGHT, "only a sandbox has faults on demand")
        if command.login not in self._seats:
            raise Rejection(codes.BAD_PARAMETER, f"there is no login {command.login!r}")
        if isinstance(command, admin.FailNext):
            self._seats[command.login].faults.add(command.fault)
        elif isinstance(command, admin.DelayReplies):
            self._seats[command.login].faults.set_delay(command.delay_ns)
        else:
            self._drop_links(command.login, None)
        return ()
