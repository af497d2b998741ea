"""`p2d bots`."""

import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from p2d.cli import options, output
from p2d.cli.failure import Failure
from p2d.cli.interruption import Interruption
from p2d.cli.options import HERE, HomeOption, JsonOption, UrlOption
from p2d.formats.config import read_config
from p2d.home import Home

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
