"""Backing up and restoring a home's file."""

import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from p2d.cli import options
from p2d.cli.interruption import unwinding
from p2d.cli.options import HERE, Failure, HomeOption
from p2d.cli.output import printable
from p2d.home import Home, HomeError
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

    The replaced database is kept. p2d.toml, refdata/ and archive/ stay as they are.
    """
    place = Home(home)
    saved = backup_sets.database_of(file)
    if not place.config.exists():
        raise Failure(
            f"{place.folder} has no p2d.toml; give --home, or first copy p2d.toml, refdata/ "
            "and archive/ into it"
        )
    with ExitStack() as stack:
        try:
            stack.enter_context(place.lock())
        except HomeError as error:
            raise Failure(f"{error}; stop it first") from None
        with unwinding():
            kept = backups.restore(saved, place.database, time.time_ns())
    print(printable(f"Restored {saved}."))
    if saved != file:
        print(printable(f"The p2d.toml, refdata/ and archive/ in {file} were not copied."))
    if kept is not None:
        print(printable(f"The file that it replaced is in {kept}."))
    for absence in backups.missing_archives(place.database):
        print(printable(f"Warning: {absence}."))
