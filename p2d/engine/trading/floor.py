"""The trading floor: every book, order and position. Each order enters, trades and leaves here.

No change here can fail. Commands make all their checks first, and then call `enter` and `remove`.
"""

from typing import Final, cast

from p2d.engine.alarms import Alarms
from p2d.engine.reference.accounts import Account, Login
from p2d.engine.reference.options import Option
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.risk.bars import Bars
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.ledger import Ledger
from p2d.engine.risk.position import Position
from p2d.engine.risk.position_limits import PositionLimits
from p2d.engine.risk.prohibitions import Prohibitions
from p2d.engine.risk.set_off import SetOff
from p2d.engine.trading.activity import Activity, Deal, OrderEvent
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.negotiated import Negotiations
from p2d.engine.trading.order import Order, Origin, Portfolio
from p2d.engine.trading.order_kinds import MultilegOrder
from p2d.engine.trading.requests import Requests
from p2d.scheme import codes, flags
from p2d.scheme.definitions import AccountDefinition
from p2d.scheme.rejection import Rejection

# Real ids do not fit 32 bits either, so a client that cuts them fails here first. The two ranges
# are far apart, so that one kind of id is not mistaken for the other.
ORDER_IDS_START_ABOVE: Final = 30_000_000_000
DEAL_IDS_START_ABOVE: Final = 5_000_000_000
# A login may have this many resting orders, which take about a gigabyte.
MAX_ORDERS_PER_LOGIN: Final = 1_000_000

# In the rows of what the exchange does by itself.
BY_THE_EXCHANGE: Final = Origin("admin", None)


