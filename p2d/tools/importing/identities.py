"""Names for the rows of a file that do not depend on its form, its order or its other rows."""

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Final

from p2d.formats.sheets import Line

COLUMNS: Final = ("reference", "date", "comment")
_DIGITS: Final = 20  # of each hash: 80 bits


class Identities:
    """A row's key is `subject.terms`, both hashed. Equal rows are told apart by counting them."""

    def __init__(self, booked: Iterable[str]) -> None:
        self._booked = set(booked)
        self._booked_subjects = {key.partition(".")[0] for key in self._booked}
        self._seen: Counter[tuple[object, ...]] = Counter()
        self._referenced: dict[str, int] = {}

    def key(self, line: Line, whose: tuple[object, ...], terms: tuple[object, ...]) -> str:
        given = line.text("reference", 200, "")
        # A spreadsheet drops the leading zeros of what looks like a number.
        reference = (given.lstrip("0") or "0") if given.isdigit() else given
        day = str(line.day("date")) if line.has("date") else ""
        subject = _hash(*whose, day, reference)
        self._seen[subject, *terms] += 1
        key = f"{subject}.{_hash(*terms, self._seen[subject, *terms])}"
        if reference:
            first = self._referenced.setdefault(subject, line.line_number)
            if first != line.line_number:
                raise line.error(f"reference {given} is already used on line {first}")
            if subject in self._booked_subjects and key not in self._booked:
                raise line.error(f"reference {given} has been booked with other figures")
        return key

    def lookalikes(self, keys: Collection[str]) -> set[str]:
        """The new keys whose subject was booked by a row that this file lacks: perhaps edits."""
        gone = {key.partition(".")[0] for key in self._booked.difference(keys)}
        return {key for key in keys if key not in self._booked and key.partition(".")[0] in gone}


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:_DIGITS]
