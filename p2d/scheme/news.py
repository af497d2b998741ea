"""What the engine tells the FIX and TWIME gateways, which report on orders and read no streams."""

from typing import Final

from mypy_extensions import mypyc_attr

# An `action` beyond those of the order log: the main clearing has ended the order without a row.
EXPIRED: Final = 3
# An `event_type` beyond those of `sys_events`: the main clearing has emptied every book.
BOOKS_EMPTIED: Final = 0


class Listing:
    def __init__(self, isin: str, isin_id: int, kind: int, is_repo: bool) -> None:
        self.isin = isin
        self.id = isin_id
        self.kind = kind
        self.is_repo = is_repo


@mypyc_attr(acyclic=True)
class OrderNews:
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
        # The change.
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
    def __init__(self, event_type: int, event_id: int, session_id: int, moment_ns: int) -> None:
        self.event_type = event_type
        self.event_id = event_id
        self.session_id = session_id
        self.moment_ns = moment_ns
