"""Halts, bars and position limits, and the orders that were accepted while they were in force.

Each restriction is in force over a span of revisions. The instruments' published states must agree
with those in force now.

To check admissions, the session's orders and deals are gone through again, a command at a time,
since the two halves of a move are judged together. The check follows the range of each position:
from where it would be if all the client's offers were filled, to where all its bids would take it.
Bars and limits apply to that range. A session with no restriction, and no client anywhere near the
cap on contracts, is spared the work.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from heapq import merge
from typing import Final, NamedTuple

from p2d.audit.findings import Finding, Topic, mismatch
from p2d.audit.positions import Positions
from p2d.audit.state import CENTRE, THIS_SESSION, ListingRecord, Listings, State, in_both_sections
from p2d.scheme import flags
from p2d.scheme.definitions import MAX_CONTRACTS, MAX_LEG_RATIO
from p2d.scheme.flags import ADDED, BUY, SELL
from p2d.scheme.units import MAX_I8

# A lifted restriction stays until the night as a deleted row, which has both its revisions.
_SPAN: Final = f"replID, iif(replAct, replRev, {MAX_I8})"
_OF_SESSION: Final = "WHERE replAct = 0 OR replRev >= :first_revision"
_HALTS: Final = f"""
    SELECT {_SPAN}, target, section, is_anonymous FROM p2d_halts {_OF_SESSION}
"""
_SUSPENSION: Final = f"""
    SELECT replRev, {MAX_I8}, '', {flags.ANY_SECTION}, 0 FROM p2d_sessions
    WHERE replAct = 0 AND sess_id = :session AND is_suspended
"""
_BARS: Final = f"SELECT {_SPAN}, account, target, kind FROM p2d_bars {_OF_SESSION}"
# A limit can be changed, and the file has only the last figure and its revision.
_LIMITS: Final = """
    SELECT replRev, account, target, with_options, contracts FROM p2d_position_limits
    WHERE replAct = 0
"""
_PUBLISHED: Final = """
    SELECT isin_id, signs, state FROM futinfo_fut_sess_contents
    WHERE sess_id = :session AND replAct = 0
    UNION ALL SELECT isin_id, signs, NULL FROM optinfo_opt_sess_contents
    WHERE sess_id = :session AND replAct = 0
"""
_PAUSED: Final = "SELECT isin_id FROM p2d_contracts WHERE replAct = 0 AND halted_until"
_LOST_LIMITS: Final = """
    SELECT client_code, code_vcb FROM p2d_firms_limits WHERE replAct = 0
    EXCEPT SELECT client_code, '' FROM p2d_account_terms WHERE replAct = 0 AND limit_spot_buy >= 0
    EXCEPT SELECT broker_code, code_vcb FROM info_broker_params
    WHERE replAct = 0 AND limit_spot_sell >= 0
"""


class _HaltRow(NamedTuple):
    """A halt of trading in the instruments that `target` names."""

    # It was in force between these two revisions.
    since: int
    until: int
    target: str
    section: int
    is_anonymous: int

    def covers(self, listing: ListingRecord, listings: Listings) -> bool:
        """A multi-leg instrument is in the section of its legs, and stops if either does."""
        parts = [listing, *(listings[leg] for leg, _ in listing.legs)]
        section = flags.SPOT_SECTION if parts[-1].is_spot else flags.DERIVATIVES_SECTION
        is_named = any(part.is_named(self.target) for part in parts)
        return is_named and self.section in (flags.ANY_SECTION, section)


class _BarRow(NamedTuple):
    """A bar on orders, or on opening positions, for accounts whose codes start with `account`."""

    since: int
    until: int
    account: str
    target: str
    kind: int


class _LimitRow(NamedTuple):
    """A limit on the contracts that the accounts whose codes start with `account` may hold."""

    since: int
    account: str
    target: str
    with_options: int
    contracts: int

    def covers(self, listing: ListingRecord) -> bool:
        """Unless it is with options, it counts an option only if it names that very option."""
        if self.with_options:
            return self.target in (listing.future, listing.underlying)
        return self.target == listing.isin or (
            self.target == listing.underlying and not listing.is_option
        )


class _RestrictionRows(NamedTuple):
    """The restrictions that the session's orders had to obey."""

    halts: list[_HaltRow]  # A suspension of the whole exchange is one of them.
    bars: list[_BarRow]
    limits: list[_LimitRow]


