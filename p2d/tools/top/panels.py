"""The panels of `p2d top`. Each is a function from the model and its room to lines of text.

All that is shown goes through `cell`, so a user's text is never taken for markup. The chart's
candles hold equally many trades each: unlike equal times, that suits a clock that stands still.
"""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Final, TypeVar

from rich.text import Text

from p2d.formats.text import escape
from p2d.rows import FutSessContents, Part, Position, Session
from p2d.scheme import flags
from p2d.scheme.model import short_name
from p2d.tools.top.model import Model, Peer, ShownTrade, label

_UP: Final = "#5fd787"
_DOWN: Final = "#ff6b6b"
MUTED: Final = "#8290a3"
ACCENT: Final = "#6cb6ff"
_WARNING: Final = "#ffd75f"

_MAX_GAP: Final = 8  # Any wider, and the eye loses its row.

Row = Sequence[Text | str]


def cell(text: str, style: str = "") -> Text:
    return Text(escape(text), style)


def price(value: Decimal, places: int) -> str:
    return f"{value:z.{places}f}"


def _signed(value: Decimal | int, spelling: str = ",") -> Text:
    if not value:
        return cell(format(abs(value), spelling), MUTED)
    return cell(format(value, f"+{spelling}"), _UP if value > 0 else _DOWN)


def table(header: Sequence[str], rows: Sequence[Row], width: int) -> list[Text]:
    """A heading that starts with `<` is of text, and any other of figures.

    A column of figures that does not fit is left out with those after it: cut short, it would lie.
    """
    grid = [[cell(name.lstrip("<"), MUTED) for name in header]]
    grid += [[cell(each) if isinstance(each, str) else each for each in row] for row in rows]
    widths: list[int] = []
    for name, column in zip(header, zip(*grid, strict=True), strict=True):
        room = width - sum(widths) - len(widths)
        wanted = max(each.cell_len for each in column)
        if wanted > room and not (name.startswith("<") and room >= len(name)):
            break
        widths.append(min(wanted, room))
    gap, spare = divmod(width - sum(widths), max(len(widths) - 1, 1))
    if gap >= _MAX_GAP:
        gap, spare = _MAX_GAP, 0
    if spare:
        widths[0] += spare
    for row in grid:
        for name, each, size in zip(header, row, widths, strict=False):
            each.truncate(size, overflow="ellipsis")
            each.align("left" if name.startswith("<") else "right", size)
    return [Text(" " * gap).join(row[: len(widths)]) for row in grid]


# By what the upper and the lower half of a cell hold: nothing, a wick or a body.
_GLYPHS: Final = (" ╷╻", "╵│╽", "╹╿┃")
_ROWS_PER_LABEL: Final = 3


