"""Money that brokers have paid in.

A payment is known by its broker, its number and its year, since banks begin their numbers again
each January. Its booking's reference spells out these and its figures, so that a row which
contradicts it can be refused with what was booked.
"""

import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import Final, NamedTuple

from p2d.formats.sheets import Columns, Line
from p2d.scheme.commands.admin import Deposit
from p2d.scheme.definitions import BROKER_CODE_LENGTH, FIRM_CODE_LENGTH, MAX_MONEY, OWN_BROKER
from p2d.scheme.units import MONEY_PLACES, to_text
from p2d.tools.importing import identities
from p2d.tools.importing.identities import Key, digest, without_zeros
from p2d.tools.importing.plan import Booking, Plan

# A row needs a reference and a date, unless it is one that was booked without them.
DEPOSITS: Final = Columns(
    required=("account", "amount"), optional=("broker", "pledge", *identities.COLUMNS)
)
_PREFIX: Final = "payment:"
_HASHED_PREFIX: Final = "deposit:"
_MAX_REFERENCE: Final = 64
_MAX_COMMENT: Final = 255
# A payment's date is taken to be at most this far from the day on which it was booked.
_NEAR: Final = timedelta(days=31)
_MAX_LINES_NAMED: Final = 20


class _Payment(NamedTuple):
    broker: str
    day: date | None
    kopecks: int
    is_pledge: bool
    reference: str

    @classmethod
    def from_booking(cls, name: str) -> "_Payment | None":
        """A program may have booked a deposit under any reference, so this may be none of ours."""
        try:
            _, broker, day, kopecks, pledge, reference = name.split(":", 5)
            return cls(broker, date.fromisoformat(day), int(kopecks), pledge == "1", reference)
        except ValueError:
            return None

    @property
    def booking(self) -> str:
        figures = f"{self.day}:{self.kopecks}:{self.is_pledge:d}"
        return f"{_PREFIX}{self.broker}:{figures}:{self.reference}"

    @property
    def identity(self) -> tuple[str, int | None, str]:
        year = self.day.year if self.day else None
        return self.broker, year, without_zeros(self.reference).casefold()

    @property
    def figures(self) -> tuple[date | None, int, bool]:
        return self.day, self.kopecks, self.is_pledge

    @property
    def amount(self) -> str:
        return to_text(self.kopecks, MONEY_PLACES)

    def __str__(self) -> str:
        words = f"{self.amount} roubles {'in pledges ' if self.is_pledge else ''}to {self.broker}"
        words += f", reference {self.reference}" if self.reference else ""
        return f"{words} of {self.day}" if self.day else words


def plan_deposits(plan: Plan, lines: Sequence[Line]) -> None:
    payments = _read_payments(plan, lines)
    former = plan.records.former_owners_bookings(_PREFIX)
    found = map(_Payment.from_booking, plan.references(_PREFIX))
    booked = {each.identity: each for each in found if each and each.booking not in former}
    # A code's new owner numbers its payments afresh, but an old statement must not credit it.
    formerly = {
        (each.identity, each.figures) for each in map(_Payment.from_booking, former) if each
    }
    hashed = _HashedBookings(plan.records.bookings(_HASHED_PREFIX), plan.records.trading_day)
    new: dict[Line, _Payment] = {}
    for line, payment in payments.items():
        earlier = booked.get(payment.identity)
        if earlier and earlier.figures != payment.figures:
            raise line.error(f"{payment} has been booked with other figures: {earlier}")
        if not earlier and (payment.identity, payment.figures) in formerly:
            how = "already, to the code's former owner"
        else:
            how = "already" if earlier else hashed.take(payment)
        if how:
            plan.skipped.append(f"line {line.line_number}, {payment}: it is booked {how}")
        else:
            new[line] = payment
    doubts = {}
    for line, payment in new.items():
        if doubt := hashed.doubt(line, payment):
            doubts[line] = f"{payment} {doubt}"
        plan.bookings.append(Booking(_command(line, payment), f"deposited {payment}"))
    if doubts and not plan.all_new:
        first, *others = doubts
        cause = f"{doubts[first]}. If it is booked, delete this row; if it is not, give --new"
        if others:
            numbers = ", ".join(str(line.line_number) for line in others[:_MAX_LINES_NAMED])
            cause += f", which also books {len(others)} more in doubt (lines {numbers})"
        raise first.error(cause)


def _read_payments(plan: Plan, lines: Iterable[Line]) -> dict[Line, _Payment]:
    codes = {each.code for each in plan.definitions.accounts}
    brokers = {code for code in codes if len(code) == BROKER_CODE_LENGTH}
    brokers |= {code + OWN_BROKER for code in codes if len(code) == FIRM_CODE_LENGTH}
    payments = {}
    first_lines: dict[object, Line] = {}
    for line in lines:
        payment = payments[line] = _read_payment(line, codes, brokers)
        latest = plan.records.trading_day + _NEAR
        # With a mistyped year it would be booked again once the row is corrected.
        if payment.day and payment.day > latest and not plan.records.is_sandbox:
            raise line.error(f"date {payment.day} is in the future")
        first = first_lines.setdefault(payment.identity, line)
        if payment.reference and first is not line:
            raise line.error(f"reference {payment.reference} is already used", first.line_number)
    return payments


