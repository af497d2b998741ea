"""Orders that hold more than margin and fees: those in spot, and those with legs."""

from typing import Final

from mypy_extensions import mypyc_attr

from p2d.engine.reference.multilegs import Multileg
from p2d.engine.risk.spreads import SpreadOrders
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Order, Origin, Portfolio
from p2d.scheme import flags
from p2d.scheme.units import PRICE_SCALE, divide_rounding

_PERCENT: Final = 100 * PRICE_SCALE


def new_order(
    portfolio: Portfolio, market: Market, side: int, price: int, amount: int, origin: Origin
) -> Order:
    if market.instrument.kind == flags.MULTILEG:
        return MultilegOrder(portfolio, market, side, price, amount, origin)
    if market.instrument.is_spot:
        return SpotOrder(portfolio, market, side, price, amount, origin)
    return Order(portfolio, market, side, price, amount, origin)


def replacement(old: Order, price: int, amount: int, ext_id: int, origin: Origin) -> Order:
    """The order that a move, or a new session, would put in another's place."""
    order = new_order(old.portfolio, old.market, old.side, price, amount, origin)
    order.ext_id = ext_id
    order.first_id = old.first_id
    order.previous_id = old.id
    order.type_bits = old.type_bits
    order.comment = old.comment
    order.hedge = old.hedge
    order.trust = old.trust
    order.expiry_ns = old.expiry_ns
    order.addressing = old.addressing
    if isinstance(old, MultilegOrder) and isinstance(order, MultilegOrder):
        order.agree(old.mode(), old.agreed_near_price)
    return order


