"""`make bench-memory`: the daemon's memory, for each order, at its peaks and over a long life.

It also holds the cost of a start, a reload and a clearing to the number of option series.
"""

import argparse
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import option_series
import peaks
from daemon import Daemon
from workload import SmallWorkload, Workload

MAX_BYTES_AN_ORDER = 1_000
MAX_GROWTH = 1.1
MAX_PEAK = 1.5
MAX_COST_OF_TENFOLD_SERIES = 12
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


def check_orders(folder: Path, options: argparse.Namespace) -> bool:
    with ExitStack() as stack:
        size = bytes_an_order(Daemon(stack, folder, Workload(0)))
    print(f"bytes for a resting order: {size:.0f}, at most {MAX_BYTES_AN_ORDER}")
    return size <= MAX_BYTES_AN_ORDER


def check_peaks(folder: Path, options: argparse.Namespace) -> bool:
    print(f"the peak against running, with {options.orders:,} resting orders, in MB:")
    return _are_within(peaks.measure(folder, options.orders), _MEGABYTE, MAX_PEAK)


def check_series(folder: Path, options: argparse.Namespace) -> bool:
    print(f"{10 * options.series:,} option series against {options.series:,}, in processor ms:")
    figures = option_series.measure(folder, options.series)
    return _are_within(figures, 0.001, MAX_COST_OF_TENFOLD_SERIES)


def check_days(folder: Path, options: argparse.Namespace) -> bool:
    with ExitStack() as stack:
        sizes = over_days(Daemon(stack, folder, SmallWorkload(0), opens=False))
    return is_flat(f"over {DAYS} days", sizes)


def check_commands(folder: Path, options: argparse.Namespace) -> bool:
    with ExitStack() as stack:
        sizes = over_commands(Daemon(stack, folder, Workload(0)), options.commands)
    return is_flat(f"over {options.commands:,} commands", sizes)


def _are_within(figures: Mapping[str, tuple[float, float]], unit: float, target: float) -> bool:
    for name, (figure, beside) in figures.items():
        ratio = f"{figure / beside:.2f}, at most {target}"
        print(f"  {name}: {figure / unit:,.0f} / {beside / unit:,.0f} = {ratio}")
    return all(figure <= beside * target for figure, beside in figures.values())


PARTS = {
    "orders": check_orders,
    "peaks": check_peaks,
    "series": check_series,
    "days": check_days,
    "commands": check_commands,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--commands", type=int, default=10_000_000)
    parser.add_argument("--orders", type=int, default=500_000, help="that rest, for the peaks")
    parser.add_argument("--series", type=int, default=100, help="in the smaller of two markets")
    parser.add_argument("--folder", type=Path, default=Path.cwd())
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        are_met = [PARTS[part](Path(name).resolve() / part, options) for part in options.parts]
    sys.exit(0 if all(are_met) else 1)


if __name__ == "__main__":
    main()
