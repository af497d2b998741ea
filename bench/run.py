"""`make bench`: p2d beside Redis and the commit floor, in interleaved rounds of one run."""

import argparse
import gc
import socket
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import drivers
import msgspec
import peers
import rfs_scaling
import scaling
from option_workload import OptionWorkload
from workload import TRADER, WATCHER, Workload

from p2d.build import build_form
from p2d.events import Transaction
from p2d.scheme.message import Command
from p2d.testing import Exchange
from p2d.wire import control
from p2d.wire.frames import encode

TRIPS = 3_000
TRIPS_IN_A_ROW = 300  # then the next system has its turn, so that a drifting disk affects all

# What is measured, what it is divided by, and the ratio to reach: at least, or at most if negative.
RATIOS = (
    ("p2d commands/s", "Redis XADD/s", 0.4),
    ("p2d call_many commands/s", "Redis XADD/s", None),
    ("p2d commands/s with a listener", "p2d commands/s", None),
    ("p2d option commands/s", "p2d commands/s", 1 / 3),
    ("p2d late-join rows/s", "Redis XADD/s", 1.0),
    ("p2d round trip p50, us", "floor round trip p50, us", -1.6),
    ("p2d round trip p99, us", "floor round trip p99, us", None),
    ("check with 4,000 clients, ns", "check with 4 clients, ns", -1.5),
    *(
        (
            rfs_scaling.label(operation, rfs_scaling.LARGE),
            rfs_scaling.label(operation, rfs_scaling.SMALL),
            -rfs_scaling.TARGET,
        )
        for operation in rfs_scaling.OPERATIONS
    ),
)


class Daemon:
    """A fresh p2d on a workload's market, with its opening commands run."""

    def __init__(self, stack: ExitStack, folder: Path, workload: Workload) -> None:
        self.workload = workload
        opening = workload.opening()
        self.exchange = stack.enter_context(Exchange(folder, definitions=workload.market, speed=1))
        self.link = stack.enter_context(self.raw_link(TRADER))
        self.pipeline(opening)

    def pipeline(self, commands: list[Command[Any]]) -> float:
        frames = [encode(number, command) for number, command in enumerate(commands)]
        return drivers.requests_per_second(self.link, frames, drivers.p2d_replies())

    def check_agreement(self, order_log: str) -> None:
        """Its ids equal the generator's only if it did the same with every command."""
        if self.exchange.sql(f"select max(id_ord) from {order_log}") != [
            (self.workload.last_order_id,)
        ]:
            sys.exit("the daemon and the workload have diverged")

    def raw_link(self, login: str) -> socket.socket:
        link = peers.connect_when_ready(self.exchange.home / "p2d.sock")
        version = control.PROTOCOL_VERSION
        drivers.round_trips(
            link,
            [
                encode(0, control.Hello("p2d", version, version)),
                encode(0, control.Login(login, login)),
            ],
        )
        return link


