"""Who logins.csv keeps out, which must work even while the rest of refdata/ is wrong."""

from contextlib import suppress
from pathlib import Path

from p2d.formats.errors import FileError
from p2d.formats.refdata import accounts, logins
from p2d.formats.sheets import read_sheet, write_sheet, yes_or_no
from p2d.scheme.definitions import LoginDefinition


def read_blocks(folder: Path) -> dict[str, bool]:
    """Say of each login that has a row whether it is blocked, whatever else is wrong."""
    blocks: dict[str, bool] = {}
    for line in read_sheet(folder / "logins.csv", logins.LOGINS.with_account_parts()):
        with suppress(FileError):
            name = line.text("login")
            blocks.setdefault(name, False)
            blocks[name] |= line.flag("blocked", "no")
    return blocks


def read_sound_logins(folder: Path) -> list[LoginDefinition]:
    """Return the logins whose own rows have no fault, whatever else is wrong."""
    lines = read_sheet(folder / "logins.csv", logins.LOGINS.with_account_parts())
    codes: set[str] = set()
    with suppress(FileError):
        members = read_sheet(folder / "accounts.csv", accounts.ACCOUNTS.with_account_parts())
        codes = set(accounts.account_codes(members).values())
    sound = []
    for line in lines:
        with suppress(FileError):
            sound.append(logins.read_login(line, codes))
    return sound


def write_block(folder: Path, name: str) -> bool:
    """Set one cell of logins.csv, and judge no other. Return whether it had to change."""
    path = folder / "logins.csv"
    rows = [line.as_written() for line in read_sheet(path, logins.LOGINS.with_account_parts())]
    own = [row for row in rows if row["login"] == name]
    if not own:
        raise FileError(path, None, f"there is no login {name!r}")
    if read_blocks(folder)[name]:
        return False
    for row in own:
        row["blocked"] = yes_or_no(True)
    header = list(own[0])
    cells = ([row.get(column, "") for column in header] for row in rows)
    write_sheet(path.resolve(), header, cells, mode=None)
    return True
