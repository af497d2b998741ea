"""Orders, and the portfolio that holds an account's orders and positions."""

from __future__ import annotations

from p2d.engine.reference.accounts import Account
from p2d.engine.trading.book import Entry
from p2d.engine.trading.market import Market
from p2d.engine.trading.position import Position
from p2d.scheme.flags import STATUS_LIMIT


class Origin:
    """The login and the client's own time of a command, which its log rows repeat."""

    def __init__(self, login: str, local_stamp_ns: int | None) -> None:
        self.login = login
        self.local_stamp_ns = local_stamp_ns


class Portfolio:
    def __init__(self, account: Account) -> None:
        self.account = account
        self.orders: list[Order] = []  # in no order: each knows its place, to leave at once
        self.positions: dict[int, Position] = {}

    def add(self, order: Order) -> None:
        order.place = len(self.orders)
        self.orders.append(order)

    def remove(self, order: Order) -> None:
        last = self.orders.pop()
        if last is not order:
            self.orders[order.place] = last
            last.place = order.place

    def position(self, isin_id: int) -> Position:
        position = self.positions.get(isin_id)
        if position is None:
            position = self.positions[isin_id] = Position(self.account.code, isin_id)
        return position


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
        self.amount = amount
        self.origin = origin
        self.id = 0  # until it has passed its checks
        self.place = 0
        self.added_ns = 0
        self.added_status = 0
        self.type_bits = STATUS_LIMIT
        self.ext_id = 0
        self.comment = ""
        self.hedge = 0
        self.trust = 0
        self.expiry_ns: int | None = None

    def replacement(self, price: int, amount: int, ext_id: int, origin: Origin) -> Order:
        """The order that a move would put in this one's place."""
        order = Order(self.portfolio, self.market, self.side, price, amount, origin)
        order.ext_id = ext_id
        order.comment = self.comment
        order.hedge = self.hedge
        order.trust = self.trust
        order.expiry_ns = self.expiry_ns
        return order
