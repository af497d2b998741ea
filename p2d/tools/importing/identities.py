"""Names for the rows of a file that do not depend on its form, its order or its other rows.

Opening positions are booked under these names, and so were the deposits of release 0.1.0.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Final, NamedTuple

from p2d.formats.sheets import Line

COLUMNS: Final = ("reference", "date", "comment")
_DIGITS: Final = 12  # of each hash, so that two keys fit the 128 characters of a deal's reference


class Key(NamedTuple):
    """Hashed in parts, so that a booked row is still recognised after an edit."""

    owner: str
    figures: str
    reference: str  # empty if the row has none
    details: str

    def __str__(self) -> str:
        return ".".join(self)

    def may_be(self, booked: "Key") -> bool:
        """Whether it may be that row of its owner's, with a detail or a reference added or lost."""
        return self.figures == booked.figures and not (self.reference and booked.reference)


class Identities:
    def __init__(self, booked: Iterable[str]) -> None:
        parts = (name.split(".") for name in booked)
        self.booked = {Key(*each) for each in parts if len(each) == len(Key._fields)}
        self._booked_references = {(key.owner, key.reference) for key in self.booked}
        self._seen: Counter[tuple[object, ...]] = Counter()
        self._referenced: dict[tuple[str, str], int] = {}

    def key(self, line: Line, whose: object, figures: object) -> Key:
        given = line.text("reference", 200, "")
        day = str(line.day("date", any_time=True)) if line.has("date") else ""
        if not given:
            row = (whose, figures, day)
            self._seen[row] += 1  # Equal rows are told apart by counting them.
            return Key(digest(whose), digest(figures), "", digest(None, day, self._seen[row]))
        key = Key(digest(whose), digest(figures), digest(without_zeros(given)), digest(None))
        first = self._referenced.setdefault((key.owner, key.reference), line.line_number)
        if first != line.line_number:
            raise line.error(f"reference {given} is already used", first)
        if (key.owner, key.reference) in self._booked_references and key not in self.booked:
            raise line.error(f"reference {given} has been booked with other figures")
        return key

    def absent(self, keys: Collection[Key]) -> dict[str, list[Key]]:
        """By owner, the booked rows that a file lacks. Its new rows may be edits of these."""
        found: dict[str, list[Key]] = {}
        for key in self.booked.difference(keys):
            found.setdefault(key.owner, []).append(key)
        return found


def without_zeros(reference: str) -> str:
    """A spreadsheet drops the leading zeros of what looks like a number, so they do not count."""
    return (reference.lstrip("0") or "0") if reference.isdigit() else reference


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:_DIGITS]
