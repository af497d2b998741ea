"""Each panel is a function from the model and its room to lines of text."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Final, TypeVar

from rich.text import Text

from p2d.rows import FutSessContents, Part, Position, Session
from p2d.scheme import flags
from p2d.scheme.model import short_name
from p2d.tools.top.chart import candles
from p2d.tools.top.model import Model, Peer, label
from p2d.tools.top.text import ACCENT, DOWN, MUTED, UP, WARNING, Row, cell, price, signed, table

ItemT = TypeVar("ItemT")

_MONEY: Final = ",.2f"
_SIDES: Final = {"buy": UP, "sell": DOWN, "block": ACCENT, "leg": ACCENT}
_MAX_MESSAGES: Final = 20


@dataclass
class View:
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
        parts.append(cell(phase, UP if phase == "trading" else WARNING))
    if model.status is not None:
        parts.append(cell(f"{model.status['resting_orders']:,} orders", MUTED))
    return cell(" · ", MUTED).join(parts)


def instruments(view: View) -> list[Text]:
    if view.chosen is None:
        return _nothing("No instruments.")
    listed, totals = view.model.instruments(view.chosen.isin), view.model.totals()

    def spell(terms: FutSessContents) -> Row:
        is_halted = terms.state == flags.STATE_INSTRUMENT_SUSPENDED
        name, total = cell(label(terms), WARNING if is_halted else ""), totals.get(terms.isin_id)
        if total is None or total.deal_time is None:
            # A main spot has the volume of all its dates, even before it has a price of its own.
            volume = f"{total.contr_count:,}" if total and total.contr_count else ""
            return name, cell(price(terms.last_cl_quote, terms.roundto), MUTED), "", volume
        change = signed(total.price - terms.old_kotir, f".{terms.roundto}f")
        return name, price(total.price, terms.roundto), change, f"{total.contr_count:,}"

    index = [each.isin_id for each in listed].index(view.chosen.isin_id)
    view.offset = min(max(view.offset, index - view.height + 2), index)
    lines = view.listing(("<instrument", "last", "chg", "volume"), listed, spell)
    for line in lines[index - view.offset + 1 :][:1]:
        line.align("left", view.width)
        line.stylize("bold on #264466")
    return lines


def ladder(view: View) -> list[Text]:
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
        bar, colour = -(-volume * side // most), UP if is_bid else DOWN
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


def trades(view: View) -> list[Text]:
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


def chart(view: View) -> list[Text]:
    latest = view.model.trades(view.chosen.isin_id) if view.chosen else []
    in_book = [trade for trade in latest if trade.side in ("buy", "sell")]
    if view.chosen is None or not in_book:
        return _nothing("No recent trades.")
    view.note = f"last {len(in_book):,} trades" if len(in_book) > 1 else ""
    return candles(in_book, view.chosen.roundto, view.width, view.height)


def positions(view: View) -> list[Text]:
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
            signed(row.pos),
            price(row.waprice, own.roundto) if row.pos else "",
            "" if margin is None else signed(margin, _MONEY),
            f"{row.buys_qty:,}",
            f"{row.sells_qty:,}",
        )

    header = ("<account", "<instrument", "position", "mean price", "var. margin", "bought", "sold")
    return view.listing(header, held, spell)


def money(view: View) -> list[Text]:
    def use(row: Part) -> Decimal:
        taken = row.money_amount - row.money_free
        return taken / row.money_amount if row.money_amount > 0 else Decimal(0)

    def spell(row: Part) -> Row:
        style = DOWN if row.money_free < 0 else ""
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


def links(view: View) -> list[Text]:
    if view.model.status is None:
        return _nothing("Only an administrator sees the links.")

    def spell(peer: Peer) -> Row:
        names = map(short_name, peer.streams)
        lag = cell(f"{peer.lag:,}", f"bold {WARNING}" if peer.lag else UP)
        return peer.login, peer.peer, str(peer.links), lag, cell(" ".join(names), MUTED)

    return view.listing(("<login", "<peer", "links", "lag", "<streams"), view.model.peers(), spell)


def schedule(view: View) -> list[Text]:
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
            style = MUTED if is_over else f"bold {UP}" if is_on else ""
            rows.append((cell(name, style), cell(f"{begin:%a %H:%M}-{end:%H:%M}", style)))
    lines = table(("<period", "Moscow time"), rows, view.width)
    if view.model.status and view.model.status["next_step"]:
        step, _, moment = view.model.status["next_step"].rpartition(" at ")
        lines += [Text(), cell(f"next: {step}, {datetime.fromisoformat(moment):%a %H:%M}", ACCENT)]
    return list(view.window(lines, view.height))


def warnings(view: View) -> list[Text]:
    said = [(text, WARNING) for text in view.model.warnings()]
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