def _read_restrictions(state: State) -> _RestrictionRows:
    return _RestrictionRows(
        list(map(_HaltRow._make, (*state.rows(_HALTS), *state.rows(_SUSPENSION)))),
        list(map(_BarRow._make, state.rows(_BARS))),
        list(map(_LimitRow._make, state.rows(_LIMITS))),
    )


def check_restrictions(state: State, listings: Listings) -> Iterator[Finding]:
    yield from _check_published(state, listings)
    for broker, code in state.rows(_LOST_LIMITS):
        what = f"selling {code}" if code else "buying spot"
        text = f"p2d_firms_limits has a limit of {broker} on {what}, but the broker has none"
        yield Finding(Topic.RESTRICTION, text)


def _check_published(state: State, listings: Listings) -> Iterator[Finding]:
    """The schedule may stop a halted instrument first, and its state is then the session's."""
    in_force = [halt for halt in map(_HaltRow._make, state.rows(_HALTS)) if halt.until == MAX_I8]
    paused = {isin_id for (isin_id,) in state.rows(_PAUSED)}  # while its limits are extended
    for isin_id, signs, shown in state.rows(_PUBLISHED):
        if (listing := listings.get(isin_id)) is None:
            continue
        halts = [halt for halt in in_force if halt.covers(listing, listings)]
        subject = f"of {listing.isin}, against the halts"
        is_stopped = any(not halt.is_anonymous for halt in halts)
        is_stopped |= not paused.isdisjoint((isin_id, *dict(listing.legs)))
        states = (flags.STATE_TRADING, flags.STATE_INSTRUMENT_SUSPENDED)
        if shown == states[not is_stopped]:
            yield mismatch(Topic.RESTRICTION, f"state {subject}", states[is_stopped], shown)
        has_auction = not listing.is_spot or signs & flags.SIGN_MAIN_SPOT
        due = int(bool(has_auction) and not any(halt.is_anonymous for halt in halts))
        if due != (found := int(signs & flags.SIGN_ANONYMOUS_TRADING != 0)):
            yield mismatch(
                Topic.RESTRICTION, f"the sign of anonymous trading {subject}", due, found
            )


class _LimitUse:
    """The use of one limit: the largest position that each client could come to, added up.

    With options, that is the futures that it would have if its calls were exercised, or its puts.
    """

    def __init__(self, name: str, contracts: int, since: int, with_options: int) -> None:
        self.name = name
        self.contracts = contracts
        self.since = since
        self.used = 0
        self._with_options = with_options
        # The most that it could be long and short by calls, and then the same by puts.
        self._sizes: dict[tuple[str, int], list[int]] = defaultdict(lambda: [0, 0, 0, 0])

    def shift(self, client: str, listing: ListingRecord, highest: int, lowest: int) -> None:
        changes = (highest, -lowest, highest, -lowest)
        if self._with_options and listing.is_option:
            changes = (0, 0, -lowest, highest) if listing.is_put else (highest, -lowest, 0, 0)
        key = (client, listing.future_id if self._with_options else listing.isin_id)
        old = self._sizes[key]
        new = self._sizes[key] = [a + b for a, b in zip(old, changes, strict=True)]
        self.used += max(new) - max(old)


