"""Backing up and restoring a home's file."""

import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from p2d.cli import options
from p2d.cli.interruption import unwinding
from p2d.cli.options import HERE, HomeOption
from p2d.cli.output import printable
from p2d.home import Home
from p2d.storage import backups
from p2d.tools import backup_sets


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
    with unwinding():
        backups.back_up(database, file)
    print(printable(f"Backed up to {file}, {file.stat().st_size:,} bytes."))


def restore(
    file: Annotated[
        Path, typer.Argument(help="What `p2d backup` made, or `litestream restore` wrote.")
    ],
    home: HomeOption = HERE,
) -> None:
    """Put a backup in the file's place, and keep the file. Every listener will reload."""
    place = Home(home)
    place.existing_config()
    with place.lock(), unwinding():
        kept = backups.restore(file, place.database, time.time_ns())
    print(printable(f"Restored {file}."))
    if kept is not None:
        print(printable(f"The file that it replaced is in {kept}."))
    for absence in backups.missing_archives(place.database):
        print(printable(f"Warning: {absence}."))
