"""One run of the daemon, less its loop and its sockets."""

from contextlib import suppress
from itertools import count

from p2d.engine.exchange import Exchange
from p2d.engine.reference.registry import DefinitionConflict
from p2d.router.gateway.gateways import RealTime
from p2d.router.router import Router
from p2d.scheme.inputs import Start
from p2d.scheme.rfs_rules import FINE_SCALE, RfsRules
from p2d.scheme.units import MICROSECOND_NS, to_ns
from p2d.sequencer import Sequencer
from p2d.storage.database import Database

from . import refdata
from .verdict import Violation

# One refusal brings a sanction, which the usual fines would take too long to reach.
RFS_RULES = RfsRules(two_sided_fine=5 * FINE_SCALE, one_sided_fine=5 * FINE_SCALE)


class Server:
    def __init__(self, path, disk, clock, watch, opening, random, choices):
        """`choices` are edits of the definitions. It starts on the last that suit the file."""
        self.database = Database(path, vfs=disk.name)
        self._unedited = refdata.unedited(opening.date())
        epoch = f"{random.getrandbits(64):016x}"
        terms = {"is_sandbox": True, "clock_is_real": clock.is_real, "rfs": RFS_RULES}
        for edits in reversed(choices):
            with suppress(DefinitionConflict):
                start = Start(epoch, refdata.applied(edits, self._unedited), **terms)
                exchange = Exchange(self.database, start, to_ns(opening))
                break
        else:
            raise Violation("the daemon does not start on the definitions that it ran on")
        self.edits = edits
        # On a slow machine turns run out of time; on a fast one market data trails the log.
        stopwatch = count(0, random.choice([0, 100, 3000]) * MICROSECOND_NS)
        real_time = RealTime(watch.now_ns, watch.now_ns, stopwatch.__next__)
        logins = start.definitions.logins
        self.router = Router(exchange, self.database, logins, dict, True, real_time)
        self._sequencer = Sequencer(exchange, self.database, self.router, clock)

    @property
    def exchange(self):
        return self._sequencer.exchange

    def login(self, name):
        """Its definition in force, or None if it may not log in."""
        logins = self.exchange.start.definitions.logins
        return next((each for each in logins if each.name == name and not each.is_blocked), None)

    def turn(self):
        for session in self.router.take_reloaders():
            self.router.answer_reload(session, {})
        self._sequencer.turn()

    def redefine(self, edits):
        """Raise DefinitionConflict if they are refused."""
        self._sequencer.redefine(refdata.applied(edits, self._unedited))
        self.edits = edits

    def is_idle(self):
        exchange = self.exchange
        return not (self.router.has_work() or exchange.is_behind or exchange.market_data_is_stale)

    def rows(self, table):
        """The live rows, for a workload that needs to name something."""
        rows = map(table.row, self.database.load(table))
        return [row for row in rows if not row.replAct]
