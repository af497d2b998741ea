"""Commands that set accounts' money, limits and prohibitions.

A term that a command leaves out stays as it is. In the exchange's own scheme most of them default
to a value instead, so that topping a limit up would reset the client's other terms.
"""

from typing import Annotated

from p2d.scheme.commands.common import BrokerCode, ClientCode, Reply
from p2d.scheme.message import C2, C3, C10, C17, C25, I4, Command

DeleteOrSet = Annotated[I4, "11 delete, 12 set"]
Underlying = Annotated[C25, "Code of the underlying"]
SpotSellLimit = Annotated[
    C10, "Most lots of spot that may be sold; -1 for no limit, blank as before"
]
AutoUpdateSpot = Annotated[
    I4, "1 if spot limits keep the session's trades after the clearing, 0 if not, -1 as before"
]
ClientOrAll = Annotated[C3, "The client; `%%%` for all"]
UnderlyingOrAll = Annotated[C25, "The underlying; `%` for all"]
IsinOrAll = Annotated[C25, "One instrument of the named underlying; `%` for all"]


class FutChangeClientMoneyReply(Reply):
    TYPE = 104


class FutChangeClientMoney(Command[FutChangeClientMoneyReply], kw_only=True):
    """Set a client's limits and margin terms."""

    TYPE = 4
    broker_code: BrokerCode = ""
    mode: Annotated[
        I4,
        "9 delete the money limit, 10 delete the pledge limit, "
        "11 delete both and the spot limit, 12 set any of the three, "
        "13 add to the money and pledge limits",
    ]
    code: ClientCode
    limit_money: Annotated[
        C17, "The money limit or the change in it, in roubles; blank as before"
    ] = ""
    limit_pledge: Annotated[C17, "Likewise the pledge limit"] = ""
    coeff_liquidity: Annotated[
        C17, "Least share of the margin that money must cover; blank as before"
    ] = ""
    coeff_go: Annotated[C17, "Multiplier of the client's initial margin; blank as before"] = ""
    is_auto_update_limit: Annotated[
        I4, "1 if the limit keeps the session's result after the clearing, 0 if not, -1 as before"
    ] = -1
    is_auto_update_spot_limit: AutoUpdateSpot = -1
    limit_spot_buy: Annotated[
        C17, "Most roubles that may be spent on spot; -1 for no limit, blank as before"
    ] = ""
    no_fut_discount: Annotated[
        I4, "1 to give calendar spreads no discount on margin, 0 to give it, -1 as before"
    ] = -1


class FutChangeClientVcbReply(Reply):
    TYPE = 106


class FutChangeClientVcb(Command[FutChangeClientVcbReply], kw_only=True):
    """Set a client's terms in one underlying."""

    TYPE = 33
    broker_code: BrokerCode = ""
    mode: DeleteOrSet
    code: ClientCode
    code_vcb: Underlying
    coeff_go: Annotated[C17, "Multiplier of the client's initial margin in it; blank as before"] = (
        ""
    )
    limit_spot: SpotSellLimit = ""


class FutChangeBrokerVcbReply(Reply):
    TYPE = 114


class FutChangeBrokerVcb(Command[FutChangeBrokerVcbReply], kw_only=True):
    """Set a broker's limit on selling one underlying as spot."""

    TYPE = 14
    broker_code: BrokerCode = ""
    mode: DeleteOrSet
    code_vcb: Underlying
    limit_spot: SpotSellLimit = ""


class FutChangeBFMoneyReply(Reply):
    TYPE = 107


class FutChangeBFMoney(Command[FutChangeBFMoneyReply], kw_only=True):
    """Move money between a clearing firm's own account and one of its brokers."""

    TYPE = 7
    broker_code: BrokerCode = ""
    mode: Annotated[I4, "12 set the broker's amounts, 13 add to them"]
    code: Annotated[C2, "The broker, within its clearing firm"]
    limit_money: Annotated[
        C17, "The broker's money or the change in it, in roubles; blank as before"
    ] = ""
    limit_pledge: Annotated[C17, "Likewise its pledges"] = ""


class FutChangeMoneyReply(Reply):
    TYPE = 116


class FutChangeMoney(Command[FutChangeMoneyReply], kw_only=True):
    """Set a broker's limit on buying spot."""

    TYPE = 16
    broker_code: BrokerCode = ""
    mode: DeleteOrSet
    limit_spot_buy: Annotated[
        C17, "Most roubles that may be spent; -1 for no limit, blank or -2 as before"
    ] = ""
    is_auto_update_spot_limit: AutoUpdateSpot = -1
    state: Annotated[
        I4,
        "For the broker's spot: 0 free, 1 no opening, 2 no orders, 3 no opening by selling; "
        "-1 as before",
    ] = -1


class FutChangeClientProhibitReply(Reply):
    TYPE = 115


class FutChangeClientProhibit(Command[FutChangeClientProhibitReply], kw_only=True):
    """Restrict what a client may do in futures."""

    TYPE = 15
    broker_code: BrokerCode = ""
    mode: DeleteOrSet
    code: ClientOrAll
    code_vcb: UnderlyingOrAll
    isin: IsinOrAll
    state: Annotated[
        I4,
        "1 no opening, 2 no orders, 3 no opening by selling; plus for RFS, "
        "32 only auto-confirmed streams, 64 no streams, 128 no trade with too few providers, "
        "256 no speed bump",
    ] = 0
    state_mask: Annotated[I4, "The bits of `state` to change"] = 3


class OptChangeClientProhibitReply(Reply):
    TYPE = 117


class OptChangeClientProhibit(Command[OptChangeClientProhibitReply], kw_only=True):
    """Restrict what a client may do in options."""

    TYPE = 17
    broker_code: BrokerCode = ""
    mode: DeleteOrSet
    code: ClientOrAll
    code_vcb: UnderlyingOrAll
    isin: IsinOrAll
    state: Annotated[I4, "As in FutChangeClientProhibit; plus 8 for no requests to exercise"] = 0
    state_mask: Annotated[I4, "The bits of `state` to change"] = 15


class FutExchangeBFMoneyReply(Reply):
    TYPE = 130


class FutExchangeBFMoney(Command[FutExchangeBFMoneyReply], kw_only=True):
    """Move money between two brokers of one clearing firm."""

    TYPE = 35
    broker_code: BrokerCode = ""
    mode: Annotated[I4, "1 for trading only, 3 for trading and clearing"]
    code_from: Annotated[C2, "The broker that pays, within the clearing firm"]
    code_to: Annotated[C2, "The broker that receives"]
    amount_money: Annotated[C17, "Roubles to move"]
    amount_pledge: Annotated[C17, "Must be 0: pledges cannot be moved"]
