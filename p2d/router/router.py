"""The router: every connection, and what is done for them in one turn of the daemon's loop.

Between turns, whatever happens to a link (bytes arrive, a password is accepted, the socket closes)
is only noted, and its connection joins the run queue. Each turn then has five steps:

    begin_turn    reads the clocks
    serve         runs the waiting requests, whose replies wait in their outboxes
    take_changes  gives the rows of FIX, TWIME and the recorder, to commit with the engine's
    end_turn      notes that the turn's output waits for that commit
    deliver       for the commits that are durable by now, sends replies, then rows, then answers
                  to queries

The daemon has one thread, so whatever time one login is given, the others wait for. Each login with
requests waiting gets an equal part of what is left of a turn, however many links it has, and its
links share that part in the same way. Logins that want little come first, and leave the rest to
those that want much.

A request cannot be cut short. So a login whose request has run far past the end of a turn sits out
the next one, and the others are answered without waiting for a second such request.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Final, TypeAlias

from p2d.router.connection import (
    ACTIVE,
    CLOSED,
    KEY,
    PASSWORD,
    CommitNumbers,
    Conditions,
    Connection,
)
from p2d.router.fix.session import FixSession
from p2d.router.gateway.gateways import Gateways, RealTime
from p2d.router.gateway.session import GatewaySession
from p2d.router.logins import LinkCount, LoginState, PresenceEvents
from p2d.router.native import NativeConnection, Queries
from p2d.router.ports import EnginePort, LinkPort, ReaderPort
from p2d.router.recorder import Recorder
from p2d.router.streams.fanout import Fanout
from p2d.router.streams.visibility import Viewer
from p2d.scheme.access import SecretHashes
from p2d.scheme.commit import Commit, TableChanges
from p2d.scheme.definitions import LoginDefinition, master_names
from p2d.scheme.model import Table
from p2d.scheme.units import MILLISECOND_NS
from p2d.wire import control

# A query is answered after the commit, and so outside the login's share of the turn.
MAX_QUERIES_PER_LOGIN: Final = 16


# A turn has enough requests to share the cost of a commit, and few enough that none waits long.
# Three turns fit in what the client keeps in flight, so that one link can fill the pipeline.
MAX_TURN_REQUESTS: Final = 2560
MAX_SERVING_NS: Final = 20 * MILLISECOND_NS
_FAR_PAST_NS: Final = 5 * MILLISECOND_NS

# Links that have not logged in have no login state, and count as one login.
Owner: TypeAlias = LoginState | None


class Router:
    """The owner of all connections and login states, which the sockets and the daemon call."""

    def __init__(
        self,
        engine: EnginePort,
        reader: ReaderPort,
        logins: Sequence[LoginDefinition],
        status: Callable[[], dict[str, Any]],
        is_sandbox: bool = False,
        real_time: RealTime | None = None,
    ) -> None:
        self._engine = engine
        self._reader = reader
        real_time = real_time or RealTime()
        self.conditions = conditions = Conditions(
            real_time.stopwatch_ns, is_sandbox, CommitNumbers(reader.durable, reader.head)
        )
        self._credentials: Mapping[str, SecretHashes] = {}
        self._all_links = LinkCount()
        self._links_opened = 0
        self._presence_events: PresenceEvents = []
        masters = master_names(logins)
        self._login_states = {each.name: self._new_login_state(each, masters) for each in logins}
        self.recorder = Recorder(engine, self._login_states, real_time.stopwatch_ns)
        self._fanout = Fanout(reader, real_time.stopwatch_ns)
        self._queries = Queries(
            reader, self._fanout, self._login_states, status, self._drop_links, is_sandbox
        )
        self._gateways = Gateways(engine, reader, self._login_states, conditions, real_time)
        self.connections: dict[Connection, None] = {}
        self._holding: dict[Connection, None] = {}  # Their output, or their query, waits.
        self._queue = RunQueue(conditions, self._tell_engine)

    # What happens to links. Each of these only takes note, for the next turn.

    def connect(self, link: LinkPort, peer: str) -> NativeConnection:
        self._links_opened += 1
        name = f"{self._reader.epoch}:{self._links_opened}"
        connection = NativeConnection(link, peer, self.conditions.commits, name)
        connection.recorder = self.recorder
        self.connections[connection] = None
        return connection

    def connect_gateway(self, link: LinkPort, peer: str, protocol: str) -> Connection:
        connection = self._gateways.connect(link, peer, protocol)
        connection.recorder = self.recorder
        self.connections[connection] = None
        return connection

    def receive(self, connection: Connection, data: bytes) -> None:
        connection.receive(data)
        self._wake(connection)

    def admit(self, connection: Connection, login: str) -> None:
        """Log a connection in, now that its password has proved right."""
        login_state = self._login_states.get(login)
        if not isinstance(connection, NativeConnection):
            assert isinstance(connection, FixSession)
            connection.accept_password()
        elif login_state is None or login_state.login.is_blocked:
            connection.dismiss(control.LOGIN_REFUSED, "the login is blocked")
        elif refusal := login_state.link_refusal():
            connection.dismiss(control.BUSY, refusal)
        elif login_state.is_watched() and not self.conditions.may_write_for(login_state):
            connection.dismiss(control.BUSY, self.conditions.disk_shortage)
        else:
            connection.admit(login_state, self.conditions.commits.revision)
        if isinstance(connection, NativeConnection) and connection.login_state is None:
            self.conditions.refused_logins += 1
        self._wake(connection)

    def dismiss(self, connection: Connection, reason: str, message: str) -> None:
        connection.dismiss(reason, message)
        self._wake(connection)

    def dismiss_login(self, login: str, reason: str, message: str) -> None:
        for connection in self.connections:
            if connection.login == login:
                self.dismiss(connection, reason, message)

    def set_credentials(self, new: Mapping[str, SecretHashes]) -> None:
        """Take new hashes, and end the links that used an old secret, since it may have leaked."""
        old, self._credentials = self._credentials, new
        self.conditions.key_owners = {each.key: login for login, each in new.items() if each.key}
        for connection in self.connections:
            before, now = old.get(connection.login), new.get(connection.login, SecretHashes())
            if before is not None and (
                (connection.secret == PASSWORD and before.password != now.password)
                or (connection.secret == KEY and before.key != now.key)
            ):
                self.dismiss(
                    connection, control.BLOCKED, f"the login's {connection.secret} has changed"
                )

    def set_link_full(self, connection: Connection, is_full: bool) -> None:
        connection.outbox.link_is_full = is_full
        if not is_full:
            self._fanout.link_has_room(connection.outbox)
            self._wake(connection)

    def disconnect(self, connection: Connection) -> None:
        connection.drop()
        self.connections.pop(connection, None)
        self._queue.waiting.pop(connection, None)
        self._holding.pop(connection, None)
        if isinstance(connection, NativeConnection):
            self._unsubscribe(connection)
        elif isinstance(connection, GatewaySession):
            self._gateways.disconnect(connection)

    def note_link_end(self, connection: Connection) -> None:
        """Call this after `disconnect`, once the link knows whether all its output arrived."""
        if isinstance(connection, GatewaySession):
            connection.note_link_end()

    def is_login(self, name: str) -> bool:
        return name in self._login_states

    def redefine(self, engine: EnginePort, logins: Sequence[LoginDefinition]) -> None:
        """Go on with another engine. No link ends unless its login is blocked or gone."""
        self._engine = engine
        self.recorder.redefine(engine)
        masters, old = master_names(logins), self._login_states.copy()
        viewers = {name: login_state.viewer for name, login_state in old.items()}
        self._login_states.clear()  # in place, as the queries and the gateways share it
        for login in logins:
            login_state = old.get(login.name)
            if login_state is None or engine.is_just_removed(
                login.name, login_state.login.scope or ""
            ):
                login_state = self._new_login_state(login, masters)
            login_state.redefine(self._viewer(login), login.name in masters)
            self._login_states[login.name] = login_state
        for connection in self.connections:
            login_state = connection.login_state
            if login_state is not None and (
                login_state is not self._login_states.get(connection.login)
                or login_state.login.is_blocked
            ):
                self.dismiss(connection, control.BLOCKED, "the login has been blocked or removed")
            if isinstance(connection, NativeConnection):
                self._refilter(connection, viewers)
        self._gateways.redefine(engine)

    def take_reloaders(self) -> list[NativeConnection]:
        """Return the connections that have asked for a reload. Each waits for `answer_reload`."""
        reloaders, self._queries.reloaders = self._queries.reloaders, []
        return reloaders

    def take_confirmation(self) -> bool:
        """Whether an administrator has said, since the last call, that the wall clock is right."""
        is_confirmed, self._queries.clock_is_confirmed = self._queries.clock_is_confirmed, False
        return is_confirmed

    def answer_reload(self, connection: NativeConnection, report: dict[str, Any]) -> None:
        assert connection.query is not None
        connection.query.results, connection.query.is_parked = (report,), False
        self._wake(connection)

    def warnings(self) -> list[str]:
        return [
            f"{name} keeps reopening {stream} from revision zero, which would fail certification"
            for name, login_state in self._login_states.items()
            for stream in login_state.rereads.streams(self._engine.now_ns)
        ]

    # The turn.

    def has_work(self) -> bool:
        has_links_to_serve = bool(
            self._queue.waiting or self._presence_events or self._queries.correctors
        )
        has_rows = self._gateways.has_work() or self.recorder.has_work()
        return has_links_to_serve or has_rows or self._fanout.has_work()

    def seconds_to_tick(self) -> float | None:
        """Return the time to the next check of FIX and TWIME heartbeats, or to the next sums."""
        tick, sums = self._gateways.seconds_to_tick(), self.recorder.seconds_to_sums()
        return tick if sums is None else sums if tick is None else min(tick, sums)

    def begin_turn(self) -> None:
        conditions = self.conditions
        conditions.now_ns = (
            self._engine.now_ns if conditions.is_sandbox else conditions.stopwatch_ns()
        )
        self._engine.save_space(conditions.disk_shortage != "")
        self.recorder.begin_turn(conditions.disk_shortage != "")
        self._gateways.begin_turn()

    def serve(self) -> int:
        """Run waiting requests, an equal share for each login, and return how many."""
        if self._queries.correctors:
            self._holding[self._queries.run_correction(self._engine)] = None
        self._tell_engine()
        served = self._queue.serve(self._engine)
        self._gateways.tick()
        self._tell_engine()
        return served

    def take_changes(self) -> list[TableChanges]:
        """Return the router's own rows. Take them before the engine's, and commit both."""
        return self._gateways.take_changes() + self.recorder.take_changes()

    def logins_served(self) -> int:
        """Return how many logins the last turn has served."""
        return self._queue.logins_served

    def is_listened_to(self, tables: tuple[Table, ...]) -> bool:
        return self._fanout.is_listened_to(tables)

    def has_queries(self) -> bool:
        return any(
            isinstance(connection, NativeConnection) and connection.query is not None
            for connection in self._queue.visited
        )

    def end_turn(self, commit: Commit) -> None:
        """Note that all the output so far waits for this commit."""
        commits = self.conditions.commits
        commits.awaited, commits.revision = commit.number + 1, commit.revision() or commits.revision
        for connection in self._queue.visited + self._gateways.take_to_flush():
            if connection in self.connections:
                self._holding[connection] = None
                if connection.state == CLOSED and isinstance(connection, NativeConnection):
                    self._unsubscribe(connection)
        self._queue.visited = []

    def deliver(self, commit: Commit, is_hurried: bool = False) -> None:
        """Send what has waited for this durable commit, or earlier ones: replies, and then rows."""
        commits = self.conditions.commits
        awaited, commits.durable, commits.awaited = commits.awaited, commit.number, commit.number
        holding, self._holding = self._holding, {}
        for connection in holding:
            self._flush(connection)
        if commit.revision():
            self._fanout.publish(commit.changes)
        answered: dict[str, int] = {}
        for connection in holding:
            has_query = isinstance(connection, NativeConnection) and self._answer(
                connection, answered, is_level=commit.number + 1 == awaited
            )
            connection.has_backlog = connection.can_be_served()
            if connection.has_backlog or has_query:
                self._wake(connection)
        self._fanout.catch_up(is_hurried)
        commits.awaited = awaited

    def _new_login_state(self, login: LoginDefinition, masters: set[str]) -> LoginState:
        return LoginState(
            self._viewer(login), login.name in masters, self._presence_events, self._all_links
        )

    def _viewer(self, login: LoginDefinition) -> Viewer:
        owned_since = self._engine.owned_since(login.scope or "")
        return Viewer(login, owned_since, self._engine.sight_changes(login.name))

    def _tell_engine(self) -> None:
        if self._presence_events:
            for login, event in self._presence_events:
                self._engine.note(login, event)
            self._presence_events.clear()

    def _wake(self, connection: Connection) -> None:
        if connection in self.connections:
            self._queue.waiting[connection] = None

    def _flush(self, connection: Connection) -> None:
        connection.outbox.release()
        if not connection.outbox.is_full():  # Held output can fill it while the link has room.
            self._fanout.link_has_room(connection.outbox)
        if not connection.outbox.is_empty():
            self._holding[connection] = None
        elif connection.state == CLOSED:
            self.disconnect(connection)
            connection.link.close()

    def _refilter(self, connection: NativeConnection, old_viewers: dict[str, Viewer]) -> None:
        if (
            connection.login_state is None
        ):  # An ended link stays until the next turn, and rows come first.
            self._unsubscribe(connection)
        elif connection.login_state.viewer is not old_viewers[connection.login]:
            for subscription in connection.subscriptions.values():
                if not subscription.has_ended:
                    self._fanout.change_viewer(subscription, connection.login_state.viewer)
            self._wake(connection)

    def _answer(
        self, connection: NativeConnection, answered: dict[str, int], is_level: bool
    ) -> bool:
        """Answer its query if that is due, and return whether one is left for a later turn.

        A query sees every earlier command, so the file must be level with the engine.
        """
        query = connection.query
        if query is None or query.is_parked:
            return False
        if not is_level:
            self._holding[connection] = None
            return False
        earlier = answered.get(connection.login, 0)
        if (
            connection.state == ACTIVE
            and not self._engine.is_behind
            and earlier < MAX_QUERIES_PER_LOGIN
        ):
            answered[connection.login] = earlier + 1
            self._queries.answer(connection, query, self._engine.now_ns)
        return connection.query is not None and not query.is_parked

    def _unsubscribe(self, connection: NativeConnection) -> None:
        for subscription in connection.subscriptions.values():
            self._fanout.remove(subscription)
        connection.subscriptions = {}

    def _drop_links(self, login: str, name: str | None) -> None:
        """End the login's link of this name, or all its links, as if they had been lost."""
        for connection in self.connections:
            is_named = name is None or (
                isinstance(connection, NativeConnection) and connection.name == name
            )
            if connection.login == login and is_named:
                connection.drop()
                self._wake(connection)


