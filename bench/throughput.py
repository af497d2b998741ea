"""Commands and rows a second, on the usual market."""

import random
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import harmonic_mean

import drivers
import peers
from daemon import Daemon
from option_workload import OptionWorkload
from workload import LISTENING_FIRMS, PRICE_LEVELS, WATCHER, LargeWorkload, Workload

from p2d.events import Transaction
from p2d.messages import FutAddOrder, FutDelOrder
from p2d.scheme.flags import BUY, LIMIT, SELL
from p2d.testing import Exchange
from p2d.wire import control
from p2d.wire.frames import encode

IDLE_LINKS = 1_000
ORDERS_IN_A_CALL = 20_000
TURNS = 4
_LEAST_BYTES_A_DEAL = 60
_VARIANTS = {
    "options": OptionWorkload,
    "ten times the market": LargeWorkload,
    "usual": Workload,
    "50 listeners": Workload,
    "a listener of levels": Workload,
    "1,000 idle links": Workload,
}


def measure(folder: Path, seed: int, count: int) -> dict[str, float]:
    with ExitStack() as stack:
        redis = stack.enter_context(peers.redis(folder))
        daemon = Daemon(stack, folder / "usual", Workload(seed))
        commands = daemon.workload.mix(count)
        entries = [peers.xadd(command) for command in commands]
        figures = {
            "Redis XADD/s": drivers.requests_per_second(redis, entries, drivers.redis_replies),
            "commands/s": daemon.pipeline(commands),
            "late-join rows/s": _late_join(daemon),
        }
        daemon.check_agreement()
    return figures | {"call_many commands/s": _call_many(folder / "sandbox", seed, count)}


def measure_variants(folder: Path, seed: int, count: int) -> dict[str, float]:
    """Each in a daemon of its own. They take turns, so that a drifting machine affects all."""
    with ExitStack() as stack:
        daemons = {
            name: Daemon(stack, folder / str(number), workload(seed))
            for number, (name, workload) in enumerate(_VARIANTS.items())
        }
        heard = daemons["50 listeners"]
        listeners = [stack.enter_context(heard.raw_link(firm)) for firm in LISTENING_FIRMS]
        for listener in listeners:
            listener.sendall(encode(1, control.Listen("FORTS_FUTTRADE_REPL", "online")))
        levels = stack.enter_context(daemons["a listener of levels"].raw_link(WATCHER))
        levels.sendall(encode(1, control.Listen("FORTS_FUTAGGR20_REPL", "online")))
        redis = stack.enter_context(peers.redis(folder))
        entries = [peers.xadd(each) for each in _opened(Workload(seed)).mix(count // TURNS)]
        for _ in range(IDLE_LINKS):  # Last, as `select` takes only low descriptors.
            stack.enter_context(daemons["1,000 idle links"].raw_link(WATCHER))
        rates: dict[str, list[float]] = {name: [] for name in daemons}
        peer = []
        with drivers.draining([*listeners, levels]) as received:
            for _ in range(TURNS):
                peer.append(drivers.requests_per_second(redis, entries, drivers.redis_replies))
                for name, daemon in daemons.items():
                    rates[name].append(daemon.rate(count // TURNS))
        ((deals,),) = heard.exchange.sql("select count(*) from v_futtrade_deal")
    if min(received.values()) < deals * _LEAST_BYTES_A_DEAL:
        sys.exit("a listener has missed rows")
    figures = {f"commands/s, {name}": harmonic_mean(each) for name, each in rates.items()}
    return figures | {"Redis beside variants": harmonic_mean(peer)}


def _opened(workload: Workload) -> Workload:
    workload.opening()
    return workload


def _late_join(daemon: Daemon) -> float:
    with daemon.exchange.connect(WATCHER) as gateway:
        began, rows = time.perf_counter(), 0
        for event in gateway.listen("FORTS_FUTTRADE_REPL", "snapshot"):
            if isinstance(event, Transaction):
                rows += sum(len(table) for table in event.tables.values())
        return rows / (time.perf_counter() - began)


def _call_many(folder: Path, seed: int, count: int) -> float:
    """The public client adds orders in the sandbox, and cancels them by the ids in its replies."""
    draw, calls = random.Random(seed), max(count // (2 * ORDERS_IN_A_CALL), 1)
    adds = []
    for _ in range(ORDERS_IN_A_CALL):
        side, distance = draw.choice((BUY, SELL)), draw.randint(1, PRICE_LEVELS)
        price = str(90_000 - distance if side == BUY else 90_000 + distance)
        adds.append(
            FutAddOrder(
                isin="Si-3.26", client_code="001", type=LIMIT, dir=side, amount=1, price=price
            )
        )
    with Exchange(folder, speed=1) as exchange:
        gateway, began = exchange.connect("buyer"), time.perf_counter()
        for _ in range(calls):
            cancels = [FutDelOrder(order_id=reply.order_id) for reply in gateway.call_many(adds)]
            assert not any(reply.code for reply in gateway.call_many(cancels))
        return 2 * ORDERS_IN_A_CALL * calls / (time.perf_counter() - began)
