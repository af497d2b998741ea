"""The commands with which a newcomer tries p2d: `p2d demo`, `p2d bots` and `p2d replay`.

Each makes up or replays a flow of orders, so each trades only in a sandbox. They take Ctrl-C as a
request to stop, since they may have a daemon or a temporary folder to remove.
"""

import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from p2d.cli import options, output
from p2d.cli.interruption import Interruption, unwinding
from p2d.cli.options import HERE, HomeOption, JsonOption, UrlOption, check_not_negative
from p2d.cli.output import Failure
from p2d.formats.config import read_config
from p2d.home import Home


def demo(
    seconds: Annotated[float, typer.Option(help="About how long it takes.")] = 10,
) -> None:
    """Watch bots trade, see the daemon killed and restarted, and check that nothing was lost."""
    from p2d.tools.demo import compare, gather_evidence, open_screen

    options.check_not_negative(seconds=seconds)
    with Interruption() as interruption:
        try:
            with open_screen() as screen:
                findings = compare(gather_evidence(screen, seconds, lambda: interruption.has_come))
        except Exception:
            # Ctrl-C reaches the daemon too, and whatever was talking to it then fails.
            if not interruption.has_come:
                raise
            print("Stopped. The sandbox has been removed.", file=sys.stderr)
            raise typer.Exit(128 + signal.SIGINT) from None
    screen.conclude(findings)
    if not all(finding.holds for finding in findings):
        raise Failure("the comparison failed")


if TYPE_CHECKING:
    from p2d.tools.bots import Bots

_RETRY_SECONDS = 0.2


def bots(
    home: HomeOption = HERE,
    url: UrlOption = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same deals.")] = 0,
    seconds: Annotated[
        float | None, typer.Option(help="Stop after this long; by default, at Ctrl-C.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Stop after this many steps.")] = None,
    rate: Annotated[float, typer.Option(help="Steps a second; 0 for no pause.")] = 20,
    as_json: JsonOption = False,
) -> None:
    """Put seeded market makers and takers on a running sandbox."""
    from p2d.tools.bots import Bots

    options.check_not_negative(seconds=seconds, steps=steps, rate=rate)
    with Interruption() as interruption, Bots(url or _sandbox_url(home), seed) as crowd:
        if seconds is None and steps is None:
            print("The bots are trading. Ctrl-C stops them.", file=sys.stderr)
        _run(crowd, math.inf if seconds is None else seconds, steps, rate, interruption)
    totals = vars(crowd.totals)
    if as_json:
        output.print_json(totals)
    else:
        print(output.pairs(totals | {"rejections": crowd.totals.rejections.total()}))


def _sandbox_url(folder: Path) -> str:
    home = Home(folder)
    if not read_config(home.existing_config()).sandbox:
        raise Failure(f"{home.folder} is not a sandbox; make one with `p2d init --sandbox`")
    return home.url


def _run(
    crowd: "Bots", seconds: float, steps: int | None, rate: float, interruption: Interruption
) -> None:
    deadline = time.monotonic() + seconds
    while not interruption.has_come and (started := time.monotonic()) < deadline:
        if crowd.totals.steps == steps:
            break
        was_connected = crowd.is_connected
        crowd.step()
        if crowd.is_connected != was_connected:
            news = "The link is lost; reconnecting." if was_connected else "Reconnected."
            print(news, file=sys.stderr)
        pause = max(1 / rate if rate else 0, 0 if crowd.is_connected else _RETRY_SECONDS)
        if crowd.totals.steps != steps:
            interruption.sleep(min(started + pause, deadline) - time.monotonic())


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
