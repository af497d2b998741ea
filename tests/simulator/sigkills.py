"""A real daemon under pipelined load, killed at random. A seed repeats the load, not the timing."""

import select
import socket
import threading
from collections import Counter
from contextlib import suppress
from random import Random

from p2d.home import Home
from p2d.testing import Exchange

from .auditor import Auditor
from .clients import Listener, Trader
from .refdata import LOGINS
from .simulation import naming_the_seed
from .verdict import require
from .workload import Workload, orders

TRADERS = ("q1du", "z9aa")
MIN_IN_FLIGHT = 1000  # so that the daemon always has its next batch waiting
PATIENCE_SECONDS = 30


def kill_repeatedly(folder, seed, kills):
    """Return a tally of what happened. The folder must be empty."""
    with naming_the_seed(f"kill --seed {seed} --kills {kills}"), Exchange(folder) as exchange:
        random, tally = Random(seed), Counter()
        auditor, workload = Auditor(Home(folder).database), Workload(random, tally)
        traders = [Trader(login, auditor.promises, workload.learn) for login in TRADERS]
        listener = Listener(random.choice(TRADERS), "FORTS_FUTTRADE_REPL", auditor.sightings)
        for _ in range(kills):
            sockets = _connect(exchange, [*traders, listener])
            _catch_up(sockets, listener)
            _top_up(traders, workload)
            killer = threading.Timer(random.uniform(0.02, 0.25), exchange.kill)
            killer.start()
            while sockets:
                _carry(sockets)
                _top_up(traders, workload)
            killer.join()
            tally["SIGKILLs"] += 1
            exchange.start()
            auditor.check_news()
        sockets = _connect(exchange, [listener])
        _catch_up(sockets, listener)
        auditor.check_at_rest({listener: LOGINS[listener.login]})
        auditor.check_history()
        for each in sockets:
            each.close()
        return tally + Counter({"rows received": auditor.sightings.count})


def _top_up(traders, workload):
    if any(trader.conversation is None for trader in traders):
        return
    commands = {trader.login: [] for trader in traders}
    for _ in range(MIN_IN_FLIGHT - sum(len(trader.unanswered) for trader in traders)):
        action = workload.pick([orders.add, orders.add, orders.delete, orders.move])
        for _, command in action(workload):
            commands[command.broker_code.lower()].append(workload.stamped(command))
    for trader in traders:
        trader.send(commands[trader.login])


def _connect(exchange, clients):
    """Each socket, with its client and the bytes that it has yet to send."""
    sockets = {}
    for client in clients:
        link = socket.socket(socket.AF_UNIX)
        link.connect(exchange.url.removeprefix("unix://"))
        link.setblocking(False)
        client.connect()
        sockets[link] = (client, bytearray())
    return sockets


def _catch_up(sockets, listener):
    while listener.is_waiting():
        require(listener.conversation is not None, "the daemon hung up on a listener")
        _carry(sockets)


def _carry(sockets):
    for client, unsent in sockets.values():
        unsent += client.outgoing()
    senders = [link for link, (_, unsent) in sockets.items() if unsent]
    readable, writable, _ = select.select(list(sockets), senders, [], PATIENCE_SECONDS)
    require(readable or writable, "stuck: the daemon is silent")
    for link in writable:
        unsent = sockets[link][1]
        with suppress(ConnectionError):  # The read that follows will say so too.
            del unsent[: link.send(unsent)]
    for link in readable:
        client, data = sockets[link][0], b""
        with suppress(ConnectionError):
            data = link.recv(1024 * 1024)
        client.overhear(data, LOGINS[client.login])
        client.receive(data)
        if not data:
            client.disconnect()
            del sockets[link]
            link.close()
