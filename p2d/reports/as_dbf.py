"""dBase III in code page 1251.

Numbers are written as digits, never by way of a float. A column is widened to hold its longest
value, so the rows wait in a temporary file until the header is known.
"""

import struct
import tempfile
from collections.abc import Iterable
from datetime import date
from typing import BinaryIO, Final

import msgspec

from p2d.reports.errors import ReportError
from p2d.reports.layout import Cell, Report, spelled

MAX_NAME_LENGTH: Final = 10
MAX_WIDTH: Final = 254
# Every other column keeps its name, in capitals.
SHORT_NAMES: Final = {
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

_VERSION: Final = 3
_CODE_PAGE_1251: Final = 0xC9
_HEADER: Final = struct.Struct("<4BIHH17xB2x")
_FIELD: Final = struct.Struct("<11sc4xBB14x")
_LENGTH: Final = struct.Struct("<I")
_END_OF_HEADER: Final = b"\r"
_NOT_DELETED: Final = b" "
_END_OF_FILE: Final = b"\x1a"


def field_name(column: str) -> str:
    name = SHORT_NAMES.get(column, column.upper())
    assert len(name) <= MAX_NAME_LENGTH, f"{column} needs a short name"
    return name


def write(report: Report, rows: Iterable[list[Cell]], file: BinaryIO) -> None:
    widths, count = [column.width for column in report.columns.values()], 0
    pads = [bytes.ljust if column.is_text else bytes.rjust for column in report.columns.values()]
    with tempfile.TemporaryFile() as spool:
        for row in rows:
            cells = [spelled(cell).encode("cp1251", "backslashreplace") for cell in row]
            widths = list(map(max, widths, map(len, cells)))
            packed = msgspec.msgpack.encode(cells)
            spool.write(_LENGTH.pack(len(packed)) + packed)
            count += 1
        file.write(_header(report, widths, count))
        spool.seek(0)
        for _ in range(count):
            (length,) = _LENGTH.unpack(spool.read(_LENGTH.size))
            padded = zip(pads, msgspec.msgpack.decode(spool.read(length)), widths, strict=True)
            file.write(_NOT_DELETED + b"".join([pad(cell, width) for pad, cell, width in padded]))
    file.write(_END_OF_FILE)


def _header(report: Report, widths: list[int], count: int) -> bytes:
    fields = b""
    for (name, column), width in zip(report.columns.items(), widths, strict=True):
        if width > MAX_WIDTH:
            raise ReportError(f"a value of {name} is too long for DBF; use csv or xlsx")
        kind = b"C" if column.is_text else b"N"
        fields += _FIELD.pack(field_name(name).encode(), kind, width, column.places)
    today = date.today()
    sizes = (_HEADER.size + len(fields) + len(_END_OF_HEADER), len(_NOT_DELETED) + sum(widths))
    head = (_VERSION, today.year - 1900, today.month, today.day, count, *sizes, _CODE_PAGE_1251)
    return _HEADER.pack(*head) + fields + _END_OF_HEADER