def _read_payment(line: Line, codes: Container[str], brokers: Container[str]) -> _Payment:
    broker = line.account("account", brokers.__contains__)
    if broker not in brokers:
        hint = "; money is paid in to a broker, such as Q1DU" if broker in codes else ""
        raise line.error(f"there is no broker {broker}{hint}")
    return _Payment(
        broker=broker,
        day=line.day("date", any_time=True) if line.has("date") else None,
        kopecks=line.number("amount", MONEY_PLACES, 1, MAX_MONEY),
        is_pledge=line.flag("pledge", "no"),
        reference=line.text("reference", default=""),
    )


def _command(line: Line, payment: _Payment) -> Deposit:
    if lacking := [column for column in ("reference", "date") if not line.has(column)]:
        raise line.error(
            f"{payment} lacks a {' and a '.join(lacking)}; "
            "a payment is known by its number and its date, so that it is booked only once"
        )
    reference = line.code("reference", f".{{1,{_MAX_REFERENCE}}}", "up to 64 characters")
    # Rounded like this, different payments would share a number.
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", reference, re.IGNORECASE):
        raise line.error(f"reference {reference} was rounded by a spreadsheet; format it as text")
    if len(comment := line.prose("comment")) > _MAX_COMMENT:
        raise line.error(f"comment is longer than {_MAX_COMMENT} characters")
    return Deposit(
        broker=payment.broker,
        amount=payment.amount,
        pledge=int(payment.is_pledge),
        reference=payment.booking,
        document=reference,
        date=str(payment.day),
        comment=comment,
    )


class _HashedBookings:
    """The deposits that release 0.1.0 booked, of which the file has only hashes.

    One with a reference kept no date, so the day of its booking stands in for that. One without
    kept its date, if it had any, and its place among equal rows. Each answers for one row at most.
    """

    def __init__(self, bookings: Mapping[str, date], today: date) -> None:
        self._today = today
        self._left: dict[Key, date] = {}
        for name, day in bookings.items():
            parts = name.removeprefix(_HASHED_PREFIX).split(".")
            if len(parts) == len(Key._fields):
                self._left[Key(*parts)] = day
        self._referenced = {(key.owner, key.reference): key for key in self._left if key.reference}
        self._unreferenced = [key for key in self._left if not key.reference]
        counts = Counter((key.owner, key.figures) for key in self._unreferenced)
        self._places = range(1, max(counts.values(), default=0) + 1)

    def take(self, payment: _Payment) -> str:
        """How the payment was booked, if it is one of these, which then answers for no other."""
        day, key = payment.day, self._key(payment)
        if (booked := self._left.get(key)) and (day is None or _may_date(day, booked)):
            del self._left[key]
            return "already"
        if payment.reference and day is None:
            return ""
        for place in self._places:
            details = digest(payment.is_pledge, str(day or ""), place)
            if self._left.pop(key._replace(reference="", details=details), None):
                return "already, without a reference"
        return ""

    def doubt(self, line: Line, payment: _Payment) -> str:
        """Why a payment that none of these surely is may still be one, or a correction of one."""
        day, key = payment.day, self._key(payment)
        if day is None or not payment.reference:
            return ""
        twin = self._referenced.get((key.owner, key.reference))
        if twin and (booked := self._left.get(twin)):
            if _may_date(day, booked):
                raise line.error(f"{payment} has been booked with other figures, on {booked}")
            if not self._is_after(day, booked):
                return f"may be the payment with this reference that was booked on {booked}"
        same_day, undated = self._details(str(day)), self._details("")
        for other in self._unreferenced:
            if other.owner == key.owner and (booked := self._left.get(other)):
                if other.figures == key.figures and not self._is_after(day, booked):
                    return f"may be the same amount, booked without a reference on {booked}"
                if other.details in same_day or (other.details in undated and day <= booked):
                    return f"may correct a row that was booked without a reference on {booked}"
        return ""

    def _key(self, payment: _Payment) -> Key:
        reference = payment.reference and digest(without_zeros(payment.reference))
        owner, figures = digest(payment.broker), digest(payment.kopecks)
        return Key(owner, figures, reference, digest(payment.is_pledge))

    def _details(self, day: str) -> set[str]:
        return {digest(pledge, day, place) for pledge in (False, True) for place in self._places}

    def _is_after(self, day: date, booked: date) -> bool:
        """Whether a payment was made too long after a booking to be what it booked."""
        return booked + _NEAR < day <= self._today


def _may_date(day: date, booked: date) -> bool:
    """Whether a payment of this day is in the year of one that was booked on that."""
    if day > booked:
        return day.year == booked.year and day <= booked + _NEAR
    return day.year == booked.year or day >= booked - _NEAR
