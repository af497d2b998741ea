"""Colours, numbers and columns. All that is shown goes through `cell`, and so is never markup."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Final

from rich.text import Text

from p2d.formats.escaping import escape

UP: Final = "#5fd787"
DOWN: Final = "#ff6b6b"
MUTED: Final = "#8290a3"
ACCENT: Final = "#6cb6ff"
WARNING: Final = "#ffd75f"

_MAX_GAP: Final = 8  # Any wider, and the eye loses its row.

Row = Sequence[Text | str]


def cell(text: str, style: str = "") -> Text:
    return Text(escape(text), style)


def price(value: Decimal, places: int) -> str:
    return f"{value:z.{places}f}"


def signed(value: Decimal | int, spelling: str = ",") -> Text:
    if not value:
        return cell(format(abs(value), spelling), MUTED)
    return cell(format(value, f"+{spelling}"), UP if value > 0 else DOWN)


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
