"""Finding the table in a CSV file or a workbook, holding it to its columns, and writing one.

People put titles above a table, rename and reorder its columns, and save it with any delimiter. So
the reader is told which `Columns` to expect, and takes as the header the row that names most of
them. The same test tells which kind of table a file holds. A row of the wrong width, or data above
the header, is refused rather than guessed at.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Final, NamedTuple

from p2d.formats.errors import CutShort, FileError
from p2d.formats.sheets import xlsx
from p2d.formats.sheets.cells import Notation, Row, Unreadable, protect, trim, unprotect
from p2d.formats.sheets.lines import SheetLine
from p2d.formats.text import decode, read_bytes, write_text

# Where a table allows these, they may stand in for the column that holds an account's code.
_ACCOUNT_PARTS: Final = ("broker", "client")
_WHOLE_ACCOUNT: Final = ("code", "account")
# Any other unknown column may be a misspelt one, whose values would give way to defaults.
_NOTES: Final = re.compile(r"(note|comment|remark)s?|примечани[ея]|комментари[ий]")

_ACCOUNT: Final = ("счет", "код счета", "раздел", "код раздела")
_CONTRACT: Final = ("инструмент", "код инструмента", "контракт", "код контракта")
# A name that stands for several columns means the one that the table has. "Номер" alone is left
# out, since it often counts the rows, and would then pass for a payment's number.
_RUSSIAN: Final = {
    "code": ("код", *_ACCOUNT),
    "account": _ACCOUNT,
    "broker": ("брокер", "код брокера"),
    "client": ("клиент", "код клиента"),
    "name": ("фио", "ф.и.о.", "имя", "наименование", "название"),
    "tax_number": ("инн",),
    "opening_money": ("лимит", "начальные средства"),
    "amount": ("сумма",),
    "pledge": ("залог",),
    "date": ("дата", "дата платежа", "дата документа", "дата операции"),
    "reference": ("номер документа", "№ документа", "номер платежа", "№ платежа"),
    "comment": ("комментарий", "назначение платежа", "назначение"),
    "isin": _CONTRACT,
    "position": ("позиция",),
    "price": ("цена",),
    "code_vcb": ("базовый актив", "код базового актива"),
    "short_isin": ("краткий код",),
    "min_step": ("шаг цены",),
    "step_price": ("стоимость шага", "стоимость шага цены"),
    "settlement_price": ("расчетная цена",),
    "first_day": ("первый день торгов",),
    "last_day": ("последний день торгов",),
    "limit": ("лимит",),
    "deposit": ("гарантийное обеспечение", "го"),
    "lot_volume": ("лот",),
    "currency": ("валюта",),
    "exchange_fee": ("биржевой сбор",),
    "clearing_fee": ("клиринговый сбор",),
    "future": ("фьючерс",),
    "strike_step": ("шаг страйка",),
    "volatility": ("волатильность",),
    "login": ("логин",),
    "rights": ("права",),
    "password": ("пароль",),
}


def _plain_name(cell: str) -> str:
    """Return a header's cell, without the differences that do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFC", cell).lower().replace("ё", "е"))


class Columns(NamedTuple):
    """The columns that a table must and may have, with the names that a header may give them."""

    required: Sequence[str]
    optional: Sequence[str] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)

    @property
    def spellings(self) -> dict[str, str]:
        """Return each plain name that a header may use, with the column that it means."""
        return {
            _plain_name(spelling): name
            for name in self.names
            for spelling in (name, *_RUSSIAN.get(name, ()))
        }

    def with_account_parts(self) -> "Columns":
        return Columns(self.required, (*self.optional, *_ACCOUNT_PARTS))

    def translate(self, header: Sequence[str]) -> list[str]:
        spellings = self.spellings
        # Beside the column `comment`, its Russian name is only another column of notes.
        return [
            name if _NOTES.fullmatch(name) and "comment" in header else spellings.get(name, name)
            for name in header
        ]

    def missing(self, header: Sequence[str]) -> list[str]:
        found = self.translate(header)
        replaced = _WHOLE_ACCOUNT if "broker" in found and "broker" in self.optional else ()
        return [name for name in self.required if name not in found and name not in replaced]

    def fault(self, header: Sequence[str]) -> str:
        """Say what is wrong with a header, if anything."""
        known, found, missing = self.names, self.translate(header), self.missing(header)
        if missing and not set(known).intersection(found):
            shape = "a row of column names, separated by commas, semicolons or tabs"
            return f"the header lacks the column {missing[0]}; the table must begin with {shape}"
        for name in filter(None, found):
            if name not in known and not _NOTES.fullmatch(name):
                return f"unknown column {name[:80]!r}; the columns are {', '.join(known)}"
            if found.count(name) > 1:
                return f"column {name} appears twice"
        return f"the header lacks the column {missing[0]}" if missing else ""


