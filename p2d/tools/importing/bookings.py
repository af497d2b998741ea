"""Importing deposits and opening positions, so that no row is ever booked twice.

Each booking carries a reference that is made from its row, and that does not depend on the file's
form, its order or its other rows. An import reads the references that are booked, and books only
the rest.

A payment is known by its broker, its number and its year, since banks begin their numbers again
each January. Its reference spells out these and its figures, so that a row which contradicts it can
be refused with what was booked. Release 0.1.0 kept only hashes.

Opening positions are booked as deals between the longs and the shorts. A deal's reference names its
two rows, by their hashes, and its amount. So what is left of each row can be worked out from the
references alone, however an earlier import paired them and wherever it stopped.
"""

import hashlib
import json
import re
from collections import Counter, deque
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Final, NamedTuple

from p2d.formats.sheets import Columns, SheetLine
from p2d.home import HomeError
from p2d.scheme.commands.admin import Deposit, OpenPosition
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    MAX_CONTRACT_VALUE,
    MAX_MONEY,
    OWN_BROKER,
    FutureDefinition,
    payment_number,
    plausible_move,
)
from p2d.scheme.units import MAX_PRICE, MONEY_PLACES, PRICE_PLACES, point_value, to_kopecks, to_text
from p2d.tools.importing.plan import Plan, PlannedBooking

_COLUMNS: Final = ("reference", "date", "comment")
_DIGITS: Final = 12  # of each hash, so that two keys fit the 128 characters of a deal's reference


class Key(NamedTuple):
    """A row's name, hashed in parts so that a booked row is still recognised after an edit."""

    owner: str
    figures: str
    reference: str  # empty if the row has none
    details: str

    def __str__(self) -> str:
        return ".".join(self)

    def may_be(self, booked: "Key") -> bool:
        """Say whether this may be that booked row, with a detail or a reference added or lost."""
        return self.figures == booked.figures and not (self.reference and booked.reference)


class Identities:
    """The maker of the keys of one file's rows, which knows those that are booked."""

    def __init__(self, booked: Iterable[str]) -> None:
        parts = (name.split(".") for name in booked)
        self.booked = {Key(*each) for each in parts if len(each) == len(Key._fields)}
        self._booked_references = {(key.owner, key.reference) for key in self.booked}
        self._seen: Counter[tuple[object, ...]] = Counter()
        self._referenced: dict[tuple[str, str], int] = {}

    def key(self, line: SheetLine, whose: object, figures: object) -> Key:
        given = line.text("reference", 200, "")
        day = str(line.day("date", any_time=True)) if line.has("date") else ""
        if not given:
            row = (whose, figures, day)
            self._seen[row] += 1  # Equal rows are told apart by counting them.
            return Key(_digest(whose), _digest(figures), "", _digest(None, day, self._seen[row]))
        key = Key(_digest(whose), _digest(figures), _digest(payment_number(given)), _digest(None))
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


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:_DIGITS]


# A row needs a reference and a date, unless it is one that was booked without them.
DEPOSITS: Final = Columns(required=("account", "amount"), optional=("broker", "pledge", *_COLUMNS))
_PAYMENT_PREFIX: Final = "payment:"
_HASHED_PREFIX: Final = "deposit:"
_MAX_REFERENCE: Final = 64
_MAX_COMMENT: Final = 255
# A payment's date is taken to be at most this far from the day on which it was booked.
_NEAR: Final = timedelta(days=31)
_MAX_LINES_NAMED: Final = 20


class _Payment(NamedTuple):
    """One payment by a broker, as a row or a booking's reference describes it."""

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
        return f"{_PAYMENT_PREFIX}{self.broker}:{figures}:{self.reference}"

    @property
    def identity(self) -> tuple[str, int | None, str]:
        year = self.day.year if self.day else None
        return self.broker, year, payment_number(self.reference).casefold()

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


