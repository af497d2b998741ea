"""`python -m p2d.reports HOME`: what the daemon runs after clearings, corrections and a start."""

import os
import sys
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Final

from p2d.reports.daily import bring_up_to_date, is_corrected
from p2d.reports.day import ReportError
from p2d.storage.errors import StorageError

# Well behind trading, and yet not starved on a busy machine.
_NICENESS: Final = 10


def main(arguments: list[str]) -> None:
    if len(arguments) != 1:
        sys.exit("usage: python -m p2d.reports HOME")
    with suppress(OSError):
        os.nice(_NICENESS)
    home = Path(arguments[0])
    folder = home / "reports"
    try:
        written, withdrawn = bring_up_to_date(home / "p2d.db", folder)
    except (ReportError, StorageError, OSError) as error:
        sys.exit(" ".join(str(error).splitlines()))
    corrected = [day for day in written if is_corrected(folder, day)]
    first = [day for day in written if day not in corrected]
    news = [
        f"{verb} the reports of {_span(days)}"
        for verb, days in (("wrote", first), ("corrected", corrected), ("withdrew", withdrawn))
        if days
    ]
    if news:
        print(f"{' and '.join(news)} in {folder}")


def _span(days: list[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days, {days[0]} to {days[-1]},"


if __name__ == "__main__":
    main(sys.argv[1:])
