"""Matching: every order enters, trades and leaves here, and every deal is made here.

No change here can fail. Commands make all their checks first, and then call `enter` and `remove`.

A deal comes about in one of three ways. An anonymous order trades in its market's book, by price
and time, at the resting order's price. A negotiated order trades only whole, with an order that
mirrors it, and waits for that in `Negotiations`. A technical deal is one that the exchange makes by
itself, as at an expiry, between two stand-in orders that have no id. All three end in
`Matcher.trade`, which changes the positions and charges the fees.
"""

from typing import Final, TypeAlias, cast

from p2d.engine.clock import ExchangeClock
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST, RUNS_DRY
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import DealEvent, Events, OrderEvent
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import MultilegOrder, Order, Origin, Portfolio, new_order
from p2d.scheme import flags
from p2d.scheme.flags import BUY, SELL

# Real ids do not fit 32 bits either, so a client that cuts them fails here first. The two ranges
# are far apart, so that one kind of id is not mistaken for the other.
ORDER_IDS_START_ABOVE: Final = 30_000_000_000
DEAL_IDS_START_ABOVE: Final = 5_000_000_000
# A login may have this many resting orders, which take about a gigabyte.
MAX_ORDERS_PER_LOGIN: Final = 1_000_000

# This stands in the rows of what the exchange does by itself.
BY_THE_EXCHANGE: Final = Origin("admin", local_stamp_ns=None)

# The instrument, the side, the price, the near price, the amount, the buyer and the seller.
_Terms: TypeAlias = tuple[int, int, int, int, int, str, str]


