"""Each order of the session against the halts, bars and limits that were in force when it came.

The session's orders and deals are gone through again, a command at a time, as the two halves of a
move are judged together. A session with no restriction, and no client anywhere near the cap on
contracts, is spared the work.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from heapq import merge
from typing import Final, NamedTuple

from p2d.audit import restrictions
from p2d.audit.findings import Finding, Kind
from p2d.audit.listings import Listing
from p2d.audit.positions import Positions
from p2d.audit.reaches import Reaches, Tally
from p2d.audit.restrictions import Bar, Restrictions
from p2d.audit.state import CENTRE, THIS_SESSION, State, in_both_sections
from p2d.scheme import flags
from p2d.scheme.definitions import MAX_CONTRACTS, MAX_LEG_RATIO
from p2d.scheme.flags import ADDED, BUY, SELL

_EVENTS: Final = f"""
    SELECT replRev, client_code, isin_id, dir, id_ord, action, amount, xstatus, id_ord1
    FROM p2d_order_events LEFT JOIN p2d_order_details USING (id_ord)
    WHERE {THIS_SESSION} ORDER BY replRev
"""
_DEALS: Final = in_both_sections(f"""
    SELECT replRev, code_buy, code_sell, isin_id, amount FROM {{prefix}}trade_deal
    WHERE {THIS_SESSION}
""")
_ORDERED: Final = f"""
    SELECT client_code, sum(amount * iif(isin_type = {flags.MULTILEG}, {2 * MAX_LEG_RATIO}, 1))
    FROM p2d_order_events WHERE {THIS_SESSION} AND action = {ADDED} GROUP BY 1
"""
_BARRED_SIDES: Final = {
    flags.BAR_ON_OPENING: (BUY, SELL),
    flags.BAR_ON_OPENING_LONGS: (BUY,),
    flags.BAR_ON_OPENING_SHORTS: (SELL,),
}


class _Event(NamedTuple):
    revision: int
    account: str
    isin_id: int
    side: int
    order_id: int
    action: int
    amount: int
    status: int
    first_id: int | None

    def is_carried_over(self) -> bool:
        return bool(self.first_id) and not self.status & flags.STATUS_MOVED


class _Deal(NamedTuple):
    revision: int
    buyer: str
    seller: str
    isin_id: int
    amount: int


def check(state: State, listings: dict[int, Listing], positions: Positions) -> Iterator[Finding]:
    rules, large = restrictions.read(state), _near_the_cap(state, positions)
    if not any(rules) and not large:
        return
    judge = _Judge(state, listings, rules, large)
    for (account, isin_id), position in positions.items():
        judge.trade(account, isin_id, position.open_qty)
    events = map(_Event._make, state.rows(_EVENTS))
    deals = map(_Deal._make, state.rows(f"{_DEALS} ORDER BY 1"))
    command: list[_Event] = []
    rows: Iterable[_Event | _Deal] = merge(events, deals)  # by revision, which no two rows share
    for row in rows:
        if isinstance(row, _Deal):
            judge.trade(row.buyer, row.isin_id, row.amount)
            judge.trade(row.seller, row.isin_id, -row.amount)
            continue
        if row.isin_id in listings:
            command.append(row)
        if row.status & flags.STATUS_LAST_OF_COMMAND:
            yield from judge.run(command)
            command = []


def _near_the_cap(state: State, positions: Positions) -> set[str]:
    """Return the clients who have held, traded and ordered more than the cap, all told."""
    totals = Counter(dict(state.rows(_ORDERED)))
    for (account, _), position in positions.items():
        totals[account] += abs(position.open_qty) + position.bought + position.sold
    return {account for account, total in totals.items() if total > MAX_CONTRACTS}


class _Judge:
    def __init__(
        self, state: State, listings: dict[int, Listing], rules: Restrictions, large: set[str]
    ) -> None:
        self._state = state
        self._listings = listings
        self._halts = rules.halts
        self._bars: dict[str, list[Bar]] = defaultdict(list)  # by account
        for bar in rules.bars:
            self._bars[bar.account].append(bar)
        self._reaches = Reaches(rules.limits, large)

    def trade(self, account: str, isin_id: int, change: int) -> None:
        if account != CENTRE and isin_id in self._listings:
            self._reaches.shift(account, self._listings[isin_id], change, change)

    def run(self, command: list[_Event]) -> Iterator[Finding]:
        """New orders are judged as if they rested whole, and without those that they replace."""
        added = [event for event in command if event.action == ADDED]
        judged = [
            event
            for event in added
            if event.revision > self._state.last_old_revision and not event.is_carried_over()
        ]
        before: dict[Tally, tuple[_Event, int]] = {}
        for event in judged:
            for listing, _, _ in self._legs(event):
                for tally in self._reaches.tallies(event.account, listing):
                    before.setdefault(tally, (event, tally.used))
        new_ids = {event.order_id for event in added}
        afterwards = []
        for event in command:
            if event.action == ADDED:
                self._hold(event, 1)
            elif event.action == flags.REMOVED and event.order_id not in new_ids:
                self._hold(event, -1)
            else:
                afterwards.append(event)
        for event in judged:
            for problem in (*self._broken_halts(event), *self._broken_bars(event)):
                yield self._finding(event, problem)
        for tally, (event, was_used) in before.items():
            if event.revision > tally.since and tally.used > max(tally.contracts, was_used):
                yield self._finding(event, f"{tally.name}, and took its use to {tally.used}")
        for event in afterwards:
            self._hold(event, -1)

    def _legs(self, event: _Event) -> Iterator[tuple[Listing, int, int]]:
        """Give the instrument, the side and the contracts of each."""
        for isin_id, ratio in self._listings[event.isin_id].legs or ((event.isin_id, 1),):
            side = BUY if (event.side == BUY) == (ratio > 0) else SELL
            yield self._listings[isin_id], side, event.amount * abs(ratio)

    def _hold(self, event: _Event, sign: int) -> None:
        for listing, side, contracts in self._legs(event):
            ends = (sign * contracts, 0) if side == BUY else (0, -sign * contracts)
            self._reaches.shift(event.account, listing, *ends)

    def _broken_halts(self, event: _Event) -> Iterator[str]:
        for halt in self._halts:
            is_exempt = halt.is_anonymous and event.status & flags.STATUS_NEGOTIATED
            applies = halt.since < event.revision < halt.until and not is_exempt
            if applies and halt.covers(self._listings[event.isin_id], self._listings):
                yield f"a halt of {halt.target or 'the market'}"

    def _broken_bars(self, event: _Event) -> Iterator[str]:
        for length in range(len(event.account) + 1):
            for bar in self._bars.get(event.account[:length], ()):
                if bar.since < event.revision < bar.until and self._is_barred(event, bar):
                    yield f"a bar on {bar.account or 'everyone'} in {bar.target or 'everything'}"

    def _is_barred(self, event: _Event, bar: Bar) -> bool:
        """To open is to exceed the position, with the client's other orders on that side."""
        for listing, side, _ in self._legs(event):
            highest, lowest = self._reaches.of(event.account, listing)
            opens = highest > 0 if side == BUY else lowest < 0
            is_forbidden = opens and side in _BARRED_SIDES.get(bar.kind, ())
            if listing.is_named(bar.target) and (is_forbidden or bar.kind == flags.BAR_ON_ORDERS):
                return True
        return False

    def _finding(self, event: _Event, problem: str) -> Finding:
        order = f"order {event.order_id} of {event.account} in {self._state.isin(event.isin_id)}"
        return Finding(Kind.RESTRICTION, f"{order} was accepted against {problem}")
