"""What a robot does in either protocol: it trades, repeats itself, and minds its link."""

from collections import deque
from typing import NamedTuple

from p2d.scheme.flags import ADDED, BUY, SELL
from p2d.scheme.units import MILLISECOND_NS, PRICE_SCALE, to_ns
from simulator.refdata import ROBOTS
from simulator.workload import orders
from simulator.workload.core import ACCOUNTS, Placed
from support.rig import OPENING

from .reports import Inbox

HEARTBEAT_MS = 1000
DAY, IMMEDIATE, FILL_OR_KILL, DATED, PASSIVE = 0, 3, 4, 6, 122


class Watch:
    """The real time, which runs on through crashes, whatever the exchange's clock does."""

    def __init__(self):
        self._now_ns = to_ns(OPENING)

    def now_ns(self):
        return self._now_ns

    def advance(self, ms):
        self._now_ns += ms * MILLISECOND_NS


class Order(NamedTuple):
    client_id: int
    account: str
    contract: tuple
    side: int
    amount: int
    price: object
    in_force: int
    last_day: str
    session: int  # in which it was first sent


class Robot:
    def __init__(self, login, watch, random, tally):
        self.login = login
        self.conversation = None  # The bytes that have yet to leave, while it has a link.
        self.is_silent = False
        self.inbox = Inbox(f"{login} by {self.protocol}", self._is_due)
        self._watch, self._random, self._tally = watch, random, tally
        self._placed = deque(maxlen=4)
        self._resting = {}  # by id, the price
        self._has_ended = False
        self._spoke_ns = 0

    def connect(self):
        self.conversation, self._has_ended = bytearray(), False
        self._greet()

    def disconnect(self):
        self.conversation = None

    def start_over(self):
        """After a restore, which starts the sequence numbers again."""
        raise NotImplementedError

    def has_ended(self):
        return self._has_ended

    def outgoing(self):
        if self.is_silent:
            return b""
        if 2 * (self._watch.now_ns() - self._spoke_ns) >= HEARTBEAT_MS * MILLISECOND_NS:
            self._beat()
        data, self.conversation = bytes(self.conversation), bytearray()
        return data

    def trade(self, work):
        """Without waiting for the server's greeting, which a crash would usually forestall."""
        session = work.server.exchange.catalogue.session.id
        while self._placed and self._placed[0].session < session - 1:
            self._placed.popleft()  # The exchange need no longer know its ClOrdID.
        for _ in range(work.pick([0, 1, 2, 6]) if work.contracts else 0):
            chance = self._random.random()
            if chance < 0.15 and self._placed:  # As if it had had no answer.
                self._add(work.pick(self._placed))
            elif chance < 0.3 and self._resting:
                self._cancel(work.serial(), work.pick(list(self._resting)[-4:]))
            elif chance < 0.5 and self._resting:
                self._move(work, work.pick(list(self._resting)[-4:]))
            elif chance > 0.97:
                self._cancel_many(work.serial(), self._account(work))
            else:
                self._placed.append(self._new_order(work))
                self._add(self._placed[-1])

    def _move(self, work, order_id):
        """Or leave it to its broker, who comes by the native protocol."""
        price = self._resting[order_id]
        if work.chance(0.7):
            self._replace(work.serial(), order_id, work.random.randint(1, 9), price)
        else:
            account = self._account(work)
            command = orders.order(work, account, type=1)
            work.orders.append(Placed(account[:4].lower(), order_id, command))

    def _account(self, work):
        return work.pick([each for each in ACCOUNTS if each.startswith(ROBOTS[self.login].scope)])

    def _new_order(self, work):
        isin, side = work.future().isin, work.pick([BUY, SELL])
        usual = work.some(lambda each: each.isin == isin) if work.chance(0.7) else []
        contract = work.pick(usual or list(work.contracts.values()))
        return Order(
            work.serial(),
            self._account(work),
            contract,
            side,
            work.random.randint(1, 9),
            work.near(contract),
            work.pick([DAY, DAY, DAY, DATED, DATED, IMMEDIATE, FILL_OR_KILL, PASSIVE]),
            orders.last_day(work),
            work.server.exchange.catalogue.session.id,
        )

    def _write(self, data):
        self.conversation += data
        self._spoke_ns = self._watch.now_ns()

    def _learn(self, report, may_repeat):
        if not self.inbox.note_received(report, may_repeat):
            self._count(f"reports repeated by {self.protocol.partition('_')[0]}")
        elif report.action == ADDED:
            self._resting[report.order_id] = report.price // PRICE_SCALE
        elif not report.rest:
            self._resting.pop(report.order_id, None)

    def _count(self, event):
        self._tally[f"robots/{event}"] += 1
