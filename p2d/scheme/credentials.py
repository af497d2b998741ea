"""The secrets by which a login proves who it is. Only their hashes are ever stored."""

import hashlib
import secrets
import string
from typing import Final, NamedTuple

# It is all that TWIME's credentials hold, and about 119 bits.
KEY_LENGTH: Final = 20


class SecretHashes(NamedTuple):
    """The hashes of one login. Either is empty if it has no such secret."""

    password: str = ""
    key: str = ""


def new_key() -> str:
    """A key names its login too, so a robot that can send only a name can send this instead."""
    return "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(KEY_LENGTH))


def key_hash(key: str) -> str:
    """Unlike a password, a key is too long to guess, and so needs no slow hash."""
    return f"sha256:{hashlib.sha256(key.encode(errors='replace')).hexdigest()}"


def for_the_log(name: str, is_login: bool) -> str:
    """Quote what a refused link has called itself, unless that could be a mistyped key."""
    return repr(name) if is_login or len(name) <= KEY_LENGTH // 2 else "of a long unknown name"
