"""One seed's run: rounds of clients' work and the server's, any of which may end in a crash."""

import gc
from collections import Counter
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from functools import cache
from itertools import cycle
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

from p2d.engine.reference.registry import DefinitionConflict
from p2d.router.streams import subscription
from p2d.scheme.access import Right
from p2d.scheme.commands.admin import AdvanceClock, CatchUp
from p2d.scheme.streams import STREAMS
from p2d.scheme.units import DAY_NS, MILLISECOND_NS, SECOND_NS
from p2d.storage import archives, backups, ddl, files
from support.rig import OPENING
from support.wired import FakeClock

from . import accidents, refdata
from .auditor import Auditor
from .chores import Chores
from .clients import Listener, Trader
from .disk import Disk
from .free_money import FreeMoney
from .link import Link
from .promises import Promises
from .refdata import LOGINS, ROBOTS
from .robots import FixRobot, GatewayLink, Robot, TwimeRobot, Watch
from .server import Server
from .verdict import Violation, require
from .visibility import may_open
from .workload import Workload

LISTENERS = 6
# Most listeners take one of these, which have the most to hide and change the most.
BUSY_STREAMS = (
    *("FORTS_FUTTRADE_REPL", "RFS_USERMARKETDATA_REPL") * 2,
    *("FORTS_FUTORDERBOOK_REPL", "FORTS_POS_REPL", "FORTS_PART_REPL", "FORTS_FUTINFO_REPL"),
    *("FORTS_OPTTRADE_REPL", "FORTS_OPTINFO_REPL") * 2,
    *("FORTS_OPTORDERBOOK_REPL", "FORTS_VM_REPL", "FORTS_MM_REPL", "FORTS_INFO_REPL"),
)
GUARDED_STREAMS = (
    "FORTS_ORDLOG_REPL",
    "FORTS_FUTAGGR20_REPL",
    "FORTS_OPTAGGR20_REPL",
    "P2D_USERS_REPL",
)
ROUNDS_BETWEEN_CRASHES = (0, 0, 0, 1, 1, 1, 1, 2, 3, 8)
ONLINE_LISTENERS = 0.3
RESTS = 0.04  # for each round
REDEFINITIONS = 0.04  # for each turn
EARLY_REDEFINITIONS = 0.12  # until the first is undone, by when most kinds have been accepted
LIVENESS_LOGINS = ("cod", "sma", "q1du")
CALM_SPELLS = 0.015  # for each crash
CUT_FILES = 0.04  # for each crash
LATE_ACCIDENTS = 0.3  # for each run and kind; they use up days, and end every replay
ROBOT_LOGINS = (*ROBOTS, "dropcopy")
BUSY_ROBOTS = 0.4  # for each round
SILENCES = 0.02  # for each crash
# In real time. A longer turn is a stall of the daemon, which is nobody's silence.
LONGEST_TURN_MS = 200
LONGEST_SILENCE_MS = 3000
LONG_REPLAYS = 0.2  # for each run; one repeats every start since its backup
SKIPPED_NS = 2 * 24 * 3600 * SECOND_NS
MAX_ROUNDS_TO_REST = 5_000


def simulate(folder, seed, power_cuts, is_thorough=False):
    """Return a tally of what happened. The folder must be empty.

    A thorough run is sure to pass the expiry of options, and is replayed from its beginning.
    """
    arguments = f"run --seed {seed} --cuts {power_cuts}{' --thorough' if is_thorough else ''}"
    with naming_the_seed(arguments), _collecting_seldom(), ExitStack() as stack:
        random = Random(seed)
        # So that a small file, too, is sent, copied and deleted in many steps.
        stack.enter_context(patch.object(subscription, "CHUNK_ROWS", random.choice([16, 1024])))
        stack.enter_context(patch.object(archives, "COPY_ROWS", 100))
        stack.enter_context(patch.object(archives, "DELETE_ROWS", 100))
        stack.enter_context(patch.object(ddl, "views", _views_without_twins))
        simulation = Simulation(folder / "p2d.db", random)
        stack.callback(simulation.close)
        return simulation.run(power_cuts, is_thorough)


@contextmanager
def naming_the_seed(arguments):
    try:
        yield
    except Exception as error:
        error.add_note(f"To repeat: PYTHONPATH=tests .venv/bin/python -m simulator {arguments}")
        raise


