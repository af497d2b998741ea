"""What replies have promised, against what the file remembers.

A command that was answered ran once. One that was turned away, by flood control, a fault or a
held clock, never ran. One with no reply may have done either. Equal commands of one login are
counted together.
"""

from collections import Counter

import msgspec

from p2d.client.errors import Flood
from p2d.scheme import codes, inputs
from p2d.scheme.commands.admin import ROUTER_COMMANDS
from p2d.scheme.commands.orders import (
    FutAddMultiLegOrder,
    FutAddOrder,
    FutMoveOrder,
    OptAddOrder,
    OptMoveOrder,
)
from p2d.wire.frames import encode_body

from . import journal
from .refdata import ROBOTS
from .restrictions import Restrictions
from .verdict import Violation

_NOT_COMMANDS = {each.TYPE for each in inputs.ALL}


class Memory:
    """The commands in the file's journal and the orders in its log, as far as they were read."""

    def __init__(self):
        self.commands = Counter()
        self.orders = {}  # id: ext_id
        self._revision = 0

    def read_on(self, file):
        """Return the commands that are new."""
        added = "SELECT id_ord, ext_id FROM p2d_order_events WHERE action = 1 AND replRev > ?"
        for order_id, ext_id in file.execute(added, (self._revision,)):
            if order_id in self.orders:
                raise Violation(f"doubled order: {order_id} was added twice")
            self.orders[order_id] = ext_id
        given, self._revision = journal.read_after(file, self._revision)
        new = [key for key in given if key.kind not in _NOT_COMMANDS and key.login not in ROBOTS]
        self.commands.update(new)
        return new


class Promises:
    def __init__(self):
        self.restrictions = Restrictions()
        self._at_least, self._at_most = Counter(), Counter()
        self._orders = {}  # id: ext_id
        self._memory = Memory()
        self._new_commands, self._new_orders = [], []

    def note_sent(self, login, command):
        self._at_most[_key(login, command)] += 1
        self.restrictions.note_sent(command)

    def note_reply(self, login, command, reply):
        if isinstance(command, ROUTER_COMMANDS):
            return
        key = _key(login, command)
        self._new_commands.append(key)
        if isinstance(reply, Flood) or reply.code == codes.FAULT_ON_DEMAND or is_held(reply):
            self._at_most[key] -= 1
            return
        self._at_least[key] += 1
        if not reply.code:
            self.restrictions.note_accepted(command)
        for order_id, ext_id in [] if reply.code else _orders_placed(command, reply):
            if order_id in self._orders:
                raise Violation(f"lost order: the id {order_id} was promised twice")
            self._orders[order_id] = ext_id
            self._new_orders.append(order_id)

    def check_new(self, file):
        commands = self._new_commands + self._memory.read_on(file)
        self._check(self._memory, commands, self._new_orders)
        self._new_commands, self._new_orders = [], []
        self.restrictions.check(file)

    def check_all(self, file):
        memory = Memory()
        self._check(memory, [*memory.read_on(file), *self._at_least], self._orders)

    def _check(self, memory, commands, orders):
        for key in commands:
            ran, least, most = memory.commands[key], self._at_least[key], self._at_most[key]
            if not least <= ran <= most:
                login, kind, body = key
                raise Violation(
                    f"{'lost' if ran < least else 'doubled'} command: {login}'s {kind} "
                    f"{msgspec.msgpack.decode(body)} ran {ran} times, not {least} to {most}"
                )
        for order_id in orders:
            if memory.orders.get(order_id) != self._orders[order_id]:
                raise Violation(f"lost order: {order_id} is not in the log as it was placed")


def is_held(reply):
    """Whether it refuses an order because the exchange does not believe its clock."""
    return reply.code == codes.TRADING_SUSPENDED and "the clock says" in repr(reply)


def _key(login, command):
    return login, command.TYPE, encode_body(command)


def _orders_placed(command, reply):
    if isinstance(command, FutAddOrder | FutAddMultiLegOrder | OptAddOrder):
        return [(reply.order_id, command.ext_id)]
    if isinstance(command, FutMoveOrder | OptMoveOrder):
        moved = [(reply.order_id1, command.ext_id1), (reply.order_id2, command.ext_id2)]
        return [each for each in moved if each[0]]
    return []
