"""How the demo looks: a live picture in a terminal, and plain lines anywhere else."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest
from typing import Final, Protocol

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Column, Table
from rich.text import Text

import p2d
from p2d.rows import Deal
from p2d.tools.demo.evidence import Verdict

# With the frame and the narration, these fill a terminal of 80 by 24.
LADDER_DEPTH: Final = 6
TAPE_LENGTH: Final = 2 * LADDER_DEPTH
_WIDTH: Final = 78
_NARRATION_LINES: Final = 4
_BAR_WIDTH: Final = 8
_FULL_BAR_CONTRACTS: Final = 20

_PASSED: Final = "Nothing was lost."
_FAILED: Final = "The comparison FAILED."
_NEXT: Final = "Your own sandbox: p2d init --sandbox --home box && p2d serve --home box"


@dataclass(frozen=True, kw_only=True)
class DemoFrame:
    """The market and the counters at one moment of the demo."""

    isin: str
    pid: int | None  # None while the daemon is dead
    bids: list[p2d.Level]
    offers: list[p2d.Level]
    latest_deals: list[Deal]
    acknowledged: int
    resting: int
    deals: int


class Screen(Protocol):
    """What the story needs of a display."""

    def say(self, text: str) -> None: ...

    def show(self, view: DemoFrame) -> None: ...

    def dwell(self) -> None:
        """The last view is one to keep, on a screen that cannot show them all."""

    def conclude(self, findings: list[Verdict]) -> None: ...


@contextmanager
def open_screen() -> Iterator[Screen]:
    console = Console(highlight=False)
    is_capable = not console.is_dumb_terminal and console.encoding.startswith("utf")
    if sys.stdout.isatty() and is_capable:
        with Live(console=console, auto_refresh=False) as live:
            yield LiveScreen(live)
    else:
        yield PlainScreen()


class PlainScreen:
    """A display of plain lines, for a pipe or a file."""

    def say(self, text: str) -> None:
        print(text, flush=True)

    def show(self, view: DemoFrame) -> None:
        self._view = view

    def dwell(self) -> None:
        view = self._view
        ladder = [f"{'':5} {_price(price):>8} {volume:>6}" for price, volume in view.offers[::-1]]
        ladder += [f"{volume:>5} {_price(price):>8}" for price, volume in view.bids]
        tape = ["{}  {:4} {:>3} at {}".format(*_deal_cells(deal)) for deal in view.latest_deals]
        print(f"\n  {'bid':>5} {view.isin:>8} {'offer':>6}     latest trades")
        for level, deal in zip_longest(ladder, tape, fillvalue=""):
            print(f"  {level:26}{deal}".rstrip())
        print(f"\n  {_counters(view).plain}\n", flush=True)

    def conclude(self, findings: list[Verdict]) -> None:
        width = max(len(finding.claim) for finding in findings)
        for holds, claim, detail in findings:
            print(f"  {'ok' if holds else 'FAIL':4}  {claim:{width}}  {detail}")
        passed = all(finding.holds for finding in findings)
        print(f"\n{_PASSED}\n{_NEXT}" if passed else f"\n{_FAILED}", flush=True)


class LiveScreen:
    """A display that is redrawn in place, for a terminal."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._view: DemoFrame | None = None
        self._said: list[str] = []

    def say(self, text: str) -> None:
        self._said.append(text)
        self._draw()

    def show(self, view: DemoFrame) -> None:
        self._view = view
        self._draw()

    def dwell(self) -> None:
        pass

    def conclude(self, findings: list[Verdict]) -> None:
        table = Table.grid(Column(), Column(ratio=1), Column(justify="right"), padding=(0, 1))
        table.expand = True
        for holds, claim, detail in findings:
            mark = Text("✓", "bold green") if holds else Text("✗", "bold red")
            table.add_row(mark, claim, Text(detail, "dim" if holds else "red"))
        passed = all(finding.holds for finding in findings)
        verdict, colour = (_PASSED, "green") if passed else (_FAILED, "red")
        title = Text(verdict, "bold")
        self._live.console.print(Panel(table, title=title, border_style=colour, width=self._width))
        if passed:
            self._live.console.print(Text(f" {_NEXT}", "dim"))

    @property
    def _width(self) -> int:
        return min(self._live.console.width, _WIDTH)

    def _draw(self) -> None:
        lines = [
            Text.assemble(" ", line, style="bold" if text is self._said[-1] else "dim")
            for text in self._said
            for line in Text(text).wrap(self._live.console, self._width - 1)
        ]
        market = [_market(self._view, self._width)] if self._view else []
        self._live.update(Group(*market, *lines[-_NARRATION_LINES:]), refresh=True)


def _market(view: DemoFrame, width: int) -> RenderableType:
    body = Table.grid(Column(), Column(), expand=True, padding=(0, 1))
    body.add_row(_ladder(view), _tape(view))
    title = Text.assemble(("p2d", "bold"), f" · {view.isin} · ")
    if view.pid is None:
        title.append(" daemon killed ", "bold white on red")
    else:
        title.append(f"daemon running, pid {view.pid}", "green")
    return Panel(
        body,
        title=title,
        subtitle=_counters(view),
        border_style="red" if view.pid is None else "blue",
        style="dim" if view.pid is None else "none",
        width=width,
    )


def _ladder(view: DemoFrame) -> Table:
    table = _table(
        Column("", justify="right", width=_BAR_WIDTH, style="green"),
        Column("bid", justify="right", width=4, style="green"),
        Column("price", justify="center", width=9),
        Column("offer", width=5, style="red"),
        Column("", width=_BAR_WIDTH, style="red"),
    )
    # Blank rows stand in for missing levels, so that the spread stays where it is.
    for _ in range(LADDER_DEPTH - len(view.offers)):
        table.add_row()
    for price, volume in reversed(view.offers):
        table.add_row("", "", _price(price), str(volume), _bar(volume))
    for price, volume in view.bids:
        table.add_row(_bar(volume), str(volume), _price(price))
    for _ in range(LADDER_DEPTH - len(view.bids)):
        table.add_row()
    return table


def _tape(view: DemoFrame) -> Table:
    table = _table(
        Column("trade at", style="dim", width=10),
        Column("side", width=4),
        Column("size", justify="right", width=4),
        Column("price", justify="right", width=7),
    )
    for deal in view.latest_deals:
        moment, side, *terms = _deal_cells(deal)
        table.add_row(moment, Text(side, "green" if side == "buy" else "red"), *terms)
    return table


def _table(*columns: Column) -> Table:
    for column in columns:
        column.no_wrap = True
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, padding=0, border_style="dim")


def _bar(volume: int) -> str:
    return "■" * min(-(-volume * _BAR_WIDTH // _FULL_BAR_CONTRACTS), _BAR_WIDTH)


def _counters(view: DemoFrame) -> Text:
    return Text(
        f"{view.acknowledged:,} orders acknowledged, {view.resting:,} resting, {view.deals:,} deals"
    )


def _deal_cells(deal: Deal) -> tuple[str, str, str, str]:
    # The newer order is the one that came and took the other.
    side = "buy" if deal.id_ord_buy > deal.id_ord_sell else "sell"
    return f"{deal.moment:%H:%M:%S}", side, str(deal.amount), _price(deal.price)


def _price(price: Decimal) -> str:
    return f"{price.normalize():f}"
