"""Commands that add, delete and move orders."""

from typing import Annotated

from p2d.scheme.commands.common import BrokerCode, ClientCode, LocalStamp, Reply
from p2d.scheme.message import C3, C8, C17, C20, C25, I4, I8, Command

Isin = Annotated[C25, "The instrument's `isin`"]
OrderType = Annotated[I4, "1 limit, 2 immediate-or-cancel, 3 fill-or-kill, 4 book-or-cancel"]
Side = Annotated[I4, "1 buy, 2 sell"]
Amount = Annotated[I4, "Contracts"]
Price = Annotated[C17, "Limit price, as digits with an optional point"]
Comment = Annotated[C20, "A note that is copied to the order log and to deals"]
BrokerTo = Annotated[C20, "RTS code of the addressee of a negotiated order"]
ExtId = Annotated[I4, "Your own number for the order; it need not be unique"]
Trust = Annotated[I4, "1 for an order under trust management"]
DateExp = Annotated[C8, "Last day of a multi-day order, as YYYYMMDD"]
Hedge = Annotated[I4, "1 for a hedging order"]
DontCheckMoney = Annotated[I4, "1 to skip the client's money check"]
CheckLimit = Annotated[I4, "1 to reject a price outside the premium's limits"]
NewOrderId = Annotated[I8, "The new order's id; 0 if it was rejected"]

MassKinds = Annotated[I4, "0 anonymous orders, 1 negotiated orders, 2 both"]
MassClient = Annotated[C3, "Only this client's orders; blank or `%%%` for every client's"]
MassUnderlying = Annotated[C25, "Only orders in this underlying; blank or `%` for any"]
MassExtId = Annotated[I4, "If not 0, the orders with this `ext_id`, whatever the other filters say"]
MassIsin = Annotated[C25, "Only orders in this instrument; blank for any"]

Regime = Annotated[
    I4,
    "0 keep the amounts, 1 use the new amounts, 2 move only if the amounts are as given, "
    "else remove both orders, 3 use the new amounts less what has filled, "
    "but remove both if more has filled",
]


class FutAddOrderReply(Reply):
    TYPE = 101
    order_id: NewOrderId


class FutAddOrder(Command[FutAddOrderReply], kw_only=True):
    """Place an order in a future."""

    TYPE = 36
    broker_code: BrokerCode = ""
    isin: Isin
    client_code: ClientCode
    type: OrderType
    dir: Side
    amount: Amount
    price: Price
    comment: Comment = ""
    broker_to: BrokerTo = ""
    ext_id: ExtId = 0
    du: Trust = 0
    date_exp: DateExp = ""
    hedge: Hedge = 0
    dont_check_money: DontCheckMoney = 0
    local_stamp: LocalStamp = None


class FutAddMultiLegOrderReply(Reply):
    TYPE = 129
    order_id: NewOrderId


class FutAddMultiLegOrder(Command[FutAddMultiLegOrderReply], kw_only=True):
    """Place an order in a multi-leg instrument."""

    TYPE = 40
    broker_code: BrokerCode = ""
    sess_id: Annotated[I4, "The session to place it in; 0 for the current one"] = 0
    isin_id: Annotated[I4, "The multi-leg instrument's `isin_id`"]
    client_code: ClientCode
    type: OrderType
    dir: Side
    amount: Amount
    price: Annotated[
        C17, "Price of the near leg in a negotiated order; 0 for its settlement price"
    ] = "0"
    rate_price: Annotated[
        C17, "A rate or a swap price, as bit 0x1000 of the instrument's `signs` says"
    ]
    comment: Comment = ""
    hedge: Hedge = 0
    broker_to: BrokerTo = ""
    ext_id: ExtId = 0
    trust: Trust = 0
    date_exp: DateExp = ""
    trade_mode: Annotated[I4, "1 repo, 2 a pair of linked orders"]
    dont_check_money: DontCheckMoney = 0
    local_stamp: LocalStamp = None


class FutDelOrderReply(Reply):
    TYPE = 102
    amount: Annotated[I4, "Contracts that were left in it"]


class FutDelOrder(Command[FutDelOrderReply], kw_only=True):
    """Remove an order in a future or a multi-leg instrument."""

    TYPE = 37
    broker_code: BrokerCode = ""
    order_id: Annotated[I8, "The order to remove"]
    local_stamp: LocalStamp = None


class FutDelUserOrdersReply(Reply):
    TYPE = 103
    num_orders: Annotated[I4, "Orders removed"]


