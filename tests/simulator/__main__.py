"""`make soak`, and the commands that repeat one of its runs."""

import argparse
import logging
import secrets
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .sigkills import kill_repeatedly
from .simulation import simulate

# Each run has a new file and the next seed, so that a failure is quick to repeat.
CUTS_PER_RUN = 100
KILLS_PER_RUN = 10
PROCESSES = 2
MEMORY = Path("/dev/shm")


def main():
    parser = argparse.ArgumentParser(prog="python -m simulator", description=__doc__)
    parser.add_argument("what", choices=["soak", "run", "kill"])
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9))
    parser.add_argument("--cuts", type=int, default=10_000, help="simulated power cuts")
    parser.add_argument("--kills", type=int, default=200, help="SIGKILLs of a real daemon")
    parser.add_argument("--thorough", action="store_true", help="as in the short test")
    options = parser.parse_args()
    if options.what == "run":
        _report(_in_new_folder(simulate, options.seed, options.cuts, options.thorough))
    elif options.what == "kill":
        _report(_in_new_folder(kill_repeatedly, options.seed, options.kills))
    else:
        _soak("power cuts", simulate, options.seed, options.cuts, CUTS_PER_RUN)
        _soak("SIGKILLs", kill_repeatedly, options.seed, options.kills, KILLS_PER_RUN)
        print("Nothing was lost.")


def _soak(name, run, first_seed, total, per_run):
    print(f"{total:,} {name}, from seed {first_seed}", flush=True)
    began, tally = time.monotonic(), Counter()
    sizes = [min(per_run, total - done) for done in range(0, total, per_run)]
    seeds = range(first_seed, first_seed + len(sizes))
    with ProcessPoolExecutor(PROCESSES) as pool:
        for each in pool.map(_in_new_folder, [run] * len(sizes), seeds, sizes):
            tally += each
            print(".", end="", flush=True)
    print(f" {len(sizes)} runs in {time.monotonic() - began:.0f} s")
    _report(tally)


def _in_new_folder(run, seed, *terms):
    # A real daemon gets a real disk, whose syncs take time in which to be killed.
    place = MEMORY if run is simulate and MEMORY.is_dir() else None
    with tempfile.TemporaryDirectory(prefix="p2d-soak-", dir=place) as folder:
        return run(Path(folder).resolve(), seed, *terms)


def _report(tally):
    """Counts named `group/item` share a line."""
    lines = defaultdict(list)
    for name, number in sorted(tally.items()):
        group, _, item = name.partition("/")
        lines[group].append(f"{item} {number:,}".strip())
    for group, items in lines.items():
        print(f"  {group}: {', '.join(items)}")


if __name__ == "__main__":
    logging.disable()  # The daemon's warnings of a wrong clock are no news here.
    main()
