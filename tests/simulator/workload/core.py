"""Draws commands, and remembers enough of their replies for later ones to make sense."""

from collections import defaultdict, deque
from itertools import count
from typing import NamedTuple

from msgspec.structs import replace

from p2d.client.errors import Error
from p2d.sandbox import SANDBOX
from p2d.scheme.commands.orders import FutAddOrder
from p2d.scheme.units import PRICE_SCALE

ACCOUNTS = [each.code for each in SANDBOX.accounts if len(each.code) == 7]
REMEMBERED_ORDERS = 30

_WEIGHTS = {}


def sometimes(weight):
    """Register a function that takes the workload, and yields (login, command) pairs."""

    def register(action):
        _WEIGHTS[action] = weight
        return action

    return register


class Placed(NamedTuple):
    login: str
    order_id: int
    command: FutAddOrder


class Workload:
    def __init__(self, random, tally):
        self.random = random
        self.pick = random.choice
        self.server = None
        self.orders = deque(maxlen=REMEMBERED_ORDERS)
        self._tally = tally
        self._serials = count(1)

    def draw(self, server):
        """One round's commands, by login."""
        self.server = server
        commands = defaultdict(list)
        amount = self.pick([1, 4, 8, 16])
        for action in self.random.choices(list(_WEIGHTS), list(_WEIGHTS.values()), k=amount):
            for login, command in action(self):
                commands[login].append(self.stamped(command))
        return commands.items()

    def learn(self, login, command, reply):
        self._tally["replies"] += 1
        if isinstance(reply, Error):
            self._tally[f"turned away/{type(reply).__name__}"] += 1
        elif reply.code == 0:
            self._tally[f"accepted/{type(command).__name__}"] += 1
            if isinstance(command, FutAddOrder) and command.type == 1 and login != "guest":
                self.orders.append(Placed(login, reply.order_id, command))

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

    def login_for(self, account):
        """Usually the client itself; else its broker or its clearing firm."""
        able = [each for each in SANDBOX.logins if each.scope and account.startswith(each.scope)]
        return self.random.choices(able, [len(each.scope) ** 2 for each in able])[0].name
