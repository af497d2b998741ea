"""Playing a recorded order log."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from p2d.cli import output
from p2d.cli.failure import Failure
from p2d.cli.interruption import Interruption, unwinding
from p2d.cli.options import JsonOption, check_not_negative
from p2d.home import Home

_TOTALS = ("records", "trades", "contracts", "mismatches")


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A QSH order log, version 4.")],
    url: Annotated[str | None, typer.Option(help="Feed the running sandbox at this URL.")] = None,
    # P2D_HOME alone must not turn a check into trading, so this is not the shared option.
    home: Annotated[
        Path | None, typer.Option(help="Feed the running sandbox of this home.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(help="The log's seconds for each real one: 1 by default, 0 for no pauses."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check a QSH order log's trades in a temporary sandbox, or feed it to a running one."""
    check_not_negative(speed=speed)
    if url is not None or home is not None:
        _feed(file, url, home, 1 if speed is None else speed, as_json)
    elif speed is not None:
        raise Failure("--speed is for a running sandbox; give --url or --home")
    else:
        _check(file, as_json)


def _feed(file: Path, url: str | None, folder: Path | None, speed: float, as_json: bool) -> None:
    from p2d.tools import replay as tool

    place = folder or (url and tool.home_of(url)) or os.environ.get("P2D_HOME")
    if not place:
        raise Failure("a replay lists its contract in the sandbox's refdata/, so give --home too")
    home = Home(Path(place))

    def announce(isins: list[str]) -> None:
        print(f"Feeding {', '.join(isins)}. Ctrl-C stops.", file=sys.stderr, flush=True)

    with Interruption() as interruption, _progress_bar() as progress:
        fed = tool.feed(file, home, url or home.url, speed, interruption, announce, progress)
    if as_json:
        output.print_json(asdict(fed))
    else:
        for name, total in asdict(fed).items():
            if total != "":
                print(f"{name:<15}{output.printable(total)}")
    if fed.refused:
        raise typer.Exit(1)


def _check(file: Path, as_json: bool) -> None:
    from p2d.tools import replay as tool  # here, so that the other commands start fast

    with unwinding(), _progress_bar() as progress:
        outcome = tool.replay(file, progress)
    totals = {name: getattr(outcome, name) for name in _TOTALS}
    if as_json:
        output.print_json(totals)
    else:
        for name, total in totals.items():
            print(f"{name:<12}{total}")
        for record, text in outcome.first_mismatches:
            print(f"record {record}: {output.printable(text)}")
        if unlisted := outcome.mismatches - len(outcome.first_mismatches):
            print(f"and {unlisted} more")
    if outcome.mismatches:
        raise typer.Exit(1)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Replaying", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