class FutDelUserOrders(Command[FutDelUserOrdersReply], kw_only=True):
    """Remove the orders in futures that pass every filter. Multi-leg orders stay."""

    TYPE = 38
    broker_code: BrokerCode = ""
    buy_sell: Annotated[I4, "1 buy orders, 2 sell orders, 3 both, 4 those outside the price limits"]
    non_system: MassKinds
    code: MassClient = ""
    code_vcb: MassUnderlying = ""
    ext_id: MassExtId = 0
    isin: MassIsin = ""
    local_stamp: LocalStamp = None


class FutMoveOrderReply(Reply):
    TYPE = 105
    order_id1: Annotated[I8, "The first order's new id; 0 if it was not placed"]
    order_id2: Annotated[I8, "The second order's new id; 0 if it was not placed"]


class FutMoveOrder(Command[FutMoveOrderReply], kw_only=True):
    """Replace one or two anonymous orders in a future. Each gets a new id and loses its place."""

    TYPE = 39
    broker_code: BrokerCode = ""
    regime: Regime
    order_id1: Annotated[I8, "The order to move"]
    amount1: Annotated[I4, "Its amount, as `regime` reads it"] = 0
    price1: Annotated[C17, "Its new price"] = "0"
    ext_id1: Annotated[I4, "Its new `ext_id`"] = 0
    order_id2: Annotated[I8, "A second order, of the same client and instrument; 0 for none"] = 0
    amount2: Annotated[I4, "The second order's amount"] = 0
    price2: Annotated[C17, "The second order's new price"] = "0"
    ext_id2: Annotated[I4, "The second order's new `ext_id`"] = 0
    local_stamp: LocalStamp = None


class OptAddOrderReply(Reply):
    TYPE = 109
    order_id: NewOrderId


class OptAddOrder(Command[OptAddOrderReply], kw_only=True):
    """Place an order in an option."""

    TYPE = 41
    broker_code: BrokerCode = ""
    isin: Isin
    client_code: ClientCode
    type: OrderType
    dir: Side
    amount: Amount
    price: Price
    comment: Comment = ""
    broker_to: BrokerTo = ""
    ext_id: ExtId = 0
    du: Trust = 0
    check_limit: CheckLimit = 0
    date_exp: DateExp = ""
    hedge: Hedge = 0
    dont_check_money: DontCheckMoney = 0
    local_stamp: LocalStamp = None


class OptDelOrderReply(Reply):
    TYPE = 110
    amount: Annotated[I4, "Contracts that were left in it"]


class OptDelOrder(Command[OptDelOrderReply], kw_only=True):
    """Remove an order in an option."""

    TYPE = 42
    broker_code: BrokerCode = ""
    order_id: Annotated[I8, "The order to remove"]
    local_stamp: LocalStamp = None


class OptDelUserOrdersReply(Reply):
    TYPE = 111
    num_orders: Annotated[I4, "Orders removed"]


class OptDelUserOrders(Command[OptDelUserOrdersReply], kw_only=True):
    """Remove the orders in options that pass every filter."""

    TYPE = 43
    broker_code: BrokerCode = ""
    buy_sell: Annotated[I4, "1 buy orders, 2 sell orders, 3 both"]
    non_system: MassKinds
    code: MassClient = ""
    code_vcb: MassUnderlying = ""
    ext_id: MassExtId = 0
    isin: MassIsin = ""
    local_stamp: LocalStamp = None


class OptMoveOrderReply(Reply):
    TYPE = 113
    order_id1: Annotated[I8, "The first order's new id; 0 if it was not placed"]
    order_id2: Annotated[I8, "The second order's new id; 0 if it was not placed"]


class OptMoveOrder(Command[OptMoveOrderReply], kw_only=True):
    """Replace one or two anonymous orders in an option. Each gets a new id and loses its place."""

    TYPE = 44
    broker_code: BrokerCode = ""
    regime: Regime
    order_id1: Annotated[I8, "The order to move"]
    amount1: Annotated[I4, "Its amount, as `regime` reads it"] = 0
    price1: Annotated[C17, "Its new price"] = "0"
    ext_id1: Annotated[I4, "Its new `ext_id`"] = 0
    check_limit: CheckLimit = 0
    order_id2: Annotated[I8, "A second order, of the same client and instrument; 0 for none"] = 0
    amount2: Annotated[I4, "The second order's amount"] = 0
    price2: Annotated[C17, "The second order's new price"] = "0"
    ext_id2: Annotated[I4, "The second order's new `ext_id`"] = 0
    local_stamp: LocalStamp = None
