"""passwords.csv, which holds a hash for each login."""

from collections.abc import Mapping
from pathlib import Path
from typing import Final

import argon2

from p2d.formats.sheets import Columns, read_sheet, write_sheet
from p2d.scheme.definitions import Definitions

_PASSWORDS: Final = Columns(required=("login", "hash"))


def read_password_hashes(folder: Path, definitions: Definitions) -> dict[str, str]:
    """A hash whose login is no longer defined is left out."""
    names = {login.name for login in definitions.logins}
    hashes = {}
    for line in read_sheet(folder / "passwords.csv", _PASSWORDS):
        login, stored = line.text("login", 20), line.text("hash")
        try:
            argon2.extract_parameters(stored)
        except argon2.exceptions.InvalidHashError:
            raise line.error("not an argon2 hash; set it with `p2d admin password`") from None
        if login in hashes:
            raise line.error(f"login {login} already has a password")
        if login in names:
            hashes[login] = stored
    return hashes


def write_password_hashes(folder: Path, hashes: Mapping[str, str]) -> None:
    write_sheet(folder / "passwords.csv", _PASSWORDS.names, hashes.items(), mode=0o600)
