"""Commands that only options have."""

from typing import Annotated

from p2d.scheme.commands.common import BrokerCode, ClientCode, Reply
from p2d.scheme.message import C25, I4, Command


class OptChangeExpirationReply(Reply):
    TYPE = 112
    order_id: Annotated[I4, "The request's id"]


class OptChangeExpiration(Command[OptChangeExpirationReply], kw_only=True):
    """Make, change or withdraw a request to exercise an option."""

    TYPE = 12
    broker_code: BrokerCode = ""
    mode: Annotated[I4, "11 withdraw, 12 make or change"]
    order_id: Annotated[
        I4, "An existing request; 0 to name it by `code` and `isin`, or to make one"
    ]
    code: ClientCode
    isin: Annotated[C25, "The option's `isin`"]
    amount: Annotated[I4, "Contracts to exercise"] = 0


class OptRecalcCSReply(Reply):
    TYPE = 132


class OptRecalcCS(Command[OptRecalcCSReply], kw_only=True):
    """Choose anew the central strike from which market makers' obligations are counted."""

    TYPE = 45
    broker_code: BrokerCode = ""
    isin_id: Annotated[I4, "The future that the options are on"]
