"""Two ways to drive an exchange, with one interface: in this process, or as a real daemon.

`call` returns the reply's code, followed by its results if the code is 0. `rows` shows what has
been committed, with every private field.
"""

from datetime import datetime, timedelta
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import astuple, replace

from p2d import testing
from p2d.engine.engine import Engine
from p2d.formats.refdata import write_definitions
from p2d.home.sandbox import SANDBOX
from p2d.messages import FutDelOrder, FutDelUserOrders, FutMoveOrder
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.admin import AdvanceClock, ClearNow, SetSettlementPrice
from p2d.scheme.definitions import AccountDefinition, LoginDefinition
from p2d.scheme.inputs import Start, last_start
from p2d.scheme.rules import PRODUCTION
from p2d.scheme.streams import find_stream
from p2d.scheme.units import MOSCOW, SECOND_NS, to_ns
from p2d.storage import files
from p2d.storage.database import Database
from p2d.storage.queries import query
from support.removals import with_removals

OPENING = datetime(2026, 3, 2, 10, tzinfo=MOSCOW)

# The sandbox, and what it lacks: a second broker in firm Q1, a client of another firm with the
# tax number of `buyer`, and two clients who have no tax number.
FULL = replace(
    SANDBOX,
    accounts=(
        *SANDBOX.accounts,
        AccountDefinition(code="Q1XY", rts_code="XY", opening_money=10**12),
        AccountDefinition(code="Q1XY001", is_unlimited=True),
        AccountDefinition(code="Q1XY002", is_unlimited=True),
        AccountDefinition(code="Z9AA701", tax_number="TAX-Q1DU001", is_unlimited=True),
    ),
    logins=(
        *SANDBOX.logins,
        LoginDefinition(name="q1xy", scope="Q1XY", rights=frozenset({Right.TRADE})),
    ),
)
# The same with only its first three futures and their options, for stories that count rows.
WIDER = replace(
    FULL,
    underlyings=FULL.underlyings[:2],
    futures=FULL.futures[:3],
    spots=(),
    multilegs=(),
    obligations=(),
    bonds=(),
)


def with_future(definitions, which, **fields):
    """Its options go if they might no longer fit it."""
    if fields.keys() & {"last_day", "min_step", "settlement_price", "is_percent", "isin"}:
        kept = tuple(series for series in definitions.series if series.future != which)
        definitions = replace(definitions, series=kept)
    futures = (
        replace(each, **fields) if each.isin == which else each for each in definitions.futures
    )
    return replace(definitions, futures=tuple(futures))


def with_underlying(definitions, code, **fields):
    changed = (replace(u, **fields) if u.code == code else u for u in definitions.underlyings)
    return replace(definitions, underlyings=tuple(changed))


def with_login(name, **changes):
    """The sandbox, but for one login."""
    logins = [replace(each, **changes) if each.name == name else each for each in SANDBOX.logins]
    return replace(SANDBOX, logins=tuple(logins))


@cache
def _empty_file():
    with TemporaryDirectory() as folder:
        files.create(path := Path(folder) / "p2d.db")
        return path.read_bytes()


def create_file(path):
    """A copy, as running the migration would take longer than most tests do."""
    path.write_bytes(_empty_file())


def delete(order_id, **fields):
    return FutDelOrder(order_id=order_id, **fields)


def delete_many(**fields):
    return FutDelUserOrders(**{"buy_sell": 3, "non_system": 0} | fields)


def move(regime, *halves, **fields):
    """Each half is (order id, amount, price)."""
    for number, (order_id, amount, price) in enumerate(halves, 1):
        fields[f"order_id{number}"] = order_id
        fields[f"amount{number}"] = amount
        fields[f"price{number}"] = str(price)
    return FutMoveOrder(regime=regime, **fields)


def columns(rows, names):
    return [tuple(getattr(row, name) for name in names.split()) for row in rows]


class Driver:
    now = OPENING
    _rows_told = 0

    def place(self, login, command):
        """Send an order that must be accepted, and return its id."""
        code, *results = self.call(login, command)
        assert code == 0, command
        return results[0]

    def table(self, stream, name):
        """Live rows, once market data has caught up. `stream` is short, such as FUTTRADE."""
        self.settle()
        return self.rows(stream, name)

    def news(self, names="id_ord action price amount amount_rest xstatus"):
        """The order log since this was last called."""
        log = self.table("FUTTRADE", "orders_log")
        rows, self._rows_told = log[self._rows_told :], len(log)
        return columns(rows, names)

    def recentre(self, isin, price):
        """Move an instrument's limits, by an intraday clearing at this price."""
        assert self.call("admin", SetSettlementPrice(isin=isin, price=str(price))) == (0,)
        assert self.call("admin", ClearNow(intraday=1)) == (0,)

    def deals(self, names="id_ord_buy id_ord_sell price amount"):
        return columns(self.table("FUTTRADE", "deal"), names)

    def levels(self, depth=50):
        rows = self.table(f"FUTAGGR{depth}", "orders_aggr")
        return sorted(columns((row for row in rows if row.volume), "isin_id dir price volume"))


