"""Opening positions, booked as deals between the longs and the shorts.

A deal's reference names its two rows and its amount. So what is left of each row can be worked out
from the references alone, however an earlier import paired them and wherever it stopped.
"""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from p2d.formats.sheets import Columns, Line
from p2d.home import HomeError
from p2d.scheme.commands.admin import OpenPosition
from p2d.scheme.definitions import (
    CLIENT_CODE_LENGTH,
    MAX_CONTRACT_VALUE,
    FutureDefinition,
    plausible_move,
)
from p2d.scheme.units import MAX_PRICE, PRICE_PLACES, point_value, to_kopecks, to_text
from p2d.tools.importing import identities
from p2d.tools.importing.plan import Booking, Plan

POSITIONS: Final = Columns(
    required=("account", "isin", "position"), optional=("price", *identities.COLUMNS)
).with_account_parts()
_PREFIX: Final = "position:"
_REST: Final = "rest"  # the key of the account that takes what is left over
_MAX_CONTRACTS: Final = 10_000_000  # in one deal


@dataclass
class _Row:
    line: Line
    key: str
    account: str
    left: int  # to book; negative for a short


def plan_positions(plan: Plan, lines: Sequence[Line]) -> None:
    clients = {a.code for a in plan.definitions.accounts if len(a.code) == CLIENT_CODE_LENGTH}
    if plan.against and plan.against not in clients:
        raise HomeError(f"--against needs a client, and there is no client {plan.against}")
    futures = {each.isin: each for each in plan.definitions.futures}
    booked = _booked(plan)
    names = identities.Identities(booked)
    keys: set[identities.Key] = set()
    new: dict[identities.Key, Line] = {}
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
    for reference in plan.references(_PREFIX):
        match reference.split(":"):
            case [_, long, short, amount] if amount.isdecimal():
                booked[long] += int(amount)
                booked[short] -= int(amount)
    return booked


def _check_terms(plan: Plan, line: Line, future: FutureDefinition, price: int) -> None:
    if (future.first_day or plan.records.trading_day) > plan.records.trading_day:
        raise line.error(f"{future.isin} is not listed until {future.first_day}")
    value = to_kopecks(price, point_value(future.step_price, future.min_step))
    if value > MAX_CONTRACT_VALUE and not future.is_percent:
        raise line.error("at this price a contract would be worth over 10^8 roubles")


def _check_price(plan: Plan, line: Line, future: FutureDefinition, price: int) -> None:
    """The next clearing would pay the whole of a slip such as 89.500 for 89500."""
    settlement, limit = plan.records.bands.get(future.isin, (future.settlement_price, future.limit))
    if abs(price - settlement) > plausible_move(settlement, limit):
        given, usual = to_text(price, PRICE_PLACES), to_text(settlement, PRICE_PLACES)
        raise line.error(
            f"price {given} is far from the settlement price of {future.isin}, {usual}; "
            "if it is right, give --any-price"
        )


def _refuse_edits(new: dict[identities.Key, Line], absent: dict[str, list[identities.Key]]) -> None:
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
            reference=f"{_PREFIX}{long.key}:{short.key}:{amount}",
        )
        words = f"opened {amount} {isin}{at}: {long.account} long, {short.account} short"
        plan.bookings.append(Booking(command, words))
        long.left -= amount
        short.left += amount
        for queue in (longs, shorts):
            if not queue[0].left:
                queue.popleft()
