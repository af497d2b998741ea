"""Keeping streams in a local file."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Final

import typer

from p2d.bridge import is_nats_url
from p2d.cli import options
from p2d.cli.failure import Failure
from p2d.cli.interruption import Interruption
from p2d.cli.options import HERE, HomeOption, LoginOption, SourceOption, StreamsArgument
from p2d.cli.output import printable
from p2d.client.errors import ConnectionFailed
from p2d.home import HomeError
from p2d.mirror import Mirror, Observer, StreamProgress

_SECONDS_BETWEEN_LINES: Final = 10.0


def mirror(
    streams: StreamsArgument,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The SQLite file; made if it is new.")],
    once: Annotated[bool, typer.Option("--once", help="Stop when all are current.")] = False,
    keep_history: Annotated[
        bool, typer.Option("--keep-history", help="Keep log rows that the server clears.")
    ] = False,
    as_master: Annotated[
        bool,
        typer.Option("--as-master", help="Under a master's login, keep that master active."),
    ] = False,
    home: HomeOption = HERE,
    url: SourceOption = None,
    login: LoginOption = None,
) -> None:
    """Keep streams in a local SQLite file. It resumes after any stop, its own or the daemon's."""
    names = [options.stream_name(stream) for stream in streams]
    password: str | Callable[[], str] = ""
    if url is not None and is_nats_url(url):
        options.refuse_login_to_nats(login)
    elif login is not None:
        url, login, ask = options.access(home, url, login)
        password = ask()
    else:
        url, login, read_key = options.access(home, url, None)
        password = _awaiting_the_daemon(read_key)
    with Interruption() as interruption, _display() as display:
        is_current = Mirror(
            url,
            names,
            to,
            login=login,
            password=password,
            keep_history=keep_history,
            as_master=as_master,
            observer=display,
        ).run(once=once, until=lambda: interruption.has_come)
    if once and not is_current:
        raise Failure("stopped before every stream was current; run it again to continue")


def _awaiting_the_daemon(read_key: Callable[[], str]) -> Callable[[], str]:
    def read() -> str:
        try:
            return read_key()
        except HomeError as error:
            # A missing key comes with the daemon; one that may not be read never will.
            if isinstance(error.__context__, FileNotFoundError):
                raise ConnectionFailed(str(error)) from error
            raise

    return read


@contextmanager
def _display() -> Iterator[Observer]:
    if sys.stdout.isatty():
        from p2d.cli.mirror_screen import live_screen  # Here, so that only a terminal loads rich.

        with live_screen() as screen:
            yield screen
    else:
        yield _Lines()


class _Lines(Observer):
    """A line when a stream's state changes, and now and then while it is catching up."""

    def __init__(self) -> None:
        self._said: dict[str, tuple[bool, int, float]] = {}

    def progress(self, streams: Sequence[StreamProgress]) -> None:
        now = time.monotonic()
        for each in streams:
            was_current, rows, when = self._said.setdefault(each.stream, (False, 0, now))
            is_due = each.rows > rows and now - when >= _SECONDS_BETWEEN_LINES
            if each.is_current != was_current or (is_due and not each.is_current):
                self._said[each.stream] = (each.is_current, each.rows, now)
                state = "current" if each.is_current else "behind"
                print(f"{each.stream}: {state}, {each.rows:,} rows received", flush=True)

    def notice(self, text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)
