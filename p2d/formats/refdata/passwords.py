"""passwords.csv, which holds a hash for each login."""

from collections.abc import Mapping
from pathlib import Path
from typing import Final

import argon2

from p2d.formats.sheets import Columns, read_sheet, write_sheet

_PASSWORDS: Final = Columns(required=("login", "hash"))


def read_password_hashes(folder: Path, name: str = "passwords.csv") -> dict[str, str]:
    """It may hold the hash of a login whose row is missing, and that is kept for its return."""
    hashes = {}
    for line in read_sheet(folder / name, _PASSWORDS):
        login, stored = line.text("login", 20), line.text("hash")
        try:
            argon2.extract_parameters(stored)
        except argon2.exceptions.InvalidHashError:
            raise line.error("not an argon2 hash; set it with `p2d admin password`") from None
        if login in hashes:
            raise line.error(f"login {login} already has a password")
        hashes[login] = stored
    return hashes


def write_password_hashes(
    folder: Path, hashes: Mapping[str, str], name: str = "passwords.csv"
) -> None:
    write_sheet(folder / name, _PASSWORDS.names, hashes.items(), mode=0o600)
