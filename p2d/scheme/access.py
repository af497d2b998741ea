"""Who a login is, what it may do, and which rows and fields it may see.

A login proves who it is by a password or a key, of which only hashes are ever stored. Its rights
say what it may do.

What it may see is declared for each table. A row has up to two parties, each an account code in one
of its columns. A login is a party if that code starts with the login's own: `Q1`, `Q1DU` or
`Q1DU001`. A field that some party lists is private, and is blank for every login that is not such a
party. The table says what a login that is no party at all receives.
"""

import hashlib
import secrets
import string
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Final, NamedTuple

# TWIME's credentials hold no more characters than this. They give about 119 bits.
KEY_LENGTH: Final = 20


class Right(Enum):
    """What a login may do, beyond reading its own account's rows."""

    TRADE = "trade"
    LIMITS = "limits"
    TRANSFERS = "transfers"
    SKIP_MONEY_CHECK = "skip_money_check"
    ORDLOG = "ordlog"
    FULL_LOG = "full_log"
    PROVIDER = "provider"
    DROP_COPY = "drop_copy"
    ADMIN = "admin"


class Outsiders(Enum):
    """Which logins receive a row, without its private fields, though they are no party to it."""

    NOBODY = "nobody"
    FULL_LOG = "logins with the `full_log` right"
    PROVIDERS = "logins with the `provider` right"
    EVERYONE = "everyone"


@dataclass(frozen=True)
class Party:
    """A column that names an account, and the private fields which that account sees."""

    column: str
    sees: tuple[str, ...] = ()


@dataclass(frozen=True)
class Access:
    """The rule for who receives a table's rows, and with which fields."""

    parties: tuple[Party, ...]
    outsiders: Outsiders = Outsiders.NOBODY
    # These private fields are masked to their public bits, rather than blanked.
    public_bits: Mapping[str, int] = field(default_factory=dict)
    # A row that has this bit set in this column is kept from outsiders altogether.
    secret_if: tuple[str, int] | None = None
    hidden_from_sponsored: tuple[str, ...] = ()


PUBLIC = Access((), Outsiders.EVERYONE)


def owned_by(column: str) -> Access:
    """Only the account in `column`, its broker and its clearing firm see the row."""
    return Access((Party(column),))


class SecretHashes(NamedTuple):
    """The hashes of one login. Either is empty if it has no such secret."""

    password: str = ""
    key: str = ""


def new_key() -> str:
    """Make a key. It identifies its login too, so a robot can send it in place of a name."""
    return "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(KEY_LENGTH))


def key_hash(key: str) -> str:
    """Unlike a password, a key is too long to guess, and so needs no slow hash."""
    return f"sha256:{hashlib.sha256(key.encode(errors='replace')).hexdigest()}"


def for_the_log(name: str, is_login: bool) -> str:
    """Quote what a refused link has called itself, unless that could be a mistyped key."""
    return repr(name) if is_login or len(name) <= KEY_LENGTH // 2 else "of a long unknown name"
