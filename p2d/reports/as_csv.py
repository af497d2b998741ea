"""Semicolon CSV in UTF-8, with a header and decimal points."""

import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO, Final

from p2d.reports.layout import Cell, Report, spelled

# What a spreadsheet would run. An apostrophe counts too, so that dropping one undoes the guard.
_needs_guard: Final = re.compile(r"['\t\r\n]|\s*[=+\-@]").match
# One that splits on commas or tabs sees no quotes mid-line, so its cells may start inside the text.
_guard_inside: Final = re.compile(r"""(?<=[,\t\r\n])(?='|(?:"|[^\S\t\r\n])*[=+\-@])""").sub
_needs_quotes: Final = re.compile(r'[;"\r\n]').search


def lines(report: Report, rows: Iterable[list[Cell]]) -> Iterator[str]:
    yield ";".join(report.columns)
    for row in rows:
        yield ";".join([_text(cell) if isinstance(cell, str) else spelled(cell) for cell in row])


def write(report: Report, rows: Iterable[list[Cell]], file: BinaryIO) -> None:
    file.writelines(f"{line}\n".encode() for line in lines(report, rows))


def _text(text: str) -> str:
    text = _guard_inside("'", text)
    if _needs_guard(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _needs_quotes(text) else text
