"""`make bench-memory`: the daemon's own memory, for each order and over a long life."""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from daemon import Daemon
from workload import SmallWorkload, Workload

MAX_BYTES_AN_ORDER = 1_000
MAX_GROWTH = 1.1
EXTRA_ORDERS = 500_000
STEP = 500_000
DAYS, COMMANDS_A_DAY = 72, 30_000
_MEGABYTE = 2**20


def bytes_an_order(daemon: Daemon) -> float:
    """With SQLite's cache already full, and the orders written to a snapshot."""
    daemon.rate(2 * STEP)
    daemon.exchange.advance(seconds=61)
    before = daemon.resident_bytes()
    for _ in range(EXTRA_ORDERS // daemon.workload.resting_at_start):
        daemon.pipeline(daemon.workload.opening())
        daemon.exchange.advance(seconds=61)
    daemon.check_agreement()  # so each of them was accepted
    return (daemon.resident_bytes() - before) / EXTRA_ORDERS


def over_commands(daemon: Daemon, commands: int) -> list[int]:
    """The mix adds more orders than it removes, so the surplus is cancelled after each step."""
    sizes = []
    for _ in range(commands // STEP):
        daemon.rate(STEP)
        daemon.pipeline(daemon.workload.trim())
        sizes.append(daemon.resident_bytes())
    return sizes


def over_days(daemon: Daemon) -> list[int]:
    sizes = []
    for _ in range(DAYS):
        daemon.pipeline(daemon.workload.opening() + daemon.workload.mix(COMMANDS_A_DAY))
        daemon.exchange.advance_to(daemon.workload.next_morning())
        sizes.append(daemon.resident_bytes())
    return sizes


def is_flat(name: str, sizes: list[int]) -> bool:
    """The first half is left out, since caches and positions are still filling up then."""
    middle, last = sizes[len(sizes) // 2 - 1], sizes[-1]
    print(f"{name}, MB:", *(size // _MEGABYTE for size in sizes))
    print(f"  the end against the middle: {last / middle:.2f}, at most {MAX_GROWTH}")
    return last <= middle * MAX_GROWTH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commands", type=int, default=10_000_000)
    parser.add_argument("--folder", type=Path, default=Path.cwd())
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        folder = Path(name).resolve()
        with ExitStack() as stack:
            size = bytes_an_order(Daemon(stack, folder / "orders", Workload(0)))
        print(f"bytes for a resting order: {size:.0f}, at most {MAX_BYTES_AN_ORDER}")
        with ExitStack() as stack:
            days = over_days(Daemon(stack, folder / "days", SmallWorkload(0), opens=False))
        is_flat_over_days = is_flat(f"over {DAYS} days", days)
        with ExitStack() as stack:
            sizes = over_commands(Daemon(stack, folder / "commands", Workload(0)), options.commands)
    is_flat_over_commands = is_flat(f"over {options.commands:,} commands", sizes)
    sys.exit(0 if size <= MAX_BYTES_AN_ORDER and is_flat_over_days and is_flat_over_commands else 1)


if __name__ == "__main__":
    main()
