"""The mirror's progress on a terminal."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.table import Table

from p2d.cli.output import printable
from p2d.mirror import Observer, StreamProgress


@contextmanager
def live_screen() -> Iterator[Observer]:
    screen = _Screen()
    with Live(console=screen.console, get_renderable=screen.table):
        yield screen


class _Screen(Observer):
    """A live table with a row for each stream that the mirror keeps."""

    def __init__(self) -> None:
        self.console = Console()
        self._streams: Sequence[StreamProgress] = ()

    def progress(self, streams: Sequence[StreamProgress]) -> None:
        self._streams = streams

    def notice(self, text: str) -> None:
        self.console.print(printable(text), markup=False, highlight=False, emoji=False)

    def table(self) -> Table:
        table = Table("Stream", "State", box=None, show_header=bool(self._streams))
        table.add_column("Rows received", justify="right")
        for each in self._streams:
            state = "[green]current" if each.is_current else "[yellow]behind"
            table.add_row(each.stream, state, f"{each.rows:,}")
        return table
