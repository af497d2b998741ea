"""`make bench`: p2d beside its peers and itself, in interleaved rounds of one run."""

import argparse
import gc
import resource
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import gateways
import greed
import growth
import latency
import pauses
import report
import rfs_scaling
import scaling
import throughput

from p2d.daemon.build import build_form

# Each takes a folder, a seed and the number of commands for a rate, and starts its own servers.
PARTS: dict[str, Callable[[Path, int, int], report.Round]] = {
    "rates": throughput.measure,
    "gateways": gateways.measure,
    "variants": throughput.measure_variants,
    "trips": latency.measure,
    "log": growth.measure_long_log,
    "clearing": growth.measure_clearings,
    "pauses": pauses.measure,
    "greed": greed.measure,
    "engine": lambda *_: scaling.measure() | rfs_scaling.measure(),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--commands", type=int, default=200_000, help="for each rate, each round")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--folder", type=Path, default=Path.cwd(), help="on the disk to measure")
    parser.add_argument("--chart", type=Path, help="an SVG file to write")
    options = parser.parse_args()
    gc.disable()  # The load generator's pauses are not the servers'.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(4096, most_files), most_files))
    rounds: list[report.Round] = [{} for _ in range(options.rounds)]
    with tempfile.TemporaryDirectory(dir=options.folder) as run:
        for seed, figures in enumerate(rounds):
            for part in options.parts:
                print(f"round {seed + 1} of {options.rounds}: {part}", file=sys.stderr)
                with tempfile.TemporaryDirectory(dir=run) as folder:
                    figures |= PARTS[part](Path(folder).resolve(), seed, options.commands)
                gc.collect()
    print(f"\nThe {build_form()} build; medians of {len(rounds)} rounds, with their ranges\n")
    if options.chart:
        options.chart.write_text(report.chart(rounds))
    sys.exit(0 if report.show(rounds) else 1)


if __name__ == "__main__":
    main()
