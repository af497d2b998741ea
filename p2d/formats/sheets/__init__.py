"""Tables with a header: read from CSV or .xlsx as people save them, and written as plain CSV.

`tables` finds the header and the rows, `files` holds them to the wanted `Columns`, and a `Line`
reads one row's cells. A cell that can be read in two ways is refused, unless the rest of its file
shows which is meant.
"""

from p2d.formats.sheets.cells import number_cell, yes_or_no
from p2d.formats.sheets.files import Columns, find_kind, read_sheet, write_sheet
from p2d.formats.sheets.lines import Line, check_is_first

__all__ = [
    "Columns",
    "Line",
    "check_is_first",
    "find_kind",
    "number_cell",
    "read_sheet",
    "write_sheet",
    "yes_or_no",
]
