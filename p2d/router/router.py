"""All sessions, without I/O.

Each turn of the loop calls `begin_turn` and `serve`, commits the engine's changes together with
`take_changes`, and calls `deliver` with that commit. Whatever happens to a link between turns is
only noted, for the next one. Output waits in each link's outbox for the number of its commit.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Final

from p2d.router.fix.session import FixSession
from p2d.router.gateway.gateways import Gateways, RealTime
from p2d.router.gateway.session import GatewaySession
from p2d.router.native.queries import Queries
from p2d.router.native.session import NativeSession
from p2d.router.outbox import CommitNumbers
from p2d.router.ports import Engine, Link, Reader
from p2d.router.seat import LinkCount, News, Seat
from p2d.router.session import ACTIVE, CLOSED, KEY, PASSWORD, Conditions, Session
from p2d.router.sharing import RunQueue
from p2d.router.streams.fanout import Fanout
from p2d.router.streams.visibility import Viewer
from p2d.scheme.access import SecretHashes
from p2d.scheme.commit import Commit, TableChanges
from p2d.scheme.definitions import LoginDefinition, master_names
from p2d.wire import control

# A query is answered after the commit, and so outside the login's share of the turn.
MAX_QUERIES_PER_LOGIN: Final = 16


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
        real_time = real_time or RealTime()
        self.conditions = conditions = Conditions(
            real_time.stopwatch_ns, is_sandbox, CommitNumbers(reader.durable)
        )
        self._credentials: Mapping[str, SecretHashes] = {}
        self._all_links = LinkCount()
        self._links_opened = 0
        self._news: News = []
        masters = master_names(logins)
        self._seats = {each.name: self._new_seat(each, masters) for each in logins}
        self._fanout = Fanout(reader, real_time.stopwatch_ns)
        self._queries = Queries(
            reader, self._fanout, self._seats, status, self._drop_links, is_sandbox
        )
        self._gateways = Gateways(engine, reader, self._seats, conditions, real_time)
        self.sessions: dict[Session, None] = {}
        self._queue = RunQueue(conditions, self._tell_engine)

    # What happens to links. Each of these only takes note, for the next turn.

    def connect(self, link: Link, peer: str) -> NativeSession:
        self._links_opened += 1
        name = f"{self._reader.epoch}:{self._links_opened}"
        session = NativeSession(link, peer, self.conditions.commits, name)
        self.sessions[session] = None
        return session

    def connect_gateway(self, link: Link, peer: str, protocol: str) -> Session:
        session = self._gateways.connect(link, peer, protocol)
        self.sessions[session] = None
        return session

    def receive(self, session: Session, data: bytes) -> None:
        session.receive(data)
        self._wake(session)

    def admit(self, session: Session, login: str) -> None:
        """Its password is right."""
        seat = self._seats.get(login)
        if not isinstance(session, NativeSession):
            assert isinstance(session, FixSession)
            session.accept_password()
        elif seat is None or seat.login.is_blocked:
            session.dismiss(control.LOGIN_REFUSED, "the login is blocked")
        elif refusal := seat.link_refusal():
            session.dismiss(control.BUSY, refusal)
        elif seat.is_watched() and not self.conditions.may_write_for(seat):
            session.dismiss(control.BUSY, self.conditions.disk_shortage)
        else:
            session.admit(seat, self._reader.head)
        self._wake(session)

    def dismiss(self, session: Session, reason: str, message: str) -> None:
        session.dismiss(reason, message)
        self._wake(session)

    def dismiss_login(self, login: str, reason: str, message: str) -> None:
        for session in self.sessions:
            if session.login == login:
                self.dismiss(session, reason, message)

    def set_credentials(self, new: Mapping[str, SecretHashes]) -> None:
        """A password or a key is changed because it may have leaked, so its links end."""
        old, self._credentials = self._credentials, new
        self.conditions.key_owners = {each.key: login for login, each in new.items() if each.key}
        for session in self.sessions:
            before, now = old.get(session.login), new.get(session.login, SecretHashes())
            if before is not None and (
                (session.secret == PASSWORD and before.password != now.password)
                or (session.secret == KEY and before.key != now.key)
            ):
                self.dismiss(session, control.BLOCKED, f"the login's {session.secret} has changed")

    def set_link_full(self, session: Session, is_full: bool) -> None:
        session.outbox.link_is_full = is_full
        if not is_full:
            self._fanout.link_has_room(session.outbox)
            self._wake(session)

    def disconnect(self, session: Session) -> None:
        session.drop()
        self.sessions.pop(session, None)
        self._queue.waiting.pop(session, None)
        if isinstance(session, NativeSession):
            self._unsubscribe(session)
        elif isinstance(session, GatewaySession):
            self._gateways.disconnect(session)

    def note_link_end(self, session: Session) -> None:
        """After `disconnect`, once the link knows whether the client has taken its last words."""
        if isinstance(session, GatewaySession):
            session.note_link_end()

    def is_login(self, name: str) -> bool:
        return name in self._seats

    def redefine(self, engine: Engine, logins: Sequence[LoginDefinition]) -> None:
        """Go on with another engine. No link ends unless its login is blocked or gone."""
        self._engine = engine
        masters, old = master_names(logins), self._seats.copy()
        viewers = {name: seat.viewer for name, seat in old.items()}
        self._seats.clear()  # in place, as the queries and the gateways share it
        for login in logins:
            seat = old.get(login.name)
            if seat is None or engine.is_just_removed(login.name, seat.login.scope or ""):
                seat = self._new_seat(login, masters)
            seat.redefine(self._viewer(login), login.name in masters)
            self._seats[login.name] = seat
        for session in self.sessions:
            seat = session.seat
            if seat is not None and (
                seat is not self._seats.get(session.login) or seat.login.is_blocked
            ):
                self.dismiss(session, control.BLOCKED, "the login has been blocked or removed")
            if isinstance(session, NativeSession):
                self._refilter(session, viewers)
        self._gateways.redefine(engine)

    def take_reloaders(self) -> list[NativeSession]:
        """Those that have asked for a reload. Each waits until `answer_reload`."""
        reloaders, self._queries.reloaders = self._queries.reloaders, []
        return reloaders

    def take_confirmation(self) -> bool:
        """Whether an administrator has said, since the last call, that the wall clock is right."""
        is_confirmed, self._queries.clock_is_confirmed = self._queries.clock_is_confirmed, False
        return is_confirmed

    def answer_reload(self, session: NativeSession, report: dict[str, Any]) -> None:
        assert session.query is not None
        session.query.results, session.query.is_parked = (report,), False
        self._wake(session)

    def warnings(self) -> list[str]:
        return [
            f"{name} keeps reopening {stream} from revision zero, which would fail certification"
            for name, seat in self._seats.items()
            for stream in seat.rereads.streams(self._engine.now_ns)
        ]

    # The turn.

    def has_work(self) -> bool:
        has_links_to_serve = len(self._queue.waiting) > 0 or len(self._news) > 0
        return has_links_to_serve or self._fanout.has_work() or self._gateways.has_work()

    def seconds_to_tick(self) -> float | None:
        """Until FIX and TWIME links must be looked at, if there are any."""
        return self._gateways.seconds_to_tick()

    def begin_turn(self) -> None:
        conditions = self.conditions
        conditions.now_ns = (
            self._engine.now_ns if conditions.is_sandbox else conditions.stopwatch_ns()
        )
        self._engine.save_space(conditions.disk_shortage != "")
        self._gateways.begin_turn()

    def serve(self) -> int:
        """Run waiting requests, an equal share for each login, and return how many."""
        self._tell_engine()
        served = self._queue.serve(self._engine)
        self._gateways.tick()
        self._tell_engine()
        return served

    def take_changes(self) -> list[TableChanges]:
        """Call it before the engine's `take_changes`, and commit both or neither."""
        return self._gateways.take_changes()

    def has_queries(self) -> bool:
        return any(
            isinstance(session, NativeSession) and session.query is not None
            for session in self._queue.visited
        )

    def deliver(self, commit: Commit, is_hurried: bool = False) -> None:
        """Send what has waited for this durable commit: first replies, and then rows."""
        commits = self.conditions.commits
        commits.durable = commits.awaited = commit.number
        visited = list(dict.fromkeys([*self._queue.visited, *self._gateways.take_stirred()]))
        for session in visited:
            if session in self.sessions:
                self._flush(session)
        if commit.revision():
            self._fanout.publish(commit.changes)
        answered: dict[str, int] = {}
        for session in visited:
            has_query = isinstance(session, NativeSession) and self._answer(session, answered)
            session.has_backlog = session.can_be_served()
            if session.has_backlog or has_query:
                self._wake(session)
        self._queue.visited = []
        self._fanout.catch_up(is_hurried)
        commits.awaited = commit.number + 1

    def _new_seat(self, login: LoginDefinition, masters: set[str]) -> Seat:
        return Seat(self._viewer(login), login.name in masters, self._news, self._all_links)

    def _viewer(self, login: LoginDefinition) -> Viewer:
        owned_since = self._engine.owned_since(login.scope or "")
        return Viewer(login, owned_since, self._engine.sight_changes(login.name))

    def _tell_engine(self) -> None:
        if self._news:
            for login, event in self._news:
                self._engine.note(login, event)
            self._news.clear()

    def _wake(self, session: Session) -> None:
        if session in self.sessions:
            self._queue.waiting[session] = None

    def _flush(self, session: Session) -> None:
        session.outbox.release()
        if session.state == CLOSED:
            self.disconnect(session)
            session.link.close()

    def _refilter(self, session: NativeSession, old_viewers: dict[str, Viewer]) -> None:
        if session.seat is None:  # An ended link stays until the next turn, and rows come first.
            self._unsubscribe(session)
        elif session.seat.viewer is not old_viewers[session.login]:
            for subscription in session.subscriptions.values():
                if not subscription.has_ended:
                    self._fanout.change_viewer(subscription, session.seat.viewer)
            self._wake(session)

    def _answer(self, session: NativeSession, answered: dict[str, int]) -> bool:
        """Answer its query if that is due, and return whether one is left for a later turn."""
        query = session.query
        if query is None or query.is_parked:
            return False
        earlier = answered.get(session.login, 0)
        if (
            session.state == ACTIVE
            and not self._engine.is_behind
            and earlier < MAX_QUERIES_PER_LOGIN
        ):
            answered[session.login] = earlier + 1
            self._queries.answer(session, query, self._engine.now_ns)
        return session.query is not None and not query.is_parked

    def _unsubscribe(self, session: NativeSession) -> None:
        for subscription in session.subscriptions.values():
            self._fanout.remove(subscription)
        session.subscriptions = {}

    def _drop_links(self, login: str, name: str | None) -> None:
        """End the login's link of this name, or all its links, as if they had been lost."""
        for session in self.sessions:
            is_named = name is None or (isinstance(session, NativeSession) and session.name == name)
            if session.login == login and is_named:
                session.drop()
                self._wake(session)
