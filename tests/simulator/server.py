"""One run of the daemon, less its loop and its sockets."""

from itertools import count

from msgspec.structs import replace

from p2d.engine.exchange import Exchange
from p2d.router.router import Router
from p2d.sandbox import SANDBOX
from p2d.scheme.inputs import Start
from p2d.scheme.rfs_rules import FINE_SCALE, RfsRules
from p2d.scheme.units import MILLISECOND_NS
from p2d.sequencer import Sequencer
from p2d.storage.database import Database


class OrderedRights(frozenset):
    """Else the journal's bytes, and so the disk's writes, would vary with Python's hash seed."""

    def __iter__(self):
        return iter(sorted(super().__iter__(), key=lambda right: right.value))


LOGINS = {each.name: replace(each, rights=OrderedRights(each.rights)) for each in SANDBOX.logins}
DEFINITIONS = replace(SANDBOX, logins=tuple(LOGINS.values()))
# One refusal brings a sanction, which the usual fines would take too long to reach.
RFS_RULES = RfsRules(two_sided_fine=5 * FINE_SCALE, one_sided_fine=5 * FINE_SCALE)


class Server:
    def __init__(self, path, disk, clock, opening_ns, random):
        self.database = Database(path, vfs=disk.name)
        epoch = f"{random.getrandbits(64):016x}"
        start = Start(
            epoch, DEFINITIONS, is_sandbox=True, clock_is_real=clock.is_real, rfs=RFS_RULES
        )
        self.exchange = Exchange(self.database, start, opening_ns)
        self.router = Router(self.exchange, self.database, DEFINITIONS.logins, dict, True)
        # On a slow machine turns run out of time; on a fast one market data trails the log.
        stopwatch = count(0, random.choice([0, 1, 30]) * MILLISECOND_NS)
        self._sequencer = Sequencer(
            self.exchange, self.database, self.router, clock, stopwatch.__next__
        )

    def turn(self):
        self._sequencer.turn()

    def is_idle(self):
        exchange = self.exchange
        return not (self.router.has_work() or exchange.is_behind or exchange.market_data_is_stale)

    def rows(self, table):
        """The live rows, for a workload that needs to name something."""
        rows = map(table.row, self.database.load(table))
        return [row for row in rows if not row.replAct]
