"""`p2d demo`."""

import signal
import sys
from typing import Annotated

import typer

from p2d.cli import options
from p2d.cli.failure import Failure
from p2d.cli.interruption import Interruption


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
