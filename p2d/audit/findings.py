"""What a check reports, and the wording that all checks share."""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

from p2d.scheme.units import MONEY_PLACES, PRICE_PLACES, to_decimal, to_text

KeyT = TypeVar("KeyT", bound=str | int | tuple[Any, ...])


class Kind(StrEnum):
    CASH = "cash"
    FEES = "fees"
    VARIATION_MARGIN = "variation-margin"
    PREMIUM = "premium"
    EXERCISE = "exercise"
    POSITIONS = "positions"
    MARGIN = "margin"
    MULTILEG = "multileg"
    SPOT = "spot"
    DELIVERY = "delivery"
    MAKERS = "market-makers"
    INDEX = "index"
    ORDER_LOG = "order-log"
    SNAPSHOT = "snapshot"
    MARKET_DATA = "market-data"
    CROSSED_BOOK = "crossed-book"
    RFS = "rfs"
    MAILBOX = "mailbox"
    REPLAY = "replay"
    REFERENCE = "reference"
    ARCHIVE = "archive"


class Finding(NamedTuple):
    kind: Kind
    text: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}"


def mismatch(kind: Kind, subject: str, expected: object, found: object) -> Finding:
    return Finding(kind, f"{subject}: expected {expected}, found {found}")


def money_mismatch(kind: Kind, subject: str, expected: int, found: int) -> Finding:
    return mismatch(
        kind, subject, to_decimal(expected, MONEY_PLACES), to_decimal(found, MONEY_PLACES)
    )


def field_mismatches(
    kind: Kind, subject: str, expected: Mapping[str, object], found: Mapping[str, object]
) -> Iterator[Finding]:
    """Of one row. Values are given as it stores them."""
    for name, value in expected.items():
        if value != found[name]:
            yield mismatch(kind, f"{name} of {subject}", value, found[name])


def price_text(price: int) -> str:
    return to_text(price, PRICE_PLACES)


def differences(
    expected: Mapping[KeyT, int], found: Mapping[KeyT, int]
) -> Iterator[tuple[KeyT, int, int]]:
    """Each key whose two values differ, in order. A missing value counts as 0."""
    for key in sorted(expected.keys() | found.keys()):
        if expected.get(key, 0) != found.get(key, 0):
            yield key, expected.get(key, 0), found.get(key, 0)