class RunQueue:
    """The connections that have something for the next turn, and the sharing of it among them."""

    def __init__(self, conditions: Conditions, after_link: Callable[[], None]) -> None:
        self._conditions = conditions
        self._after_link = after_link
        self.waiting: dict[Connection, None] = {}
        self.visited: list[Connection] = []  # in the last turn
        self.logins_served = 0  # Likewise.
        self._overran: list[Owner] = []

    def serve(self, engine: EnginePort) -> int:
        """Run one turn's requests, and return how many. A link that is not reached waits on."""
        stopwatch_ns = self._conditions.stopwatch_ns
        queues, self.visited, served = self._by_login(), [], 0
        now_ns = stopwatch_ns()
        ends_ns, self.logins_served = now_ns + MAX_SERVING_NS, len(queues)
        for number, links in enumerate(queues):
            left, owner, began_ns = len(queues) - number, links[0].login_state, now_ns
            share = (MAX_TURN_REQUESTS - served) // left
            served += self._serve_login(engine, links, share, now_ns, (ends_ns - now_ns) // left)
            now_ns = stopwatch_ns()
            if now_ns > max(ends_ns, began_ns) + _FAR_PAST_NS:
                self._overran.append(owner)
        return served

    def _by_login(self) -> list[list[Connection]]:
        queues: dict[Owner, list[Connection]] = {}
        for connection in sorted(self.waiting, key=_has_backlog):
            queues.setdefault(connection.login_state, []).append(connection)
        overran, self._overran = self._overran, []
        in_turn = [links for owner, links in queues.items() if owner not in overran]
        return sorted(in_turn or queues.values(), key=_wants_much)

    def _serve_login(
        self, engine: EnginePort, links: list[Connection], share: int, now_ns: int, time_ns: int
    ) -> int:
        """Share a login's part among its links. The first always gets at least one request."""
        conditions, ends_ns, served = self._conditions, now_ns + time_ns, 0
        for number, connection in enumerate(links):
            if number:
                now_ns = conditions.stopwatch_ns()
                if served >= share or now_ns > ends_ns:
                    break
            left = len(links) - number
            del self.waiting[connection]
            self.visited.append(connection)
            requests = max((share - served) // left, 1)
            served += connection.serve(
                engine, conditions, requests, now_ns + (ends_ns - now_ns) // left
            )
            self._after_link()
        return served


def _has_backlog(connection: Connection) -> bool:
    return connection.has_backlog


def _wants_much(links: list[Connection]) -> int:
    return len(links) + links[-1].has_backlog
