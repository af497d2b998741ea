"""What is known about a cell beyond its characters, and how text stays text in a spreadsheet."""

import re
from typing import Final

from p2d.scheme.units import to_text

# A row that is not empty, with the number of the line on which it starts.
Row = tuple[int, list[str]]

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT: Final = re.compile(
    r"'*(?:[=+@-].*|[(.$]?\d[\d .,:/%)-]*(?:e[+-]?\d+)?|true|false)", re.IGNORECASE | re.DOTALL
)


class Number(str):
    """Known to be a number, so its point is a decimal point."""


class Day(str):
    """A workbook's date, in ISO form."""


class Text(str):
    """Known to be text, so it has all its leading zeros."""


class Unreadable(str):
    """In place of a value, the reason why there is none."""


def trim(text: str) -> str:
    """Without spaces round it, or the invisible differences that come with pasted text."""
    if text.isascii():
        return text.strip()
    text = text.replace("\u00a0", " ").replace("\u202f", " ")
    return text.strip().strip("\ufeff\u200b\u200e\u200f\u2060").strip()


def protect(text: str) -> str:
    return f"'{text}" if not isinstance(text, Number) and _NOT_TEXT.fullmatch(text) else text


def unprotect(text: str) -> str:
    return Text(text[1:]) if text.startswith("'") and _NOT_TEXT.fullmatch(text) else text


def number_cell(scaled: int | None, places: int) -> str:
    return "" if scaled is None else Number(to_text(scaled, places))


def yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"