class _PositionRanges:
    """How far each client's orders could take its positions, and what that uses of each limit."""

    def __init__(self, limits: list[_LimitRow], capped: set[str]) -> None:
        """The cap on contracts is followed only for the clients in `capped`."""
        self._limits = [(limit, _use_of(limit)) for limit in limits]
        self._capped = capped
        self._caps: dict[tuple[str, str], _LimitUse] = {}
        self._uses: dict[tuple[str, int], list[_LimitUse]] = {}
        self._ends: dict[tuple[str, int], tuple[int, int]] = {}

    def of(self, client: str, listing: ListingRecord) -> tuple[int, int]:
        """Return its position if all its bids were filled, and if all its offers were."""
        return self._ends.get((client, listing.isin_id), (0, 0))

    def shift(self, client: str, listing: ListingRecord, highest: int, lowest: int) -> None:
        was_highest, was_lowest = self.of(client, listing)
        self._ends[client, listing.isin_id] = (was_highest + highest, was_lowest + lowest)
        for use in self.uses(client, listing):
            use.shift(client, listing, highest, lowest)

    def uses(self, client: str, listing: ListingRecord) -> list[_LimitUse]:
        key = (client, listing.isin_id)
        if key not in self._uses:
            self._uses[key] = [
                use
                for limit, use in self._limits
                if client.startswith(limit.account) and limit.covers(listing)
            ]
            if client in self._capped:
                self._uses[key].append(self._cap(client, listing))
        return self._uses[key]

    def _cap(self, client: str, listing: ListingRecord) -> _LimitUse:
        """A future shares its cap with its options, and a date of spot with the other dates."""
        family = f"{listing.underlying} spot" if listing.is_spot else listing.future
        new = _LimitUse(
            f"the cap of {MAX_CONTRACTS} in {family}", MAX_CONTRACTS, since=0, with_options=0
        )
        return self._caps.setdefault((client, family), new)


def _use_of(limit: _LimitRow) -> _LimitUse:
    target = f"{limit.target} with options" if limit.with_options else limit.target
    name = f"the limit of {limit.contracts} on {limit.account or 'everyone'} in {target}"
    return _LimitUse(name, limit.contracts, limit.since, limit.with_options)


