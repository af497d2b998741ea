"""Playing a recorded order log."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from p2d.cli import output
from p2d.cli.options import JsonOption

_TOTALS = ("records", "trades", "contracts", "mismatches")


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A QSH order log, version 4.")],
    as_json: JsonOption = False,
) -> None:
    """Play a QSH order log in a temporary sandbox. Fails unless the trades are as recorded."""
    from p2d.tools import replay as tool  # here, so that the other commands start fast

    # Being told to stop must remove the sandbox, as Ctrl-C does.
    for number in tool.STOP_SIGNALS:
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    with _progress_bar() as progress:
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
