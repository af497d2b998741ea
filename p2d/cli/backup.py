"""Backing up and restoring a home's file."""

import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from p2d.cli import options
from p2d.cli.failure import Failure
from p2d.cli.interruption import unwinding
from p2d.cli.options import HERE, HomeOption
from p2d.cli.output import printable
from p2d.home import Home
from p2d.storage import backups
from p2d.tools import backup_sets, restoring


def backup(
    file: Annotated[Path, typer.Argument(help="The new backup, such as monday.db.zst.")],
    home: HomeOption = HERE,
    keep: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="FILE is a folder: add a dated backup, with the settings, reference data and "
            "archives, and then keep only the latest N.",
        ),
    ] = None,
) -> None:
    """Copy the file, verified and compressed, whether or not the daemon is running."""
    database = options.database(home)
    if keep is not None:
        with unwinding():
            made, pruned = backup_sets.rotate(Home(home), file, keep, datetime.now(UTC))
        print(printable(f"Backed up to {made}; older backups removed: {len(pruned)}."))
        return
    if file.is_dir():
        raise Failure(f"{file} is a folder; name a new file, or give --keep N for a dated backup")
    with unwinding():
        backups.back_up(database, file)
    print(printable(f"Backed up to {file}, {file.stat().st_size:,} bytes."))


def restore(
    file: Annotated[
        Path, typer.Argument(help="What `p2d backup` made, or `litestream restore` wrote.")
    ],
    home: HomeOption = HERE,
) -> None:
    """Go back to a backup, with the daemon stopped. Every listener will reload.

    The replaced database is kept. A dated backup also gives the home what it lacks of p2d.toml,
    refdata/ and archive/, so it can fill an empty folder. What the home has stays as it is.
    """
    place = Home(home)
    with unwinding():
        done = restoring.restore(file, place, time.time_ns())
    lines = [f"Restored {backup_sets.database_of(file)}."]
    if done.copied:
        lines.append(f"Copied what the home lacked: {', '.join(done.copied)}.")
    lines += [
        f"Kept the home's {name}, which differs from the backup's." for name in done.differing
    ]
    if done.replaced is not None:
        lines.append(f"The file that it replaced is in {done.replaced}.")
    lines += [f"Warning: {absence}." for absence in backups.missing_archives(place.database)]
    print("\n".join(map(printable, lines)))