_EVENTS: Final = f"""
    SELECT replRev, client_code, isin_id, dir, id_ord, action, amount, xstatus, id_ord1
    FROM p2d_order_events LEFT JOIN p2d_order_details USING (id_ord)
    WHERE {THIS_SESSION} ORDER BY replRev
"""
_SESSION_DEALS: Final = in_both_sections(f"""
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


class _LoggedEvent(NamedTuple):
    """The addition, fill or removal of an order."""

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


class _LoggedDeal(NamedTuple):
    """A deal, as far as it moves two positions."""

    revision: int
    buyer: str
    seller: str
    isin_id: int
    amount: int


def check_admissions(state: State, listings: Listings, positions: Positions) -> Iterator[Finding]:
    rules, large = _read_restrictions(state), _near_the_cap(state, positions)
    if not any(rules) and not large:
        return
    admissions = _AdmissionCheck(state, listings, rules, large)
    for (account, isin_id), position in positions.items():
        admissions.trade(account, isin_id, position.open_qty)
    events = map(_LoggedEvent._make, state.rows(_EVENTS))
    deals = map(_LoggedDeal._make, state.rows(f"{_SESSION_DEALS} ORDER BY 1"))
    command: list[_LoggedEvent] = []
    rows: Iterable[_LoggedEvent | _LoggedDeal] = merge(
        events, deals
    )  # by revision, which no two rows share
    for row in rows:
        if isinstance(row, _LoggedDeal):
            admissions.trade(row.buyer, row.isin_id, row.amount)
            admissions.trade(row.seller, row.isin_id, -row.amount)
            continue
        if row.isin_id in listings:
            command.append(row)
        if row.status & flags.STATUS_LAST_OF_COMMAND:
            yield from admissions.run(command)
            command = []


def _near_the_cap(state: State, positions: Positions) -> set[str]:
    """Return the clients who have held, traded and ordered more than the cap, all told."""
    totals = Counter(dict(state.rows(_ORDERED)))
    for (account, _), position in positions.items():
        totals[account] += abs(position.open_qty) + position.bought + position.sold
    return {account for account, total in totals.items() if total > MAX_CONTRACTS}


class _AdmissionCheck:
    """A replay of the session's commands, which names the orders that should have been refused."""

    def __init__(
        self, state: State, listings: Listings, rules: _RestrictionRows, large: set[str]
    ) -> None:
        self._state = state
        self._listings = listings
        self._halts = rules.halts
        self._bars: dict[str, list[_BarRow]] = defaultdict(list)  # by account
        for bar in rules.bars:
            self._bars[bar.account].append(bar)
        self._ranges = _PositionRanges(rules.limits, large)

    def trade(self, account: str, isin_id: int, change: int) -> None:
        if account != CENTRE and isin_id in self._listings:
            self._ranges.shift(account, self._listings[isin_id], change, change)

    def run(self, command: list[_LoggedEvent]) -> Iterator[Finding]:
        """New orders are judged as if they rested whole, and without those that they replace."""
        added = [event for event in command if event.action == ADDED]
        judged = [
            event
            for event in added
            if event.revision > self._state.last_old_revision and not event.is_carried_over()
        ]
        before: dict[_LimitUse, tuple[_LoggedEvent, int]] = {}
        for event in judged:
            for listing, _, _ in self._legs(event):
                for use in self._ranges.uses(event.account, listing):
                    before.setdefault(use, (event, use.used))
        new_ids = {event.order_id for event in added}
        afterwards = []
        for event in command:
            if event.action == ADDED:
                self._hold(event, sign=1)
            elif event.action == flags.REMOVED and event.order_id not in new_ids:
                self._hold(event, sign=-1)
            else:
                afterwards.append(event)
        for event in judged:
            for problem in (*self._broken_halts(event), *self._broken_bars(event)):
                yield self._finding(event, problem)
        for use, (event, was_used) in before.items():
            if event.revision > use.since and use.used > max(use.contracts, was_used):
                yield self._finding(event, f"{use.name}, and took its use to {use.used}")
        for event in afterwards:
            self._hold(event, sign=-1)

    def _legs(self, event: _LoggedEvent) -> Iterator[tuple[ListingRecord, int, int]]:
        """Yield the instrument, the side and the contracts of each leg of an order."""
        for isin_id, ratio in self._listings[event.isin_id].legs or ((event.isin_id, 1),):
            side = BUY if (event.side == BUY) == (ratio > 0) else SELL
            yield self._listings[isin_id], side, event.amount * abs(ratio)

    def _hold(self, event: _LoggedEvent, sign: int) -> None:
        for listing, side, contracts in self._legs(event):
            ends = (sign * contracts, 0) if side == BUY else (0, -sign * contracts)
            self._ranges.shift(event.account, listing, *ends)

    def _broken_halts(self, event: _LoggedEvent) -> Iterator[str]:
        for halt in self._halts:
            is_exempt = halt.is_anonymous and event.status & flags.STATUS_NEGOTIATED
            applies = halt.since < event.revision < halt.until and not is_exempt
            if applies and halt.covers(self._listings[event.isin_id], self._listings):
                yield f"a halt of {halt.target or 'the market'}"

    def _broken_bars(self, event: _LoggedEvent) -> Iterator[str]:
        for length in range(len(event.account) + 1):
            for bar in self._bars.get(event.account[:length], ()):
                if bar.since < event.revision < bar.until and self._is_barred(event, bar):
                    yield f"a bar on {bar.account or 'everyone'} in {bar.target or 'everything'}"

    def _is_barred(self, event: _LoggedEvent, bar: _BarRow) -> bool:
        """An order opens a position if, with the others on its side, it exceeds what is held."""
        for listing, side, _ in self._legs(event):
            highest, lowest = self._ranges.of(event.account, listing)
            opens = highest > 0 if side == BUY else lowest < 0
            is_forbidden = opens and side in _BARRED_SIDES.get(bar.kind, ())
            if listing.is_named(bar.target) and (is_forbidden or bar.kind == flags.BAR_ON_ORDERS):
                return True
        return False

    def _finding(self, event: _LoggedEvent, problem: str) -> Finding:
        order = f"order {event.order_id} of {event.account} in {self._state.isin(event.isin_id)}"
        return Finding(Topic.RESTRICTION, f"{order} was accepted against {problem}")
