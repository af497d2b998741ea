"""Orders, the money that they hold, and the portfolio in which a client has them.

While an order rests, it holds margin and reserves for each contract that it has left: for its fee,
and for the loss that its price would bring against the settlement price. `hold` takes these, and
gives them back as the order is filled or removed. A `SpotOrder` also uses up spot limits, and a
`MultilegOrder` holds through its two legs. `new_order` picks the class that a market needs.

A `Request` to exercise an option is an order to the next clearing. It holds nothing, and an account
has at most one in each option.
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

_PERCENT: Final = 100 * PRICE_SCALE


@mypyc_attr(acyclic=True)
class Origin:
    """The login that gave a command, and the client's own time of it, which log rows repeat."""

    def __init__(self, login: str, local_stamp_ns: int | None, master: str = "") -> None:
        self.login = login
        self.master = master  # It is empty unless the login is sponsored.
        self.local_stamp_ns = local_stamp_ns


def origin_of(login: Login, stamp_ns: int | None) -> Origin:
    return Origin(login.name, stamp_ns, login.master)


class Addressing:
    """The broker to which a negotiated order is sent, and the RTS codes of both brokers."""

    def __init__(self, broker: str, rts_code: str, senders_rts_code: str) -> None:
        self.broker = broker
        self.rts_code = rts_code
        self.senders_rts_code = senders_rts_code
        self.account = broker_account(broker) if broker else ""


# The two orders of an RFS trade are addressed so, and no other order can mirror them.
TO_NOBODY: Final = Addressing(broker="", rts_code="", senders_rts_code="")


class Portfolio(Holdings):
    """A client's holdings, together with its account and its resting orders."""

    def __init__(self, account: Account, funds: Funds) -> None:
        super().__init__(funds)
        self.account = account
        # The list is unsorted. Each order knows its `place`, and so leaves in constant time.
        self.orders: list[Order] = []

    def add(self, order: Order) -> None:
        order.place = len(self.orders)
        self.orders.append(order)

    def remove(self, order: Order) -> None:
        last = self.orders.pop()
        if last is not order:
            self.orders[order.place] = last
            last.place = order.place

    def keep_costs(self) -> None:
        """Start counting what each order would cost if filled, which only some checks need."""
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
    """An order in a future or an option, and the base of the other kinds."""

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
        # Both reserves are for one contract.
        self.reserve = self.loss_at(price)
        self.fee_reserve = market.instrument.fee
        self.is_spread_leg = False  # It is one of two legs that can pair off.
        self.id = 0  # It gets one when it has passed its checks.
        self.priority = 0  # The log sets it to the revision at which the order joins its queue.
        # Once the snapshot has a row for it, these are that row's id, revision and moment.
        self.row_id = self.row_revision = self.row_ns = 0
        self.first_id = 0  # A multi-day order that has been carried over remembers its first id.
        self.previous_id = 0  # This names the order that it replaces, and is not saved.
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
        """Return by how much one contract at this price is worse than at the settlement price.

        For an option that is paid for at once, return the premium that a buyer would pay.
        """
        instrument = self.market.instrument
        if instrument.is_premium_style:
            return instrument.value(price) if self.side == BUY else 0
        is_dear = (price > instrument.settlement_price) != instrument.is_percent
        if is_dear != (self.side == BUY):
            return 0
        return abs(instrument.value(price) - instrument.value(instrument.settlement_price))

    def parts(self) -> list[Order]:
        """Return the orders that are checked and margined: this one, or its legs."""
        return [self]

    def most_needed(self) -> int:
        """Return the money that the order would take if nothing offset it."""
        instrument = self.market.instrument
        deposit = max(instrument.buy_deposit, instrument.sell_deposit)
        reserves = self.fee_reserve + self.reserve
        return self.rest * (deposit + instrument.short_option_minimum + reserves)

    def fees(self, price: int, amount: int, opened: int, status: int) -> tuple[int, int]:
        """Return the exchange's fee and the clearing fee for this order's side of a deal."""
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
        """Adjust a resting order's reserve to a new settlement price."""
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


@mypyc_attr(acyclic=True)
class SpotOrder(Order):
    """An order in spot. It counts against the spot limits, and its fee is a share of its value."""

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
        """Set the rate of the fee, and reserve it for each lot, rounded up."""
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
    """An order with two legs. It rests in a book of its own, and the legs hold its money."""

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
        self.agree(flags.STATUS_REPO if is_repo else flags.STATUS_LINKED_PAIR, near_price=0)

    def agree(self, mode: int, near_price: int) -> None:
        """Set the trade mode and make the legs, while the order holds nothing.

        A `near_price` of 0 follows the near leg's settlement price.
        """
        self.type_bits = self.type_bits & ~flags.STATUS_TRADE_MODES | mode
        self.agreed_near_price = near_price
        self.legs = self.legs_at(self.near_price(), self.price, self.amount)

    def mode(self) -> int:
        return self.type_bits & flags.STATUS_TRADE_MODES

    def near_price(self) -> int:
        return self.agreed_near_price or self.multileg.near.settlement_price

    def legs_at(self, near_price: int, price: int, amount: int) -> list[Order]:
        multileg = self.multileg
        # The far price was in range when the order came, but the near price may have moved since.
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
        """Return the count of such orders in the client's spread, if the legs can pair off."""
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


def new_order(
    portfolio: Portfolio, market: Market, side: int, price: int, amount: int, origin: Origin
) -> Order:
    if market.instrument.kind == flags.MULTILEG:
        return MultilegOrder(portfolio, market, side, price, amount, origin)
    if market.instrument.is_spot:
        return SpotOrder(portfolio, market, side, price, amount, origin)
    return Order(portfolio, market, side, price, amount, origin)


def replacement(old: Order, price: int, amount: int, ext_id: int, origin: Origin) -> Order:
    """Return the order that a move, or a new session, would put in another's place."""
    order = new_order(old.portfolio, old.market, old.side, price, amount, origin)
    order.ext_id = ext_id
    order.first_id = old.first_id
    order.previous_id = old.id
    _copy_terms(old, order)
    return order


def copy_of(old: Order, portfolio: Portfolio, market: Market) -> Order:
    """Return the same resting order, for another engine's portfolio and market."""
    order = new_order(portfolio, market, old.side, old.price, old.amount, old.origin)
    order.id, order.first_id, order.ext_id = old.id, old.first_id, old.ext_id
    order.rest, order.priority = old.rest, old.priority
    order.added_ns, order.added_status = old.added_ns, old.added_status
    order.row_id, order.row_revision, order.row_ns = old.row_id, old.row_revision, old.row_ns
    _copy_terms(old, order)
    return order


def _copy_terms(old: Order, order: Order) -> None:
    order.type_bits = old.type_bits
    order.comment = old.comment
    order.hedge = old.hedge
    order.trust = old.trust
    order.expiry_ns = old.expiry_ns
    order.addressing = old.addressing
    if isinstance(old, MultilegOrder) and isinstance(order, MultilegOrder):
        order.agree(old.mode(), old.agreed_near_price)


class Request:
    """An account's request to exercise an option, or to refuse its exercise."""

    def __init__(self, request_id: int, portfolio: Portfolio, option: Option) -> None:
        self.id = request_id
        self.portfolio = portfolio
        self.option = option
        self.amount = 0
        self.intraday_amount = 0  # Intraday clearings have taken up this many.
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
        """Make a request. Ids are i4, so they wrap round, or one account could use them all up."""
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