class Rig(Driver):
    """The engine and its file, without a router. It commits only when it is told to."""

    def __init__(self, folder, definitions=WIDER, schedule=PRODUCTION):
        self.schedule = schedule
        self.path = folder / "p2d.db"
        self._runs = count()
        create_file(self.path)
        self._start(definitions)

    def call(self, login, command):
        try:
            return (0, *self._exchange.execute(login, command))
        except Rejection as rejection:
            return (rejection.code,)

    def commit(self):
        self.write(self._exchange.take_changes())

    def write(self, changes):
        self._database.write(self._database.next_commit(changes))

    def settle(self):
        if self.trails:
            self._exchange.refresh_market_data()
        self.commit()

    @property
    def trails(self):
        return self._exchange.market_data_is_stale

    def advance(self, seconds):
        assert self.call("admin", AdvanceClock(by_ns=seconds * SECOND_NS))[0] == 0
        self.now += timedelta(seconds=seconds)
        self.commit()
        while self._exchange.is_behind:
            self._exchange.set_time(0)
            self.commit()

    def let_pass(self, seconds):
        """As a running clock does, with no event on the way."""
        self.now += timedelta(seconds=seconds)
        self._exchange.set_time(to_ns(self.now))
        self.commit()

    def advance_to(self, text):
        """To a time such as "14:00", the next time that it comes, or "2026-03-19 19:00"."""
        moment = datetime.fromisoformat(text if "-" in text else f"{self.now.date()} {text}")
        moment = moment.replace(tzinfo=MOSCOW)
        moment += timedelta(days=moment < self.now)
        self.advance(int((moment - self.now).total_seconds()))

    def sql(self, statement):
        self.settle()
        with query(self.path, statement) as (_, rows):
            return list(rows)

    def restart(self, definitions=None):
        """Commit, but leave market data as it is, and start again from the file."""
        self.commit()
        self.crash(definitions)

    def crash(self, definitions=None):
        """Start again from the file, losing whatever has not been committed."""
        self.close()
        self._start(definitions or self.definitions)

    def rows(self, stream, name):
        table = find_stream(f"FORTS_{stream}_REPL")[name]
        return [table.row(raw) for raw in self._database.load(table) if not raw[2]]

    def close(self):
        self._database.close()

    def _start(self, definitions):
        """Whatever the definitions leave out is meant to go."""
        self._database = Database(self.path)
        last = last_start(self._database)
        start = Start(
            f"run {next(self._runs)}",
            with_removals(last.definitions, definitions) if last else definitions,
            self.schedule,
            is_sandbox=True,
            clock_is_real=False,
        )
        self._exchange = Engine(self._database, start, to_ns(OPENING))
        self.definitions = definitions
        self.commit()


class DaemonRig(Driver):
    def __init__(self, folder, definitions=WIDER):
        self.definitions = definitions
        self.exchange = testing.Exchange(folder, definitions=definitions)
        self.path = self.exchange.home / "p2d.db"
        self._gateways = {}

    def call(self, login, command):
        code, _, *results = astuple(self._gateway(login).call(command))
        assert code == 0 or not any(results)
        return (code,) if code else (0, *results)

    def commit(self):
        """A command that has been answered is committed."""

    def settle(self):
        """Opening a stream brings market data up to date."""

    def advance(self, seconds):
        self.now = self.exchange.advance(seconds)

    def restart(self, definitions=None):
        """SIGKILL, and start again."""
        self.exchange.kill()
        for gateway in self._gateways.values():
            gateway.close()
        self._gateways = {}
        if definitions:
            write_definitions(
                self.exchange.home / "refdata", with_removals(self.definitions, definitions)
            )
            self.definitions = definitions
        self.exchange.start()

    def rows(self, stream, name):
        return list(self._gateway("admin").snapshot(f"FORTS_{stream}_REPL").get(name, ()))

    def close(self):
        self.exchange.__exit__()

    def _gateway(self, login):
        if login not in self._gateways:
            self._gateways[login] = self.exchange.connect(login)
        return self._gateways[login]
