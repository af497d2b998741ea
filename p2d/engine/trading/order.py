"""Orders, and the portfolio that adds a client's orders to its holdings.

Orders that hold more than margin and fees: those in spot, and those with legs.

Requests to exercise options, which wait for a clearing. An account has one in each option.
"""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

from p2d.engine.reference.instruments import Multileg
from p2d.engine.reference.options import Option
from p2d.engine.reference.registry import Account, Login
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.holdings import Holdings
from p2d.engine.risk.spreads import SpreadOrders
from p2d.engine.trading.book import Entry
from p2d.engine.trading.market import Market
from p2d.scheme import flags
from p2d.scheme.definitions import broker_account
from p2d.scheme.flags import BUY, DEAL_EXERCISE, OPTION, STATUS_LIMIT
from p2d.scheme.units import MAX_I4, PRICE_SCALE, divide_rounding


@mypyc_attr(acyclic=True)
class Origin:
    """Who gave a command, and the client's own time of it, which its log rows repeat."""

    def __init__(self, login: str, local_stamp_ns: int | None, master: str = "") -> None:
        self.login = login
        self.master = master  # if the login is sponsored
        self.local_stamp_ns = local_stamp_ns


def origin_of(login: Login, stamp_ns: int | None) -> Origin:
    return Origin(login.name, stamp_ns, login.master)


class Addressing:
    """To which broker a negotiated order is sent, and the RTS codes of both."""

    def __init__(self, broker: str, rts_code: str, senders_rts_code: str) -> None:
        self.broker = broker
        self.rts_code = rts_code
        self.senders_rts_code = senders_rts_code
        self.account = broker_account(broker) if broker else ""


# That of the two orders of an RFS trade, which no other order can mirror.
TO_NOBODY: Final = Addressing("", "", "")


class Portfolio(Holdings):
    def __init__(self, account: Account, funds: Funds) -> None:
        super().__init__(funds)
        self.account = account
        self.orders: list[Order] = []  # in no order: each knows its place, to leave at once

    def add(self, order: Order) -> None:
        order.place = len(self.orders)
        self.orders.append(order)

    def remove(self, order: Order) -> None:
        last = self.orders.pop()
        if last is not order:
            self.orders[order.place] = last
            last.place = order.place

    def keep_costs(self) -> None:
        if not self.keeps_costs:
            self.keeps_costs = True
            for order in self.orders:
                order.note_cost(order.rest)

    def reassess(self) -> None:
        if self.keeps_costs:
            self.keeps_costs = False
            for position in self.positions.values():
                position.bid_costs = position.offer_costs = None
        super().reassess()
        for order in self.orders:
            order.reprice()
        if self.running_totals and any(total.needs_costs for total in self.running_totals):
            self.keep_costs()


