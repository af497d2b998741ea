"""An Excel workbook, in which text is never a formula and no number loses a digit."""

import io
import re
from collections.abc import Iterable
from typing import Any, BinaryIO, Final

from p2d.reports.errors import ReportError
from p2d.reports.layout import Cell, Column, Report, spelled

MAX_SHEET_ROWS: Final = 1_048_576
# A spreadsheet's numbers are doubles, which it cuts to this many digits.
MAX_DIGITS: Final = 15

# What XML cannot carry, and an underscore that would be read as the start of such an escape.
_UNSAFE: Final = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write(report: Report, rows: Iterable[list[Cell]], file: BinaryIO) -> None:
    try:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell
    except ImportError:
        raise ReportError("xlsx needs openpyxl: pip install 'p2d[xlsx]'") from None

    book, columns = Workbook(write_only=True), report.columns.values()
    try:
        sheet = _add_sheet(book, report)
        for number, row in enumerate(rows):
            if number and number % (MAX_SHEET_ROWS - 1) == 0:
                sheet = _add_sheet(book, report)
            sheet.append(
                None if value in (None, "") else _filled(WriteOnlyCell(sheet), value, column)
                for value, column in zip(row, columns, strict=True)
            )
    except BaseException:
        for sheet in book.worksheets:
            sheet.close()  # Or else it complains on standard error as it is collected.
        raise
    packed = io.BytesIO()  # Likewise if it met a full disk or a closed pipe itself.
    book.save(packed)
    file.write(packed.getbuffer())


def _add_sheet(book: Any, report: Report) -> Any:
    from openpyxl.utils import get_column_letter

    earlier = len(book.worksheets)
    sheet = book.create_sheet(f"{report.name} {earlier + 1}" if earlier else report.name)
    sheet.freeze_panes = "A2"
    for number, (name, column) in enumerate(report.columns.items(), 1):
        # A number that does not fit its column is shown as ####.
        sheet.column_dimensions[get_column_letter(number)].width = max(len(name), column.width) + 2
    sheet.append(list(report.columns))
    return sheet


def _filled(cell: Any, value: Cell, column: Column) -> Any:
    text = spelled(value)
    if column.is_text or _digits(text) > MAX_DIGITS:
        cell.value = _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
        cell.data_type, cell.number_format = "s", "@"
    else:
        cell.value = text  # Given a number, openpyxl would spell it by way of a float.
        cell.data_type, cell.number_format = "n", f"{0:.{column.places}f}"
    return cell


def _digits(number: str) -> int:
    significant = number.rstrip("0") if "." in number else number
    return len(significant.replace(".", "").lstrip("-0"))
