"""Draws commands, and remembers enough of their replies for later ones to make sense."""

from collections import defaultdict, deque
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from msgspec.structs import replace

from p2d.client.errors import Error
from p2d.home.sandbox import SANDBOX
from p2d.scheme import codes
from p2d.scheme.commands.orders import FutAddMultiLegOrder, FutAddOrder, OptAddOrder
from p2d.scheme.stored import CONTRACTS
from p2d.scheme.units import PRICE_SCALE
from simulator.refdata import OPTION_STEP, USUAL_LOGINS

ACCOUNTS = [each.code for each in SANDBOX.accounts if len(each.code) == 7]
REMEMBERED_ORDERS = 30
# The least weight of an action until its commands are accepted, so that a short run has them all.
EAGER_WEIGHT = 5

NewOrder = FutAddOrder | FutAddMultiLegOrder | OptAddOrder

# By how an `isin` begins; the first that fits.
_STEPS = {"SBER-3.": 1, "SBER": Decimal("0.01"), "USDRUB": Decimal("0.001"), "RTS": 10, "": 1}
_REFUSALS = {
    code: cause
    for cause, refusals in {
        "a client's money": [codes.CLIENT_SHORT_OF_MONEY],
        "a broker's money": [codes.BROKER_SHORT_OF_MONEY],
        "a firm's money": [codes.FIRM_SHORT_OF_MONEY],
        "a firm's spot limit": [codes.FIRMS_BAR_ON_SPOT],
        "a bar": [9, *range(16, 29), 33, 67, 311, 312, 313],
        "a position limit": [11, 13, 15, 29, 30, 51, 52],
        "a halt": [codes.TRADING_SUSPENDED, *range(60, 67)],
    }.items()
    for code in refusals
}
WEIGHTS, _CHANCES = {}, {}


def sometimes(weight):
    """Register a function that takes the workload, and yields (login, command) pairs."""

    def register(action):
        WEIGHTS[action] = weight
        return action

    return register


def each_round(chance):
    """Likewise, for a step in a sequence that a crash would usually cut short."""

    def register(action):
        _CHANCES[action] = chance
        return action

    return register


class Placed(NamedTuple):
    login: str
    order_id: int
    command: NewOrder


class Workload:
    def __init__(self, random, tally):
        self.random = random
        self.pick = random.choice
        self.server = None
        self.contracts = {}  # every one that is listed, by id
        self.orders = deque(maxlen=REMEMBERED_ORDERS)
        self._tally = tally
        self._kinds = defaultdict(set)  # of the commands that each action has yielded
        self._serials = count(1)

    def draw(self, server):
        """One round's commands, by login."""
        self.server = server
        listed = [row for row in server.rows(CONTRACTS) if not (row.is_expired or row.is_removed)]
        self.contracts = {row.isin_id: row for row in listed}
        commands = defaultdict(list)
        amount = self.pick([1, 4, 8, 16])
        weights = [self._weight(action) for action in WEIGHTS]
        actions = [action for action, chance in _CHANCES.items() if self.chance(chance)]
        for action in actions + self.random.choices(list(WEIGHTS), weights, k=amount):
            for login, command in action(self):
                self._kinds[action].add(type(command))
                commands[login].append(self.stamped(command))
        return commands.items()

    def learn(self, login, command, reply):
        self._tally["replies"] += 1
        if isinstance(reply, Error):
            self._tally[f"turned away/{type(reply).__name__}"] += 1
        elif reply.code == 0:
            self._tally[f"accepted/{type(command).__name__}"] += 1
            is_order = isinstance(command, NewOrder)
            if is_order and command.type == 1 and login != "guest":
                self.orders.append(Placed(login, reply.order_id, command))
        elif reply.code in _REFUSALS:
            self._tally[f"refused for/{_REFUSALS[reply.code]}"] += 1

    def serial(self):
        """Makes a command unlike any other, so that the auditor can tell its fate."""
        return next(self._serials)

    def stamped(self, command):
        has_stamp = hasattr(command, "local_stamp")
        return replace(command, local_stamp=self.serial() * 1000) if has_stamp else command

    def chance(self, probability):
        return self.random.random() < probability

    def future(self):
        return self.random.choices(SANDBOX.futures[:3], [4, 2, 1])[0]

    def price(self, future, lean=0):
        steps = self.random.randint(-8, 8) + lean
        return (future.settlement_price + steps * future.min_step) // PRICE_SCALE

    def near(self, contract, lean=0):
        """A price within a few steps of the settlement price, for any kind of instrument."""
        step = next(step for start, step in _STEPS.items() if contract.isin.startswith(start))
        step = OPTION_STEP if contract.series else step
        steps = contract.settlement_price // step + self.random.randint(-3, 3) + lean
        return (steps if self.has_legs(contract) else max(steps, 1)) * step

    def has_legs(self, contract):
        return bool(contract.multileg)

    def some(self, is_wanted):
        """One such instrument, or none."""
        return self.one_of([each for each in self.contracts.values() if is_wanted(each)])

    def some_options(self):
        """One, or none if none is listed."""
        series = self.one_of(sorted({each.series for each in self.contracts.values()} - {""}))
        return self.one_of([each for each in self.contracts.values() if each.series in series])

    def premium(self, option, lean=0):
        steps = int(option.settlement_price) // OPTION_STEP + self.random.randint(-3, 3) + lean
        return max(steps, 1) * OPTION_STEP

    def pick_command(self, commands):
        return self.pick([each for each in commands if self.is_new(type(each))] or commands)

    def pick_order(self, follow_ups):
        """`follow_ups` gives the kind of command that will name each kind of order."""
        fresh = [each for each in self.orders if self.is_new(follow_ups[type(each.command)])]
        return self.pick(fresh or self.orders)

    def one_of(self, rows):
        return [self.pick(rows)] if rows else []

    def login_for(self, account):
        """Usually the client itself; else its broker or its clearing firm."""
        able = [each for each in USUAL_LOGINS if each.scope and account.startswith(each.scope)]
        return self.random.choices(able, [len(each.scope) ** 2 for each in able])[0].name

    def is_new(self, kind):
        return not self._tally[f"accepted/{kind.__name__}"]

    def _weight(self, action):
        kinds = self._kinds[action]
        return max(WEIGHTS[action], EAGER_WEIGHT * (not kinds or any(map(self.is_new, kinds))))
