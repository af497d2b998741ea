"""Orders that hold more than margin and fees: those in spot, and those with legs."""

from typing import Final

from mypy_extensions import mypyc_attr

from p2d.engine.reference.multilegs import Multileg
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
        self.fee_percent: int = market.instrument.underlying_definition.spot_fee
        self.lot_value = market.instrument.value(price)

    def most_needed(self) -> int:
        return super().most_needed() + self.rest * self._fee_reserve()

    def fees(self, price: int, amount: int, opened: int, status: int) -> tuple[int, int]:
        if not self.id and status != flags.DEAL_EXPIRY:  # Of technical deals, only delivery pays.
            return (0, 0)
        value = amount * self.market.instrument.value(price)
        return (divide_rounding(value * self.fee_percent, _PERCENT), 0)

    def hold(self, contracts: int) -> None:
        super().hold(contracts)
        funds, underlying = self.portfolio.funds, self.market.instrument.underlying
        funds.hold(0, 0, contracts * self._fee_reserve(), 0)
        if self.side == flags.BUY:
            funds.use_spot_limits(underlying, contracts * self.lot_value, 0)
        else:
            funds.use_spot_limits(underlying, 0, contracts)

    def _fee_reserve(self) -> int:
        """For a lot, rounded up."""
        return -(-self.lot_value * self.fee_percent // _PERCENT)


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
            near.fee_percent, far.fee_percent = multileg.near.underlying_definition.repo_fee, 0
        return [near, far]

    def parts(self) -> list[Order]:
        return self.legs

    def loss_at(self, price: int) -> int:
        return 0

    def hold(self, contracts: int) -> None:
        for leg in self.legs:
            leg.hold(contracts * (leg.amount // self.amount))

    def reprice(self) -> None:
        self.hold(-self.rest)
        self.agree(self.mode(), self.agreed_near_price)
        self.hold(self.rest)

    def _leg(self, index: int, ratio: int, price: int, amount: int) -> Order:
        side = flags.BUY if (self.side == flags.BUY) == (ratio > 0) else flags.SELL
        market = self.market.legs[index]
        leg = new_order(self.portfolio, market, side, price, amount * abs(ratio), self.origin)
        leg.id, leg.ext_id, leg.comment = self.id, self.ext_id, self.comment
        leg.hedge, leg.trust, leg.type_bits = self.hedge, self.trust, self.mode()
        return leg
