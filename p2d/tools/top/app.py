"""The layout and the keys. A large terminal shows every panel, and a small one a page at a time."""

from collections.abc import Callable
from typing import ClassVar, Final

from rich.text import Text
from rich.traceback import Traceback
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid
from textual.events import Resize
from textual.widgets import Static

from p2d.rows import FutSessContents
from p2d.tools.top import panels
from p2d.tools.top.feed import ModelFeed
from p2d.tools.top.model import label
from p2d.tools.top.panels import ACCENT, MUTED, Viewport, cell

FRAME_SECONDS: Final = 0.25

_LARGE_WIDTH: Final = 140
_LARGE_HEIGHT: Final = 36
_MARKET: Final = (panels.instruments, panels.ladder, panels.trades)
_PAGES: Final = (
    panels.chart,
    panels.schedule,
    panels.positions,
    panels.money,
    panels.links,
    panels.warnings,
)

_CSS: Final = """
Screen { background: #0f141b; color: #d5dce5; overflow: hidden; }
Static { text-wrap: nowrap; text-overflow: ellipsis; }
#headline, #keys, #banner { height: 1; background: #1a2330; }
#banner { background: #ffd75f; color: #0f141b; text-style: bold; }
.stale #banner { background: #b3261e; color: #ffffff; }
.stale Panel { text-opacity: 50%; }
Panel {
    height: 100%; padding: 0 1; border: round #34445a;
    border-title-color: #d5dce5; border-title-style: bold; border-subtitle-color: #8290a3;
}
Grid { height: 1fr; grid-size: 3; grid-columns: 1fr 1fr 1fr; grid-rows: 1fr 1fr; }
.page { display: none; column-span: 3; }
.page.current { display: block; border: round #6cb6ff; }

.large Grid { grid-size: 4; grid-columns: 40 30 30 1fr; grid-rows: 4fr 9 4fr 3fr; }
.large .page { display: block; column-span: 1; }
.large #ladder, .large #trades, .large #chart { row-span: 2; }
.large #positions, .large #money { column-span: 2; }
.large #links { column-span: 3; }
"""


class Panel(Static):
    """A frame on the screen, which one function of `panels` fills."""

    def __init__(self, draw: Callable[[Viewport], list[Text]], classes: str = "") -> None:
        super().__init__(id=draw.__name__, classes=classes, markup=False)
        self._draw = draw
        self._shown: object = None
        self.first_row = 0

    def show(self, app: "Top") -> None:
        width, height = self.content_size
        if not self.display or width < 1 or height < 1:
            return
        chosen = app.chosen
        view = Viewport(app.model, chosen, width, height, self.first_row)
        lines = self._draw(view)
        self.first_row = view.offset
        title = self._draw.__name__.capitalize()
        if chosen is not None and self._draw in (panels.ladder, panels.trades, panels.chart):
            title += f" {chosen.isin}"
        if self.has_class("current") and view.is_cut:
            view.note = f"PgUp PgDn · {view.note}"
        shown = (title, view.note, lines, [line.style for line in lines])
        if shown != self._shown:
            self._shown = shown
            self.border_title, self.border_subtitle = cell(title), cell(view.note)
            self.update(Text("\n").join(lines), layout=False)

    def on_resize(self) -> None:
        assert isinstance(self.app, Top)
        self.show(self.app)


class Top(App[None]):
    """The application: the panels, the keys, and the task that feeds the model."""

    TITLE = "p2d top"
    CSS = _CSS
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q,ctrl+c", "quit", priority=True),
        Binding("up,k", "choose(-1)", priority=True),
        Binding("down,j", "choose(1)", priority=True),
        Binding("left,shift+tab", "turn(-1)", priority=True),
        Binding("right,tab", "turn(1)", priority=True),
        Binding("pageup", "scroll_rows(-1)", priority=True),
        Binding("pagedown,space", "scroll_rows(1)", priority=True),
        *(Binding(str(page + 1), f"page({page})") for page in range(len(_PAGES))),
    ]

    def __init__(self, feed: ModelFeed, isin: str | None = None) -> None:
        super().__init__()
        self.model = feed.model
        self.chosen: FutSessContents | None = None
        self._feed = feed
        self._isin = isin
        self._page = 0
        self._drawn_version = -1
        self._market = [Panel(draw) for draw in _MARKET]
        self._pages = [Panel(draw, "page") for draw in _PAGES]
        self._headline, self._banner, self._keys = (
            Static(id=name, markup=False) for name in ("headline", "banner", "keys")
        )

    def compose(self) -> ComposeResult:
        yield self._headline
        yield self._banner
        yield Grid(*self._market, *self._pages)
        yield self._keys

    def on_mount(self) -> None:
        self.run_worker(self._feed.run())
        self.set_interval(FRAME_SECONDS, self._draw_changes)
        self.action_page(0)

    def on_resize(self, event: Resize) -> None:
        width, height = event.size
        self.set_class(width >= _LARGE_WIDTH and height >= _LARGE_HEIGHT, "large")

    def action_choose(self, step: int) -> None:
        names = [label(each) for each in self.model.instruments(self._isin)]
        if self.chosen is not None and label(self.chosen) in names:
            self._isin = names[(names.index(label(self.chosen)) + step) % len(names)]
        self._draw()

    def action_turn(self, step: int) -> None:
        self.action_page((self._page + step) % len(_PAGES))

    def action_page(self, page: int) -> None:
        self._page = page
        keys = Text(" ")
        for number, panel in enumerate(self._pages):
            panel.set_class(number == page, "current")
            keys.append(f"{number + 1} ", ACCENT)
            keys.append(f"{panel.id} ", f"bold {ACCENT}" if number == page else MUTED)
        keys.append_tokens([(" ↑↓ ", ACCENT), ("market ", MUTED), ("q ", ACCENT), ("quit", MUTED)])
        self._keys.update(keys, layout=False)
        self._draw()

    def action_scroll_rows(self, step: int) -> None:
        panel = self._pages[self._page]
        panel.first_row += step * max(panel.content_size.height - 1, 1)
        panel.show(self)

    def _fatal_error(self) -> None:
        """Textual's own traceback prints local variables, and so the password."""
        self.panic(Traceback(show_locals=False))

    def _draw_changes(self) -> None:
        if self.model.version != self._drawn_version:
            self._draw()

    def _draw(self) -> None:
        model = self.model
        self._drawn_version = model.version
        listed = model.instruments(self._isin)
        self.chosen = next(
            (each for each in listed if self._isin in (each.isin, label(each))), None
        )
        if self.chosen is None and listed:
            self.chosen = listed[0]
        alerts = [model.trouble] if model.trouble else model.warnings()
        self.set_class(bool(model.trouble), "stale")
        self._banner.display = bool(alerts)
        self._banner.update(cell(" " + "; ".join(alerts)), layout=False)
        self._headline.update(panels.headline(model), layout=False)
        for panel in (*self._market, *self._pages):
            panel.show(self)
