"""Candles of equally many trades each. Unlike equal times, they suit a clock that stands still."""

from decimal import Decimal
from typing import Final

from rich.text import Text

from p2d.tools.top.model import Trade
from p2d.tools.top.text import ACCENT, DOWN, MUTED, UP, cell, price

# By what the upper and the lower half of a cell hold: nothing, a wick or a body.
_GLYPHS: Final = (" ╷╻", "╵│╽", "╹╿┃")
_ROWS_PER_LABEL: Final = 3


def candles(trades: list[Trade], places: int, width: int, height: int) -> list[Text]:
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
        colour = UP if group[-1] >= group[0] else DOWN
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