class Round:
    """Fresh servers, and the same commands for each."""

    def __init__(self, stack: ExitStack, parent: Path, seed: int, count: int) -> None:
        self.folder = folder = Path(
            stack.enter_context(tempfile.TemporaryDirectory(dir=parent))
        ).resolve()
        self.redis = stack.enter_context(peers.redis(folder))
        self.floor = stack.enter_context(peers.floor(folder))
        self.workload = Workload(seed)
        self.daemon = Daemon(stack, folder / "p2d", self.workload)
        self.seed, self.count = seed, count

    def measure(self) -> dict[str, float]:
        commands = self.workload.mix(self.count)
        entries = [_redis_entry(command) for command in commands]
        figures = {
            "Redis XADD/s": drivers.requests_per_second(self.redis, entries, drivers.redis_replies),
            "p2d commands/s": self.daemon.pipeline(commands),
            "p2d call_many commands/s": self._call_many(),
            "p2d late-join rows/s": self._late_join(),
            **self._round_trips(),
            "p2d commands/s with a listener": self._pipeline_with_listener(),
            "check with 4 clients, ns": scaling.nanoseconds_per_check(4),
            "check with 4,000 clients, ns": scaling.nanoseconds_per_check(4000),
            **rfs_scaling.measure(),
        }
        self.daemon.check_agreement("p2d_order_events")
        return figures | {"p2d option commands/s": self._options()}

    def _options(self) -> float:
        """Last, and in a daemon of its own, so that its positions weigh on no other figure."""
        with ExitStack() as stack:
            daemon = Daemon(stack, self.folder / "options", OptionWorkload(self.seed))
            rate = daemon.pipeline(daemon.workload.mix(self.count))
            daemon.check_agreement("opttrade_orders_log")
            return rate

    def _call_many(self) -> float:
        commands = self.workload.mix(self.count)
        with self.daemon.exchange.connect(TRADER) as gateway:
            began = time.perf_counter()
            gateway.call_many(commands)
            return len(commands) / (time.perf_counter() - began)

    def _late_join(self) -> float:
        with self.daemon.exchange.connect(WATCHER) as gateway:
            began, rows = time.perf_counter(), 0
            for event in gateway.listen("FORTS_FUTTRADE_REPL", "snapshot"):
                if isinstance(event, Transaction):
                    rows += sum(len(table) for table in event.tables.values())
            return rows / (time.perf_counter() - began)

    def _pipeline_with_listener(self) -> float:
        commands = self.workload.mix(self.count)
        with self.daemon.raw_link(WATCHER) as listener:
            listener.sendall(encode(1, control.Listen("FORTS_FUTTRADE_REPL", "online")))
            with drivers.draining(listener):
                return self.daemon.pipeline(commands)

    def _round_trips(self) -> dict[str, float]:
        times: dict[str, list[float]] = defaultdict(list)
        for _ in range(TRIPS // TRIPS_IN_A_ROW):
            commands = self.workload.mix(TRIPS_IN_A_ROW)
            frames = [encode(1, command) for command in commands]
            times["p2d"] += drivers.round_trips(self.daemon.link, frames)
            times["floor"] += drivers.round_trips(self.floor, frames)
            times["Redis"] += drivers.round_trips(self.redis, list(map(_redis_entry, commands)))
        return {
            f"{name} round trip p{percent}, us": statistics.quantiles(seconds, n=100)[percent - 1]
            * 1e6
            for name, seconds in times.items()
            for percent in (50, 99)
        }


def _redis_entry(command: Command[Any]) -> bytes:
    """The fields that the command sets, as one stream entry."""
    return peers.xadd(
        {
            name: value
            for name, value in msgspec.structs.asdict(command).items()
            if value and value != "0"
        }
    )


def report(rounds: list[dict[str, float]]) -> bool:
    def summary(values: list[float], digits: int) -> str:
        middle, low, high = statistics.median(values), min(values), max(values)
        return f"{middle:10,.{digits}f}  ({low:,.{digits}f} to {high:,.{digits}f})"

    print(f"\nThe {build_form()} build; medians of {len(rounds)} rounds, with their ranges\n")
    for name in rounds[0]:
        print(f"{name:72}{summary([each[name] for each in rounds], 0)}")
    print()
    all_reached = True
    for name, base, target in RATIOS:
        ratios = [each[name] / each[base] for each in rounds]
        verdict = ""
        if target is not None:
            median = statistics.median(ratios)
            reached = median >= target if target > 0 else median <= -target
            all_reached &= reached
            verdict = f"  target {abs(target):.3}: {'reached' if reached else 'MISSED'}"
        print(f"{f'{name} / {base}':72}{summary(ratios, 2)}{verdict}")
    return all_reached


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--commands", type=int, default=200_000, help="for each rate, each round")
    parser.add_argument("--folder", type=Path, default=Path.cwd(), help="on the disk to measure")
    options = parser.parse_args()
    gc.disable()  # The load generator's pauses are not the servers'.
    rounds = []
    for seed in range(options.rounds):
        print(f"round {seed + 1} of {options.rounds}", file=sys.stderr)
        with ExitStack() as stack:
            rounds.append(Round(stack, options.folder, seed, options.commands).measure())
        gc.collect()
    sys.exit(0 if report(rounds) else 1)


if __name__ == "__main__":
    main()
