"""The column `blocked` of logins.csv, which must work even while the rest of refdata/ is wrong."""

from contextlib import suppress
from pathlib import Path

from p2d.formats.errors import FileError
from p2d.formats.refdata import logins
from p2d.formats.sheets import read_sheet, write_sheet, yes_or_no


def read_blocked(folder: Path) -> set[str]:
    """The logins that logins.csv blocks, whatever else is wrong in it or in the other files."""
    names = set()
    for line in read_sheet(folder / "logins.csv", logins.LOGINS.with_account_parts()):
        with suppress(FileError):
            if line.flag("blocked", "no"):
                names.add(line.text("login"))
    return names


def write_block(folder: Path, name: str) -> bool:
    """Set one cell of logins.csv, and judge no other. Return whether it had to change."""
    path = folder / "logins.csv"
    rows = [line.as_written() for line in read_sheet(path, logins.LOGINS.with_account_parts())]
    own = [row for row in rows if row["login"] == name]
    if not own:
        raise FileError(path, None, f"there is no login {name!r}")
    if name in read_blocked(folder):
        return False
    for row in own:
        row["blocked"] = yes_or_no(True)
    header = list(own[0])
    cells = ([row.get(column, "") for column in header] for row in rows)
    write_sheet(path.resolve(), header, cells, mode=None)
    return True
