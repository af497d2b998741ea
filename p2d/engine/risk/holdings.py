"""A client's positions, and the margin that they and its orders take.

A contract takes the worse of two outcomes: all its buy orders fill, or all its sell orders do.
The futures of a calendar spread are margined together, and so are a future and its options.
"""

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option
from p2d.engine.risk import spreads
from p2d.engine.risk.funds import ONE, Funds
from p2d.engine.risk.group import Group
from p2d.engine.risk.position import HOLDS_OPTIONS, NO_OPTIONS, Position


class Holdings:
    def __init__(self, funds: Funds) -> None:
        self.funds = funds
        self.positions: dict[int, Position] = {}
        self._spreads: dict[str, list[Position]] = {}
        self._groups: dict[int, Group] = {}  # by the id of each member

    def position(self, instrument: Instrument) -> Position:
        position = self.positions.get(instrument.id)
        if position is None:
            position = self.positions[instrument.id] = Position(self.funds.code, instrument)
            self._join_spread(position)
            self._join_group(position)
        return position

    def update_margin(self, position: Position) -> int:
        """Work a position's margin out again, and return the change, which the caller must hold."""
        group = self._groups.get(position.instrument.id) if self._groups else None
        if group is None:
            return self._update_future(position)
        future = group.future
        group.count(position)
        before, future.options, future.group_margin = (
            future.options,
            group.options(),
            group.margin(),
        )
        if before == future.options == HOLDS_OPTIONS:
            return self._set_margin(future, future.group_margin)
        return self._update_future(future)

    def may_break_spread(self, instrument: Instrument) -> bool:
        """Whether an order in this instrument could take a future out of a calendar spread."""
        if not isinstance(instrument, Option):
            return False
        future = self._groups[instrument.id].future
        return future.instrument.is_in_spreads and future.options == NO_OPTIONS

    def update(self, position: Position) -> None:
        """Bring the funds level with a position that has traded or been revalued."""
        self.funds.hold(self.update_margin(position), 0, 0, 0)
        result = position.unpaid_margin(position.instrument.settlement_price)
        self.funds.add_open_result(result - position.open_result)
        position.open_result = result

    def reassess(self) -> None:
        """After any change of prices, deposits or this client's terms."""
        self._spreads, self._groups = {}, {}
        self.funds.has_coefficients = bool(self.funds.terms) or self.funds.margin_coefficient != ONE
        self.funds.surcharge = 0
        for position in self.positions.values():
            self._join_spread(position)
            self._add_surcharge(position, position.margin)
            position.counted_quantity = position.counted_buying = position.counted_selling = 0
            position.options = NO_OPTIONS
        for position in list(self.positions.values()):
            self._join_group(position)
        for position in self.positions.values():
            position.revalue()
            self.update(position)
        self.funds.touch()

    def _join_spread(self, position: Position) -> None:
        if position.instrument.is_in_spreads:
            spread = self._spreads.setdefault(position.instrument.underlying, [])
            spread.append(position)
            spread.sort(key=lambda each: (each.instrument.last_day, each.instrument.id))

    def _join_group(self, position: Position) -> None:
        option = position.instrument
        if isinstance(option, Option):
            future = self.position(option.series.future)
            group = self._groups.get(future.instrument.id)
            if group is None:
                group = self._groups[future.instrument.id] = Group(future)
                group.count(future)
            self._groups[option.id] = group

    def _update_future(self, position: Position) -> int:
        if not position.instrument.is_in_spreads or self.funds.has_no_spread_discount:
            return self._set_margin(position, position.own_margin())
        spread, change = self._spreads[position.instrument.underlying], 0
        for index, margin in enumerate(spreads.margins(spread)):
            change += self._set_margin(spread[index], margin)
        return change

    def _set_margin(self, position: Position, margin: int) -> int:
        change = margin - position.margin
        position.margin = margin
        self._add_surcharge(position, change)
        return change

    def _add_surcharge(self, position: Position, margin: int) -> None:
        if self.funds.has_coefficients:
            terms = self.funds.terms.get(position.instrument.underlying)
            if terms is not None:
                self.funds.surcharge += margin * (terms.margin_coefficient - ONE)