def candles(trades: list[ShownTrade], places: int, width: int, height: int) -> list[Text]:
    prices = [trade.price for trade in trades]
    low, high = min(prices), max(prices)
    axis = max(len(price(each, places)) for each in (low, high)) + 2
    columns, rows = max(width - axis, 1), max(height - 1, 1)
    size = -(-len(prices) // columns)
    scale = (2 * rows - 1) / (high - low) if high > low else Decimal(0)

    def half_row(value: Decimal) -> int:
        return round((high - value) * scale) if scale else rows

    starts = range(0, len(prices), size)
    spacing = " " * min(columns // len(starts) - 1, 2)
    lines = [Text() for _ in range(rows)]
    for start in starts:
        # Each opens where the last one closed, so that the line is unbroken.
        group = prices[max(start - 1, 0) : start + size]
        top, bottom = half_row(max(group)), half_row(min(group))
        first, last = sorted((half_row(group[0]), half_row(group[-1])))
        ink = [(top <= half <= bottom) + (first <= half <= last) for half in range(2 * rows)]
        colour = _UP if group[-1] >= group[0] else _DOWN
        for line, upper, lower in zip(lines, ink[::2], ink[1::2], strict=True):
            line.append(spacing + _GLYPHS[upper][lower], colour if upper or lower else None)

    labels = {}
    if scale:
        for row in range(_ROWS_PER_LABEL, rows - 2, _ROWS_PER_LABEL):
            labels[row] = cell(f"┤ {price(high - (4 * row + 1) / scale / 2, places)}", MUTED)
        labels[0] = cell(f"┤ {price(high, places)}", MUTED)
        labels[rows - 1] = cell(f"┤ {price(low, places)}", MUTED)
    labels[half_row(prices[-1]) // 2] = cell(f"◀ {price(prices[-1], places)}", f"bold {ACCENT}")
    drawn = lines[0].cell_len
    for row, line in enumerate(lines):
        line.pad_left(columns - drawn)
        line.append(labels.get(row, cell("│", MUTED)))

    since, until = (f"{trades[index].moment:%H:%M:%S}" for index in (0, -1))
    times = since.ljust(drawn - len(until)) + until if drawn > 2 * len(until) else until
    return [*lines, cell(times.rjust(columns), MUTED)]


ItemT = TypeVar("ItemT")

_MONEY: Final = ",.2f"
_SIDES: Final = {"buy": _UP, "sell": _DOWN, "block": ACCENT, "leg": ACCENT}
_MAX_MESSAGES: Final = 20


@dataclass
class Viewport:
    """What a panel is asked to draw. It corrects `offset`, and may leave a `note` for its frame."""

    model: Model
    chosen: FutSessContents | None
    width: int
    height: int
    offset: int = 0
    note: str = ""
    is_cut: bool = False

    def window(self, items: Sequence[ItemT], height: int) -> Sequence[ItemT]:
        self.offset = max(min(self.offset, len(items) - height), 0)
        shown = items[self.offset : self.offset + max(height, 0)]
        self.is_cut = len(shown) < len(items)
        if self.is_cut:
            self.note = f"{self.offset + 1:,}-{self.offset + len(shown):,} of {len(items):,}"
        return shown

    def listing(
        self, header: Sequence[str], items: Sequence[ItemT], spell: Callable[[ItemT], Row]
    ) -> list[Text]:
        """Only the rows in sight are spelled, as a broker may have thousands."""
        return table(header, [*map(spell, self.window(items, self.height - 1))], self.width)


def headline(model: Model) -> Text:
    session = model.session()
    parts = [cell(" p2d", f"bold {ACCENT}"), cell(model.login)]
    if model.now is not None:
        parts.append(cell(f"{model.now:%a %Y-%m-%d %H:%M:%S}", "bold"))
    if session is not None:
        phase = _phase(session)
        parts.append(cell(f"session {session.sess_id}"))
        parts.append(cell(phase, _UP if phase == "trading" else _WARNING))
    if model.status is not None:
        parts.append(cell(f"{model.status['resting_orders']:,} orders", MUTED))
    return cell(" · ", MUTED).join(parts)


def instruments(view: Viewport) -> list[Text]:
    if view.chosen is None:
        return _nothing("No instruments.")
    listed, totals = view.model.instruments(view.chosen.isin), view.model.totals()

    def spell(terms: FutSessContents) -> Row:
        is_halted = terms.state == flags.STATE_INSTRUMENT_SUSPENDED
        name, total = cell(label(terms), _WARNING if is_halted else ""), totals.get(terms.isin_id)
        if total is None or total.deal_time is None:
            # A main spot has the volume of all its dates, even before it has a price of its own.
            volume = f"{total.contr_count:,}" if total and total.contr_count else ""
            return name, cell(price(terms.last_cl_quote, terms.roundto), MUTED), "", volume
        change = _signed(total.price - terms.old_kotir, f".{terms.roundto}f")
        return name, price(total.price, terms.roundto), change, f"{total.contr_count:,}"

    index = [each.isin_id for each in listed].index(view.chosen.isin_id)
    view.offset = min(max(view.offset, index - view.height + 2), index)
    lines = view.listing(("<instrument", "last", "chg", "volume"), listed, spell)
    for line in lines[index - view.offset + 1 :][:1]:
        line.align("left", view.width)
        line.stylize("bold on #264466")
    return lines


def ladder(view: Viewport) -> list[Text]:
    if not view.model.has_book:
        return _nothing("Not for this login.")
    if view.chosen is None:
        return []
    depth, places = max((view.height - 1) // 2, 0), view.chosen.roundto
    bids, offers = (side[:depth] for side in view.model.book(view.chosen))
    if not bids and not offers:
        return _nothing("No orders.")
    if bids and offers:
        view.note = f"spread {price(abs(offers[0][0] - bids[0][0]), places)}"
    if view.chosen.price_dir:
        view.note = f"reversed {view.note}".strip()
    middle = max(len(price(level, places)) for level, _ in bids + offers) + 2
    side = max((view.width - middle) // 2, 1)
    most = max(volume for _, volume in bids + offers)

    def line(level: Decimal, volume: int, is_bid: bool) -> Text:
        bar, colour = -(-volume * side // most), _UP if is_bid else _DOWN
        figure = cell(price(level, places).center(middle), colour)
        if is_bid:
            size = cell(f"{volume:>{side},}")
            size.stylize("on #1d5236", side - bar)
            return Text.assemble(size, figure)
        size = cell(f"{volume:<{side},}")
        size.stylize("on #66282d", 0, bar)
        return Text.assemble(" " * side, figure, size)

    return [
        cell(f"{'bid':>{side}}{'price':^{middle}}offer", MUTED),
        *[Text()] * (depth - len(offers)),  # so that the spread stays where it is
        *(line(*level, is_bid=False) for level in reversed(offers)),
        *(line(*level, is_bid=True) for level in bids),
    ]


def trades(view: Viewport) -> list[Text]:
    if view.chosen is None or not (latest := view.model.trades(view.chosen.isin_id)):
        return _nothing("No recent trades.")
    rows = [
        (
            cell(f"{trade.moment:%H:%M:%S}", MUTED),
            cell(price(trade.price, view.chosen.roundto), _SIDES[trade.side]),
            f"{trade.amount:,}",
            cell(trade.side, _SIDES[trade.side]),
        )
        for trade in latest[: -view.height : -1]
    ]
    return table(("<time", "price", "size", "side"), rows, view.width)


def chart(view: Viewport) -> list[Text]:
    latest = view.model.trades(view.chosen.isin_id) if view.chosen else []
    in_book = [trade for trade in latest if trade.side in ("buy", "sell")]
    if view.chosen is None or not in_book:
        return _nothing("No recent trades.")
    view.note = f"last {len(in_book):,} trades" if len(in_book) > 1 else ""
    return candles(in_book, view.chosen.roundto, view.width, view.height)


def positions(view: Viewport) -> list[Text]:
    terms = {row.isin_id: row for row in view.model.rows("fut_sess_contents")}
    margins = {(row.client_code, row.isin_id): row.vm for row in view.model.rows("fut_vm")}
    held = [
        row
        for row in view.model.rows("position")
        if row.isin_id in terms and (row.pos or row.buys_qty or row.sells_qty)
    ]
    if not held:
        return _nothing("No positions.")
    chosen = view.chosen.isin_id if view.chosen else 0
    held.sort(key=lambda row: (row.isin_id != chosen, row.isin_id, row.client_code))

    def spell(row: Position) -> Row:
        own, margin = terms[row.isin_id], margins.get((row.client_code, row.isin_id))
        return (
            row.client_code,
            own.isin,
            _signed(row.pos),
            price(row.waprice, own.roundto) if row.pos else "",
            "" if margin is None else _signed(margin, _MONEY),
            f"{row.buys_qty:,}",
            f"{row.sells_qty:,}",
        )

    header = ("<account", "<instrument", "position", "mean price", "var. margin", "bought", "sold")
    return view.listing(header, held, spell)


def money(view: Viewport) -> list[Text]:
    def use(row: Part) -> Decimal:
        taken = row.money_amount - row.money_free
        return taken / row.money_amount if row.money_amount > 0 else Decimal(0)

    def spell(row: Part) -> Row:
        style = _DOWN if row.money_free < 0 else ""
        return (
            cell(row.client_code, style),
            cell(format(row.money_free, _MONEY), style),
            format(row.money_blocked + row.pledge_blocked, _MONEY),
            cell(f"{use(row):.1%}", style),
            format(row.money_amount, _MONEY),
            format(row.fee, _MONEY),
        )

    accounts = sorted(
        view.model.rows("part"), key=lambda row: (row.money_free >= 0, -use(row), row.client_code)
    )
    if not accounts:
        return _nothing("No accounts.")
    return view.listing(("<account", "free", "margin", "used", "limit", "fees"), accounts, spell)


def links(view: Viewport) -> list[Text]:
    if view.model.status is None:
        return _nothing("Only an administrator sees the links.")

    def spell(peer: Peer) -> Row:
        names = map(short_name, peer.streams)
        lag = cell(f"{peer.lag:,}", f"bold {_WARNING}" if peer.lag else _UP)
        return peer.login, peer.peer, str(peer.links), lag, cell(" ".join(names), MUTED)

    return view.listing(("<login", "<peer", "links", "lag", "<streams"), view.model.peers(), spell)


def schedule(view: Viewport) -> list[Text]:
    session, now = view.model.session(), view.model.now
    if session is None:
        return []
    if view.model.status and view.model.status["schedule"] == "always":
        return _nothing("Always open.")
    periods = [
        ("evening", session.eve_on and session.eve_begin, session.eve_end),
        ("morning", session.mon_on and session.mon_begin, session.mon_end),
        ("main", session.begin, session.end),
        ("intraday clearing", session.inter_cl_begin, session.inter_cl_end),
    ]
    rows = []
    for name, begin, end in periods:
        if isinstance(begin, datetime) and end is not None:
            is_over = now is not None and end <= now
            is_on = now is not None and begin <= now < end
            style = MUTED if is_over else f"bold {_UP}" if is_on else ""
            rows.append((cell(name, style), cell(f"{begin:%a %H:%M}-{end:%H:%M}", style)))
    lines = table(("<period", "Moscow time"), rows, view.width)
    if view.model.status and view.model.status["next_step"]:
        step, _, moment = view.model.status["next_step"].rpartition(" at ")
        lines += [Text(), cell(f"next: {step}, {datetime.fromisoformat(moment):%a %H:%M}", ACCENT)]
    return list(view.window(lines, view.height))


def warnings(view: Viewport) -> list[Text]:
    said = [(text, _WARNING) for text in view.model.warnings()]
    for row in reversed(view.model.rows("sys_messages")[-_MAX_MESSAGES:]):
        said.append((f"{row.moment:%H:%M} {row.text}", ""))
    lines = [
        cell(line, style)
        for text, style in said
        for line in textwrap.wrap(cell(text).plain, max(view.width, 3), subsequent_indent="  ")
    ]
    return list(view.window(lines, view.height)) or _nothing("None.")


def _phase(session: Session) -> str:
    if session.state == flags.STATE_ENDED:
        return "main clearing"
    if session.inter_cl_state & (flags.INTRADAY_RUNNING | flags.INTRADAY_RESULTS):
        return "intraday clearing"
    names = {flags.STATE_TRADING: "trading", flags.STATE_SUSPENDED: "suspended"}
    return names.get(session.state, "closed")


def _nothing(text: str) -> list[Text]:
    return [cell(text, MUTED)]