class Matcher:
    """All resting orders, and the only code that enters, trades or removes one."""

    def __init__(
        self, clock: ExchangeClock, catalogue: Catalogue, accounts: Accounts, events: Events
    ) -> None:
        self._clock = clock
        self._catalogue = catalogue
        self._ledger = accounts.ledger
        self._portfolios = accounts.portfolios
        self.clearing_centre = accounts.clearing_centre
        self.events = events
        self.orders: dict[int, Order] = {}  # They stand in the order of their priority.
        self.negotiations = Negotiations()
        self.max_orders_per_login = MAX_ORDERS_PER_LOGIN
        self._order_counts: dict[str, int] = {}  # by login
        self.last_order_id = ORDER_IDS_START_ABOVE
        self.last_deal_id = DEAL_IDS_START_ABOVE

    def orders_of_login(self, login: str) -> int:
        return self._order_counts.get(login, 0)

    def next_id(self) -> int:
        """Return an id for an order or for anything in RFS, so that no two ever share one."""
        self.last_order_id += 1
        return self.last_order_id

    def enter(self, order: Order, cause: int) -> None:
        """Number and log an order, trade what can be traded, and rest or remove what is left."""
        order.id = self.next_id()
        order.added_ns = self._clock.now_ns
        order.added_status = order.type_bits | cause
        self._log(order, flags.ADDED, order.amount, order.amount, cause)
        self.events.note_order(order)
        has_met_own = self._match(order) if order.addressing is None else self._negotiate(order)
        if not order.rest:
            return
        if has_met_own:
            self._log(order, flags.REMOVED, order.rest, rest=0, cause=flags.STATUS_CROSS_TRADE)
        elif order.type_bits & flags.STATUS_LIMIT:
            self.rest(order)
        else:
            self._log(order, flags.REMOVED, order.rest, rest=0, cause=0)

    def rest(self, order: Order) -> None:
        if order.addressing is None:
            order.market.book.add(order)
        else:
            self.negotiations.add(order)
        self.orders[order.id] = order
        self._order_counts[order.origin.login] = self.orders_of_login(order.origin.login) + 1
        order.portfolio.add(order)
        order.hold(order.rest)

    def remove(self, order: Order, cause: int, origin: Origin) -> None:
        self.drop(order)
        self._log(order, flags.REMOVED, order.rest, rest=0, cause=cause).origin = origin

    def remove_for_exchange(self, order: Order, cause: int) -> None:
        """Remove an order without a command. A sponsored one still bears its master."""
        origin = Origin(BY_THE_EXCHANGE.login, local_stamp_ns=None, master=order.origin.master)
        self.remove(order, cause, origin)

    def drop(self, order: Order) -> None:
        """Take an order out of its book without a row in the log."""
        if order.addressing is None:
            order.market.book.remove(order)
        else:
            self.negotiations.remove(order)
        del self.orders[order.id]
        self._order_counts[order.origin.login] -= 1
        order.portfolio.remove(order)
        order.hold(-order.rest)
        self.events.note_order(order)

    def take_all(self) -> list[Order]:
        """Empty every book at once, and return the orders in turn. They still hold their money."""
        orders = list(self.orders.values())
        self.orders.clear()
        self.negotiations, self._order_counts = Negotiations(), {}
        for market in self._catalogue.markets.values():
            if market.book.bids.entries or market.book.offers.entries:
                market.book.bids.clear()
                market.book.offers.clear()
                self.events.touch(market)
        for portfolio in self._portfolios.values():
            portfolio.orders = []
        for order in orders:
            order.unlink()
        return orders

    def cross(self, taker: Order, maker: Order) -> DealEvent:
        """Trade two resting orders that were made for each other."""
        self.drop(taker)
        taker.rest = maker.rest = 0
        self._fill(taker, maker, taker.amount, takers_rest=0, status=flags.DEAL_NEGOTIATED)
        return self.events.deals[-1]

    def trade(self, buy: Order, sell: Order, price: int, amount: int, status: int) -> DealEvent:
        """Make a deal, and apply it to both accounts. A status of 0 is a deal from the book."""
        self.last_deal_id += 1
        deal = DealEvent(self.last_deal_id, buy, sell, price, amount, status, self._clock.now_ns)
        market = buy.market
        if isinstance(buy, MultilegOrder) and isinstance(sell, MultilegOrder):
            near = self._trade_legs(buy, sell, deal)
            value = near.buy.market.instrument.value(near.price) * near.amount
        else:
            deal.buyers_fee = self._apply_deal(buy, amount, deal)
            deal.sellers_fee = self._apply_deal(sell, -amount, deal)
            deal.open_interest = market.open_interest
            value = market.instrument.value(price) * amount
        if not status:
            market.statistics.record(price, amount, value, self._clock.now_ns)
        elif market.instrument.is_spot and buy.id:
            main = self._catalogue.main_spots[market.instrument.underlying]
            main.statistics.add_volume(price, amount, value)
            self.events.note_deal(main)
        self.events.note_deal(market)
        self.events.deals.append(deal)
        return deal

    def _match(self, order: Order) -> bool:
        """Trade an anonymous order, and return whether it has stopped at its owner's order."""
        book = order.market.book
        if not book.is_marketable(order):
            return False
        for fill in book.match(order):
            self._fill(order, cast(Order, fill.resting), fill.amount, fill.incoming_rest, status=0)
            self.events.log_if_many()
        return book.is_marketable(order)

    def _negotiate(self, order: Order) -> bool:
        """Trade a negotiated order if it can, and return whether it has found a counterpart."""
        counterpart = self.negotiations.counterpart(order)
        if counterpart is not None and counterpart.person != order.person:
            order.rest = counterpart.rest = 0
            status = flags.DEAL_NEGOTIATED
            if self._catalogue.session.is_in_transfer(order.market.instrument, self._clock.now_ns):
                status |= flags.DEAL_POSITION_TRANSFER
            self._fill(order, counterpart, order.amount, takers_rest=0, status=status)
        return counterpart is not None

    def _fill(self, taker: Order, maker: Order, amount: int, takers_rest: int, status: int) -> None:
        maker.hold(-amount)
        buy, sell = (taker, maker) if taker.side == BUY else (maker, taker)
        deal = self.trade(buy, sell, maker.price, amount, status)
        self._log(taker, flags.FILLED, amount, takers_rest, flags.XSTATUS_ACTIVE_SIDE).deal = deal
        self._log(maker, flags.FILLED, amount, maker.rest, flags.XSTATUS_PASSIVE_SIDE).deal = deal
        if not maker.rest:
            self.drop(maker)

    def _trade_legs(self, buy: MultilegOrder, sell: MultilegOrder, deal: DealEvent) -> DealEvent:
        """Make both deals, and return the near one."""
        status, legs = deal.status | flags.DEAL_OFF_BOOK | flags.DEAL_MULTILEG, []
        ours, theirs = [
            each.legs_at(buy.near_price(), deal.price, deal.amount) for each in (buy, sell)
        ]
        for one, other in zip(ours, theirs, strict=True):
            buyer, seller = (one, other) if one.side == BUY else (other, one)
            legs.append(self.trade(buyer, seller, one.price, one.amount, status))
        near, far = deal.legs = (legs[0], legs[1])
        near.multileg_id = far.multileg_id = deal.id
        if (buy.type_bits | sell.type_bits) & flags.STATUS_REPO:
            near.pair_as_repo(far)
        return near

    def _apply_deal(self, order: Order, change: int, deal: DealEvent) -> int:
        """Change one side's position and money by a deal, and return its fee."""
        if order.portfolio is self.clearing_centre:
            return 0
        position, instrument, funds = order.position, order.market.instrument, order.portfolio.funds
        growth = abs(position.quantity + change) - abs(position.quantity)
        order.market.open_interest += growth
        order.portfolio.contracts += growth
        opened = position.apply(change, deal.price, deal.id)
        order.portfolio.update(position)
        self.events.note_trade(position, deal.price)
        if instrument.is_premium_style:
            premium = -change * instrument.value(deal.price)
            self._ledger.pay_premium(funds, premium, instrument.id, deal.id)
        elif instrument.is_spot:
            value = change * instrument.value(deal.price)
            funds.use_spot_limits(instrument.underlying, value, -change)
        exchange_fee, clearing_fee = order.fees(deal.price, deal.amount, opened, deal.status)
        fee = self._ledger.charge_fee(funds, exchange_fee + clearing_fee, instrument, deal.id)
        exchange_fee = min(exchange_fee, fee)
        position.exchange_fees += exchange_fee
        position.clearing_fees += fee - exchange_fee
        return fee

    def _log(self, order: Order, action: int, amount: int, rest: int, cause: int) -> OrderEvent:
        event = OrderEvent(order, action, amount, rest, order.type_bits | cause, self._clock.now_ns)
        self.events.orders.append(event)
        return event


