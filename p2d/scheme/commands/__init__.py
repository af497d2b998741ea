"""The gateway's commands and their replies, grouped by subject."""

from typing import Any

from p2d.scheme.commands import limits, liveness, options, orders, rfs
from p2d.scheme.message import Command

_ALL: tuple[type[Command[Any]], ...] = (
    orders.FutAddOrder,
    orders.FutAddMultiLegOrder,
    orders.FutDelOrder,
    orders.FutDelUserOrders,
    orders.FutMoveOrder,
    orders.OptAddOrder,
    orders.OptDelOrder,
    orders.OptDelUserOrders,
    orders.OptMoveOrder,
    limits.FutChangeClientMoney,
    limits.FutChangeClientVcb,
    limits.FutChangeBrokerVcb,
    limits.FutChangeBFMoney,
    limits.FutChangeMoney,
    limits.FutChangeClientProhibit,
    limits.OptChangeClientProhibit,
    limits.FutExchangeBFMoney,
    options.OptChangeExpiration,
    options.OptRecalcCS,
    rfs.RfsCreateStream,
    rfs.RfsDeleteStream,
    rfs.RfsQuoteUpdate,
    rfs.RfsDelLPQuotes,
    rfs.RfsTakeQuote,
    rfs.RfsConfirmQDeal,
    liveness.CodHeartbeat,
)
# These add to what the exchange holds, and so stop while the disk is nearly full.
PLACING_COMMANDS = frozenset(
    command.TYPE
    for command in (
        *(orders.FutAddOrder, orders.FutAddMultiLegOrder, orders.FutMoveOrder),
        *(orders.OptAddOrder, orders.OptMoveOrder),
        *(rfs.RfsCreateStream, rfs.RfsQuoteUpdate, rfs.RfsTakeQuote),
    )
)
# These take orders away, and so always go on. Each answers with how much it has taken.
CANCELLING_COMMANDS = frozenset(
    command.TYPE
    for command in (
        *(orders.FutDelOrder, orders.FutDelUserOrders),
        *(orders.OptDelOrder, orders.OptDelUserOrders),
    )
)
# Flood control counts these apart from the rest.
TRADING_COMMANDS = (
    PLACING_COMMANDS
    | CANCELLING_COMMANDS
    | {rfs.RfsDeleteStream.TYPE, rfs.RfsDelLPQuotes.TYPE, rfs.RfsConfirmQDeal.TYPE}
)
COMMANDS: dict[int, type[Command[Any]]] = {command.TYPE: command for command in _ALL}