_MAX_TITLE_ROWS: Final = 100

_DELIMITERS: Final = ",;\t"
_DECLARED_DELIMITER: Final = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', re.IGNORECASE)


class Document(NamedTuple):
    """A file's contents: its text, or else the visible sheets of a workbook."""

    path: Path
    text: str = ""
    sheets: Sequence[xlsx.Sheet] = ()


class FoundTable(NamedTuple):
    """A header, wrong as it may be, and what surrounds it."""

    number: int
    header: list[str]
    above: list[Row]
    below: Iterator[Row]
    delimiter: str = ""  # none in a workbook
    sheet: xlsx.Sheet = xlsx.Sheet()


def read_document(path: Path) -> Document:
    data = read_bytes(path)
    if xlsx.is_workbook(data):
        return Document(path, sheets=xlsx.read_workbook(path, data))
    return Document(path, decode(path, data).removesuffix("\x1a"))  # DOS programs end with this.


def _find_tables(document: Document, columns: Collection[str]) -> list[FoundTable]:
    """Return each sheet's table, under the row that names most columns, the likeliest first."""
    tables = [_in_sheet(sheet, columns) for sheet in document.sheets if sheet.rows]
    tables.sort(key=lambda table: -_score(table.header, columns))
    return tables or [_in_text(document.path, document.text, columns)]


def records(
    path: Path, table: FoundTable, names: Sequence[str], keys: Sequence[str]
) -> list[tuple[int, dict[str, str]]]:
    """Return the rows under the header, by the `names` of its columns.

    `keys` are the columns by which a row is told from a title.
    """
    header, rows = table.header, list(table.below)
    widths = {len(cells) for _, cells in rows}
    found = []
    for number, cells in rows:
        if table.delimiter and len(cells) != len(header):
            _check_width(path, table, number, cells, is_usual=len(widths) == 1)
        for index, cell in enumerate(cells):
            if isinstance(cell, Unreadable):
                raise FileError(path, number, cell)
            if cell and not (index < len(header) and header[index]):
                raise FileError(path, number, "a value in a column that has no name")
        if cells[0].lower()[:1] == header[0][:1] and list(map(_plain_name, cells)) == header:
            raise FileError(path, number, "the header is repeated; remove this row")
        found.append((number, dict(zip(names, cells, strict=False))))
    _check_titles(path, table, names, keys, found)
    return found


def _check_width(
    path: Path, table: FoundTable, number: int, cells: list[str], is_usual: bool
) -> None:
    """One cell too many or too few would shift the rest into the wrong columns, unnoticed."""
    width, delimiter = len(table.header), table.delimiter
    count = f"{len(cells)} cells under {width} columns"
    if len(cells) < width and (any(table.header[len(cells) :]) or not is_usual):
        raise FileError(path, number, f"{count}; an empty cell still needs its {delimiter!r}")
    # Some programs end every row with a delimiter. So does a decimal comma before an empty cell.
    if len(cells) > width and (any(cells[width:]) or not is_usual or delimiter == ","):
        cause = (
            "a decimal comma, or a stray ','?" if delimiter == "," else f"a stray {delimiter!r}?"
        )
        raise FileError(path, number, f"{count}; {cause}")


def _check_titles(
    path: Path,
    table: FoundTable,
    names: Sequence[str],
    keys: Sequence[str],
    rows: list[tuple[int, dict[str, str]]],
) -> None:
    """Sorting a sheet can move its header down, and the rows above must not pass for titles."""

    def shape(row: dict[str, str]) -> tuple[tuple[bool, ...], ...]:
        signs = (r".", r"\d", r"[ :#]|[^ -~]")
        return tuple(tuple(bool(re.search(s, row.get(key, ""))) for s in signs) for key in keys)

    suspects = [row for row in table.above if _filled(row[1]) > 1]
    shapes = {shape(row) for _, row in rows} if suspects else set()
    for number, cells in suspects:
        is_full = _filled(cells) >= _filled(table.header)
        if shape(dict(zip(names, cells, strict=False))) in shapes or (is_full and not rows):
            cause = f"this looks like data, above the header on line {table.number}"
            raise FileError(path, number, f"{cause}; move or remove it")


def _filled(cells: list[str]) -> int:
    return sum(bool(cell) and not isinstance(cell, Unreadable) for cell in cells)


def _score(cells: list[str], columns: Collection[str]) -> int:
    return len({name for name in map(_plain_name, cells) if name in columns})


def _in_sheet(sheet: xlsx.Sheet, columns: Collection[str]) -> FoundTable:
    rows = list(sheet.rows)
    scores = [_score(cells, columns) for _, cells in rows[: _MAX_TITLE_ROWS + 1]]
    index = scores.index(max(scores))
    number, cells = rows[index]
    header = list(map(_plain_name, cells))
    return FoundTable(number, header, rows[:index], iter(rows[index + 1 :]), sheet=sheet)