def plan_deposits(plan: Plan, lines: Sequence[SheetLine]) -> None:
    payments = _read_payments(plan, lines)
    former = plan.records.former_owners_bookings(_PAYMENT_PREFIX)
    found = map(_Payment.from_booking, plan.references(_PAYMENT_PREFIX))
    booked = {each.identity: each for each in found if each and each.booking not in former}
    # A code's new owner numbers its payments afresh, but an old statement must not credit it.
    formerly = {
        (each.identity, each.figures) for each in map(_Payment.from_booking, former) if each
    }
    hashed = _HashedBookings(plan.records.bookings(_HASHED_PREFIX), plan.records.trading_day)
    new: dict[SheetLine, _Payment] = {}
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
        plan.bookings.append(PlannedBooking(_command(line, payment), f"deposited {payment}"))
    if doubts and not plan.all_new:
        first, *others = doubts
        cause = f"{doubts[first]}. If it is booked, delete this row; if it is not, give --new"
        if others:
            numbers = ", ".join(str(line.line_number) for line in others[:_MAX_LINES_NAMED])
            cause += f", which also books {len(others)} more in doubt (lines {numbers})"
        raise first.error(cause)


def _read_payments(plan: Plan, lines: Iterable[SheetLine]) -> dict[SheetLine, _Payment]:
    codes = {each.code for each in plan.definitions.accounts}
    brokers = {code for code in codes if len(code) == BROKER_CODE_LENGTH}
    brokers |= {code + OWN_BROKER for code in codes if len(code) == FIRM_CODE_LENGTH}
    payments = {}
    first_lines: dict[object, SheetLine] = {}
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


def _read_payment(line: SheetLine, codes: Container[str], brokers: Container[str]) -> _Payment:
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


def _command(line: SheetLine, payment: _Payment) -> Deposit:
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
        """Say how the payment was booked, if it is one of these, and use that booking up."""
        day, key = payment.day, self._key(payment)
        if (booked := self._left.get(key)) and (day is None or _may_date(day, booked)):
            del self._left[key]
            return "already"
        if payment.reference and day is None:
            return ""
        for place in self._places:
            details = _digest(payment.is_pledge, str(day or ""), place)
            if self._left.pop(key._replace(reference="", details=details), None):
                return "already, without a reference"
        return ""

    def doubt(self, line: SheetLine, payment: _Payment) -> str:
        """Say why a payment that matches none of these may still be one, or correct one."""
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
        reference = payment.reference and _digest(payment_number(payment.reference))
        owner, figures = _digest(payment.broker), _digest(payment.kopecks)
        return Key(owner, figures, reference, _digest(payment.is_pledge))

    def _details(self, day: str) -> set[str]:
        return {_digest(pledge, day, place) for pledge in (False, True) for place in self._places}

    def _is_after(self, day: date, booked: date) -> bool:
        """Say whether a payment was made too long after a booking to be what it booked."""
        return booked + _NEAR < day <= self._today


def _may_date(day: date, booked: date) -> bool:
    """Say whether a payment of this day is in the year of one that was booked on that."""
    if day > booked:
        return day.year == booked.year and day <= booked + _NEAR
    return day.year == booked.year or day >= booked - _NEAR


POSITIONS: Final = Columns(
    required=("account", "isin", "position"), optional=("price", *_COLUMNS)
).with_account_parts()
_POSITION_PREFIX: Final = "position:"
_REST: Final = "rest"  # the key of the account that takes what is left over
_MAX_CONTRACTS: Final = 10_000_000  # in one deal


@dataclass
class _Row:
    """One opening position, with the part of it that is yet to be booked."""

    line: SheetLine
    key: str
    account: str
    left: int  # to book; negative for a short


