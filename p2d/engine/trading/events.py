"""The events that trading hands to publishing.

Trading fills no rows. It notes here what it has done, and `publish/` turns the notes into rows and
clears them. `Events` declares every kind, by when it must be written: a log as each command ends,
exact state at each commit, and market data when the daemon finds time. The request-for-stream
market has a set of its own, in `rfs/`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Final, NamedTuple

from mypy_extensions import mypyc_attr

from p2d.engine.reference.instruments import Instrument
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.ledger import Movement
from p2d.engine.risk.position import Position
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Order, Origin, Request
from p2d.scheme.flags import ADDED

MAX_WAITING_EVENTS: Final = 256


@mypyc_attr(acyclic=True)
class DealEvent:
    """A trade between two orders. Its status is 0 if it was made in the book."""

    def __init__(
        self,
        deal_id: int,
        buy: Order,
        sell: Order,
        price: int,
        amount: int,
        status: int,
        moment_ns: int,
    ) -> None:
        self.id = deal_id
        self.buy = buy
        self.sell = sell
        self.price = price
        self.amount = amount
        self.moment_ns = moment_ns
        self.status = status
        self.buyers_fee = 0
        self.sellers_fee = 0
        self.open_interest = 0
        self.other_repo_id = 0
        self.multileg_id = 0  # A leg has the id of its multi-leg deal here.
        self.legs: tuple[DealEvent, DealEvent] | None = (
            None  # A multi-leg deal has a near and a far one.
        )

    def pair_as_repo(self, other: DealEvent) -> None:
        self.other_repo_id, other.other_repo_id = other.id, self.id


@mypyc_attr(acyclic=True)
class OrderEvent:
    """A row of the order log: an order has been added, filled or removed."""

    def __init__(
        self, order: Order, action: int, amount: int, rest: int, status: int, moment_ns: int
    ) -> None:
        self.order = order
        self.action = action
        self.amount = amount
        self.rest = rest
        self.status = status
        self.moment_ns = moment_ns
        self.origin: Origin = order.origin
        self.deal: DealEvent | None = None
        # These are set when it is logged.
        self.revision = 0
        self.session_id = 0


def addition(order: Order) -> OrderEvent:
    """Return the event with which an order was added, whatever has become of it since."""
    return OrderEvent(order, ADDED, order.amount, order.amount, order.added_status, order.added_ns)


class Delivery(NamedTuple):
    """What one account has received or handed over as a contract expired."""

    account_code: str
    instrument: Instrument
    quantity: int
    netted: int = 0  # against the same person's opposite positions
    failed: int = 0  # the part of `quantity` that was rolled to the next date


class LimitChange(NamedTuple):
    """A change of a client's money or pledges that moves no cash, and what it has left."""

    account_code: str
    asset: str
    amount: int
    balance: int
    login: str
    reason: str


def _keep_waiting() -> None:
    pass


class Events:
    """What trading has done that is not published yet.

    Dictionaries stand for sets here, since the order of a set would differ from run to run.
    """

    def __init__(self) -> None:
        # These are logged in order, as each command ends.
        self.orders: list[OrderEvent] = []
        self.deals: list[DealEvent] = []
        self.movements: list[Movement] = []
        self.limit_changes: list[LimitChange] = []
        # The publisher sets this. A long command calls it, so that its events do not pile up.
        self.log_waiting: Callable[[], None] = _keep_waiting
        # These have changed, and are written once at each commit.
        self.funds: list[Funds] = []
        self.positions: dict[Position, None] = {}
        self.lots: dict[tuple[Position, int], None] = {}  # a position, and the price of its lot
        self.requests: dict[Request, None] = {}
        self.obligations: dict[tuple[str, int, int], None] = {}  # account, agreement, instrument
        self.presences: dict[str, None] = {}  # the logins that Cancel on Disconnect watches
        self.traded_markets: dict[Market, None] = {}
        # The common and aggregated rows of these trail their books.
        self.stale_markets: list[Market] = []
        # In these an order may have come to a price limit, or left one.
        self.markets_at_limits: dict[Market, None] = {}

    def log_if_many(self) -> None:
        """Call this between two fills or two orders, when every event so far is complete."""
        if len(self.orders) > MAX_WAITING_EVENTS:
            self.log_waiting()

    def note_order(self, order: Order) -> None:
        market = order.market
        self.touch(market)
        if market.pressed_since_ns or market.is_at_limit(order.side, order.price):
            self.markets_at_limits[market] = None

    def note_trade(self, position: Position, price: int) -> None:
        self.positions[position] = None
        if position.lots is not None:
            self.lots[position, price] = None

    def note_deal(self, market: Market) -> None:
        self.traded_markets[market] = None
        self.touch(market)

    def touch(self, market: Market) -> None:
        if not market.is_stale:
            market.is_stale = True
            self.stale_markets.append(market)
