"""Querying a home's file, with SQL of one's own or a query from the cookbook."""

import re
from typing import Annotated, Final

import typer

from p2d.cli import options, output
from p2d.cli.failure import Failure
from p2d.cli.options import HERE, HomeOption, JsonOption
from p2d.storage.files import sql_folder
from p2d.storage.queries import query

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
    with query(options.database(home), statement, values, archives_from=first) as (columns, rows):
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
    """The values in the order in which the statement first names them, as SQLite numbers them."""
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
