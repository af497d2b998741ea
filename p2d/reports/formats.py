"""The formats in which any report can be written: CSV, DBF and XLSX.

All three keep the same two promises. A number loses no digit, so it never passes through a float.
Users' text stays text, so a spreadsheet cannot take a comment for a formula.
"""

import io
import re
import struct
import tempfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any, BinaryIO, Final

import msgspec

from p2d.reports.day import ReportError
from p2d.reports.layout import Cell, Column, Layout, spelled

# In CSV, an apostrophe goes before text that a spreadsheet would run. Text that starts with an
# apostrophe gets one too, so that dropping the first always restores it.
_needs_guard: Final = re.compile(r"['\t\r\n]|\s*[=+\-@]").match
# A spreadsheet that splits on commas or tabs ignores our quotes, so a cell may start inside a text.
_guard_inside: Final = re.compile(r"""(?<=[,\t\r\n])(?='|(?:"|[^\S\t\r\n])*[=+\-@])""").sub
_needs_quotes: Final = re.compile(r'[;"\r\n]').search


def csv_lines(report: Layout, rows: Iterable[list[Cell]]) -> Iterator[str]:
    """Yield a header and the rows, with semicolons between cells and points in numbers."""
    yield ";".join(map(_csv_text, report.columns))
    for row in rows:
        yield ";".join(
            [_csv_text(cell) if isinstance(cell, str) else spelled(cell) for cell in row]
        )


def write_csv(report: Layout, rows: Iterable[list[Cell]], file: BinaryIO) -> None:
    file.writelines(f"{line}\n".encode() for line in csv_lines(report, rows))


def _csv_text(text: str) -> str:
    text = _guard_inside("'", text)
    if _needs_guard(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _needs_quotes(text) else text


_MAX_DBF_NAME_LENGTH: Final = 10
_MAX_DBF_WIDTH: Final = 254
# In DBF, every other column keeps its name, in capitals.
DBF_NAMES: Final = {
    "amount_rest": "AMOUNT_RST",
    "broker_from_rts": "BRK_FR_RTS",
    "broker_to_rts": "BRK_TO_RTS",
    "client_code": "CLIENT_COD",
    "com_pl_prem": "COM_PL_PRM",
    "counterparty": "COUNTERPTY",
    "deposit_buy": "DEPOSIT_B",
    "deposit_sell": "DEPOSIT_S",
    "id_ord_first": "ID_ORD1",
    "ncc_request_buy": "NCC_REQ_B",
    "ncc_request_sell": "NCC_REQ_S",
    "remove_type": "REMOVE_TYP",
    "var_marg_b_settl_price": "VM_B_SETTL",
    "var_marg_b_swap_rate": "VM_B_SWAP",
    "var_marg_d_settl_price": "VM_D_SETTL",
    "var_marg_d_swap_rate": "VM_D_SWAP",
    "var_marg_p_settl_price": "VM_P_SETTL",
    "var_marg_p_swap_rate": "VM_P_SWAP",
    "var_marg_s_settl_price": "VM_S_SETTL",
    "var_marg_s_swap_rate": "VM_S_SWAP",
}

_DBASE_III: Final = 3
_CODE_PAGE_1251: Final = 0xC9
_HEADER: Final = struct.Struct("<4BIHH17xB2x")
_FIELD: Final = struct.Struct("<11sc4xBB14x")
_LENGTH: Final = struct.Struct("<I")
_END_OF_HEADER: Final = b"\r"
_NOT_DELETED: Final = b" "
_END_OF_FILE: Final = b"\x1a"


def dbf_name(column: str) -> str:
    name = DBF_NAMES.get(column, column.upper())
    assert len(name) <= _MAX_DBF_NAME_LENGTH, f"{column} needs a short name"
    return name


def write_dbf(report: Layout, rows: Iterable[list[Cell]], file: BinaryIO) -> None:
    """Write dBase III in code page 1251.

    A column is widened to hold its longest value, so the rows wait in a temporary file until the
    header is known.
    """
    widths, count = [column.width for column in report.columns.values()], 0
    pads = [bytes.ljust if column.is_text else bytes.rjust for column in report.columns.values()]
    with tempfile.TemporaryFile() as spool:
        for row in rows:
            cells = [spelled(cell).encode("cp1251", "backslashreplace") for cell in row]
            widths = list(map(max, widths, map(len, cells)))
            packed = msgspec.msgpack.encode(cells)
            spool.write(_LENGTH.pack(len(packed)) + packed)
            count += 1
        file.write(_dbf_header(report, widths, count))
        spool.seek(0)
        for _ in range(count):
            (length,) = _LENGTH.unpack(spool.read(_LENGTH.size))
            padded = zip(pads, msgspec.msgpack.decode(spool.read(length)), widths, strict=True)
            file.write(_NOT_DELETED + b"".join([pad(cell, width) for pad, cell, width in padded]))
    file.write(_END_OF_FILE)


def _dbf_header(report: Layout, widths: list[int], count: int) -> bytes:
    fields = b""
    for (name, column), width in zip(report.columns.items(), widths, strict=True):
        if width > _MAX_DBF_WIDTH:
            raise ReportError(f"a value of {name} is too long for DBF; use csv or xlsx")
        kind = b"C" if column.is_text else b"N"
        fields += _FIELD.pack(dbf_name(name).encode(), kind, width, column.places)
    today = date.today()
    sizes = (_HEADER.size + len(fields) + len(_END_OF_HEADER), len(_NOT_DELETED) + sum(widths))
    head = (_DBASE_III, today.year - 1900, today.month, today.day, count, *sizes, _CODE_PAGE_1251)
    return _HEADER.pack(*head) + fields + _END_OF_HEADER


MAX_SHEET_ROWS: Final = 1_048_576
# A spreadsheet's numbers are doubles, which it cuts to this many digits.
_MAX_DIGITS: Final = 15

# What XML cannot carry, and an underscore that would be read as the start of such an escape.
_UNSAFE: Final = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_xlsx(report: Layout, rows: Iterable[list[Cell]], file: BinaryIO) -> None:
    """Write an Excel workbook, with more sheets if the rows do not fit in one."""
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


def _add_sheet(book: Any, report: Layout) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    earlier = len(book.worksheets)
    sheet = book.create_sheet(f"{report.name} {earlier + 1}" if earlier else report.name)
    sheet.freeze_panes = "A2"
    for number, (name, column) in enumerate(report.columns.items(), 1):
        # A number that does not fit its column is shown as ####.
        sheet.column_dimensions[get_column_letter(number)].width = max(len(name), column.width) + 2
    sheet.append(_filled(WriteOnlyCell(sheet), *named) for named in report.columns.items())
    return sheet


def _filled(cell: Any, value: Cell, column: Column) -> Any:
    text = spelled(value)
    if isinstance(value, date):
        cell.value = value
        cell.number_format = "yyyy-mm-dd hh:mm:ss" if isinstance(value, datetime) else "yyyy-mm-dd"
    elif isinstance(value, float):
        cell.value, cell.data_type = repr(value), "n"
    elif column.is_text or isinstance(value, str) or _digits(text) > _MAX_DIGITS:
        cell.value = _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
        cell.data_type, cell.number_format = "s", "@"
    else:
        cell.value = text  # Given a number, openpyxl would spell it by way of a float.
        cell.data_type, cell.number_format = "n", f"{0:.{column.places}f}"
    return cell


def _digits(number: str) -> int:
    significant = number.rstrip("0") if "." in number else number
    return len(significant.replace(".", "").lstrip("-0"))
