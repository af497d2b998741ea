"""The answer sheet: the log's fills, paired into trades and compared with the daemon's deals."""

from collections import deque
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Final, NamedTuple

from p2d.formats import qsh
from p2d.rows import Deal
from p2d.scheme import flags
from p2d.scheme.units import PRICE_PLACES, to_decimal

MISMATCHES_DESCRIBED: Final = 5  # The first is the cause; most later ones only follow from it.
_SIDES: Final = {qsh.BUY: flags.BUY, qsh.SELL: flags.SELL}


class Mismatch(NamedTuple):
    record: int
    text: str


@dataclass
class Outcome:
    """`trades` and `contracts` are the daemon's."""

    records: int = 0
    trades: int = 0
    contracts: int = 0
    mismatches: int = 0
    first_mismatches: list[Mismatch] = field(default_factory=list)

    def differ(self, record: int, text: str) -> None:
        # Trades are compared later than removals, so differences are not found in order.
        self.mismatches += 1
        self.first_mismatches.append(Mismatch(record, text))
        self.first_mismatches.sort()
        del self.first_mismatches[MISMATCHES_DESCRIBED:]


def side_of(record: qsh.Record) -> int:
    """0 for a record that has no place in the book."""
    if record.flags & (qsh.NON_SYSTEM | qsh.NON_ZERO_REPL_ACT):
        return 0
    return _SIDES.get(record.flags & (qsh.BUY | qsh.SELL), 0)


@dataclass(slots=True)
class Order:
    id: int  # in the log
    record: int
    side: int
    price: int  # in steps
    rest: int  # as the log has it
    amount: int  # to send
    filled: int = 0
    daemon_id: int | None = None  # None until the add is answered; 0 if it was refused


class _Trade(NamedTuple):
    price: Decimal
    amount: int
    buy_id: int | None
    sell_id: int | None

    def __str__(self) -> str:
        price = f"{self.price:f}".rstrip("0").rstrip(".")
        buy, sell = ("unknown" if each is None else each for each in (self.buy_id, self.sell_id))
        return f"{self.amount} at {price} (buy order {buy}, sell order {sell})"


class Tape:
    """One contract's trades, in the log and in the daemon, compared in order."""

    def __init__(self, step: int, outcome: Outcome) -> None:
        self._step = step
        self._outcome = outcome
        self._first_fills: dict[int, qsh.Record] = {}  # by deal id
        self._logged: deque[tuple[int, _Trade]] = deque()
        self._made: deque[tuple[int, _Trade]] = deque()

    def add_fill(self, fill: qsh.Record) -> None:
        first = self._first_fills.pop(fill.deal_id, None)
        if first is None:
            self._first_fills[fill.deal_id] = fill
            return
        buy, sell = (first, fill) if first.flags & qsh.BUY else (fill, first)
        terms = (first.amount, first.deal_price)
        if side_of(buy) == side_of(sell) or terms != (fill.amount, fill.deal_price):
            self._outcome.differ(fill.number, f"the two fills of deal {fill.deal_id} disagree")
        price = to_decimal(first.deal_price * self._step, PRICE_PLACES)
        trade = _Trade(price, first.amount, buy.order_id, sell.order_id)
        self._logged.append((first.number, trade))

    def add_deal(self, deal: Deal, buy: Order | None, sell: Order | None) -> None:
        record = max(buy.record if buy else 0, sell.record if sell else 0) or self._outcome.records
        ids = (buy.id if buy else None, sell.id if sell else None)
        self._made.append((record, _Trade(deal.price, deal.amount, *ids)))

    def awaited_orders(self) -> set[int | None]:
        """Those that the log has filled, and the daemon not yet: the other order may be held."""
        paired = {each for _, trade in self._logged for each in (trade.buy_id, trade.sell_id)}
        return paired | {fill.order_id for fill in self._first_fills.values()}

    def compare(self, may_wait: int) -> None:
        """Up to `may_wait` of each kind are left for their other halves, which may yet come."""
        differ = self._outcome.differ
        while self._logged and self._made:
            (record, logged), (_, made) = self._logged.popleft(), self._made.popleft()
            if logged != made:
                differ(record, f"the log trades {logged}; the daemon traded {made}")
        while len(self._logged) > may_wait:
            record, logged = self._logged.popleft()
            differ(record, f"the log trades {logged}; the daemon did not")
        while len(self._made) > may_wait:
            record, made = self._made.popleft()
            differ(record, f"the daemon traded {made}; the log does not")
        for fill in list(self._first_fills.values())[: -may_wait or None]:
            del self._first_fills[fill.deal_id]
            differ(fill.number, f"deal {fill.deal_id} has only one fill")