def _in_text(path: Path, text: str, columns: Collection[str]) -> FoundTable:
    # Line by line, since a title is free text, whose quotes need not match.
    lines = list(islice(io.StringIO(text, newline=""), _MAX_TITLE_ROWS + 1))
    declared = _DECLARED_DELIMITER.fullmatch(lines[0]) if lines else None
    best, start, delimiter = (-1, 0), 0, ","
    for index, line in enumerate(lines):
        if declared and not index:
            continue
        for each in declared[1] if declared else _DELIMITERS:
            cells = _split(line, each)
            score = _score(cells, columns)
            rank = (score, len(cells))
            if any(cells) and (score > best[0] or (index == start and rank > best)):
                best, start, delimiter = rank, index, each
    above = [(number, _split(line, delimiter)) for number, line in enumerate(lines[:start], 1)]
    rows = text_rows(path, text[sum(map(len, lines[:start])) :], delimiter, start + 1)
    number, cells = next(rows, (1, []))
    return FoundTable(number, list(map(_plain_name, cells)), above, rows, delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return list(map(trim, cells))


def text_rows(path: Path, text: str, delimiter: str, first: int) -> Iterator[Row]:
    """Return the rows of CSV text that begins with its header, on the line `first`."""
    file = io.StringIO(text, newline="")
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
    number, width = first, 0

    def is_unfinished() -> bool:
        return file.tell() == len(text) and not text.endswith(("\n", "\r"))

    try:
        for row in reader:
            cells = [unprotect(trim(cell)) for cell in row]
            if any(cells):
                width = width or max(index for index, cell in enumerate(cells, 1) if cell)
                if len(cells) < width and is_unfinished():
                    raise CutShort(path, number, f"{len(cells)} cells under {width} columns")
                yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        if is_unfinished() and number == first + reader.line_num - 1 and "end of" in str(error):
            raise CutShort(path, number, "a quote is not closed") from None
        raise FileError(path, number, f"broken CSV: {error}; check the quotes") from None


def read_sheet(path: Path, columns: Columns) -> list[SheetLine]:
    return read_lines(read_document(path), columns)


def read_lines(document: Document, columns: Columns) -> list[SheetLine]:
    path, tables = document.path, _find_tables(document, columns.spellings)
    table = tables[0]
    if fault := columns.fault(table.header):
        raise FileError(path, table.number, fault)
    # Even with a mistake in its header, another sheet may be the one that was meant.
    check_alone(path, [each.sheet.name for each in tables if not columns.missing(each.header)])
    names, notation = columns.translate(table.header), Notation(table.delimiter)
    keys = [name for name in (*columns.required, "broker") if name in names]
    hidden = [name for index, name in enumerate(names) if index in table.sheet.hidden_columns]
    hidden = [name for name in hidden if name in columns.names]
    return [
        SheetLine(path, number, cells, notation, _hidden(table, number, filter(cells.get, hidden)))
        for number, cells in records(path, table, names, keys or names)
    ]


def find_kind(document: Document, kinds: Mapping[str, Columns]) -> str:
    """Tell which kind of table a file holds, by its header."""
    known = {kind: set(columns.spellings) for kind, columns in kinds.items()}
    path, tables = document.path, _find_tables(document, set().union(*known.values()))
    table = tables[0]
    if not table.header:
        raise FileError(path, None, "the file is empty")
    fitting = [kind for kind in kinds if not kinds[kind].fault(table.header)]
    if not fitting:
        nearest = max(kinds, key=lambda kind: len(known[kind].intersection(table.header)))
        cause = f"the header fits none of these tables: {', '.join(kinds)}"
        if known[nearest].intersection(table.header):
            cause += f". For {nearest}: {kinds[nearest].fault(table.header)}"
        raise FileError(path, table.number, cause)
    if len(fitting) > 1:
        cause = f"the header fits {' and '.join(fitting)}; add a column that only one of them has"
        raise FileError(path, table.number, cause)
    whole = [t for t in tables if any(not each.missing(t.header) for each in kinds.values())]
    check_alone(path, [each.sheet.name for each in whole])
    return fitting[0]


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], mode: int | None = 0o640
) -> None:
    """A `str` is written so that it stays text in a spreadsheet, unless it is a `number_cell`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([protect(c) if isinstance(c, str) else c for c in row] for row in rows)
    write_text(path, text.getvalue(), mode)


def check_alone(path: Path, sheets: Sequence[str]) -> None:
    if len(sheets) > 1:
        names = " and ".join(map(repr, sheets))
        raise FileError(path, None, f"the sheets {names} each hold a table; keep one in a file")


def _hidden(table: FoundTable, number: int, columns: Iterable[str]) -> str:
    if number in table.sheet.hidden_rows:
        return "this row"
    return next((f"the column {name}" for name in columns), "")
