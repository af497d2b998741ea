"""Commands and rows a second, on the usual market."""

import random
import time
from contextlib import ExitStack
from pathlib import Path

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
    """Each in a daemon of its own, so that all start from as many positions as the usual rate."""
    figures = {}
    for name, workload in (("options", OptionWorkload), ("ten times the market", LargeWorkload)):
        with ExitStack() as stack:
            figures[f"commands/s, {name}"] = Daemon(stack, folder / name, workload(seed)).rate(
                count
            )
    with ExitStack() as stack:
        daemon = Daemon(stack, folder / "listeners", Workload(seed))
        listeners = [stack.enter_context(daemon.raw_link(firm)) for firm in LISTENING_FIRMS]
        for listener in listeners:
            listener.sendall(encode(1, control.Listen("FORTS_FUTTRADE_REPL", "online")))
        with drivers.draining(listeners):
            figures["commands/s, 50 listeners"] = daemon.rate(count)
    with ExitStack() as stack:
        daemon = Daemon(stack, folder / "idle", Workload(seed))
        for _ in range(IDLE_LINKS):
            stack.enter_context(daemon.raw_link(WATCHER))
        figures["commands/s, 1,000 idle links"] = daemon.rate(count)
    return figures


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
