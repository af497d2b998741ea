"""A client's positions, and the margin that they and its orders take.

A contract takes the worse of two outcomes: all its buy orders fill, or all its sell orders do.
Among the contracts of a calendar spread, longs and shorts first pair off, nearest expiry first. A
pair costs the coefficient times the larger deposit, and the usual rule applies to what is left.
A future on which the client has options leaves all that, and is margined with them, in a group.
"""

from typing import Final

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option
from p2d.engine.risk.funds import ONE, Funds
from p2d.engine.risk.group import Group
from p2d.engine.risk.position import Position
from p2d.scheme.units import divide_rounding

_SPREAD_SCALE: Final = 10**6


class UnderlyingTerms:
    def __init__(self, margin_coefficient: int, spot_limit: int) -> None:
        self.margin_coefficient = margin_coefficient
        self.spot_limit = spot_limit


class Holdings:
    def __init__(self, funds: Funds) -> None:
        self.funds = funds
        self.positions: dict[int, Position] = {}
        self.terms: dict[str, UnderlyingTerms] = {}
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
        was_with_options, future.is_with_options = future.is_with_options, group.has_options()
        change = 0 if was_with_options and future.is_with_options else self._update_future(future)
        if future.is_with_options:
            change += self._set_margin(future, group.margin())
        return change

    def may_break_spread(self, instrument: Instrument) -> bool:
        """Whether an order in this instrument could take a future out of a calendar spread."""
        if not isinstance(instrument, Option):
            return False
        future = self._groups[instrument.id].future
        return future.instrument.is_in_spreads and not future.is_with_options

    def update(self, position: Position) -> None:
        """Bring the funds level with a position that has traded or been revalued."""
        self.funds.hold(self.update_margin(position), 0, 0, 0)
        result = position.unpaid_margin(position.instrument.settlement_price)
        self.funds.add_open_result(result - position.open_result)
        position.open_result = result

    def reassess(self) -> None:
        """After any change of prices, deposits or this client's terms."""
        self._spreads, self._groups = {}, {}
        self.funds.has_coefficients = bool(self.terms) or self.funds.margin_coefficient != ONE
        self.funds.surcharge = 0
        for position in self.positions.values():
            self._join_spread(position)
            self._add_surcharge(position, position.margin)
            position.counted_quantity = position.counted_buying = position.counted_selling = 0
            position.is_with_options = False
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
        if position.instrument.is_in_spreads and not self.funds.has_no_spread_discount:
            spread = self._spreads[position.instrument.underlying]
            return self._update_spread([each for each in spread if not each.is_with_options])
        return self._set_margin(position, _outright_margin(position, position.quantity))

    def _update_spread(self, spread: list[Position]) -> int:
        unpaired = [position.quantity for position in spread]
        pair_margins = [0] * len(spread)
        for long in range(len(spread)):
            for short in range(len(spread)):
                pairs = min(unpaired[long], -unpaired[short])
                if pairs > 0:
                    unpaired[long] -= pairs
                    unpaired[short] += pairs
                    cost = _pair_margin(spread[long].instrument, spread[short].instrument)
                    pair_margins[long] += pairs * cost
        change = 0
        for index, position in enumerate(spread):
            margin = pair_margins[index] + _outright_margin(position, unpaired[index])
            change += self._set_margin(position, margin)
        return change

    def _set_margin(self, position: Position, margin: int) -> int:
        change = margin - position.margin
        position.margin = margin
        self._add_surcharge(position, change)
        return change

    def _add_surcharge(self, position: Position, margin: int) -> None:
        if self.terms:
            terms = self.terms.get(position.instrument.underlying)
            if terms is not None:
                self.funds.surcharge += margin * (terms.margin_coefficient - ONE)


def _outright_margin(position: Position, quantity: int) -> int:
    longs, shorts = max(quantity + position.buying, 0), max(position.selling - quantity, 0)
    return max(longs * position.instrument.buy_deposit, shorts * position.instrument.sell_deposit)


def _pair_margin(long: Instrument, short: Instrument) -> int:
    coefficient = max(
        long.definition.spread_coefficient or 0, short.definition.spread_coefficient or 0
    )
    return divide_rounding(coefficient * max(long.buy_deposit, short.sell_deposit), _SPREAD_SCALE)
