"""All sessions, without I/O.

Each turn of the loop calls `begin_turn` and `serve`, commits the engine's batch together with
`take_changes`, and calls `deliver`. Nothing is written to a link anywhere else, which
is how nothing leaves the process before it is durable.
"""

from collections.abc import Callable, Sequence
from typing import Any, Final

from p2d.router.conversation import ACTIVE, CLOSED, Conversation
from p2d.router.fanout import Fanout
from p2d.router.gateway.gateways import Gateways, RealTime
from p2d.router.gateway.session import GatewaySession
from p2d.router.ports import Engine, Link, Reader
from p2d.router.seat import MAX_LINKS_PER_LOGIN, News, Seat
from p2d.router.session import Query, Session
from p2d.router.subscription import Subscription
from p2d.router.visibility import Viewer
from p2d.scheme import codes
from p2d.scheme.access import Right
from p2d.scheme.batch import Batch, TableChanges
from p2d.scheme.commands import admin
from p2d.scheme.definitions import LoginDefinition, master_names
from p2d.scheme.message import Message
from p2d.scheme.rejection import Rejection
from p2d.wire import control

MAX_SUBSCRIPTIONS_PER_LINK: Final = 64  # two for each stream


class Router:
    def __init__(
        self,
        engine: Engine,
        reader: Reader,
        logins: Sequence[LoginDefinition],
        status: Callable[[], dict[str, Any]],
        is_sandbox: bool = False,
        real_time: RealTime | None = None,
    ) -> None:
        self._engine = engine
        self._reader = reader
        self._status = status
        self._is_sandbox = is_sandbox
        self.halt = ""  # why no order may be placed, if that is so
        self._links_opened = 0
        self.reloads: list[tuple[Session, Query]] = []  # for the daemon to take and answer
        self._news: News = []
        masters = master_names(logins)
        self._seats = {each.name: Seat(each, each.name in masters, self._news) for each in logins}
        self._fanout = Fanout(reader)
        self._gateways = Gateways(engine, reader, self._seats, real_time or RealTime())
        self.sessions: dict[Conversation, None] = {}
        self._waiting: dict[Conversation, None] = {}
        self._served: list[Conversation] = []

    # What happens to links. Each of these only takes note, for the next turn.

    def connect(self, link: Link, peer: str) -> Session:
        self._links_opened += 1
        session = Session(link, peer, f"{self._reader.epoch}:{self._links_opened}")
        self.sessions[session] = None
        return session

    def connect_gateway(self, link: Link, peer: str, protocol: str) -> Conversation:
        session = self._gateways.connect(link, peer, protocol)
        self.sessions[session] = None
        return session

    def receive(self, session: Conversation, data: bytes) -> None:
        session.receive(data)
        self._wake(session)

    def admit(self, session: Session, login: str) -> None:
        seat = self._seats.get(login)
        if seat is None or seat.login.is_blocked:
            session.dismiss(control.LOGIN_REFUSED, "the login is blocked")
        elif not seat.has_room_for_link():
            session.dismiss(control.BUSY, f"the login has {MAX_LINKS_PER_LOGIN} links open")
        else:
            session.admit(seat, self._reader.head)
        self._wake(session)

    def dismiss(self, session: Conversation, reason: str, message: str) -> None:
        session.dismiss(reason, message)
        self._wake(session)

    def dismiss_login(self, login: str, reason: str, message: str) -> None:
        for session in self.sessions:
            if session.login == login:
                self.dismiss(session, reason, message)

    def set_link_full(self, session: Conversation, is_full: bool) -> None:
        session.outbox.link_is_full = is_full
        if not is_full:
            self._fanout.link_has_room(session.outbox)
            self._wake(session)

    def disconnect(self, session: Conversation) -> None:
        session.drop()
        self.sessions.pop(session, None)
        self._waiting.pop(session, None)
        if isinstance(session, Session):
            self._unsubscribe(session)
        elif isinstance(session, GatewaySession):
            self._gateways.disconnect(session)

    def redefine(self, engine: Engine, logins: Sequence[LoginDefinition]) -> None:
        """Go on with another engine. No link ends unless its login is blocked or gone."""
        self._engine = engine
        masters, old = master_names(logins), self._seats
        viewers = {name: seat.viewer for name, seat in old.items()}
        self._seats = {}
        for login in logins:
            seat = old.get(login.name) or Seat(login, login.name in masters, self._news)
            seat.redefine(login, login.name in masters)
            self._seats[login.name] = seat
        for session in self.sessions:
            present = self._seats.get(session.login)
            if session.seat is not None and (present is None or present.login.is_blocked):
                self.dismiss(session, control.BLOCKED, "the login has been blocked or removed")
            if isinstance(session, Session):
                self._refilter(session, viewers)
        self._gateways.redefine(engine, self._seats)

    def answer_later(self, session: Session, query: Query, results: tuple[Any, ...]) -> None:
        query.results, query.is_parked = results, False
        self._wake(session)

    def warnings(self) -> list[str]:
        return [
            f"{name} keeps reopening {stream} from revision zero, which would fail certification"
            for name, seat in self._seats.items()
            for stream in seat.reloads.streams(self._engine.now_ns)
        ]

    # The turn.

    def has_work(self) -> bool:
        has_links_to_serve = len(self._waiting) > 0 or len(self._news) > 0
        return has_links_to_serve or self._fanout.has_work() or self._gateways.has_work()

    def seconds_to_tick(self) -> float | None:
        """Until FIX and TWIME links must be looked at, if there are any."""
        return self._gateways.seconds_to_tick()

    def begin_turn(self) -> None:
        self._gateways.begin_turn()

    def serve(self, max_requests: int, is_out_of_time: Callable[[], bool]) -> int:
        """Run waiting commands, an equal share for each link, and return how many.

        Some commands cost far more than others, so time is limited too. A link that has used it
        up goes to the back of the queue, and every link gets a few commands in any case.
        """
        self._served = sorted(self._waiting, key=_has_backlog)
        self._waiting = {}
        served = 0
        self._tell_engine()
        for number, session in enumerate(self._served):
            share = max((max_requests - served) // (len(self._served) - number), 1)
            served += session.serve(self._engine, share, is_out_of_time, self.halt)
            self._tell_engine()
        self._gateways.tick()
        self._tell_engine()
        return served

    def take_changes(self) -> list[TableChanges]:
        """Call it before the engine's `take_batch`, and commit both or neither."""
        return self._gateways.take_changes()

    def has_queries(self) -> bool:
        return any(
            isinstance(session, Session) and session.query is not None for session in self._served
        )

    def deliver(self, committed: Batch | None, is_hurried: bool = False) -> None:
        """Send replies first, as a trader is waiting for each, and then rows."""
        visited = list(dict.fromkeys([*self._served, *self._gateways.take_stirred()]))
        for session in visited:
            if session in self.sessions:
                self._flush(session)
        if committed is not None:
            self._fanout.publish(committed.changes)
        for session in visited:
            has_query = isinstance(session, Session) and self._answer_if_due(session)
            session.has_backlog = session.can_be_served()
            if session.has_backlog or has_query:
                self._wake(session)
        self._served = []
        self._fanout.catch_up(is_hurried)

    def _tell_engine(self) -> None:
        if self._news:
            for login, event in self._news:
                self._engine.note(login, event)
            self._news.clear()

    def _wake(self, session: Conversation) -> None:
        if session in self.sessions:
            self._waiting[session] = None

    def _flush(self, session: Conversation) -> None:
        session.outbox.flush()
        if session.state == CLOSED:
            self.disconnect(session)
            session.link.close()

    def _refilter(self, session: Session, old_viewers: dict[str, Viewer]) -> None:
        if session.seat is None:  # An ended link stays until the next turn, and rows come first.
            self._unsubscribe(session)
        elif session.seat.viewer is not old_viewers[session.login]:
            for subscription in session.subscriptions.values():
                if not subscription.has_ended:
                    self._fanout.change_viewer(subscription, session.seat.viewer)
            self._wake(session)

    def _answer_if_due(self, session: Session) -> bool:
        """Return whether a query is left for a later turn."""
        query = session.query
        if query is None or query.is_parked:
            return False
        if session.state == ACTIVE and not self._engine.is_behind:
            self._answer(session, query)
        return session.query is not None and not query.is_parked

    def _unsubscribe(self, session: Session) -> None:
        for subscription in session.subscriptions.values():
            self._fanout.remove(subscription)
        session.subscriptions = {}

    def _answer(self, session: Session, query: Query) -> None:
        session.query = None
        seat, message = self._seats[session.login], query.message
        session.subscriptions = {
            key: each for key, each in session.subscriptions.items() if not each.has_ended
        }
        try:
            if query.results is not None:
                session.outbox.add(query.kind.success(query.request_id, query.results))
            elif isinstance(message, control.Listen):
                self._listen(session, seat.viewer, query.request_id, message)
                seat.reloads.note(message, self._engine.now_ns)
            elif isinstance(message, control.Unlisten):
                self._unlisten(session, query.request_id)
            elif isinstance(message, control.Abandon):
                self._drop(session.login, message.link)
                session.outbox.send(query.request_id, control.Abandoned())
            elif Right.ADMIN not in seat.login.rights:
                raise Rejection(codes.NO_RIGHT, "it takes the right admin")
            elif isinstance(message, admin.Reload):
                session.query, query.is_parked = query, True
                self.reloads.append((session, query))
            else:
                session.outbox.add(query.kind.success(query.request_id, self._administer(message)))
        except Rejection as rejection:
            session.outbox.add(query.kind.failure(query.request_id, rejection))
        session.outbox.flush()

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
            self._drop(command.login, None)
        return ()

    def _drop(self, login: str, name: str | None) -> None:
        """End the login's link of this name, or all its links, as if they had been lost."""
        for session in self.sessions:
            is_named = name is None or (isinstance(session, Session) and session.name == name)
            if session.login == login and is_named:
                session.drop()
                self._wake(session)

    def _listen(
        self, session: Session, viewer: Viewer, request_id: int, request: control.Listen
    ) -> None:
        if request_id in session.subscriptions:
            raise Rejection(codes.BAD_PARAMETER, "a stream is already open under this request id")
        if len(session.subscriptions) >= MAX_SUBSCRIPTIONS_PER_LINK:
            raise Rejection(
                codes.BAD_PARAMETER, f"a link can have {MAX_SUBSCRIPTIONS_PER_LINK} streams open"
            )
        subscription = Subscription(request_id, request, viewer, session.outbox, self._reader)
        session.subscriptions[request_id] = subscription
        self._fanout.add(subscription)

    def _unlisten(self, session: Session, request_id: int) -> None:
        subscription = session.subscriptions.pop(request_id, None)
        if subscription is None:
            raise Rejection(codes.BAD_PARAMETER, "no stream is open under this request id")
        subscription.close(control.UNLISTEN)
        self._fanout.remove(subscription)


def _has_backlog(session: Conversation) -> bool:
    return session.has_backlog
