"""Tables with a header: read from CSV or .xlsx as people save them, and written as plain CSV.

`tables` finds the header and the rows, and holds them to the wanted `Columns`. A `SheetLine` reads
one row's cells. No cell takes its value from another row. One that can be read in two ways is
refused, unless the file's delimiter says which is meant.
"""

from p2d.formats.sheets.cells import number_cell, yes_or_no
from p2d.formats.sheets.lines import SheetLine, check_is_first
from p2d.formats.sheets.tables import (
    Columns,
    Document,
    find_kind,
    read_document,
    read_lines,
    read_sheet,
    write_sheet,
)

__all__ = [
    "Columns",
    "Document",
    "SheetLine",
    "check_is_first",
    "find_kind",
    "number_cell",
    "read_document",
    "read_lines",
    "read_sheet",
    "write_sheet",
    "yes_or_no",
]
