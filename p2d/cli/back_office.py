"""The back office's commands: `p2d sql`, `p2d report` and `p2d check`.

They read the home's file directly and never write to it, so they work whether or not the daemon
runs, and need no login.
"""

import re
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from p2d import audit
from p2d.audit.findings import Finding, Topic
from p2d.cli import options, output
from p2d.cli.options import HERE, HomeOption, JsonOption
from p2d.cli.output import Failure
from p2d.home import Home, runs
from p2d.mirror import file as mirror_file
from p2d.scheme.definitions import CLIENT_CODE_LENGTH
from p2d.storage.ddl import sql_folder
from p2d.storage.errors import StorageError, naming_errors
from p2d.storage.queries import open_current, query, query_copy
from p2d.tools import backup_sets

if TYPE_CHECKING:
    from p2d.reports.layout import Cell, Layout
    from p2d.reports.statement import Period

OutputOption = Annotated[
    Path | None, typer.Option("--output", metavar="FILE", help="By default, standard output.")
]

# Comments and quoted text are matched only so that a colon inside them is passed over.
_PARAMETER: Final = re.compile(
    r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|`[^`]*`|\[[^]]*]|:(\w+)""", re.DOTALL
)
_INTEGER: Final = re.compile(r"0|-?[1-9][0-9]{0,17}")
_CODES: Final = ("broker", "client")  # These are text even if they are all digits.


def sql(
    statement: Annotated[
        str,
        typer.Argument(
            metavar="QUERY", help="One statement, or the name of a ready query, such as reconcile."
        ),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--param", metavar="NAME=VALUE", help="The value of :NAME in the query; may repeat."
        ),
    ] = None,
    home: HomeOption = HERE,
    as_json: JsonOption = False,
    with_archives: Annotated[
        bool, typer.Option("--archives/--no-archives", help="Read the archived logs too.")
    ] = True,
    archives_from: Annotated[
        int, typer.Option(metavar="SESSION", help="Leave out the archives of earlier sessions.")
    ] = 0,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="csv|xlsx",
            help="By default, as the name of --output ends, or else a table for the screen.",
        ),
    ] = None,
    path: OutputOption = None,
    mirror: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Query this mirror instead of a home.")
    ] = None,
) -> None:
    """Query the file, read-only, whether or not the daemon is running.

    Views whose names start with v_ have roubles and Moscow time. To list them:

    p2d sql "select name from sqlite_schema where name glob 'v_*'"
    """
    if not statement.strip():
        raise Failure("the query is empty")
    if re.fullmatch(r"[\w.-]+", statement):
        statement = _ready_query(statement)
    values = _bindings(statement, assignments or [])
    first = archives_from if with_archives else None
    database = mirror or options.database(home)
    if file_format is not None or path is not None:
        from p2d.reports import export  # Here, so that other queries need not load the reports.

        if as_json:
            raise Failure("--json goes with neither --format nor --output")
        file_format = _format(file_format, path, export.FORMATS)
    if path is not None:
        _check_target(path, database)
        _check_target(path, Home(home).database)
    with (
        query(database, statement, values, archives_from=first)
        if mirror is None
        else query_copy(mirror_file.open_for_reading(mirror), statement, values)
    ) as (columns, rows):
        if file_format is not None:
            with _report_errors():
                _write(*export.of_query(columns, rows, file_format), file_format, path)
            return
        if not as_json:
            output.print_table(columns, rows)
            return
        if len(set(columns)) < len(columns):
            raise Failure("JSON needs a different name for each column; rename one with AS")
        print("[", end="")
        for number, row in enumerate(rows):
            record = dict(zip(columns, map(output.json_cell, row), strict=True))
            print(",\n " if number else "", output.to_json(record), sep="", end="")
        print("]")


def _ready_query(name: str) -> str:
    ready = {path.stem: path for path in sorted(sql_folder().glob("queries/*.sql"))}
    if name not in ready:
        raise Failure(f"{name!r} is neither SQL nor a ready query; there are {', '.join(ready)}")
    return ready[name].read_text(encoding="utf-8")


def _bindings(statement: str, assignments: list[str]) -> list[str | int]:
    """Return the values as SQLite numbers them: in the order in which they are first named."""
    names = dict.fromkeys(filter(None, _PARAMETER.findall(statement)))
    given: dict[str, str] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise Failure(f"--param takes NAME=VALUE, not {assignment!r}")
        if name not in names:
            raise Failure(f"the query has no :{name}; it takes {', '.join(names) or 'nothing'}")
        if name in given:
            raise Failure(f"{name} is given twice")
        given[name] = text
    if missing := [f"--param {name}=VALUE" for name in names if name not in given]:
        raise Failure(f"the query needs {' '.join(missing)}")
    return [_value(name, given[name]) for name in names]


def _value(name: str, text: str) -> str | int:
    if name == "day":  # In another form it would match no row, and look like a quiet day.
        return options.parse_day(name, text).isoformat()
    return int(text) if name not in _CODES and _INTEGER.fullmatch(text) else text


def report(
    name: Annotated[
        str,
        typer.Argument(
            help="f04 (trades), fpos (positions), fordlog (orders) or f07 (results) for futures;"
            " o04, opos or oordlog for options; mon (money); statement (a client's period)."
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
    path: OutputOption = None,
    month: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="A statement's month; by default, the latest."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="A statement's first day.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="A statement's last day.")
    ] = None,
) -> None:
    """Write a report of a cleared day, or a client's statement, whether or not the daemon runs."""
    # Here, so that the other commands need not load them.
    from p2d.reports import catalog, export, statement
    from p2d.reports.day import find_scope, open_day

    names = [*catalog.REPORTS, statement.SHEET.name]
    if name not in names:
        raise Failure(f"there is no report {name!r}; choose from {', '.join(names)}")
    is_daily = name in catalog.REPORTS
    file_format = _format(file_format, path, catalog.FORMATS if is_daily else export.FORMATS)
    database = options.database(home)
    if path is not None:
        _check_target(path, database)
    with _report_errors():
        if not is_daily:
            rows = _statement(database, broker, client, _period(month, day, first, last))
            _write(statement.SHEET, rows, file_format, path)
            return
        if (month, first, last) != (None, None, None):
            raise Failure(f"{name} is a report of one day; give --date")
        chosen = catalog.REPORTS[name]
        wanted = None if day is None else options.parse_day("--date", day)
        with open_day(database, wanted) as cleared:
            rows = chosen.rows(cleared, find_scope(cleared.connection, broker, client))
            _write(chosen, rows, file_format, path)


def _period(
    month: str | None, day: str | None, first: str | None, last: str | None
) -> "Period | None":
    from p2d.reports import statement

    has_range = (first, last) != (None, None)
    if (month is not None) + (day is not None) + has_range > 1:
        raise Failure("give the period in one way: --month, --date, or --from and --to")
    if month is not None:
        return statement.month(month)
    if day is not None:
        only = options.parse_day("--date", day)
        return statement.Period(only, only)
    if not has_range:
        return None
    return statement.Period(
        date.min if first is None else options.parse_day("--from", first),
        date.max if last is None else options.parse_day("--to", last),
    )


def _statement(
    database: Path, broker: str | None, client: str | None, period: "Period | None"
) -> "Iterator[list[Cell]]":
    from p2d.reports.day import find_scope
    from p2d.reports.statement import Statement

    if client is None:
        raise Failure("a statement is one client's; give --client")
    with closing(open_current(database)) as connection, naming_errors(database):
        is_known = len(client) == CLIENT_CODE_LENGTH and broker is None and client.isprintable()
        # A removed client has no scope any more, but still has a statement.
        code = client if is_known else find_scope(connection, broker, client).prefix
        books = Statement(connection, code)
        return books.rows(books.lines(period or books.latest_month()))


def _format(given: str | None, path: Path | None, known: Collection[str]) -> str:
    """Return the format that was asked for, by name or by the ending of the file."""
    if given is None:
        ending = path.suffix[1:].lower() if path else ""
        given = ending if ending in (*known, "dbf") else "csv"
    if given not in known:
        raise Failure(f"--format must be one of {', '.join(known)}, not {given!r}")
    if path is None and given != "csv" and sys.stdout.isatty():
        raise Failure(f"{given} is not for a terminal; give --output FILE")
    return given


def _write(
    layout: "Layout", rows: "Iterable[list[Cell]]", file_format: str, path: Path | None
) -> None:
    from p2d.reports import catalog, formats

    if path is not None:
        catalog.save(layout, rows, file_format, path)
    elif sys.stdout.isatty():
        for line in formats.csv_lines(layout, rows):
            print(output.printable(line))
    else:
        catalog.FORMATS[file_format](layout, rows, sys.stdout.buffer)
        sys.stdout.buffer.flush()


@contextmanager
def _report_errors() -> Iterator[None]:
    from p2d.reports.day import ReportError

    try:
        yield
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
    try:
        findings, skipped = audit.examine(database)
    except StorageError:
        runs.record(Home(home), runs.Run.FAILED_CHECK)
        raise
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
    if findings or not skipped:
        runs.record(Home(home), runs.Run.FAILED_CHECK if findings else runs.Run.CLEAN_CHECK)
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
