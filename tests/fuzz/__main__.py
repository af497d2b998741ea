"""Fuzz one target with atheris, or run a find again.

The corpus grows in build/fuzz/TARGET. A find may depend on the inputs before it, so they are all
saved, in build/fuzz/TARGET.find, for --replay.
"""

import argparse
import sys
import tempfile
from pathlib import Path

FOLDER = Path("build/fuzz")


def fuzz(target, seconds):
    import atheris

    with atheris.instrument_imports(include=["p2d"], enable_loader_override=False):
        from fuzz.harness import FRESH_ID, LAST_ID, RESTING_ID, Harness
        from fuzz.seeds import seeds

    corpus, words = FOLDER / target, FOLDER / "placeholders.dict"
    corpus.mkdir(parents=True, exist_ok=True)
    words.write_bytes(b"".join(b'"%b"\n' % word for word in (RESTING_ID, FRESH_ID, LAST_ID)))
    for number, seed in enumerate(seeds(target)):
        (corpus / f"seed-{number}").write_bytes(seed)
    tempfile.tempdir = str(FOLDER)  # libFuzzer exits without cleaning up.
    harness = Harness(target)

    def feed(data):
        try:
            harness.feed(data)
        except Exception:
            find = FOLDER / f"{target}.find"
            find.write_text("".join(f"{each.hex()}\n" for each in harness.history))
            print(f"Again: PYTHONPATH=tests python -m fuzz {target} --replay {find}", flush=True)
            raise

    options = [f"-max_total_time={seconds}", "-max_len=1024", "-len_control=0", "-timeout=30"]
    options += [f"-dict={words}", f"-artifact_prefix={corpus}-"]
    atheris.Setup([sys.argv[0], *options, str(corpus)], feed)
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser("fuzz", description=__doc__)
    parser.add_argument("target", choices=("native", "fix", "fix_repaired", "twime"))
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--replay", type=Path, metavar="FILE")
    options = parser.parse_args()
    if options.replay:
        from fuzz.harness import replay

        replay(options.target, map(bytes.fromhex, options.replay.read_text().splitlines()))
    else:
        fuzz(options.target, options.seconds)


main()
