"""Backing up and restoring a home."""

import sys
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
    file: Annotated[Path, typer.Argument(help="The new backup, such as monday.tar.zst.")],
    home: HomeOption = HERE,
    keep: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="FILE is a folder: add a dated backup to it, and then keep only the latest N.",
        ),
    ] = None,
    database_only: Annotated[
        bool,
        typer.Option("--database-only", help="Save p2d.db alone, as a compressed SQLite file."),
    ] = False,
) -> None:
    """Save the whole home, verified and compressed, whether or not the daemon is running.

    That is the database, settings, reference data, archives, reports and TLS files.
    """
    database = options.database(home)
    if keep is not None and database_only:
        raise Failure("a dated backup is always of the whole home; leave out --database-only")
    if keep is None and file.is_dir():
        raise Failure(f"{file} is a folder; name a new file, or give --keep N for a dated backup")
    with unwinding():
        if keep is not None:
            made = backup_sets.rotate(Home(home), file, keep, datetime.now(UTC))
        elif database_only:
            backups.back_up(database, file)
            made = backup_sets.Backup(file, [], [])
        else:
            made = backup_sets.bundle(Home(home), file)
    for warning in made.warnings:
        print(printable(f"Warning: {warning}."), file=sys.stderr)
    if keep is None:
        print(printable(f"Backed up to {file}, {file.stat().st_size:,} bytes."))
    else:
        print(printable(f"Backed up to {made.path}; older backups removed: {len(made.pruned)}."))


def restore(
    file: Annotated[
        Path, typer.Argument(help="What `p2d backup` made, or `litestream restore` wrote.")
    ],
    home: HomeOption = HERE,
) -> None:
    """Go back to a backup, with the daemon stopped. Every listener will reload.

    The replaced database is kept. The home also gets whatever else it lacks, so an empty folder
    becomes a working home. Its own settings, reference data and reports stay as they are.
    """
    with unwinding():
        done = restoring.restore(file, Home(home), time.time_ns())
    lines = [f"Restored {backup_sets.database_of(file)}."]
    if done.copied:
        lines.append(f"Copied what the home lacked: {', '.join(done.copied)}.")
    lines += [
        f"Kept the home's {name}, which differs from the backup's." for name in done.differing
    ]
    if done.replaced is not None:
        lines.append(f"The file that it replaced is in {done.replaced}.")
    lines += [f"Warning: {warning}." for warning in done.warnings]
    print("\n".join(map(printable, lines)))
