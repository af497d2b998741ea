"""Commands that add, delete and move orders."""

from typing import Annotated

from p2d.scheme.commands.common import BrokerCode, LocalStamp, Reply
from p2d.scheme.message import C3, C8, C17, C20, C25, I4, I8, Command


class FutAddOrderReply(Reply):
    TYPE = 101
    order_id: Annotated[I8, "The new order's id; 0 if it was rejected"]


class FutAddOrder(Command[FutAddOrderReply], kw_only=True):
    """Place an order in a future."""

    TYPE = 36
    broker_code: BrokerCode = ""
    isin: Annotated[C25, "The instrument's `isin`"]
    client_code: Annotated[C3, "The client, within its broker"]
    type: Annotated[I4, "1 limit, 2 immediate-or-cancel, 3 fill-or-kill"]
    dir: Annotated[I4, "1 buy, 2 sell"]
    amount: Annotated[I4, "Contracts"]
    price: Annotated[C17, "Limit price, as digits with an optional point"]
    comment: Annotated[C20, "A note that is copied to the order log and to deals"] = ""
    broker_to: Annotated[C20, "RTS code of the addressee of a negotiated order"] = ""
    ext_id: Annotated[I4, "Your own number for the order; it need not be unique"] = 0
    du: Annotated[I4, "1 for an order under trust management"] = 0
    date_exp: Annotated[C8, "Last day of a multi-day order, as YYYYMMDD"] = ""
    hedge: Annotated[I4, "1 for a hedging order"] = 0
    dont_check_money: Annotated[I4, "1 to skip the client's money check"] = 0
    local_stamp: LocalStamp = None
