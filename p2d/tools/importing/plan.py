"""What a file asks for, worked out in full before anything is changed."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from p2d.formats.sheets import Line
from p2d.scheme.commands.admin import Deposit, OpenPosition
from p2d.scheme.definitions import Definitions
from p2d.tools.records import Records


class Booking(NamedTuple):
    command: Deposit | OpenPosition
    words: str


@dataclass
class Plan:
    definitions: Definitions
    records: Records
    against: str = ""  # the client that takes what opening positions leave over
    any_price: bool = False  # for opening positions, even far from the settlement price
    all_new: bool = False  # deposits that resemble booked ones are further payments
    bookings: list[Booking] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    lines: dict[str, Line] = field(default_factory=dict)  # by the code that each defines

    def claim(self, code: str, line: Line) -> None:
        first = self.lines.setdefault(code, line)
        if first is not line:
            raise line.error(f"{code} is already defined", first.line_number)

    def skip_if_expired(self, isin: str, last_day: date | None) -> bool:
        today = self.records.trading_day
        if last_day is not None and last_day < today:
            self.skipped.append(f"{isin}: it expired on {last_day}; the trading day is {today}")
        elif isin in self.records.expired:
            self.skipped.append(f"{isin}: it has expired on this exchange")
        else:
            return False
        return True
