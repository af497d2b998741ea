"""The cells of an .xlsx workbook, as text."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Container, Iterator, Sequence
from datetime import date
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Final, NamedTuple

from p2d.formats.errors import FileError
from p2d.formats.sheets.cells import DayCell, Number, Row, Text, Unreadable, trim, unprotect

MAX_UNPACKED_BYTES: Final = 64 * 1024 * 1024
# Empty cells cost nothing in the file, so its size does not bound them.
MAX_CELLS: Final = 5_000_000
_ARCHIVE: Final = b"PK\x03\x04"
_OLD_WORKBOOK: Final = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_MAX_COLUMNS: Final = 16_384
_DIGITS: Final = 15  # all that a spreadsheet keeps


class Sheet(NamedTuple):
    """One visible sheet of a workbook, with its cells as text."""

    name: str = ""
    rows: Sequence[Row] = ()
    hidden_rows: Container[int] = ()  # by their numbers, from 1
    hidden_columns: Container[int] = ()  # by their indexes, from 0


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ARCHIVE, _OLD_WORKBOOK))


def read_workbook(path: Path, data: bytes) -> list[Sheet]:
    """Return the sheets that are visible."""
    if data.startswith(_OLD_WORKBOOK):
        cause = "an .xls workbook, or one with a password; save it as plain .xlsx or CSV"
        raise FileError(path, None, cause)
    # Without defusedxml, openpyxl expands entities without a limit.
    if not (find_spec("openpyxl") and find_spec("defusedxml")):
        cause = "reading a workbook needs `pip install 'p2d[xlsx]'`; or save it as CSV"
        raise FileError(path, None, cause)
    try:
        _check_archive(path, data)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _read_sheets(path, data)
    except FileError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cause = f"a damaged workbook ({type(error).__name__}); save it again as .xlsx or CSV"
        raise FileError(path, None, cause) from None


def _check_archive(path: Path, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile gives no more of a member than its declared size.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES >> 20
            raise FileError(path, None, f"unpacks to more than the limit of {limit} MiB")
        if not any(re.fullmatch(r"xl/workbook.*\.xml", name) for name in archive.namelist()):
            raise FileError(path, None, "an archive, but not a workbook; save it as .xlsx or CSV")


def _read_sheets(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    # Only the second reading tells an empty cell from a formula that was never calculated.
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
        for saved in (True, False)
    )
    sheets = []
    count = 0
    for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state != "visible":
            continue
        rows: list[Row] = []
        for number, (cells, sources) in enumerate(zip(_rows(sheet), _rows(twin), strict=True), 1):
            count += len(cells) + 1
            if count > MAX_CELLS:
                raise FileError(path, number, f"more than the limit of {MAX_CELLS:,} cells")
            texts = list(map(_text, cells, sources))
            if any(texts):
                rows.append((number, texts))
        sheets.append(_with_layout(sheet, rows))
    return sheets


def _with_layout(sheet: Any, rows: list[Row]) -> Sheet:
    """A read-only sheet does not list what is hidden or merged, so its XML is read for that."""
    from openpyxl.xml.functions import iterparse

    by_number, number = dict(rows), 0
    hidden_rows: set[int] = set()
    hidden_columns: set[int] = set()
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag, said = element.tag.rpartition("}")[2], element.attrib
            if tag == "row":
                number = int(said.get("r", number + 1))
                if _is_hidden(said, "ht"):
                    hidden_rows.add(number)
            elif tag == "col" and _is_hidden(said, "width") and len(hidden_columns) < _MAX_COLUMNS:
                first, last = max(int(said["min"]), 1), min(int(said["max"]), _MAX_COLUMNS)
                hidden_columns.update(range(first - 1, last))
            elif tag == "mergeCell":
                _mark_merged(said["ref"], by_number)
            element.clear()
    return Sheet(sheet.title, rows, hidden_rows, hidden_columns)


def _is_hidden(attributes: dict[str, str], size: str) -> bool:
    return attributes.get("hidden") in ("1", "true") or float(attributes.get(size, 1)) < 0.2


def _mark_merged(area: str, rows: dict[int, list[str]]) -> None:
    """A value that spans rows is stored in the first, and the others would pass for empty."""
    from openpyxl.utils import column_index_from_string

    if not (corners := re.fullmatch(r"([A-Z]+)(\d+):[A-Z]+(\d+)", area)):
        return
    letters, top, bottom = corners.groups()
    index, first = column_index_from_string(letters) - 1, int(top)
    # Only the next row is marked: one is enough to refuse the table.
    below = range(first + 1, min(int(bottom), first + 100) + 1)
    cells = next((rows[number] for number in below if number in rows), None)
    if cells and any(rows.get(first, [])[index : index + 1]):
        cells += [""] * (index + 1 - len(cells))
        cells[index] = Unreadable(f"cell {letters}{top} spans rows; unmerge and fill them")


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be lost
    yield from sheet.iter_rows()


def _text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:
        if source.data_type == "f" and cell.data_type != "str":
            return Unreadable(
                f"cell {source.coordinate} is a formula with no saved value; "
                "open the file in a spreadsheet and save it"
            )
        return ""
    if cell.data_type == "e":
        return Unreadable(f"cell {cell.coordinate} holds the error {value}")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _number(cell)
    if isinstance(value, date):
        return DayCell(str(value).removesuffix(" 00:00:00"))
    return Text(unprotect(trim(str(value))))


def _number(cell: Any) -> str:
    value, style = cell.value, cell.number_format or ""
    if not math.isfinite(value) or abs(value) >= 10**_DIGITS:
        return Unreadable(
            f"cell {cell.coordinate} has more digits than a spreadsheet keeps; format it as text"
        )
    # Later digits are the noise of binary arithmetic, but in a large number they are kopecks.
    exact = Decimal(f"{value:.{_DIGITS}g}" if abs(value) < 10**10 else repr(value)).normalize()
    if "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return f"{exact.scaleb(2):f}%"
    if re.fullmatch("00+", style) and value == int(value):
        return Number(f"{exact:f}".zfill(len(style)))
    return Number(f"{exact:f}")
