"""One run of the daemon, less its loop and its sockets."""

from contextlib import suppress
from itertools import count

from msgspec.structs import asdict

from p2d.daemon.sequencer import Sequencer
from p2d.engine.engine import Engine
from p2d.engine.reference.registry import DefinitionConflict
from p2d.router.gateway.gateways import RealTime
from p2d.router.router import Router
from p2d.scheme.inputs import Start, last_start
from p2d.scheme.rules import FINE_SCALE, RfsRules
from p2d.scheme.stored import REMOVALS
from p2d.scheme.units import MICROSECOND_NS, to_ns
from p2d.storage.pipeline import Pipeline
from support.removals import with_removals

from . import refdata
from .committer import Committer
from .verdict import Violation
from .visibility import Owner

# One refusal brings a sanction, which the usual fines would take too long to reach.
RFS_RULES = RfsRules(two_sided_fine=5 * FINE_SCALE, one_sided_fine=5 * FINE_SCALE)


class Server:
    def __init__(self, path, disk, clock, watch, opening, random, choices, tally):
        """`choices` are edits of the definitions. It starts on the last that suit the file.

        On a wall clock it runs as a real home, but with the sandbox's faults on demand.
        """
        self.committer = Committer(path, disk, random, tally)
        self.database = Pipeline(path, self.committer, vfs=disk.name)
        self._unedited = refdata.unedited(opening.date())
        epoch = f"{random.getrandbits(64):016x}"
        terms = {
            "is_sandbox": clock.name != "wall",
            "clock_is_real": clock.is_real,
            "rfs": RFS_RULES,
        }
        for edits in reversed(choices):
            with suppress(DefinitionConflict):
                start = Start(epoch, self._definitions(edits), **terms)
                exchange = Engine(self.database, start, to_ns(opening))
                break
        else:
            raise Violation("the daemon does not start on the definitions that it ran on")
        self.edits = edits
        # On a slow machine turns run out of time; on a fast one market data trails the log.
        stopwatch = count(0, random.choice([0, 100, 3000]) * MICROSECOND_NS)
        real_time = RealTime(watch.now_ns, watch.now_ns, stopwatch.__next__)
        logins = exchange.start.definitions.logins
        self.router = Router(exchange, self.database, logins, dict, True, real_time)
        self._sequencer = Sequencer(exchange, self.database, self.router, clock)
        self._sequencer.small_batch = random.choice([0, 0, 4, 64])
        self.commit_chore = self._sequencer.commit_chore

    @property
    def exchange(self):
        return self._sequencer.engine

    def login(self, name):
        """Its definition in force, or None if it may not log in."""
        logins = self.exchange.start.definitions.logins
        login = next((each for each in logins if each.name == name and not each.is_blocked), None)
        if login is None:
            return None
        ends = [
            row[0] for row in self.database.load(REMOVALS) if row[1:3] == ("account", login.scope)
        ]
        return Owner(**asdict(login), since=max(ends, default=0)) if ends else login

    def turn(self):
        for session in self.router.take_reloaders():
            self.router.answer_reload(session, {})
        self._sequencer.turn()

    def redefine(self, edits):
        """Raise DefinitionConflict if they are refused."""
        self.define(self._definitions(edits))
        self.edits = edits

    def define(self, definitions):
        self._sequencer.redefine(definitions)

    def is_idle(self):
        exchange = self.exchange
        is_busy = self.router.has_work() or self.database.has_commits()
        return not (is_busy or exchange.is_behind or exchange.market_data_is_stale)

    def close(self):
        self.committer.close()
        self.database.close()

    def rows(self, table):
        """The live rows, for a workload that needs to name something."""
        rows = map(table.row, self.database.load(table))
        return [row for row in rows if not row.replAct]

    def _definitions(self, edits):
        """An edit means what it leaves out, and so comes with its removals."""
        defined, last = refdata.applied(edits, self._unedited), last_start(self.database)
        return with_removals(last.definitions, defined) if last else defined
