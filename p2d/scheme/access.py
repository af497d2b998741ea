"""Who may see a row, and which of its fields.

A row has up to two parties, each an account code in one of its columns. A login is a party if
that code starts with the login's own: `Q1`, `Q1DU` or `Q1DU001`. A field that some party lists is
private, and is blank for every login that is not such a party. The table says what a login that
is no party at all receives.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum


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
    column: str
    sees: tuple[str, ...] = ()


@dataclass(frozen=True)
class Access:
    parties: tuple[Party, ...]
    outsiders: Outsiders = Outsiders.NOBODY
    # Private bit fields that are masked rather than blanked.
    public_bits: Mapping[str, int] = field(default_factory=dict)
    # A column and a bit of it, which keeps a row from outsiders altogether.
    secret_if: tuple[str, int] | None = None
    hidden_from_sponsored: tuple[str, ...] = ()


PUBLIC = Access((), Outsiders.EVERYONE)


def owned_by(column: str) -> Access:
    """Only the account in `column`, its broker and its clearing firm see the row."""
    return Access((Party(column),))
