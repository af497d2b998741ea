"""A client's positions, and the margin that they and its orders take.

A contract takes the worse of two outcomes: all its buy orders fill, or all its sell orders do.
The futures of a calendar spread are margined together, and so are a future and its options.
However it is made up, the margin covers every outcome of the orders, so a fill never raises it.
"""

from __future__ import annotations

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option, future_of
from p2d.engine.risk.funds import ONE, Funds
from p2d.engine.risk.position import HOLDS_OPTIONS, NO_OPTIONS, Position
from p2d.engine.risk.scenarios import Group
from p2d.engine.risk.spreads import Spread
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import MAX_CONTRACTS


class RunningTotal:
    """A sum over the positions of many clients, which is brought up to date only when it is read.

    Reading costs as much as the changes since the last reading, and not as much as the positions.
    """

    def __init__(self, needs_costs: bool) -> None:
        self.needs_costs = needs_costs
        self.stale: dict[Position, Holdings] = {}

    def follow(self, holdings: Holdings) -> None:
        """Begin to count a client's positions."""
        holdings.running_totals.append(self)
        if self.needs_costs:
            holdings.keep_costs()
        for position in holdings.positions.values():
            self.stale[position] = holdings


class Holdings:
    """One client's positions, which keep the margin in its funds up to date as they change."""

    def __init__(self, funds: Funds) -> None:
        self.funds = funds
        self.positions: dict[int, Position] = {}
        self.contracts = 0  # It counts those held, long or short, and those ordered.
        self.running_totals: list[RunningTotal] = []
        self.keeps_costs = False  # Only a set-off needs them, so most clients never do.
        self._spreads: dict[str, Spread] = {}
        self._groups: dict[int, Group] = {}  # A group is under the id of each of its members.

    def position(self, instrument: Instrument) -> Position:
        """Return the position in an instrument, and start an empty one if there is none."""
        position = self.positions.get(instrument.id)
        if position is None:
            position = self.positions[instrument.id] = Position(self.funds.code, instrument)
            self._join_spread(position)
            self._join_group(position)
        return position

    def spread_of(self, instrument: Instrument) -> Spread | None:
        if not instrument.is_in_spreads or self.funds.has_no_spread_discount:
            return None
        return self._spreads[instrument.underlying]

    def group_of(self, instrument: Instrument) -> Group | None:
        return self._groups.get(instrument.id)

    def most_for_spread(self, instrument: Instrument, contracts: int) -> int:
        """Return the most that an order could add by making or breaking a calendar spread."""
        spread = self.spread_of(future_of(instrument)) if self._spreads else None
        return 0 if spread is None or len(spread.positions) == 1 else spread.ceiling(contracts)

    def used(self, instrument: Instrument) -> int:
        """Return how much of `MAX_CONTRACTS` is taken by all that shares this instrument's cap."""
        key = _cap_key(instrument)
        members = [each for each in self.positions.values() if _cap_key(each.instrument) == key]
        return sum([abs(each.quantity) + each.buying + each.selling for each in members])

    def room(self, instrument: Instrument) -> int:
        return max(MAX_CONTRACTS - self.used(instrument), 0)

    def check_room(self, instrument: Instrument, contracts: int) -> None:
        if self.contracts + contracts > MAX_CONTRACTS and contracts > self.room(instrument):
            raise self.no_room()

    def no_room(self) -> Rejection:
        return Rejection(
            codes.AMOUNT_TOO_LARGE,
            f"{self.funds.code} would have over {MAX_CONTRACTS:,} contracts open or ordered",
        )

    def keep_costs(self) -> None:
        """Begin to keep what each resting order would cost, as the owner of the orders must."""
        raise NotImplementedError

    def update_margin(self, position: Position) -> int:
        """Work a position's margin out again, and return the change, which the caller must hold."""
        for total in self.running_totals:
            total.stale[position] = self
        group = self._groups.get(position.instrument.id) if self._groups else None
        if group is None:
            return self._update_future(position)
        future = group.future
        group.count(position)
        before, future.options = future.options, group.options()
        group_margin_before, future.group_margin = future.group_margin, group.margin()
        spread = self.spread_of(future.instrument)
        if spread is None or not before == future.options == HOLDS_OPTIONS:
            return self._update_future(future)
        change = future.group_margin - group_margin_before  # The rest of the spread is as it was.
        spread.margin += change
        return self._surcharged(future, change)

    def hold_margin(self, position: Position) -> None:
        self.funds.hold(margin=self.update_margin(position))

    def update(self, position: Position) -> None:
        """Bring the funds level with a position that has traded or been revalued."""
        self.hold_margin(position)
        result = position.unpaid_margin(position.instrument.settlement_price)
        self.funds.add_open_result(result - position.open_result)
        position.open_result = result

    def pretend(self, position: Position, change: int) -> None:
        """Change a position without a deal, to see what margin it takes. Undo it afterwards."""
        position.quantity += change
        self.hold_margin(position)

    def reassess(self) -> None:
        """Work everything out afresh, after a change of prices, deposits or the client's terms."""
        funds = self.funds
        funds.hold(margin=-funds.margin)
        funds.add_open_result(-funds.open_result)
        funds.has_coefficients = bool(funds.terms) or funds.margin_coefficient != ONE
        funds.surcharge = 0
        self._spreads, self._groups = {}, {}
        for position in self.positions.values():
            self._join_spread(position)
            position.margin = position.open_result = 0
            position.counted_highest = position.counted_lowest = 0
            position.options = NO_OPTIONS
        for position in list(self.positions.values()):
            self._join_group(position)
        for position in self.positions.values():
            position.revalue()
            self.update(position)

    def _join_spread(self, position: Position) -> None:
        instrument = position.instrument
        if instrument.is_in_spreads:
            if instrument.underlying not in self._spreads:
                self._spreads[instrument.underlying] = Spread()
            self._spreads[instrument.underlying].add(position)

    def _join_group(self, position: Position) -> None:
        option = position.instrument
        if isinstance(option, Option):
            future = self.position(option.series.future)
            group = self._groups.get(future.instrument.id)
            if group is None:
                group = self._groups[future.instrument.id] = Group(future)
                group.count(future)
                for total in self.running_totals:
                    total.stale[future] = self
            self._groups[option.id] = group

    def _update_future(self, position: Position) -> int:
        spread = self.spread_of(position.instrument)
        if spread is None:
            before, position.margin = position.margin, position.own_margin()
            return self._surcharged(position, position.margin - before)
        before, spread.margin = spread.margin, spread.worst_margin()
        return self._surcharged(position, spread.margin - before)

    def _surcharged(self, position: Position, change: int) -> int:
        """Note what the coefficient of the underlying adds to a change, and return the change."""
        if self.funds.has_coefficients:
            terms = self.funds.terms.get(position.instrument.underlying)
            if terms is not None:
                self.funds.surcharge += change * (terms.margin_coefficient - ONE)
        return change


def _cap_key(instrument: Instrument) -> int | str:
    """A future shares a cap with its options, and the dates of one spot share another."""
    return instrument.underlying if instrument.is_spot else future_of(instrument).id
