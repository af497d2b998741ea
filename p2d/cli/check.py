"""Auditing a home's file."""

import sys
from pathlib import Path
from typing import Annotated, Final

import typer

from p2d import audit
from p2d.audit.findings import Finding, Kind
from p2d.cli import options, output
from p2d.cli.failure import Failure
from p2d.cli.options import HERE, HomeOption, JsonOption
from p2d.tools import backup_sets

_SKIPPED: Final = (
    "Margin, restrictions and expiry days were not checked, because an earlier release ran this "
    "file last. Start the daemon once to have them checked."
)


def check(
    home: HomeOption = HERE,
    as_json: JsonOption = False,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="BACKUP", help="Also run the journal again from this backup."),
    ] = None,
) -> None:
    """Check that money, positions, margin and books add up, whether or not the daemon runs."""
    database = options.database(home)
    findings, is_partial = audit.examine(database)
    verdict = "Everything adds up."
    if is_partial:
        print(_SKIPPED, file=sys.stderr)
    if replay is not None:
        from p2d.rerun import rerun  # Here, so that the other commands need not load the engine.

        outcome = rerun(backup_sets.database_of(replay), database)
        findings += [Finding(Kind.REPLAY, text) for text in outcome.differences]
        verdict += f" The replay of {outcome.commits:,} commits agrees with the file."
    if as_json:
        output.print_json([finding._asdict() for finding in findings])
    else:
        print("\n".join(map(output.printable, findings)) or verdict)
    if findings:
        raise Failure(f"{database} does not add up; findings: {len(findings)}")
