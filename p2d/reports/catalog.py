"""Every report and every format, by name."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO, Final

from p2d.disk import durable, permissions
from p2d.reports import accounts, commissions, formats, trading
from p2d.reports.layout import Cell, Layout, Report

REPORTS: Final[dict[str, Report]] = {
    report.name: report
    for report in (
        trading.F04,
        trading.O04,
        accounts.FPOS,
        accounts.OPOS,
        trading.FORDLOG,
        trading.OORDLOG,
        accounts.MON,
        trading.F07,
        commissions.COMMISSION,
    )
}
FORMATS: Final[dict[str, Callable[[Layout, Iterable[list[Cell]], BinaryIO], None]]] = {
    "csv": formats.write_csv,
    "xlsx": formats.write_xlsx,
    "dbf": formats.write_dbf,
}


def save(report: Layout, rows: Iterable[list[Cell]], file_format: str, path: Path) -> None:
    """The file appears whole or not at all, for its owner and group alone."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        # A user may name a folder that can be written to but not opened, and so not synced.
        with (
            durable.drafting(path, draft, syncs_folder=False),
            permissions.create_file(draft, permissions.GROUP_FILE) as file,
        ):
            FORMATS[file_format](report, rows, file)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = str(path)
        raise
