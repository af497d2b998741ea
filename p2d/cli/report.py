"""Back-office reports."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from p2d.cli import options, output
from p2d.cli.failure import Failure
from p2d.cli.options import HERE, HomeOption


def report(
    name: Annotated[
        str,
        typer.Argument(
            help="f04 (trades), fpos (positions), fordlog (orders) or f07 (results) for futures;"
            " o04, opos or oordlog for options; mon (money)."
        ),
    ],
    home: HomeOption = HERE,
    broker: Annotated[
        str | None, typer.Option(metavar="CODE", help="Only this broker and its clients.")
    ] = None,
    client: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Only this client: Q1DU001, or 001 with --broker."),
    ] = None,
    day: Annotated[
        str | None,
        typer.Option(
            "--date", metavar="DAY", help="Such as 2026-03-02; by default, the last cleared."
        ),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="csv|xlsx|dbf",
            help="By default, as the name of --output ends, or else csv.",
        ),
    ] = None,
    path: Annotated[
        Path | None,
        typer.Option("--output", metavar="FILE", help="By default, standard output."),
    ] = None,
) -> None:
    """Write a back-office report of a cleared day, whether or not the daemon runs."""
    # Here, so that the other commands need not load them.
    from p2d.reports import catalog, formats
    from p2d.reports.day import ReportError, find_scope, open_day

    if name not in catalog.REPORTS:
        raise Failure(f"there is no report {name!r}; choose from {', '.join(catalog.REPORTS)}")
    if file_format is None:
        ending = path.suffix[1:].lower() if path else ""
        file_format = ending if ending in catalog.FORMATS else "csv"
    if file_format not in catalog.FORMATS:
        raise Failure(f"--format must be one of {', '.join(catalog.FORMATS)}, not {file_format!r}")
    if path is None and file_format != "csv" and sys.stdout.isatty():
        raise Failure(f"{file_format} is not for a terminal; give --output FILE")
    chosen, database = catalog.REPORTS[name], options.database(home)
    if path is not None:
        _check_target(path, database)
    wanted = None if day is None else options.parse_day("--date", day)
    try:
        with open_day(database, wanted) as cleared:
            rows = chosen.rows(cleared, find_scope(cleared.connection, broker, client))
            if path is not None:
                catalog.save(chosen, rows, file_format, path)
            elif sys.stdout.isatty():
                for line in formats.csv_lines(chosen, rows):
                    print(output.printable(line))
            else:
                catalog.FORMATS[file_format](chosen, rows, sys.stdout.buffer)
                sys.stdout.buffer.flush()
    except ReportError as error:
        raise Failure(str(error)) from None


def _check_target(path: Path, database: Path) -> None:
    """The report takes the name over, which would destroy a device or the database."""
    if path.exists() and not path.is_file():
        raise Failure(f"--output must name an ordinary file, and {path} is not one")
    target, own = path.resolve(), database.resolve()
    folders = (own.parent, database.parent.resolve())  # These differ if p2d.db is a link.
    if target.parent in folders and target.name.startswith(("p2d.", own.name)):
        raise Failure(f"names such as {target.name} belong to the home; choose another")
