"""Adds what is new to the pins: PYTHONPATH=tests python -m compatibility.pin"""

import sys

from compatibility import pinning
from compatibility.surfaces import SURFACES


def main() -> None:
    current = {name: describe() for name, describe in SURFACES.items()}
    broken = [
        breach
        for name, surface in current.items()
        for breach in pinning.breaches(pinning.read(name), surface)
    ]
    if broken:
        sys.exit("\n".join(["Nothing was written, as these pins are broken:", *broken]))
    for name, surface in current.items():
        pinning.write(name, surface)


if __name__ == "__main__":
    main()
