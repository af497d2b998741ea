"""Round trips with one command in flight: beside the baseline, and beside heavy readers."""

import statistics
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import drivers
import peers
from daemon import Daemon
from workload import WATCHER, Workload

from p2d.wire.frames import encode

TRIPS = 3_000
TRIPS_IN_A_ROW = 300  # then the next system has its turn, so that a drifting disk affects all
_TRIPS_BETWEEN_LOOKS = 50
_START_SECONDS = 0.4
_CATCH_UP = f"""
import sys, p2d
with p2d.connect(sys.argv[1], "{WATCHER}", "{WATCHER}") as gateway:
    for _ in gateway.listen("FORTS_FUTTRADE_REPL", "snapshot"):
        pass
"""
_LONG_QUERY = """
    SELECT count(*) FROM v_futtrade_orders_log AS one
    JOIN v_futtrade_orders_log AS other USING (id_ord) WHERE one.moment <= other.moment
"""


def measure(folder: Path, seed: int, count: int) -> dict[str, float]:
    times: dict[str, list[float]] = defaultdict(list)
    with ExitStack() as stack:
        baseline = stack.enter_context(peers.baseline(folder))
        daemon = Daemon(stack, folder / "trips", Workload(seed))
        daemon.rate(count)  # so that its WAL is being reused, as the baseline's is
        for _ in range(TRIPS // TRIPS_IN_A_ROW):
            frames = _frames(daemon, TRIPS_IN_A_ROW)
            times["round trip"] += drivers.round_trips(daemon.link, frames)
            times["baseline"] += drivers.round_trips(baseline, frames)
    return {
        f"{name} p{percent}, us": _percentile_us(seconds, percent)
        for name, seconds in times.items()
        for percent in (50, 99)
    }


def measure_beside_readers(daemon: Daemon) -> dict[str, float]:
    assert daemon.log_rows() >= 1_000_000
    home = daemon.exchange.home
    readers = {
        "a catch-up": ["-c", _CATCH_UP, daemon.exchange.url],
        "a backup": ["-m", "p2d", "backup", "--home", str(home), str(home / "backup.zst")],
        "a query": ["-m", "p2d", "sql", "--home", str(home), _LONG_QUERY],
    }
    figures, alone = {}, []
    for name, arguments in readers.items():
        alone += drivers.round_trips(daemon.link, _frames(daemon, TRIPS // len(readers)))
        figures[f"p99 during {name}, us"] = _percentile_us(_trips_during(daemon, arguments), 99)
    daemon.check_agreement()
    return figures | {"p99 with no reader, us": _percentile_us(alone, 99)}


def _trips_during(daemon: Daemon, arguments: list[str]) -> list[float]:
    """From when the reader has loaded its modules until it ends."""
    times: list[float] = []
    with subprocess.Popen([sys.executable, "-P", *arguments], stdout=subprocess.DEVNULL) as reader:
        time.sleep(_START_SECONDS)
        while reader.poll() is None:
            times += drivers.round_trips(daemon.link, _frames(daemon, _TRIPS_BETWEEN_LOOKS))
    if reader.returncode or len(times) < TRIPS_IN_A_ROW:
        sys.exit(f"{arguments} failed, or ended too soon to be measured")
    return times


def _frames(daemon: Daemon, count: int) -> list[bytes]:
    return [encode(1, command) for command in daemon.workload.mix(count)]


def _percentile_us(seconds: list[float], percent: int) -> float:
    return statistics.quantiles(seconds, n=100)[percent - 1] * 1e6
