"""What an import asks for, worked out in full before anything is changed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from p2d.formats.iss import IssContract
from p2d.formats.sheets import SheetLine, check_is_first
from p2d.scheme.access import SecretHashes
from p2d.scheme.commands.admin import Deposit, OpenPosition, SetLimit
from p2d.scheme.definitions import Definitions
from p2d.tools.editing import HomeHistory


class PlannedBooking(NamedTuple):
    """A command that an import will send, with the words that describe it."""

    command: Deposit | OpenPosition | SetLimit
    words: str


@dataclass
class Plan:
    """The definitions and bookings that an import's files have asked for so far."""

    definitions: Definitions
    credentials: dict[str, SecretHashes]  # by login
    records: HomeHistory
    against: str = ""  # the client that takes what opening positions leave over
    any_price: bool = False  # for opening positions, even far from the settlement price
    all_new: bool = False  # deposits that may be booked ones are further payments
    bookings: list[PlannedBooking] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    contracts: dict[str, IssContract] = field(default_factory=dict)  # as ISS lists them, by isin
    lines: dict[str, SheetLine] = field(default_factory=dict)  # by the code that each defines
    claimed: dict[str, int] = field(default_factory=dict)  # the same, in the present file alone

    def claim(self, code: str, line: SheetLine) -> None:
        check_is_first(line, code, self.claimed)
        self.lines[code] = line

    def references(self, prefix: str) -> list[str]:
        """Return the references that are booked, or that this import's earlier files will book."""
        planned = (booking.command.reference for booking in self.bookings)
        return [*self.records.bookings(prefix), *(x for x in planned if x.startswith(prefix))]

    def skip_if_expired(self, isin: str, last_day: date | None) -> bool:
        today = self.records.trading_day
        if last_day is not None and last_day < today:
            self.skipped.append(f"{isin}: it expired on {last_day}; the trading day is {today}")
        elif isin in self.records.expired:
            self.skipped.append(f"{isin}: it has expired on this exchange")
        else:
            return False
        return True


class Codes:
    """The codes of one kind. A new one that differs from another only in case is a slip."""

    def __init__(self, kind: str, codes: Iterable[str]) -> None:
        self._kind = kind
        self._exact = set(codes)
        self._folded = {code.casefold(): code for code in self._exact}

    def fault(self, code: str) -> str:
        """Say why the code cannot be used. If it can, it is known from now on."""
        known = self._folded.setdefault(code.casefold(), code)
        if known == code or code in self._exact:
            return ""
        return f"there is no {self._kind} {code}; did you mean {known}? Codes are case-sensitive"

    def check(self, code: str, line: SheetLine) -> None:
        if fault := self.fault(code):
            raise line.error(fault)