class Negotiations:
    """The negotiated orders that wait for a counterpart, queued by the deal that they propose."""

    def __init__(self) -> None:
        self._queues: dict[_Terms, dict[int, Order]] = {}

    def add(self, order: Order) -> None:
        self._queues.setdefault(_terms(order, order.side), {})[order.id] = order

    def remove(self, order: Order) -> None:
        terms = _terms(order, order.side)
        del self._queues[terms][order.id]
        if not self._queues[terms]:
            del self._queues[terms]

    def counterpart(self, incoming: Order) -> Order | None:
        queue = self._queues.get(_terms(incoming, SELL if incoming.side == BUY else BUY))
        return None if queue is None else next(iter(queue.values()))

    def preview(self, incoming: Order) -> int:
        counterpart = self.counterpart(incoming)
        if counterpart is None:
            return RUNS_DRY
        return MEETS_OWN_FIRST if counterpart.person == incoming.person else FILLS


def technical_trade(
    matcher: Matcher,
    market: Market,
    buyer: Portfolio,
    seller: Portfolio,
    amount: int,
    price: int,
    status: int,
) -> DealEvent:
    """Make a deal without orders. A negative amount swaps the buyer and the seller."""
    if amount < 0:
        buyer, seller, amount = seller, buyer, -amount
    buy = new_order(buyer, market, BUY, price, amount, BY_THE_EXCHANGE)
    sell = new_order(seller, market, SELL, price, amount, BY_THE_EXCHANGE)
    return matcher.trade(buy, sell, price, amount, status)


def trade_with_centre(
    matcher: Matcher, market: Market, portfolio: Portfolio, change: int, price: int, status: int
) -> DealEvent:
    """Add to a position, or take from it, against the clearing centre."""
    return technical_trade(
        matcher, market, portfolio, matcher.clearing_centre, change, price, status
    )


def pass_position(
    matcher: Matcher, market: Market, giver: Portfolio, taker: Portfolio, status: int
) -> DealEvent:
    """Move a whole position to another account, at the settlement price."""
    quantity = giver.position(market.instrument).quantity
    return technical_trade(
        matcher, market, taker, giver, quantity, market.instrument.settlement_price, status
    )


def _terms(order: Order, side: int) -> _Terms:
    """Return the deal that the order proposes, as the key under which a side's orders wait."""
    assert order.addressing is not None
    own, other = order.portfolio.account.broker, order.addressing.broker
    buyer, seller = (own, other) if order.side == BUY else (other, own)
    near_price = order.agreed_near_price if isinstance(order, MultilegOrder) else 0
    return (order.market.instrument.id, side, order.price, near_price, order.amount, buyer, seller)
