"""passwords.csv, which holds the hashes of each login's password and key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Final

import argon2

from p2d.formats.sheets import Columns, Line, check_is_first, read_sheet, write_sheet
from p2d.scheme.access import SecretHashes

_PASSWORDS: Final = Columns(required=("login", "hash"), optional=("key_hash",))
_KEY_HASH: Final = r"sha256:[0-9a-f]{64}", "what `p2d admin key` has written"


def read_credentials(folder: Path, name: str = "passwords.csv") -> dict[str, SecretHashes]:
    """It may hold those of a login whose row is missing, which are kept for its return."""
    credentials: dict[str, SecretHashes] = {}
    keys: dict[str, int] = {}
    for line in read_sheet(folder / name, _PASSWORDS):
        login, key = line.text("login", 20), line.code("key_hash", *_KEY_HASH, "")
        if login in credentials:
            raise line.error(f"login {login} already has a password")
        if key:
            check_is_first(line, f"key_hash {key}", keys)
        credentials[login] = SecretHashes(_password_hash(line, key), key)
    return credentials


def write_credentials(
    folder: Path, credentials: Mapping[str, SecretHashes], name: str = "passwords.csv"
) -> None:
    rows = [(login, *hashes) for login, hashes in credentials.items() if any(hashes)]
    write_sheet(folder / name, _PASSWORDS.names, rows, mode=0o600)


def _password_hash(line: Line, key: str) -> str:
    if key and not line.has("hash"):
        return ""
    try:
        argon2.extract_parameters(line.text("hash"))
    except argon2.exceptions.InvalidHashError:
        raise line.error("not an argon2 hash; set it with `p2d admin password`") from None
    return line.text("hash")
