"""Auditing a home's file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from p2d import audit
from p2d.audit.findings import Finding, Topic
from p2d.cli import options, output
from p2d.cli.failure import Failure
from p2d.cli.options import HERE, HomeOption, JsonOption
from p2d.storage.errors import StorageError
from p2d.tools import backup_sets


def check(
    home: HomeOption = HERE,
    as_json: JsonOption = False,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="BACKUP", help="Also run the journal again from this backup."),
    ] = None,
) -> None:
    """Check the file and its archives, and that money, positions, margin and books add up.

    It works whether or not the daemon runs, and names any part that it had to skip.
    """
    database = options.database(home)
    findings, skipped = audit.examine(database)
    agreement = refusal = ""
    if replay is not None:
        from p2d.daemon.rerun import (
            rerun,  # Here, so that the other commands need not load the engine.
        )

        try:
            outcome = rerun(backup_sets.database_of(replay), database)
        except (StorageError, OSError) as error:
            refusal = str(error)
            if isinstance(error, OSError) and error.filename:
                refusal = f"{error.filename}: {error.strerror}"
            skipped.append(f"the replay, because {refusal}")
        else:
            findings += [Finding(Topic.REPLAY, text) for text in outcome.differences]
            agreement = f" The replay of {outcome.commits:,} commits agrees with the file."
    if as_json:
        output.print_json([finding._asdict() for finding in findings])
    else:
        for finding in findings:
            print(output.printable(finding))
    # Programs take each entry of the JSON list for a fault, so these stay out of it.
    for part in skipped:
        print(output.printable(f"skipped: {part}"), file=sys.stderr if as_json else sys.stdout)
    if findings:
        raise Failure(f"{database} does not add up; findings: {len(findings)}")
    if refusal:
        raise Failure(refusal)
    if not as_json:
        partial = f"No fault was found in what was checked; parts skipped: {len(skipped)}."
        print((partial if skipped else "Everything adds up.") + agreement)