@contextmanager
def _collecting_seldom():
    """Each start makes a whole engine, and the collector would walk it many times."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@cache
def _views_without_twins(views=ddl.views):
    """p2d never reads the `v_` views, and every connection would parse them."""
    return {name: sql for name, sql in views().items() if not name.startswith("v_")}


@cache
def _empty_file():
    with TemporaryDirectory() as folder:
        files.create(path := Path(folder) / "p2d.db")
        return path.read_bytes()


class Simulation:
    def __init__(self, path, random):
        path.write_bytes(_empty_file())
        self._path, self._random = path, random
        self._tally = Counter()
        self._disk = Disk(path)
        self._clock = FakeClock(is_real=random.random() < 0.5)
        # The later day is two before an expiry.
        self._opening = OPENING + timedelta(days=random.choice([0, 15]))
        self._watch = Watch()
        self._robots = [self._new_robot(login) for login in ROBOT_LOGINS]
        self._auditor = Auditor(path, self._robots)
        self._chores = Chores(path, self._auditor, random, self._tally)
        self._workload = Workload(random, self._tally)
        self._traders = {login: self._new_trader(login) for login in LOGINS}
        self._resumes_by_revs = cycle((False, True))
        self._listeners = [self._new_listener() for _ in range(LISTENERS)]
        self._links = {}
        self._edits = [()]  # Those that a start may find suitable, the latest last.
        self._wall = None  # while it runs as a real home
        self._start()

    def run(self, power_cuts, is_thorough):
        for edit in refdata.opening_edits(self._random):
            self._redefine((*self._server.edits, edit))
        self._come_to_rest()
        plans = {}  # by the number of cuts before them
        if is_thorough:
            plans = {power_cuts // 3: self._play_silence, power_cuts * 2 // 3: self._skip_days}
            plans[0] = self._chores.take_old_backup
            plans |= dict.fromkeys((2, power_cuts // 2, power_cuts - 1), self._play_cut_file)
        elif power_cuts and self._chance(LONG_REPLAYS):
            plans = {self._random.randrange(power_cuts): self._chores.take_old_backup}
        while self._tally["power cuts"] < power_cuts:
            if plan := plans.pop(self._tally["power cuts"], None):
                plan()
            self._play(rounds=self._random.choice(ROUNDS_BETWEEN_CRASHES))
            if self._chance(CALM_SPELLS):
                self._play_calm_spell()
            if self._chance(SILENCES):
                self._play_silence()
            if self._chance(CUT_FILES):
                self._play_cut_file()
            self._work()
            self._crash(loses_power=self._random.random() < 0.9)
        if is_thorough or self._chance(LATE_ACCIDENTS):
            self._play_wrong_clock()
        self._come_to_rest()
        self._chores.replay_old_backup()
        if is_thorough or self._chance(LATE_ACCIDENTS):
            self._play_restore()
        self._auditor.check_history()
        self._tally += self._auditor.rare_events()
        self._tally["rows received"] = self._auditor.sightings.count
        self._tally["restrictions found kept"] = self._auditor.promises.restrictions.checks
        return self._tally

    def close(self):
        self._stop()
        self._disk.unregister()

    def _play(self, rounds):
        for _ in range(rounds):
            self._work()
            self._survive()

    def _play_calm_spell(self):
        """A restart resets much of the engine, and would hide a replay that takes over badly."""
        self._play(rounds=8)
        with self._chores.replaying():
            self._play(rounds=12)

    def _play_silence(self):
        """Some robots say nothing and must be cut off."""
        self._come_to_rest()
        linked = [each for each in self._robots if each in self._links]
        for robot in linked:
            robot.is_silent = self._chance(0.5)
        for _ in range(LONGEST_SILENCE_MS // LONGEST_TURN_MS):
            self._turn_calmly(LONGEST_TURN_MS)
        for _ in range(MAX_ROUNDS_TO_REST):  # A Logout may still wait for its commit.
            if self._server.is_idle():
                break
            self._turn_calmly(0)
        for robot in linked:
            is_cut_off = robot not in self._links
            require(is_cut_off or not robot.is_silent, f"stuck: {robot.login} is still linked")
            self._tally["robots/silences"] += robot.is_silent
            robot.is_silent = False

    def _play_cut_file(self):
        """A file loses its last rows, and is then whole again for a reload or for a start."""
        self._come_to_rest()
        whole, before = self._server.exchange.start.definitions, accidents.lasting_state(self._path)
        try:
            self._server.define(accidents.cut_short(whole, self._random))
            self._tally["cut files/taken"] += 1
        except DefinitionConflict:
            self._tally["cut files/refused"] += 1
        self._free_money.check_commit()
        self._server.define(whole)
        self._free_money.check_commit()
        self._deliver(slowness=0)
        require(accidents.lasting_state(self._path) == before, "lost state: a cut file changed it")

    def _play_wrong_clock(self):
        """As a real home: far ahead through a crash, then an hour behind, then a long gap."""
        self._come_to_rest()
        self._edits, (began_ns, _) = [self._server.edits], accidents.last_commit(self._path)
        self._wall = accidents.Wall(self._watch, began_ns + 400 * DAY_NS)
        for _ in range(2):
            self._crash(loses_power=True)
            self._play(rounds=2)
        self._come_to_rest()
        require(accidents.last_commit(self._path)[0] == began_ns, "wrong time: it was not held")
        self._wall.set(began_ns - 3600 * SECOND_NS)
        self._play(rounds=3)
        self._come_to_rest()
        passed_ns = accidents.last_commit(self._path)[0] - began_ns
        require(0 < passed_ns < 600 * SECOND_NS, "wrong time: it must go on after a step back")
        self._wall.set(began_ns + 5 * DAY_NS)
        self._come_to_rest()
        self._connected(self._traders["admin"]).send([CatchUp()])
        self._come_to_rest()
        passed_ns = accidents.last_commit(self._path)[0] - began_ns
        require(passed_ns >= 5 * DAY_NS, "wrong time: it has not caught up")
        self._tally["wrong clocks"] += 1

    def _play_restore(self):
        """Trading goes on after a backup, and is then undone. Listeners must notice that."""
        backup, traders = self._path.with_name("restored.zst"), self._traders
        self._edits = [self._server.edits]
        backups.back_up(self._path, backup)
        for link in self._links.values():
            link.drop()
        self._links = {}
        self._traders = {login: Trader(login, Promises(), self._workload.learn) for login in LOGINS}
        with self._auditor.sightings.forgetting():
            for login, commands in self._workload.draw(self._server):
                self._connected(self._traders[login]).send(commands)
            for _ in range(10):
                for listener in self._listeners:
                    self._connected(listener)
                self._turn_calmly(0)
        _, lost_id = accidents.last_commit(self._path)
        self._lose_links()
        self._stop()
        self._disk.unregister()
        backups.restore(backup, self._path, self._watch.now_ns())
        require(
            accidents.last_commit(self._path)[1] >= lost_id, "doubled order: an id is free again"
        )
        self._disk, self._traders = Disk(self._path), traders
        for robot in self._robots:
            robot.start_over()
        self._start()
        self._play(rounds=3)
        self._come_to_rest()
        self._tally["restores"] += 1

    def _skip_days(self):
        self._connected(self._traders["admin"]).send([AdvanceClock(by_ns=SKIPPED_NS)])
        self._come_to_rest()

    # A round.

    def _work(self):
        """Nothing that the server does here is final until it survives the round."""
        self._disturb()
        for login, commands in self._workload.draw(self._server):
            self._connected(self._traders[login]).send(commands)
        for listener in self._listeners:
            if self._chance(0.6):
                self._connected(listener)
        for robot in self._robots:
            if self._chance(BUSY_ROBOTS):
                self._employ(robot)
        redefinitions = REDEFINITIONS if self._tally["redefined/undone"] else EARLY_REDEFINITIONS
        # A new link takes two of these to log in.
        for _ in range(self._random.randint(2, 3)):
            for link in self._links.values():
                link.carry_to_server(is_slow=self._chance(0.1))
            self._watch.advance(self._random.choice([0, 0, 50, LONGEST_TURN_MS, 1000]))
            self._turn()
            if self._chance(redefinitions) and not self._server.exchange.is_behind:
                self._redefine(self._new_edits())
        self._chores.write(self._server.database, self._server.commit_chore)

    def _survive(self):
        self._deliver(slowness=0.3)
        self._edits = [self._server.edits]
        if self._owes_audit:
            self._owes_audit = False
            self._auditor.check_news()
        self._chores.read(self._server.exchange.catalogue.session.id)
        if self._chance(RESTS):
            self._come_to_rest()

    def _crash(self, loses_power):
        missed = self._disk.interrupt(self._random)
        if loses_power:
            self._disk.lose_power(self._random)
            self._tally[f"cut before/{missed}"] += 1
        self._tally["power cuts" if loses_power else "kills"] += 1
        self._lose_links()
        self._stop()
        self._disk.rebuild()
        if self._chance(REDEFINITIONS):
            self._edits.append(self._new_edits())
        self._start()

    def _lose_links(self):
        for link in self._links.values():
            link.outlive_server()
        self._links = {}

    def _come_to_rest(self):
        """Let all that is under way finish, and compare every copy with the file."""
        logins = {each: self._server.login(each.login) for each in self._listeners}
        logins = {each: login for each, login in logins.items() if may_open(login, each.stream)}
        robots = [each for each in self._robots if self._may_connect(each)]
        for _ in range(MAX_ROUNDS_TO_REST):
            for client in (*logins, *robots):
                self._connected(client)
            self._turn_calmly(LONGEST_TURN_MS // 2)
            if self._is_at_rest([*logins, *robots]):
                self._auditor.check_news()
                self._auditor.check_reports(each for each in robots if each.login in ROBOTS)
                self._auditor.check_at_rest(logins)
                self._tally["copies compared"] += len(logins)
                self._replace_listener()
                return
        raise Violation("stuck: a command has no reply, or a client is not caught up or cut off")

    def _turn_calmly(self, ms):
        self._watch.advance(ms)
        for link in self._links.values():
            link.carry_to_server(is_slow=False)
        self._turn()
        self._deliver(slowness=0)

    def _is_at_rest(self, entitled):
        clients = (*self._traders.values(), *entitled)
        return (
            self._server.is_idle()
            and all(self._server.login(client.login) for client in self._links)
            and all(each in entitled for each in self._listeners if each in self._links)
            and all(link.is_quiet() for link in self._links.values())
            and not any(client.is_waiting() for client in clients)
        )

    # Its parts.

    def _turn(self):
        self._server.turn()
        self._free_money.check_commit()

    def _disturb(self):
        random = self._random
        if self._clock.is_real:  # The longer waits are stalls, or downtime.
            self._clock.passed_ns += random.choice([0, 1, 20, 90, 400, 3000]) * MILLISECOND_NS
        if self._links and self._chance(0.15):
            self._links.pop(random.choice(list(self._links))).drop()
            self._tally["dropped links"] += 1
        for login in LIVENESS_LOGINS:
            if self._chance(0.5):
                self._connected(self._traders[login]).conversation.heartbeat()
            elif self._chance(0.1) and self._traders[login] in self._links:
                self._traders[login].conversation.log_out()

    def _employ(self, robot):
        self._connected(robot)
        if robot.login in ROBOTS and Right.TRADE in ROBOTS[robot.login].rights:
            robot.trade(self._workload)
        if self._chance(0.1):
            robot.log_out()

    def _may_connect(self, robot):
        login = self._server.login(robot.login)
        return login is not None and login.addresses

    def _redefine(self, edits):
        before = self._server.edits
        try:
            self._server.redefine(edits)
        except DefinitionConflict as conflict:
            self._tally[refdata.refusal(conflict)] += 1
        else:
            self._edits.append(edits)
            self._tally[f"redefined/{edits[-1][0] if set(edits) - set(before) else 'undone'}"] += 1
        self._free_money.check_commit()

    def _new_edits(self):
        listened = [listener.login for listener in self._listeners]
        return refdata.edited(self._server.edits, listened, self._random, self._tally)

    def _deliver(self, slowness):
        self._disk.settle()
        for client, link in list(self._links.items()):
            link.carry_to_client(is_slow=self._chance(slowness))
            if client.conversation is None:
                del self._links[client]

    def _start(self):
        times = (self._wall.clock() if self._wall else self._clock, self._watch, self._opening)
        self._server = Server(
            self._path, self._disk, *times, self._random, self._edits, self._tally
        )
        self._free_money = FreeMoney(self._path, self._tally)
        self._owes_audit = True

    def _stop(self):
        self._chores.stop()
        self._free_money.close()
        self._server.close()

    def _connected(self, client):
        if client not in self._links:
            kind = GatewayLink if isinstance(client, Robot) else Link
            self._links[client] = kind(client, self._server, self._disk, self._random)
        return client

    def _new_trader(self, login):
        return Trader(login, self._auditor.promises, self._workload.learn, self._chance(0.5))

    def _new_robot(self, login):
        kind = TwimeRobot if login.startswith("twime") else FixRobot
        return kind(login, self._watch, self._random, self._tally)

    def _new_listener(self):
        streams = self._random.choices([BUSY_STREAMS, GUARDED_STREAMS, list(STREAMS)], [13, 3, 4])
        stream = self._random.choice(streams[0])
        login = self._random.choice(list(LOGINS))
        mode = "online" if self._chance(ONLINE_LISTENERS) else "snapshot+online"
        resumes_by_revs = mode != "online" and next(self._resumes_by_revs)
        return Listener(login, stream, self._auditor.sightings, mode, resumes_by_revs)

    def _replace_listener(self):
        if (link := self._links.pop(self._listeners.pop(0), None)) is not None:
            link.drop()
        self._listeners.append(self._new_listener())

    def _chance(self, probability):
        return self._random.random() < probability
