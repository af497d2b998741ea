"""The benchmark's market and its seeded commands.

Cancels and moves must name live orders, whose ids only the exchange knows. So the commands are
drawn against an engine in memory, and the daemon, being deterministic, gives the same ids.
"""

import random
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import Any, ClassVar, NamedTuple

from p2d import messages
from p2d.engine.engine import Engine
from p2d.engine.trading.order import Order
from p2d.formats.config import Config
from p2d.scheme import definitions as defined
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.commit import RawRow
from p2d.scheme.flags import BUY, IMMEDIATE_OR_CANCEL, KEEP_AMOUNTS, LIMIT, SELL
from p2d.scheme.inputs import Start
from p2d.scheme.message import Command
from p2d.scheme.model import Table
from p2d.scheme.order_entry import OrderUpdate
from p2d.scheme.units import MOSCOW, PRICE_SCALE, to_ns

INSTRUMENTS = [f"F{number:02}-6.26" for number in range(100)]
BROKERS = [f"B1{number:02}" for number in range(1, 11)]
CLIENTS = [f"{number:03}" for number in range(1, 101)]
MIDDLE_PRICE = 10_000
PRICE_LEVELS = 50  # on each side, so that every depth of aggregated book is in use
MAX_AMOUNT = 10
# Kopecks, for a broker and for a client. Enough to pass, and checked at all three levels.
MONEY = {4: 10**13, 7: 10**11}
TRADER, WATCHER = "firm", "watcher"

# The trader's own firm comes first. The others only listen.
LISTENING_FIRMS = ["B1", *(f"{letter}{digit}" for letter in "CDEFG" for digit in range(10))][:50]


def market(instruments: list[str], brokers: list[str]) -> defined.Definitions:
    accounts = (
        *LISTENING_FIRMS,
        *brokers,
        *(broker + each for broker in brokers for each in CLIENTS),
    )
    return defined.Definitions(
        underlyings=tuple(
            defined.UnderlyingDefinition(code=isin.partition("-")[0], exchange_fee=100)
            for isin in instruments
        ),
        futures=tuple(
            defined.FutureDefinition(
                isin=isin,
                isin_id=isin_id,
                underlying=isin.partition("-")[0],
                short_isin=isin,
                min_step=PRICE_SCALE,
                step_price=PRICE_SCALE,
                settlement_price=MIDDLE_PRICE * PRICE_SCALE,
                limit=500 * PRICE_SCALE,
                deposit=1_000_00,
                last_day=date(2026, 6, 18),
            )
            for isin_id, isin in enumerate(instruments, 1)
        ),
        accounts=tuple(
            defined.AccountDefinition(code=code, opening_money=MONEY.get(len(code)))
            for code in accounts
        ),
        logins=(
            defined.LoginDefinition(
                name=TRADER,
                scope="B1",
                rights=frozenset({Right.TRADE, Right.ADMIN}),
                addresses=("127.0.0.1",),
            ),
            defined.LoginDefinition(name=WATCHER, scope=None, rights=frozenset({Right.FULL_LOG})),
            *(defined.LoginDefinition(name=firm, scope=firm) for firm in LISTENING_FIRMS),
        ),
    )


MARKET = market(INSTRUMENTS, BROKERS)


class NothingSaved:
    def load(self, table: Table, order_by: str = "") -> Iterable[RawRow]:
        return ()

    def load_order_log(self, after: int) -> Iterable[RawRow]:
        return ()

    def find(self, table: Table, after: int, upto: int, values: dict[str, Any]) -> list[RawRow]:
        return []

    def count(self, table: Table, after: int) -> int:
        return 0

    def last(self, table: Table) -> RawRow | None:
        return None


class Step(NamedTuple):
    """A command, with what another protocol would have to say of its order."""

    command: Command[Any]
    order: OrderUpdate | None  # that it cancels or moves
    new_id: int