@mypyc_attr(acyclic=True)
class Order(Entry):
    def __init__(
        self,
        portfolio: Portfolio,
        market: Market,
        side: int,
        price: int,
        amount: int,
        origin: Origin,
    ) -> None:
        super().__init__(side, price, amount, portfolio.account.person)
        self.portfolio = portfolio
        self.market = market
        self.position = portfolio.position(market.instrument)
        self.amount = amount
        self.origin = origin
        # For each contract.
        self.reserve = self.loss_at(price)
        self.fee_reserve = market.instrument.fee
        self.is_spread_leg = False  # of an order whose two legs can pair off
        self.id = 0  # until it has passed its checks
        self.first_id = 0  # of a multi-day order that has been carried over
        self.previous_id = 0  # of the order that it replaces; not saved
        self.place = 0
        self.added_ns = 0
        self.added_status = 0
        self.type_bits = STATUS_LIMIT
        self.ext_id = 0
        self.comment = ""
        self.hedge = 0
        self.trust = 0
        self.expiry_ns: int | None = None
        self.addressing: Addressing | None = None

    def loss_at(self, price: int) -> int:
        """By how much one contract at this price is worse than at the settlement price.

        For an option that is paid for at once, the premium that a buyer would pay.
        """
        instrument = self.market.instrument
        if instrument.is_premium_style:
            return instrument.value(price) if self.side == BUY else 0
        is_dear = (price > instrument.settlement_price) != instrument.is_percent
        if is_dear != (self.side == BUY):
            return 0
        return abs(instrument.value(price) - instrument.value(instrument.settlement_price))

    def parts(self) -> list[Order]:
        """The orders that are checked and margined: itself, or its legs."""
        return [self]

    def most_needed(self) -> int:
        """The money that it would take if nothing offset it."""
        instrument = self.market.instrument
        deposit = max(instrument.buy_deposit, instrument.sell_deposit)
        reserves = self.fee_reserve + self.reserve
        return self.rest * (deposit + instrument.short_option_minimum + reserves)

    def fees(self, price: int, amount: int, opened: int, status: int) -> tuple[int, int]:
        """The exchange's fee and the clearing fee, for its side of a deal."""
        instrument = self.market.instrument
        # Of technical deals, only the future that an exercise opens is charged for.
        if not self.id and (status != DEAL_EXERCISE or instrument.kind == OPTION):
            return (0, 0)
        tariff = instrument.underlying_definition
        return (
            tariff.exchange_fee * (opened if tariff.exchange_fee_is_scalped else amount),
            tariff.clearing_fee * (opened if tariff.clearing_fee_is_scalped else amount),
        )

    def reprice(self) -> None:
        """After the settlement price has changed, while it rests."""
        before, self.reserve = self.reserve, self.loss_at(self.price)
        change = self.rest * (self.reserve - before)
        self.portfolio.funds.hold(order_reserve=change)
        if self.market.instrument.is_premium_style:
            self.portfolio.funds.note_premium_reserve(change)

    def hold(self, contracts: int) -> None:
        """Take margin and reserves for this many contracts; a negative number gives them back."""
        if self.side == BUY:
            self.position.buying += contracts
        else:
            self.position.selling += contracts
        portfolio = self.portfolio
        portfolio.contracts += contracts
        if portfolio.keeps_costs:
            self.note_cost(contracts)
        margin = portfolio.update_margin(self.position)
        portfolio.funds.hold(
            margin=margin,
            order_reserve=contracts * self.reserve,
            fee_reserve=contracts * self.fee_reserve,
        )
        if self.market.instrument.is_premium_style:
            portfolio.funds.note_premium_reserve(contracts * self.reserve)

    def note_cost(self, contracts: int) -> None:
        """Count what filling this many contracts would cost, for the set-off."""
        instrument, loss, cash = self.market.instrument, self.reserve, self.fee_reserve
        if instrument.is_premium_style:
            premium = instrument.value(self.price)
            loss, cash = 0, cash + (premium if self.side == BUY else -premium)
        self.position.costs(self.side).add(contracts, loss, cash, self.is_spread_leg)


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


class Request:
    """An account's request to exercise an option, or to refuse its exercise."""

    def __init__(self, request_id: int, portfolio: Portfolio, option: Option) -> None:
        self.id = request_id
        self.portfolio = portfolio
        self.option = option
        self.amount = 0
        self.intraday_amount = 0  # that intraday clearings have taken up
        self.moment_ns = 0

    def key(self) -> tuple[str, int]:
        return (self.portfolio.account.code, self.option.id)


class Requests:
    """All the requests that wait. Each one that changes is noted in `changed`."""

    def __init__(self, changed: dict[Request, None]) -> None:
        self.last_id = 0
        self.by_id: dict[int, Request] = {}
        self.by_key: dict[tuple[str, int], Request] = {}
        self.changed = changed

    def new(self, portfolio: Portfolio, option: Option) -> Request:
        """Ids are i4, so they start again rather than let one account use them all up."""
        self.last_id = self.last_id % MAX_I4 + 1
        while self.last_id in self.by_id:
            self.last_id = self.last_id % MAX_I4 + 1
        return Request(self.last_id, portfolio, option)

    def put(self, request: Request) -> None:
        self.by_id[request.id] = self.by_key[request.key()] = request
        self.changed[request] = None

    def remove(self, request: Request) -> None:
        del self.by_id[request.id], self.by_key[request.key()]
        self.changed[request] = None
