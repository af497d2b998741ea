"""What a check reports, and the wording that all checks share.

Most findings read "subject, against its source: expected X, found Y". The expected value is the one
that the audit worked out, and the found value is the one in the file.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

from p2d.scheme.units import MONEY_PLACES, PRICE_PLACES, to_decimal, to_text

KeyT = TypeVar("KeyT", bound=str | int | tuple[Any, ...])
RowT = TypeVar("RowT", bound=NamedTuple)


class Topic(StrEnum):
    """The subject of a finding, which `p2d check` prints before its text."""

    CASH = "cash"
    FEES = "fees"
    COMMISSION = "commission"
    VARIATION_MARGIN = "variation-margin"
    PREMIUM = "premium"
    CORRECTIONS = "corrections"
    EXERCISE = "exercise"
    POSITIONS = "positions"
    MARGIN = "margin"
    RESTRICTION = "restriction"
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
    MESSAGE_STORE = "mailbox"  # Users' scripts match this word, which is also the table's.
    REPLAY = "replay"
    REFERENCE = "reference"
    ARCHIVE = "archive"
    FILE = "file"


class Finding(NamedTuple):
    """One thing that is wrong with a database."""

    kind: Topic
    text: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}"


def mismatch(kind: Topic, subject: str, expected: object, found: object) -> Finding:
    return Finding(kind, f"{subject}: expected {expected}, found {found}")


def money_mismatch(kind: Topic, subject: str, expected: int, found: int) -> Finding:
    return mismatch(
        kind, subject, to_decimal(expected, MONEY_PLACES), to_decimal(found, MONEY_PLACES)
    )


def field_mismatches(
    kind: Topic, subject: str, expected: Mapping[str, object], found: Mapping[str, object]
) -> Iterator[Finding]:
    """Report each field of one row that differs. Values are shown as the row stores them."""
    for name, value in expected.items():
        if value != found[name]:
            yield mismatch(kind, f"{name} of {subject}", value, found[name])


def row_mismatches(
    kind: Topic, template: str, expected: Iterable[RowT], found: Iterable[RowT]
) -> Iterator[Finding]:
    """Pair rows by their first field, which fills `template`, and name what differs."""
    wanted = {row[0]: row for row in expected}
    present: dict[int, list[RowT]] = defaultdict(list)
    for row in found:
        present[row[0]].append(row)
    for key in sorted(wanted.keys() | present.keys()):
        subject, count, rows = template.format(key), int(key in wanted), present[key]
        if len(rows) != count:
            yield mismatch(kind, f"rows of {subject}", count, len(rows))
        else:
            yield from field_mismatches(kind, subject, wanted[key]._asdict(), rows[0]._asdict())


def price_text(price: int) -> str:
    return to_text(price, PRICE_PLACES)


def differences(
    expected: Mapping[KeyT, int], found: Mapping[KeyT, int]
) -> Iterator[tuple[KeyT, int, int]]:
    """Yield each key whose two values differ, in order. A missing value counts as 0."""
    for key in sorted(expected.keys() | found.keys()):
        if expected.get(key, 0) != found.get(key, 0):
            yield key, expected.get(key, 0), found.get(key, 0)
