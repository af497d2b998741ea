"""What passes between the protocols and the engine about orders.

The engine has four commands of its own, `NewOrder`, `Cancel`, `Move` and `MassCancel`, which serve
every kind of instrument and have prices as integers. The native protocol, FIX and TWIME each
translate their messages to these once. A command is answered by a `Result` or a `Rejection`.

FIX and TWIME read no streams, so the engine also tells them of each change of an order that they
follow, as an `OrderUpdate`, and of each event of the day, as a `Notice`.
"""

from datetime import date
from typing import Final, NamedTuple

from mypy_extensions import mypyc_attr

from p2d.scheme import flags

# An `action` beyond those of the order log: the main clearing has ended the order without a row.
EXPIRED: Final = 3
# An `event_type` beyond those of `sys_events`: the main clearing has emptied every book.
BOOKS_EMPTIED: Final = 0


class Listing:
    """An instrument, as much as a protocol must know of it."""

    def __init__(self, isin: str, isin_id: int, kind: int, is_repo: bool) -> None:
        self.isin = isin
        self.id = isin_id
        self.kind = kind
        self.is_repo = is_repo


class ContractTerms(NamedTuple):
    """The terms by which a client may describe an instrument, as they stand now."""

    last_day: date
    expiry_day: date  # Unlike `last_day`, it allows for holidays.
    strike: int = 0  # It is 0 except for an option.
    is_put: bool = False


@mypyc_attr(acyclic=True)
class OrderCommand:
    """What the four commands share."""

    def __init__(self, kind: int, broker: str) -> None:
        self.kind = kind  # of the instruments that it may touch: FUTURE, OPTION or MULTILEG
        self.broker = broker  # It may be empty, except from a clearing firm's login.
        self.stamp_ns: int | None = None  # the client's own time, for the log
        # FIX sends text, which is kept here if it is no price or no date. The engine refuses it in
        # its turn among the checks, so the return code and the journal are as for any bad value.
        self.malformed_price = ""
        self.malformed_day = ""


@mypyc_attr(acyclic=True)
class NewOrder(OrderCommand):
    """Place an order. It names its instrument by `isin` or, without one, by `isin_id`."""

    def __init__(self, broker: str, client: str, order_type: int, side: int) -> None:
        super().__init__(flags.FUTURE, broker)
        self.client = client
        self.type = order_type
        self.side = side
        self.isin = ""
        self.isin_id = 0
        self.amount = 0
        self.price = 0
        self.last_day: date | None = None  # of a multi-day order
        self.addressee = ""  # the RTS code to which a negotiated order is sent
        self.ext_id = 0
        self.comment = ""
        self.is_hedge = False
        self.is_trust = False
        self.skips_client_money = False
        self.checks_premium = False  # It has no effect except in an option.
        # These are for a multi-leg order alone.
        self.is_repo = False
        self.near_price = 0  # of a negotiated order; 0 for the near leg's settlement price
        self.session_id = 0  # 0 for the current one

    def set_instrument(self, listing: Listing) -> None:
        self.kind, self.isin, self.isin_id = listing.kind, listing.isin, listing.id
        self.is_repo = listing.is_repo


@mypyc_attr(acyclic=True)
class Cancel(OrderCommand):
    """Remove one order."""

    def __init__(self, kind: int, broker: str, order_id: int) -> None:
        super().__init__(kind, broker)
        self.order_id = order_id


@mypyc_attr(acyclic=True)
class Amendment:
    """The new terms of one order in a move, whose regime says how to read the amount."""

    def __init__(self, order_id: int, amount: int, price: int, ext_id: int) -> None:
        self.order_id = order_id
        self.amount = amount
        self.price = price
        self.ext_id = ext_id


@mypyc_attr(acyclic=True)
class Move(OrderCommand):
    """Replace one order, or a pair. Each gets a new id, and loses its place in the queue."""

    def __init__(self, kind: int, broker: str, regime: int, first: Amendment) -> None:
        super().__init__(kind, broker)
        self.regime = regime
        self.first = first
        self.second: Amendment | None = None
        self.checks_premium = False


@mypyc_attr(acyclic=True)
class MassCancel(OrderCommand):
    """Remove a broker's orders that pass every filter. An empty filter passes all."""

    def __init__(self, kind: int, broker: str, client: str, sides: int) -> None:
        super().__init__(kind, broker)
        self.client = client
        self.sides = sides
        self.visibility = flags.ANONYMOUS_AND_NEGOTIATED
        self.underlying = ""
        self.isin = ""
        self.ext_id = 0  # If it is not 0, it takes the place of the other filters.


@mypyc_attr(acyclic=True)
class Result:
    """What a command has done. An id is 0 if no order was placed."""

    def __init__(
        self,
        order_id: int = 0,
        second_order_id: int = 0,
        cancelled_orders: int = 0,
        cancelled_contracts: int = 0,
    ) -> None:
        self.order_id = order_id
        self.second_order_id = second_order_id  # in the move of a pair
        self.cancelled_orders = cancelled_orders
        self.cancelled_contracts = cancelled_contracts  # by the cancel of one order


@mypyc_attr(acyclic=True)
class OrderUpdate:
    """A change of an order, named as in the order log. A move is one change, not two."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.order_id = 0
        self.previous_id = 0  # of the order that a move, or a new session, replaced by this one
        self.account = ""
        self.side = 0
        self.price = 0
        self.quantity = 0  # with which it was added
        self.ext_id = 0
        self.comment = ""
        self.expiry_ns: int | None = None
        # The rest describes the change.
        self.revision = 0
        self.session_id = 0
        self.moment_ns = 0
        self.action = 0
        self.status = 0
        self.amount = 0
        self.rest = 0
        self.deal_id = 0
        self.deal_price = 0
        self.near_price = 0  # of a multi-leg deal


class Notice:
    """An event of the trading day, as in `sys_events`."""

    def __init__(self, event_type: int, event_id: int, session_id: int, moment_ns: int) -> None:
        self.event_type = event_type
        self.event_id = event_id
        self.session_id = session_id
        self.moment_ns = moment_ns


class CancelledFill(Notice):
    """One side of a deal that the administrator has cancelled. Only its owners may be told."""

    def __init__(self, session_id: int, moment_ns: int) -> None:
        super().__init__(0, 0, session_id, moment_ns)
        self.isin = ""
        self.is_option = False
        self.account = ""
        self.login = ""  # who placed the order
        self.order_id = 0
        self.side = 0
        self.deal_id = 0
        self.price = 0
        self.amount = 0
        # These add up the order's other fills in the deal's session.
        self.still_filled = 0
        self.still_turnover = 0