class Floor(Catalogue):
    def __init__(self, registry: Registry, session: Session, now_ns: int) -> None:
        super().__init__(session)
        self.now_ns = now_ns
        self.alarms = Alarms()
        self.usd_rate = 0
        self.requests = Requests()
        self.shortfalls: dict[tuple[str, int], int] = {}  # lots, by account and instrument
        self.ledger = Ledger(registry)
        self.portfolios = {
            account.code: Portfolio(account, self.ledger.clients[account.code])
            for account in registry.accounts
        }
        self.set_off = SetOff()
        for portfolio in self.portfolios.values():
            self.set_off.add_client(portfolio)
        self.prohibitions = Prohibitions()
        self.bars = Bars()
        self.position_limits = PositionLimits(list(self.portfolios.values()))
        self.negotiations = Negotiations()
        self.orders: dict[int, Order] = {}
        self.max_orders_per_login = MAX_ORDERS_PER_LOGIN
        self._order_counts: dict[str, int] = {}  # by login
        self.activity = Activity()
        self.last_order_id = ORDER_IDS_START_ABOVE
        self.last_deal_id = DEAL_IDS_START_ABOVE
        # The other side of closing deals. What it takes on nets to nothing, and is not booked.
        self.clearing_centre = Portfolio(
            Account("", AccountDefinition(code=""), -1), Funds("", None, [])
        )

    def portfolio(self, account_code: str) -> Portfolio:
        portfolio = self.portfolios.get(account_code)
        if portfolio is None:
            raise Rejection(codes.UNKNOWN_CLIENT, f"account {account_code!r}")
        return portfolio

    def broker_for(self, login: Login, broker_code: str) -> str:
        """The broker for which a trading command acts, given the one that it names."""
        broker = login.trading_broker(broker_code)
        if broker_code:
            self.ledger.broker(broker)
        return broker

    def portfolio_for(self, login: Login, account_code: str) -> Portfolio:
        # Rights come first, so that a client cannot find out which other accounts exist.
        if not login.acts_for(account_code):
            raise Rejection(codes.FOREIGN_ACCOUNT, f"account {account_code!r}")
        return self.portfolio(account_code)

    def orders_of_login(self, login: str) -> int:
        return self._order_counts.get(login, 0)

    def next_id(self) -> int:
        """For an order or for anything in RFS, so that no two of them ever share one."""
        self.last_order_id += 1
        return self.last_order_id

    def enter(self, order: Order, cause: int) -> None:
        """Number and log an order, trade what can be traded, and rest or remove what is left."""
        order.id = self.next_id()
        order.added_ns = self.now_ns
        order.added_status = order.type_bits | cause
        self._log(order, flags.ADDED, order.amount, order.amount, cause)
        self.activity.note_order(order)
        has_met_own = self._match(order) if order.addressing is None else self._negotiate(order)
        if not order.rest:
            return
        if has_met_own:
            self._log(order, flags.REMOVED, order.rest, 0, flags.STATUS_CROSS_TRADE)
        elif order.type_bits & flags.STATUS_LIMIT:
            self.rest(order)
        else:
            self._log(order, flags.REMOVED, order.rest, 0, 0)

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
        self._log(order, flags.REMOVED, order.rest, 0, cause).origin = origin

    def remove_for_exchange(self, order: Order, cause: int) -> None:
        """Remove an order without a command. A sponsored one still bears its master."""
        self.remove(order, cause, Origin(BY_THE_EXCHANGE.login, None, order.origin.master))

    def drop(self, order: Order) -> None:
        """Take an order off the floor without a word in the log."""
        if order.addressing is None:
            order.market.book.remove(order)
        else:
            self.negotiations.remove(order)
        del self.orders[order.id]
        self._order_counts[order.origin.login] -= 1
        order.portfolio.remove(order)
        order.hold(-order.rest)
        self.activity.note_order(order)

    def cross(self, taker: Order, maker: Order) -> Deal:
        """Trade two resting orders that were made for each other."""
        self.drop(taker)
        taker.rest = maker.rest = 0
        self._fill(taker, maker, taker.amount, 0, flags.DEAL_NEGOTIATED)
        return self.activity.deals[-1]

    def trade(self, buy: Order, sell: Order, price: int, amount: int, status: int) -> Deal:
        """Every deal is made here. A status of 0 is a deal from the book."""
        self.last_deal_id += 1
        deal = Deal(self.last_deal_id, buy, sell, price, amount, status, self.now_ns)
        market = buy.market
        if isinstance(buy, MultilegOrder) and isinstance(sell, MultilegOrder):
            near = self._trade_legs(buy, sell, deal)
            value = near.buy.market.instrument.value(near.price) * near.amount
        else:
            deal.buyers_fee = self._book(buy, amount, deal)
            deal.sellers_fee = self._book(sell, -amount, deal)
            deal.open_interest = market.open_interest
            value = market.instrument.value(price) * amount
        if not status:
            market.statistics.record(price, amount, value, self.now_ns)
        elif market.instrument.is_spot and buy.id:
            main = self.main_spots[market.instrument.underlying]
            main.statistics.add_volume(price, amount, value)
            self.activity.note_deal(main)
        self.activity.note_deal(market)
        self.activity.deals.append(deal)
        return deal

    def holders(self) -> dict[int, list[tuple[Portfolio, int]]]:
        """Who holds how many of each instrument, by its id."""
        holders: dict[int, list[tuple[Portfolio, int]]] = {}
        for portfolio in self.portfolios.values():
            for isin_id, position in portfolio.positions.items():
                if position.quantity:
                    holders.setdefault(isin_id, []).append((portfolio, position.quantity))
        return holders

    def option_price(self, option: Option, future_price: int) -> int:
        """Its theoretical price now, rounded to its step."""
        return option.fair_price(future_price, option.series.years_from(self.now_ns))

    def booked_positions(self) -> list[Position]:
        """Those that have had a deal, as opposed to only orders."""
        return [
            position
            for portfolio in self.portfolios.values()
            for _, position in sorted(portfolio.positions.items())
            if position.last_deal_id
        ]

    def reassess(self) -> None:
        """Work out everyone's margin and reserves again, after prices or deposits have changed."""
        self.work_out_scenarios()
        for funds in self.ledger.all_funds():
            self.set_off.forget(funds)
        for portfolio in self.portfolios.values():
            portfolio.reassess()
        self.position_limits.bring_up_to_date()

    def reassess_client(self, portfolio: Portfolio) -> None:
        """Do the same for one client, whose terms have changed."""
        self.set_off.forget(portfolio.funds)
        portfolio.reassess()

    def _match(self, order: Order) -> bool:
        book = order.market.book
        if not book.is_marketable(order):
            return False
        for fill in book.match(order):
            self._fill(order, cast(Order, fill.resting), fill.amount, fill.incoming_rest, 0)
        return book.is_marketable(order)

    def _negotiate(self, order: Order) -> bool:
        counterpart = self.negotiations.counterpart(order)
        if counterpart is not None and counterpart.person != order.person:
            order.rest = counterpart.rest = 0
            status = flags.DEAL_NEGOTIATED
            if self.session.is_in_transfer(order.market.instrument, self.now_ns):
                status |= flags.DEAL_POSITION_TRANSFER
            self._fill(order, counterpart, order.amount, 0, status)
        return counterpart is not None

    def _fill(self, taker: Order, maker: Order, amount: int, takers_rest: int, status: int) -> None:
        maker.hold(-amount)
        buy, sell = (taker, maker) if taker.side == flags.BUY else (maker, taker)
        deal = self.trade(buy, sell, maker.price, amount, status)
        self._log(taker, flags.FILLED, amount, takers_rest, flags.XSTATUS_ACTIVE_SIDE).deal = deal
        self._log(maker, flags.FILLED, amount, maker.rest, flags.XSTATUS_PASSIVE_SIDE).deal = deal
        if not maker.rest:
            self.drop(maker)

    def _trade_legs(self, buy: MultilegOrder, sell: MultilegOrder, deal: Deal) -> Deal:
        """Make both deals, and return the near one."""
        status, legs = deal.status | flags.DEAL_OFF_BOOK | flags.DEAL_MULTILEG, []
        ours, theirs = [
            each.legs_at(buy.near_price(), deal.price, deal.amount) for each in (buy, sell)
        ]
        for one, other in zip(ours, theirs, strict=True):
            buyer, seller = (one, other) if one.side == flags.BUY else (other, one)
            legs.append(self.trade(buyer, seller, one.price, one.amount, status))
        near, far = deal.legs = (legs[0], legs[1])
        near.multileg_id = far.multileg_id = deal.id
        if (buy.type_bits | sell.type_bits) & flags.STATUS_REPO:
            near.pair_as_repo(far)
        return near

    def _book(self, order: Order, change: int, deal: Deal) -> int:
        """Book one side of a deal, and return its fee."""
        if order.portfolio is self.clearing_centre:
            return 0
        position, instrument, funds = order.position, order.market.instrument, order.portfolio.funds
        growth = abs(position.quantity + change) - abs(position.quantity)
        order.market.open_interest += growth
        order.portfolio.contracts += growth
        opened = position.apply(change, deal.price, deal.id)
        order.portfolio.update(position)
        self.activity.note_trade(position, deal.price)
        if instrument.is_premium_style:
            premium = -change * instrument.value(deal.price)
            self.ledger.pay_premium(funds, premium, instrument.id, deal.id)
        elif instrument.is_spot:
            value = change * instrument.value(deal.price)
            funds.use_spot_limits(instrument.underlying, value, -change)
        exchange_fee, clearing_fee = order.fees(deal.price, deal.amount, opened, deal.status)
        fee = self.ledger.charge_fee(funds, exchange_fee + clearing_fee, instrument, deal.id)
        exchange_fee = min(exchange_fee, fee)
        position.exchange_fees += exchange_fee
        position.clearing_fees += fee - exchange_fee
        return fee

    def _log(self, order: Order, action: int, amount: int, rest: int, cause: int) -> OrderEvent:
        event = OrderEvent(order, action, amount, rest, order.type_bits | cause, self.now_ns)
        self.activity.events.append(event)
        return event
