"""What commands print: data, tables, JSON, and the failure that ends a command.

Names and comments come from users, and a terminal obeys control characters. So text is escaped by
`printable` on its way to the screen. This module does not import Typer, which lets `main` start the
daemon without it.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import chain, islice
from typing import Final

from p2d.formats.text import escape


class Failure(Exception):
    """The reason why a command cannot go on. `main` prints it, and exits with 1."""


STOPPED: Final = "The daemon is not running; this holds from its next start."
# Columns are sized by this many rows, so that a long result can be printed as it is read.
_ROWS_TO_MEASURE: Final = 1000


def printable(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Decimal | datetime | bytes):
        return _plain(value)
    return escape(str(value))


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."


def print_json(value: object) -> None:
    print(to_json(value), flush=True)


def to_json(value: object) -> str:
    """Decimals become strings, which keeps them exact."""
    return json.dumps(value, default=_plain)


def json_cell(value: object) -> object:
    """JSON has no infinity, which SQL can produce."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def pairs(fields: Mapping[str, object]) -> str:
    """Spell each field as `name=value`, with quotes around text that needs them."""

    def spelled(value: object) -> str:
        text = printable(value)
        return repr(value) if isinstance(value, str) and (" " in text or text != value) else text

    return " ".join(f"{name}={spelled(value)}" for name, value in fields.items())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = ([printable(value) for value in row] for row in chain([header], rows))
    measured = list(islice(lines, _ROWS_TO_MEASURE))
    widths = [max(map(len, column)) for column in zip(*measured, strict=True)]
    for line in chain(measured, lines):
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _plain(value: Decimal | datetime | bytes) -> str:
    if isinstance(value, Decimal):
        digits = f"{value:f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    return value.isoformat() if isinstance(value, datetime) else value.hex()