def plan_positions(plan: Plan, lines: Sequence[SheetLine]) -> None:
    clients = {a.code for a in plan.definitions.accounts if len(a.code) == CLIENT_CODE_LENGTH}
    if plan.against and plan.against not in clients:
        raise HomeError(f"--against needs a client, and there is no client {plan.against}")
    futures = {each.isin: each for each in plan.definitions.futures}
    booked = _booked(plan)
    names = Identities(booked)
    keys: set[Key] = set()
    new: dict[Key, SheetLine] = {}
    groups: dict[tuple[str, int], list[_Row]] = {}
    for line in lines:
        account, isin = line.account("account", clients.__contains__), line.text("isin", 25)
        if account not in clients:
            raise line.error(f"there is no client {account}")
        position = line.number("position", 0, -_MAX_CONTRACTS, _MAX_CONTRACTS)
        price = line.optional_number("price", PRICE_PLACES, 1, MAX_PRICE) or 0
        identity = names.key(line, (account, isin), (position, price))
        keys.add(identity)
        key, words = str(identity), f"line {line.line_number}, {position} {isin} for {account}"
        future = futures.get(isin)
        if plan.skip_if_expired(isin, future.last_day if future else None):
            continue
        if future is None:
            raise line.error(f"there is no instrument {isin}; import it first")
        _check_terms(plan, line, future, price)
        if not booked[key]:
            new[identity] = line
            if price and not plan.any_price:
                _check_price(plan, line, future, price)
        if left := position - booked[key]:
            groups.setdefault((isin, price), []).append(_Row(line, key, account, left))
        if booked[key]:
            part = f"{booked[key]} of it is" if left else "it is"
            plan.skipped.append(f"{words}: {part} booked already")
    plan.skipped = list(dict.fromkeys(plan.skipped))
    _refuse_edits(new, names.absent(keys))
    for (isin, price), rows in groups.items():
        _pair(plan, isin, to_text(price, PRICE_PLACES) if price else "", rows)


def _booked(plan: Plan) -> Counter[str]:
    booked: Counter[str] = Counter()
    for reference in plan.references(_POSITION_PREFIX):
        match reference.split(":"):
            case [_, long, short, amount] if amount.isdecimal():
                booked[long] += int(amount)
                booked[short] -= int(amount)
    return booked


def _check_terms(plan: Plan, line: SheetLine, future: FutureDefinition, price: int) -> None:
    if (future.first_day or plan.records.trading_day) > plan.records.trading_day:
        raise line.error(f"{future.isin} is not listed until {future.first_day}")
    value = to_kopecks(price, point_value(future.step_price, future.min_step))
    if value > MAX_CONTRACT_VALUE and not future.is_percent:
        raise line.error("at this price a contract would be worth over 10^8 roubles")


def _check_price(plan: Plan, line: SheetLine, future: FutureDefinition, price: int) -> None:
    """Refuse a far price, as the next clearing would pay for a slip such as 89.500 for 89500."""
    settlement, limit = plan.records.bands.get(future.isin, (future.settlement_price, future.limit))
    if abs(price - settlement) > plausible_move(settlement, limit):
        given, usual = to_text(price, PRICE_PLACES), to_text(settlement, PRICE_PLACES)
        raise line.error(
            f"price {given} is far from the settlement price of {future.isin}, {usual}; "
            "if it is right, give --any-price"
        )


def _refuse_edits(new: dict[Key, SheetLine], absent: dict[str, list[Key]]) -> None:
    cause = "this account's position in this contract was imported by a row that the file lacks"
    for key, line in new.items():
        earlier = absent.get(key.owner, [])
        if earlier and not key.reference:
            raise line.error(f"{cause}. To add to it, give the difference with a new reference")
        if any(map(key.may_be, earlier)):
            raise line.error(f"{cause}, with these figures. To add as much again, keep that row")


def _pair(plan: Plan, isin: str, price: str, rows: list[_Row]) -> None:
    """A deal has one price, so only rows with the same one can meet."""
    at = f" at {price}" if price else ""
    if net := sum(row.left for row in rows):
        if not plan.against:
            cause = f"the positions to book in {isin}{at} net to {net:+}, not to zero"
            raise rows[-1].line.error(f"{cause}; add the other side, or give --against CLIENT")
        rows = [*rows, _Row(rows[-1].line, _REST, plan.against, -net)]
    longs = deque(row for row in rows if row.left > 0)
    shorts = deque(row for row in rows if row.left < 0)
    buyers = {row.account for row in longs}
    for row in shorts:
        if row.account in buyers:
            raise row.line.error(f"{row.account} would be both long and short in {isin}{at}")
    while longs:
        long, short = longs[0], shorts[0]
        amount = min(long.left, -short.left)
        command = OpenPosition(
            isin=isin,
            buyer=long.account,
            seller=short.account,
            amount=amount,
            price=price,
            reference=f"{_POSITION_PREFIX}{long.key}:{short.key}:{amount}",
        )
        words = f"opened {amount} {isin}{at}: {long.account} long, {short.account} short"
        plan.bookings.append(PlannedBooking(command, words))
        long.left -= amount
        short.left += amount
        for queue in (longs, shorts):
            if not queue[0].left:
                queue.popleft()