class Workload:
    """On futures, each of which any account may trade."""

    market: ClassVar[defined.Definitions] = MARKET
    instruments: ClassVar[list[str]] = INSTRUMENTS
    brokers: ClassVar[list[str]] = BROKERS
    resting_at_start: ClassVar[int] = 10_000
    add: ClassVar[type[messages.FutAddOrder | messages.OptAddOrder]] = messages.FutAddOrder
    delete: ClassVar[type[messages.FutDelOrder | messages.OptDelOrder]] = messages.FutDelOrder
    move: ClassVar[type[messages.FutMoveOrder | messages.OptMoveOrder]] = messages.FutMoveOrder

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        start_ns = Config().clock_start_ns
        self._exchange = Engine(NothingSaved(), Start("bench", self.market), start_ns)
        self._order_ids: list[int] = []
        self.steps: list[Step] = []  # of the latest `opening` or `mix`

    @property
    def last_order_id(self) -> int:
        return self._exchange.matcher.last_order_id

    def opening(self) -> list[Command[Any]]:
        self.steps = []
        return [self._run(self._add(LIMIT)) for _ in range(self.resting_at_start)]

    def mix(self, count: int) -> list[Command[Any]]:
        """45% adds, 40% cancels, 10% moves and 5% marketable orders, all picked uniformly."""
        self.steps = []
        commands = [self._run(self._draw()) for _ in range(count)]
        self._exchange.take_changes()
        return commands

    def churn(self, count: int) -> list[Command[Any]]:
        """Adds, each cancelled at once: they lengthen the log, and leave the market as it is."""
        matcher, add = self._exchange.matcher, self._add(LIMIT)
        commands: list[Command[Any]] = []
        assert isinstance(add, self.add)
        for _ in range(count // 2):
            commands += (add, self.delete(broker_code=add.broker_code, order_id=matcher.next_id()))
        return commands

    def trim(self) -> list[Command[Any]]:
        """Cancel orders until as many rest as at the start."""
        commands = []
        while len(self._exchange.matcher.orders) > self.resting_at_start:
            order = self._take_live_order()
            broker = order.portfolio.account.broker
            commands.append(self._run(self.delete(broker_code=broker, order_id=order.id)))
        return commands

    def next_morning(self) -> str:
        """Go on to when the next trading day opens, and say when that is."""
        exchange, session = self._exchange, self._exchange.catalogue.session
        morning = f"{session.calendar.next_day(session.day)} 10:00"
        exchange.set_time(to_ns(datetime.fromisoformat(morning).replace(tzinfo=MOSCOW)))
        while exchange.is_behind:
            exchange.set_time(0)
        return morning

    def _draw(self) -> Command[Any]:
        percent = self._random.randrange(100)
        if percent < 45:
            return self._add(LIMIT)
        if percent >= 95:
            return self._add(IMMEDIATE_OR_CANCEL)
        order = self._take_live_order()
        broker = order.portfolio.account.broker
        if percent < 85:
            return self.delete(broker_code=broker, order_id=order.id)
        price = self._passive_price(order.market.instrument.isin, order.side)
        return self.move(broker_code=broker, regime=KEEP_AMOUNTS, order_id1=order.id, price1=price)

    def _add(self, order_type: int) -> Command[Any]:
        side = self._random.choice((BUY, SELL))
        broker, client = self._random.choice(self.brokers), self._random.choice(CLIENTS)
        isin = self._random.choice(self._instruments_of(client))
        far_price = self._middle_price(isin) + (PRICE_LEVELS if side == BUY else -PRICE_LEVELS)
        return self.add(
            broker_code=broker,
            client_code=client,
            isin=isin,
            type=order_type,
            dir=side,
            amount=self._random.randint(1, MAX_AMOUNT),
            price=self._passive_price(isin, side) if order_type == LIMIT else str(far_price),
        )

    def _instruments_of(self, client: str) -> list[str]:
        return self.instruments

    def _middle_price(self, isin: str) -> int:
        return MIDDLE_PRICE

    def _passive_price(self, isin: str, side: int) -> str:
        distance = self._random.randint(1, PRICE_LEVELS)
        return str(self._middle_price(isin) + (-distance if side == BUY else distance))

    def _take_live_order(self) -> Order:
        ids = self._order_ids
        while True:
            index = self._random.randrange(len(ids))
            ids[index], ids[-1] = ids[-1], ids[index]
            order = self._exchange.matcher.orders.get(ids.pop())
            if order is not None:
                return order

    def _run(self, command: Command[Any]) -> Command[Any]:
        old_id = getattr(command, "order_id", 0) or getattr(command, "order_id1", 0)
        order, new_id = self._exchange.resting_order(old_id), 0
        with suppress(Rejection):  # Now and then, a marketable order meets its owner's.
            result = self._exchange.execute(TRADER, command)[0]
            if not isinstance(command, self.delete):
                new_id = result
                self._order_ids.append(new_id)
        self.steps.append(Step(command, order, new_id))
        return command


class LargeWorkload(Workload):
    """Ten times the instruments, the accounts and the resting orders."""

    instruments: ClassVar[list[str]] = [f"F{number:03}-6.26" for number in range(1000)]
    brokers: ClassVar[list[str]] = [f"B1{number:02X}" for number in range(1, 101)]
    market = market(instruments, brokers)
    resting_at_start = 100_000


class SmallWorkload(Workload):
    """Its accounts hold every instrument within a day, so its live state soon stops growing."""

    instruments: ClassVar[list[str]] = INSTRUMENTS[:10]
    brokers: ClassVar[list[str]] = BROKERS[:1]
    market = market(instruments, brokers)