@mypyc_attr(acyclic=True)
class SpotOrder(Order):
    """It counts against the spot limits, and its fee is a share of its value."""

    def __init__(
        self,
        portfolio: Portfolio,
        market: Market,
        side: int,
        price: int,
        amount: int,
        origin: Origin,
    ) -> None:
        super().__init__(portfolio, market, side, price, amount, origin)
        self.lot_value = market.instrument.value(price)
        self.fee_percent = 0
        self.set_fee(market.instrument.underlying_definition.spot_fee)

    def set_fee(self, percent: int) -> None:
        """Each lot reserves it rounded up."""
        self.fee_percent = percent
        self.fee_reserve = -(-self.lot_value * percent // _PERCENT)

    def fees(self, price: int, amount: int, opened: int, status: int) -> tuple[int, int]:
        if not self.id and status != flags.DEAL_EXPIRY:  # Of technical deals, only delivery pays.
            return (0, 0)
        value = amount * self.market.instrument.value(price)
        return (divide_rounding(value * self.fee_percent, _PERCENT), 0)

    def hold(self, contracts: int) -> None:
        super().hold(contracts)
        funds, underlying = self.portfolio.funds, self.market.instrument.underlying
        if self.side == flags.BUY:
            funds.use_spot_limits(underlying, contracts * self.lot_value, 0)
        else:
            funds.use_spot_limits(underlying, 0, contracts)


@mypyc_attr(acyclic=True)
class MultilegOrder(Order):
    """It stands in its own book, and holds money through two leg orders that stand in none."""

    def __init__(
        self,
        portfolio: Portfolio,
        market: Market,
        side: int,
        price: int,
        amount: int,
        origin: Origin,
    ) -> None:
        super().__init__(portfolio, market, side, price, amount, origin)
        assert isinstance(market.instrument, Multileg)
        self.multileg: Multileg = market.instrument
        self.agreed_near_price = 0
        self.legs: list[Order] = []
        is_repo = self.multileg.terms.type == "repo"
        self.agree(flags.STATUS_REPO if is_repo else flags.STATUS_LINKED_PAIR, 0)

    def agree(self, mode: int, near_price: int) -> None:
        """Before it rests. A `near_price` of 0 follows the near leg's settlement price."""
        self.type_bits = self.type_bits & ~flags.STATUS_TRADE_MODES | mode
        self.agreed_near_price = near_price
        self.legs = self.legs_at(self.near_price(), self.price, self.amount)

    def mode(self) -> int:
        return self.type_bits & flags.STATUS_TRADE_MODES

    def near_price(self) -> int:
        return self.agreed_near_price or self.multileg.near.settlement_price

    def legs_at(self, near_price: int, price: int, amount: int) -> list[Order]:
        multileg = self.multileg
        # It was in range when the order came, but the near price may have moved since.
        far_price = multileg.far.nearest_possible(multileg.far_price(near_price, price))
        near = self._leg(0, multileg.terms.near_ratio, near_price, amount)
        far = self._leg(1, multileg.terms.far_ratio, far_price, amount)
        if (
            self.mode() == flags.STATUS_REPO
            and isinstance(near, SpotOrder)
            and isinstance(far, SpotOrder)
        ):
            near.set_fee(multileg.near.underlying_definition.repo_fee)
            far.set_fee(0)
        return [near, far]

    def parts(self) -> list[Order]:
        return self.legs

    def loss_at(self, price: int) -> int:
        return 0

    def most_needed(self) -> int:
        return sum([leg.most_needed() for leg in self.legs])

    def hold(self, contracts: int) -> None:
        """The spread never counts more of its contracts than both legs hold, even for a moment."""
        in_spread = self._spread_orders()
        if in_spread is None:
            self._hold_legs(contracts)
            return
        if contracts > 0:
            self._hold_legs(contracts)
        in_spread.contracts += contracts
        if self.portfolio.keeps_costs:
            self._note_joint_cost(in_spread, contracts)
        if contracts > 0:
            self.portfolio.hold_margin(in_spread.sold)
        else:
            self._hold_legs(contracts)

    def note_cost(self, contracts: int) -> None:
        in_spread = self._spread_orders()
        if in_spread is not None:
            self._note_joint_cost(in_spread, contracts)
        for leg in self.legs:
            leg.note_cost(contracts * self._ratio(leg))

    def reprice(self) -> None:
        """The client's spreads have just been made afresh, so it is in none of them yet."""
        self._hold_legs(-self.rest)
        self.agree(self.mode(), self.agreed_near_price)
        self.hold(self.rest)

    def _hold_legs(self, contracts: int) -> None:
        for leg in self.legs:
            leg.hold(contracts * self._ratio(leg))

    def _ratio(self, leg: Order) -> int:
        return leg.amount // self.amount

    def _spread_orders(self) -> SpreadOrders | None:
        """Return where it is counted, if its legs can pair off."""
        near, far = self.legs
        spread = self.portfolio.spread_of(near.market.instrument)
        if spread is None or not near.is_spread_leg:
            return None
        key = (self.multileg.id, self.side)
        if key not in spread.orders:
            sale, purchase = (near, far) if near.side == flags.SELL else (far, near)
            pairs = min(self._ratio(near), self._ratio(far))
            spread.orders[key] = SpreadOrders(sale.position, purchase.position, pairs)
        return spread.orders[key]

    def _note_joint_cost(self, in_spread: SpreadOrders, contracts: int) -> None:
        loss = sum([leg.reserve * self._ratio(leg) for leg in self.legs])
        cash = sum([leg.fee_reserve * self._ratio(leg) for leg in self.legs])
        in_spread.costs.add(contracts, loss, cash, False)

    def _leg(self, index: int, ratio: int, price: int, amount: int) -> Order:
        side = flags.BUY if (self.side == flags.BUY) == (ratio > 0) else flags.SELL
        market = self.market.legs[index]
        leg = new_order(self.portfolio, market, side, price, amount * abs(ratio), self.origin)
        leg.id, leg.ext_id, leg.comment = self.id, self.ext_id, self.comment
        leg.hedge, leg.trust, leg.type_bits = self.hedge, self.trust, self.mode()
        leg.is_spread_leg = self.multileg.near.is_in_spreads and self.multileg.far.is_in_spreads
        return leg
